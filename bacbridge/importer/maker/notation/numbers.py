"""Numbers, multipliers, formulas and ranges, as they are written in cells.

They are kept as fractions, so that a scale of 0.1 stays exact. `marks` are the decimal marks that the list uses.
"""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from bacbridge.sheets.cells import as_number
from bacbridge.sheets.lists import whole

NUMBER = r"[0-9]{1,20}(?:[.,][0-9]{1,20})*(?:e[+-]?[0-9]{1,2})?"

# Other programs' formulas for a plain scale, and for ten to the power of another register.
_SCALE_CALL = rf"scale\((-?{NUMBER})\)"
_POWER_CALLS = (r"x\*math\.pow\(10,sf\[['\"]?([0-9]+)['\"]?\]\)", r"scale_reg_pow_10\((\w+)\)")
_STRAIGHT_LINE = (
    rf"(?:x|\(x(?P<before>[+-]{NUMBER})\))?(?:(?P<operator>[*/])(?P<factor>-?{NUMBER}))?(?P<after>[+-]{NUMBER})?"
)
_END = rf"[+-]?(?:0x[0-9a-f]{{1,16}}|{NUMBER})"
_RANGE = rf"({_END}) ?(?:to|through|bis|à|[-~]|\.{{2,3}}) ?({_END})(?P<suffix>[^0-9(]*)(?P<aside>\(.*\))?"


@lru_cache(4096)
def with_plain_signs(text: str) -> str:
    """The text with ASCII for its dashes, operators and raised powers of ten."""
    text = re.sub("(?<=10)(?=[⁻⁰¹²³⁴⁵⁶])", "^", text[:2000])
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text))
    return text.replace("(-)", "-").replace("⁄", "/").replace("÷", "/").replace("×", "*")


def tidy(text: str) -> str:
    return with_plain_signs(text).lower()


def exact(text: str, marks: set[str]) -> Fraction:
    """The number that is the whole of the text. Raises ValueError."""
    return _exact(text, frozenset(marks))


@lru_cache(4096)
def _exact(text: str, marks: frozenset[str]) -> Fraction:
    number = whole(text)
    if number is not None:
        return Fraction(number)
    try:
        return Fraction(repr(as_number(text, set(marks))))
    except ValueError as error:
        raise ValueError(f'"{text[:60]}" {error}') from None


def figure(number: Fraction) -> int | float:
    """The number as TOML holds it."""
    if number.denominator == 1 and abs(number) < 2**63:
        return int(number)
    return float(number)


class Multiplier(NamedTuple):
    """A number that scales a value. Unless its spelling makes it `sure`, the raw value may be divided by it."""

    number: Fraction
    sure: bool


def multiplier_of(text: str, marks: set[str]) -> Multiplier | None:
    """From a cell that holds nothing else: "10", "x0.1", "/10", "1/10" or "10^-1"."""
    text = re.sub(r"\s", "", tidy(text))
    if power := re.fullmatch(r"[x*]?10(?:\^|\*\*)\(?([+-]?[0-9]{1,2})\)?", text):
        exponent = int(power[1])
        return Multiplier(Fraction(10) ** exponent, sure=exponent <= 0)
    if part := re.fullmatch(rf"(?:[x*]?1)?/({NUMBER})", text):
        divisor = exact(part[1], marks)
        return Multiplier(1 / divisor, sure=True) if divisor else None
    if match := re.fullmatch(rf"[x*]?([+-]?{NUMBER})[x*]?", text):
        return Multiplier(exact(match[1], marks), sure=False)
    return None


class Formula(NamedTuple):
    """A scale and an offset, or else the address or the name of the row that holds a power of ten."""

    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    power: str | None = None


def formula_of(text: str, marks: set[str]) -> Formula | None:
    """None unless it is a straight line, or multiplies by ten to the power of another register."""
    text = re.sub(r"\s|;$", "", tidy(text))
    if call := re.fullmatch(_SCALE_CALL, text):
        return Formula(exact(call[1], {"."}))
    text = re.sub(r"\b(?:value|val|raw|wert)\b", "x", text)
    for pattern in _POWER_CALLS:
        if call := re.fullmatch(pattern, text):
            return Formula(power=call[1])

    line = re.fullmatch(_STRAIGHT_LINE, text)
    if not line or not (text.startswith(("x", "(")) or line["operator"]):
        return None
    before = exact(line["before"] or "0", marks)
    factor = exact(line["factor"] or "1", marks)
    after = exact(line["after"] or "0", marks)
    if factor == 0:
        return None
    if text.startswith("*") and factor > 1:  # a bare "*10" is also written for a value that is stored times ten
        return None
    scale = 1 / factor if line["operator"] == "/" else factor
    return Formula(scale, before * scale + after)


class Range(NamedTuple):
    """Two ends in the order written. `suffix` follows them, as a unit does, and `aside` is in brackets after that."""

    first: Fraction
    second: Fraction
    suffix: str = ""
    aside: str = ""


def range_of(text: str, marks: set[str]) -> Range | None:
    """From "0 to 100", "-40...85 °C" or "[1, 16]"."""
    text = with_plain_signs(text)
    if match := re.fullmatch(r"\[([+-]?[0-9.]+), ?([+-]?[0-9.]+)\]", text):
        return Range(exact(match[1], marks), exact(match[2], marks))
    if match := re.fullmatch(_RANGE, text, re.I):
        return Range(exact(match[1], marks), exact(match[2], marks), match["suffix"].strip(), match["aside"] or "")
    return None
