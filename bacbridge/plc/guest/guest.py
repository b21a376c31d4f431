"""Reads and writes one station for a command, beside the bridge's own traffic."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from bacbridge.errors import DeviceError, NoReply, Refused, is_silence
from bacbridge.memory.location import Location, Reading, Span
from bacbridge.plc.failures import Preempted, may_have_arrived, sentences
from bacbridge.plc.guest.turns import Caller, GuestTurns, RunningPlant, TurnedAway
from bacbridge.plc.station.broadcast import Broadcast
from bacbridge.plc.station.changes import check_values, divide
from bacbridge.plc.station.command_registers import CommandRegisters
from bacbridge.plc.station.planner import could_tear, pieces
from bacbridge.plc.station.poller import Poller
from bacbridge.plc.station.reads import ROUNDS, read_now
from bacbridge.plc.station.writing import Write, Writer
from bacbridge.protocols.registry import protocol_for
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.write_queue import Purpose, Superseded

log = logging.getLogger(__name__)

LOGGED_VALUES = 8
NOTICE_ROUNDS = 10  # of the event loop, in which a closed control socket comes to cancel its answer


class Guest:
    """One admitted PLC, as a command reaches it through the bridge. Reads and writes raise DeviceError."""

    def __init__(self, plant: RunningPlant, plc: PlcSpec, caller: Caller) -> None:
        self.spec = plc
        self._caller = caller
        self._turns = GuestTurns(plant, plc, caller)
        self._session = self._turns.session
        self.health = self._session.health
        self.host_name = self._turns.host.spec.name if self._turns.host else None
        self._has_refused = False
        self._has_written = False

    # Reading

    async def read(self, location: Location) -> Reading:
        """A value of several requests is read until two rounds agree."""
        spans = pieces(location.spans, self.spec.memory.read_limit)
        reading = await self._read_spans(spans)
        if len(spans) == 1 or not could_tear(location):
            return location.own_part(reading)
        for _ in range(ROUNDS - 1):
            before = reading
            reading = await self._read_spans(spans)
            if reading == before:
                return location.own_part(reading)
        raise DeviceError(
            f"{self._session.protocol.summary('read', spans[0])}: the parts of the value never held still"
        )

    async def _read_spans(self, spans: Sequence[Span]) -> Reading:
        parts = []
        for span in spans:
            while span.size:
                part = await self._turns.request(partial(self._read_start_of, span))
                parts.append(part)
                span = Span(span.space, span.start + len(part.values), span.size - len(part.values))
        return Reading(tuple(value for part in parts for value in part.values), parts[0].unit)

    async def _read_start_of(self, span: Span) -> Reading:
        """Make one request, which nearly always reads the whole span."""
        asked = self._other_size(span) if self._could_stall_polls(span) else span
        try:
            reading = await read_now(self._session, Location("", (asked,)), None, urgent=False)
        except Refused as refusal:
            if asked == span or is_silence(refusal):
                raise
            self._has_refused = True
            raise Preempted from None  # it refuses what it lacks, so the span itself will not be ignored
        return reading._replace(values=reading.values[span.start - asked.start :][: span.size])

    def _could_stall_polls(self, span: Span) -> bool:
        """Whether a value could go stale, if the device ignored this read."""
        host = self._turns.host
        if host is None or self._has_refused or self._session.probes.is_known(span):
            return False
        read = next(protocol_for(self.spec).read(span))
        return not host.can_bear_silence(read, self._session.silence_cost())

    def _other_size(self, span: Span) -> Span:
        """A read of the span's first words or bits, whose reply has another length. It keeps pairs of words whole."""
        memory = self.spec.memory
        step = max(memory.space(span.space).step, 8 if memory.space(span.space).bits else 2)
        if span.size > 2 * step:
            return span._replace(size=span.size - step)
        region = memory.region_at(span.space, span.start)
        area = region.span if region and region.span else Span(span.space, 0, memory.space(span.space).size)
        for start in (span.start, span.start - step):
            wider = Span(span.space, start, span.size + step)
            fits = area.covers(wider) and wider.size <= memory.read_limit(span.space)
            if fits and not any(map(wider.overlaps, self._session.probes.unread)):
                return wider
        cause = "if it ignored this read, its values would go stale while the bridge waited for a late reply."
        raise TurnedAway(f"{self.spec.name}: {cause} Raise its `max_age`, or stop the bridge.")

    # Writing

    async def write(self, location: Location, values: Sequence[int], source: str) -> None:
        """Return once the device has confirmed. `source` names the writer, for the log."""
        check_values(location, values)
        more = f" and {len(values) - LOGGED_VALUES} more" if len(values) > LOGGED_VALUES else ""
        what = f"{self.spec.name} {location.text} = {' '.join(map(str, values[:LOGGED_VALUES]))}{more}"
        # As for the bridge's own writes, a client's never waits in the queue behind this one, but takes its place.
        with self._session.line.write_queue(self.spec).take_ticket(location.spans, Purpose.UPKEEP) as ticket:
            writes = [Write(part, own, ticket, None) for part, own in self._in_short_requests(location, values)]
            try:
                await self._make(writes)
            except asyncio.CancelledError:
                log.warning("write by %s: %s failed: the command has gone. %s", source, what, self._how_far(writes))
                raise
            except (DeviceError, Superseded) as error:
                failure = self._explained(error, writes)
                log.warning("write by %s: %s failed: %s", source, what, failure)
                raise failure from None
        self._has_written = True
        log.info("write by %s: %s", source, what)

    def _in_short_requests(self, location: Location, values: Sequence[int]) -> list[tuple[Location, tuple[int, ...]]]:
        if could_tear(location):
            return [(location, tuple(values))]
        changes = divide(pieces(location.spans, self.spec.memory.job_write_limit), values)
        return [(replace(location, spans=(change.span,)), change.values) for change in changes]

    async def _make(self, writes: list[Write]) -> None:
        first = writes[0]
        await first.ticket.wait()
        if first.location.bit is not None and first.location.readable:
            await self._try_word(first.location)
        writer = self._writer()
        for write in writes:
            try:
                await self._turns.request(partial(self._attempt, writer, write))
            except BaseException:
                writer.given_up(write)
                raise

    async def _try_word(self, bit: Location) -> None:
        """A bit's word is read before it is written, and that read cannot take another size. So try one that can."""
        if self._could_stall_polls(bit.spans[0]):
            await self.read(bit)

    def _writer(self) -> Writer:
        if host := self._turns.host:
            return host.writer_for(self._session)
        return Writer(self._session, Poller(self._session, asyncio.create_task), CommandRegisters(self.spec.memory))

    async def _attempt(self, writer: Writer, write: Write) -> None:
        for _ in range(NOTICE_ROUNDS):  # the command may have gone while this process was held up
            await asyncio.sleep(0)
        self._caller.raise_if_gone()
        if not self.spec.is_broadcast:
            await writer.attempt(write)
            return
        write.ticket.raise_if_superseded()
        write.changes = divide(write.location.spans, write.values)
        await Broadcast(self.spec, self._session.line).send(write.location, write.values, self._caller.raise_if_gone)

    def _explained(self, error: DeviceError | Superseded, writes: list[Write]) -> DeviceError:
        """An error that is not the device's own answer says whether anything was written."""
        if isinstance(error, Superseded):
            cause = f"{self.spec.name} {writes[0].location.text}: a later write to the same register took its place."
        elif self._session.retired and not isinstance(error, Refused):
            cause = "the command has gone."
        elif isinstance(error, TurnedAway):
            cause = str(error)
        elif may_have_arrived(error):
            return NoReply(sentences(str(error), self._how_far(writes)))
        else:
            return error
        return DeviceError(f"{cause} {self._how_far(writes)}")

    def _how_far(self, writes: list[Write]) -> str:
        if any(write.changes for write in writes):
            return "The write may have been made, in whole or in part."
        if self._has_written:
            return f"The values before {writes[0].location.text} were written, and the rest were not sent."
        return "This write was not sent."
