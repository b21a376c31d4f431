"""The polls of one station, in the order in which their values go stale. No I/O, no clock."""

import heapq
import itertools
import math

from bacbridge.plc.station.polls import Poll


class Expiries:
    """A heap of polls by their `expires`. A station may have thousands, so finding those due must not visit the rest.

    A poll that is read again keeps its earlier place, which costs a good read nothing. It is moved back only when that
    time comes.
    """

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Poll]] = []
        self._listed_at: dict[Poll, float] = {}  # an entry of the heap counts only if its time is the one here
        self._order = itertools.count()

    @property
    def next_time(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def add(self, poll: Poll) -> None:
        """Call whenever its `expires` has been set."""
        if poll.expires < self._listed_at.get(poll, math.inf):
            self._listed_at[poll] = poll.expires
            heapq.heappush(self._heap, (poll.expires, next(self._order), poll))

    def take_due(self, now: float) -> list[Poll]:
        """Remove the polls that have expired. Returns those that are still being made."""
        due = []
        while self.next_time <= now:
            when, _, poll = heapq.heappop(self._heap)
            if self._listed_at.get(poll) != when:
                continue
            del self._listed_at[poll]
            if poll.withdrawn or poll.parts:
                continue
            if poll.expires <= now:
                due.append(poll)
            else:
                self.add(poll)
        return due
