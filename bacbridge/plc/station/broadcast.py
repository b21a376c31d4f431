"""Writes to every station of a line at once."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from bacbridge.errors import Cause, DeviceError, Refused
from bacbridge.memory.location import ONLINE, Location, Reading, Shown
from bacbridge.plc.line.complaints import Unsent
from bacbridge.plc.line.line import Line
from bacbridge.plc.scheduling.arbiter import LineBusy
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.plc.station.planner import pieces
from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.registry import protocol_for
from bacbridge.protocols.timing import frame_gap
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.write_queue import Purpose, Ticket

TURNAROUND = 0.1  # Modbus's turnaround delay: the stations' time to carry out a broadcast


class Broadcast:
    """The target of a [[plc]] at the broadcast station.

    Nothing answers it. So it asks nothing and has no health, and a write is done once its frames have left.
    """

    def __init__(self, spec: PlcSpec, line: Line) -> None:
        self.spec = spec
        self.line = line
        self._protocol = protocol_for(spec)
        # Any of the stations may just have been asked something, and must have had its rest.
        self._gap = max(frame_gap(spec), spec.rules.shortest_cycle(spec.line.baud))
        self._turnaround = max(TURNAROUND, self._gap)
        self._retired = False
        self.write_queue = line.write_queue(spec)

    @property
    def write_time(self) -> float:
        return self.spec.write_time

    @property
    def place(self) -> str:
        return self.spec.home

    def retire(self) -> None:
        """Send nothing more, not even for writes that are already waiting."""
        self._retired = True

    def watch(
        self,
        location: Location,
        period: float,
        listener: Callable[[Reading | DeviceError], None],
        max_age: float | None = None,
        shown: Shown | None = None,
    ) -> Callable[[], None]:
        """It always counts as online, so that writes are always tried. Nothing else is ever heard."""
        if location == ONLINE:
            listener(Reading((1,)))
        return lambda: None

    def watch_restarts(self, listener: Callable[[], None]) -> Callable[[], None]:
        return lambda: None

    def keep_unread(self, location: Location) -> Callable[[], None]:
        return lambda: None

    def join(self, first: Location, second: Location) -> Location | None:
        return None

    async def read(
        self, location: Location, *, deadline: float | None = None, purpose: Purpose = Purpose.REQUEST
    ) -> Reading:
        raise Refused(f"{self.spec.name}: nothing answers a broadcast, so it cannot be read", Cause.UNSUPPORTED, 0)

    async def write(
        self,
        location: Location,
        values: Sequence[int],
        *,
        deadline: float | None = None,
        ticket: Ticket | None = None,
        once: bool = False,
        urgency: Urgency = Urgency.WRITE,
    ) -> None:
        """Send each request once. Raises DeviceError if one could not be sent."""
        largest = 1 if location.binary else 0xFFFF
        if len(values) != location.size or not all(0 <= value <= largest for value in values):
            raise ValueError(f"{list(values)} cannot be written to {location.text}")
        with self.write_queue.holding(ticket, location.spans) as ticket:
            await ticket.wait(deadline)
            if ticket.purpose is not Purpose.REQUEST:
                urgency = Urgency.JOB
            try:
                async with self.line.turns.take(urgency, deadline):
                    ticket.raise_if_superseded()
                    for exchange in self._exchanges(location, values):
                        await self._send(exchange, deadline)
            except LineBusy:
                raise Unsent(f"{self.spec.name}: {self.line.why_busy()}") from None

    def _exchanges(self, location: Location, values: Sequence[int]) -> Iterator[Exchange]:
        rest = tuple(values)
        for span in pieces(location.spans, self.spec.memory.write_limit):
            for exchange in self._protocol.write(span, rest[: span.size]):
                yield replace(exchange, find=None, reply_size=0)
            rest = rest[span.size :]

    async def _send(self, exchange: Exchange, deadline: float | None) -> None:
        """The line is kept for the turnaround delay, but the writer does not wait for that."""
        turns = self.line.turns
        await turns.catch_up()
        await self.line.ready(exchange, self._gap, deadline)
        if self._retired:
            raise Unsent(f"the settings of {self.spec.name} have been changed")
        await self.line.exchange(exchange, 0.0, deadline)
        loop = asyncio.get_running_loop()
        turned_around = loop.create_future()
        loop.call_later(self._turnaround, turned_around.set_result, None)
        turns.extend(turned_around)
