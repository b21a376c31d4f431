"""The times at which no fault is on."""

import asyncio
import contextlib
import math
from collections.abc import Iterator

from tools.soak.plant import Zone
from tools.soak.record.findings import Findings

LOOK_EVERY = 0.05
STALL = 0.15  # a simulator that is held up for longer can miss the shortest timeout
HICCUP = 0.05  # two of these in one exchange can make a confirmation late, though the write does not fail
IN_THE_WIRE = 0.1  # what was sent to a PLC before a refusal may reach our end of the line just after it
WRITE_DIES = 3.0  # a write that has reached the bridge is made or given up within this time
DISK_NOTICED = 1.0  # by then the bridge knows that its disk has filled, and refuses commands


class Calm:
    """It lasts from a zone's recovery to the next fault. A stall of the simulators is a fault too, and ends it."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._since: dict[Zone, float] = {}
        self._writes: set[asyncio.Event] = set()
        self._looked_at, self._stalled_at = math.inf, -math.inf
        self._hiccup_at = -math.inf
        self._disk_filled_at = -math.inf

    def begin(self, zone: Zone, recovering_since: float) -> None:
        """Not if the simulators stalled during that recovery: a station that was already back may be gone again."""
        if self._stalled_at < recovering_since:
            self._since[zone] = self._findings.clock()

    async def end(self) -> None:
        """Once the writes under way have ended, since a refusal can take longer than the calm."""
        for write in list(self._writes):
            await write.wait()
        self._since.clear()

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        self._writes.add(ended := asyncio.Event())
        try:
            yield
        finally:
            self._writes.remove(ended)
            ended.set()

    def has_lasted(self, zone: Zone, since: float) -> bool:
        self._look()
        return self._since.get(zone, math.inf) <= since

    def steady_since(self, zone: Zone) -> float:
        """From when the zone has been calm, with the simulators so prompt that no request needs a second try."""
        self._look()
        return max(self._since.get(zone, math.inf), self._hiccup_at)

    def note_full_disk(self) -> None:
        self._disk_filled_at = self._findings.clock()

    def disk_filled_about(self, asked_at: float) -> bool:
        """Whether a command of that time, which has just been acknowledged, may have been confirmed but not saved."""
        return asked_at < self._disk_filled_at + DISK_NOTICED

    async def watch(self) -> None:
        while True:
            self._look()
            await asyncio.sleep(LOOK_EVERY)

    def _look(self) -> None:
        before, self._looked_at = self._looked_at, self._findings.clock()
        if self._looked_at - before > LOOK_EVERY + HICCUP:
            self._hiccup_at = self._looked_at
        if self._looked_at - before > LOOK_EVERY + STALL:
            self._findings.counts["stalls of the simulators"] += 1
            self._stalled_at = self._looked_at
            self._since.clear()
