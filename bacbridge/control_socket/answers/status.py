"""The answer to `bacbridge status`: the bridge's state in brief, and then each of its problems."""

import time
from collections import Counter
from collections.abc import AsyncIterator

from bacbridge.bridge import Bridge
from bacbridge.control_socket.messages import Json
from bacbridge.status import alarms
from bacbridge.status.points import Finder
from bacbridge.status.problems import survey

MOST_ALARMS = 20  # that are listed one by one


async def answer(bridge: Bridge, arguments: Json) -> AsyncIterator[Json]:
    throttle = bridge.throttle
    points, _ = await Finder(bridge, throttle).count()
    census = await alarms.Census.take(bridge, throttle)
    about_alarms = await _alarms(bridge, census)
    warnings = await survey.warnings(bridge, throttle, census)
    await throttle.turn()
    problems = survey.faults(bridge) + warnings
    yield _summary(bridge) | {"points": points} | about_alarms
    async for some in throttle.slices(problems, 20):
        for problem in some:
            yield problem.as_json()


async def _alarms(bridge: Bridge, census: alarms.Census) -> Json:
    summary = alarms.summary(bridge, census)
    if not summary:
        return {}
    del summary["alarms"]["recipients"]  # the problems name those in trouble
    listed = await census.in_order(bridge.throttle)
    return summary | {"listed_alarms": list(map(alarms.row, listed[:MOST_ALARMS])), "listed_in_all": len(listed)}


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
