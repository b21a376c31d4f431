"""Between a point's value and the raw words or bit that hold it."""

import math
import struct
from collections.abc import Sequence
from enum import StrEnum
from fractions import Fraction
from typing import Protocol

from bacbridge.errors import DoesNotFit
from bacbridge.values.conversion import Conversion, Value
from bacbridge.values.objects import Datatype, Family
from bacbridge.values.types import LARGEST_DOUBLE, LARGEST_REAL, Raw

LARGEST_POWER = 20  # of ten, in a scale register


class Words(Protocol):
    """A reading: words, or one bit or field. `unit` is the scale that came with them, if the protocol sends one."""

    @property
    def values(self) -> tuple[int, ...]: ...

    @property
    def unit(self) -> float | None: ...


class Flaw(StrEnum):
    NO_READING = "no reading"  # the device says so, with one of the `invalid` values
    NOT_A_NUMBER = "not a number"  # or not BCD, or not text
    NO_SUCH_STATE = "no such state"
    OUT_OF_RANGE = "out of range"


class Undecodable(Exception):
    """The words hold no value. The message names the cause."""

    def __init__(self, kind: Flaw, message: str) -> None:
        super().__init__(message)
        self.kind = kind


def as_real(value: float) -> float:
    """The nearest BACnet REAL."""
    return float(struct.unpack(">f", struct.pack(">f", value))[0])


def value_of(point: Conversion, reading: Words) -> Value:
    """Raises Undecodable."""
    if point.scale_address is None:
        return _value(point, reading.values, point.bits, reading.unit)
    return _value(point, reading.values[:-1], point.bits, unit_of(point, reading))


def unit_of(point: Conversion, reading: Words) -> float | None:
    """The device's own scale, which `encode` needs if `point.scale_is_read`. Raises Undecodable."""
    if point.scale_address is None:
        return reading.unit
    power = int.from_bytes(_octets(point, reading.values[-1:]), signed=True)
    if abs(power) > LARGEST_POWER:
        kind = Flaw.NO_READING if power == -0x8000 else Flaw.OUT_OF_RANGE
        raise Undecodable(kind, f"the scale register {point.scale_address} holds {power}, which is no power of ten")
    return float(f"1e{power}")


def encode(point: Conversion, value: Value, unit: float | None = None) -> tuple[int, ...]:
    """Integers are rounded, halves away from zero. Nothing is wrapped or clipped: that raises DoesNotFit."""
    return _encoded(point, value, unit)[0]


def as_held(point: Conversion, value: Value, unit: float | None = None) -> Value:
    """What the point shows once the device holds `value`. Raises DoesNotFit."""
    return _encoded(point, value, unit)[1]


def check(point: Conversion, value: Value, unit: float | None = None) -> None:
    """Raise DoesNotFit for what cannot be written. While a scale register is unread, only the limits are known."""
    if point.scale_address is not None and unit is None and not isinstance(value, str):
        _check_limits(point, value)
    else:
        _encoded(point, value, unit)


def _octets(point: Conversion, words: Sequence[int]) -> bytes:
    return struct.pack(f"{'<' if point.byte_order == 'low-first' else '>'}{len(words)}H", *words)


def _in_order(point: Conversion, words: Sequence[int]) -> Sequence[int]:
    return words[::-1] if point.word_order == "low-first" and point.data_type.holds is not str else words


def _value(point: Conversion, words: Sequence[int], field: int | None, unit: float | None) -> Value:
    family = point.object_type.family
    if family is Family.BINARY and field == 1:
        return words[0] ^ point.invert
    bits = field or 16 * len(words)
    pattern = words[0] if field else int.from_bytes(_octets(point, _in_order(point, words)))
    listed = point.invalid and _is_listed(point, pattern, bits)
    if listed or (point.invalid_ranges and any(first <= pattern <= last for first, last in point.invalid_ranges)):
        raise Undecodable(Flaw.NO_READING, f"the device has no reading: it holds {_in_hex(pattern, bits)}")
    if point.all_ones is not None and pattern == 0xFFFF:
        return point.all_ones
    try:
        raw = point.data_type.decode(pattern, bits)
    except ValueError as error:
        raise Undecodable(Flaw.NOT_A_NUMBER, f"{_in_hex(pattern, bits)} {error}") from None
    if isinstance(raw, str):
        return raw
    if point.invalid and raw in point.invalid:
        raise Undecodable(Flaw.NO_READING, f"the device has no reading: it holds {raw:.10g}")
    if family is Family.ANALOG:
        return _scaled(point, raw, unit)
    if family is Family.COUNT:
        if raw < 0:
            raise Undecodable(Flaw.OUT_OF_RANGE, f"the count {raw} is negative")
        return raw
    return _state(point, raw)


def _is_listed(point: Conversion, pattern: int, bits: int) -> bool:
    """Whether `invalid` has the pattern, unsigned or in two's complement."""
    if pattern in point.invalid:
        return True
    return not point.data_type.has_sign_bit and pattern - (1 << bits) in point.invalid


def _in_hex(pattern: int, bits: int) -> str:
    digits = f"{pattern:0{(bits + 3) // 4}X}"
    return f"0x{digits[:16]}{'...' if digits[16:] else ''}"


def _state(point: Conversion, raw: float) -> int:
    if point.object_type.family is Family.MULTI_STATE:
        for number, (listed, _) in enumerate(point.states, 1):
            if listed == raw:
                return number
        raise Undecodable(Flaw.NO_SUCH_STATE, f"the device holds {raw}, which is not among the states")
    if raw in (point.on_value, point.off_value):
        return int(raw == point.on_value)
    if point.on_value is None or point.off_value is None:
        return int(point.on_value is None)
    raise Undecodable(Flaw.NO_SUCH_STATE, f"the device holds {raw}, which is neither on_value nor off_value")


