"""Decides who uses a line next. No I/O, no clock.

Writes go first, then probes, jobs and rechecks, each while its budget lasts. Polls have the rest, and
whatever the polls leave idle is free to all.

An MS/TP slave cannot postpone its answer, so a line that it writes to has a `longest_turn`. There a write waits for
one turn at most, and whatever is only listening by then, or could stop between two requests, makes way for it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from bacbridge.plc.scheduling.budget import Budget
from bacbridge.plc.scheduling.health import Health, Phase
from bacbridge.plc.scheduling.task import Task, Urgency
from bacbridge.plc.scheduling.timetable import PollQueue, Timetable
from bacbridge.site.slave import LINE_TIME

DEAD_SHARE = 0.19  # just under a fifth, and enough to probe three stations every 8 s at the usual timeout
USUAL_PROBE = 0.55  # a probe no longer than this is paid for afterwards; a longer one is saved up for
RETRY_OVERDRAFT = 1.1  # so that a lost frame is retried at once, even while dead stations use the whole share
BRIEF_AFTER, BRIEF_STATIONS = 4.5, 3  # how overdue a long probe gets before a brief one stands in, and for how many
NEXT_WRITE = 0.02  # the line is kept this long after a write, since a client often has another
WRITE_PATIENCE = 0.5  # how long a write waits behind a request that is drawing no reply
POLL_PATIENCE = 3.5  # how long the other stations' polls do; it is used up, and comes back at SILENT_SHARE
SILENT_SHARE = 0.25
OUTAGE = 2.5  # a station that was silent for longer has not merely lost a frame
SAME_OUTAGE = 60.0  # stations that last answered within this time of each other may have gone for one cause
IN_USE = 2.0  # after a write or a job, the line does not count as idle for this long
MEMORY = 10.0  # seconds over which the time taken from the polls is averaged
LEAST_POLL_SHARE = 0.1
LOAD_KEPT = 0.5  # seconds between two summings of the load


class _Turn(NamedTuple):
    task: Task
    urgency: Urgency
    paid: bool
    began: float
    # Its station's health as it began:
    misses: int
    answered_at: float
    phase: Phase


class Scheduler:
    def __init__(self) -> None:
        self.timetable = Timetable()
        self.longest_turn = math.inf
        self._queues = {Urgency.POLL: self.timetable, Urgency.JOB: PollQueue(), Urgency.RECHECK: PollQueue()}
        self._waiting: dict[Task, Urgency] = {}  # all but polls
        self._polls: dict[Task, None] = {}  # all that make up the load
        self._budgets = {
            Urgency.WRITE: Budget(0.5, 1.25),
            Urgency.JOB: Budget(0.5, 0.5),
            Urgency.RECHECK: Budget(0.1, 0.2),
            Urgency.PROBE: Budget(DEAD_SHARE, 0.0),
        }
        self._silence = Budget(SILENT_SHARE, POLL_PATIENCE)
        self._turn: _Turn | None = None
        self._last = Urgency.POLL  # of the last turn
        self._wake = math.inf
        self._kept_until = self._used_at = self._taken_at = -math.inf
        self._write_missed_at = -math.inf
        self._load = self._load_until = 0.0
        self._taken = 0.0  # the share of the line that has lately gone to others ahead of the polls

    def add(self, task: Task, urgency: Urgency, when: float) -> None:
        """Queue it, in place of any turn that it was waiting for."""
        self.remove(task)
        if not task.period:
            task.due, self._waiting[task] = when, urgency
            return
        task.in_rhythm = False
        self._queues[urgency].add(task, when)
        if urgency is not Urgency.RECHECK:
            self._polls[task] = None

    def repeat(self, poll: Task, now: float) -> None:
        """Put a poll that has been answered back into the timetable."""
        if not poll.in_rhythm:
            self.remove(poll)
            self._polls[poll] = None
        self.timetable.repeat(poll, now)

    def remove(self, task: Task) -> None:
        self._waiting.pop(task, None)
        self._polls.pop(task, None)
        for queue in self._queues.values():
            queue.remove(task)

    def resume(self, health: Health, now: float) -> None:
        """Call when a station can be polled again."""
        for queue in self._queues.values():
            queue.resume(health, now)

    def next(self, now: float) -> Task | float:
        """The task whose turn it is, until `finished`; or else the time at which to ask again."""
        hurried_polls, rechecks = self._queues[Urgency.JOB], self._queues[Urgency.RECHECK]
        times = self.timetable.next_time(now), hurried_polls.next_time(now), rechecks.next_time(now)
        poll_time, self._wake = times[0], min([when if when > now else math.inf for when in times])
        hurried = hurried_polls.first if times[1] <= now else None
        recheck = rechecks.first if times[2] <= now else None
        if (self._waiting or hurried or recheck) and (choice := self._choose(now, poll_time, hurried, recheck)):
            return self._begin(*choice, now)
        if now < self._kept_until:
            return self._kept_until
        if poll_time <= now:
            return self._begin(self.timetable.take(now), Urgency.POLL, False, now)
        return self._wake

    def finished(self, now: float) -> None:
        assert self._turn is not None
        turn, self._turn = self._turn, None
        urgency, began, missed = turn.urgency, turn.began, turn.task.health.misses > turn.misses
        self._last = urgency
        if missed:
            self._silence.spend(min(now - began, max(0.0, self._silence.balance(began))), began)
        elif turn.misses and turn.task.health.answered_at > turn.answered_at + OUTAGE:
            self._seek_companions(turn.answered_at)
        if missed and urgency is Urgency.WRITE:
            self._write_missed_at = now
        if urgency in (Urgency.WRITE, Urgency.JOB):
            self._used_at = now
        if urgency is Urgency.WRITE and self._budgets[urgency].reaches(0) + 2 * (now - began) <= now:
            self._kept_until = now + NEXT_WRITE
        if not turn.paid or (urgency is Urgency.PROBE and not missed):
            return
        # Finding that a station has gone is not saved up for, so it must not run up a debt that holds the others up.
        unforeseen = urgency is Urgency.PROBE and turn.phase in (Phase.CHECKING, Phase.RETRYING)
        self._budgets[urgency].spend(min(now - began, USUAL_PROBE) if unforeseen else now - began, began)
        if urgency is not Urgency.JOB:  # jobs and polls go halves on what the others leave
            self._budgets[Urgency.JOB].spend((now - began) / 2, began)
        self._taken, self._taken_at = self.taken_share(now) + 1 - math.exp((began - now) / MEMORY), now

    def give_way_at(self) -> float:
        """When the task that has the line should stop waiting for a reply, for a write or the others' polls."""
        if (turn := self._turn) is None:
            return math.inf
        own = turn.task.health
        when = self._first_write_past_silence() + WRITE_PATIENCE
        if self._others_alive(own):
            patience = POLL_PATIENCE if own.response_time is None else self._silence.balance(turn.began)
            when = min(when, turn.began + patience)
        # One of a station's polls may take far longer than its others.
        return max(when, turn.began + 1.5 * turn.task.cost) if turn.urgency is Urgency.POLL else when

    def may_have_gone_too(self, arrived: float) -> bool:
        """Whether the write that has the line should first check that its station is still there.

        A write must be given its whole timeout, and a read need not. So once a write ahead of it has drawn no reply,
        a brief read keeps a row of dead stations from using up the time of the writes that wait behind.
        """
        turn = self._turn
        if turn is None or turn.urgency is not Urgency.WRITE or not turn.task.health.polled:
            return False
        own = turn.task.health
        others_wait = any(task.health is not own and task.health.polled for task in self._waiting_writes())
        return others_wait and self._write_missed_at > max(arrived, own.answered_at)

    def silence_ends_at(self) -> float:
        """When a slave's write can wait no longer behind a request that is drawing no reply."""
        if self.longest_turn == math.inf:
            return math.inf
        return self._first_write_past_silence() + self.longest_turn

    def confirm_by(self, checked: bool) -> float:
        """Until when a slave's write leaves time to doubt a confirmation: its own, or a job's ahead of it.

        One that is then `checked` for an echo has less.
        """
        if self.longest_turn == math.inf or self._turn is None:
            return math.inf
        if self._turn.urgency is not Urgency.WRITE:
            return min((task.due for task in self._waiting_writes()), default=math.inf)
        return self._turn.task.due + (self.longest_turn if checked else LINE_TIME)

    @property
    def must_make_way(self) -> bool:
        """Whether the task that has the line is one that a slave's write may have to wait behind."""
        return self.longest_turn < math.inf and self._turn is not None and self._turn.urgency is not Urgency.WRITE

    def is_in_the_way(self, now: float) -> bool:
        """Whether such a write is waiting behind it now."""
        return self.must_make_way and any(task.due <= now for task in self._waiting_writes())

    def expects_silence(self) -> bool:
        """Whether the line is being used for a dead station, among others that would show a fault of the line."""
        return self._turn is not None and self._turn.task.health.offline and self._others_alive(self._turn.task.health)

    def load(self) -> float:
        """The share of the line that the polls of the stations that answer would need, at their own periods."""
        return sum(poll.cost / poll.period for poll in self._polls if poll.health.polled)

    def stretch(self, now: float) -> float:
        """How many times longer than asked the periods really are."""
        if now >= self._load_until:
            self._load, self._load_until = self.load(), now + LOAD_KEPT
        return max(1.0, self._load / max(1 - self.taken_share(now), LEAST_POLL_SHARE))

    def taken_share(self, now: float) -> float:
        return self._taken * math.exp((self._taken_at - now) / MEMORY)

    def _waiting_writes(self) -> list[Task]:
        """Those to stations that answer."""
        return [task for task, urgency in self._waiting.items() if urgency is Urgency.WRITE and not task.health.offline]

    def _first_write_past_silence(self) -> float:
        """Since when a write has waited that could go at once, if the present request were given up."""
        writes = self._waiting_writes()
        if self._turn and not self._turn.task.silence_expected:
            writes = [task for task in writes if task.health is not self._turn.task.health]
        return min((task.due for task in writes), default=math.inf)

    def _others_alive(self, own: Health) -> bool:
        return any(poll.health is not own and not poll.health.offline for poll in self._polls)

    def _seek_companions(self, answered_at: float) -> None:
        """A station is back. Those that went with it may be too, so they are probed ahead of the long dead."""
        for task in self._waiting:
            if task.health.phase is Phase.OFFLINE and abs(task.health.answered_at - answered_at) < SAME_OUTAGE:
                task.full_turn_at = -abs(task.health.answered_at)  # the last to answer is the first
                self._budgets[Urgency.PROBE].refill()

    def _choose(
        self, now: float, poll_time: float, hurried: Task | None, recheck: Task | None
    ) -> tuple[Task, Urgency, bool] | None:
        """A task to go ahead of the polls, its urgency, and whether its budget pays. None leaves it to them."""
        ready = self._ready(now)
        write = min(ready[Urgency.WRITE], key=lambda task: (not task.health.polled, task.due), default=None)
        has_waited_its_turn = self.longest_turn < math.inf and self._last is not Urgency.WRITE
        if write and (has_waited_its_turn or self._affords(Urgency.WRITE, 0, now)):
            return write, Urgency.WRITE, True
        if now < self._kept_until:
            return None
        job = min(filter(None, [*ready[Urgency.JOB], hurried]), key=lambda task: task.due, default=None)
        probes = sorted(ready[Urgency.PROBE], key=_probe_order)
        if not (write or job) and now - self._used_at > IN_USE:
            for task, urgency in ((probes[0] if probes else None, Urgency.PROBE), (recheck, Urgency.RECHECK)):
                if task and now + task.cost <= poll_time:
                    return task, urgency, False
        if probe := self._affordable_probe(probes, now):
            return probe, Urgency.PROBE, True
        for task, urgency in ((job, Urgency.JOB), (recheck, Urgency.RECHECK)):
            if task and self._affords(urgency, 0, now):
                return task, urgency, True
        if poll_time > now and (task := write or job):
            return task, Urgency.WRITE if write else Urgency.JOB, False
        if hurried and hurried.due <= poll_time and self._last is Urgency.POLL:  # whatever the budget, in turns
            return hurried, Urgency.JOB, False
        if (probes or recheck) and self._used_at + IN_USE > now:
            self._wake = min(self._wake, self._used_at + IN_USE + 0.001)
        return None

    def _ready(self, now: float) -> dict[Urgency, list[Task]]:
        """Whatever is asked of an offline station is as likely to waste the line as a probe is."""
        ready: dict[Urgency, list[Task]] = {urgency: [] for urgency in Urgency}
        for task, urgency in self._waiting.items():
            health = task.health
            if (when := max(task.due, health.ready_at)) > now:
                self._wake = min(self._wake, when)
            else:
                ready[Urgency.PROBE if health.offline else urgency].append(task)
        return ready

    def _affordable_probe(self, probes: list[Task], now: float) -> Task | None:
        if not probes:
            return None
        first = probes[0]
        needs = max(0.0, first.cost - USUAL_PROBE) if _likely_dead(first) else -RETRY_OVERDRAFT
        budget = self._budgets[Urgency.PROBE]
        budget.most = max(_savings(self._waiting), needs)
        if self._affords(Urgency.PROBE, needs, now):
            return first
        long = [task for task in probes if self._waiting[task] is Urgency.PROBE and task.cost > USUAL_PROBE]
        if len({task.health for task in self._waiting if task.health.state != "answering"}) > BRIEF_STATIONS:
            long = [task for task in long if now - task.health.answered_at < SAME_OUTAGE]  # or no full probe would fit
        if long:
            overdue = min(long, key=lambda task: task.due)
            if overdue.due + BRIEF_AFTER > now:
                self._wake = min(self._wake, overdue.due + BRIEF_AFTER)
            elif self._affords(Urgency.PROBE, -USUAL_PROBE, now):
                overdue.brief = True
                return overdue
        return None

    def _affords(self, urgency: Urgency, balance: float, now: float) -> bool:
        when = self._budgets[urgency].reaches(balance)
        if when > now:
            self._wake = min(self._wake, when)
        return when <= now

    def _begin(self, task: Task, urgency: Urgency, paid: bool, now: float) -> Task:
        if not task.period:
            del self._waiting[task]
        elif urgency is not Urgency.POLL:
            self._queues[urgency].remove(task)
        if not task.brief:
            task.full_turn_at = now
        self._turn = _Turn(task, urgency, paid, now, task.health.misses, task.health.answered_at, task.health.phase)
        return task


def _likely_dead(probe: Task) -> bool:
    """A station that has never answered gets the benefit of the doubt only if that is cheap."""
    return probe.health.phase is Phase.OFFLINE or (probe.health.phase is Phase.SEARCHING and probe.cost > USUAL_PROBE)


def _probe_order(task: Task) -> tuple[bool, float]:
    """First the stations that may well be there. Dead ones take turns, and a request to one joins the queue."""
    dead = _likely_dead(task)
    return dead, (task.full_turn_at or task.due) if dead else task.due


def _savings(tasks: Iterable[Task]) -> float:
    """What the dead stations' budget must be able to hold: the longest probe, and one that came late."""
    return max((task.cost for task in tasks if task.health.offline), default=0.0) + USUAL_PROBE
