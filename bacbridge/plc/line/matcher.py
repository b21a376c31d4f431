"""Tells a request's reply from the line's own echo, from copies of earlier replies, and from other masters'. No I/O.

A reply is taken as soon as it is whole, unless it may be somebody else's. Then the line listens a little longer, and
two replies to a read that differ are no answer. That is so for a reply that repeats an earlier one, now and then for
one that has changed, and for every read's while the line is in doubt: after a copy, or a reply that nobody asked for.
"""

import logging
from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

from bacbridge.protocols.exchange import Exchange, Finder, Reply
from bacbridge.site.plcs.spec import LineSpec

log = logging.getLogger(__name__)

STRAY_OCTETS = 2  # what a driver switching on can put before a reply; more may be a damaged echo
REPLY_HEAD = 3  # octets at the start of a reply by which it is recognised
REMEMBERED_REQUESTS = 4096
DOUBTED_EXCHANGES = 100  # how long a line stays in doubt


def identity(exchange: Exchange) -> Hashable:
    """Equal for two requests that ask the same, even if each starts with a transaction id of its own."""
    return exchange.summary, exchange.request[2:]


class Match(NamedTuple):
    reply: Reply
    octets: bytes
    maybe_echo: bool = False  # only a request that is answered differently can show that it is not
    maybe_repeat: bool = False  # listen a little longer, in case another reply follows
    disputed: bool = False  # it follows another reply that differs, so its value must not be used
    odd: bool = False  # it answers a write, but is neither its confirmation nor a refusal


