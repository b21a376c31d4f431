"""Decides whose turn it is on a line. No I/O, no clock.

Whenever the line is free, the first of these that applies has the turn:

1. A client's write, while the writes' budget lasts.
2. Nobody, for a moment after a write, since a client often has another.
3. A probe or a recheck that fits in before the next poll, on a line that nobody else is using.
4. A probe, as far as the back-off allows.
5. A job, and then a recheck, while its budget lasts.
6. A write or a job beyond its budget, if no poll is due.
7. A hurried poll beyond the jobs' budget, in turns with the ordinary polls.
8. A guest, as far as spare_time.py allows.
9. The poll that is most overdue.

A budget pays for 1, 4 and 5, which go ahead of polls that are due. The rest is time that the polls can spare, or their
own. A *hurried* poll is one that is to be made at once, as after a lost frame, and ranks as a job. A *recheck* is a new
try of a poll that the station refused or ignored.
"""

import math
from typing import NamedTuple

from bacbridge.plc.scheduling.backoff import Backoff, in_order, rank
from bacbridge.plc.scheduling.budget import Budget
from bacbridge.plc.scheduling.health import Health
from bacbridge.plc.scheduling.preemption import Preemption
from bacbridge.plc.scheduling.spare_time import SpareTime
from bacbridge.plc.scheduling.task import Task, Turn, Urgency
from bacbridge.plc.scheduling.timetable import PollQueue, Timetable
from bacbridge.plc.scheduling.workload import Workload

JOB_SHARE = 0.5  # of a line that polls would fill too
NEXT_WRITE = 0.02  # the line is kept this long after a write
IN_USE = 2.0  # for this long after a write or a job, another is likely, and should find no free probe in its way


class _Candidates(NamedTuple):
    """The tasks that are due, and may go ahead of the polls: the first of each kind, and all the probes."""

    write: Task | None
    job: Task | None  # which may be the hurried poll
    hurried: Task | None
    recheck: Task | None
    probes: list[Task]


