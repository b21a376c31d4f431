"""Finds a request's reply among all that was heard, and learns whether the line echoes. No I/O, no clock.

Some adapters hear their own transmissions. Each exchange whose reply looks unlike its request shows whether this one
does, and what it shows overrules the site's `echo` key:

    the request was heard back                       the line echoes
    a reply came, with no room for an echo first     it does not

On a line that echoes, only a reply *after* the request's echo counts. On any other, the first reply does, but one that
could be a piece of our own transmission is marked `maybe_echo`, and left to the station's echo check.

Where several replies are heard, a doubtful one yields to the next, and two to a read that differ are no answer.
"""

import logging

from bacbridge.plc.line.history import ReplyHistory, is_disputable
from bacbridge.plc.line.in_flight import InFlight, Match
from bacbridge.plc.line.receiver import STRAY_OCTETS
from bacbridge.protocols.exchange import Exchange, Finder, Reply
from bacbridge.site.plcs.spec import LineSpec

log = logging.getLogger(__name__)


class Matcher:
    """The matcher of one line. `echo` is whether the line echoes, and None while that is not known."""

    def __init__(self, line: LineSpec, history: ReplyHistory) -> None:
        self._line = line
        self._history = history
        self._site_echo = line.echo if line.serial else False
        self.echo = self._site_echo
        self._warned_of_echo = False

    def reopened(self) -> None:
        """Call when the port has been opened. A serial port may be another adapter by then."""
        self._history.trailing_frame = b""
        if self._line.transport == "serial":
            self.echo = self._site_echo
            self._history.forget_recent()

    def match(self, flight: InFlight, heard: bytes) -> Match | None:
        """The best reply in all that has been heard since the request was sent."""
        exchange = flight.exchange
        assert exchange.find is not None
        match = self._past_echo(flight, exchange.find, heard)
        if exchange.find_odd is None or (match and not match.maybe_echo):
            return match
        # A write has no sure confirmation, so it may have been answered oddly.
        odd = self._past_echo(flight, exchange.find_odd, heard)
        if odd is None or self._history.is_last_reply(odd.octets):
            return match
        if match and odd.maybe_echo:
            return match
        return odd._replace(odd=True, provisional=not exchange.numbered)  # the confirmation may yet follow

    def last_chance(self, flight: InFlight, heard: bytes) -> Match | None:
        """Match when time is up. A read's reply with no room for an echo before it shows that the line has none."""
        exchange = flight.exchange
        assert exchange.find is not None
        if self.echo and not (exchange.writes or exchange.mirrored):
            reply = exchange.find(heard)
            if reply and reply.start <= STRAY_OCTETS:
                self.echo = False
        return self.match(flight, heard)

    def learn_echo(self, exchange: Exchange, heard: bytes, match: Match | None) -> None:
        """Call once when an exchange is over."""
        shown = self._echo_shown(exchange, heard, match)
        if shown != self.echo and not exchange.mirrored:
            self.echo = shown
        contradicts_site = self._line.echo is not None and self.echo != self._line.echo
        if contradicts_site and not self._warned_of_echo:
            self._warned_of_echo = True
            does = "echoes" if self.echo else "does not echo"
            log.warning("%s %s, though the site file says otherwise. Correct or remove `echo`.", self._line.port, does)

    def _echo_shown(self, exchange: Exchange, heard: bytes, match: Match | None) -> bool | None:
        before_reply = heard[: match.reply.start] if match else heard
        if exchange.request in before_reply:
            return True
        if match and not match.maybe_echo and len(before_reply) <= STRAY_OCTETS:
            return False
        return self.echo

    def _past_echo(self, flight: InFlight, find: Finder, heard: bytes) -> Match | None:
        """The best reply that `find` finds, preferring one that is not the request's echo."""
        request = flight.exchange.request
        echo_at = heard.find(request)
        echo_heard = echo_at >= 0
        first = None if self.echo else find(heard)
        if first and (not echo_heard or first.start < echo_at):
            match = self._best_of(flight, find, heard, first)
            # What we have sent ourselves, and may hear back: the request, and before it any frame that drew no reply,
            # such as the ACK with which computer link ends a read. A "reply" that lies within those may be an echo.
            our_octets = request if self.echo is False else self._history.trailing_frame + request
            if match.octets in our_octets:
                return match._replace(maybe_echo=True)
            return match
        if echo_heard and (after_echo := _find_from(find, heard, echo_at + len(request))):
            return self._best_of(flight, find, heard, after_echo)
        if first:
            return Match(first, heard[first.start : first.end], maybe_echo=True)
        return None

    def _best_of(self, flight: InFlight, find: Finder, heard: bytes, reply: Reply) -> Match:
        """What to make of a reply, and of any that follow it."""
        exchange = flight.exchange
        while True:
            octets = heard[reply.start : reply.end]
            doubtful = self._history.is_doubtful(flight, reply, octets)
            following = _find_from(find, heard, reply.end) if reply.end < len(heard) else None
            if following and is_disputable(exchange):
                other = heard[following.start : following.end]
                if other != octets and other not in exchange.request:
                    return Match(following, other, disputed=True)
            # A confirmation names its write, so only a copy of an earlier one can be followed by the real reply.
            if not (following and doubtful):
                return Match(reply, octets, provisional=doubtful or reply.tentative)
            reply = following


def _find_from(find: Finder, heard: bytes, at: int) -> Reply | None:
    reply = find(heard[at:])
    if reply is None:
        return None
    return reply._replace(start=at + reply.start, end=at + reply.end)