def _scaled(point: Conversion, raw: float, unit: float | None) -> float:
    if not math.isfinite(raw):
        raise Undecodable(Flaw.NOT_A_NUMBER, f"the PLC holds no valid number there ({raw})")
    scale = _scale(point, unit)
    if not abs(value := raw * scale + point.offset) <= _largest(point):
        raise Undecodable(Flaw.OUT_OF_RANGE, f"{raw:g} is too large for {point.kind} objects, once scaled")
    if point.object_type.datatype is Datatype.REAL:
        return as_real(value)
    if scale == 1 and not point.offset:
        return raw
    # In a double, 3 * 0.1 would show as 0.30000000000000004.
    return float(raw * _exact_scale(point, unit) + Fraction(str(point.offset)))


def _encoded(point: Conversion, value: Value, unit: float | None) -> tuple[tuple[int, ...], Value]:
    """The words, and what they read back as."""
    family, field = point.object_type.family, point.write_bits
    if isinstance(value, int) and abs(value) > LARGEST_DOUBLE:
        raise DoesNotFit("the number is too large")
    shown = repr(value) if isinstance(value, str) else f"{value:g}"
    if isinstance(value, str) != (family is Family.TEXT):
        raise DoesNotFit(f"{shown} is not {'text' if family is Family.TEXT else 'a number'}")
    if family is Family.BINARY and value not in (0, 1):
        raise DoesNotFit(f"{shown} is neither 0 nor 1")
    if family is Family.BINARY and field == 1:
        return (int(value) ^ point.invert,), int(value)
    if family is Family.ANALOG and not isinstance(value, str):
        _check_limits(point, value)
        if value == point.all_ones:
            return (0xFFFF,), value
    try:
        words = _words(point, value if isinstance(value, str) else _raw(point, value, unit))
        held = _value(point, words, field, unit)
    except OverflowError:
        holder = f"{field} bits hold" if field else f"a {point.type} holds"
        raise DoesNotFit(f"{shown} is outside what {holder} at this scale") from None
    except ValueError as error:
        raise DoesNotFit(f"{shown} {error}") from None
    except Undecodable:
        raise DoesNotFit(f"{shown} would not read back as itself") from None
    if held == point.all_ones:
        raise DoesNotFit(f"{shown} would not read back as itself")
    if family is Family.ANALOG and point.data_type.holds is int and not isinstance(held, str):
        _check_limits(point, held)
    return words, held


def _raw(point: Conversion, value: float, unit: float | None) -> float:
    family = point.object_type.family
    if family is Family.BINARY:
        given = point.on_value if value else point.off_value
        return int(value) if given is None else given
    if family is Family.MULTI_STATE:
        if not 1 <= value <= len(point.states) or value % 1:
            raise ValueError(f"is not a state: they run from 1 to {len(point.states)}")
        return point.states[int(value) - 1][0]
    if family is Family.COUNT:
        if not value >= 0 or value % 1:
            raise ValueError("is not a count")
        return int(value)
    if point.scale_address is not None and unit is None:
        raise ValueError(f"cannot be scaled until {point.scale_address} has been read")
    exact = (as_typed(point.object_type.datatype, value) - Fraction(str(point.offset))) / _exact_scale(point, unit)
    if point.data_type.holds is float:
        return float(exact)
    return math.floor(abs(exact) + Fraction(1, 2)) * (1 if exact > 0 else -1)


def _words(point: Conversion, raw: Raw) -> tuple[int, ...]:
    bits = point.write_bits or 16 * point.words
    least, most = point.data_type.limits(bits)
    if isinstance(raw, int) and not least <= raw <= most:
        raise OverflowError
    pattern = point.data_type.encode(raw, bits)
    if point.write_bits:
        return (pattern,)
    words = struct.unpack(f">{point.words}H", pattern.to_bytes(bits // 8))
    return struct.unpack(f">{point.words}H", _octets(point, _in_order(point, words)))


def _scale(point: Conversion, unit: float | None) -> float:
    if unit is None or not point.scale_is_read:
        return point.scale
    return unit if point.device_scales else point.scale * unit


def _exact_scale(point: Conversion, unit: float | None) -> Fraction:
    if point.scale_address is not None and unit is not None:
        return Fraction(str(point.scale)) * Fraction(str(unit))
    return Fraction(str(_scale(point, unit)))


def _largest(point: Conversion) -> float:
    return LARGEST_REAL if point.object_type.datatype is Datatype.REAL else LARGEST_DOUBLE


def _check_limits(point: Conversion, value: float) -> None:
    if not abs(value) <= _largest(point):
        raise DoesNotFit(f"{value:g} is not a finite number")
    rounded = as_real if point.object_type.datatype is Datatype.REAL else float
    if point.min is not None and rounded(value) < rounded(point.min):
        raise DoesNotFit(f"{value:g} is below the minimum of {point.min:g}")
    if point.max is not None and rounded(value) > rounded(point.max):
        raise DoesNotFit(f"{value:g} is above the maximum of {point.max:g}")


def as_typed(datatype: Datatype, value: float) -> Fraction:
    """The decimal that the operator typed, so that 21.55 rounds as 21.55 does and not as the REAL 21.549999."""
    if not value % 1:
        return Fraction(value)
    if datatype is Datatype.DOUBLE:
        return Fraction(repr(value))
    short = f"{value:.7g}"
    return Fraction(short) if as_real(float(short)) == as_real(value) else Fraction(value)
