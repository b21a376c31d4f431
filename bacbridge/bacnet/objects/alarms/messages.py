"""What an event says: its message text, and its values."""

from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from bacpypes3.basetypes import Reliability

from bacbridge.events.algorithms import LIMIT_DATATYPES
from bacbridge.events.detector import NO_FAULT, Sample
from bacbridge.events.event import Event, EventState, EventType, EventValues, NotifyType, Transition
from bacbridge.events.record import Record
from bacbridge.events.settings import Settings
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.conversion import Value
from bacbridge.values.objects import Datatype, Family

ENDED = "the site file has changed"
_DIGITS = {Datatype.REAL: 7, Datatype.DOUBLE: 15}


class Snapshot(NamedTuple):
    """An object at one moment: what its detector judges, and what else a notification tells."""

    sample: Sample
    value: Value
    overridden: bool
    out_of_service: bool
    feedback: int | None


def reported_type(algorithm: EventType, from_state: EventState, to_state: EventState) -> EventType:
    if EventState.FAULT in (from_state, to_state):
        return EventType.CHANGE_OF_RELIABILITY
    return algorithm


def values_of(
    spec: PointSpec,
    settings: Settings,
    snapshot: Snapshot,
    event_type: EventType,
    states: tuple[EventState, EventState],
) -> EventValues:
    """The values of a transition between two `states`."""
    from_state, to_state = states
    sample = snapshot.sample
    value = snapshot.value
    if event_type is EventType.COMMAND_FAILURE:
        assert sample.value is not None
        value = sample.value
    deadband = None
    limit = None
    if event_type in LIMIT_DATATYPES:
        deadband = settings.deadband
        limit_state = from_state if to_state is EventState.NORMAL else to_state
        limit = settings.high_limit if limit_state is EventState.HIGH_LIMIT else settings.low_limit
    in_alarm = to_state is not EventState.NORMAL
    return EventValues(
        datatype=spec.object_type.datatype,
        value=value,
        status_flags=(in_alarm, sample.reliability != NO_FAULT, snapshot.overridden, snapshot.out_of_service),
        reliability=sample.reliability,
        deadband=deadband,
        limit=limit,
        feedback=snapshot.feedback,
    )


def message_text(spec: PointSpec, to_state: EventState, values: EventValues) -> str:
    """The site's text is for the alarm alone: "Flow too hot" would be untrue of a fault, or of a return to normal."""
    assert spec.alarm
    if spec.alarm.text is not None and to_state.transition is Transition.TO_OFFNORMAL:
        return spec.alarm.text
    return f"{spec.name}: {summary(spec, to_state, values)}"


def summary(spec: PointSpec, to_state: EventState, values: EventValues) -> str:
    """The state and the value. A fault gives its Reliability instead, since its value is an old one."""
    if to_state is EventState.FAULT:
        return f"{to_state.text}, {_reliability_in_words(values.reliability)}"
    text = f"{to_state.text}, {_in_words(spec, values.value)}"
    if values.feedback is not None and to_state is EventState.OFFNORMAL:
        text += f" with feedback {_in_words(spec, values.feedback)}"
    return text


def repetition(record: Record, settings: Settings) -> Event:
    """The event that led to a record's state, with its own stamp, as if that state had only now been entered."""
    standing = record.standing
    latest = record.latest[record.state.transition]
    assert standing and latest
    return Event(
        device=record.device,
        object=record.object,
        stamp=latest.stamp,
        notification_class=settings.notification_class,
        event_type=latest.event_type,
        notify_type=settings.notify_type,
        text=latest.text,
        from_state=EventState.NORMAL,
        to_state=latest.to_state,
        ack_required=not latest.acked,
        values=standing.values,
    )


def ending(key: str, record: Record, now: datetime) -> Event:
    """The last to-normal of a stray record that is not normal. It repeats the values that were last reported."""
    standing = record.standing
    assert standing
    return Event(
        device=record.device,
        object=record.object,
        stamp=record.next_stamp(now),
        notification_class=standing.notification_class,
        event_type=reported_type(record.algorithm, standing.state, EventState.NORMAL),
        notify_type=standing.notify_type,
        text=f"{key.rpartition('/')[2]}: no longer watched, as {ENDED}",
        from_state=standing.state,
        to_state=EventState.NORMAL,
        values=replace(standing.values, status_flags=(False, False, False, False), reliability=NO_FAULT),
    )


@lru_cache(maxsize=32)
def _reliability_in_words(number: int) -> str:
    return str(Reliability(number))


def _in_words(spec: PointSpec, value: Value) -> str:
    object_type = spec.object_type
    if isinstance(value, str):
        return repr(value)
    if object_type.family is Family.MULTI_STATE:
        return spec.states[int(value) - 1][1]
    if object_type.family is Family.BINARY and value:
        return spec.active_text or "active"
    if object_type.family is Family.BINARY:
        return spec.inactive_text or "inactive"
    if object_type.family is Family.COUNT:
        return str(value)
    return f"{value:.{_DIGITS[object_type.datatype]}g}"


def setting_in_words(spec: PointSpec, value: object) -> str:
    """The value of one of the Settings, for the log."""
    if isinstance(value, NotifyType):
        return value.text
    if isinstance(value, float):
        return _in_words(spec, value)
    if isinstance(value, tuple):
        return str([int(each) for each in value])
    return str(value)
