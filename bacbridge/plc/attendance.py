"""Makes the absence of a station known, even if the site asks nothing of it.

Only a request shows whether a station is there. One that has points or life signs is polled for those. One that
nothing uses is probed here. One that only jobs use is left to them: it may ignore every read but theirs, and they would
pass over it if it seemed offline.
"""

from collections.abc import Callable, Mapping

from bacbridge.memory.location import ONLINE
from bacbridge.plc.station.station import Station
from bacbridge.site.spec import Site

PROBE_EVERY = 5.0


class Attendance:
    """A site's stations, of which it probes those that nothing uses.

    `left_to_jobs` names those that get no request unless a job makes one.
    """

    def __init__(self) -> None:
        self.left_to_jobs: set[str] = set()
        self._probed: dict[Station, Callable[[], None]] = {}  # each with the way to stop
        self._stations: Mapping[str, Station] = {}
        self._answered_before_reload = False

    @property
    def any_has_answered(self) -> bool:
        """Whether any station has, since the start."""
        if self._answered_before_reload:
            return True
        return any(station.health.response_time is not None for station in self._stations.values())

    def load(self, site: Site, stations: Mapping[str, Station]) -> None:
        """Follow stations that have just been loaded from this site."""
        self._answered_before_reload = self.any_has_answered
        self._stations = stations
        polled = {point.plc for point in site.points}
        polled |= {plc.name for plc in site.plcs if plc.heartbeat or plc.bms_alive}
        self.left_to_jobs = _used_by_jobs(site) - polled
        used = polled | self.left_to_jobs
        unused = [station for name, station in stations.items() if name not in used]
        for station in self._probed.keys() - unused:
            stop = self._probed.pop(station)
            stop()
        for station in unused:
            if station not in self._probed:
                self._probed[station] = station.watch(ONLINE, PROBE_EVERY, lambda _: None)


def _used_by_jobs(site: Site) -> set[str]:
    jobs = site.jobs
    if jobs is None:
        return set()
    uses = [row.uses for row in jobs.rows]
    uses += [server.uses for server in jobs.servers]
    uses += [link.uses for link in jobs.links]
    if jobs.control:
        uses.append(jobs.control.uses)
    return set[str]().union(*uses)
