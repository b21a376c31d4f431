"""Decides when a guest may use a line: `peek`, `poke` or `scan`, going through the bridge. No I/O, no clock.

A guest gets one short request to a turn, and only while no client's write is waiting. The turn is *free* if no poll is
due. The polls then fall behind by one turn at most, and catch up before the next. On a line that they fill, that moment
never comes. So a turn is also *earned* once the guests have left the line alone for nine times as long as their last.

Either is held back if a value could go stale meanwhile. Each poll has some *headroom*, between its next reading and the
moment when its values expire, and a guest may use half of the least.
"""

import math
from dataclasses import dataclass

from bacbridge.plc.scheduling.backoff import USUAL_PROBE
from bacbridge.plc.scheduling.health import Health, Phase
from bacbridge.plc.scheduling.preemption import POLLS_WAIT
from bacbridge.plc.scheduling.task import Task, Turn, Urgency
from bacbridge.plc.scheduling.workload import Workload

GUEST_SHARE = 0.1  # of a line that the polls fill
USABLE_HEADROOM = 0.5  # the rest is for the delays that polls meet anyway
LONGEST_WAIT = 10.0  # for a turn that has been earned


@dataclass(eq=False, kw_only=True)
class GuestTask(Task):
    """A guest's wish for a turn. Its `health` is its own, and `host` is the bridge's record of the same station."""

    host: Health | None

    @property
    def ready_at(self) -> float:
        """When its station may be asked. A station whose own trouble is being cleared up is left alone."""
        own = max(self.due, self.health.ready_at)
        if self.host is None:
            return own
        if self.host.phase is Phase.RETRYING:
            return math.inf
        return max(own, self.host.ready_at)


class SpareTime:
    """The guests that wait for one line, in the order in which they came."""

    def __init__(self, workload: Workload) -> None:
        self.waiting: list[GuestTask] = []
        self.earned_at = -math.inf
        self.guards_a_value = False  # the last turn that was considered could have made one stale
        self._workload = workload

    def choose(self, now: float, poll_time: float) -> Turn | None:
        """A turn for the first guest that is ready, if it is free or earned. The next poll is due at `poll_time`."""
        task = next((task for task in self.waiting if task.ready_at <= now), None)
        if task is None or self._workload.waiting_writes() or self._any_station_in_doubt():
            return None
        ahead_of_polls = poll_time <= now
        if ahead_of_polls and now < self.earned_at:
            return None
        idle_until = max(now, min(poll_time, self._next_probe_time()))
        delay = self._tolerable_delay(now, ahead_of_polls)
        self.guards_a_value = now + task.cost > idle_until + delay
        if self.guards_a_value:
            return None
        self.waiting.remove(task)
        return Turn(task, Urgency.GUEST, now, charged=ahead_of_polls, ends_by=idle_until + min(delay, POLLS_WAIT))

    def next_time(self, now: float) -> float:
        """The next moment at which a guest becomes ready."""
        return min((task.ready_at for task in self.waiting if task.ready_at > now), default=math.inf)

    def finished(self, turn: Turn, now: float) -> None:
        """Call as a guest's turn ends."""
        self.earned_at = turn.began + (now - turn.began) / GUEST_SHARE
        if turn.charged:
            self._workload.note_taken(turn.began, now)

    def _any_station_in_doubt(self) -> bool:
        """Its probe needs a line that no guest has disturbed, or a silence would prove nothing."""
        return any(task.health.phase is Phase.CHECKING for task in self._workload.waiting)

    def _next_probe_time(self) -> float:
        """A station whose polls are parked needs its probe on time, or they would stay so."""
        probes = (task for task, urgency in self._workload.waiting.items() if urgency is Urgency.PROBE)
        return min((probe.due for probe in probes if not probe.health.offline), default=math.inf)

    def _tolerable_delay(self, now: float, line_is_full: bool) -> float:
        """By how much the polls may be put off."""
        workload = self._workload
        stretch = workload.stretch(now)
        if line_is_full:
            stretch /= 1 - GUEST_SHARE
        headroom = min((poll.headroom(now, stretch) for poll in workload.polls), default=math.inf)
        if Urgency.PROBE in workload.waiting.values():  # it may go ahead of them too
            headroom -= USUAL_PROBE
        return max(0.0, USABLE_HEADROOM * headroom)
