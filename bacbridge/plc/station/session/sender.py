"""Sends single requests to one station, and keeps its records: its health, its reply times, and what it owes."""

import asyncio
import math

from bacbridge.errors import Cause, DeviceError, PortError
from bacbridge.plc import failures
from bacbridge.plc.line.adaptive_timeout import AdaptiveTimeout
from bacbridge.plc.line.in_flight import Outcome, ReplyUse
from bacbridge.plc.line.line import Line
from bacbridge.plc.line.receiver import STRAY_OCTETS, without_echo
from bacbridge.plc.scheduling.health import Event, Health
from bacbridge.plc.scheduling.timer import loop_time
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.timing import frame_gap
from bacbridge.site.plcs.spec import PlcSpec

LONGEST_REST = 0.5  # after a timeout, so that a late reply is not talked over
HOPELESS = 0.9  # a write is not sent with less than this share of its station's least delay left
PROBE_OCTETS = 20  # of a short read and its reply


class Sender:
    """One station's access to its line. Call `ready` and then `send`, while holding the line.

    Where a method takes `miss`, that is the event which a failure counts as. With None, it does not count.
    """

    def __init__(self, plc: PlcSpec, line: Line, protocol: Protocol, health: Health) -> None:
        self.plc = plc
        self.line = line
        self.health = health
        self.retired = False
        self.unanswered = line.crosstalk.unanswered[protocol.sender]
        self.unanswered.stations.add(plc.station)
        self.rest_after_timeout = min(plc.timeout, LONGEST_REST)
        self._protocol = protocol
        self._gap = frame_gap(plc)
        self._cycle = plc.rules.shortest_cycle(plc.line.baud)  # from one request to the next
        self._timeout = plc.timeout + protocol.reply_delay
        local = plc.line.transport == "serial"
        self._adaptive = AdaptiveTimeout(health, self._timeout, protocol.reply_delay, local)

    def silence_cost(self) -> float:
        """How long an unanswered probe holds the line."""
        return self._timeout + self._gap + PROBE_OCTETS * self.plc.line.character_time

    def least_silence_cost(self) -> float:
        """The same, if it is given up as soon as somebody else needs the line."""
        likely = self._adaptive.wait(0.0, awaited_write=False, brief=False).likely
        return self.silence_cost() - max(0.0, self._timeout - likely)

    def learn_from(self, other: "Sender") -> None:
        self._adaptive.learn_from(other._adaptive)

    async def ready(self, exchange: Exchange, deadline: float | None, miss: Event | None = Event.MISSED) -> None:
        """Wait until both the station and the line are ready. Raises DeviceError if nothing should be sent."""
        if (wait := self.health.ready_at - loop_time()) > 0:
            if self.health.ready_at >= (deadline or math.inf):
                raise failures.Unsent(f"{self.plc.name} was not ready in time")
            await asyncio.sleep(wait)
        try:
            await self.line.ready(exchange, self._gap, deadline)
        except DeviceError as error:
            merely_out_of_time = deadline is not None and not isinstance(error, PortError)
            if miss and not merely_out_of_time:
                self.health.line_failures += 1
                self._note_miss(miss, error, str(error))
            raise
        if self.retired:
            raise failures.Retired(self.plc)

    def raise_if_hopeless(self, write: Exchange, deadline: float) -> None:
        """Keep back a write that cannot be confirmed in time. It would be made, and yet reported as failed."""
        delay = self._adaptive.least_delay
        left = deadline - loop_time() - self.line.channel.wire_time(write)
        if left < HOPELESS * delay:
            raise failures.too_slow(self.plc, write, delay, left)

    async def send(
        self,
        exchange: Exchange,
        deadline: float | None,
        miss: Event | None,
        use: ReplyUse,
        *,
        awaited: bool = True,
        brief: bool = False,
    ) -> Outcome:
        """Make one exchange. Raises PortError. The caller judges the outcome, and notes it in the station's health.

        `use` applies to a read. A write is `awaited` unless it is the bridge's own.
        """
        began = loop_time()
        lateness = self.unanswered.fresh_lateness
        wait = self._adaptive.wait(lateness, awaited_write=exchange.writes and awaited, brief=brief)
        if exchange.writes:
            use = ReplyUse.CONFIRMATION
        if exchange.find:
            self.unanswered.sent(exchange, began)
        self.health.ready_at = began + self._cycle
        self.health.requests += 1
        try:
            outcome = await self.line.exchange(exchange, wait, deadline, use)
        except PortError as error:
            self.health.line_failures += 1
            self._note_unanswered()
            failure = PortError(failures.sentences(str(error), self._hint))  # many servers hang up on another protocol
            if miss:
                self._note_miss(miss, failure, str(failure))
            raise failure from None
        if outcome.match is None:
            if exchange.find:
                self._note_timeout(outcome)
        elif not outcome.match.maybe_echo:
            self._note_reply(exchange, outcome.seconds, refused=outcome.match.reply.refusal is not None)
        return outcome

    def missed(self, exchange: Exchange, outcome: Outcome, miss: Event, key: str = "timeout") -> failures.Unheard:
        """Count a request that drew no valid reply, and return its error. `key` is the one that ended the wait."""
        heard = without_echo(outcome.heard, exchange.request)
        lateness = self.unanswered.lateness(loop_time())
        if lateness > self._timeout:
            cause = failures.late_reply_text(self.plc, lateness)
        elif len(heard) > STRAY_OCTETS or (heard and exchange.mismatch(heard)):
            cause = failures.invalid_reply_text(self.plc, exchange, heard, self._hint)
        else:
            cause = failures.silence_text(self.plc, key, self._hint, new_connection=self.line.channel.is_new_socket)
        if miss is Event.MISSED and self.line.scheduler.workload.guest_may_interfere:
            self.line.spoilt += 1
            self.health.note(Event.AMBIGUOUS)
            return failures.Spoilt(f"{exchange.summary}: {cause}")
        error = failures.Unheard(f"{exchange.summary}: {cause}")
        self._note_miss(miss, error, f"{exchange.summary.action}: {cause}")
        return error

    def raise_if_unreachable(self, exchange: Exchange, code: int, miss: Event) -> None:
        """Count a refusal as a miss, if it is a gateway's way of saying that the station did not answer."""
        error = failures.refusal(self._protocol, exchange, code)
        if error.cause is Cause.UNREACHABLE:
            self._note_miss(miss, error, f"{exchange.summary.action}: {failures.refusal_text(self._protocol, code)}")
            raise error

    def _note_miss(self, miss: Event, error: DeviceError, request_and_cause: str) -> None:
        self.health.last_miss = request_and_cause
        self.health.note_error(error)
        self.health.note(miss)

    def _note_reply(self, exchange: Exchange, seconds: float, refused: bool) -> None:
        now = loop_time()
        self.unanswered.answered(exchange, refused, seconds, now)
        self._adaptive.answered(seconds, self.line.channel.wire_time(exchange), refused)
        self.health.response_time = seconds
        if not refused:  # a gateway may be speaking for it, after a timeout of its own
            self.health.answered_at = now

    def _note_timeout(self, outcome: Outcome) -> None:
        self.health.timeouts += 1
        if outcome.damaged and len(self.unanswered) == 1:  # the reply has come, so none is owed
            self.unanswered.clear()
        else:
            self.health.rest_until(loop_time() + self.rest_after_timeout)
            self._note_unanswered()

    def _note_unanswered(self) -> None:
        self.unanswered.missed()
        if len(self.unanswered.stations) > 1:
            # One dead unit would put all the others' replies in doubt. On a new connection, none can be late.
            self.line.channel.abandon_request()
            self.unanswered.clear()

    @property
    def _hint(self) -> str:
        """A further cure, while the station has never answered."""
        return self._protocol.silence_hint if self.health.response_time is None else ""
