"""Checks a number's limits against the values that its type and scale can give."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bacbridge.site.points.entry import Entry, Mistake
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.points.table import MapTable
from bacbridge.values.objects import Family


class _Threshold(NamedTuple):
    """A value that must be passed for an alarm to begin or end, and what to say if the point cannot pass it."""

    room: float  # how far beyond it the point's values go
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
    holder = f"{point.bits} bits" if point.bits else f"a {point.type}"
    shows = f"as {holder} at this scale, {point.object} runs from {least:.15g} to {most:.15g}"
    for room, key, cause, cure in _thresholds(entry.table, least, most):
        if room < 0:
            raise Mistake(key, f"{cause}: {shows}. {cure}")
        if room == 0:
            entry.warn(key, f"{cause}: {shows}. {cure}")


def _thresholds(table: MapTable, least: float, most: float) -> Iterator[_Threshold]:
    deadband = table.deadband or 0
    if (high := table.high_limit) is not None:
        cause = f"high_limit ({high:.15g}) can never be passed"
        yield _Threshold(most - high, "high_limit", cause, "Lower it.")
        cause = f"an alarm above {high:.15g} could never clear"
        yield _Threshold(high - least, "high_limit", cause, "Raise high_limit.")
        if deadband:
            cause = f"an alarm would clear only below {high - deadband:.15g}"
            yield _Threshold(high - deadband - least, "deadband", cause, "Lower deadband.")
    if (low := table.low_limit) is not None:
        cause = f"low_limit ({low:.15g}) can never be passed"
        cure = "Raise it, or give a signed type." if least == 0 else "Raise it."
        yield _Threshold(low - least, "low_limit", cause, cure)
        cause = f"an alarm below {low:.15g} could never clear"
        yield _Threshold(most - low, "low_limit", cause, "Lower low_limit.")
        if deadband:
            cause = f"an alarm would clear only above {low + deadband:.15g}"
            yield _Threshold(most - low - deadband, "deadband", cause, "Lower deadband.")
