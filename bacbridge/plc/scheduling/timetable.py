"""When each of a line's polls is due. No I/O, no clock."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from bacbridge.plc.scheduling.health import Health
from bacbridge.plc.scheduling.task import Task

GOLDEN = (math.sqrt(5) - 1) / 2  # steps of it spread any number of polls evenly over their period
TICK = 1 / 16  # polls that start together share one waking of the process, which costs more than a poll


class PollQueue:
    """Polls by due time. Those of a station that cannot be polled wait aside until it is resumed."""

    def __init__(self) -> None:
        self._queue: list[tuple[float, int, Task]] = []
        self._places: dict[Task, int] = {}  # an entry of the queue with another order has been withdrawn
        self._parked: defaultdict[Health, dict[Task, int]] = defaultdict(dict)
        self._resting: list[tuple[float, int, Task]] = []  # by the real time at which their stations are ready
        self._order = itertools.count()
        self._slip = 0.0  # how far the clock of the due times is behind the real one

    def add(self, poll: Task, when: float) -> None:
        self._push(poll, when)

    def remove(self, poll: Task) -> None:
        if self._places.pop(poll, None) is not None and (parked := self._parked.get(poll.health)):
            parked.pop(poll, None)
            if not parked:
                del self._parked[poll.health]

    def resume(self, health: Health, now: float) -> None:
        if parked := self._parked.pop(health, None):
            front = self._front(now)
            for poll in parked:
                self._push(poll, max(poll.due, front))

    def next_time(self, now: float) -> float:
        """When `first` may go."""
        resting = self._resting
        if resting and resting[0][0] <= now:
            front = self._front(now)
            while resting and resting[0][0] <= now:
                _, order, poll = heapq.heappop(resting)
                if self._places.get(poll) == order:  # with its old order, so that a station's polls take turns
                    poll.due = max(poll.due, front)
                    heapq.heappush(self._queue, (poll.due, order, poll))
        return min(self._first_due(now) + self._slip, resting[0][0] if resting else math.inf)

    @property
    def first(self) -> Task:
        return self._queue[0][2]

    def _front(self, now: float) -> float:
        """The due time that the line has got to."""
        return min(now - self._slip, self._first_due(now))

    def _first_due(self, now: float) -> float:
        queue = self._queue
        while queue:
            due, order, poll = queue[0]
            health = poll.health
            if self._places.get(poll) != order:
                heapq.heappop(queue)
            elif not health.polled:
                self._parked[health][poll] = heapq.heappop(queue)[1]
            elif health.ready_at > max(now, due + self._slip):
                # It waits for its own station, not for the line, so the others need not slow down with it.
                heapq.heappush(self._resting, (health.ready_at, heapq.heappop(queue)[1], poll))
            else:
                return due
        return math.inf

    def _push(self, poll: Task, due: float) -> None:
        poll.due = due
        self._places[poll] = order = next(self._order)
        heapq.heappush(self._queue, (due, order, poll))


class Timetable(PollQueue):
    """The regular polls. Its clock slips whenever the line falls a whole period behind.

    So an overloaded line stretches every period by the same factor, and is never idle.
    """

    def __init__(self) -> None:
        super().__init__()
        self.moments: Iterator[int] = itertools.count()  # shared by a site's lines, so that they do not poll together

    def add(self, poll: Task, when: float) -> None:
        self._push(poll, self._front(when))

    def repeat(self, poll: Task, now: float) -> None:
        """A period after it was last due. One that has no rhythm yet is given its own moment of the period."""
        if poll.in_rhythm:
            self._push(poll, poll.due + poll.period)
        else:
            poll.in_rhythm = True
            due = self._front(now) + poll.period * (1 - next(self.moments) * GOLDEN % 1)
            self._push(poll, due - due % TICK)

    def take(self, now: float) -> Task:
        due, _, poll = heapq.heappop(self._queue)
        del self._places[poll]
        self._slip = max(self._slip, now - due - poll.period)
        return poll
