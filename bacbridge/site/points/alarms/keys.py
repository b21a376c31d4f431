"""The checks on an entry's alarm keys that need no PLC."""

from collections.abc import Iterator
from decimal import Decimal

from bacbridge.site.points.table import MapTable
from bacbridge.values.objects import ALARM_KEYS, LIMIT_KEYS, Family


def as_written(number: float) -> Decimal:
    """For sums that come out as they do on paper. As floats, 0.4 less 0.1 is more than 0.3."""
    return Decimal(repr(number))


def alarm_mistakes(table: MapTable) -> Iterator[tuple[str, str]]:
    """Each with the key that is at fault."""
    for key in sorted((table.model_fields_set & ALARM_KEYS) - table.object_type.keys):
        yield key, f"{key} does not apply to {table.object}{_what_applies(table, key)}"
    if "high_limit" in table.object_type.keys:
        yield from _limit_mistakes(table)
    if table.feedback_address and table.pulse and "feedback_address" in table.object_type.keys:
        cure = "Map the feedback as a BI with alarm_value."
        yield "feedback_address", f"a point with a pulse rests at inactive, so no feedback could follow it. {cure}"


def _limit_mistakes(table: MapTable) -> Iterator[tuple[str, str]]:
    """Of a number's limits, against each other and against its kind of object."""
    if table.object_type.family is Family.COUNT:
        for key in LIMIT_KEYS:
            if (getattr(table, key) or 0) % 1:
                yield key, f"{key} must be a whole number, since {table.object} counts. Give it before any scale."
    high = table.high_limit
    low = table.low_limit
    if high is None or low is None:
        return
    if low >= high:
        yield "low_limit", f"low_limit ({low:.15g}) must be below high_limit ({high:.15g})."
    elif table.deadband and as_written(table.deadband) >= as_written(high) - as_written(low):
        cause = f"deadband ({table.deadband:.15g}) spans the {high - low:.10g} between the limits"
        yield "deadband", f"{cause}, so an alarm could never clear. Lower it."


def _what_applies(table: MapTable, key: str) -> str:
    """The rest of the sentence that refuses a key."""
    keys = table.object_type.keys
    if key == "feedback_address":
        return ". Only a BO or an MSO has one. Remove it."
    if "high_limit" in keys:
        return ", which is a number. Use high_limit or low_limit."
    if "alarm_value" in keys:
        return ", which has states. Use alarm_value."
    if "feedback_address" in keys:
        return ", which is an output. Use feedback_address, or map an input with alarm_value."
    return ", which is text. Remove it."
