"""Errors over time, so that a fault that came and went can still be seen."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Iterator

from bacbridge.datalink.mstp.receiver import BAD_DATA, BAD_HEADER, CUT_SHORT
from bacbridge.status.report import problems
from bacbridge.status.view import Json, View

INTERVAL = 10
KEPT_SAMPLES = 360

_TRUNK_ERRORS = {
    "damaged_frames": (BAD_HEADER, BAD_DATA, CUT_SHORT),
    "token_faults": ("token_retries", "successors_lost", "lost_tokens", "turns_missed"),
}


class History:
    """Each of `samples` counts the errors since the one before."""

    def __init__(self, view: View) -> None:
        self._view = view
        self.samples: deque[Json] = deque(maxlen=KEPT_SAMPLES)
        self._totals = dict(self._read_totals())

    async def keep(self) -> None:
        while True:
            await asyncio.sleep(INTERVAL)
            self._sample()

    def _sample(self) -> None:
        before, self._totals = self._totals, dict(self._read_totals())
        errors = Counter(dict.fromkeys((*_TRUNK_ERRORS, "plc_errors"), 0))
        for (source, kind), total in self._totals.items():
            errors[kind] += total - before.get((source, kind), 0)
        link = self._view.link
        loop_time = link.status().loop_time if link else None
        self.samples.append(
            {"time": time.time(), "healthy": not problems(self._view), "loop_time": loop_time, **errors}
        )

    def _read_totals(self) -> Iterator[tuple[tuple[object, str], int]]:
        """By link or station, since one that a reload has replaced counts from zero again."""
        if link := self._view.link:
            for kind, names in _TRUNK_ERRORS.items():
                yield (link, kind), sum(link.status().counters[name] for name in names)
        for station in self._view.stations.values():
            yield (station, "plc_errors"), station.health.timeouts + station.health.refusals
