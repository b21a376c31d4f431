"""One port: its timing, echo and reconnection, whatever the protocols on it."""

import asyncio
import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from typing import NamedTuple

from bacbridge.plc.line.adaptive_timeout import PATIENT, Patience
from bacbridge.plc.line.complaints import Unsent, beyond_echo
from bacbridge.plc.line.connection import Connection
from bacbridge.plc.line.last_read import LastRead
from bacbridge.plc.line.matcher import STRAY_OCTETS, Match, Matcher, is_disputable
from bacbridge.plc.line.receiver import Receiver
from bacbridge.plc.line.sockets import SocketWatch
from bacbridge.plc.line.unanswered import Unanswered
from bacbridge.plc.scheduling.arbiter import Turns
from bacbridge.plc.scheduling.scheduler import Scheduler
from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.timing import BEFORE_CLOSING, SECOND_REPLY
from bacbridge.site.plcs.spec import LineSpec, PlcSpec
from bacbridge.site.slave import THINKING
from bacbridge.write_queue import WriteQueue

KEPT_FRAMES = 200
USB_PACKET = 16  # octets that an adapter may gather before it passes them on
LEAST_WAIT = 0.1  # a request is not sent with less time than this left for its reply
LONGEST_BABBLE = 1.0
KEPT_DELAYS = 8
ASSUMED_DELAY = 0.05  # of a reply, until that many have been timed
AUDIT_EVERY = 3.0  # a read's reply that has changed is listened past this often, in case it is another master's
STILL_ARRIVING = 0.1  # a shorter pause does not end a reply


class Frame(NamedTuple):
    time: float  # seconds since the epoch
    sent: bool
    octets: bytes
    summary: str


class Outcome(NamedTuple):
    match: Match | None
    heard: bytes
    seconds: float
    damaged: bool = False  # what was heard is recognisably the reply, though not a valid one
    dropped: bool = False  # the reply may be a copy, and a slave's write cannot wait to see: ask again after it


class _DroppedRead(NamedTuple):
    """Its real reply may come `until` then. No request that it could pass for is sent sooner."""

    exchange: Exchange | None
    until: float


