"""One attempt at a read or a write that somebody is waiting for, made while holding the line."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bacbridge.errors import Cause, DeviceError, Refused
from bacbridge.memory.location import Location, Reading, Span
from bacbridge.plc.command_registers import CommandRegisters
from bacbridge.plc.complaints import MadeWay, Unheard, may_have_arrived
from bacbridge.plc.planner import could_tear, pieces
from bacbridge.plc.poller import Poller
from bacbridge.plc.reads import read_location
from bacbridge.plc.session import Session
from bacbridge.protocols.exchange import single

Change = tuple[Span, tuple[int, ...]]


@dataclass
class Tries:
    """What has come of one write so far."""

    taken: int = 0  # of its pieces
    unconfirmed: DeviceError | None = None  # how a request ended that may have arrived all the same
    made_way: bool = False  # it has let another write pass, which it does only once


class Transfers:
    """`on_written` are called after each confirmed write."""

    def __init__(self, session: Session, poller: Poller, registers: CommandRegisters) -> None:
        self._session, self._poller, self._registers = session, poller, registers
        self.on_written: dict[Callable[[], None], None] = {}

    async def read(self, location: Location, deadline: float | None) -> Reading:
        session, probes = self._session, self._session.probes
        span, *more = pieces(location.spans, self._session.plc.memory.read_limit)
        probes.last_used = span
        if not more and (wider := probes.stand_in(span)):
            values, unit = await session.talk(session.protocol.read(wider), deadline)
            return Reading(values[span.start - wider.start : span.end - wider.start], unit)
        try:
            reading = await session.talk(read_location(session.protocol, location), deadline)
        except Unheard:
            probes.missed(span)
            raise
        probes.answered(span)
        return reading

    async def write(
        self, location: Location, values: tuple[int, ...], if_changed: bool, tries: Tries, deadline: float | None
    ) -> None:
        """The line is held from the read of a word to the write of its bit, and until the result is shown.

        If an MS/TP slave's write is waiting after that read, MadeWay is raised, and the next attempt reads again.
        A retry skips the pieces that were taken. The pieces of one value go again together, or another
        write could come between them.
        """
        words, held = values, 0
        is_command = self._registers.is_command(*location.spans[0][:2])
        if is_command and (location.bit is not None or location.role):
            held = await self._command_word(location, deadline)
            words = (self._registers.changed(location, held, values[0]),)
        elif not is_command and (location.bit is not None or if_changed):
            before = (await self.read(location, deadline)).values
            words = values if location.bit is None else (location.put_into(before[0], values[0]),)
            if if_changed and words == before:
                self._confirmed(_divide(location.spans, words))
                return
        changes = _divide(pieces(location.spans, self._session.plc.memory.write_limit), words)
        changes = changes[0 if could_tear(location) else tries.taken :]
        self._session.probes.last_used = changes[0][0]
        await self._make_way(changes[0], tries, deadline)
        for done, change in enumerate(changes):
            try:
                await self._session.talk(self._session.protocol.write(*change), deadline)
            except DeviceError as error:
                if may_have_arrived(error):
                    tries.unconfirmed = error
                if done or may_have_arrived(error):
                    self._unsure(changes[: done + 1])
                raise
            tries.taken += 1
        if location.role:
            self._registers.remember_direction(location, held, values[0])
        self._confirmed(changes)

    async def read_back(
        self, location: Location, values: tuple[int, ...], failure: DeviceError, deadline: float | None
    ) -> None:
        if location.readable:
            reading = await self.read(location, deadline)
            if location.own_part(reading).values == values:
                self._confirmed(_divide(location.spans, reading.values))
                return
        raise failure

    async def forward(self, pdu: bytes, deadline: float | None) -> bytes:
        session, forwarding = self._session, self._session.protocol.forwarding
        assert forwarding is not None
        change = forwarding.written_by(pdu)
        if change and session.probes.last_used is None:
            session.probes.last_used = change[0]
        exchange = forwarding.exchange(pdu, f"{session.plc.name}: function {pdu[0]:02X}")
        try:
            reply: bytes = await session.talk(single(exchange), deadline)
        except DeviceError as error:
            if exchange.writes and may_have_arrived(error):
                self._unsure([change] if change else None)
            raise
        if change:
            self._confirmed([change])
        elif forwarding.may_write(pdu):
            self._unsure(None)
        return reply

    async def _make_way(self, first: Change, tries: Tries, deadline: float | None) -> None:
        """A job's last chance to let an MS/TP slave's write pass: once its own has left, it cannot be dropped."""
        session = self._session
        if not session.line.scheduler.must_make_way:
            return
        await session.set_apart(next(session.protocol.write(*first)), deadline)
        if session.is_in_the_way and not tries.made_way:
            tries.made_way = True
            raise MadeWay

    async def _command_word(self, location: Location, deadline: float | None) -> int:
        recalled = None
        if recall := self._registers.recall(location):
            try:
                recalled = await self.read(recall, deadline)
                self._registers.observe(location, recalled, _now())
            except Refused as error:  # that must not keep a stop from being sent
                if self._registers.held(location) is None and error.cause is not Cause.ADDRESS:
                    raise
        held = self._registers.held(location, recalled)
        return held.values[0] if held else 0

    def _confirmed(self, changes: list[Change]) -> None:
        self._poller.written([span for span, _ in changes], self._registers.remember(_cells(changes), _now()))
        for show in list(self.on_written):
            show()

    def _unsure(self, changes: list[Change] | None) -> None:
        """They may or may not have been made. None if it is not known what they were."""
        if changes:
            self._registers.doubt(_cells(changes))
        else:
            self._registers.forget()
        self._poller.refresh()


def _now() -> float:
    return asyncio.get_running_loop().time()


def _cells(changes: list[Change]) -> dict[tuple[str, int], int]:
    return {(span.space, at): value for span, values in changes for at, value in enumerate(values, span.start)}


def _divide(spans: Sequence[Span], values: tuple[int, ...]) -> list[Change]:
    changes, at = [], 0
    for span in spans:
        changes.append((span, values[at : at + span.size]))
        at += span.size
    return changes
