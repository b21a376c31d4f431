"""Errors over time, so that a fault that came and went can still be seen."""

import asyncio
import time
from collections import Counter, deque

from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.receiver import BAD_DATA, BAD_HEADER, CUT_SHORT
from bacbridge.status.problems.survey import faults
from bacbridge.status.view import Json, View

INTERVAL = 10
KEPT_SAMPLES = 360

_TRUNK_ERRORS = {
    "damaged_frames": (BAD_HEADER, BAD_DATA, CUT_SHORT),
    "token_faults": ("token_retries", "successors_lost", "lost_tokens", "turns_missed"),
}


class History:
    """An hour of samples. Each counts the errors since the one before, and is healthy if there was no fault meanwhile.

    It looks at the bridge every second, so that it sees a fault that begins and ends between two samples.
    """

    def __init__(self, view: View) -> None:
        self._view = view
        self.samples: deque[Json] = deque(maxlen=KEPT_SAMPLES)
        # The totals at the last sample. They are by link or station, since one that is replaced starts from zero.
        self._link_totals = {link: _link_errors(link) for link in self._links()}
        self._station_totals = {station: station.health.errors for station in view.stations.values()}

    async def keep(self) -> None:
        while True:
            healthy = True
            for _ in range(INTERVAL):
                await asyncio.sleep(1)
                healthy = healthy and not faults(self._view)
            self._sample(healthy)

    def _sample(self, healthy: bool) -> None:
        link = self._view.link
        loop_time = link.status().loop_time if link else None
        errors = self._new_link_errors() | {"plc_errors": self._new_station_errors()}
        self.samples.append({"time": time.time(), "healthy": healthy, "loop_time": loop_time, **errors})

    def _links(self) -> list[Link]:
        return [self._view.link] if self._view.link else []

    def _new_link_errors(self) -> dict[str, int]:
        before = self._link_totals
        self._link_totals = {link: _link_errors(link) for link in self._links()}
        new = Counter[str]()
        for link in {*before, *self._link_totals}:
            new += _link_errors(link) - before.get(link, Counter())
        return {kind: new[kind] for kind in _TRUNK_ERRORS}

    def _new_station_errors(self) -> int:
        """With the last errors of any station that a reload has taken away."""
        before = self._station_totals
        self._station_totals = {station: station.health.errors for station in self._view.stations.values()}
        return sum(station.health.errors - before.get(station, 0) for station in {*before, *self._station_totals})


def _link_errors(link: Link) -> Counter[str]:
    counters = link.status().counters
    return Counter({kind: sum(counters[name] for name in names) for kind, names in _TRUNK_ERRORS.items()})
