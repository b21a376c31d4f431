"""The requests that a station may still answer. No I/O, no clock.

A serial reply does not name its request, so a late one would pass for the answer to the next request of the
same shape. But a station answers in order: once it has answered a request that could be no other, every
earlier reply has come or never will. Where it has no such request, there are two ways on:

- A read that a write is waiting for is repeated until its replies outnumber those that are owed. The next reply
  can then be to no older request. The write's confirmation settles the rest.
- Any other read waits until the station has been quiet for so long that it can owe nothing.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from bacbridge.plc.line.matcher import identity
from bacbridge.protocols.exchange import Exchange

LATEST_REPLY = 60.0
MOST_REQUESTS = 64
JITTER = 0.05
QUIET_TIME = 4.0  # a station that has answered, and then says nothing for this long, has no reply left to give


class _Sent(NamedTuple):
    time: float
    exchange: Exchange


class Unanswered:
    def __init__(self) -> None:
        self._requests: deque[_Sent] = deque(maxlen=MOST_REQUESTS)
        self.replies = 0  # in a row, and in time
        self.stations: set[int] = set()  # several, if their replies cannot be told apart
        self._late: tuple[float, float] | None = None  # when a late reply last came, and how late
        self.fresh_lateness = 0.0  # the same, if it came after the last request
        self._refusals = 0  # in a row
        self._heard_at = self._delay = 0.0
        self._no_repeats = False  # a read may not take its own earlier reply

    def __len__(self) -> int:
        return len(self._requests)

    def confuses(self, exchange: Exchange, now: float) -> bool:
        """Whether a late reply could pass for this request's. One to the same read would be no wrong value."""
        self._drop_old(now)
        rivals = [
            sent.exchange
            for sent in self._requests
            if sent.exchange.shape == exchange.shape
            or (exchange.writes and sent.exchange.refusal_shape == exchange.refusal_shape)
        ]
        if not rivals:
            return False
        repeatable = self.only_a_repeat and not exchange.writes
        return not (repeatable and all(identity(rival) == identity(exchange) for rival in rivals))

    def owes_alike(self, exchange: Exchange, sent_before: float) -> bool:
        """Whether the reply to a request from before that time could pass for this read's."""
        self._drop_old(sent_before)
        return any(sent.time < sent_before and sent.exchange.shape == exchange.shape for sent in self._requests)

    @property
    def only_a_repeat(self) -> bool:
        """Whether all that may come is the reply to one read, which the station has since answered twice in time."""
        return self.replies >= 2 and self._one_read()

    def forbid_repeats(self) -> None:
        """Some other request is waiting for these to be settled."""
        self._no_repeats = True

    def sent(self, exchange: Exchange, now: float) -> None:
        self._drop_old(now)
        self._requests.append(_Sent(now, exchange))
        self.fresh_lateness = 0.0

    def answered(self, exchange: Exchange, refused: bool, delay: float, now: float) -> None:
        """Credit a reply, heard `delay` after this request, to the earliest request that it could answer."""
        if len(self._requests) == 1 and self._requests[0].exchange is exchange:  # as nearly always
            self._delay, self._heard_at = delay, now
            self.clear()
            return
        # Replies that lag one request behind come at odd moments. A station's own come after the same delay.
        self._no_repeats |= self.replies == 1 and abs(delay - self._delay) > JITTER + self._delay / 4
        self._delay = delay
        for _ in range(min(len(self), self._earliest(exchange, refused) + 1)):
            self._requests.popleft()
        self.replies, self._heard_at = self.replies + 1, now
        self._refusals = self._refusals + 1 if refused else 0
        if not self._requests:
            self.clear()
        elif self.only_a_repeat:
            self._requests = deque([self._requests[-1]], maxlen=MOST_REQUESTS)

    def confirmed(self, exchange: Exchange, replies_since: int) -> None:
        """What might have been this request's echo was its reply, so any since were not to earlier requests."""
        if any(sent.exchange is exchange for sent in self._requests):
            while self._requests.popleft().exchange is not exchange:
                pass
            if len(self) <= replies_since:
                self.clear()

    def missed(self) -> None:
        self.replies = self._refusals = 0

    def overheard(self, octets: bytes, now: float, answered: Exchange | None = None) -> bool:
        """Whether octets that nobody was waiting for may be a late reply. A copy may be, so none is credited.

        The last request is passed over if it has just been `answered`.
        """
        requests = list(self._requests)
        if requests and requests[-1].exchange is answered:
            requests.pop()
        for time, exchange in requests:
            if exchange.find and exchange.find(octets.replace(exchange.request, b"", 1)):
                self._late, self._heard_at, self._no_repeats = (now, now - time), now, True
                self.fresh_lateness = now - time
                return True
        return self.lateness(now) > 0  # its request may be too old to be remembered

    def lateness(self, now: float) -> float:
        """How long after its request a late reply came; 0 unless one has come lately."""
        return self._late[1] if self._late and now - self._late[0] < LATEST_REPLY else 0.0

    def best(self, probes: Sequence[Exchange]) -> Exchange:
        """The probe whose good reply would settle the most."""
        return max(probes, key=lambda probe: self._earliest(probe, False))

    def next_probe_time(self, probes: Sequence[Exchange], pause: float) -> float:
        """After a reply that settled nothing: at once, if another probe can. Otherwise the station is left alone."""
        shapes = {sent.exchange.shape for sent in self._requests}
        if not (self.replies and shapes) or (self._refusals < 2 and len(shapes | {one.shape for one in probes}) > 1):
            return 0.0
        return self._heard_at + (pause if self._one_read() and not self._refusals else QUIET_TIME)

    def clear_if_quiet(self, now: float) -> None:
        if self.replies and now >= self._heard_at + QUIET_TIME:
            self.clear()

    def clear(self) -> None:
        self._requests.clear()
        self.replies, self._refusals, self._no_repeats = 0, 0, False

    def _one_read(self) -> bool:
        asked = {None if sent.exchange.writes else identity(sent.exchange) for sent in self._requests}
        return not self._no_repeats and len(asked) == 1 and None not in asked

    def _drop_old(self, now: float) -> None:
        while self._requests and self._requests[0].time < now - LATEST_REPLY:
            self._requests.popleft()

    def _earliest(self, exchange: Exchange, refused: bool) -> int:
        shapes = [sent.exchange.refusal_shape if refused else sent.exchange.shape for sent in self._requests]
        shape = exchange.refusal_shape if refused else exchange.shape
        return shapes.index(shape) if shape in shapes else len(shapes)
