"""When each of a line's polls is due. No I/O, no clock.

Each poll has its own moment of its period, its *slot*, and is due again one period after it was last due.

If the polls do not fit, the line falls behind. The timetable then lets its own clock *slip* behind the real one, so
that no poll is ever more than a period overdue. Every period is thereby stretched by the same factor, and the line is
never idle. A poll's `due` is on that clock.

A queued poll is in one of three places:

    due       in the heap of due times
    parked    its station is not being polled; it returns when the station is resumed
    resting   its station must not be asked yet; it returns when the station is ready

A poll is moved aside only when it reaches the front. It returns at the front, so it neither loses its place nor makes
up for the polls that it has missed.
"""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from bacbridge.plc.scheduling.health import Health
from bacbridge.plc.scheduling.task import Task

GOLDEN = (math.sqrt(5) - 1) / 2  # steps of it spread any number of polls evenly over their period
TICK = 1 / 16  # polls that start together share one waking of the process, which costs more than a poll

_Entry = tuple[float, int, Task]  # in a heap: a time, a serial number that breaks ties, and the poll


class PollQueue:
    """Polls in the order of their due times, passing over those whose stations cannot be asked."""

    def __init__(self) -> None:
        self._due: list[_Entry] = []
        self._resting: list[_Entry] = []  # by the real time at which their stations are ready
        self._parked: defaultdict[Health, dict[Task, None]] = defaultdict(dict)
        # A heap cannot drop an entry from its middle. So an entry counts only while its number is the one here.
        self._serial_of: dict[Task, int] = {}
        self._serials = itertools.count()
        self._slip = 0.0  # how far the clock of the due times is behind the real one

    def add(self, poll: Task, when: float) -> None:
        self._push(poll, when)

    def remove(self, poll: Task) -> None:
        if self._serial_of.pop(poll, None) is None:
            return
        if parked := self._parked.get(poll.health):
            parked.pop(poll, None)
            if not parked:
                del self._parked[poll.health]

    def resume(self, health: Health, now: float) -> None:
        """Bring back a station's parked polls."""
        if parked := self._parked.pop(health, None):
            front = self._front(now)
            for poll in parked:
                self._push(poll, max(poll.due, front))

    def next_time(self, now: float) -> float:
        """The real time at which `first` may go, or at which a resting poll returns."""
        if self._resting and self._resting[0][0] <= now:
            self._end_rests(now)
        when = self._first_due(now) + self._slip
        if self._resting:
            ready_at, _, _ = self._resting[0]
            return min(when, ready_at)
        return when

    @property
    def first(self) -> Task:
        """The poll that is due, once `next_time` has come."""
        _, _, poll = self._due[0]
        return poll

    def _end_rests(self, now: float) -> None:
        front = self._front(now)
        while self._resting and self._resting[0][0] <= now:
            _, serial, poll = heapq.heappop(self._resting)
            if self._serial_of.get(poll) == serial:
                poll.due = max(poll.due, front)
                # It keeps its number, so that a station's polls take turns.
                heapq.heappush(self._due, (poll.due, serial, poll))

    def _front(self, now: float) -> float:
        """The due time that the line has got to."""
        return min(now - self._slip, self._first_due(now))

    def _first_due(self, now: float) -> float:
        """The due time of the first poll that can be made. Any ahead of it are dropped, parked or rested."""
        while self._due:
            due, serial, poll = self._due[0]
            health = poll.health
            if self._serial_of.get(poll) != serial:
                pass
            elif not health.polled:
                self._parked[health][poll] = None
            elif health.ready_at > max(now, due + self._slip):
                # It waits for its own station, not for the line, so the others need not slow down with it.
                heapq.heappush(self._resting, (health.ready_at, serial, poll))
            else:
                return due
            heapq.heappop(self._due)
        return math.inf

    def _push(self, poll: Task, due: float) -> None:
        serial = next(self._serials)
        poll.due = due
        self._serial_of[poll] = serial
        heapq.heappush(self._due, (due, serial, poll))


class Timetable(PollQueue):
    """The queue of the regular polls, which gives each its slot, and whose clock can slip."""

    def __init__(self) -> None:
        super().__init__()
        self.slots: Iterator[int] = itertools.count()  # shared by a site's lines, so that they do not poll together

    def add(self, poll: Task, when: float) -> None:
        """A new poll is due at once, so that its points soon have values."""
        self._push(poll, self._front(when))

    def repeat(self, poll: Task, now: float) -> None:
        """Queue a poll for a period after it was last due, or give it a slot if it has none."""
        if poll.has_slot:
            self._push(poll, poll.due + poll.period)
            return
        poll.has_slot = True
        part_of_period = 1 - next(self.slots) * GOLDEN % 1
        due = self._front(now) + poll.period * part_of_period
        self._push(poll, due - due % TICK)

    def take(self, now: float) -> Task:
        """Remove `first`, and let the clock slip if that poll is over a period late."""
        due, _, poll = heapq.heappop(self._due)
        del self._serial_of[poll]
        self._slip = max(self._slip, now - due - poll.period)
        return poll
