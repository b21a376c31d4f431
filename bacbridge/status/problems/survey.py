"""Puts the problems of all the bridge's parts into one list.

Nothing is watched for the list's sake: it is worked out when somebody asks. Faults are quick to find, since none
depends on a point. So take the warnings first and the faults last, and the faults are those of the moment.
"""

from typing import TYPE_CHECKING

from bacbridge.status.problems import jobs, network, plcs, points, service, trunk
from bacbridge.status.problems.problem import Problem
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import View

if TYPE_CHECKING:
    from bacbridge.status.alarms import Census

_PARTS = (service, trunk, network, plcs, jobs)


def faults(view: View) -> list[Problem]:
    """What keeps the bridge from doing its job. It is healthy while there is nothing."""
    found = [fault for part in _PARTS for fault in part.faults(view)]
    if view.alarms:
        from bacbridge.status.problems import alarms  # many sites do without

        found += alarms.faults(view.alarms)
    return found


async def take_census(view: View, throttle: Throttle) -> "Census | None":
    """Of the alarms. None for a site without any."""
    if view.alarms is None:
        return None
    from bacbridge.status.alarms import Census  # many sites do without

    return await Census.take(view.alarms, throttle)


async def warnings(view: View, throttle: Throttle, census: "Census | None" = None) -> list[Problem]:
    """What is wrong besides. A caller that has just taken a `census` of the alarms can spare it a second."""
    found: list[Problem] = []
    for part in _PARTS:
        await throttle.turn()
        found += part.warnings(view)
    async for lines in throttle.slices(list(view.lines.values()), 20):
        found += [warning for line in lines for warning in plcs.line_warnings(line)]
    found += await points.warnings(view, throttle)
    if census := census or await take_census(view, throttle):
        from bacbridge.status.problems import alarms  # many sites do without

        # The plant's alarms come last: they have a list of their own, and must not push the bridge's out of sight.
        return [*await alarms.of_delivery(census.alarms, throttle), *found, *alarms.of_plant(census)]
    return found