class Matcher:
    """`echo` is what the line has shown so far, starting from the site's setting. None is not known."""

    def __init__(self, line: LineSpec) -> None:
        self._line = line
        self.echo = self._site_echo = line.echo if line.serial else False
        self._closing = b""
        self._recent_replies: deque[bytes] = deque(maxlen=4)
        self._last_reply_to: dict[Hashable, bytes] = {}  # each read's last reply
        self._doubting_for = 0  # this many more exchanges
        self._warned_of_echo = False
        self._warned_of_master = False
        self.doubts_refusals = False  # as it does repeats
        self.doubts_changes = False  # any reply to a read that is not what that read got last time

    def expects_copy(self, reply: bytes) -> bool:
        """Whether it could be a copy that came in order, or the line has lately sent a reply twice."""
        return self._doubting_for > 0 or not self._recent_replies or self._is_last_reply(reply)

    def reopened(self) -> None:
        """A serial port may be another adapter by now."""
        self._closing = b""
        if self._line.transport == "serial":
            self.echo = self._site_echo
            self._recent_replies.clear()

    def match(self, exchange: Exchange, heard: bytes) -> Match | None:
        """The best reply in all that has been heard since the request was sent."""
        assert exchange.find is not None
        match = self._match(exchange, exchange.find, heard)
        if exchange.find_odd is None or (match and not match.maybe_echo):
            return match
        odd = self._match(exchange, exchange.find_odd, heard)
        if odd is None or (match and odd.maybe_echo) or self._is_last_reply(odd.octets):
            return match
        return odd._replace(odd=True, maybe_repeat=not exchange.numbered)  # the confirmation may yet follow

    def _match(self, exchange: Exchange, find: Finder, heard: bytes) -> Match | None:
        echo_at = heard.find(exchange.request)
        after_echo = echo_at + len(exchange.request)
        first = None if self.echo else find(heard)
        if first and (echo_at < 0 or first.start < echo_at):
            own = exchange.request if self.echo is False else self._closing + exchange.request
            match = self._judge(exchange, find, heard, first)
            return match._replace(maybe_echo=match.octets in own)
        if echo_at >= 0 and (second := _find_from(find, heard, after_echo)):
            return self._judge(exchange, find, heard, second)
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
        if self._line.echo is not None and self.echo != self._line.echo and not self._warned_of_echo:
            self._warned_of_echo = True
            does = "echoes" if self.echo else "does not echo"
            log.warning("%s %s, though the site file says otherwise. Correct or remove `echo`.", self._line.port, does)
        self._closing = exchange.closing
        self._doubting_for = max(0, self._doubting_for - 1)
        if match and not (exchange.numbered or match.odd):
            self._recent_replies.append(match.octets)
            self.left_over(before.replace(exchange.request, b"", 1) + heard[match.reply.end :])
            if len(self._last_reply_to) >= REMEMBERED_REQUESTS:
                self._last_reply_to.clear()
            if not exchange.writes:
                self._last_reply_to[identity(exchange)] = match.octets

    def sent_unanswered(self, exchange: Exchange) -> None:
        """Call in place of `learn` for a request that draws no reply. Its echo comes as a closing frame's does."""
        self._closing = exchange.request

    def is_damaged_reply(self, exchange: Exchange, heard: bytes) -> bool:
        """Whether octets that hold no valid reply start and end where this read's last reply did, as noise cannot."""
        usual, heard = self._last_reply_to.get(identity(exchange), b""), heard.removeprefix(exchange.request)
        return len(heard) == len(usual) > REPLY_HEAD and heard[:REPLY_HEAD] == usual[:REPLY_HEAD]

    def left_over(self, octets: bytes) -> None:
        """Look for copies in octets that no request was waiting for."""
        if any(reply in octets and reply != self._closing for reply in self._recent_replies):
            self._doubting_for = DOUBTED_EXCHANGES

    def overheard(self, exchange: Exchange, octets: bytes) -> None:
        """Look for other masters' replies in octets that came around this exchange, and hold no late reply."""
        if exchange.numbered or not exchange.one_reply:
            return
        for known in (exchange.request, self._closing, *self._recent_replies):
            octets = octets.replace(known, b"")
        if exchange.holds_reply(octets) if exchange.holds_reply else exchange.find and exchange.find(octets):
            self._doubting_for = DOUBTED_EXCHANGES
            if not self._warned_of_master:
                self._warned_of_master = True
                log.warning(
                    "%s carries replies that the bridge did not ask for. Check that no other master uses the line: "
                    "its values could pass for ours.",
                    self._line.port,
                )

    def _is_last_reply(self, octets: bytes) -> bool:
        return bool(self._recent_replies) and octets == self._recent_replies[-1]

    def _judge(self, exchange: Exchange, find: Finder, heard: bytes, reply: Reply) -> Match:
        """What to make of the first reply, and of any that follow it."""
        while True:
            octets = heard[reply.start : reply.end]
            doubtful = self._is_doubtful(exchange, reply, octets)
            following = _find_from(find, heard, reply.end) if reply.end < len(heard) else None
            if following and is_disputable(exchange):
                other = heard[following.start : following.end]
                if other != octets and other not in exchange.request:
                    return Match(following, other, disputed=True)
            # A confirmation names its write, so only a copy of an earlier one can be followed by the real reply.
            if not (following and doubtful):
                return Match(reply, octets, maybe_repeat=doubtful or reply.tentative)
            reply = following

    def _is_doubtful(self, exchange: Exchange, reply: Reply, octets: bytes) -> bool:
        if self.doubts_refusals and reply.refusal is not None:
            return True
        if exchange.numbered:
            return False
        if not self._recent_replies:  # the first on a port may be owed to the program that had the port before
            return True
        if self._doubting_for:
            return is_disputable(exchange) or octets in self._recent_replies
        is_suspect = octets in self._recent_replies or (self.doubts_changes and is_disputable(exchange))
        return is_suspect and octets != self._last_reply_to.get(identity(exchange))


def is_disputable(exchange: Exchange) -> bool:
    """Whether it is a read whose reply could be mistaken for that to another read."""
    return exchange.one_reply and not (exchange.writes or exchange.numbered)


def _find_from(find: Finder, heard: bytes, at: int) -> Reply | None:
    reply = find(heard[at:])
    return reply and reply._replace(start=at + reply.start, end=at + reply.end)
