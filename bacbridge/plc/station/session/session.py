"""Holds dialogues with one station. Late replies and echoes stop here.

A *dialogue* is a driver's generator, which yields exchanges and is sent the value of each reply. Each exchange passes
four steps, and its value reaches the driver only if it passes them all:

1. No late reply to an earlier request may be able to pass for its reply (prober.py).
2. It is sent (sender.py). A read that draws two different replies is sent once more.
3. A reply that might be the line's own echo is checked (echo.py).
4. A gateway's "no answer" counts as silence. Any other refusal is raised in the dialogue, which may get round it.
"""

import contextlib
import math
from typing import Any, TypeVar

from bacbridge.errors import Refused
from bacbridge.plc import failures
from bacbridge.plc.line.in_flight import Outcome, ReplyUse
from bacbridge.plc.line.line import Line
from bacbridge.plc.scheduling.health import Event, Health
from bacbridge.plc.scheduling.timer import loop_time
from bacbridge.plc.station.session.echo import EchoCheck
from bacbridge.plc.station.session.prober import Prober
from bacbridge.plc.station.session.probes import Probes
from bacbridge.plc.station.session.sender import Sender
from bacbridge.protocols.exchange import Declined, Dialogue, Exchange, Summary, single
from bacbridge.protocols.registry import protocol_for
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.write_queue import Purpose

T = TypeVar("T")

# A dialogue yields this between two of its requests, where others may use the line. It is never sent.
BREAK = Exchange(b"", None, Summary("", "a break"), 0)
DISPUTED_TRIES = 2  # one of two different replies may have been a copy, which is not likely to happen twice


class Session:
    """One station's driver, joined to its line. Whoever calls a coroutine here must have the turn."""

    def __init__(self, plc: PlcSpec, line: Line, health: Health) -> None:
        self.line = line
        self.health = health
        self.protocol = protocol_for(plc)
        self.probes = Probes(self.protocol)
        self._sender = Sender(plc, line, self.protocol, health)
        self.prober = Prober(self._sender, self.probes)
        self._dropped_read: Exchange | None = None  # the last whose reply was dropped for a slave's write

    @property
    def plc(self) -> PlcSpec:
        return self._sender.plc

    @property
    def retired(self) -> bool:
        return self._sender.retired

    @property
    def delays_slave(self) -> bool:
        """Whether an MS/TP slave's write is waiting for this turn to end."""
        return self.line.scheduler.preemption.delays_slave(loop_time())

    def retire(self) -> None:
        """Send nothing more, not even for requests that are already waiting."""
        self._sender.retired = True

    def resize(self, plc: PlcSpec) -> None:
        """Take an equal spec, with other limits on the length of a request."""
        self._sender.plc = plc
        self.protocol.plc = plc
        self.probes.resize()

    def rest(self, seconds: float) -> None:
        """Ask the station nothing for that long."""
        self.health.rest_until(loop_time() + seconds)

    def silence_cost(self) -> float:
        """How long an unanswered probe holds the line."""
        return self._sender.silence_cost()

    def least_silence_cost(self) -> float:
        """The same, if it is given up as soon as somebody else needs the line."""
        return self._sender.least_silence_cost()

    def learn_from(self, other: "Session") -> None:
        """Start from what another session knows of the same station."""
        self.probes.learn_from(other.probes)
        self._sender.learn_from(other._sender)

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
        """Run a dialogue to its end. Raises DeviceError, or Preempted in place of a read's doubtful reply.

        `miss` is the event that silence counts as.
        A `resumable` dialogue may raise Paused at a break, and goes on from there when it is given again.
        An `urgent` read with a deadline outnumbers any late replies. Anything else raises Ambiguous, to wait them out.
        `purpose` is a write's. Nobody is waiting for one of the bridge's own, so its silence gives way to a client's.
        """
        try:
            exchange = next(dialogue)
            while True:
                if exchange is BREAK:
                    if resumable and self.delays_slave:
                        raise failures.Paused
                    exchange = next(dialogue)
                    continue
                await self.line.arbiter.wait_out_extension()
                if exchange.find and self._sender.unanswered:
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
            raise failures.refusal(self.protocol, exchange, declined.code) from None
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

    async def _rule_out_late_replies(self, exchange: Exchange, deadline: float | None, urgent: bool) -> None:
        if urgent and deadline and not exchange.writes:
            await self.prober.outnumber_late_replies(exchange, deadline)
        else:
            self.prober.raise_if_ambiguous(exchange)

    async def _ask(self, exchange: Exchange, deadline: float | None, miss: Event, purpose: Purpose) -> Any:
        """The value of an exchange's reply. Raises Declined for a refusal."""
        outcome = await self._send_until_undisputed(exchange, deadline, miss, purpose)
        if exchange.find is None:
            return None
        match = outcome.match
        if match is None or (match.maybe_echo and not await self._is_confirmation(exchange, outcome, purpose)):
            out_of_time = exchange.writes and loop_time() >= (deadline or math.inf)
            raise self._sender.missed(exchange, outcome, miss, "write_timeout" if out_of_time else "timeout")
        code = match.reply.refusal
        if code is not None:
            self.health.refusals += 1
            self._sender.raise_if_unreachable(exchange, code, miss)
            self.health.note(Event.ANSWERED)
            raise Declined(code)
        if self._dropped_read:
            self.line.settle(self._dropped_read)
        self.health.note(Event.ANSWERED)
        if match.odd:
            raise failures.oddly_confirmed(exchange, match.octets)
        return match.reply.value

    async def _send_until_undisputed(
        self, exchange: Exchange, deadline: float | None, miss: Event, purpose: Purpose
    ) -> Outcome:
        sender = self._sender
        for _ in range(DISPUTED_TRIES):
            await sender.ready(exchange, deadline)
            if deadline and exchange.writes and exchange.find:
                sender.raise_if_hopeless(exchange, deadline)
            outcome = await sender.send(exchange, deadline, miss, ReplyUse.VALUE, awaited=purpose is Purpose.REQUEST)
            if outcome.dropped:
                self._dropped_read = exchange
                raise failures.Preempted
            if not (outcome.match and outcome.match.disputed):
                return outcome
        self.health.note(Event.ANSWERED)
        raise failures.Disputed(exchange.summary)

    async def _is_confirmation(self, doubted: Exchange, outcome: Outcome, purpose: Purpose) -> bool:
        """Whether a reply that might be an echo is none."""
        if purpose is Purpose.LIFE_SIGN and self.line.echo is False:
            # The next life sign soon follows, so a line that has shown no echo is trusted to have none.
            self._sender.unanswered.confirmed(doubted, replies_since=0)
            return True
        return await EchoCheck(self._sender, self.probes, doubted, outcome.seconds).confirms()
