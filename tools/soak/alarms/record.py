"""The record of alarms: what each PLC held, against what each recipient was told.

A point takes one step after another. Each step is a value of its own, in another band than the last, and is held
until a read shows that the bridge has it. So each step is one transition, and a notification's value names its step.

Lost      A step or an acknowledgement is never told, or a transition does not begin where the last one ended.
Invented  A value that the PLC did not hold or that is in another band, a fault while no fault is on,
          an acknowledgement that nobody made, or a second copy of what was confirmed.
Order     A stamp earlier than that of the notification before it from the same device.

A kill excuses only what it may have undone (see `Crashes`): a transition or an acknowledgement may be forgotten,
whether or not it was sent, and a confirmed notification may come again.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tools.recipient import Notification, State
from tools.soak.alarms.crashes import Crashes
from tools.soak.plant import Plc
from tools.soak.record.calm import Calm
from tools.soak.record.findings import Findings, Guarantee

LOST, INVENTED, OUT_OF_ORDER = "lost", "invented", "out of order"
TICK = 0.02  # a stamp is in whole hundredths, and comes from the computer's clock rather than ours
OVERTAKEN_FOR = 2.0  # a notification that a later one has passed is out of order if it comes by then, and else lost
KEPT_EVENTS = 16
TRANSITION = {State.HIGH_LIMIT: 0, State.LOW_LIMIT: 0, State.OFFNORMAL: 0, State.FAULT: 1, State.NORMAL: 2}


@dataclass
class Step:
    """The bridge made its transition between `put_at` and `shown_at`, at the latest just after `asked_at`."""

    state: State
    value: int
    put_at: float
    asked_at: float = math.inf
    shown_at: float = math.inf


@dataclass
class Acknowledgement:
    of: Notification
    asked_at: float
    taken_at: float = math.inf  # for ever, if it was refused or not answered


@dataclass(eq=False)
class Story:
    """What has happened to one point. Its first step is the value that it starts with, which raises nothing."""

    instance: int
    plc: Plc
    findings: Findings
    steps: list[Step] = field(default_factory=list)
    acknowledgements: list[Acknowledgement] = field(default_factory=list)
    unacknowledged: Notification | None = None  # the latest that a recipient has been asked to acknowledge
    events: deque[str] = field(default_factory=lambda: deque(maxlen=KEPT_EVENTS))

    @property
    def object(self) -> str:
        return f"AI{self.instance}"

    def step_of(self, value: float | None) -> int | None:
        return next((number for number in reversed(range(len(self.steps))) if self.steps[number].value == value), None)

    def log(self, event: str) -> None:
        self.events.append(f"{self.findings.clock():10.3f} s  {event}")

    def breach(self, way: str, detail: str) -> None:
        heading = f"{way}: {self.object} ({self.plc.name}): {detail}"
        self.findings.breach(Guarantee.ALARMS, "\n".join([heading, *self.events]))


class _Told(NamedTuple):
    state: State
    made_at: float


@dataclass
class _Page:
    """What one recipient has been told of one point."""

    transitions: list[_Told] = field(default_factory=lambda: [_Told(State.NORMAL, -math.inf)])
    steps: set[int] = field(default_factory=set)
    acknowledgements: set[int] = field(default_factory=set)
    latest: Notification | None = None
    is_latest_confirmed: bool = False


class Inbox:
    """One recipient's record. `epoch` is the time since 1970 at which the run's clock read 0.

    A recipient `is_on_trunk` if its confirmation may be lost at any time.
    """

    def __init__(
        self,
        name: str,
        stories: list[Story],
        crashes: Crashes,
        calm: Calm,
        findings: Findings,
        epoch: float,
        is_on_trunk: bool = False,
    ) -> None:
        self.name = name
        self._stories = {story.instance: story for story in stories}
        self._pages = {story: _Page() for story in stories}
        self._crashes = crashes
        self._calm = calm
        self._findings = findings
        self._epoch = epoch
        self._is_on_trunk = is_on_trunk
        self._heard_at: dict[Notification, float] = {}  # the last time
        self._newest: dict[int, float] = {}  # the latest stamp from each device
        self._gaps: list[tuple[float, Story, str]] = []

    def heard(self, notification: Notification, is_confirmed: bool = True) -> None:
        story = self._stories[notification.instance]
        page = self._pages[story]
        made_at = notification.time - self._epoch
        story.log(f"{self.name} heard {_words(notification)}, stamped {made_at:.2f} s")
        if notification in self._heard_at:
            self._check_copy(story, notification)
        else:
            self._findings.counts["notifications of alarms checked"] += 1
            self._check_order(story, notification, made_at)
            if notification.is_acknowledgement:
                self._take_acknowledgement(story, notification, made_at)
            else:
                self._take_transition(story, notification, made_at)
        self._heard_at[notification] = self._findings.clock()
        page.latest = notification
        page.is_latest_confirmed = is_confirmed

    def judge_gaps(self) -> None:
        for found_at, story, detail in self._gaps:
            if self._findings.clock() - found_at >= OVERTAKEN_FOR:
                story.breach(LOST, detail)

    def owed(self, before: float) -> Iterator[tuple[Story, str]]:
        """What the bridge had done before that time, and has not told."""
        yield from ((story, detail) for _, story, detail in self._gaps)
        for story, page in self._pages.items():
            for number, step in enumerate(story.steps[1:], 1):
                if number not in page.steps and step.shown_at < before and not self._is_excused(story, number):
                    yield story, f"{self.name} has not heard of {step.state.name} at {step.value}"
            for number, each in enumerate(story.acknowledgements):
                is_due = number not in page.acknowledgements and each.taken_at < before
                if is_due and not self._crashes.may_undo(each.asked_at, each.taken_at):
                    yield story, f"{self.name} has not heard of the acknowledgement at {each.asked_at:.2f} s"

    def _is_excused(self, story: Story, number: int) -> bool:
        """If the step before it was forgotten, the bridge may be in this one's state already."""
        return any(
            self._crashes.may_undo(step.asked_at, step.shown_at) for step in story.steps[number - 1 : number + 1]
        )

    def _check_copy(self, story: Story, notification: Notification) -> None:
        page = self._pages[story]
        heard_at = self._heard_at[notification]
        is_retry = notification == page.latest and (self._is_on_trunk or not page.is_latest_confirmed)
        if not is_retry and not self._crashes.may_undo(heard_at, heard_at):
            story.breach(INVENTED, f"{self.name} heard again what it confirmed at {heard_at:.2f} s")
        self._findings.counts["notifications that came again"] += 1

    def _check_order(self, story: Story, notification: Notification, made_at: float) -> None:
        newest = self._newest.get(notification.device, -math.inf)
        if made_at < newest - TICK:
            story.breach(OUT_OF_ORDER, f"{self.name} heard the stamp {made_at:.2f} s after {newest:.2f} s")
        self._newest[notification.device] = max(newest, made_at)

    def _take_acknowledgement(self, story: Story, notification: Notification, made_at: float) -> None:
        page = self._pages[story]
        for number, each in reversed(list(enumerate(story.acknowledgements))):
            fits = TRANSITION[each.of.to_state] == TRANSITION[notification.to_state] and each.asked_at <= made_at + TICK
            if fits and number not in page.acknowledgements:
                page.acknowledgements.add(number)
                return
        story.breach(INVENTED, f"{self.name} heard of an acknowledgement that nobody made")

    def _take_transition(self, story: Story, notification: Notification, made_at: float) -> None:
        if notification.to_state is State.FAULT:
            if self._calm.has_lasted(story.plc.zone, made_at - TICK):
                story.breach(INVENTED, f"{self.name} heard of a fault while no fault was on")
        else:
            self._take_step(story, notification, made_at)
        if notification.to_state is not State.NORMAL:
            story.unacknowledged = notification
        told = self._pages[story].transitions
        while told[-1].state is not notification.from_state and self._is_forgotten(told[-1], made_at):
            told.pop()
        if told[-1].state is not notification.from_state:
            detail = f"{self.name} heard {_words(notification)}, when the last state was {told[-1].state.name}"
            self._gaps.append((self._findings.clock(), story, detail))
        told.append(_Told(notification.to_state, made_at))

    def _is_forgotten(self, told: _Told, by: float) -> bool:
        return self._crashes.may_undo(told.made_at, told.made_at + TICK, by)

    def _take_step(self, story: Story, notification: Notification, made_at: float) -> None:
        """A fault always ends in the normal state, whatever the value."""
        number = story.step_of(notification.value)
        if number is None or story.steps[number].put_at > made_at + TICK:
            story.breach(INVENTED, f"{self.name} heard of {notification.value}, which the PLC did not hold")
        elif story.steps[number].state is notification.to_state:
            self._check_is_current(story, number, made_at)
            self._pages[story].steps.add(number)
        elif (notification.from_state, notification.to_state) != (State.FAULT, State.NORMAL):
            story.breach(
                INVENTED, f"{self.name} heard {_words(notification)}, which is {story.steps[number].state.name}"
            )

    def _check_is_current(self, story: Story, number: int, made_at: float) -> None:
        if any(later.shown_at < made_at for later in story.steps[number + 1 : number + 2]):
            story.breach(INVENTED, f"{self.name} heard of a value that the bridge had replaced before the stamp")


def _words(notification: Notification) -> str:
    if notification.from_state is None:
        return f"the acknowledgement of {notification.to_state.name}"
    return f"{notification.from_state.name} to {notification.to_state.name} at {notification.value}"
