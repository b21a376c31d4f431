"""The tries of a write, each made while holding the line.

A write ends in one of four ways:

- The device confirms it, or refuses it. That is final, except that "busy" is tried again.
- Nothing valid comes back. It is sent again, unless it may be made only once: then it is read back.
- The device answers, but not with the confirmation, or says that it has accepted the write and needs time.
  It is never sent again, and counts as confirmed once a read shows the value.
- It cannot be sent in time.

Bits of a word are written by reading the word and writing it back. Some devices confirm a write before their reads
show it, and a word that was read too soon would undo that write. So the word is read until it shows the last write,
for SHOW_TIME at most. After that the reading is believed: the device's own program has changed the word.
It may do that to every write, so for a while that word is not waited for again, or the waits would add up.
"""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bacbridge.errors import Cause, DeviceError, Refused, Unverified
from bacbridge.memory.location import Location, Span
from bacbridge.plc.line.complaints import MadeWay, NotShown, OddlyConfirmed, may_have_arrived
from bacbridge.plc.station.command_registers import CommandRegisters
from bacbridge.plc.station.planner import could_tear, pieces
from bacbridge.plc.station.poller import Poller
from bacbridge.plc.station.requests import read_now
from bacbridge.plc.station.session import Session
from bacbridge.protocols.exchange import single
from bacbridge.write_queue import Register, Ticket

log = logging.getLogger(__name__)

SHOW_TIME = 1.0
MOST_PASSED = 2  # or a stream of a slave's writes would keep a job's from ever being sent


class Change(NamedTuple):
    """What one request writes."""

    span: Span
    values: tuple[int, ...]


class RecentWord(NamedTuple):
    """A confirmed write to a word, which its device may not show yet."""

    word: int
    mask: int  # the bits that were asked for, in this write and those just before
    shown_by: float


@dataclass
class Write:
    """One write, and what has come of it so far."""

    location: Location
    values: tuple[int, ...]
    ticket: Ticket
    deadline: float | None
    once: bool = False  # the device may act on each copy that it gets
    changes: list[Change] = field(default_factory=list)  # its pieces, as last sent
    taken: int = 0  # of those
    doubt: DeviceError | None = None  # why only a read can tell whether it was made
    awaited: RecentWord | None = None  # the write before, which its word did not show at once
    passed: int = 0  # how many of an MS/TP slave's writes it has let pass


