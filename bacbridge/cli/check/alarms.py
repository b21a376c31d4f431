"""What `check` shows of a site's alarms and notification classes."""

from collections import Counter
from collections.abc import Iterator
from itertools import compress
from typing import Any

from bacbridge.site.alarms.spec import TRANSITIONS, recipient_text
from bacbridge.site.points.alarms.states import value_names
from bacbridge.site.points.spec import AlarmSpec, PointSpec
from bacbridge.site.spec import Site
from bacbridge.text import counted

_MOST_CLASSES = 3  # in the summary
_MOST_RECIPIENTS = 3


def alarm_summary(site: Site) -> Iterator[str]:
    """A row for each class."""
    rows = class_rows(site)
    for row in rows[:_MOST_CLASSES]:
        recipients = row["recipients"]
        told = ", ".join(recipients[:_MOST_RECIPIENTS]) or "no recipient"
        if more := recipients[_MOST_RECIPIENTS:]:
            told += f" and {len(more)} more"
        yield f'class {row["instance"]} "{row["name"]}": {counted(row["points"], "point")}, to {told}'
    if others := rows[_MOST_CLASSES:]:
        yield f"and {len(others)} more, listed below"


def class_rows(site: Site) -> list[dict[str, Any]]:
    """The notification classes, for JSON."""
    members = Counter(point.alarm.notification_class for point in site.points if point.alarm)
    return [
        {
            "instance": each.instance,
            "name": each.name,
            "points": members[each.instance],
            "priority": list(each.priorities),
            "ack_required": list(compress(TRANSITIONS, each.ack_required)),
            "recipients": [recipient_text(recipient) for recipient in each.recipients],
        }
        for each in site.notification_classes
    ]


def class_table(site: Site) -> list[dict[str, Any]]:
    """The notification classes, for people."""
    return [{key: _as_cell(value) for key, value in row.items()} for row in class_rows(site)]


def alarm_table(points: list[PointSpec]) -> list[dict[str, Any]]:
    """A row for each of the points that has an alarm."""
    return [
        {
            "object": point.object,
            "name": point.name,
            "alarm": _condition(point, point.alarm),
            "delay": point.alarm.time_delay,
            "class": point.alarm.notification_class,
        }
        for point in points
        if point.alarm
    ]


def _condition(point: PointSpec, alarm: AlarmSpec) -> str:
    if alarm.feedback:
        return f"{alarm.feedback.location.text} does not follow"
    if alarm.alarm_values:
        return " or ".join(value_names(point, alarm.alarm_values))
    sides = {"below": alarm.low_limit, "above": alarm.high_limit}
    limits = " or ".join(f"{side} {limit:.15g}" for side, limit in sides.items() if limit is not None)
    if limits and alarm.deadband:
        return f"{limits}, deadband {alarm.deadband:.15g}"
    return limits or "faults only"


def _as_cell(value: object) -> object:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return value