class Scheduler:
    """The queues and budgets of one line. Call `next` whenever the line is free, and `finished` after each turn."""

    def __init__(self) -> None:
        self.workload = Workload()
        self.backoff = Backoff(self.workload)
        self.preemption = Preemption(self.workload)
        self.spare_time = SpareTime(self.workload)
        self.timetable = Timetable()
        self._hurried = PollQueue()
        self._rechecks = PollQueue()
        self._poll_queues = {Urgency.POLL: self.timetable, Urgency.JOB: self._hurried, Urgency.RECHECK: self._rechecks}
        self._budgets = {
            Urgency.WRITE: Budget(share=0.5, capacity=1.25),  # so the whole line for 2.5 s, a client's usual wait
            Urgency.JOB: Budget(share=JOB_SHARE, capacity=0.5),
            Urgency.RECHECK: Budget(share=0.1, capacity=0.2),
        }
        self._last_urgency = Urgency.POLL
        self._kept_until = -math.inf  # for another write
        self._used_at = -math.inf  # by a write or a job
        self._ask_again_at = math.inf  # gathered in each call of `next`

    def add(self, task: Task, urgency: Urgency, when: float) -> None:
        """Queue a task, in place of any turn that it was waiting for."""
        self.remove(task)
        if task.period:
            task.has_slot = False
            self._poll_queues[urgency].add(task, when)
            if urgency is not Urgency.RECHECK:
                self.workload.polls[task] = None
        else:
            task.due = when
            self.workload.waiting[task] = urgency

    def repeat(self, poll: Task, now: float) -> None:
        """Put a poll that has been answered back into the timetable."""
        if not poll.has_slot:
            self.remove(poll)
            self.workload.polls[poll] = None
        self.timetable.repeat(poll, now)

    def remove(self, task: Task) -> None:
        self.workload.waiting.pop(task, None)
        self.workload.polls.pop(task, None)
        for queue in self._poll_queues.values():
            queue.remove(task)

    def resume(self, health: Health, now: float) -> None:
        """Call when a station can be polled again."""
        for queue in self._poll_queues.values():
            queue.resume(health, now)

    def load(self) -> float:
        """The share of the line that the polls need."""
        return self.workload.load()

    def taken_share(self, now: float) -> float:
        """The share of the line that has lately gone to others ahead of the polls."""
        return self.workload.taken_share(now)

    def next(self, now: float) -> Task | float:
        """The task whose turn it is, until `finished`; or else the time at which to ask again."""
        self._ask_again_at = math.inf
        poll_time = self.timetable.next_time(now)
        poll_is_due = self._has_come(poll_time, now)
        hurried = self._first_if_due(self._hurried, now)
        recheck = self._first_if_due(self._rechecks, now)
        if self.workload.waiting or hurried or recheck:
            candidates = self._candidates(hurried, recheck, now)
            if turn := self._ahead_of_polls(candidates, poll_time, now):
                self._dequeue(turn)
                self.backoff.began(turn)
                self.workload.turn = turn
                return turn.task
        if now < self._kept_until:
            return self._kept_until
        if self.spare_time.waiting:
            if turn := self.spare_time.choose(now, now if hurried else poll_time):
                self.workload.turn = turn
                return turn.task
            self._ask_again_by(self.spare_time.next_time(now))
        if poll_is_due:
            poll = self.timetable.take(now)
            self.workload.turn = Turn(poll, Urgency.POLL, now, charged=False)
            return poll
        return self._ask_again_at

    def finished(self, now: float) -> None:
        """End the turn under way."""
        turn = self.workload.turn
        assert turn is not None
        self.workload.turn = None
        self._last_urgency = turn.urgency
        if turn.urgency is Urgency.GUEST:
            self.spare_time.finished(turn, now)
            return
        self.preemption.finished(turn, now)
        self.backoff.finished(turn, now)
        if turn.urgency in (Urgency.WRITE, Urgency.JOB):
            self._used_at = now
        if turn.urgency is Urgency.WRITE:
            budget_will_last = self._budgets[Urgency.WRITE].reaches(now - turn.began) <= now
            if budget_will_last:
                self._kept_until = now + NEXT_WRITE
        if turn.charged:
            self._charge(turn, now)

    def _charge(self, turn: Turn, now: float) -> None:
        seconds = now - turn.began
        if turn.urgency is not Urgency.PROBE:
            self._budgets[turn.urgency].spend(seconds, turn.began)
        elif turn.missed:
            self.backoff.charge(turn, now)
        else:
            return  # a probe that is answered has wasted nothing
        if turn.urgency is not Urgency.JOB:  # jobs and polls share what the others leave
            self._budgets[Urgency.JOB].spend(seconds * JOB_SHARE, turn.began)
        self.workload.note_taken(turn.began, now)

    def _candidates(self, hurried: Task | None, recheck: Task | None, now: float) -> _Candidates:
        due: dict[Urgency, list[Task]] = {urgency: [] for urgency in Urgency}
        for task, urgency in self.workload.waiting.items():
            if self._has_come(max(task.due, task.health.ready_at), now):
                due[rank(task, urgency)].append(task)
        if hurried:
            due[Urgency.JOB].append(hurried)
        writes = due[Urgency.WRITE]
        likely_to_succeed = [write for write in writes if write.health.polled]
        return _Candidates(
            write=_earliest(likely_to_succeed or writes),
            job=_earliest(due[Urgency.JOB]),
            hurried=hurried,
            recheck=recheck,
            probes=in_order(due[Urgency.PROBE]),
        )

    def _ahead_of_polls(self, candidates: _Candidates, poll_time: float, now: float) -> Turn | None:
        """Rules 1 to 7, in order. None leaves the line to the polls."""
        write, job, hurried, recheck, probes = candidates
        if write and self._write_may_go(now):
            return Turn(write, Urgency.WRITE, now, charged=True)
        if now < self._kept_until:
            return None

        if not (write or job) and now - self._used_at > IN_USE:
            if free_probe := self.backoff.choose_free(probes, now, idle_until=poll_time):
                return free_probe
            if recheck and now + recheck.cost <= poll_time:
                return Turn(recheck, Urgency.RECHECK, now, charged=False)

        choice = self.backoff.choose(probes, now)
        if isinstance(choice, Turn):
            return choice
        self._ask_again_by(choice)

        if job and self._affords(Urgency.JOB, now):
            return Turn(job, Urgency.JOB, now, charged=True)
        if recheck and self._affords(Urgency.RECHECK, now):
            return Turn(recheck, Urgency.RECHECK, now, charged=True)

        if write and poll_time > now:
            return Turn(write, Urgency.WRITE, now, charged=False)
        if job and poll_time > now:
            return Turn(job, Urgency.JOB, now, charged=False)

        if hurried and hurried.due <= poll_time and self._last_urgency is Urgency.POLL:
            return Turn(hurried, Urgency.JOB, now, charged=False)

        idle_at = self._used_at + IN_USE
        if (probes or recheck) and idle_at > now:
            self._ask_again_by(idle_at + 0.001)  # just after it, so that rule 3 applies
        return None

    def _write_may_go(self, now: float) -> bool:
        """An MS/TP slave's write waits for one turn at most, whatever its budget says."""
        if self.preemption.serves_slave and self._last_urgency is not Urgency.WRITE:
            return True
        return self._affords(Urgency.WRITE, now)

    def _affords(self, urgency: Urgency, now: float) -> bool:
        return self._has_come(self._budgets[urgency].reaches(0), now)

    def _first_if_due(self, queue: PollQueue, now: float) -> Task | None:
        return queue.first if self._has_come(queue.next_time(now), now) else None

    def _has_come(self, when: float, now: float) -> bool:
        """Whether that moment has come. If not, the scheduler is to be asked again when it does."""
        if when <= now:
            return True
        if when < self._ask_again_at:
            self._ask_again_at = when
        return False

    def _ask_again_by(self, when: float) -> None:
        self._ask_again_at = min(self._ask_again_at, when)

    def _dequeue(self, turn: Turn) -> None:
        if turn.task.period:
            self._poll_queues[turn.urgency].remove(turn.task)
        else:
            del self.workload.waiting[turn.task]


def _earliest(tasks: list[Task]) -> Task | None:
    return min(tasks, key=lambda task: task.due, default=None)
