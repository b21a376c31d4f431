"""Frames that wait for the token."""

from collections import deque
from collections.abc import Callable, Container

from bacbridge.datalink.mstp.queues.guests import Guests
from bacbridge.datalink.mstp.queues.outgoing import Outgoing

MAX_QUEUED = 64  # replies, our other frames, and each other sender's, each
SWEEP_AHEAD = 1.5  # the longest time between two sweeps


class Outbox:
    """Replies go first. Our other frames take turns with those from other networks.

    Each frame ends up in `outcomes` as (number, whether it was sent).
    """

    def __init__(self) -> None:
        self.replies: deque[Outgoing] = deque()
        self.others: deque[Outgoing] = deque()
        self.outcomes: list[tuple[int, bool]] = []
        self._guests = Guests()
        self._guests_next = False
        self._guest_out: tuple[Outgoing, float] | None = None  # the one that has the trunk, and since when

    def add(self, item: Outgoing) -> None:
        if len(queue := self._queue(item)) < MAX_QUEUED:
            queue.append(item)
        else:
            self.settle(item, sent=False)

    def put_back(self, item: Outgoing) -> None:
        self._queue(item).appendleft(item)

    def ready(self, now: float) -> bool:
        return bool(self.replies or self.others) or self._guests.ready(now)

    def take(self, now: float) -> Outgoing | None:
        self._guest_out = None
        if not self.ready(now):
            return None
        self._expire(now, 0.0)
        if self.replies:
            return self.replies.popleft()
        if self._guests.ready(now) and (self._guests_next or not self.others):
            item = self._guests.take()
            self._guests_next, self._guest_out = False, (item, now)
            return item
        self._guests_next = True
        return self.others.popleft() if self.others else None

    def unanswered(self, now: float, masters: Container[int]) -> None:
        """The frame last taken got no reply. A master in the ring is there all the same."""
        if self._guest_out and (station := self._guest_out[0].destination) not in masters:
            self._guests.absent(station, now)

    def finished(self, now: float) -> None:
        """The frame last taken has left, and any wait for its reply is over."""
        if self._guest_out:
            self._guests.charge(self._guest_out[1], now)
            self._guest_out = None

    def sweep(self, now: float) -> None:
        """Perishable frames go early, so that a token that comes seldom finds fresh ones in their place."""
        self._expire(now, SWEEP_AHEAD)

    def withdraw(self, numbers: Container[int]) -> None:
        self._drop(self.others, lambda item: item.number in numbers)

    def drop_replies(self) -> None:
        self._drop(self.replies, lambda _: True)

    def drop_copies(self, reply: Outgoing) -> None:
        """A retry is being answered. A second answer could pass for that of the next request with its invoke id."""
        self._drop(self.replies, lambda item: item.destination == reply.destination and item.npdu == reply.npdu)

    def settle(self, item: Outgoing, *, sent: bool) -> None:
        self.outcomes.append((item.number, sent))

    def _queue(self, item: Outgoing) -> deque[Outgoing]:
        if item.sender is not None:
            return self._guests.queue(item.sender)
        return self.replies if item.is_reply else self.others

    def _expire(self, now: float, ahead: float) -> None:
        for queue in (self.replies, self.others):
            self._drop(queue, lambda item: item.is_too_old(now, ahead))
        self._guests.tidy()
        for queue in self._guests.queues.values():
            self._drop(queue, lambda item: item.is_too_old(now, ahead) or self._guests.is_futile(item, now))

    def _drop(self, queue: deque[Outgoing], unwanted: Callable[[Outgoing], bool]) -> None:
        for item in [each for each in queue if unwanted(each)]:
            queue.remove(item)
            self.settle(item, sent=False)
