"""Listens for one reply, and decides when to stop.

Each time that octets arrive, or somebody else comes to need the line, what has been heard so far is in one of four
states:

    no reply              Wait for one. Stop at the timeout, or sooner as far as the request's `ReplyWait` allows.
    perhaps an echo       On a line that is not known yet, wait out the timeout: the real reply may follow.
    a provisional reply   Listen on for as long as a second reply would take, and then take it.
    a sure reply          Take it at once.

An MS/TP slave's write can shorten the first and the third. A slave must answer its controller within 245 ms, and has
to wait for the line, send the write and hear it confirmed in that time. A `timeout` of 500 ms would not fit. So once a
slave's write needs the line, a poll is given up as soon as its reply is overdue: after 40 ms, or longer for a station
that is known to be slow. A reply that has begun to arrive is always heard out.
"""

import asyncio
import math
from collections import deque

from bacbridge.plc.line.channel import Channel
from bacbridge.plc.line.history import ReplyHistory
from bacbridge.plc.line.in_flight import InFlight, Match, ReplyUse
from bacbridge.plc.line.matcher import Matcher
from bacbridge.plc.line.receiver import STRAY_OCTETS, without_echo
from bacbridge.plc.scheduling.scheduler import Scheduler
from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.timing import SECOND_REPLY
from bacbridge.site.slave import THINKING

KEPT_DELAYS = 8
ASSUMED_DELAY = 0.05  # of a reply, until that many have been timed
STILL_ARRIVING = 0.1  # a shorter pause does not end a reply


