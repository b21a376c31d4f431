"""Decides when a silent station is tried. No I/O, no clock.

A probe that draws no reply holds the line for a whole timeout, so dead stations could crowd out the live ones. Yet a
station that returns should be found within seconds. Six rules strike the balance:

1. An offline station is probed after a pause, which grows with its misses.
2. All silent stations share one budget, of a fifth of the line. A write or a job for an offline station is as likely
   to waste the line as a probe is, so it waits among the probes, and is not retried.
3. Those that are likeliest to answer go first. A station that has only just missed a request may even overdraw the
   budget, since it has probably lost no more than a frame.
4. A probe with a long timeout has to be saved up for. If that takes too long, a brief probe stands in for it, which
   is enough to find any station that answers promptly.
5. Stations often fail together, since they share a cable or a supply. So when one returns, those that fell silent with
   it are tried at once. And when a write finds its station gone, the next write's station is probed briefly first.
6. On an idle line, a probe that fits in before the next poll is free.

Two things outside this file can hold a request back too, for reasons of their own. After any timeout a station rests
for a moment, in case its reply is only late (station/session/sender.py). And periodic jobs skip an offline station.
"""

import math
from collections.abc import Callable

from bacbridge.plc.scheduling.budget import Budget
from bacbridge.plc.scheduling.health import Health, Phase
from bacbridge.plc.scheduling.task import Task, Turn, Urgency
from bacbridge.plc.scheduling.workload import Workload

PAUSES = (0.25, 0.5, 1.0, 2.0, 2.5)  # before each probe of an offline station; the last repeats
DEAD_SHARE = 0.19  # just under a fifth, and enough to probe three stations every 8 s at the usual timeout
USUAL_PROBE = 0.55  # what a miss costs at the usual timeout. So much may be paid afterwards; more is saved up for
RETRY_OVERDRAFT = 2 * USUAL_PROBE  # a dead station's probe may have overdrawn the budget already
BRIEF_AFTER = 4.5  # how overdue a long probe gets before a brief one stands in
BRIEF_STATIONS = 3  # brief probes of more stations than this would use up the share, and no full one would ever fit
OUTAGE = 2.5  # a station that was silent for longer has not merely lost a frame
SAME_OUTAGE = 60.0  # stations that last answered within this time of each other may have gone for one cause


def pause_before_probe(health: Health) -> float:
    """How long an offline station is left alone after a miss."""
    misses_while_offline = max(0, health.misses - health.tolerated_misses - 1)
    return PAUSES[min(misses_while_offline, len(PAUSES) - 1)]


def probe_time(health: Health, now: float, settling_time: Callable[[], float]) -> float:
    """When a station that is not being polled gets its next probe.

    One that is not offline waits only until a probe could rule out a late reply, which `settling_time` gives.
    """
    if health.phase is Phase.OFFLINE:
        return now + pause_before_probe(health)
    return settling_time()


def rank(task: Task, urgency: Urgency) -> Urgency:
    """The urgency with which a task competes. Whatever is asked of an offline station ranks as a probe."""
    return Urgency.PROBE if task.health.offline else urgency


def retries_allowed(health: Health) -> int:
    """How often a request that somebody is waiting for may be repeated."""
    return 0 if health.phase is Phase.OFFLINE else health.retries


def in_order(probes: list[Task]) -> list[Task]:
    """The probes that are due, the likeliest to be answered first."""
    just_missed = []
    may_be_back = []
    long_dead = []
    for probe in probes:
        if not _is_likely_dead(probe):
            just_missed.append(probe)
        elif probe.may_be_back:
            may_be_back.append(probe)
        else:
            long_dead.append(probe)
    just_missed.sort(key=lambda probe: probe.due)
    may_be_back.sort(key=lambda probe: probe.health.answered_at, reverse=True)
    long_dead.sort(key=_waiting_since)
    return just_missed + may_be_back + long_dead


