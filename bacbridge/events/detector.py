"""The state machine of one object's Event_State.

Its owner gives it a *sample* whenever the object changes, and again when a delay is `due`. Faults come first:

| State | Sample | Next state |
|---|---|---|
| Any | A Reliability that is a fault, and is not the one last reported | fault, at once |
| fault | No fault | normal, at once |
| Any other | A condition of the algorithm has held unbroken for its delay | The condition's |

A condition is *pending* from the first sample in which it holds. Any sample in which it does not hold drops it, and so
does a fault or a sample without a value. Each condition is timed by itself. So a value that falls from above the high
limit to below the low one passes straight to low-limit, unless its return to normal is due first.

One sample can call for several transitions, such as from fault to normal and on to high-limit. Each `step` makes one.
"""

from typing import NamedTuple

from bacbridge.events import algorithms
from bacbridge.events.algorithms import Condition
from bacbridge.events.event import EventState, EventType
from bacbridge.events.settings import Settings

NO_FAULT = 0


class Sample(NamedTuple):
    """What an object shows at one moment."""

    reliability: int = NO_FAULT
    value: float | None = None  # for COMMAND_FAILURE, the command. None if there is nothing to judge
    feedback: float | None = None


class Detector:
    """One object's event state, and its pending conditions.

    `cause` is what brought the state about: the Reliability of a fault, or else the value.
    """

    __slots__ = ("_pending", "cause", "due", "event_type", "state")

    def __init__(self, event_type: EventType, state: EventState = EventState.NORMAL, cause: object = None) -> None:
        self.event_type = event_type
        self.state = state
        self.cause = cause
        self.due: float | None = None  # when to step again, if nothing changes before
        self._pending: dict[tuple[EventState, float | None], float] | None = None  # since when each has held

    def step(self, settings: Settings, sample: Sample, now: float) -> bool:
        """Make the next transition, and return whether there was one."""
        is_in_fault = self.state is EventState.FAULT
        if sample.reliability == NO_FAULT and not is_in_fault:
            return self._follow_algorithm(settings, sample, now)
        self.drop_pending()
        if sample.reliability == NO_FAULT:
            self._enter(EventState.NORMAL, sample.value)
            return True
        if is_in_fault and sample.reliability == self.cause:
            return False
        self._enter(EventState.FAULT, sample.reliability)
        return True

    def drop_pending(self) -> None:
        self._pending = None
        self.due = None

    def _follow_algorithm(self, settings: Settings, sample: Sample, now: float) -> bool:
        before = self._pending or {}
        pending = {}
        first: Condition | None = None
        self.due = None
        for condition in self._conditions(settings, sample):
            key = (condition.to_state, condition.value)
            pending[key] = before.get(key, now)
            due = pending[key] + condition.delay
            if self.due is None or due < self.due:
                first = condition
                self.due = due
        self._pending = pending or None
        if first is None or self.due is None or now < self.due:
            return False
        self._enter(first.to_state, sample.value)
        return True

    def _conditions(self, settings: Settings, sample: Sample) -> list[Condition]:
        """Of two that are due together, the first is taken."""
        if sample.value is None:
            return []
        if datatype := algorithms.LIMIT_DATATYPES.get(self.event_type):
            return algorithms.out_of_range(datatype, settings, self.state, sample.value)
        if self.event_type is EventType.CHANGE_OF_STATE:
            return algorithms.change_of_state(settings, self.state, sample.value, self.cause)
        return algorithms.command_failure(settings, self.state, sample.value, sample.feedback)

    def _enter(self, state: EventState, cause: object) -> None:
        self.state = state
        self.cause = cause
