"""Checks a number's limits against the values that its type and scale can give."""

import math

from bacbridge.site.points.entry import Mistake
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.points.table import MapTable
from bacbridge.values.objects import Family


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


def check_limits(table: MapTable, point: PointSpec) -> None:
    """Raises Mistake for an alarm that could never begin, or never end."""
    least, most = value_range(point)
    deadband = table.deadband or 0
    holder = f"{point.bits} bits" if point.bits else f"a {point.type}"
    shows = f"as {holder} at this scale, {point.object} runs from {least:.15g} to {most:.15g}"
    if (high := table.high_limit) is not None:
        if high >= most:
            raise Mistake("high_limit", f"high_limit ({high:.15g}) can never be passed: {shows}. Lower it.")
        if high <= least:
            raise Mistake("high_limit", f"an alarm above {high:.15g} could never clear: {shows}. Raise high_limit.")
        if high - deadband <= least:
            raise Mistake(
                "deadband", f"an alarm would clear below {high - deadband:.15g}, but {shows}. Lower deadband."
            )
    if (low := table.low_limit) is not None:
        if low <= least:
            cure = "Raise it, or give a signed type." if least == 0 else "Raise it."
            raise Mistake("low_limit", f"low_limit ({low:.15g}) can never be passed: {shows}. {cure}")
        if low >= most:
            raise Mistake("low_limit", f"an alarm below {low:.15g} could never clear: {shows}. Lower low_limit.")
        if low + deadband >= most:
            raise Mistake("deadband", f"an alarm would clear above {low + deadband:.15g}, but {shows}. Lower deadband.")
