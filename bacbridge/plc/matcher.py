"""Tells a request's reply from the line's own echo and from repeats of earlier replies. No I/O."""

import logging
from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

from bacbridge.protocols.exchange import Exchange, Reply
from bacbridge.site.plcs.spec import LineSpec

log = logging.getLogger(__name__)

STRAY_OCTETS = 2  # what a driver switching on can put before a reply; more may be a damaged echo
REPLY_HEAD = 3  # octets at the start of a reply by which it is recognised
REMEMBERED_REQUESTS = 4096
DOUBTED_EXCHANGES = 100  # after a reply has come twice, any repeat is doubted for this long


def identity(exchange: Exchange) -> Hashable:
    """Equal for two requests that ask the same, even if each starts with a transaction id of its own."""
    return exchange.summary, exchange.request[2:]


class Match(NamedTuple):
    reply: Reply
    octets: bytes
    maybe_echo: bool = False  # only a request that is answered differently can show that it is not
    maybe_repeat: bool = False  # listen a little longer: if another reply follows, that is the real one


class Matcher:
    """`echo` is what the line has shown so far, starting from the site's setting. None is not known."""

    def __init__(self, line: LineSpec) -> None:
        self._line = line
        self.echo = self._site_echo = line.echo if line.serial else False
        self._closing = b""
        self._recent_replies: deque[bytes] = deque(maxlen=4)
        self._last_reply_to: dict[Hashable, bytes] = {}  # each read's last reply
        self._doubting_for = 0  # this many more exchanges
        self._warned = False
        self.doubts_refusals = False  # as it does repeats

    def expects_copy(self, reply: bytes) -> bool:
        """Whether it could be a copy that came in order, or the line has lately sent a reply twice."""
        return self._doubting_for > 0 or not self._recent_replies or reply == self._recent_replies[-1]

    def reopened(self) -> None:
        """A serial port may be another adapter by now."""
        self._closing = b""
        if self._line.transport == "serial":
            self.echo = self._site_echo
            self._recent_replies.clear()

    def match(self, exchange: Exchange, heard: bytes) -> Match | None:
        """The best reply in all that has been heard since the request was sent."""
        assert exchange.find is not None
        echo_at = heard.find(exchange.request)
        after_echo = echo_at + len(exchange.request)
        first = None if self.echo else exchange.find(heard)
        if first and (echo_at < 0 or first.start < echo_at):
            own = exchange.request if self.echo is False else self._closing + exchange.request
            match = self._latest(exchange, heard, first)
            return match._replace(maybe_echo=match.octets in own)
        if echo_at >= 0 and (second := _find_from(exchange, heard, after_echo)):
            return self._latest(exchange, heard, second)
        return first and Match(first, heard[first.start : first.end], maybe_echo=True)

    def last_chance(self, exchange: Exchange, heard: bytes) -> Match | None:
        """When time is up: a reply with no room for an echo before it means that the line does not echo after all."""
        assert exchange.find is not None
        reply = exchange.find(heard)
        if self.echo and reply and reply.start <= STRAY_OCTETS and not exchange.mirrored and not exchange.writes:
            self.echo = False
        return self.match(exchange, heard)

    def learn(self, exchange: Exchange, heard: bytes, match: Match | None) -> None:
        """Call once when an exchange is over."""
        before = heard[: match.reply.start] if match else heard
        clean = match and not match.maybe_echo and len(before) <= STRAY_OCTETS
        shown = True if exchange.request in before else False if clean else self.echo
        if shown != self.echo and not exchange.mirrored:
            self.echo = shown
        if self._line.echo is not None and self.echo != self._line.echo and not self._warned:
            self._warned, does = True, "echoes" if self.echo else "does not echo"
            log.warning("%s %s, though the site file says otherwise. Correct or remove `echo`.", self._line.port, does)
        self._closing = exchange.closing
        self._doubting_for = max(0, self._doubting_for - 1)
        if match and not exchange.numbered:
            self._recent_replies.append(match.octets)
            self.left_over(before.replace(exchange.request, b"", 1) + heard[match.reply.end :])
            if len(self._last_reply_to) >= REMEMBERED_REQUESTS:
                self._last_reply_to.clear()
            if not exchange.writes:
                self._last_reply_to[identity(exchange)] = match.octets

    def is_damaged_reply(self, exchange: Exchange, heard: bytes) -> bool:
        """Whether octets that hold no valid reply start and end where this read's last reply did, as noise cannot."""
        usual, heard = self._last_reply_to.get(identity(exchange), b""), heard.removeprefix(exchange.request)
        return len(heard) == len(usual) > REPLY_HEAD and heard[:REPLY_HEAD] == usual[:REPLY_HEAD]

    def left_over(self, octets: bytes) -> None:
        """Note octets that no request was waiting for."""
        if any(reply in octets and reply != self._closing for reply in self._recent_replies):
            self._doubting_for = DOUBTED_EXCHANGES

    def _latest(self, exchange: Exchange, heard: bytes, reply: Reply) -> Match:
        while True:
            octets = heard[reply.start : reply.end]
            expected = not self._doubting_for and self._last_reply_to.get(identity(exchange)) == octets
            # The first reply on a port may be a late one, owed to the program that had the port before.
            repeat = not exchange.numbered and (
                not self._recent_replies or (octets in self._recent_replies and not expected)
            )
            repeat |= self.doubts_refusals and reply.refusal is not None
            if not repeat or (following := _find_from(exchange, heard, reply.end)) is None:
                return Match(reply, octets, maybe_repeat=repeat or reply.tentative)
            reply = following


def _find_from(exchange: Exchange, heard: bytes, at: int) -> Reply | None:
    assert exchange.find is not None
    reply = exchange.find(heard[at:])
    return reply and reply._replace(start=at + reply.start, end=at + reply.end)
