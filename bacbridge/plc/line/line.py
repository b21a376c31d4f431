"""One port and all that its stations share, whatever their protocols."""

import asyncio
import math
import time
import weakref
from collections import deque
from collections.abc import Callable, Hashable
from typing import NamedTuple

from bacbridge.plc.line.adaptive_timeout import ReplyWait
from bacbridge.plc.line.channel import Channel, Connect
from bacbridge.plc.line.connection import Connection
from bacbridge.plc.line.crosstalk import CrosstalkGuard
from bacbridge.plc.line.history import ReplyHistory
from bacbridge.plc.line.in_flight import InFlight, Match, Outcome, ReplyUse
from bacbridge.plc.line.listener import ReplyListener
from bacbridge.plc.line.matcher import Matcher
from bacbridge.plc.line.receiver import ReceiveBuffer
from bacbridge.plc.scheduling.arbiter import Arbiter
from bacbridge.plc.scheduling.health import Health
from bacbridge.plc.scheduling.scheduler import Scheduler
from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.timing import BEFORE_CLOSING
from bacbridge.site.plcs.spec import LineSpec, PlcSpec
from bacbridge.write_queue import WriteQueue

KEPT_FRAMES = 200
LEAST_WAIT = 0.1  # a request is not sent with less time than this left for its reply


class Frame(NamedTuple):
    """Octets that were sent or heard, as the status page and `--trace` show them."""

    time: float  # seconds since the epoch
    sent: bool
    octets: bytes
    summary: str


class _DroppedRead(NamedTuple):
    """A read whose doubtful reply was dropped. Its real reply may come `until` then."""

    exchange: Exchange
    until: float


