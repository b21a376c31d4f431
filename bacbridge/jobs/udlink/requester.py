"""Sends one command's packet on the line, and takes its reply."""

import asyncio
import contextlib
import math
from dataclasses import dataclass, field

from bacbridge.errors import NoReply
from bacbridge.jobs.job import acquire
from bacbridge.jobs.udlink.octets import Values
from bacbridge.jobs.udlink.parser import PacketParser, ReplyError
from bacbridge.plc.line.adaptive_timeout import DECAY, LIKELY_MARGIN, USUAL_WAIT, ReplyWait
from bacbridge.plc.line.in_flight import Outcome
from bacbridge.plc.line.line import Line
from bacbridge.plc.line.unasked import overhear
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.protocols.exchange import Exchange, Summary
from bacbridge.protocols.timing import LEAST_GAP
from bacbridge.site.jobs.udlink.spec import CommandSpec, LinkSpec

SHORTEST_PAUSE, LONGEST_PAUSE = 1.0, 5.0
ENDING_SILENCE = 0.02  # after a packet that does not say where it ends; beyond four characters

_REASONS = {
    ReplyError.MISMATCH: "does not match the packet",
    ReplyError.CHECKSUM: "has a wrong checksum",
    ReplyError.TOO_LONG: "is too long",
    ReplyError.TOO_SHORT: "is too short",
}


class BadReply(NoReply):
    """`error_bit` is empty if nothing came at all."""

    def __init__(self, message: str, error_bit: ReplyError) -> None:
        super().__init__(message)
        self.error_bit = error_bit


@dataclass
class LateReply:
    """A reply that may yet come. Links share one if their replies could pass for each other's."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    until: float = 0.0
    answers: tuple[CommandSpec, bytes] | None = None  # the command and request that it would answer


def gap_of(link: LinkSpec) -> float:
    return max(link.gap, 3.5 * link.line.character_time, LEAST_GAP)


class Requester:
    """A command with a deadline is somebody's write, and goes ahead."""

    def __init__(self, link: LinkSpec, line: Line, late: LateReply) -> None:
        self._link, self._line, self._late = link, line, late
        self._gap = gap_of(link)
        self._last_sent = b""
        # A packet has been sent and nothing has failed since, so a listener awaits its reply.
        self._reply_expected = False
        self._answering = False  # the last command that wanted a reply had one
        self._slowest = 0.0  # of its recent replies

    async def ask(
        self, what: str, command: CommandSpec, request: bytes, reader: PacketParser | None, deadline: float | None
    ) -> Values:
        """The values of the reply's "store" variables. Raises DeviceError."""
        loop, line, late = asyncio.get_running_loop(), self._line, self._late
        writes = any(command.sent) or not any(command.stored)
        exchange = Exchange(
            request,
            reader.find if reader else None,
            Summary("", what),
            reader.longest if reader else 0,
            writes=writes,
            one_reply=False,
        )
        async with contextlib.AsyncExitStack() as turn:
            await acquire(late.lock, deadline, f"{self._link.name} had to wait too long for another device")
            turn.callback(late.lock.release)
            waited = await self._wait_for_late_reply((command, request), deadline)
            await turn.enter_async_context(line.arbiter.take(Urgency.WRITE if deadline else Urgency.JOB, deadline))
            await line.ready(exchange, self._gap if request else 0.0, deadline)
            if waited and not request:  # drop the late reply, which the line keeps for a listener
                await overhear(line, lambda _: None, b"", loop.time())
            began = loop.time()
            due = min(began + line.channel.wire_time(exchange) + command.timeout, deadline or math.inf)
            one_was_late = began < late.until
            if reader and (request or self._reply_expected):
                late.answers = command, request
                late.until = due + min(max(2 * command.timeout, SHORTEST_PAUSE), LONGEST_PAUSE)
            reply_expected, self._reply_expected = self._reply_expected or bool(request), False
            if request:
                self._last_sent = request
                outcome = await line.exchange(exchange, self._reply_wait(command.timeout, deadline), deadline)
            else:
                assert reader is not None
                outcome = await overhear(line, reader.find, self._last_sent, due)
            if reader:
                self._answering = outcome.match is not None
            if outcome.match:
                self._slowest = max(loop.time() - began, DECAY * self._slowest)
            values = self._judge(exchange, reader, outcome, due - began) if reader else {}
            self._reply_expected = reply_expected
            if not one_was_late:
                late.until = 0.0
            elif request:
                late.answers = None  # that may have been the late one. Pause once, or each repeat would be in doubt
            return values

    def _reply_wait(self, timeout: float, deadline: float | None) -> ReplyWait:
        """A silence gives way to another station's write, unless somebody's write to a live device is at stake."""
        if deadline and self._answering:
            return ReplyWait(timeout)
        likely = max(LIKELY_MARGIN * self._slowest, USUAL_WAIT)
        return ReplyWait(timeout, likely, preemptible=True, floor=self._slowest if self._answering else 0.0)

    async def _wait_for_late_reply(self, asked: tuple[CommandSpec, bytes], deadline: float | None) -> bool:
        """A reply does not name its request, so only a repeat may follow a command that is still unanswered."""
        late = self._late
        if not late.until or asked == late.answers:
            return False
        if late.until >= (deadline or math.inf):
            raise NoReply(f"an earlier command on {self._line.spec.port} may still be answered")
        await asyncio.sleep(late.until - asyncio.get_running_loop().time())
        late.until = 0.0
        return True

    def _judge(self, exchange: Exchange, reader: PacketParser, outcome: Outcome, allowed: float) -> Values:
        what, match, line = exchange.summary, outcome.match, self._line
        if match and match.maybe_echo and line.echo is None:
            message = f"{what}: the reply cannot be told from an echo. Set echo = true or false in [[ud_link]]."
            raise BadReply(message, ReplyError.MISMATCH)
        if match and not (match.maybe_echo and line.echo):
            if match.reply.tentative and allowed - outcome.seconds < ENDING_SILENCE + 4 * line.spec.character_time:
                raise BadReply(
                    f"{what}: time ran out while the reply was arriving. Raise timeout.", ReplyError.TOO_SHORT
                )
            values: Values = match.reply.value
            return values
        heard = outcome.heard.replace(exchange.request, b"", 1)
        if not heard:
            raise BadReply(
                f"{what}: no reply on {line.spec.port}. Check power, wiring and line settings.", ReplyError(0)
            )
        error_bit = reader.diagnose(heard)
        raise BadReply(f"{what}: the reply {heard[:40].hex(' ').upper()} {_REASONS[error_bit]}", error_bit)
