"""From a point's alarm back to the keys of [[map]]."""

from itertools import compress
from typing import Any

from bacbridge.site.alarms.spec import TRANSITIONS
from bacbridge.site.points.alarms.states import value_names
from bacbridge.site.points.spec import PointSpec


def alarm_keys(point: PointSpec) -> dict[str, Any] | None:
    """Each alarm key that applies to its type of object, with every default spelt out. None if it has no alarm."""
    alarm = point.alarm
    if alarm is None:
        return None
    table = {
        "high_limit": alarm.high_limit,
        "low_limit": alarm.low_limit,
        "deadband": alarm.deadband,
        "alarm_value": value_names(point, alarm.alarm_values) or None,
        "feedback_address": alarm.feedback.location.text if alarm.feedback else None,
        "time_delay": alarm.time_delay,
        "alarm_text": alarm.text,
        "event_enable": list(compress(TRANSITIONS, alarm.event_enable)),
        "notification_class": alarm.notification_class,
    }
    return {key: value for key, value in table.items() if key in point.object_type.keys}
