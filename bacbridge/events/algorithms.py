"""The event algorithms. Each says which conditions hold at one moment; `detector.py` times them.

| Algorithm | State | Condition | Leads to |
|---|---|---|---|
| OUT_OF_RANGE | Any other | Above an enabled High_Limit | high-limit |
| | Any other | Below an enabled Low_Limit | low-limit |
| | high-limit | Below High_Limit less Deadband | normal |
| | low-limit | Above Low_Limit plus Deadband | normal |
| | Either limit | That limit is disabled | normal, with no delay |
| CHANGE_OF_STATE | normal | Any alarm value | offnormal |
| | offnormal | One alarm value, other than that last reported | offnormal again |
| | offnormal | No alarm value | normal |
| COMMAND_FAILURE | normal | The feedback differs from the command | offnormal |
| | offnormal | They agree | normal |

Comparisons are strict. If the limits contradict each other, a value that is beyond both counts as high.
"""

import math
from typing import NamedTuple

from bacbridge.events.event import EventState, EventType
from bacbridge.events.numbers import added
from bacbridge.events.settings import Settings
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.objects import Datatype

# The algorithms that have limits, each with the datatype of its numbers.
LIMIT_DATATYPES = {
    EventType.OUT_OF_RANGE: Datatype.REAL,
    EventType.DOUBLE_OUT_OF_RANGE: Datatype.DOUBLE,
    EventType.UNSIGNED_OUT_OF_RANGE: Datatype.UNSIGNED,
}


class Condition(NamedTuple):
    """A reason to go to a state, once it has held unbroken for `delay` seconds."""

    to_state: EventState
    delay: int
    value: float | None = None  # if it holds for this one value, so that a move to another breaks it


def event_type_for(spec: PointSpec) -> EventType:
    """A point's algorithm. It is CHANGE_OF_RELIABILITY for one that can report only its faults."""
    object_type = spec.object_type
    if "high_limit" in object_type.keys:
        return next(each for each, datatype in LIMIT_DATATYPES.items() if datatype is object_type.datatype)
    if "alarm_value" in object_type.keys:
        return EventType.CHANGE_OF_STATE
    if spec.alarm and spec.alarm.feedback:
        return EventType.COMMAND_FAILURE
    return EventType.CHANGE_OF_RELIABILITY


def out_of_range(datatype: Datatype, settings: Settings, state: EventState, value: float) -> list[Condition]:
    low_is_enabled, high_is_enabled = settings.limit_enable
    conditions = []
    if state is EventState.HIGH_LIMIT and not high_is_enabled:
        conditions.append(Condition(EventState.NORMAL, 0))
    if state is EventState.LOW_LIMIT and not low_is_enabled:
        conditions.append(Condition(EventState.NORMAL, 0))
    is_high = high_is_enabled and value > settings.high_limit
    is_low = low_is_enabled and value < settings.low_limit and not is_high
    if is_high and state is not EventState.HIGH_LIMIT:
        conditions.append(Condition(EventState.HIGH_LIMIT, settings.time_delay))
    if is_low and state is not EventState.LOW_LIMIT:
        conditions.append(Condition(EventState.LOW_LIMIT, settings.time_delay))
    least, most = _alarm_range(datatype, settings, state)
    if not least <= value <= most:
        conditions.append(Condition(EventState.NORMAL, settings.time_delay_normal))
    return conditions


def quiet_range(datatype: Datatype, settings: Settings, state: EventState) -> tuple[float, float]:
    """The least and the most of a range in which `out_of_range` gives no condition, if it gives none for some value."""
    least, most = _alarm_range(datatype, settings, state)
    low_is_enabled, high_is_enabled = settings.limit_enable
    if low_is_enabled and state is not EventState.LOW_LIMIT:
        least = max(least, settings.low_limit)
    if high_is_enabled and state is not EventState.HIGH_LIMIT:
        most = min(most, settings.high_limit)
    return least, most


def _alarm_range(datatype: Datatype, settings: Settings, state: EventState) -> tuple[float, float]:
    """The least and the most at which a state does not return to normal."""
    if state is EventState.HIGH_LIMIT:
        return added(datatype, settings.high_limit, -settings.deadband), math.inf
    if state is EventState.LOW_LIMIT:
        return -math.inf, added(datatype, settings.low_limit, settings.deadband)
    return -math.inf, math.inf


def change_of_state(settings: Settings, state: EventState, value: float, reported: object) -> list[Condition]:
    """`reported` is the value at the last transition."""
    is_alarm = value in settings.alarm_values
    if is_alarm and state is EventState.OFFNORMAL and value != reported:
        return [Condition(EventState.OFFNORMAL, settings.time_delay, value)]
    return _two_states(settings, state, is_alarm)


def command_failure(settings: Settings, state: EventState, command: float, feedback: float | None) -> list[Condition]:
    return _two_states(settings, state, is_alarm=command != feedback)


def _two_states(settings: Settings, state: EventState, is_alarm: bool) -> list[Condition]:
    if is_alarm and state is EventState.NORMAL:
        return [Condition(EventState.OFFNORMAL, settings.time_delay)]
    if not is_alarm and state is not EventState.NORMAL:
        return [Condition(EventState.NORMAL, settings.time_delay_normal)]
    return []
