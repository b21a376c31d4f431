"""The tries of a write, each made while holding the line.

A write is in one of three states. Each try takes it as far as it can:

    sending     Its pieces go out one by one, and a later try skips those that were taken. When the last is confirmed,
                it is done. A refusal or a silence ends the try, and requests.py decides whether another follows.
    in doubt    It must not be sent again, but is not known to have been made. Each try reads it back, and it is done
                once a read shows the value.
    done        The new value is shown on every watch, before the line is given up.

It falls into doubt when the device answers with something other than the confirmation, or says that it has accepted the
write and needs time; and after a silence, if it may be made only once.

Whenever a write may have been made without being confirmed, the station is polled afresh.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from bacbridge.errors import Cause, DeviceError, Refused, Unverified
from bacbridge.memory.location import Location
from bacbridge.plc.failures import NotShown, OddlyConfirmed, Preempted, may_have_arrived
from bacbridge.plc.scheduling.timer import loop_time
from bacbridge.plc.station.changes import Change, by_register, divide
from bacbridge.plc.station.command_registers import CommandRegisters
from bacbridge.plc.station.planner import could_tear, pieces
from bacbridge.plc.station.poller import Poller
from bacbridge.plc.station.reads import read_now
from bacbridge.plc.station.recent_words import RecentWord, RecentWords
from bacbridge.plc.station.session.session import Session
from bacbridge.protocols.exchange import Summary, single
from bacbridge.write_queue import Ticket

log = logging.getLogger(__name__)

MOST_PREEMPTIONS = 2  # or a stream of a slave's writes would keep a job's from ever being sent


@dataclass
class Write:
    """One write, and what has come of it so far."""

    location: Location
    values: tuple[int, ...]
    ticket: Ticket
    deadline: float | None
    once: bool = False  # the device may act on each copy that it gets
    changes: list[Change] = field(default_factory=list)  # its pieces, as last sent
    taken: int = 0  # how many of those need not, or must not, be sent again
    doubt: DeviceError | None = None  # why only a read can tell whether it was made
    awaited: RecentWord | None = None  # the write before, which its word did not show at once
    preemptions: int = 0  # how many of an MS/TP slave's writes it has let pass


class Writer:
    """Makes the writes of one station. `on_written` are called after each that is confirmed."""

    def __init__(self, session: Session, poller: Poller, registers: CommandRegisters) -> None:
        self.on_written: dict[Callable[[], None], None] = {}
        self.recent_words = RecentWords()
        self._session = session
        self._poller = poller
        self._registers = registers
        self._logged_odd_confirmation = False

    async def attempt(self, write: Write) -> None:
        """Make one try. Raises NotShown or Preempted if another is wanted, whatever `retries` says."""
        write.ticket.raise_if_superseded()
        only_read_back = write.doubt is not None and write.taken == len(write.changes)
        if not only_read_back:
            await self._send(write)
        await self._finish(write)

    async def forward_write(self, pdu: bytes, write: Write) -> None:
        """Pass on another master's write as it is. That master is told of an exception, even of "acknowledge"."""
        if not write.doubt:
            write.changes = divide(write.location.spans, write.values)
            probes = self._session.probes
            probes.last_used = probes.last_used or write.changes[0].span
            try:
                await self._talk_forwarded(pdu, write.deadline)
            except OddlyConfirmed as odd:
                write.doubt = odd
            except DeviceError as error:
                if may_have_arrived(error) or self._is_acceptance(error):
                    self._may_have_changed(write.changes)
                raise
        await self._finish(write)

    async def forward_other(self, pdu: bytes, deadline: float | None) -> bytes:
        """Pass on any other request, and return the reply. It is not known what it changes, if anything."""
        forwarding = self._session.protocol.forwarding
        assert forwarding is not None
        try:
            reply = await self._talk_forwarded(pdu, deadline)
        except DeviceError as error:
            if forwarding.may_write(pdu) and may_have_arrived(error):
                self._anything_may_have_changed()
            raise
        if forwarding.may_write(pdu):
            self._anything_may_have_changed()
        return reply

    def given_up(self, write: Write) -> None:
        """Call when a write has failed for good."""
        if write.doubt:
            self._may_have_changed(write.changes)

    # Sending

    async def _send(self, write: Write) -> None:
        """The line is held from the read of a word to the write of its bit."""
        location = write.location
        is_part_of_word = location.bit is not None
        words = write.values
        command_word = 0
        if self._is_command(location):
            if is_part_of_word or location.role:
                command_word = await self._command_word(location, write.deadline)
                words = (self._registers.changed(location, command_word, write.values[0]),)
        elif is_part_of_word:
            word = await self._present_word(write)
            words = (location.put_into(word, write.values[0]),)
        write.changes = divide(pieces(location.spans, self._session.plc.memory.write_limit), words)
        self._session.probes.last_used = write.changes[write.taken].span
        await self._let_slave_pass(write)
        while write.taken < len(write.changes):
            await self._send_piece(write, write.changes[write.taken])
            write.taken += 1
        if location.role and not write.doubt:
            self._registers.remember_direction(location, command_word, write.values[0])

    async def _send_piece(self, write: Write, change: Change) -> None:
        dialogue = self._session.protocol.write(change.span, change.values)
        try:
            await self._session.talk(dialogue, write.deadline, purpose=write.ticket.purpose)
        except DeviceError as error:
            if isinstance(error, OddlyConfirmed) or self._is_acceptance(error):
                write.doubt = OddlyConfirmed(str(error))
                return
            if write.taken or may_have_arrived(error):
                self._may_have_changed(write.changes[: write.taken + 1])
            if may_have_arrived(error):
                if write.once:
                    write.doubt = error
                    write.taken = len(write.changes)
                elif could_tear(write.location):  # the device may have restarted, so its pieces go again together
                    write.taken = 0
            raise

    async def _present_word(self, write: Write) -> int:
        """Read the word that a bit lies in. Raises NotShown while writing it back could undo the write before."""
        location = write.location
        register = location.cells()[0]
        word = (await read_now(self._session, location, write.deadline, urgent=True)).values[0]
        recent = write.awaited or self.recent_words.last_write(register)
        if recent is None or recent.is_shown_in(word, ignored_bits=location.mask):
            return word
        if self.recent_words.is_worth_waiting_for(register, recent, loop_time()):
            write.awaited = recent
            summary = self._session.protocol.summary("write", location.spans[0])
            raise NotShown(f"{summary}: not sent, since the word did not yet show the write before")
        if write.awaited:
            self.recent_words.waited_in_vain(register, loop_time())
        return word

    async def _command_word(self, location: Location, deadline: float | None) -> int:
        """What a drive's command register holds, as far as its status and the last write can tell."""
        status = None
        if status_location := self._registers.recall(location):
            try:
                status = await read_now(self._session, status_location, deadline, urgent=True)
                self._registers.observe(location, status, loop_time())
            except Refused as error:  # that must not keep a stop from being sent
                if self._registers.held(location) is None and error.cause is not Cause.ADDRESS:
                    raise
        held = self._registers.held(location, status)
        return held.values[0] if held else 0

    async def _let_slave_pass(self, write: Write) -> None:
        """A job's last chance to let an MS/TP slave's write pass: once its own has left, it cannot be dropped."""
        session = self._session
        if not session.line.scheduler.preemption.may_delay_slave:
            return
        change = write.changes[write.taken]
        await session.set_apart(next(session.protocol.write(change.span, change.values)), write.deadline)
        if session.delays_slave and write.preemptions < MOST_PREEMPTIONS:
            write.preemptions += 1
            raise Preempted

    async def _talk_forwarded(self, pdu: bytes, deadline: float | None) -> bytes:
        session = self._session
        assert session.protocol.forwarding is not None
        exchange = session.protocol.forwarding.exchange(pdu, Summary(session.plc.name, f"function {pdu[0]:02X}"))
        reply: bytes = await session.talk(single(exchange), deadline)
        return reply

    def _is_acceptance(self, error: DeviceError) -> bool:
        """Whether it is the code by which a device says that it has taken a request, but needs time."""
        return isinstance(error, Refused) and error.code == self._session.protocol.accepted_code

    def _is_command(self, location: Location) -> bool:
        return self._registers.is_command(*location.cells()[0])

    # Reading back

    async def _read_back(self, write: Write, doubt: DeviceError) -> None:
        """Return if the device holds the value. One that answered oddly may yet come to; a silent one will not."""
        location = write.location
        answered_oddly = isinstance(doubt, OddlyConfirmed)
        if not self._may_read(location):
            if answered_oddly:
                raise Unverified(f"{doubt}. It cannot be read back.")
            raise doubt
        try:
            reading = await read_now(self._session, location, write.deadline, urgent=True)
        except Refused as refusal:
            may_pass = refusal.cause in (Cause.BUSY, Cause.DAMAGED, Cause.UNREACHABLE)
            if answered_oddly and not may_pass:
                raise Unverified(f"{doubt}. It cannot be read back: {refusal}") from None
            raise NotShown(f"{doubt}. Reading it back failed: {refusal}") from None
        held = location.own_part(reading).values
        if held != write.values:
            if answered_oddly:
                raise NotShown(f"{doubt}. Read back, it holds {', '.join(map(str, held))}.")
            raise doubt
        write.changes = divide(location.spans, reading.values)
        if answered_oddly and not self._logged_odd_confirmation:
            self._logged_odd_confirmation = True
            log.warning("%s. It holds the value all the same. Each such write is read back.", doubt)

    def _may_read(self, location: Location) -> bool:
        unread = self._session.probes.unread
        if any(span.overlaps(other) for span in location.spans for other in unread):
            return False
        return location.readable and not self._is_command(location)

    # Showing the outcome

    async def _finish(self, write: Write) -> None:
        """Settle any doubt about a write that has been sent, and show its value."""
        if write.doubt:
            await self._read_back(write, write.doubt)
        ordinary = self._registers.remember(by_register(write.changes), loop_time())
        self.recent_words.note(ordinary, write.location.mask, loop_time())
        self._poller.written([change.span for change in write.changes], ordinary)
        for show in list(self.on_written):
            show()

    def _may_have_changed(self, changes: list[Change]) -> None:
        self._registers.doubt(by_register(changes))
        self._poller.refresh()

    def _anything_may_have_changed(self) -> None:
        self._registers.forget()
        self._poller.refresh()
