"""Writes to every station of a line at once."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from bacbridge.errors import Cause, Refused
from bacbridge.memory.location import ONLINE, Location, Reading, Shown
from bacbridge.plc.failures import LineBusy, Retired, Unsent
from bacbridge.plc.line.adaptive_timeout import ReplyWait
from bacbridge.plc.line.line import Line
from bacbridge.plc.scheduling.task import Urgency, urgency_for
from bacbridge.plc.station.changes import check_values, divide
from bacbridge.plc.station.planner import Listener, pieces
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

    presence_is_known = True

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
        listener: Listener,
        max_age: float | None = None,
        shown: Shown | None = None,
    ) -> Callable[[], None]:
        """It always counts as online, so that writes are always tried. Nothing else is ever heard."""
        if location == ONLINE:
            listener(Reading((1,)))
        return lambda: None

    def polls(self, location: Location) -> bool:
        return False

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
        check_values(location, values)
        with self.write_queue.holding(ticket, location.spans) as ticket:
            await ticket.wait(deadline)
            try:
                async with self.line.arbiter.take(urgency_for(ticket.purpose, urgency), deadline):
                    ticket.raise_if_superseded()
                    await self.send(location, values, self._raise_if_retired, deadline)
            except LineBusy:
                raise Unsent(f"{self.spec.name}: {self.line.channel.why_busy()}") from None

    async def send(
        self, location: Location, values: Sequence[int], last_check: Callable[[], None], deadline: float | None = None
    ) -> None:
        """Send a write while holding the line. `last_check` may raise, just before each request would leave."""
        for exchange in self._exchanges(location, values):
            await self.line.arbiter.wait_out_extension()
            await self.line.ready(exchange, self._gap, deadline)
            last_check()
            await self._send(exchange, deadline)

    def _raise_if_retired(self) -> None:
        if self._retired:
            raise Retired(self.spec)

    def _exchanges(self, location: Location, values: Sequence[int]) -> Iterator[Exchange]:
        for change in divide(pieces(location.spans, self.spec.memory.write_limit), values):
            for exchange in self._protocol.write(change.span, change.values):
                yield replace(exchange, find=None, reply_size=0)

    async def _send(self, exchange: Exchange, deadline: float | None) -> None:
        """The line is kept for the turnaround delay, but the writer does not wait for that."""
        await self.line.exchange(exchange, ReplyWait(timeout=0.0), deadline)
        loop = asyncio.get_running_loop()
        turned_around = loop.create_future()
        loop.call_later(self._turnaround, turned_around.set_result, None)
        self.line.arbiter.extend(turned_around)
