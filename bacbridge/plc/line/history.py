"""The replies that a line has lately carried, and which new ones they make doubtful. No I/O, no clock.

A line is in one of two states:

    trusted    A reply that equals a recent one is doubtful, since it may be a copy, and so is that of an audited read.
               Neither is, if the same read drew it last time: most polls return the same values again and again.
    in doubt   Every read's reply is doubtful too.

A line falls into doubt when it delivers a reply twice, or one that nobody asked for. It is trusted again after
DOUBTED_EXCHANGES without either.

In either state, the first reply on a port is doubtful, and so is a refusal that follows a dropped read.
"""

import logging
from collections import deque
from collections.abc import Hashable

from bacbridge.plc.line.in_flight import InFlight, Match
from bacbridge.plc.line.receiver import without_echo
from bacbridge.protocols.exchange import Exchange, Reply

log = logging.getLogger(__name__)

RECENT_REPLIES = 4
REMEMBERED_READS = 4096
DOUBTED_EXCHANGES = 100
REPLY_HEAD = 3  # octets at the start of a reply by which it is recognised


def identity(exchange: Exchange) -> Hashable:
    """A key that is equal for two requests that ask the same, even if each starts with a transaction id of its own."""
    return exchange.summary, exchange.request[2:]


def is_disputable(exchange: Exchange) -> bool:
    """Whether it is a read whose reply could be mistaken for that to another read."""
    return exchange.one_reply and not (exchange.writes or exchange.numbered)


class ReplyHistory:
    """One line's recent replies, and whether it is in doubt."""

    def __init__(self, port: str) -> None:
        self.trailing_frame = b""  # sent since the last reply, and drawing none. Its echo may precede the next reply
        self._port = port
        self._recent: deque[bytes] = deque(maxlen=RECENT_REPLIES)
        self._last_reply_to: dict[Hashable, bytes] = {}  # by each read's identity
        self._in_doubt_for = 0  # this many more exchanges
        self._warned_of_master = False

    def forget_recent(self) -> None:
        self._recent.clear()

    def record(self, exchange: Exchange, heard: bytes, match: Match | None) -> None:
        """Call once when an exchange is over."""
        self.trailing_frame = exchange.closing
        self._in_doubt_for = max(0, self._in_doubt_for - 1)
        if match is None or match.odd or exchange.numbered:
            return
        self._recent.append(match.octets)
        before = without_echo(heard[: match.reply.start], exchange.request)
        self.look_for_copies(before + heard[match.reply.end :])
        if len(self._last_reply_to) >= REMEMBERED_READS:
            self._last_reply_to.clear()
        if not exchange.writes:
            self._last_reply_to[identity(exchange)] = match.octets

    def look_for_copies(self, strays: bytes) -> None:
        """Search octets that no request was waiting for."""
        if strays and any(reply in strays and reply != self.trailing_frame for reply in self._recent):
            self._in_doubt_for = DOUBTED_EXCHANGES

    def look_for_another_master(self, exchange: Exchange, strays: bytes) -> bool:
        """Whether octets that came around this exchange's reply, and hold no late reply, show another master."""
        if exchange.numbered or not exchange.one_reply:
            return False
        for explained in (exchange.request, self.trailing_frame, *self._recent):
            strays = strays.replace(explained, b"")
        find_any_reply = exchange.holds_reply or exchange.find
        if not (find_any_reply and find_any_reply(strays)):
            return False
        self._in_doubt_for = DOUBTED_EXCHANGES
        if not self._warned_of_master:
            self._warned_of_master = True
            log.warning(
                "%s carries replies that the bridge did not ask for. Check that no other master uses the line: "
                "its values could pass for ours.",
                self._port,
            )
        return True

    def is_doubtful(self, flight: InFlight, reply: Reply, octets: bytes) -> bool:
        """Whether a well-formed reply may be some other request's."""
        exchange = flight.exchange
        if flight.follows_dropped_read and reply.refusal is not None:
            return True
        if exchange.numbered:
            return False
        if not self._recent:  # the first on a port may be owed to the program that had the port before
            return True
        may_be_copy = octets in self._recent
        if self._in_doubt_for:
            return may_be_copy or is_disputable(exchange)
        if may_be_copy or (flight.audited and is_disputable(exchange)):
            return octets != self._last_reply_to.get(identity(exchange))
        return False

    def is_last_reply(self, octets: bytes) -> bool:
        return bool(self._recent) and octets == self._recent[-1]

    def expects_copy(self, reply: bytes) -> bool:
        """Whether a reply could be a copy that came in order, or the line has lately sent one twice."""
        return self._in_doubt_for > 0 or not self._recent or self.is_last_reply(reply)

    def is_damaged_reply(self, exchange: Exchange, heard: bytes) -> bool:
        """Whether octets that hold no valid reply start and end where this read's last reply did, as noise cannot."""
        usual = self._last_reply_to.get(identity(exchange), b"")
        heard = heard.removeprefix(exchange.request)
        return len(heard) == len(usual) > REPLY_HEAD and heard[:REPLY_HEAD] == usual[:REPLY_HEAD]
