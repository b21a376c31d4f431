"""A point's value as it is kept in memory, and as it is put in the log."""

from bacbridge.site.points.spec import PointSpec
from bacbridge.values.conversion import Value
from bacbridge.values.objects import Family


def as_kept(spec: PointSpec, value: Value) -> Value:
    """Binary values, states and counts are kept as integers, however a client or the state file gave them."""
    if spec.object_type.family in (Family.ANALOG, Family.TEXT):
        return value
    return int(value)


def in_words(value: Value | None) -> str:
    """A value for the log. A client's text is quoted, so that it stays on one line."""
    if value is None:
        return "null"
    if not isinstance(value, float):
        return repr(value)
    if value.is_integer() and abs(value) < 1e19:
        return f"{value:.0f}"
    if abs(value) < 1e6:
        return f"{value:.9g}"
    return repr(value)  # a Large Analog Value keeps its digits
