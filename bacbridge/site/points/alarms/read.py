"""Gives the points of an entry their alarms."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

from bacbridge.site.alarms.keys import transition_bits
from bacbridge.site.alarms.spec import ALL_TRANSITIONS, DEFAULT_CLASS, AlarmSpec
from bacbridge.site.points.entry import Entry
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.points.table import MapTable

PointsOf = Callable[[Entry], Iterator[PointSpec]]


def with_alarms(entry: Entry, points: Iterator[PointSpec], points_of: PointsOf) -> Iterator[PointSpec]:
    table = entry.table
    specs = list(points)
    alarm = _shared(_alarm_of(table, specs[0]))
    if table.feedback_address is None:
        yield from (replace(point, alarm=alarm) for point in specs)
        return
    keys = table.model_dump(include={"count", "states", "poll", "max_age", "invert"}, exclude_unset=True)
    kind = "MSI" if specs[0].states else "BI"
    other = MapTable(object=f"{kind}{table.instance}", address=table.feedback_address, **keys)
    for point, feedback in zip(specs, points_of(replace(entry, table=other)), strict=True):
        yield replace(point, alarm=replace(alarm, feedback=feedback))


@lru_cache(maxsize=256)
def _shared(alarm: AlarmSpec) -> AlarmSpec:
    return alarm


def _alarm_of(table: MapTable, point: PointSpec) -> AlarmSpec:
    names = {"inactive": 0, "active": 1} | {text.lower(): n for n, text in enumerate(point.state_texts, 1)}
    return AlarmSpec(
        notification_class=DEFAULT_CLASS if table.notification_class is None else table.notification_class,
        high_limit=table.high_limit,
        low_limit=table.low_limit,
        deadband=table.deadband or 0,
        alarm_values=tuple(names[str(each).lower()] for each in table.alarm_value or ()),
        time_delay=table.time_delay or 0,
        text=table.alarm_text,
        event_enable=ALL_TRANSITIONS if table.event_enable is None else transition_bits(table.event_enable),
    )
