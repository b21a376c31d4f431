"""Holds dialogues with one station, and keeps its health up to date. Late replies and echoes stop here."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable
from typing import Any, TypeVar

from bacbridge.errors import Cause, DeviceError, NoReply, PortError, Refused
from bacbridge.plc.line import complaints
from bacbridge.plc.line.adaptive_timeout import Pace
from bacbridge.plc.line.line import Line, Outcome
from bacbridge.plc.line.matcher import STRAY_OCTETS
from bacbridge.plc.scheduling.health import Event, Health, Phase
from bacbridge.plc.station.echo import is_confirmation
from bacbridge.plc.station.probes import Probes
from bacbridge.plc.station.reads import BREAK
from bacbridge.protocols.exchange import Declined, Dialogue, Exchange, Reply, single
from bacbridge.protocols.registry import protocol_for
from bacbridge.protocols.timing import frame_gap
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.write_queue import Purpose

T = TypeVar("T")

LONGEST_REST = 0.5  # after a timeout, so that a late reply is not talked over
HOPELESS = 0.9  # a write is not sent with less than this share of its station's least delay left
CHECK_TIME = 0.4  # to get an echo check under way
BACK_OFF = (0.25, 0.5, 1.0, 2.0, 2.5)  # the pause before each probe of an offline station; the last repeats


class Session:
    """`talk` and `probe` are for whoever has the turn. `changed` is told the phase before each event in `health`."""

    def __init__(self, plc: PlcSpec, line: Line, changed: Callable[[Phase], None]) -> None:
        self.plc, self.line, self._changed = plc, line, changed
        self.protocol = protocol_for(plc)
        self.probes = Probes(self.protocol)
        self.health = Health(plc.retries)
        self.retired = False
        self._dropped: Exchange | None = None  # the last read whose reply was dropped for a slave's write
        self._unanswered = line.unanswered[self.protocol.sender]
        self._unanswered.stations.add(plc.station)
        self._gap, self._cycle = frame_gap(plc), plc.rules.shortest_cycle(plc.line.baud)
        self._timeout, self._timeout_rest = plc.timeout + self.protocol.reply_delay, min(plc.timeout, LONGEST_REST)
        self._pace = Pace(self.health, self._timeout, self.protocol.reply_delay, plc.line.transport == "serial")

    def note(self, event: Event, error: DeviceError | None = None) -> None:
        before = self.health.phase
        self.health.note(event)
        if error:
            self.note_error(error)
        if self.health.phase is not before or event not in (Event.ANSWERED, Event.DROPPED):
            self._changed(before)

    def rest(self, seconds: float) -> None:
        """Ask the station nothing for that long."""
        self.health.ready_at = max(self.health.ready_at, _now() + seconds)

    def note_error(self, error: DeviceError) -> None:
        self.health.last_error, self.health.last_error_time = str(error), time.time()

    @property
    def is_in_the_way(self) -> bool:
        """Whether an MS/TP slave's write is waiting for this turn to end."""
        return self.line.scheduler.is_in_the_way(_now())

    async def talk(
        self,
        dialogue: Dialogue[T],
        deadline: float | None = None,
        miss: Event = Event.MISSED,
        *,
        resumable: bool = False,
        urgent: bool = False,
        purpose: Purpose = Purpose.REQUEST,
    ) -> T:
        """Raises DeviceError, and MadeWay in place of a read's doubtful reply. `miss` is what silence means.

        One that is `resumable` may raise Paused at a break, and goes on from there when it is given again.
        One that is `urgent` and has a deadline outnumbers any late replies. Another raises Ambiguous, to wait them out.
        Nobody is waiting for one of the bridge's own writes, so its silence gives way to a client's. A life sign is
        soon followed by the next, so for it a line that has shown no echo is trusted to have none.
        """
        try:
            exchange = next(dialogue)
            while True:
                if exchange is BREAK:
                    if resumable and self.is_in_the_way:
                        raise complaints.Paused
                    exchange = next(dialogue)
                    continue
                await self._rule_out_late_replies(exchange, deadline, urgent)
                try:
                    value = await self._ask(exchange, deadline, miss, purpose)
                except Declined as declined:
                    exchange = dialogue.throw(declined)
                else:
                    exchange = dialogue.send(value)
        except StopIteration as finished:
            result: T = finished.value
            return result
        except Declined as declined:
            self.protocol.forget()
            raise complaints.refusal(self.protocol, exchange, declined.code) from None
        except BaseException:
            self.protocol.forget()
            raise

    async def set_apart(self, write: Exchange, deadline: float | None) -> None:
        """Make a short read, if the confirmation of `write` would look just like the last reply.

        That would have to be waited out in full, and an MS/TP slave's write behind it would be late.
        """
        last = self.line.last_write
        if last and last.shape == write.shape:
            with contextlib.suppress(Refused):
                await self.talk(single(self.probes.candidates()[0]), deadline)

    async def probe(self, deadline: float | None = None, brief: bool = False) -> None:
        """Ask whether the station is there, and settle its late replies if that can be done. Raises if it is not."""
        unanswered, span = self._unanswered, None
        unanswered.clear_if_quiet(_now())
        if unanswered.replies:
            probe = unanswered.best(self.probes.candidates())
        else:
            probe = self.probes.read(span := self.probes.familiar(self.health.misses))
        reply = await self._draw_reply(probe, deadline, brief)
        if span and reply.refusal is None:
            self.probes.answered(span)

    async def _draw_reply(self, read: Exchange, deadline: float | None, brief: bool = False) -> Reply:
        """Make a read whose reply may be a late one to another. Raises if none comes from the station."""
        await self._ready(read, deadline)
        outcome = await self._send(read, deadline, Event.MISSED, brief=brief)
        match = outcome.match
        if match and match.maybe_echo and self.line.echo is False:
            self._unanswered.answered(read, False, outcome.seconds, _now())
        elif match is None or match.maybe_echo:
            raise self._missed(read, outcome, Event.MISSED)
        if match.reply.refusal is not None:
            self._raise_if_unreachable(read, match.reply.refusal, Event.MISSED)
        settled = not self._unanswered or self._unanswered.only_a_repeat
        self.note(Event.ANSWERED if settled else Event.AMBIGUOUS)
        return match.reply

    def settling_time(self) -> float:
        """The first moment at which a probe could rule out more late replies."""
        if not self._unanswered.replies:
            return 0.0
        return self._unanswered.next_probe_time(self.probes.candidates(), self._timeout_rest)

    def probe_time(self) -> float:
        if self.health.phase is not Phase.OFFLINE:
            return self.settling_time()
        beyond = self.health.misses - max(self.plc.retries, 1) - 1
        return _now() + BACK_OFF[max(0, min(beyond, len(BACK_OFF) - 1))]

    def silence_cost(self) -> float:
        """How long an unanswered probe holds the line."""
        return self._timeout + self._gap + 20 * self.plc.line.character_time

    async def _rule_out_late_replies(self, exchange: Exchange, deadline: float | None, urgent: bool) -> None:
        await self.line.turns.catch_up()
        unanswered = self._unanswered
        began = _now()
        if not (exchange.find and unanswered):
            return
        if urgent and deadline and not exchange.writes:
            unanswered.clear_if_quiet(began)
            while unanswered.owes_alike(exchange, began):
                unanswered.forbid_repeats()
                await self._draw_reply(exchange, deadline)
        elif unanswered.confuses(exchange, began):
            unanswered.forbid_repeats()
            self.note(Event.AMBIGUOUS)
            raise complaints.Ambiguous(self.plc)

    async def _ask(self, exchange: Exchange, deadline: float | None, miss: Event, purpose: Purpose) -> Any:
        outcome = await self._undisputed(exchange, deadline, miss, purpose)
        match = outcome.match
        if exchange.find is None:
            return None
        trusts_line = purpose is Purpose.LIFE_SIGN and self.line.echo is False
        may_be_echo = match is not None and match.maybe_echo and not trusts_line
        if match is None or (may_be_echo and not await self._is_confirmation(exchange, outcome)):
            out_of_time = exchange.writes and _now() >= (deadline or math.inf)
            raise self._missed(exchange, outcome, miss, "write_timeout" if out_of_time else "timeout")
        if match.maybe_echo and not may_be_echo:
            self._unanswered.confirmed(exchange, 0)
        if (code := match.reply.refusal) is not None:
            self.health.refusals += 1
            self._raise_if_unreachable(exchange, code, miss)
        elif self._dropped:
            self.line.settle(self._dropped)
        self.note(Event.ANSWERED)
        if code is not None:
            raise Declined(code)
        if match.odd:
            raise complaints.odd(exchange, match.octets)
        return match.reply.value

    async def _undisputed(self, exchange: Exchange, deadline: float | None, miss: Event, purpose: Purpose) -> Outcome:
        """Send a request. A read that draws two different replies is made once more, since one may be a copy."""
        for _ in range(2):
            await self._ready(exchange, deadline)
            if deadline and exchange.writes and exchange.find:
                self._raise_if_hopeless(exchange, deadline)
            outcome = await self._send(exchange, deadline, miss, droppable=not exchange.writes, purpose=purpose)
            if outcome.dropped:
                self._dropped = exchange
                raise complaints.MadeWay
            if not (outcome.match and outcome.match.disputed):
                return outcome
        self.note(Event.ANSWERED)
        raise complaints.Disputed(exchange.summary)

    def _raise_if_hopeless(self, write: Exchange, deadline: float) -> None:
        """It would be made, and yet reported as failed."""
        delay = self._pace.least_delay
        left = deadline - _now() - self.line.wire_time(write)
        if left < HOPELESS * delay:
            raise complaints.too_slow(self.plc, write, delay, left)

    async def _is_confirmation(self, doubted: Exchange, outcome: Outcome) -> bool:
        replies = 0

        async def send(check: Exchange) -> Outcome:
            nonlocal replies
            outcome = await self._send(check, None, None, echo_check=True)
            replies += outcome.match is not None
            if outcome.match is None:  # no fault of the write's, but the station may have restarted since
                self._missed(check, outcome, Event.MISSED)
            return outcome

        async def ready(check: Exchange) -> None:
            await self._ready(check, max(_now(), self.health.ready_at) + self.line.wire_time(check) + CHECK_TIME, None)

        confirmed = await is_confirmation(self.line, doubted, outcome.seconds, self.probes.candidates, ready, send)
        if confirmed:
            self._unanswered.confirmed(doubted, replies)
        return confirmed

    async def _ready(self, exchange: Exchange, deadline: float | None, miss: Event | None = Event.MISSED) -> None:
        if (wait := self.health.ready_at - _now()) > 0:
            if self.health.ready_at >= (deadline or math.inf):
                raise complaints.Unsent(f"{self.plc.name} was not ready in time")
            await asyncio.sleep(wait)
        try:
            await self.line.ready(exchange, self._gap, deadline)
        except DeviceError as error:
            if miss and (isinstance(error, PortError) or deadline is None):  # not merely out of time
                self.note(miss, error)
            raise
        if self.retired:
            raise complaints.Unsent(f"the settings of {self.plc.name} have been changed")

    async def _send(
        self,
        exchange: Exchange,
        deadline: float | None,
        miss: Event | None,
        *,
        brief: bool = False,
        droppable: bool = False,
        echo_check: bool = False,
        purpose: Purpose = Purpose.REQUEST,
    ) -> Outcome:
        health, unanswered = self.health, self._unanswered
        began = _now()
        patience = self._pace.patience(exchange.writes and purpose is Purpose.REQUEST, brief, unanswered.fresh_lateness)
        patience = patience._replace(droppable=droppable, confirms=exchange.writes or echo_check)
        if exchange.find:
            unanswered.sent(exchange, began)
        health.ready_at = began + self._cycle
        health.requests += 1
        try:
            outcome = await self.line.exchange(exchange, self._timeout, deadline, patience)
        except PortError as error:
            self._note_unanswered()
            failure = PortError(f"{error} {self._hint}".rstrip())  # many servers hang up on another protocol
            if miss:
                self.note(miss, failure)
            raise failure from None
        if outcome.match and not outcome.match.maybe_echo:
            refused, now = outcome.match.reply.refusal is not None, _now()
            unanswered.answered(exchange, refused, outcome.seconds, now)
            health.response_time = outcome.seconds
            if not refused:  # a gateway may be speaking for it, after a timeout of its own
                health.answered_at = now
            self._pace.answered(outcome.seconds, self.line.wire_time(exchange), refused)
        elif outcome.match is None and exchange.find:
            health.timeouts += 1
            if outcome.damaged and len(unanswered) == 1:
                unanswered.clear()
            else:
                self.rest(self._timeout_rest)
                self._note_unanswered()
        return outcome

    def _note_unanswered(self) -> None:
        self._unanswered.missed()
        if len(self._unanswered.stations) > 1:  # or one dead unit would put all the others' replies in doubt
            self.line.reset()
            self._unanswered.clear()

    def _raise_if_unreachable(self, exchange: Exchange, code: int, miss: Event) -> None:
        """A gateway has answered for a station that did not."""
        if (error := complaints.refusal(self.protocol, exchange, code)).cause is Cause.UNREACHABLE:
            self.note(miss, error)
            raise error

    def _missed(self, exchange: Exchange, outcome: Outcome, miss: Event, limit: str = "timeout") -> NoReply:
        heard = outcome.heard.replace(exchange.request, b"", 1)
        if (lateness := self._unanswered.lateness(_now())) > self._timeout:
            error = complaints.too_late(self.plc, exchange, lateness)
        elif len(heard) > STRAY_OCTETS or (heard and exchange.mismatch(heard)):
            error = complaints.invalid(self.plc, exchange, heard, self._hint)
        else:
            error = complaints.silence(self.plc, exchange, self.line.never_answered, self._hint, limit)
        self.note(miss, error)
        return error

    @property
    def _hint(self) -> str:
        """A further cure, while the station has never answered."""
        return self.protocol.silence_hint if self.health.response_time is None else ""


def _now() -> float:
    return asyncio.get_running_loop().time()
