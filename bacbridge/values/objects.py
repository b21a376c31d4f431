"""The kinds of BACnet object that a point can be: one row each."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property


class Family(StrEnum):
    """What a value means, and so how it is converted."""

    ANALOG = "analog"  # raw * scale + offset
    BINARY = "binary"  # 0 or 1
    MULTI_STATE = "multi-state"  # a state's number, from 1
    COUNT = "count"  # the raw count; the client multiplies it by Scale
    TEXT = "text"


class Datatype(StrEnum):
    """Of Present_Value, and of Priority_Array, Relinquish_Default and COV_Increment."""

    REAL = "real"
    DOUBLE = "double"
    ENUMERATED = "enumerated"
    UNSIGNED = "unsigned"
    CHARACTER_STRING = "character-string"


_COMMON_KEYS = ("object", "address", "plc", "count", "name", "description", "access", "poll", "max_age", "byte_order")
_NUMBER_KEYS = ("type", "word_order", "invalid")
_KEYS = {
    Family.ANALOG: (*_NUMBER_KEYS, "scale", "offset", "scale_address", "units", "min", "max", "cov_increment"),
    Family.BINARY: (*_NUMBER_KEYS, "on_value", "off_value", "invert", "active_text", "inactive_text"),
    Family.MULTI_STATE: (*_NUMBER_KEYS, "states"),
    Family.COUNT: (*_NUMBER_KEYS, "scale", "units"),
    Family.TEXT: ("type", "length"),
}
_WRITING_KEYS = ("write_address", "refresh", "relinquish_default", "on_release", "override")
_REPORTING_KEYS = ("time_delay", "alarm_text", "event_enable", "notification_class")
LIMIT_KEYS = ("high_limit", "low_limit", "deadband")
ALARM_KEYS = frozenset((*_REPORTING_KEYS, *LIMIT_KEYS, "alarm_value", "feedback_address"))


@dataclass(frozen=True, eq=False)
class ObjectType:
    abbreviation: str
    name: str  # as the standard's enumeration spells it
    number: int
    title: str
    family: Family
    datatype: Datatype
    access: tuple[str, ...]  # what a point may have; the first is the default
    properties: tuple[str, ...]  # beyond those of every point's object, and those of a commandable one
    bounded: bool = False  # by max_instance

    @property
    def writable(self) -> bool:
        return self.access != _INPUT

    @cached_property
    def keys(self) -> frozenset[str]:
        """The keys of [[map]] that apply."""
        pulse = ("pulse",) if self.family is Family.BINARY else ()
        writing = (*_WRITING_KEYS, *pulse) if self.writable else ()
        return frozenset((*_COMMON_KEYS, *_KEYS[self.family], *writing, *self._alarm_keys))

    @property
    def _alarm_keys(self) -> tuple[str, ...]:
        if self.family is Family.TEXT:
            return _REPORTING_KEYS
        if self.family in (Family.ANALOG, Family.COUNT):
            return (*_REPORTING_KEYS, *LIMIT_KEYS)
        if self.access == _OUTPUT:
            return (*_REPORTING_KEYS, "feedback_address")
        return (*_REPORTING_KEYS, "alarm_value")


_INPUT = ("read-only",)
_OUTPUT = ("commandable",)
_VALUE = ("read-write", "read-only", "commandable", "write-only")

_ANALOG = ("units", "min-pres-value", "max-pres-value", "cov-increment", "resolution")
_BINARY = ("inactive-text", "active-text")
_POLAR = ("polarity", *_BINARY)
_STATES = ("number-of-states", "state-text")
_COUNT = ("units", "scale", "max-pres-value")

_F, _D = Family, Datatype
_ROWS = (
    ObjectType("AI", "analog-input", 0, "Analog Input", _F.ANALOG, _D.REAL, _INPUT, _ANALOG),
    ObjectType("AO", "analog-output", 1, "Analog Output", _F.ANALOG, _D.REAL, _OUTPUT, _ANALOG),
    ObjectType("AV", "analog-value", 2, "Analog Value", _F.ANALOG, _D.REAL, _VALUE, _ANALOG, bounded=True),
    ObjectType("BI", "binary-input", 3, "Binary Input", _F.BINARY, _D.ENUMERATED, _INPUT, _POLAR),
    ObjectType("BO", "binary-output", 4, "Binary Output", _F.BINARY, _D.ENUMERATED, _OUTPUT, _POLAR),
    ObjectType("BV", "binary-value", 5, "Binary Value", _F.BINARY, _D.ENUMERATED, _VALUE, _BINARY, bounded=True),
    ObjectType("MSI", "multi-state-input", 13, "Multi-state Input", _F.MULTI_STATE, _D.UNSIGNED, _INPUT, _STATES),
    ObjectType("MSO", "multi-state-output", 14, "Multi-state Output", _F.MULTI_STATE, _D.UNSIGNED, _OUTPUT, _STATES),
    ObjectType("MSV", "multi-state-value", 19, "Multi-state Value", _F.MULTI_STATE, _D.UNSIGNED, _VALUE, _STATES),
    ObjectType("ACC", "accumulator", 23, "Accumulator", _F.COUNT, _D.UNSIGNED, _INPUT, _COUNT),
    ObjectType("CSV", "characterstring-value", 40, "CharacterString Value", _F.TEXT, _D.CHARACTER_STRING, _INPUT, ()),
    ObjectType("LAV", "large-analog-value", 46, "Large Analog Value", _F.ANALOG, _D.DOUBLE, _VALUE, _ANALOG),
)

OBJECT_TYPES = {row.abbreviation: row for row in _ROWS}


def usual_object(family: Family, access: str) -> ObjectType:
    """The first of a family that has this access by default."""
    return next(row for row in _ROWS if row.family is family and row.access[0] == access)
