"""Reaches a PLC by opening its port, while no bridge holds it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from bacbridge.memory.location import Location, Reading
from bacbridge.plc.line.line import Frame, Line
from bacbridge.plc.station.broadcast import Broadcast
from bacbridge.plc.station.station import Station
from bacbridge.scan.words import Progress, WordRange
from bacbridge.site.plcs.spec import PlcSpec

T = TypeVar("T")
Target = TypeVar("Target", bound=Station | Broadcast)


class OwnPort:
    """A `Route` on which the command is the line's master."""

    def __init__(self, plc: PlcSpec, trace: Callable[[Frame], None] | None) -> None:
        self._plc = plc
        self._trace = trace

    def read(self, locations: Sequence[Location]) -> list[Reading]:
        async def read_all(station: Station) -> list[Reading]:
            return [await station.read(location) for location in locations]

        return self._run(Station, read_all)

    def read_range(self, words: WordRange, progress: Progress) -> None:
        self._run(Station, lambda station: words.read(station, progress))

    def write(self, writes: Sequence[tuple[Location, list[int]]]) -> None:
        async def write_all(target: Station | Broadcast) -> None:
            for location, values in writes:
                await target.write(location, values)

        if self._plc.is_broadcast:
            self._run(Broadcast, write_all)
        else:
            self._run(Station, write_all)

    def _run(self, kind: Callable[[PlcSpec, Line], Target], work: Callable[[Target], Awaitable[T]]) -> T:
        async def with_port() -> T:
            line = Line(self._plc.line)
            if self._trace:
                line.on_frame = self._trace
            target = kind(self._plc, line)
            try:
                return await work(target)
            finally:
                target.retire()
                line.close()

        logging.getLogger("bacbridge.plc.station.station").setLevel(logging.ERROR)  # the command's error says the same
        return asyncio.run(with_port())