class Line:
    """To use it: take a turn, wait until `ready`, then `exchange` with no other await between."""

    def __init__(
        self, spec: LineSpec, connect: Callable[[LineSpec, Callable[[bytes], None]], Connection] = Connection
    ) -> None:
        self.spec = spec
        self.scheduler = Scheduler()
        self.receiver = Receiver(self._record)
        self.turns = Turns(self.scheduler, self.receiver.wake)
        self.frames: deque[Frame] = deque(maxlen=KEPT_FRAMES)
        self.on_frame: Callable[[Frame], None] = self.frames.append
        self.on_drop: list[Callable[[], None]] = []  # the other end has closed a connection that it usually keeps
        # By sender. They belong to the line so that they outlast a reload of the station's settings.
        self.unanswered: defaultdict[Hashable, Unanswered] = defaultdict(Unanswered)
        self._write_queues: dict[Hashable, WriteQueue] = {}
        self.last_read: LastRead | None = None  # until the next request
        self.last_write: Exchange | None = None  # if the last reply on the line was its confirmation
        self.echo_ruled_out_at = -math.inf
        self.active_until = 0.0  # somebody is, was or may be talking until then
        self._connection = connect(spec, self._hear)
        self._socket = SocketWatch() if spec.transport != "serial" else None
        self._matcher = Matcher(spec)
        self._gap, self._character_time = 0.0, spec.character_time
        self._delays: deque[float] = deque(maxlen=KEPT_DELAYS)
        self._closed = self._hung_up = False
        self._audited_at = -math.inf
        self._dropped_read = _DroppedRead(None, 0.0)

    @property
    def echo(self) -> bool | None:
        return self._matcher.echo

    @property
    def stretch(self) -> float:
        """How many times longer than asked the periods of its polls really are."""
        return self.scheduler.stretch(asyncio.get_running_loop().time())

    def keep_frames(self, count: int) -> None:
        if count != self.frames.maxlen:
            self.frames = deque(self.frames, maxlen=count)
            self.on_frame = self.frames.append

    @property
    def is_open(self) -> bool:
        return self._connection.is_open

    @property
    def never_answered(self) -> bool:
        """Whether it is a socket on which nothing has been answered since it was opened."""
        return self._socket is not None and not self._socket.replies

    def close(self) -> None:
        """For good: whoever is still waiting for the line gets an error."""
        self._closed = True
        self._connection.close()
        self.receiver.wake()

    def let_go(self) -> None:
        """Close the port, during a turn. The next request opens it again."""
        self._connection.close()

    def reset(self) -> None:
        """Take back what has not been sent yet. A socket is closed for that, so no late reply can come on it."""
        self._connection.discard_unsent()

    def settle(self, dropped: Exchange) -> None:
        """Its station has answered a later request, so its real reply has come or never will."""
        if self._dropped_read.exchange is dropped:
            self._dropped_read = _DroppedRead(None, 0.0)

    def raise_if_lost(self) -> None:
        if not self._connection.is_open:
            raise self._connection.lost()

    def wire_time(self, exchange: Exchange) -> float:
        return (len(exchange.request) + exchange.reply_size) * self._character_time

    async def ready(self, exchange: Exchange, gap: float, deadline: float | None = None) -> None:
        """Open the port if need be and wait for `gap` seconds of silence. Raises if no request should be sent."""
        loop = asyncio.get_running_loop()
        latest = (deadline or math.inf) - self.wire_time(exchange) - LEAST_WAIT
        patience = max(loop.time(), self.active_until) + max(gap, self._gap) + LONGEST_BABBLE
        opened = False
        while (now := loop.time()) < latest:
            quiet_at = self.active_until + max(gap, self._gap)
            if self._dropped_read.exchange and exchange.shape == self._dropped_read.exchange.shape:
                quiet_at = max(quiet_at, self._dropped_read.until)
            if self._closed:
                self._connection.close()
                raise Unsent(f"{self.spec.port} is no longer in use")
            if not self._connection.is_open:
                if opened:
                    raise self._connection.lost()
                opened = True
                await self._open(deadline)
                patience = max(patience, self.active_until + LONGEST_BABBLE)
            elif self._socket and now < (closes_by := self._socket.closes_by()):
                await self.receiver.wait(min(closes_by, latest))
            elif now >= quiet_at:
                self._gap = gap
                self._note_strays(exchange, self.receiver.octets)
                return
            elif quiet_at > patience:
                raise Unsent(f"{self.spec.port} never falls silent: look for noise or a second master")
            else:
                await asyncio.sleep(min(quiet_at, latest) - now)
        raise Unsent(self.why_busy())

    async def exchange(
        self, exchange: Exchange, timeout: float, deadline: float | None = None, patience: Patience = PATIENT
    ) -> Outcome:
        """Send the request and listen for `timeout` seconds beyond the time on the wire. Raises only PortError."""
        loop = asyncio.get_running_loop()
        if self.receiver.octets:
            self._matcher.left_over(self.receiver.take("not awaited"))
        began = loop.time()
        read_before = self.last_read
        self.last_read = None
        self._matcher.doubts_refusals = began < self._dropped_read.until  # one might be that read's
        self._matcher.doubts_changes = self._is_audit_due(began, patience)
        self._send(exchange.request, exchange.summary)
        if exchange.find is None:
            self._matcher.sent_unanswered(exchange)
            await asyncio.sleep(self.active_until - loop.time())
            return Outcome(None, b"", 0.0)
        sent, due = self.active_until, began + self.wire_time(exchange) + timeout
        match = None
        try:
            match, seconds = await self._listen(exchange, began, min(due, deadline or math.inf), patience)
        finally:
            if match is None:
                likely_until = min(due, sent + patience.usual, self._slave_cuts_silence_at(exchange, sent, patience))
                self._give_up(exchange, began, likely_until)
        heard = self.receiver.take(_verdict(match))
        outcome = Outcome(match, heard, seconds, not match and self._matcher.is_damaged_reply(exchange, heard))
        if match and match.maybe_repeat and self._makes_way(patience):
            outcome = outcome._replace(dropped=True)
            self._dropped_read = _DroppedRead(exchange, self._second_reply_by(exchange, began + seconds))
        self._matcher.learn(exchange, heard, match)
        if match is None:
            self._holds_late_reply(heard)
        else:
            self._note_strays(exchange, heard[: match.reply.start] + heard[match.reply.end :], answered=exchange)
            self._note_read(exchange, match, heard, read_before, began)
            self.last_write = exchange if exchange.writes and not exchange.numbered else None
            self._delays.append(max(0.0, seconds - self.wire_time(exchange)))
            if self._socket:
                self._socket.answered(loop.time())
            if exchange.closing and match.reply.refusal is None and self._connection.is_open:
                await asyncio.sleep(BEFORE_CLOSING * self._character_time)
                if self._connection.is_open:
                    self._send(exchange.closing, "reply accepted")
        return outcome

    def _is_audit_due(self, now: float, patience: Patience) -> bool:
        """Only for a read whose value is used, and never where it would hold up an MS/TP slave's write."""
        if now < self._audited_at + AUDIT_EVERY or not patience.droppable:
            return False
        return self.scheduler.longest_turn == math.inf or self.scheduler.must_make_way

    def _note_read(self, exchange: Exchange, match: Match, heard: bytes, before: LastRead | None, began: float) -> None:
        if before and match.reply.start > STRAY_OCTETS:
            before.hear(heard[: match.reply.start], began)
        if not is_disputable(exchange) or match.disputed:
            return
        now = asyncio.get_running_loop().time()
        if match.maybe_repeat:
            self._audited_at = now
            return
        self.last_read = LastRead(exchange, match.octets, self._second_reply_by(exchange, now))
        if before:
            self.last_read.follow(before, began)

    def write_queue(self, plc: PlcSpec) -> WriteQueue:
        """It belongs to the line so that it outlasts a reload of the station's settings."""
        key = plc.family, plc.station
        if key not in self._write_queues:
            self._write_queues[key] = WriteQueue(plc.memory.space)
        return self._write_queues[key]

    def why_busy(self) -> str:
        """For a request that could not be sent in time."""
        now = asyncio.get_running_loop().time()
        if self.spec.connect_delay and self.never_answered and self.active_until > now:
            return f"{self.spec.port} has just been opened, and its `connect_delay` has not passed"
        return f"{self.spec.port} was busy for too long. If its devices are slow, raise `write_timeout`."

    async def _open(self, deadline: float | None) -> None:
        self._dropped()
        await self._connection.open(deadline)
        self._matcher.reopened()
        self.active_until = max(self.active_until, asyncio.get_running_loop().time() + self.spec.connect_delay)
        if self._socket:
            self._socket.opened(self.active_until)

    async def _listen(
        self, exchange: Exchange, began: float, until: float, patience: Patience
    ) -> tuple[Match | None, float]:
        loop = asyncio.get_running_loop()
        found: Match | None = None
        found_at, sent = began, self.active_until
        while True:
            match = self._matcher.match(exchange, self.receiver.octets) if self.receiver.octets else None
            now, stop = loop.time(), until
            if match != found:
                found, found_at = match, now
            if match is None:
                give_up = sent + min(patience.usual, patience.most)
                if now >= give_up:
                    give_up = min(sent + patience.most, self.scheduler.give_way_at() if patience.gives_way else until)
                give_up = max(give_up, self.receiver.last_at + STILL_ARRIVING)
                stop = min(until, give_up, self._slave_cuts_silence_at(exchange, sent, patience))
            elif not (match.maybe_echo and self.echo is None):
                if not match.maybe_repeat:
                    return match, found_at - began
                if len(self.receiver.octets) == match.reply.end:
                    stop = min(until, self._second_reply_by(exchange, found_at))
                stop = min(stop, self._slave_cuts_doubt_at(exchange, began, match, patience))
            if match and not self._connection.is_open:
                return match, found_at - began
            self.raise_if_lost()
            if now >= stop:
                return self._matcher.last_chance(exchange, self.receiver.octets), found_at - began
            await self.receiver.wait(stop)

    def _slave_cuts_silence_at(self, exchange: Exchange, sent: float, patience: Patience) -> float:
        """When to stop waiting for a reply, because an MS/TP slave's write needs the line."""
        needed_at = self.scheduler.silence_ends_at()
        if needed_at == math.inf or not patience.gives_way:
            return math.inf
        if self.last_write:  # the next confirmation may look like a copy of that one's, and take longer
            needed_at -= self.scheduler.longest_turn
        overdue_at = sent + max(patience.least, 2 * THINKING) + self._hold_up(exchange)
        if beyond_echo(exchange, self.receiver.octets):
            overdue_at = max(overdue_at, self.receiver.last_at + STILL_ARRIVING)
        return max(needed_at, overdue_at)

    def _slave_cuts_doubt_at(self, exchange: Exchange, began: float, match: Match, patience: Patience) -> float:
        """When to stop listening past a reply that repeats an earlier one, for the sake of an MS/TP slave's write.

        A read is dropped then, so it stops as soon as the line is likely to be free. A confirmation is believed. So
        it is cut short only if it repeats a reply older than the last, which a station that answers in order cannot
        send again, and only when the slave's write has no time left.
        """
        if match.reply.tentative or len(self.receiver.octets) - match.reply.end > STRAY_OCTETS:
            return math.inf
        slowest_ends_at = began + self.wire_time(exchange) + max(self._delays, default=ASSUMED_DELAY)
        if self._makes_way(patience):
            return slowest_ends_at
        if not patience.confirms or match.reply.refusal is not None or self._matcher.expects_copy(match.octets):
            return math.inf
        overdue_at = max(slowest_ends_at, self.receiver.last_at) + self._hold_up(exchange)
        return max(self.scheduler.confirm_by(checked=exchange.mirrored), overdue_at)

    def _makes_way(self, patience: Patience) -> bool:
        return patience.droppable and self.scheduler.is_in_the_way(asyncio.get_running_loop().time())

    def _second_reply_by(self, exchange: Exchange, found_at: float) -> float:
        return found_at + SECOND_REPLY + self._likely_delay() + self._hold_up(exchange)

    def _likely_delay(self) -> float:
        if len(self._delays) < KEPT_DELAYS:
            return max([ASSUMED_DELAY, *self._delays])
        return max(self._delays)

    def _hold_up(self, exchange: Exchange) -> float:
        """A local port passes a reply on as it comes. A device server may wait for the whole of it."""
        octets = exchange.reply_size if self._socket else min(exchange.reply_size, USB_PACKET)
        return octets * self._character_time

    def _give_up(self, exchange: Exchange, began: float, likely_until: float) -> None:
        # If we stopped listening early, the reply may yet come: nobody may talk over it.
        self.active_until = max(self.active_until, likely_until)
        unexpected = not (self.receiver.octets or self.scheduler.expects_silence())
        half_open = self._socket is not None and unexpected and self._socket.seems_half_open(began)
        if exchange.writes or half_open:
            self.reset()

    def _note_strays(self, exchange: Exchange, octets: bytes, answered: Exchange | None = None) -> None:
        """They came before or after this exchange's reply."""
        if len(octets) > STRAY_OCTETS and not self._holds_late_reply(octets, answered):
            self._matcher.overheard(exchange, octets)

    def _holds_late_reply(self, octets: bytes, answered: Exchange | None = None) -> bool:
        """Each station's record learns of its own."""
        found = False
        if len(octets) > STRAY_OCTETS:
            for unanswered in self.unanswered.values():
                found |= unanswered.overheard(octets, self.receiver.last_at, answered)
        return found

    def _send(self, octets: bytes, summary: str) -> None:
        self._connection.send(octets)
        self.active_until = asyncio.get_running_loop().time() + len(octets) * self._character_time
        self._record(octets, summary, sent=True)

    def _hear(self, octets: bytes) -> None:
        loop = asyncio.get_running_loop()
        self.receiver.wake()
        if not octets:
            self._hung_up = True
            loop.call_soon(self._dropped)  # after the listener has taken a reply that came just before
            return
        self.receiver.add(octets, now := loop.time())
        self.active_until = max(self.active_until, now)
        if self.last_read:
            self.last_read.hear(self.receiver.octets, now)

    def _dropped(self) -> None:
        hung_up, self._hung_up = self._hung_up, False
        if hung_up and not (self._socket and self._socket.closed_as_usual(asyncio.get_running_loop().time())):
            for listener in list(self.on_drop):
                listener()

    def _record(self, octets: bytes, summary: str, sent: bool = False) -> None:
        self.on_frame(Frame(time.time(), sent, octets, summary))


def _verdict(match: Match | None) -> str:
    if match is None:
        return "no valid reply"
    if match.maybe_echo:
        return "reply, or our own echo"
    if match.disputed:
        return "two different replies"
    if match.odd:
        return "an answer, but not the confirmation"
    return "reply" if match.reply.refusal is None else f"refused with code {match.reply.refusal:02X}"
