"""The properties that intrinsic reporting adds to a point's object. Protocol revisions 14 and 24 have the same ones.

Each function is given the PointObject. A written value's datatype is checked here, and its range by the Reporter.
The standard makes them all optional, since an object need not report.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from bacbridge.bacnet.encoding import decode, tags, time_stamps
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.lists import ListOf
from bacbridge.bacnet.objects.points.datatypes import CODECS
from bacbridge.bacnet.objects.properties import Property, Write, array
from bacbridge.events.settings import ACTIVE
from bacbridge.values.keys import MAX_STATES
from bacbridge.values.objects import Family, ObjectType


def alarm_properties(object_type: ObjectType) -> list[Property]:
    return [
        _setting("time-delay", tags.unsigned, decode.unsigned),
        _setting("notification-class", tags.unsigned, decode.unsigned),
        *_of_its_algorithm(object_type),
        _setting("event-enable", tags.flags, partial(decode.flags, size=3)),
        Property("acked-transitions", lambda each: tags.flags(each.reporter.acked), required=False, live=True),
        _setting("notify-type", tags.enumerated, decode.enumerated),
        array("event-time-stamps", _time_stamps, required=False, live=True),
        array("event-message-texts", _message_texts, required=False, live=True),
        _setting("event-detection-enable", tags.boolean, decode.boolean),
        _setting("time-delay-normal", tags.unsigned, decode.unsigned),
    ]


def _of_its_algorithm(object_type: ObjectType) -> list[Property]:
    codec = CODECS[object_type.datatype]
    limits = [_setting(name, codec.encode, codec.decode) for name in ("high-limit", "low-limit")]
    limit_enable = _setting("limit-enable", tags.flags, partial(decode.flags, size=2))
    if object_type.family is Family.ANALOG:
        return [*limits, _setting("deadband", codec.encode, codec.decode), limit_enable]
    if object_type.family is Family.COUNT:  # the standard gives an Accumulator no Deadband
        return [*limits, limit_enable]
    if object_type.family is Family.TEXT:  # it reports only faults
        return [array("alarm-values", lambda _: (), required=False)]
    if object_type.access == ("commandable",):
        return [Property("feedback-value", _feedback_value, required=False, live=True)]
    if object_type.family is Family.BINARY:
        return [_setting("alarm-value", _encode_alarm_value, _decode_alarm_value, field="alarm_values")]
    of_states = ListOf(_split_states, MAX_STATES, _check_state)
    return [_setting("alarm-values", _encode_states, _decode_states, list_of=of_states)]


def _setting(
    name: str, encode: Callable[[Any], bytes], decode_value: Callable[[bytes], Any], field: str = "", **options: Any
) -> Property:
    """A writable property that shows a field of the Settings: the one of its own name, unless `field` is given."""
    field = field or name.replace("-", "_")

    def read(subject: Any) -> bytes:
        return encode(getattr(subject.reporter.settings, field))

    async def write(subject: Any, written: Write) -> None:
        await subject.reporter.change(field, decode_value(written.value), written)

    return Property(name, read, required=False, write=write, **options)


def _encode_alarm_value(alarm_values: Sequence[int]) -> bytes:
    return tags.enumerated(alarm_values[0] if alarm_values else ACTIVE)


def _decode_alarm_value(value: bytes) -> tuple[int, ...]:
    return (decode.enumerated(value),)


def _encode_states(states: Sequence[int]) -> bytes:
    return b"".join(map(tags.unsigned, states))


def _decode_states(value: bytes) -> tuple[int, ...]:
    """A list holds each element once."""
    return tuple(dict.fromkeys(decode.list_of(decode.unsigned, value)))


def _split_states(subject: Any, value: bytes) -> Iterator[bytes]:
    return (tags.unsigned(decode.unsigned(each)) for each in decode.primitives(value))


def _check_state(subject: Any, element: bytes) -> None:
    """So that the Error of an AddListElement can say which element is wrong."""
    state = decode.unsigned(element)
    if not 1 <= state <= len(subject.point.spec.states):
        raise Error("property", "value-out-of-range", f"there is no state {state}")


def _feedback_value(subject: Any) -> bytes:
    encoded: bytes = subject.codec.encode(subject.reporter.feedback_value)
    return encoded


def _time_stamps(subject: Any) -> list[bytes]:
    return [time_stamps.encode(each) for each in subject.reporter.stamps]


def _message_texts(subject: Any) -> list[bytes]:
    return [tags.text(each) for each in subject.reporter.texts]
