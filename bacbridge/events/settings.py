"""The settings by which an object's events are detected and reported: the site file's, under what clients wrote."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bacbridge.events.event import Flags, NotifyType, Transition
from bacbridge.events.numbers import LARGEST_UNSIGNED_32, extremes, fits, rounded
from bacbridge.site.points.spec import AlarmSpec, PointSpec
from bacbridge.values.objects import LIMIT_KEYS, Family, ObjectType

ACTIVE = 1


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """The settings in force, by the names of their properties. Numbers are as Present_Value's datatype holds them."""

    notification_class: int = 1
    high_limit: int | float = 0
    low_limit: int | float = 0
    deadband: int | float = 0
    limit_enable: tuple[bool, bool] = (False, False)  # low, then high
    alarm_values: tuple[int, ...] = ()  # a binary input or value has at most one, which is its Alarm_Value
    time_delay: int = 0  # seconds
    time_delay_normal: int = 0
    event_enable: Flags = (True, True, True)
    event_detection_enable: bool = True
    notify_type: NotifyType = NotifyType.ALARM


def site_values(alarm: AlarmSpec) -> dict[str, Any]:
    """The settings that the site file gives, by name."""
    values = {
        "notification_class": alarm.notification_class,
        "high_limit": alarm.high_limit,
        "low_limit": alarm.low_limit,
        "deadband": alarm.deadband,
        "limit_enable": (alarm.low_limit is not None, alarm.high_limit is not None),
        "alarm_values": alarm.alarm_values or None,
        "time_delay": alarm.time_delay,
        "event_enable": alarm.event_enable,
    }
    return {name: value for name, value in values.items() if value is not None}


def settings_for(spec: PointSpec, written: Mapping[str, Any]) -> Settings:
    """The settings in force of a point that has an alarm. Points that are alike share them."""
    assert spec.alarm
    values = site_values(spec.alarm) | dict(written)
    if _has_one_alarm_value(spec.object_type) and "alarm_values" not in values:
        # Alarm_Value cannot be empty, so it reads active. Event_Enable shows that it raises nothing as yet.
        if "event_enable" in written and written["event_enable"][Transition.TO_OFFNORMAL]:
            values["alarm_values"] = (ACTIVE,)
        else:
            values["event_enable"] = (False, *values["event_enable"][1:])
    return _shared(spec.object_type, tuple(values.items()))


@lru_cache(maxsize=256)
def _shared(object_type: ObjectType, given: tuple[tuple[str, Any], ...]) -> Settings:
    values = dict(given)
    values.setdefault("time_delay_normal", values["time_delay"])
    if object_type.family in (Family.ANALOG, Family.COUNT):
        # No value passes a limit that nobody has given, so a client may enable it before writing it.
        least, most = extremes(object_type.datatype)
        values = {"low_limit": least, "high_limit": most} | values
        for name in LIMIT_KEYS:
            values[name] = rounded(object_type.datatype, values[name])
    return Settings(**values)


def is_allowed(spec: PointSpec, name: str, value: Any) -> bool:
    """Whether a value of the right type is in range. Limits may be written in any order, so they may contradict."""
    if name == "deadband" and value < 0:
        return False
    if name in LIMIT_KEYS:
        return fits(spec.object_type.datatype, value)
    if name in ("time_delay", "time_delay_normal"):
        return bool(0 <= value <= LARGEST_UNSIGNED_32)
    if name == "notify_type":
        return value in (NotifyType.ALARM, NotifyType.EVENT)
    if name == "alarm_values" and _has_one_alarm_value(spec.object_type):
        return value in ((0,), (1,))
    if name == "alarm_values":
        return len(value) <= len(spec.states) and all(1 <= state <= len(spec.states) for state in value)
    return True


def _has_one_alarm_value(object_type: ObjectType) -> bool:
    return object_type.family is Family.BINARY and "alarm_value" in object_type.keys
