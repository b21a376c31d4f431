"""The settings by which an object's events are detected and reported."""

from dataclasses import dataclass

from bacbridge.events.event import Flags, NotifyType


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """The settings in force, by the names of their properties. Numbers are as Present_Value's datatype holds them."""

    notification_class: int = 1
    high_limit: int | float = 0
    low_limit: int | float = 0
    deadband: int | float = 0
    limit_enable: tuple[bool, bool] = (False, False)  # low, then high
    alarm_values: tuple[int, ...] = ()  # a binary object has exactly one, which is its Alarm_Value
    time_delay: int = 0  # seconds
    time_delay_normal: int = 0
    event_enable: Flags = (True, True, True)
    event_detection_enable: bool = True
    notify_type: NotifyType = NotifyType.ALARM
