"""Gives the points of an entry their alarms."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain

from bacbridge.site.alarms.keys import transition_bits
from bacbridge.site.alarms.spec import ALL_TRANSITIONS, DEFAULT_CLASS
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.alarms.feedback import PointMaker, feedbacks_of
from bacbridge.site.points.alarms.keys import alarm_mistakes
from bacbridge.site.points.alarms.limits import check_limits
from bacbridge.site.points.alarms.states import alarm_values
from bacbridge.site.points.entry import Entry
from bacbridge.site.points.spec import AlarmSpec, PointSpec
from bacbridge.site.points.table import either
from bacbridge.values.objects import Family

_DECIDING_KEYS = ("high_limit", "low_limit", "alarm_value", "feedback_address")
_ADJUSTING_KEYS = ("deadband", "time_delay", "alarm_text")


def points_with_alarms(entry: Entry, plc: PlcSpec, make_points: PointMaker) -> Iterator[PointSpec]:
    """Raises Mistake. An entry whose alarm keys have been refused gives its points without alarms."""
    table = entry.table
    points = make_points(entry, plc)
    if any(alarm_mistakes(table)):
        return points
    first = next(points)
    points = chain([first], points)
    if "high_limit" in first.object_type.keys:
        check_limits(entry, first)
    alarm = _shared(_alarm_of(entry, first), first.object_type.family)
    _warn(entry, first)
    if table.feedback_address is None:
        return (replace(point, alarm=alarm) for point in points)
    feedbacks = feedbacks_of(entry, plc, first, make_points)
    return (replace(point, alarm=replace(alarm, feedback=own)) for point, own in zip(points, feedbacks, strict=True))


@lru_cache(maxsize=256)
def _shared(alarm: AlarmSpec, family: Family) -> AlarmSpec:
    """Like points share one. The family keeps a count's 80 apart from an analog 80.0, which is equal to it."""
    return alarm


def _alarm_of(entry: Entry, point: PointSpec) -> AlarmSpec:
    table = entry.table
    number = int if point.object_type.family is Family.COUNT else float
    return AlarmSpec(
        notification_class=DEFAULT_CLASS if table.notification_class is None else table.notification_class,
        high_limit=None if table.high_limit is None else number(table.high_limit),
        low_limit=None if table.low_limit is None else number(table.low_limit),
        deadband=number(table.deadband or 0),
        alarm_values=alarm_values(entry, point),
        time_delay=table.time_delay or 0,
        text=table.alarm_text,
        event_enable=ALL_TRANSITIONS if table.event_enable is None else transition_bits(table.event_enable),
    )


def _warn(entry: Entry, point: PointSpec) -> None:
    table = entry.table
    adjusting = [key for key in _ADJUSTING_KEYS if key in table.model_fields_set]
    deciding = [key for key in _DECIDING_KEYS if key in point.object_type.keys]
    if adjusting and deciding and not _says_what_is_an_alarm(entry):
        cause = f"{point.object} has {adjusting[0]} but no {either(deciding)}, so it reports only its faults."
        cure = "Add one, or add notification_class if the front end sets the alarm."
        if "deadband" in adjusting:
            cure += " For the least change that is notified, use cov_increment."
        entry.warn(adjusting[0], f"{cause} {cure}")
    if table.feedback_address and table.time_delay is None:
        cause = f"{point.object} has no time_delay, so plant that does not follow a command at once may raise an alarm."
        entry.warn("feedback_address", f"{cause} Set time_delay to more than the time that it takes.")


def _says_what_is_an_alarm(entry: Entry) -> bool:
    """Or leaves that to the front end, by naming a class. A key that has been refused counts too."""
    return not (entry.table.model_fields_set | entry.refused).isdisjoint((*_DECIDING_KEYS, "notification_class"))
