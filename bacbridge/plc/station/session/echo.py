"""Tells a confirmation that is a copy of its request from the line's own echo.

Modbus functions 05 and 06 are confirmed by a copy of the request. So when one copy comes back, either the station has
confirmed, or the adapter has echoed and the station has said nothing. What the line showed earlier will not do, since
an adapter or its wiring can change. So a read is sent straight away, as a *check*:

    the check is not heard back    the line does not echo, so the copy was the confirmation
    the check is heard back        the copy was an echo, and the write counts only if a second copy has come
    something garbled is heard     that may be the check's echo, damaged, so the check is made once more

An echo comes at once. So the writer waits only that long. The check keeps the line until its own reply has come.
"""

import asyncio
from enum import Enum, auto

from bacbridge.errors import DeviceError
from bacbridge.plc.line.in_flight import Outcome, ReplyUse
from bacbridge.plc.scheduling.health import Event
from bacbridge.plc.scheduling.timer import loop_time
from bacbridge.plc.station.session.probes import Probes
from bacbridge.plc.station.session.sender import Sender
from bacbridge.protocols.exchange import Exchange

TRIES = 2
TIME_TO_START = 0.4  # allowed for getting a check under way
ECHO_MARGIN = 0.05  # beyond the time that an echo should take
SLOWEST_ECHO = 0.2
LONG_CHECK = 0.05  # a check that takes longer than this on the wire is not made after each of a run of writes,
RUN_TIME = 0.25  # but serves those that follow within this time


class _Finding(Enum):
    CONFIRMED = auto()
    ONLY_AN_ECHO = auto()
    GARBLED = auto()
    CONNECTION_LOST = auto()


class EchoCheck:
    """The check of one copy, which was heard `seconds` after its request began."""

    def __init__(self, sender: Sender, probes: Probes, doubted: Exchange, seconds: float) -> None:
        self._sender = sender
        self._line = sender.line
        self._probes = probes
        self._doubted = doubted
        self._seconds = seconds
        self._replies = 0  # that the checks have drawn

    async def confirms(self) -> bool:
        """Whether the station has really confirmed the request."""
        confirmed = await self._decide()
        if confirmed:
            self._sender.unanswered.confirmed(self._doubted, self._replies)
        return confirmed

    async def _decide(self) -> bool:
        if not self._line.spec.serial:
            return not self._line.echo
        findings = []
        for _ in range(TRIES):
            check = next((read for read in self._probes.candidates() if not read.mirrored), None)
            if check is None:
                break
            if self._last_check_serves(check):
                return True
            if not await self._get_ready(check):
                break
            finding = await self._check(check)
            if finding in (_Finding.CONFIRMED, _Finding.ONLY_AN_ECHO):
                return finding is _Finding.CONFIRMED
            findings.append(finding)
        # No check could decide, so what the line showed before must do, unless every one may have been echoed.
        return self._line.echo is False and findings.count(_Finding.GARBLED) < TRIES

    def _last_check_serves(self, check: Exchange) -> bool:
        line = self._line
        in_a_run = loop_time() - line.echo_ruled_out_at < RUN_TIME
        is_long = line.channel.wire_time(check) > LONG_CHECK
        too_slow_for_an_echo = self._seconds >= line.channel.wire_time(self._doubted)  # which takes half as long
        return in_a_run and is_long and too_slow_for_an_echo and line.echo is False

    async def _get_ready(self, check: Exchange) -> bool:
        """False if the check cannot be sent, as when the port has gone."""
        station_ready_at = max(loop_time(), self._sender.health.ready_at)
        deadline = station_ready_at + self._line.channel.wire_time(check) + TIME_TO_START
        try:
            await self._sender.ready(check, deadline, miss=None)
        except DeviceError:
            return False
        return True

    async def _check(self, check: Exchange) -> _Finding:
        line = self._line
        exchange = asyncio.get_running_loop().create_task(self._send(check))
        line.arbiter.extend(exchange)
        await asyncio.wait([exchange], timeout=self._echo_time(check))
        if not (exchange.done() or line.buffer.octets):
            exchange.add_done_callback(lambda _: self._note_no_echo())
            return _Finding.CONFIRMED
        if check.request in line.buffer.octets:
            await asyncio.wait([exchange], timeout=SLOWEST_ECHO)
            if not exchange.done():
                return self._by_second_copy(line.buffer.octets)
        outcome = await asyncio.shield(exchange)
        if outcome is None:
            return _Finding.CONNECTION_LOST
        if line.echo:
            return self._by_second_copy(outcome.heard)
        station_answered = outcome.match or outcome.damaged
        nothing_was_heard = not outcome.heard
        confirmation_came_again = outcome.heard == self._doubted.request
        if station_answered or nothing_was_heard or confirmation_came_again:  # none of which is the check's echo
            self._note_no_echo()
            return _Finding.CONFIRMED
        return _Finding.GARBLED

    def _echo_time(self, check: Exchange) -> float:
        """How long the check's echo could take. If the copy was an echo, it shows how slow this line's echoes are."""
        sending = len(check.request) * self._line.spec.character_time
        if self._line.echo is False:
            return sending + min(self._seconds, SLOWEST_ECHO) + ECHO_MARGIN
        return sending + 1.5 * self._seconds + ECHO_MARGIN

    def _by_second_copy(self, heard: bytes) -> _Finding:
        """The finding on a line that echoes."""
        return _Finding.CONFIRMED if self._doubted.request in heard else _Finding.ONLY_AN_ECHO

    def _note_no_echo(self) -> None:
        self._line.echo_ruled_out_at = loop_time()

    async def _send(self, check: Exchange) -> Outcome | None:
        """None if the connection was lost."""
        try:
            outcome = await self._sender.send(check, None, None, ReplyUse.CONFIRMATION)
        except DeviceError:
            return None
        if outcome.match:
            self._replies += 1
        else:  # no fault of the write's, but the station may have restarted since
            self._sender.missed(check, outcome, Event.MISSED)
        return outcome
