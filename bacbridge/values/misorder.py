"""Tells when a number looks as if its words were read in the wrong order, or as the wrong type.

It speaks only where the number is absurd as read and ordinary otherwise, since a false alarm costs trust.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from bacbridge.values.codec import as_real
from bacbridge.values.conversion import Conversion

_OTHER = {"high-first": "low-first", "low-first": "high-first"}
_RATIO = 1000  # an integer must shrink this much in the other order
_ABSURDLY_SMALL = 1e-10
_ABSURDLY_LARGE = 1e14
_SMALL_INTEGER = 0x1000

# More than any plant measures. Totals and times can be of any size, so they are not here.
_MOST_BY_UNIT = {
    **dict.fromkeys(("degrees-celsius", "degrees-fahrenheit", "degrees-kelvin", "percent"), 1e4),
    **dict.fromkeys(("percent-relative-humidity", "power-factor", "hertz", "kilovolts", "bars", "megawatts"), 1e4),
    **dict.fromkeys(("volts", "amperes", "revolutions-per-minute", "kilopascals", "parts-per-million"), 1e6),
    **dict.fromkeys(("kilowatts", "kilovolt-amperes", "kilovolt-amperes-reactive", "liters-per-second"), 1e6),
    **dict.fromkeys(("watts", "volt-amperes", "volt-amperes-reactive", "pascals", "cubic-meters-per-hour"), 1e7),
}


class Order(NamedTuple):
    word_order: str
    byte_order: str


def is_ordinary(number: float) -> bool:
    """Whether a float is of a size that plant measures."""
    return 1e-3 <= abs(number) < 1e9


def is_beyond_doubt(number: float) -> bool:
    """Whether a float is of a size that draws no hint in any units."""
    return number == 0 or 1e-6 <= abs(number) <= 1e4


def can_be_misordered(point: Conversion) -> bool:
    return point.words > 1 and point.data_type.holds is not str and point.bits is None


def raw_number(point: Conversion, words: Sequence[int], order: Order | None = None) -> float:
    """Before scaling, in the point's own order unless another is given. NaN if the type has no such value."""
    word_order, byte_order = order or (point.word_order, point.byte_order)
    own = words[: point.words]
    layout = f"{'<' if byte_order == 'low-first' else '>'}{len(own)}H"
    pattern = int.from_bytes(struct.pack(layout, *(own[::-1] if word_order == "low-first" else own)))
    try:
        raw = point.data_type.decode(pattern, point.bits or 16 * len(own))
    except ValueError:
        return math.nan
    return math.nan if isinstance(raw, str) else raw


def better_order(
    point: Conversion, words: Sequence[int], units: str = "no-units", earlier: Sequence[int] | None = None
) -> Order | None:
    """The order that the device seems to use, if it is not the point's. `earlier` are its words a little while ago."""
    if not can_be_misordered(point):
        return None
    if point.data_type.holds is float:
        return _better_float_order(point, words, units)
    raw = raw_number(point, words)
    swapped = Order(_OTHER[point.word_order], point.byte_order)
    if not abs(raw) >= 0x10000 or _is_code(int(raw)):
        return None
    other = raw_number(point, words, swapped)
    most = math.inf if point.scale_is_read else _MOST_BY_UNIT.get(units, math.inf)
    if abs(other) * _RATIO < abs(raw) and (
        abs(other * point.scale) <= most < abs(raw * point.scale) or (abs(raw) >= 2**48 and abs(other) < 2**36)
    ):
        return swapped
    # A total that leaps by whole multiples of 65,536. So may a word of flags, but that has no units.
    if earlier and (units != "no-units" or point.kind == "ACC"):
        leap, step = raw - raw_number(point, earlier), other - raw_number(point, earlier, swapped)
        return swapped if 0 < abs(step) < 256 and abs(leap) >= 0x10000 else None
    return None


def looks_like_integers(point: Conversion, words: Sequence[int]) -> bool:
    """Whether a float seems to be made of integers, as when a point's type is forgotten. Try `better_order` first."""
    if point.data_type.holds is not float:
        return False
    raw = raw_number(point, words)
    if raw == 0 or not math.isfinite(raw) or _is_round(raw):
        return False
    if abs(raw) <= _ABSURDLY_SMALL:
        return True
    # A small negative integer makes a huge negative float. The lowest float of all is a code for no reading.
    return point.raw_limits[0] < raw <= -_ABSURDLY_LARGE and _are_small_integers(words[: point.words])


def _better_float_order(point: Conversion, words: Sequence[int], units: str) -> Order | None:
    raw = raw_number(point, words)
    if raw == 0 or _is_round(raw):
        return None
    swapped = Order(_OTHER[point.word_order], point.byte_order)
    if _ABSURDLY_SMALL < abs(raw) < _ABSURDLY_LARGE:
        is_better = _is_much_likelier(raw_number(point, words, swapped), raw, _most_raw(point, units))
        return swapped if is_better else None
    orders = [swapped]
    # Few devices swap octets. By chance, that makes the usual NaN -3.98, and the integer 66 the float 32.
    if math.isfinite(raw) and not _are_small_integers(words[: point.words]):
        orders += [Order(order, _OTHER[point.byte_order]) for order in (swapped.word_order, point.word_order)]
    return next((order for order in orders if is_ordinary(raw_number(point, words, order))), None)


def _is_much_likelier(other: float, raw: float, most: float) -> bool:
    """Whether to prefer `other` to a float that may be true. 22.4 reads as 4.17e-08, and 22.1 as -1.08e+08."""
    if not is_ordinary(other) or abs(other) > most:
        return False
    is_tiny = abs(raw) < 1e-6
    if most < math.inf:  # its units say what can be measured
        return is_tiny or abs(raw) > most
    if is_tiny:
        return _is_round(other, digits=6)
    return not -1e7 < raw < 1e9 and _is_round(other, digits=4)  # a total may truly be so large


def _most_raw(point: Conversion, units: str) -> float:
    """The largest raw number that plant could give in these units."""
    if point.scale_is_read or not point.scale:
        return math.inf
    return _MOST_BY_UNIT.get(units, math.inf) / abs(point.scale)


def _are_small_integers(words: Sequence[int]) -> bool:
    return all(word < _SMALL_INTEGER or word >= 0x10000 - _SMALL_INTEGER for word in words)


def _is_round(number: float, digits: int = 2) -> bool:
    """Whether it has so few digits that somebody chose it, as 1e30 is chosen as a code for no reading."""
    short = float(f"{number:.{digits}g}")
    return 1e-38 < abs(short) < 3.4e38 and number in (short, as_real(short))


def _is_code(number: int) -> bool:
    """Such as 0x80000000 or 0x7FFFFFFF, which stand for no reading."""
    return any((abs(number) + near).bit_count() == 1 for near in (-1, 0, 1, 2))
