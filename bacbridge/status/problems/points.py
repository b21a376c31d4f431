"""The problems of points on devices that answer, grouped by device and condition."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from bacbridge.points.kinds.commandable import CommandablePoint
from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.status.points import OUT_OF_SERVICE
from bacbridge.status.problems.problem import MOST_NAMED, Problem, listed, the_only
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import View
from bacbridge.text import counted

OVERRIDDEN = "overridden"
STALE = "stale"
MOST_DEVICES = 3  # with a problem each for one condition. More share a single one


class _Condition(NamedTuple):
    kind: str
    state: str  # in which the points are
    next_step: str
    cause: str | None = None  # if None, each point's fault gives it


# By the word with which /api/points lists them.
_CONDITIONS = {
    Quality.SILENT: _Condition(
        "points-in-fault", "without a reply", "Check the address. If the device ignores long reads, lower `read_words`."
    ),
    Quality.REFUSED: _Condition(
        "points-in-fault", "refused by the device", "Compare the point's `address` with the device's manual."
    ),
    Quality.UNAVAILABLE: _Condition(
        "points-in-fault", "unavailable", "Look at the device's own display, for a fault or a mode that explains it."
    ),
    Quality.INVALID: _Condition(
        "points-in-fault", "invalid", "Find the right `type` and `word_order` with `bacbridge peek --decode`."
    ),
    Quality.NO_READING: _Condition("points-in-fault", "without a reading", "Check the sensor and its wiring."),
    Quality.UNKNOWN_STATE: _Condition(
        "points-in-fault", "in an unknown state", "Add the number to the point's `states`, or correct its `address`."
    ),
    STALE: _Condition(
        "points-stale", "stale", "Raise `max_age` or `poll`, or lower the `timeout` of an offline device on the line."
    ),
    OVERRIDDEN: _Condition(
        "points-overridden",
        "overridden",
        "Look for a hand switch, a panel or a PLC program that sets it. The key `override` says who should win.",
        cause="The PLC holds something other than the winning command.",
    ),
    OUT_OF_SERVICE: _Condition(
        "points-out-of-service",
        "out of service",
        "Write false to Out_Of_Service when the work is done.",
        cause="A client has set Out_Of_Service, which cuts a point off from its PLC. The log names the client.",
    ),
}


@dataclass
class _Group:
    """The points of one device that are in one condition."""

    fault: str  # of the first, when it was looked at
    count: int = 0
    first: list[Point] = field(default_factory=list)


async def warnings(view: View, throttle: Throttle) -> list[Problem]:
    groups: defaultdict[str, dict[str, _Group]] = defaultdict(dict)  # by condition, and then by PLC
    absent = _absent(view)
    async for some in throttle.slices(list(view.table), 400):
        for point in some:
            if condition := _condition_of(point, absent):
                _add(point, groups[condition])
    await throttle.turn()
    absent = _absent(view)  # one may have gone meanwhile
    found = []
    for condition in _CONDITIONS:
        by_plc = groups[condition]
        if condition != OUT_OF_SERVICE:
            by_plc = {plc: group for plc, group in by_plc.items() if plc not in absent}
        if len(by_plc) > MOST_DEVICES:
            found.append(_problem(condition, by_plc))
        else:
            found += [_problem(condition, {plc: group}) for plc, group in by_plc.items()]
    return found


def _absent(view: View) -> set[str]:
    """The devices whose own problem explains the faults of their points."""
    stations = {name for name, station in view.stations.items() if station.health.state != "answering"}
    return stations.union(view.silent_links)


def _condition_of(point: Point, absent: Collection[str]) -> str | None:
    if point.out_of_service:
        return OUT_OF_SERVICE
    if point.quality is Quality.GOOD:
        is_overridden = point.overridden and isinstance(point, CommandablePoint) and point.stays_overridden
        return OVERRIDDEN if is_overridden else None
    if point.quality is Quality.WAITING or point.spec.plc in absent:
        return None
    if point.spec.write_only and point.updated is None:  # nobody has written it, so it has nothing to show
        return None
    return STALE if point.is_stale else point.quality


def _add(point: Point, by_plc: dict[str, _Group]) -> None:
    group = by_plc.get(point.spec.plc)
    if group is None:
        group = by_plc[point.spec.plc] = _Group(point.fault)
    group.count += 1
    if group.count <= MOST_NAMED:
        group.first.append(point)


def _problem(condition: str, by_plc: dict[str, _Group]) -> Problem:
    kind, state, next_step, cause = _CONDITIONS[condition]
    plcs = list(by_plc)
    groups = list(by_plc.values())
    count = sum(group.count for group in groups)
    first = [point for group in groups[:MOST_NAMED] for point in group.first]
    names = listed([f'{point.name} "{point.spec.name}"' for point in first], count)
    verb = "is" if count == 1 else "are"
    text = f"{counted(count, 'point')} of {listed(plcs)} {verb} {state}: {names}."
    cause = cause or f"{first[0].name}: {groups[0].fault}"
    return Problem(kind, text, cause, next_step, the_only(plcs), str(condition))