class Writer:
    """That of one station. `on_written` are called after each confirmed write."""

    def __init__(self, session: Session, poller: Poller, registers: CommandRegisters) -> None:
        self._session = session
        self._poller = poller
        self._registers = registers
        self.on_written: dict[Callable[[], None], None] = {}
        self.recent_words: dict[Register, RecentWord] = {}  # the oldest first
        self._awaited_again_at: dict[Register, float] = {}  # words that were waited for in vain
        self._logged_odd_confirmation = False

    async def attempt(self, write: Write) -> None:
        """Raises NotShown or MadeWay if it is to be called again, whatever `retries` says."""
        write.ticket.raise_if_superseded()
        if not (write.doubt and write.taken == len(write.changes)):
            await self._send(write)
        if write.doubt:
            await self._read_back(write, write.doubt)
        self._confirmed(write.changes, write.location.mask)

    async def forward_write(self, pdu: bytes, write: Write) -> None:
        """Pass on another master's write as it is. That master is told of an exception, even of "acknowledge"."""
        probes = self._session.probes
        if not write.doubt:
            write.changes = _divide(write.location.spans, write.values)
            probes.last_used = probes.last_used or write.changes[0].span
            try:
                await self._talk_forwarded(pdu, write.deadline)
            except OddlyConfirmed as odd:
                write.doubt = odd
            except DeviceError as error:
                if may_have_arrived(error) or self._is_acceptance(error):
                    self._unsure(write.changes)
                raise
        if write.doubt:
            await self._read_back(write, write.doubt)
        self._confirmed(write.changes, write.location.mask)

    async def forward_other(self, pdu: bytes, deadline: float | None) -> bytes:
        """Pass on any other request, and return the reply. It is not known what it changes, if anything."""
        forwarding = self._session.protocol.forwarding
        assert forwarding is not None
        try:
            reply = await self._talk_forwarded(pdu, deadline)
        except DeviceError as error:
            if forwarding.may_write(pdu) and may_have_arrived(error):
                self._unsure(None)
            raise
        if forwarding.may_write(pdu):
            self._unsure(None)
        return reply

    def given_up(self, write: Write) -> None:
        """Call when a write has failed for good."""
        if write.doubt:
            self._unsure(write.changes)

    async def _send(self, write: Write) -> None:
        """The line is held from the read of a word to the write of its bit, and until the result is shown.

        A later try skips the pieces that were taken. But after a silence the device may have restarted, so the pieces
        of one value then go again together.
        """
        location = write.location
        words = write.values
        held = 0
        if self._registers.is_command(*location.cells()[0]):
            if location.bit is not None or location.role:
                held = await self._command_word(location, write.deadline)
                words = (self._registers.changed(location, held, write.values[0]),)
        elif location.bit is not None:
            word = await self._present_word(write)
            words = (location.put_into(word, write.values[0]),)
        write.changes = _divide(pieces(location.spans, self._session.plc.memory.write_limit), words)
        self._session.probes.last_used = write.changes[write.taken].span
        await self._make_way(write)
        while write.taken < len(write.changes):
            await self._send_piece(write, write.changes[write.taken])
            write.taken += 1
        if location.role and not write.doubt:
            self._registers.remember_direction(location, held, write.values[0])

    async def _send_piece(self, write: Write, change: Change) -> None:
        dialogue = self._session.protocol.write(*change)
        try:
            await self._session.talk(dialogue, write.deadline, purpose=write.ticket.purpose)
        except DeviceError as error:
            if isinstance(error, OddlyConfirmed) or self._is_acceptance(error):
                write.doubt = OddlyConfirmed(str(error))
                return
            if write.taken or may_have_arrived(error):
                self._unsure(write.changes[: write.taken + 1])
            if write.once and may_have_arrived(error):
                write.doubt = error
                write.taken = len(write.changes)
            elif may_have_arrived(error) and could_tear(write.location):
                write.taken = 0
            raise

    def _is_acceptance(self, error: DeviceError) -> bool:
        return isinstance(error, Refused) and error.code == self._session.protocol.accepted_code

    async def _read_back(self, write: Write, doubt: DeviceError) -> None:
        """Return if the device holds the value."""
        location = write.location
        if not self._may_read(location):
            raise Unverified(f"{doubt}. It cannot be read back.") if isinstance(doubt, OddlyConfirmed) else doubt
        try:
            reading = await read_now(self._session, location, write.deadline, urgent=True)
        except Refused as refusal:
            if refusal.cause in (Cause.BUSY, Cause.DAMAGED, Cause.UNREACHABLE) or not isinstance(doubt, OddlyConfirmed):
                raise NotShown(f"{doubt}. Reading it back failed: {refusal}") from None
            raise Unverified(f"{doubt}. It cannot be read back: {refusal}") from None
        held = location.own_part(reading).values
        if held != write.values and isinstance(doubt, OddlyConfirmed):
            raise NotShown(f"{doubt}. Read back, it holds {', '.join(map(str, held))}.")
        if held != write.values:
            raise doubt
        write.changes = _divide(location.spans, reading.values)
        if isinstance(doubt, OddlyConfirmed) and not self._logged_odd_confirmation:
            self._logged_odd_confirmation = True
            log.warning("%s. It holds the value all the same. Each such write is read back.", doubt)

    def _may_read(self, location: Location) -> bool:
        unread = self._session.probes.unread
        if any(span.overlaps(other) for span in location.spans for other in unread):
            return False
        return location.readable and not self._registers.is_command(*location.cells()[0])

    async def _present_word(self, write: Write) -> int:
        location = write.location
        register = location.cells()[0]
        word = (await read_now(self._session, location, write.deadline, urgent=True)).values[0]
        recent = write.awaited or self.recent_words.get(register)
        if recent is None or not (word ^ recent.word) & recent.mask & ~location.mask:
            return word
        if _now() < recent.shown_by and _now() >= self._awaited_again_at.get(register, 0.0):
            write.awaited = recent
            summary = self._session.protocol.summary("write", location.spans[0])
            raise NotShown(f"{summary}: not sent, since the word did not yet show the write before")
        if write.awaited:
            self._awaited_again_at[register] = _now() + 2 * SHOW_TIME
        return word

    async def _command_word(self, location: Location, deadline: float | None) -> int:
        recalled = None
        if recall := self._registers.recall(location):
            try:
                recalled = await read_now(self._session, recall, deadline, urgent=True)
                self._registers.observe(location, recalled, _now())
            except Refused as error:  # that must not keep a stop from being sent
                if self._registers.held(location) is None and error.cause is not Cause.ADDRESS:
                    raise
        held = self._registers.held(location, recalled)
        return held.values[0] if held else 0

    async def _make_way(self, write: Write) -> None:
        """A job's last chance to let an MS/TP slave's write pass: once its own has left, it cannot be dropped."""
        session = self._session
        if not session.line.scheduler.must_make_way:
            return
        await session.set_apart(next(session.protocol.write(*write.changes[write.taken])), write.deadline)
        if session.is_in_the_way and write.passed < MOST_PASSED:
            write.passed += 1
            raise MadeWay

    async def _talk_forwarded(self, pdu: bytes, deadline: float | None) -> bytes:
        session = self._session
        assert session.protocol.forwarding is not None
        exchange = session.protocol.forwarding.exchange(pdu, f"{session.plc.name}: function {pdu[0]:02X}")
        reply: bytes = await session.talk(single(exchange), deadline)
        return reply

    def _confirmed(self, changes: list[Change], mask: int) -> None:
        ordinary = self._registers.remember(_cells(changes), _now())
        self._note_recent(ordinary, mask)
        self._poller.written([change.span for change in changes], ordinary)
        for show in list(self.on_written):
            show()

    def _note_recent(self, words: dict[Register, int], mask: int) -> None:
        now = _now()
        recent_words = self.recent_words
        while recent_words and recent_words[oldest := next(iter(recent_words))].shown_by <= now:
            del recent_words[oldest]
        for register, word in words.items():
            earlier = recent_words.pop(register, None)  # it may yet show for a moment, before this one does
            asked_for = mask | earlier.mask if earlier else mask
            recent_words[register] = RecentWord(word, asked_for, now + SHOW_TIME)

    def _unsure(self, changes: list[Change] | None) -> None:
        """They may or may not have been made. None if it is not known what they were."""
        if changes:
            self._registers.doubt(_cells(changes))
        else:
            self._registers.forget()
        self._poller.refresh()


def _now() -> float:
    return asyncio.get_running_loop().time()


def _cells(changes: list[Change]) -> dict[Register, int]:
    return {(span.space, at): value for span, values in changes for at, value in enumerate(values, span.start)}


def _divide(spans: Sequence[Span], values: tuple[int, ...]) -> list[Change]:
    changes = []
    at = 0
    for span in spans:
        changes.append(Change(span, values[at : at + span.size]))
        at += span.size
    return changes
