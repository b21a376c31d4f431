"""Drives a scheduler with no port and no event loop."""

import math
from collections import Counter

from bacbridge.plc.line.adaptive_timeout import BRIEF_WAIT
from bacbridge.plc.scheduling.health import Event, Health, Phase
from bacbridge.plc.scheduling.scheduler import Scheduler
from bacbridge.plc.scheduling.task import Task


class Run:
    """Every task takes its cost. A poll is repeated, and any other task queued again unless `once`.

    A station that is not being polled misses every request. `full_turns` counts each task's turns that were not brief.
    """

    def __init__(self):
        self.scheduler, self.now, self.again = Scheduler(), 100.0, {}
        self.full_turns = Counter()

    def add(self, urgency, cost, period=0.0, phase=Phase.ONLINE, once=False, health=None):
        task = Task(health or Health(phase=phase), lambda: None, cost, period)
        self.scheduler.add(task, urgency, self.now)
        if not once:
            self.again[task] = urgency
        return task

    def begin(self):
        while not isinstance(choice := self.scheduler.next(self.now), Task):
            assert self.now < choice < math.inf
            self.now = choice
        return choice

    def turn(self):
        task = self.begin()
        brief = self.scheduler.workload.turn.brief
        self.now += BRIEF_WAIT if brief else task.cost
        self.full_turns[task] += not brief
        if not task.health.polled:
            task.health.note(Event.MISSED)
        self.scheduler.finished(self.now)
        if task.period:
            self.scheduler.repeat(task, self.now)
        elif task in self.again:
            self.scheduler.add(task, self.again[task], self.now)
        return task

    def shares(self, seconds):
        used, end = Counter(), self.now + seconds
        while self.now < end:
            task = self.turn()
            used[task] += task.cost / seconds
        return used
