"""Everything that wants one line, and how full that makes it. No I/O, no clock."""

import math

from bacbridge.plc.scheduling.health import Health, Phase
from bacbridge.plc.scheduling.task import Task, Turn, Urgency

GUESTS_LATE_REPLY = 1.0  # for this long after a guest's silence, its reply may yet get in another's way
AVERAGING_TIME = 10.0  # over which the time taken from the polls is averaged
LEAST_POLL_SHARE = 0.1  # assumed to be left to the polls, so that the stretch stays finite
LOAD_KEPT = 0.5  # between two summings of the load, which visit every poll


class Workload:
    """The tasks of one line. The scheduler keeps it up to date; the back-off and the preemption only look."""

    def __init__(self) -> None:
        self.guest_unanswered_at = -math.inf
        self.turn: Turn | None = None  # the one under way
        self.waiting: dict[Task, Urgency] = {}  # all but polls, which wait in queues of their own
        self.polls: dict[Task, None] = {}  # all that make up the load
        self._load = 0.0
        self._load_good_until = 0.0
        self._taken_share = 0.0
        self._taken_at = -math.inf

    def waiting_writes(self) -> list[Task]:
        """Clients' writes, except those to offline stations, for which nobody else is hurried."""
        return [task for task, urgency in self.waiting.items() if urgency is Urgency.WRITE and not task.health.offline]

    def others_alive(self, own: Health) -> bool:
        """Whether any other station has polls, and is not offline."""
        return any(poll.health is not own and not poll.health.offline for poll in self.polls)

    def expects_silence(self) -> bool:
        """Whether the turn is a guest's, or an offline station's while others can show any fault of the line."""
        if self.turn is None:
            return False
        health = self.turn.task.health
        return self.has_guest or (health.offline and self.others_alive(health))

    @property
    def has_guest(self) -> bool:
        """Whether the turn under way is a guest's."""
        return self.turn is not None and self.turn.urgency is Urgency.GUEST

    @property
    def guest_may_interfere(self) -> bool:
        """Whether the turn under way is a live station's, and a late reply to a guest may yet get in its way."""
        turn = self.turn
        if turn is None or turn.began > self.guest_unanswered_at + GUESTS_LATE_REPLY:
            return False
        return not self.has_guest and turn.task.health.phase in (Phase.ONLINE, Phase.CHECKING)

    def load(self) -> float:
        """The share of the line that the polls of the stations that answer would need, at their own periods."""
        return sum(poll.cost / poll.period for poll in self.polls if poll.health.polled)

    def stretch(self, now: float) -> float:
        """How many times longer than asked the periods really are."""
        if now >= self._load_good_until:
            self._load = self.load()
            self._load_good_until = now + LOAD_KEPT
        left_to_polls = max(1 - self.taken_share(now), LEAST_POLL_SHARE)
        return max(1.0, self._load / left_to_polls)

    def taken_share(self, now: float) -> float:
        """The share of the line that has lately gone to others ahead of the polls, as an exponential average."""
        return self._taken_share * math.exp((self._taken_at - now) / AVERAGING_TIME)

    def note_taken(self, began: float, now: float) -> None:
        """Count a turn that went ahead of the polls."""
        self._taken_share = self.taken_share(now) + 1 - math.exp((began - now) / AVERAGING_TIME)
        self._taken_at = now
