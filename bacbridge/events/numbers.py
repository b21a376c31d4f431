"""Numbers as a BACnet datatype holds them, so that limits and values compare as a client sees them."""

import math
from functools import lru_cache

from bacbridge.values.codec import as_real, as_typed
from bacbridge.values.objects import Datatype
from bacbridge.values.types import LARGEST_DOUBLE, LARGEST_REAL

LARGEST_UNSIGNED = 2**64 - 1
LARGEST_UNSIGNED_32 = 2**32 - 1

_LARGEST = {Datatype.REAL: LARGEST_REAL, Datatype.DOUBLE: LARGEST_DOUBLE}


def fits(datatype: Datatype, value: object) -> bool:
    """Whether the datatype can carry the value. No datatype here carries an infinity, or a NaN."""
    if datatype is Datatype.CHARACTER_STRING:
        return isinstance(value, str)
    if datatype in _LARGEST:
        return isinstance(value, int | float) and abs(value) <= _LARGEST[datatype]
    return isinstance(value, int) and 0 <= value <= LARGEST_UNSIGNED


def extremes(datatype: Datatype) -> tuple[float, float]:
    """The least and the most of a numeric datatype that every client can take."""
    if datatype in _LARGEST:
        return -LARGEST_REAL, LARGEST_REAL  # some clients keep a Double as a REAL
    return 0, LARGEST_UNSIGNED_32


def rounded(datatype: Datatype, number: float) -> float:
    """The nearest number of a numeric datatype."""
    if datatype is Datatype.REAL:
        return as_real(number)
    if datatype is Datatype.DOUBLE:
        return float(number)
    return round(number)


@lru_cache(maxsize=1024)
def added(datatype: Datatype, first: float, second: float) -> float:
    """The sum of the decimals that two numbers stand for. As REALs, 21.3 less 0.1 would be a hair under 21.2."""
    exact = as_typed(datatype, first) + as_typed(datatype, second)
    if datatype not in _LARGEST:
        return int(exact)
    if abs(exact) > _LARGEST[datatype]:
        return math.copysign(math.inf, first)
    return rounded(datatype, float(exact))