class Line:
    """A serial port or a socket that carries one exchange at a time.

    To use it, take a turn from `arbiter`, wait until `ready`, and then `exchange`, with no other await between.
    What must outlast a reload of a station's settings is kept here too: its unanswered requests and its write queue.
    """

    def __init__(self, spec: LineSpec, connect: Connect = Connection) -> None:
        self.spec = spec
        self.frames: deque[Frame] = deque(maxlen=KEPT_FRAMES)
        self.on_frame: Callable[[Frame], None] = self.frames.append
        # Each guest is shown the frames of its own turns, which are known by its health.
        self.tracers: weakref.WeakKeyDictionary[Health, Callable[[Frame], None]] = weakref.WeakKeyDictionary()
        self.buffer = ReceiveBuffer(self._record)
        self.scheduler = Scheduler()
        self.arbiter = Arbiter(self.scheduler, self.buffer.wake)
        self._history = ReplyHistory(spec.port)
        self._matcher = Matcher(spec, self._history)
        self.crosstalk = CrosstalkGuard(self._history, self.buffer)
        self.channel = Channel(
            spec, connect, self.buffer, on_octets=self.crosstalk.octets_arrived, on_open=self._matcher.reopened
        )
        self._listener = ReplyListener(self.channel, self._matcher, self._history, self.scheduler)
        self.last_write: Exchange | None = None  # if the last reply on the line was its confirmation
        self.echo_ruled_out_at = -math.inf  # by the last echo check
        self.spoilt = 0  # how many requests a late reply to a guest may have got in the way of
        self._dropped_read: _DroppedRead | None = None
        self._write_queues: dict[Hashable, WriteQueue] = {}

    @property
    def echo(self) -> bool | None:
        """Whether it hears its own requests. None while that is not known."""
        return self._matcher.echo

    @property
    def stretch(self) -> float:
        """How many times longer than asked the periods of its polls really are."""
        return self.scheduler.workload.stretch(asyncio.get_running_loop().time())

    @property
    def is_open(self) -> bool:
        return self.channel.is_open

    def close(self) -> None:
        """Close it for good. Whoever is still waiting for it gets an error."""
        self.channel.close()

    def take_over(self, before: "Line") -> None:
        """Follow a line that had the same port with other settings. Replies to its requests may still come."""
        self.crosstalk.unanswered = before.crosstalk.unanswered
        self.channel.active_until = before.channel.active_until

    def keep_frames(self, count: int) -> None:
        if count != self.frames.maxlen:
            self.frames = deque(self.frames, maxlen=count)
            self.on_frame = self.frames.append

    def write_queue(self, plc: PlcSpec) -> WriteQueue:
        key = plc.family, plc.station
        if key not in self._write_queues:
            self._write_queues[key] = WriteQueue(plc.memory.space)
        return self._write_queues[key]

    async def ready(self, exchange: Exchange, gap: float, deadline: float | None = None) -> None:
        """Open the port if need be, and wait for `gap` seconds of silence. Raises if no request should be sent."""
        latest = (deadline or math.inf) - self.channel.wire_time(exchange) - LEAST_WAIT
        not_before = 0.0
        dropped = self._dropped_read
        if dropped and dropped.exchange.shape == exchange.shape:  # its real reply could pass for this one's
            not_before = dropped.until
        await self.channel.wait_for_silence(gap, not_before, latest, open_by=deadline)
        self.crosstalk.note_strays(exchange, self.buffer.octets)

    async def exchange(
        self, exchange: Exchange, wait: ReplyWait, deadline: float | None = None, use: ReplyUse = ReplyUse.OTHER
    ) -> Outcome:
        """Send the request, and listen for its reply if one is due. Raises only PortError."""
        loop = asyncio.get_running_loop()
        if self.buffer.octets:
            self._history.look_for_copies(self.buffer.take("not awaited"))
        began = loop.time()
        self.crosstalk.request_leaves()
        self._send(exchange.request, str(exchange.summary))
        if exchange.find is None:
            self._history.trailing_frame = exchange.request
            await asyncio.sleep(self.channel.active_until - loop.time())
            return Outcome(None, b"", 0.0)
        flight = InFlight(
            exchange,
            wait,
            use,
            began,
            sent_at=self.channel.active_until,
            audited=use is ReplyUse.VALUE and self._may_audit(began),
            follows_write=self.last_write is not None,
            follows_dropped_read=self._dropped_read is not None and began < self._dropped_read.until,
        )
        match, seconds = await self._listener.listen(flight, deadline)
        heard = self.buffer.take(_verdict(match))
        self._matcher.learn_echo(exchange, heard, match)
        self._history.record(exchange, heard, match)
        if match is None:
            self.crosstalk.note_late_replies(heard)
            if self.scheduler.workload.has_guest:
                self.scheduler.workload.guest_unanswered_at = loop.time()
            return Outcome(None, heard, seconds, damaged=self._history.is_damaged_reply(exchange, heard))
        dropped = match.provisional and self._listener.must_drop(flight)
        if dropped:
            self._dropped_read = _DroppedRead(exchange, self._listener.second_reply_by(exchange, began + seconds))
        self._note_reply(flight, match, heard, seconds, loop.time())
        if exchange.closing and match.reply.refusal is None:
            await self._send_closing(exchange.closing)
        return Outcome(match, heard, seconds, dropped=dropped)

    def settle(self, dropped: Exchange) -> None:
        """The station of a dropped read has answered a later request, so its real reply has come or never will."""
        if self._dropped_read and self._dropped_read.exchange is dropped:
            self._dropped_read = None

    def _may_audit(self, now: float) -> bool:
        """An audit takes time, so an MS/TP slave's write never has one in its own turn."""
        if not self.crosstalk.is_audit_due(now):
            return False
        preemption = self.scheduler.preemption
        return preemption.may_delay_slave or not preemption.serves_slave

    def _note_reply(self, flight: InFlight, match: Match, heard: bytes, seconds: float, now: float) -> None:
        exchange = flight.exchange
        self.crosstalk.reply_taken(flight, match, heard, now, self._listener.second_reply_by(exchange, now))
        self.last_write = exchange if exchange.writes and not exchange.numbered else None
        self._listener.note_reply(exchange, seconds)
        self.channel.note_reply(now)

    async def _send_closing(self, closing: bytes) -> None:
        """Some protocols have the master acknowledge a reply. The reply stands, even if the port has gone since."""
        if self.channel.is_open:
            await asyncio.sleep(BEFORE_CLOSING * self.channel.character_time)
        if self.channel.is_open:
            self._send(closing, "reply accepted")

    def _send(self, octets: bytes, summary: str) -> None:
        self.channel.send(octets, for_guest=self.scheduler.workload.has_guest)
        self._record(octets, summary, sent=True)

    def _record(self, octets: bytes, summary: str, sent: bool = False) -> None:
        frame = Frame(time.time(), sent, octets, summary)
        self.on_frame(frame)
        turn = self.scheduler.workload.turn
        if turn and (trace := self.tracers.get(turn.task.health)):
            trace(frame)


def _verdict(match: Match | None) -> str:
    """What the record of frames says of the octets that an exchange heard."""
    if match is None:
        return "no valid reply"
    if match.maybe_echo:
        return "reply, or our own echo"
    if match.disputed:
        return "two different replies"
    if match.odd:
        return "an answer, but not the confirmation"
    if match.reply.refusal is not None:
        return f"refused with code {match.reply.refusal:02X}"
    return "reply"
