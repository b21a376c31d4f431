"""The properties that only one family of points has. Each function in them is given the PointObject.

A type's row in `values/objects.py` names those of its family that it takes.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.objects.properties import Property, array
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.objects import Family


class Offered(NamedTuple):
    """A property of a family, and the test of whether a point has it."""

    property: Property
    applies: Callable[[PointSpec], bool] = lambda _: True


def _has_fixed_step(spec: PointSpec) -> bool:
    """Whether the point holds an integer, at a scale that the site gives."""
    return spec.data_type.holds is int and not spec.scale_is_read


def _has_texts(spec: PointSpec) -> bool:
    """The standard wants both or neither."""
    return spec.active_text is not None or spec.inactive_text is not None


@lru_cache(16)  # a client may read a thousand texts one by one
def _state_texts(states: tuple[tuple[int, str], ...]) -> list[bytes]:
    return [tags.text(text) for _, text in states]


_UNITS = Offered(Property("units", lambda each: tags.enumerated(each.point.spec.unit_code)))

_ANALOG = (
    _UNITS,
    Offered(
        Property("min-pres-value", lambda each: each.codec.encode(each.point.spec.min), required=False),
        applies=lambda spec: spec.min is not None,
    ),
    Offered(
        Property("max-pres-value", lambda each: each.codec.encode(each.point.spec.max), required=False),
        applies=lambda spec: spec.max is not None,
    ),
    Offered(
        Property(
            "cov-increment",
            lambda each: each.codec.encode(each.cov_increment()),
            required=False,
            needs_initiation=True,
            write=lambda each, write: each.write_cov_increment(write),
        )
    ),
    Offered(
        Property("resolution", lambda each: each.codec.encode(abs(each.point.spec.scale)), required=False),
        applies=_has_fixed_step,
    ),
)

_BINARY = (
    Offered(Property("polarity", lambda each: tags.enumerated(each.point.spec.invert))),
    Offered(
        Property("inactive-text", lambda each: tags.text(each.point.spec.inactive_text or "Inactive"), required=False),
        applies=_has_texts,
    ),
    Offered(
        Property("active-text", lambda each: tags.text(each.point.spec.active_text or "Active"), required=False),
        applies=_has_texts,
    ),
)

_MULTI_STATE = (
    Offered(Property("number-of-states", lambda each: tags.unsigned(len(each.point.spec.states)))),
    Offered(array("state-text", lambda each: _state_texts(each.point.spec.states), required=False)),
)

# An Accumulator's Present_Value is the device's raw count, which a client multiplies by Scale.
_COUNT = (
    _UNITS,
    Offered(Property("scale", lambda each: tags.context_real(0, each.point.spec.scale))),
    Offered(Property("max-pres-value", lambda each: tags.unsigned(each.point.spec.raw_limits[1]))),
)

FAMILIES: dict[Family, tuple[Offered, ...]] = {
    Family.ANALOG: _ANALOG,
    Family.BINARY: _BINARY,
    Family.MULTI_STATE: _MULTI_STATE,
    Family.COUNT: _COUNT,
    Family.TEXT: (),
}
