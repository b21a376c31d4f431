"""One PLC, drive or meter, as the rest of the bridge uses it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial

from bacbridge.errors import DeviceError
from bacbridge.memory.location import ONLINE, Location, Reading, Shown
from bacbridge.plc.line.line import Line
from bacbridge.plc.line.unanswered import QUIET_TIME
from bacbridge.plc.scheduling.health import MAY_HAVE_RESTARTED, OFFLINE_PHASES, Event, Health, Phase
from bacbridge.plc.scheduling.task import Urgency, urgency_for
from bacbridge.plc.station.changes import check_values
from bacbridge.plc.station.command_registers import CommandRegisters
from bacbridge.plc.station.command_watch import CommandWatch, polled_location
from bacbridge.plc.station.planner import Listener, Watch, joined
from bacbridge.plc.station.poller import Poller, Spawn
from bacbridge.plc.station.presence import Presence
from bacbridge.plc.station.reads import read_now
from bacbridge.plc.station.requests import PendingRequest
from bacbridge.plc.station.session.session import Session
from bacbridge.plc.station.writing import Write, Writer
from bacbridge.protocols.exchange import Exchange
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.write_queue import Purpose, Superseded, Ticket

log = logging.getLogger(__name__)


class Station:
    """The device behind one [[plc]], as a `Target` for points and jobs.

    Reads and writes raise DeviceError. Deadlines are on the event loop's clock, and nothing is sent after one.
    `before` is the station that a reload replaces, at the same place. What it knew of the device is carried over.
    """

    def __init__(
        self, spec: PlcSpec, line: Line, spawn: Spawn = asyncio.create_task, before: "Station | None" = None
    ) -> None:
        self.spec = spec
        self.line = line
        self.health = Health(spec.retries, self._health_changed)
        self.write_queue = line.write_queue(spec)
        self._session = Session(spec, line, self.health)
        self._poller = Poller(self._session, spawn)
        was_online = before is not None and before._presence.online
        self._presence: Presence = Presence(self._session, self._poller, was_online)
        self._registers: CommandRegisters = CommandRegisters(spec.memory)
        if before and before.spec.memory.regions == spec.memory.regions:
            self._registers = before._registers
        self._writer: Writer = Writer(self._session, self._poller, self._registers)
        if before:
            self._writer.recent_words.take_over(before._writer.recent_words)
        self._restart_listeners: dict[Callable[[], None], None] = {}
        line.channel.on_drop.append(self._connection_dropped)

    @property
    def place(self) -> str:
        return self.spec.home

    @property
    def write_time(self) -> float:
        return self.spec.write_time

    @property
    def presence_is_known(self) -> bool:
        return self._presence.is_known

    # Reloading

    def resize(self, spec: PlcSpec) -> None:
        """Take an equal spec, whose requests may have to be shorter or may be longer."""
        if (spec.longest_turn, spec.memory.short) != (self.spec.longest_turn, self.spec.memory.short):
            self.spec = spec
            self._session.resize(spec)
            self._poller.replan()

    def retire(self) -> None:
        """Send nothing more, not even for requests that are already waiting."""
        self._session.retire()
        self._poller.stop()
        self.line.channel.on_drop.remove(self._connection_dropped)

    async def retired(self) -> None:
        """Wait until a poll that was under way has ended."""
        if self._poller.running:
            await asyncio.wait([self._poller.running])

    # Watching

    def watch(
        self,
        location: Location,
        period: float,
        listener: Listener,
        max_age: float | None = None,
        shown: Shown | None = None,
    ) -> Callable[[], None]:
        """Tell `listener` the outcome of each poll and of each confirmed write. Returns the way to stop.

        A value that it has `shown` from before a reload goes stale in its turn.
        """
        if location == ONLINE:
            return self._presence.watch(period, listener)
        watch = Watch(location, period, listener, max_age or self.spec.max_age)
        if shown:
            watch.inherited_at = asyncio.get_running_loop().time() - shown.age
        if not location.readable:
            return self._watch_command(watch)
        if shown:
            watch.reading = location.as_words(shown.reading)
        return self._poller.add(watch)

    def polls(self, location: Location) -> bool:
        return location != ONLINE and location.readable

    def _watch_command(self, wanted: Watch) -> Callable[[], None]:
        """Watch a drive's command register, by way of its status and of the writes to it."""
        register = CommandWatch(self._registers, self.health, wanted.location, wanted.listener)
        status = replace(wanted, location=polled_location(self.spec, wanted.location), listener=register.hear)
        stop_polling = self._poller.add(status)
        self._writer.on_written[register.show] = None

        def stop() -> None:
            self._writer.on_written.pop(register.show, None)
            stop_polling()

        return stop

    def watch_restarts(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Tell `listener` whenever the station answers after any sign that it may have restarted."""
        self._restart_listeners[listener] = None
        return lambda: self._restart_listeners.pop(listener, None)

    def keep_unread(self, location: Location) -> Callable[[], None]:
        """Let no poll of its neighbours, and no probe, take it in. Returns the way to stop."""
        unread = self._session.probes.unread

        def stop() -> None:
            for span in location.spans:
                unread.remove(span)
            self._poller.replan()

        unread.extend(location.spans)
        self._poller.replan()
        return stop

    def expire_stale_values(self) -> None:
        """Do at once what a timer that is already due would do."""
        self._poller.expiry.fire_if_due()

    # Reading and writing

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
        """A fresh reading, apart from any poll."""
        urgency = urgency_for(purpose, urgency)
        attempt = partial(read_now, self._session, location, deadline, urgent=urgency is Urgency.WRITE)
        words = await PendingRequest(self._session, attempt, urgency, deadline).run()
        return location.own_part(words)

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
        """Return once the device has confirmed. Without a `ticket`, the write joins the queue here.

        With `once`, a write that may have arrived is not sent again: it is read back, and fails unless it is there.
        """
        check_values(location, values)
        with self.write_queue.holding(ticket, location.spans) as ticket:
            write = Write(location, tuple(values), ticket, deadline, once)
            await self._make(write, partial(self._writer.attempt, write), urgency_for(ticket.purpose, urgency))

    async def forward(self, pdu: bytes, *, deadline: float | None = None, urgency: Urgency = Urgency.JOB) -> bytes:
        """Pass a request to a Modbus device unchanged, once, and return its reply. An exception raises Refused."""
        forwarding = self._session.protocol.forwarding
        assert forwarding is not None
        change = forwarding.written_by(pdu)
        if change is None:
            attempt = partial(self._writer.forward_other, pdu, deadline)
            return await PendingRequest(self._session, attempt, urgency, deadline, forwarded=True).run()
        span, values = change
        with self.write_queue.take_ticket([span]) as ticket:
            write = Write(Location("a forwarded write", (span,)), values, ticket, deadline)
            await self._make(write, partial(self._writer.forward_write, pdu, write), urgency, forwarded=True)
        return forwarding.confirmation(pdu)

    async def _make(
        self, write: Write, attempt: Callable[[], Awaitable[None]], urgency: Urgency, *, forwarded: bool = False
    ) -> None:
        """Wait for the earlier writes to its registers, and then try until its outcome is known."""
        await write.ticket.wait(write.deadline)
        try:
            await PendingRequest(self._session, attempt, urgency, write.deadline, forwarded=forwarded).run()
        except (DeviceError, Superseded):
            self._writer.given_up(write)
            raise

    # Hosting a guest, which has a session of its own with the same device

    def brief(self, guest: Session) -> None:
        """Tell it how slow the device is, and which reads it answers."""
        guest.learn_from(self._session)

    def writer_for(self, guest: Session) -> Writer:
        """A writer whose writes are shown and remembered as this station's own are."""
        writer = Writer(guest, self._poller, self._registers)
        writer.on_written = self._writer.on_written
        writer.recent_words = self._writer.recent_words
        return writer

    def can_bear_silence(self, read: Exchange, seconds: float) -> bool:
        """Whether its values would stay good if the device ignored this read, which was given up after `seconds`.

        If all its replies look like that read's, its polls then have to wait until a late one can be ruled out.
        """
        if read.numbered or any(probe.shape != read.shape for probe in self._session.probes.candidates()):
            return True
        return self._poller.headroom() > QUIET_TIME + 3 * min(seconds, 1.0)  # the read, its probe and its retry

    # Health

    def _connection_dropped(self) -> None:
        self.health.note(Event.DROPPED)

    def _health_changed(self, before: Phase) -> None:
        health = self.health
        was_offline = before in OFFLINE_PHASES
        if health.offline and not was_offline:
            log.warning("%s is not answering: %s", self.spec.name, health.last_miss)
            self._registers.forget()
        elif was_offline and not health.offline:
            log.info("%s is answering again", self.spec.name)
        self._poller.health_changed(before)
        self._presence.health_changed()
        if health.phase is Phase.ONLINE and before in MAY_HAVE_RESTARTED:
            for listener in list(self._restart_listeners):
                listener()
