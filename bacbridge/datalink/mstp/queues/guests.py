"""Frames from other networks that wait for the token. However many come, the trunk keeps half of its time."""

from collections import deque
from math import inf

from bacbridge.datalink.mstp.queues.outgoing import Outgoing

SHARE = 0.5  # of the trunk's time, with the waits for replies
BURST = 0.5  # seconds of unused share that may be spent at once
ABSENT_PAUSE = 2.0  # each try at a station that does not answer stops the trunk for a quarter of a second


class Guests:
    """Senders take turns, so one that floods delays only itself. The main process bounds how many frames wait."""

    def __init__(self) -> None:
        self.queues: dict[str, deque[Outgoing]] = {}  # by sender, next in turn first
        self._resume_at = -inf
        self._absent_until: dict[int, float] = {}

    def queue(self, sender: str) -> deque[Outgoing]:
        return self.queues.setdefault(sender, deque())

    def ready(self, now: float) -> bool:
        return now >= self._resume_at and any(self.queues.values())

    def tidy(self) -> None:
        self.queues = {sender: queue for sender, queue in self.queues.items() if queue}

    def take(self) -> Outgoing:
        self.tidy()
        sender = next(iter(self.queues))
        self.queues[sender] = queue = self.queues.pop(sender)
        return queue.popleft()

    def charge(self, began: float, now: float) -> None:
        """One of these frames has had the trunk since `began`."""
        self._resume_at = max(self._resume_at, began - BURST) + (now - began) / SHARE

    def absent(self, station: int, now: float) -> None:
        self._absent_until[station] = now + ABSENT_PAUSE

    def is_futile(self, item: Outgoing, now: float) -> bool:
        return item.expecting_reply and now < self._absent_until.get(item.destination, -inf)
