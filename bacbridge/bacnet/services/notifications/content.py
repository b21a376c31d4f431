"""The parameters of a ConfirmedEventNotification or an UnconfirmedEventNotification, which are the same."""

from collections.abc import Callable
from typing import NamedTuple, Self

from bacpypes3.basetypes import PropertyIdentifier

from bacbridge.bacnet.encoding import tags, time_stamps
from bacbridge.bacnet.encoding.identifiers import object_identifier
from bacbridge.bacnet.encoding.numbers import number
from bacbridge.bacnet.objects.device import DEVICE
from bacbridge.bacnet.objects.points.datatypes import CODECS
from bacbridge.events.event import Event, EventType, EventValues
from bacbridge.values.objects import Datatype

LONGEST_VALUE = 40  # octets of a text's Present_Value. With a longer one, no message text could make it fit

_BINARY_VALUE = 1  # the choices of BACnetPropertyStates
_UNSIGNED_VALUE = 11
_LONGEST_TEXT_HEADING = 5  # its tag, its length and its character set
_PRESENT_VALUE = number(PropertyIdentifier, "present-value")
_FEEDBACK_VALUE = number(PropertyIdentifier, "feedback-value")


class Content(NamedTuple):
    """What every recipient of an event is sent. All but the text is encoded, since only that can be shortened."""

    priority: int
    before_text: bytes  # the parameters 1 to 6
    text: str
    after_text: bytes  # 8 to 12

    @classmethod
    def of(cls, event: Event, priority: int) -> Self:
        return cls(priority, _before_text(event, priority), event.text, _after_text(event))

    @property
    def network_priority(self) -> int:
        """Life safety (3) below 64, critical equipment below 128, urgent below 192, and otherwise normal."""
        return 3 - self.priority // 64

    def parameters(self, process: int, room: int) -> bytes:
        """With as many whole characters of the text as keep them within `room` octets, which may be none."""
        before = tags.context(0, process) + self.before_text
        octets = self.text.encode()
        text = _message_text(octets)
        left = room - len(before) - len(self.after_text)
        if len(text) > left:
            text = _message_text(octets[: max(left - _LONGEST_TEXT_HEADING, 0)].decode(errors="ignore").encode())
        return before + text + self.after_text


def _message_text(octets: bytes) -> bytes:
    return tags.context_octets(7, tags.UTF_8 + octets) if octets else b""


def _before_text(event: Event, priority: int) -> bytes:
    parameters = (
        tags.context_identifier(1, object_identifier(DEVICE, event.device)),
        tags.context_identifier(2, event.object),
        tags.enclosed(3, time_stamps.encode(event.stamp)),
        tags.context(4, event.notification_class),
        tags.context(5, priority),
        tags.context(6, event.event_type),
    )
    return b"".join(parameters)


def _after_text(event: Event) -> bytes:
    notify_type = tags.context(8, event.notify_type)
    to_state = tags.context(11, event.to_state)
    if event.values is None:  # an acknowledgement
        return notify_type + to_state
    values = tags.enclosed(event.event_type, _VALUES[event.event_type](event.values))
    transition = tags.context(9, event.ack_required) + tags.context(10, event.from_state) + to_state
    return notify_type + transition + tags.enclosed(12, values)


# The choices of BACnetNotificationParameters.


def _change_of_state(values: EventValues) -> bytes:
    choice = _BINARY_VALUE if values.datatype is Datatype.ENUMERATED else _UNSIGNED_VALUE
    return tags.enclosed(0, tags.context(choice, int(values.value))) + _status_flags(values)


def _command_failure(values: EventValues) -> bytes:
    encode = CODECS[values.datatype].encode
    return tags.enclosed(0, encode(values.value)) + _status_flags(values) + tags.enclosed(2, encode(values.feedback))


def _out_of_range(encode: Callable[[float], bytes]) -> Callable[[EventValues], bytes]:
    def parameters(values: EventValues) -> bytes:
        assert not isinstance(values.value, str)
        value = tags.as_context(0, encode(values.value))
        deadband = tags.as_context(2, encode(values.deadband or 0))
        limit = tags.as_context(3, encode(values.limit or 0))
        return value + _status_flags(values) + deadband + limit

    return parameters


def _change_of_reliability(values: EventValues) -> bytes:
    encode = CODECS[values.datatype].encode
    properties = b""
    present_value = encode(values.value)
    if len(present_value) <= LONGEST_VALUE:
        properties += _property_value(_PRESENT_VALUE, present_value)
    if values.feedback is not None:
        properties += _property_value(_FEEDBACK_VALUE, encode(values.feedback))
    return tags.context(0, values.reliability) + _status_flags(values) + tags.enclosed(2, properties)


def _status_flags(values: EventValues) -> bytes:
    return tags.as_context(1, tags.flags(values.status_flags))


def _property_value(identifier: int, value: bytes) -> bytes:
    return tags.context(0, identifier) + tags.enclosed(2, value)


_VALUES = {
    EventType.CHANGE_OF_STATE: _change_of_state,
    EventType.COMMAND_FAILURE: _command_failure,
    EventType.OUT_OF_RANGE: _out_of_range(tags.real),
    EventType.DOUBLE_OUT_OF_RANGE: _out_of_range(tags.double),
    EventType.UNSIGNED_OUT_OF_RANGE: _out_of_range(lambda value: tags.unsigned(int(value))),
    EventType.CHANGE_OF_RELIABILITY: _change_of_reliability,
}
