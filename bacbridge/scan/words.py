"""Reads what can be read of a range of words, going on past addresses that the device refuses or ignores."""

import asyncio
import contextlib
import math
from collections.abc import Callable
from typing import Protocol

from bacbridge.errors import DeviceError, NoReply, Refused, is_silence
from bacbridge.memory.addresses import BadAddress, MemoryAddress
from bacbridge.memory.location import Location, Reading
from bacbridge.site.plcs.spec import PlcSpec

LONGEST = 64  # words in one read
SAMPLES = 16

Progress = Callable[[str, float], None]  # what is being done, and what share of it is done


class Readable(Protocol):
    """A station, or a guest of the bridge."""

    spec: PlcSpec

    async def read(self, location: Location) -> Reading: ...


class WordRange:
    """`words` are by their distance from `first`. They stay if the reading is stopped."""

    def __init__(self, first: MemoryAddress, count: int) -> None:
        self.first, self.count = first, count
        self.words: dict[int, int] = {}
        self.failure: DeviceError | None = None  # the last
        self.reached = 0
        self._unit = first.region.width

    async def read(self, station: Readable, progress: Progress) -> None:
        """Long reads while they work, and the shortest through a gap. Raises PortError."""
        if not await self._is_there(station, progress):
            return
        size = LONGEST
        while (at := self.reached) < self.count:
            progress(f"Reading: {len(self.words)} words so far", at / self.count)
            size = min(size, self.count - at)
            for tried in [size] if size > 2 else self._shortest(at):
                if await self._try(station, at, tried):
                    self.reached, size = at + tried, min(LONGEST, max(4, 2 * tried))
                    break
            else:
                self.reached, size = at + self._unit * (size <= 2), size // 8 * 2

    def _shortest(self, at: int) -> list[int]:
        """Some meters refuse half a float, so a pair is tried wherever one is likely to start."""
        if self._unit == 2:
            return [2]
        return [1] if at % 2 and (self.first.number + at) % 2 else [2, 1]

    async def _is_there(self, station: Readable, progress: Progress) -> bool:
        """Samples the range, so that a dead device is not waited for at every address."""
        for at in range(0, self.count, 2 * math.ceil(self.count / SAMPLES / 2)):
            progress("Waiting for a first reply", at / self.count)
            if await self._try(station, at, min(2, self.count - at)):
                return True
            if self.failure and not is_silence(self.failure):
                return True
        return self.failure is None

    async def _try(self, station: Readable, at: int, size: int) -> bool:
        if (location := self._location(station, at, size)) is None:
            await asyncio.sleep(0)  # thousands may follow, and the bridge's event loop has other work
            return False
        try:
            values = (await station.read(location)).values
        except (Refused, NoReply) as error:
            self.failure = error
            return False
        self.words.update(enumerate(values[: self.count - at], at))
        return True

    def _location(self, station: Readable, at: int, size: int) -> Location | None:
        """None if the profile has no such words, or they cannot be read."""
        memory = station.spec.memory
        with contextlib.suppress(BadAddress):
            if (location := memory.locate(memory.step(self.first, at), size)).readable:
                return location
        return None
