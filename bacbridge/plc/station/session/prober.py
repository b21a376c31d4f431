"""Sends the reads whose values are not used: to see whether a station is there, and to settle its late replies.

Since the value is thrown away, a probe may be sent at any time, even if a late reply could pass for its own. Each reply
that it draws settles something. line/unanswered.py has the theory.
"""

from bacbridge.plc import failures
from bacbridge.plc.line.in_flight import ReplyUse
from bacbridge.plc.scheduling.health import Event
from bacbridge.plc.scheduling.timer import loop_time
from bacbridge.plc.station.session.probes import Probes
from bacbridge.plc.station.session.sender import Sender
from bacbridge.protocols.exchange import Exchange, Reply


class Prober:
    """The prober of one station. Its requests are for whoever has the turn."""

    def __init__(self, sender: Sender, probes: Probes) -> None:
        self._sender = sender
        self._probes = probes
        self._health = sender.health
        self._unanswered = sender.unanswered

    async def probe(self, deadline: float | None = None, brief: bool = False) -> None:
        """Ask whether the station is there, and settle its late replies if that can be done. Raises if it is not."""
        self._unanswered.clear_if_quiet(loop_time())
        if self._unanswered.replies:  # it is there
            await self._draw_reply(self._unanswered.best_probe(self._probes.candidates()), deadline, brief)
            return
        span = self._probes.familiar(self._health.misses)
        reply = await self._draw_reply(self._probes.read(span), deadline, brief)
        if reply.refusal is None:
            self._probes.answered(span)

    def settling_time(self) -> float:
        """The first moment at which a probe could rule out more late replies."""
        if not self._unanswered.replies:
            return 0.0
        return self._unanswered.settling_time(self._probes.candidates(), self._sender.rest_after_timeout)

    async def outnumber_late_replies(self, read: Exchange, deadline: float) -> None:
        """Repeat a read until its next reply can be to no earlier request. Raises if the station does not answer."""
        began = loop_time()
        self._unanswered.clear_if_quiet(began)
        while self._unanswered.owes_alike(read, began):
            self._unanswered.forbid_repeats()
            await self._draw_reply(read, deadline)

    def raise_if_ambiguous(self, exchange: Exchange) -> None:
        """Hold back a request whose reply could not be told from a late one. Probes then follow."""
        if self._unanswered.confuses(exchange, loop_time()):
            self._unanswered.forbid_repeats()
            self._health.note(Event.AMBIGUOUS)
            raise failures.Ambiguous(self._sender.plc)

    async def _draw_reply(self, read: Exchange, deadline: float | None, brief: bool = False) -> Reply:
        """Make a read whose reply may be a late one to another. Raises if none comes from the station."""
        sender = self._sender
        await sender.ready(read, deadline)
        outcome = await sender.send(read, deadline, Event.MISSED, ReplyUse.OTHER, brief=brief)
        match = outcome.match
        if match is None or (match.maybe_echo and sender.line.echo is not False):
            raise sender.missed(read, outcome, Event.MISSED)
        if match.maybe_echo:  # so the sender has not counted it, but this line has shown that it has no echo
            self._unanswered.answered(read, False, outcome.seconds, loop_time())
        if match.reply.refusal is not None:
            sender.raise_if_unreachable(read, match.reply.refusal, Event.MISSED)
        settled = not self._unanswered or self._unanswered.only_a_repeat
        self._health.note(Event.ANSWERED if settled else Event.AMBIGUOUS)
        return match.reply
