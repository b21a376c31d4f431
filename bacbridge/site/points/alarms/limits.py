"""Checks a number's limits against the values that its type and scale can give."""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from bacbridge.site.points.alarms.keys import as_written
from bacbridge.site.points.entry import Entry, Mistake
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.points.table import MapTable
from bacbridge.values.objects import Family


class _Threshold(NamedTuple):
    """A value that must be passed for an alarm to begin or end, and what to say if the point cannot pass it."""

    room: Decimal  # how far beyond it the point's values go
    key: str
    cause: str
    cure: str


def value_range(point: PointSpec) -> tuple[float, float]:
    """The least and the most that it can show."""
    least, most = point.raw_limits
    if point.object_type.family is Family.COUNT:
        return max(least, 0), most
    if point.scale_is_read or point.data_type.holds is float:
        return -math.inf, math.inf
    ends = [float(f"{raw * point.scale + point.offset:.15g}") for raw in (least, most)]
    if point.all_ones is not None:
        ends.append(point.all_ones)
    return min(ends), max(ends)


def check_limits(entry: Entry, point: PointSpec) -> None:
    """Raises Mistake for a limit beyond the point's values. One at their very end gets a warning."""
    least, most = value_range(point)
    holder = f"{point.bits} bits" if point.bits else point.type
    scaled = "before any scale" if point.object_type.family is Family.COUNT else "at this scale"
    shows = f"as {holder} {scaled}, {point.object} runs from {least:.15g} to {most:.15g}"
    for room, key, cause, cure in _thresholds(entry.table, as_written(least), as_written(most)):
        if room < 0:
            raise Mistake(key, f"{cause}: {shows}. {cure}")
        if room == 0:
            entry.warn(key, f"{cause}: {shows}. {cure}")


def _thresholds(table: MapTable, least: Decimal, most: Decimal) -> Iterator[_Threshold]:
    deadband = as_written(table.deadband or 0)
    if table.high_limit is None and table.low_limit is None and deadband:  # a front end will set them
        yield _Threshold(most - least - deadband, "deadband", "an alarm could never clear", "Lower deadband.")
    if table.high_limit is not None:
        high = as_written(table.high_limit)
        cause = f"high_limit ({float(high):.15g}) can never be passed"
        yield _Threshold(most - high, "high_limit", cause, "Lower it.")
        cause = f"an alarm above {float(high):.15g} could never clear"
        yield _Threshold(high - least, "high_limit", cause, "Raise high_limit.")
        if deadband:
            cause = f"an alarm would clear only below {float(high - deadband):.15g}"
            yield _Threshold(high - deadband - least, "deadband", cause, "Lower deadband.")
    if table.low_limit is not None:
        low = as_written(table.low_limit)
        cause = f"low_limit ({float(low):.15g}) can never be passed"
        cure = "Raise it, or give a signed type." if least == 0 else "Raise it."
        yield _Threshold(low - least, "low_limit", cause, cure)
        cause = f"an alarm below {float(low):.15g} could never clear"
        yield _Threshold(most - low, "low_limit", cause, "Lower low_limit.")
        if deadband:
            cause = f"an alarm would clear only above {float(low + deadband):.15g}"
            yield _Threshold(most - low - deadband, "deadband", cause, "Lower deadband.")