class Backoff:
    """The budget that the silent stations of one line share, and the choice among them."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._budget = Budget(DEAD_SHARE, capacity=0.0)  # which follows the stations' timeouts
        self._write_missed_at = -math.inf

    def choose_free(self, probes: list[Task], now: float, idle_until: float) -> Turn | None:
        """A turn that costs nothing, if the first of these probes would be over while the line is still idle."""
        if probes and now + probes[0].cost <= idle_until:
            return Turn(probes[0], Urgency.PROBE, now, charged=False)
        return None

    def choose(self, probes: list[Task], now: float) -> Turn | float:
        """A turn for one of these probes, which are `in_order`; or else the time at which to ask again."""
        if not probes:
            return math.inf
        first = probes[0]
        needed = _balance_needed(first)
        self._budget.capacity = max(self._savings(), needed)
        full_at = self._budget.reaches(needed)
        if full_at <= now:
            return Turn(first, Urgency.PROBE, now, charged=True)

        overdue = self._longest_overdue(probes, now)
        if overdue is None:
            return full_at
        brief_at = overdue.due + BRIEF_AFTER
        if brief_at <= now:
            brief_at = self._budget.reaches(-USUAL_PROBE)
        if brief_at <= now:
            return Turn(overdue, Urgency.PROBE, now, charged=True, brief=True)
        return min(full_at, brief_at)

    def began(self, turn: Turn) -> None:
        """Call as any turn begins. A brief probe keeps its place in the order, since it may miss a slow station."""
        if not turn.brief:
            turn.task.last_full_turn = turn.began
            turn.task.may_be_back = False

    def finished(self, turn: Turn, now: float) -> None:
        """Call as any turn ends."""
        if turn.missed:
            if turn.urgency is Urgency.WRITE:
                self._write_missed_at = now
        elif turn.misses_before and turn.task.health.answered_at > turn.answered_before + OUTAGE:
            self._seek_companions(turn.answered_before)

    def charge(self, turn: Turn, now: float) -> None:
        """Pay for a probe that drew no reply."""
        seconds = now - turn.began
        if turn.phase_before in (Phase.CHECKING, Phase.RETRYING):
            # Finding that a station has gone is not saved up for, so it must not run up a debt that delays the others.
            seconds = min(seconds, USUAL_PROBE)
        self._budget.spend(seconds, turn.began)

    def may_have_gone_too(self, arrived: float) -> bool:
        """Whether the write that has the line, and has waited since `arrived`, should first probe its station briefly.

        A write must be given its whole timeout, and a read need not. So once a write ahead of it has drawn no reply,
        a brief read keeps a row of dead stations from using up the time of the writes that wait behind.
        """
        turn = self._workload.turn
        if turn is None or turn.urgency is not Urgency.WRITE:
            return False
        own = turn.task.health
        if not own.polled or self._write_missed_at <= max(arrived, own.answered_at):
            return False
        return any(write.health is not own and write.health.polled for write in self._workload.waiting_writes())

    def _savings(self) -> float:
        """What the budget must be able to hold: the longest probe, and a usual one that came late."""
        costs = [task.cost for task in self._workload.waiting if task.health.offline]
        return max(costs, default=0.0) + USUAL_PROBE

    def _longest_overdue(self, probes: list[Task], now: float) -> Task | None:
        """Of the long probes that a brief one may stand in for. A write or a job is never made brief."""
        waiting = self._workload.waiting
        long = [probe for probe in probes if waiting[probe] is Urgency.PROBE and probe.cost > USUAL_PROBE]
        silent_stations = {task.health for task in waiting if task.health.state != "answering"}
        if len(silent_stations) > BRIEF_STATIONS:
            long = [probe for probe in long if now - probe.health.answered_at < SAME_OUTAGE]
        return min(long, key=lambda probe: probe.due, default=None)

    def _seek_companions(self, silent_since: float) -> None:
        """A station is back. Those that went with it may be too, so they are probed ahead of the long dead."""
        for task in self._workload.waiting:
            if task.health.phase is Phase.OFFLINE and abs(task.health.answered_at - silent_since) < SAME_OUTAGE:
                task.may_be_back = True
                self._budget.refill()


def _is_likely_dead(probe: Task) -> bool:
    """A station that has never answered gets the benefit of the doubt only if that is cheap."""
    if probe.health.phase is Phase.SEARCHING:
        return probe.cost > USUAL_PROBE
    return probe.health.phase is Phase.OFFLINE


def _waiting_since(probe: Task) -> float:
    """Dead stations take turns, and a request to one joins the back of their queue."""
    return probe.due if probe.last_full_turn is None else probe.last_full_turn


def _balance_needed(probe: Task) -> float:
    """What the budget must hold before this probe is given its whole timeout."""
    if _is_likely_dead(probe):
        return max(0.0, probe.cost - USUAL_PROBE)
    return -RETRY_OVERDRAFT
