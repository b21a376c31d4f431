"""A point's Present_Value, and the properties that a commandable point has besides.

Each function is given the PointObject.
"""

from collections.abc import Callable
from typing import Any

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.properties import Property, Write, array
from bacbridge.points.kinds.commandable import CommandablePoint
from bacbridge.points.kinds.commanded_pulse import CommandedPulse
from bacbridge.points.writes import ValueWrite

MINIMUM_ON_OFF = 6  # the priority that the standard reserves, in every object

# The protocol revisions that brought these.
_CURRENT_COMMAND_PRIORITY_SINCE = 17
_HARMLESS_NULL_SINCE = 21

_NULL_CAME = (
    'NULL came, which releases a command. A point with access = "commandable" accepts it, '
    "and with protocol_revision = 24 any point acknowledges it and changes nothing."
)


def present_value(access: str, revision: int) -> Property:
    """Present_Value, for a point with this access."""
    for_plc: Callable[[Any, Write], ValueWrite | None]
    if access == "commandable":
        for_plc = _command
    elif revision >= _HARMLESS_NULL_SINCE:
        for_plc = _value_or_nothing
    else:
        for_plc = _value
    read_only = access == "read-only"
    return Property("present-value", _read, live=True, for_plc=for_plc, only_out_of_service=read_only)


def _read(subject: Any) -> bytes:
    value = subject.point.value
    if value is not subject.encoded_value:
        subject.encoding = subject.codec.encode(value)
        subject.encoded_value = value
    encoding: bytes = subject.encoding
    return encoding


def command_properties(required: bool, revision: int) -> list[Property]:
    properties = [
        array("priority-array", _priority_array, required=required, live=True),
        Property("relinquish-default", _relinquish_default, required=required, write=_write_relinquish_default),
    ]
    if revision >= _CURRENT_COMMAND_PRIORITY_SINCE:
        properties.append(Property("current-command-priority", _current_priority, required=required, live=True))
    return properties


def _value(subject: Any, write: Write) -> ValueWrite:
    if write.value == tags.NULL:
        raise Error("property", "invalid-data-type", _NULL_CAME)
    return ValueWrite(subject.point, subject.codec.decode(write.value), write.priority)


def _value_or_nothing(subject: Any, write: Write) -> ValueWrite | None:
    """Relinquishing what is not commandable succeeds, and changes nothing."""
    if write.value == tags.NULL:
        return None
    return _value(subject, write)


def _command(subject: Any, write: Write) -> ValueWrite:
    point = _commandable(subject)
    releases = write.value == tags.NULL
    if write.priority == MINIMUM_ON_OFF:
        # An older release took commands at this priority. One that is still stored can be released.
        is_stored = point.priority_array.at(MINIMUM_ON_OFF) is not None
        if not (releases and is_stored):
            raise Error("property", "write-access-denied")
    if releases:
        return ValueWrite(point, None, write.priority)
    return _value(subject, write)


def _commandable(subject: Any) -> CommandablePoint | CommandedPulse:
    assert isinstance(subject.point, CommandablePoint | CommandedPulse)
    return subject.point


def _priority_array(subject: Any) -> list[bytes]:
    slots = _commandable(subject).priority_array.slots
    return [tags.NULL if slot is None else subject.codec.encode(slot) for slot in slots]


def _relinquish_default(subject: Any) -> bytes:
    encoded: bytes = subject.codec.encode(_commandable(subject).relinquish_default)
    return encoded


async def _write_relinquish_default(subject: Any, write: Write) -> None:
    value = subject.codec.decode(write.value)
    await _commandable(subject).set_relinquish_default(value, source=write.source, arrived=write.arrived)


def _current_priority(subject: Any) -> bytes:
    priority = subject.point.current_priority
    return tags.NULL if priority is None else tags.unsigned(priority)
