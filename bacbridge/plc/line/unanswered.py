"""The requests that a station may still answer. No I/O, no clock.

A serial reply does not name its request, so a late one would pass for the answer to the next request of the same
*shape*: one whose reply has the same function and length. Each request is therefore *owed* a reply from the moment it
is sent, and none is trusted while another of its shape is owed.

A station answers in order. So each reply is credited to the earliest owed request that it could answer, and that
*settles* every request before it as well: their replies have come, or never will.

    owed: A1 A2     a probe B, of another shape, is sent and answered     owed: nothing
    owed: A1        A2 is sent and answered, perhaps by A1's reply        owed: A2

The second line never ends by itself. Where a station has no request of another shape, there are three ways on:

- A read that a write is waiting for is repeated until its replies outnumber those that are owed. The next reply can
  then be to no older request. The write's confirmation settles the rest.
- If all that is owed is one read, and the station has since answered it twice after the same delay, that read may go
  on being made. At worst it takes its own earlier reply, which is no wrong value.
- Any other read waits until the station has been quiet for so long that it can owe nothing.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from bacbridge.plc.line.history import identity
from bacbridge.plc.line.receiver import without_echo
from bacbridge.protocols.exchange import Exchange

LATEST_REPLY = 60.0  # a request is forgotten after this long
MOST_REQUESTS = 64
JITTER = 0.05  # two delays are the same if they differ by less than this and a quarter of the first
QUIET_TIME = 4.0  # a station that has answered, and then says nothing for this long, has no reply left to give


class _Owed(NamedTuple):
    sent_at: float
    exchange: Exchange


class _LateReply(NamedTuple):
    heard_at: float
    lateness: float  # how long after its request


class Unanswered:
    """The requests that are owed a reply by one station, the oldest first. It is false when there are none."""

    def __init__(self) -> None:
        self.stations: set[int] = set()  # several, if their replies cannot be told apart
        self.replies = 0  # in a row and in time, while something was owed
        self.fresh_lateness = 0.0  # of a late reply that has come since the last request
        self._owed: deque[_Owed] = deque(maxlen=MOST_REQUESTS)
        self._last_late: _LateReply | None = None
        self._refusals = 0  # of those `replies`, the last few
        self._heard_at = 0.0
        self._last_delay = 0.0
        self._repeats_forbidden = False  # a read may not take its own earlier reply

    def __len__(self) -> int:
        return len(self._owed)

    # What has happened

    def sent(self, exchange: Exchange, now: float) -> None:
        self._forget_old(now)
        self._owed.append(_Owed(now, exchange))
        self.fresh_lateness = 0.0

    def answered(self, exchange: Exchange, refused: bool, delay: float, now: float) -> None:
        """Credit a reply, heard `delay` after this request, to the earliest request that it could answer."""
        delay_before = self._last_delay
        self._last_delay = delay
        self._heard_at = now
        if len(self._owed) == 1 and self._owed[0].exchange is exchange:  # as nearly always
            self.clear()
            return
        # Replies that lag one request behind come at odd moments. A station's own come after the same delay.
        if self.replies == 1 and abs(delay - delay_before) > JITTER + delay_before / 4:
            self._repeats_forbidden = True
        settled = min(len(self._owed), self._place_of_earliest(exchange, refused) + 1)
        for _ in range(settled):
            self._owed.popleft()
        self.replies += 1
        self._refusals = self._refusals + 1 if refused else 0
        if not self._owed:
            self.clear()
        elif self.only_a_repeat:
            self._owed = deque([self._owed[-1]], maxlen=MOST_REQUESTS)

    def confirmed(self, exchange: Exchange, replies_since: int) -> None:
        """What might have been this request's echo was its reply, so any since were not to earlier requests."""
        if not any(owed.exchange is exchange for owed in self._owed):
            return
        while self._owed.popleft().exchange is not exchange:
            pass
        if len(self._owed) <= replies_since:
            self.clear()

    def missed(self) -> None:
        self.replies = 0
        self._refusals = 0

    def overheard(self, strays: bytes, now: float, answered: Exchange | None = None) -> bool:
        """Whether octets that nobody was waiting for may be a late reply. A copy may be, so nothing is settled.

        The last request is passed over if it has just been `answered`.
        """
        candidates = list(self._owed)
        if candidates and candidates[-1].exchange is answered:
            candidates.pop()
        for sent_at, exchange in candidates:
            if exchange.find and exchange.find(without_echo(strays, exchange.request)):
                self.fresh_lateness = now - sent_at
                self._last_late = _LateReply(now, self.fresh_lateness)
                self._heard_at = now
                self._repeats_forbidden = True
                return True
        return self.lateness(now) > 0  # its request may be too old to be remembered

    def forbid_repeats(self) -> None:
        """Some other request is waiting for these to be settled, which repeating them would put off for ever."""
        self._repeats_forbidden = True

    def clear_if_quiet(self, now: float) -> None:
        if self.replies and now >= self._heard_at + QUIET_TIME:
            self.clear()

    def clear(self) -> None:
        self._owed.clear()
        self.replies = 0
        self._refusals = 0
        self._repeats_forbidden = False

    # What may be done

    def confuses(self, exchange: Exchange, now: float) -> bool:
        """Whether a late reply could pass for this request's, and so give a wrong value or outcome."""
        self._forget_old(now)
        rivals = [owed.exchange for owed in self._owed if _is_rival(owed.exchange, exchange)]
        if not rivals:
            return False
        if exchange.writes or not self.only_a_repeat:
            return True
        return any(identity(rival) != identity(exchange) for rival in rivals)

    def owes_alike(self, exchange: Exchange, sent_before: float) -> bool:
        """Whether the reply to a request from before that time could pass for this read's."""
        self._forget_old(sent_before)
        return any(owed.sent_at < sent_before and owed.exchange.shape == exchange.shape for owed in self._owed)

    @property
    def only_a_repeat(self) -> bool:
        """Whether all that may come is the reply to one read, which the station has since answered twice in time."""
        return self.replies >= 2 and self._is_one_repeatable_read()

    def lateness(self, now: float) -> float:
        """How long after its request a late reply came; 0 unless one has come lately."""
        if self._last_late and now - self._last_late.heard_at < LATEST_REPLY:
            return self._last_late.lateness
        return 0.0

    def best_probe(self, probes: Sequence[Exchange]) -> Exchange:
        """The probe whose good reply would settle the most."""
        return max(probes, key=lambda probe: self._place_of_earliest(probe, refused=False))

    def settling_time(self, probes: Sequence[Exchange], pause: float) -> float:
        """After a reply that left something owed, the first moment at which one of these probes could settle more."""
        shapes = {owed.exchange.shape for owed in self._owed}
        if not (self.replies and shapes):
            return 0.0  # nothing is left to settle
        has_unlike_replies = len(shapes | {probe.shape for probe in probes}) > 1
        if has_unlike_replies and self._refusals < 2:  # refusals all look alike, whatever was asked
            return 0.0  # at once, with a probe whose reply can be told from the others
        if self._is_one_repeatable_read() and not self._refusals:
            return self._heard_at + pause  # in which a reply that lags behind would show itself
        return self._heard_at + QUIET_TIME  # the replies cannot be told apart, so only a long silence settles it

    def _is_one_repeatable_read(self) -> bool:
        if self._repeats_forbidden or any(owed.exchange.writes for owed in self._owed):
            return False
        return len({identity(owed.exchange) for owed in self._owed}) == 1

    def _forget_old(self, now: float) -> None:
        while self._owed and self._owed[0].sent_at < now - LATEST_REPLY:
            self._owed.popleft()

    def _place_of_earliest(self, exchange: Exchange, refused: bool) -> int:
        """How many owed requests come before the first that this one's reply, or its refusal, could answer."""
        for place, (_, earlier) in enumerate(self._owed):
            if refused and earlier.refusal_shape == exchange.refusal_shape:
                return place
            if not refused and earlier.shape == exchange.shape:
                return place
        return len(self._owed)


def _is_rival(earlier: Exchange, exchange: Exchange) -> bool:
    """A late refusal only has a read made again. But it would report a write as failed that may have been taken."""
    if earlier.shape == exchange.shape:
        return True
    return exchange.writes and earlier.refusal_shape == exchange.refusal_shape