class ReplyListener:
    """The listener of one line. It times the replies of all its stations together, since any may be heard next."""

    def __init__(self, channel: Channel, matcher: Matcher, history: ReplyHistory, scheduler: Scheduler) -> None:
        self._channel = channel
        self._buffer = channel.buffer
        self._matcher = matcher
        self._history = history
        self._workload = scheduler.workload
        self._preemption = scheduler.preemption
        self._delays: deque[float] = deque(maxlen=KEPT_DELAYS)  # beyond the time on the wire

    async def listen(self, flight: InFlight, deadline: float | None) -> tuple[Match | None, float]:
        """The reply, and how long after the start of the request it was whole. Raises PortError."""
        loop = asyncio.get_running_loop()
        timeout_at = flight.began + self._channel.wire_time(flight.exchange) + flight.wait.timeout
        until = min(timeout_at, deadline or math.inf)
        latest: Match | None = None
        found_at = flight.began
        taken: Match | None = None
        try:
            while True:
                heard = self._buffer.octets
                match = self._matcher.match(flight, heard) if heard else None
                now = loop.time()
                if match != latest:
                    latest = match
                    found_at = now
                if match and (self._is_sure(match) or not self._channel.is_open):
                    taken = match
                    break
                self._channel.raise_if_lost()
                stop_at = min(until, self._stop_at(flight, match, found_at, now))
                if now >= stop_at:
                    taken = self._matcher.last_chance(flight, heard)
                    break
                await self._buffer.wait(stop_at)
        finally:
            if taken is None:
                self._give_up(flight, timeout_at)
        return taken, found_at - flight.began

    def note_reply(self, exchange: Exchange, seconds: float) -> None:
        self._delays.append(max(0.0, seconds - self._channel.wire_time(exchange)))

    def second_reply_by(self, exchange: Exchange, found_at: float) -> float:
        """By when the real reply will have begun to arrive, if the one found then was not it."""
        delay = max(self._delays, default=0.0)
        if len(self._delays) < KEPT_DELAYS:
            delay = max(delay, ASSUMED_DELAY)
        return found_at + SECOND_REPLY + delay + self._channel.buffering_time(exchange)

    def must_drop(self, flight: InFlight) -> bool:
        """Whether a provisional reply is to be dropped, because an MS/TP slave's write cannot wait to see."""
        return flight.use is ReplyUse.VALUE and self._preemption.delays_slave(asyncio.get_running_loop().time())

    def _is_sure(self, match: Match) -> bool:
        return not (match.provisional or self._awaits_echo(match))

    def _awaits_echo(self, match: Match) -> bool:
        return match.maybe_echo and self._matcher.echo is None

    def _stop_at(self, flight: InFlight, match: Match | None, found_at: float, now: float) -> float:
        """When to stop if nothing more is heard, where that is before the timeout."""
        if match is None:
            return min(self._silence_ends_at(flight, now), self._slave_cuts_silence_at(flight))
        if self._awaits_echo(match):
            return math.inf
        stop_at = self._slave_cuts_doubt_at(flight, match)
        if len(self._buffer.octets) == match.reply.end:  # otherwise a second reply may have begun
            stop_at = min(stop_at, self.second_reply_by(flight.exchange, found_at))
        return stop_at

    def _silence_ends_at(self, flight: InFlight, now: float) -> float:
        """When to stop waiting for a reply, or at least to think again."""
        wait = flight.wait
        ends_at = flight.sent_at + min(wait.likely, wait.limit)
        if now >= ends_at:
            ends_at = flight.sent_at + wait.limit
            if wait.preemptible:
                ends_at = min(ends_at, self._preemption.give_way_at())
        return max(ends_at, self._buffer.last_at + STILL_ARRIVING)

    def _slave_cuts_silence_at(self, flight: InFlight) -> float:
        """When to stop waiting for a reply, because an MS/TP slave's write needs the line."""
        needed_at = self._preemption.slave_needs_line_at()
        if needed_at == math.inf or not flight.wait.preemptible:
            return math.inf
        if flight.follows_write:  # the next confirmation may look like a copy of that one's, and take longer
            needed_at -= self._preemption.longest_turn
        overdue_at = flight.sent_at + max(flight.wait.floor, 2 * THINKING)  # twice what a device is expected to take
        overdue_at += self._channel.buffering_time(flight.exchange)
        reply_has_begun = len(without_echo(self._buffer.octets, flight.exchange.request)) > STRAY_OCTETS
        if reply_has_begun:
            overdue_at = max(overdue_at, self._buffer.last_at + STILL_ARRIVING)
        return max(needed_at, overdue_at)

    def _slave_cuts_doubt_at(self, flight: InFlight, match: Match) -> float:
        """When to stop listening past a reply that repeats an earlier one, for the sake of an MS/TP slave's write.

        A read is dropped then, so it stops as soon as the line is likely to be free. A confirmation is believed. So
        it is cut short only if it repeats a reply older than the last, which a station that answers in order cannot
        send again, and only when the slave's write has no time left.
        """
        exchange = flight.exchange
        more_is_arriving = len(self._buffer.octets) - match.reply.end > STRAY_OCTETS
        if match.reply.tentative or more_is_arriving:
            return math.inf
        slowest_ends_at = flight.began + self._channel.wire_time(exchange) + max(self._delays, default=ASSUMED_DELAY)
        if self.must_drop(flight):
            return slowest_ends_at
        if flight.use is not ReplyUse.CONFIRMATION or match.reply.refusal is not None:
            return math.inf
        if self._history.expects_copy(match.octets):
            return math.inf
        overdue_at = max(slowest_ends_at, self._buffer.last_at) + self._channel.buffering_time(exchange)
        needed_at = self._preemption.slave_needs_confirmation_at(echo_check_follows=exchange.mirrored)
        return max(needed_at, overdue_at)

    def _give_up(self, flight: InFlight, timeout_at: float) -> None:
        """Leave the line safe, after listening has ended without a reply or been cancelled."""
        # If it ended early, the reply may yet come, and nobody may talk over it.
        likely_until = min(timeout_at, flight.sent_at + flight.wait.likely, self._slave_cuts_silence_at(flight))
        self._channel.keep_clear_until(likely_until)
        unexplained = not (self._buffer.octets or self._workload.expects_silence())
        half_open = unexplained and self._channel.note_silence(flight.began)
        if flight.exchange.writes or half_open:  # a write must not arrive after its failure has been reported
            self._channel.abandon_request()
