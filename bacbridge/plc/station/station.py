"""One PLC or drive, as the rest of the bridge uses it."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from bacbridge.errors import DeviceError
from bacbridge.memory.location import ONLINE, Location, Reading, Shown
from bacbridge.plc.line.line import Line
from bacbridge.plc.scheduling.health import MAY_HAVE_RESTARTED, Event, Phase
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.plc.station.command_registers import CommandRegisters
from bacbridge.plc.station.command_watch import CommandWatch, polled_location
from bacbridge.plc.station.planner import Watch, joined
from bacbridge.plc.station.poller import Poller, Spawn
from bacbridge.plc.station.presence import Presence
from bacbridge.plc.station.requests import read_now, request
from bacbridge.plc.station.session import Session
from bacbridge.plc.station.writing import Write, Writer
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.write_queue import Purpose, Superseded, Ticket

log = logging.getLogger(__name__)

Listener = Callable[[Reading | DeviceError], None]


class Station:
    """Reads and writes raise DeviceError. Deadlines are on the event loop's clock; nothing is sent after one.

    `before` is the station that a reload replaces, at the same place.
    """

    def __init__(
        self, spec: PlcSpec, line: Line, spawn: Spawn = asyncio.create_task, before: "Station | None" = None
    ) -> None:
        self.spec, self.line = spec, line
        self._session = Session(spec, line, self._health_changed)
        self.health = self._session.health
        self._poller = Poller(self._session, spawn)
        self._presence: Presence = Presence(self._session, self._poller, bool(before and before._presence.online))
        self._registers: CommandRegisters = CommandRegisters(spec.memory)
        if before and before.spec.memory.regions == spec.memory.regions:
            self._registers = before._registers
        self._writer: Writer = Writer(self._session, self._poller, self._registers)
        if before:
            self._writer.recent_words = before._writer.recent_words
        self.write_queue = line.write_queue(spec)
        self._restart_watches: dict[Callable[[], None], None] = {}
        line.on_drop.append(self._dropped)

    def resize(self, spec: PlcSpec) -> None:
        """Take an equal spec, whose requests may have to be shorter or may be longer."""
        if (spec.longest_turn, spec.memory.short) != (self.spec.longest_turn, self.spec.memory.short):
            self.spec = self._session.plc = self._session.protocol.plc = spec
            self._session.probes.resize()
            self._poller.replan()

    def retire(self) -> None:
        """Send nothing more, not even for requests that are already waiting."""
        self._session.retired = True
        self._poller.stop()
        self.line.on_drop.remove(self._dropped)

    async def retired(self) -> None:
        """Wait until a poll that was under way has ended."""
        if self._poller.running:
            await asyncio.wait([self._poller.running])

    def expire_stale_values(self) -> None:
        """Do now what a timer that is already due would do."""
        self._poller.expiry.ring_if_due()

    @property
    def place(self) -> str:
        return self.spec.home

    def watch(
        self,
        location: Location,
        period: float,
        listener: Listener,
        max_age: float | None = None,
        shown: Shown | None = None,
    ) -> Callable[[], None]:
        """Tell `listener` the outcome of each poll and of each confirmed write. Returns the way to stop."""
        if location == ONLINE:
            return self._presence.watch(period, listener)
        max_age = max_age or self.spec.max_age
        read_at = asyncio.get_running_loop().time() - shown.age if shown else math.inf
        if location.readable:
            words = location.as_words(shown.reading) if shown else None
            return self._poller.add(Watch(location, period, listener, max_age, reading=words, inherited_at=read_at))
        register = CommandWatch(self._registers, self.health, location, listener)
        status = polled_location(self.spec, location)
        unwatch = self._poller.add(Watch(status, period, register.hear, max_age, inherited_at=read_at))
        self._writer.on_written[register.show] = None

        def stop() -> None:
            self._writer.on_written.pop(register.show, None)
            unwatch()

        return stop

    def keep_unread(self, location: Location) -> Callable[[], None]:
        """Let no poll of its neighbours, and no probe, take it in. Returns the way to stop."""
        unread = self._session.probes.unread

        def stop() -> None:
            for span in location.spans:
                unread.remove(span)
            self._poller.replan()

        unread += location.spans
        self._poller.replan()
        return stop

    @property
    def write_time(self) -> float:
        return self.spec.write_time

    def watch_restarts(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Tell `listener` whenever the station answers after any sign that it may have restarted."""
        self._restart_watches[listener] = None
        return lambda: self._restart_watches.pop(listener, None)

    def join(self, first: Location, second: Location) -> Location | None:
        return joined(self.spec.memory, first, second)

    async def read(
        self,
        location: Location,
        *,
        deadline: float | None = None,
        purpose: Purpose = Purpose.REQUEST,
        urgency: Urgency = Urgency.WRITE,
    ) -> Reading:
        if purpose is not Purpose.REQUEST:
            urgency = Urgency.JOB
        job = partial(read_now, self._session, location, deadline, urgent=urgency is Urgency.WRITE)
        return location.own_part(await request(self._session, job, urgency, deadline))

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
        """Return once the device has confirmed. Without a `ticket`, the write joins the queue now.

        With `once`, a write that may have arrived is not sent again: it is read back, and fails unless it is there.
        """
        largest = 1 if location.binary else location.mask >> (location.bit or 0)
        if not location.writable or len(values) != location.size or not all(0 <= v <= largest for v in values):
            raise ValueError(f"{list(values)} cannot be written to {location.text}")
        with self.write_queue.holding(ticket, location.spans) as ticket:
            if ticket.purpose is not Purpose.REQUEST:
                urgency = Urgency.JOB
            write = Write(location, tuple(values), ticket, deadline, once)
            await self._make(write, partial(self._writer.attempt, write), urgency)

    async def forward(self, pdu: bytes, *, deadline: float | None = None, urgency: Urgency = Urgency.JOB) -> bytes:
        """Pass a request to a Modbus device unchanged, once, and return its reply. An exception raises Refused."""
        forwarding = self._session.protocol.forwarding
        assert forwarding is not None
        change = forwarding.written_by(pdu)
        if change is None:
            job = partial(self._writer.forward_other, pdu, deadline)
            return await request(self._session, job, urgency, deadline, retries=0)
        span, values = change
        with self.write_queue.take_ticket([span]) as ticket:
            write = Write(Location("a forwarded write", (span,)), values, ticket, deadline)
            await self._make(write, partial(self._writer.forward_write, pdu, write), urgency, retries=0)
        return forwarding.confirmation(pdu)

    async def _make(
        self, write: Write, attempt: Callable[[], Awaitable[None]], urgency: Urgency, retries: int | None = None
    ) -> None:
        await write.ticket.wait(write.deadline)
        try:
            await request(self._session, attempt, urgency, write.deadline, retries)
        except (DeviceError, Superseded):
            self._writer.given_up(write)
            raise

    def _dropped(self) -> None:
        self._session.note(Event.DROPPED)

    def _health_changed(self, before: Phase) -> None:
        health, name = self.health, self.spec.name
        was_offline = before in (Phase.OFFLINE, Phase.RETURNING)
        if health.offline and not was_offline:
            log.warning("%s is not answering: %s", name, health.last_error.removeprefix(f"{name}: "))
            self._registers.forget()
        elif was_offline and not health.offline:
            log.info("%s is answering again", name)
        self._poller.health_changed(before)
        self._presence.health_changed()
        if health.phase is Phase.ONLINE and before in MAY_HAVE_RESTARTED:
            for listener in list(self._restart_watches):
                listener()
