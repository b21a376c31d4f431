"""The answer to `bacbridge status`: the bridge's state in brief, then each of its problems, and then its alarms."""

import time
from collections import Counter
from collections.abc import AsyncIterator

from bacbridge.bridge import Bridge
from bacbridge.control_socket.messages import Json
from bacbridge.status.points import Finder
from bacbridge.status.problems import survey


async def answer(bridge: Bridge, arguments: Json) -> AsyncIterator[Json]:
    """The argument `most_alarms` limits those that are listed. Without it, all are."""
    throttle = bridge.throttle
    points, _ = await Finder(bridge, throttle).count()
    census = await survey.take_census(bridge, throttle)
    alarms = await census.in_order(throttle) if census else []
    listed = alarms[: arguments.get("most_alarms")]
    warnings = await survey.warnings(bridge, throttle, census)
    await throttle.turn()
    problems = survey.faults(bridge) + warnings
    summary = _summary(bridge) | {"points": points}
    if census:
        summary |= census.summary(bridge.clock) | {"alarms_in_all": len(alarms)}
        del summary["alarms"]["recipients"]  # the problems name those in trouble
    yield summary
    async for some in throttle.slices(problems, 20):
        for problem in some:
            yield problem.as_json()
    if listed:
        from bacbridge.status.alarms import row  # many sites do without

        async for reporters in throttle.slices(listed, 40):
            for reporter in reporters:
                yield {"alarm": row(reporter)}


def _summary(bridge: Bridge) -> Json:
    site = bridge.site
    return {
        "instance": site.device.instance,
        "name": site.device.name,
        "uptime": time.monotonic() - bridge.record.started,
        "links": _links(bridge),
        "plcs": Counter(station.health.state for station in bridge.stations.values()),
        "jobs": Counter(job["state"] for job in bridge.job_states),
    }


def _links(bridge: Bridge) -> list[str]:
    links = []
    if link := bridge.link:
        links.append(f"MS/TP on {link.settings.port}, MAC {link.settings.mac}: {link.status().state}")
    if ip_link := bridge.ip_link:
        state = "not listening" if ip_link.trouble else "listening"
        links.append(f"BACnet/IP on {ip_link.settings.address}: {state}")
    return links
