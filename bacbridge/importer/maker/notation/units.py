"""Units as makers write them, often with a scale in the same cell."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from bacbridge.errors import BadInput
from bacbridge.importer.maker.notation.numbers import NUMBER, Multiplier, multiplier_of, tidy
from bacbridge.values.units import find_unit

_FACTOR = rf"(?:1?/ ?|10\^)?-?{NUMBER}"
_FACTOR_FIRST = rf"(?P<times>[x×*] ?)?(?P<factor>{_FACTOR}) ?[*×]? ?(?P<unit>(?:[^\d/.,=:~+\s-].*)?)"
_FACTOR_LAST = rf"(?P<unit>.*?) ?[(\[]?(?P<factor>(?:[x×*/] ?|(?<=[(\[])|(?<= )(?=10\^)){_FACTOR})[)\]]?"


class ScaledUnit(NamedTuple):
    multiplier: Multiplier | None
    unit: str  # as written


@lru_cache(1024)
def unit_of(text: str) -> str | None:
    """The unit's BACnet name. Whether a current is direct or alternating is no part of its unit."""
    without_remarks = re.sub(r"\b[AD]C\b|\([A-Za-z -]{4,}\)|\.$", "", text).strip()
    for spelling in (text, without_remarks):
        if spelling:
            with suppress(BadInput):
                return find_unit(spelling[:100])[0]
    return None


def split_unit(text: str, marks: set[str]) -> ScaledUnit:
    """From "0.1 Hz", "1/10 °C", "V/100" or "°C x 10". The last is written for a multiplier and for a divisor."""
    text = _unit_part(text)
    if match := re.fullmatch(_FACTOR_FIRST, text):
        # "10 Wh" counts tens, but "10ths" and "100%" do not.
        is_tens = not match["times"] and re.fullmatch("10+", match["factor"])
        counts_tens = bool(is_tens) and not re.match("$|%|ths|x|tel", match["unit"])
    elif match := re.fullmatch(_FACTOR_LAST, text):
        counts_tens = False
    else:
        return ScaledUnit(None, text)
    found = multiplier_of(match["factor"], marks)
    if found and (found.number <= 1 or counts_tens):
        found = found._replace(sure=True)
    return ScaledUnit(found, match["unit"])


def _unit_part(text: str) -> str:
    """The unit and its factor, without brackets, a label or a range."""
    text = re.sub(r"^[\[(](.*)[\])]$", r"\1", " ".join(text[:200].split()))
    if labelled := re.search("unit ?[:：] ?([^;；，]+?)(?:, |[;；，]|$)", text, re.I):  # as in "0-30; Unit: 0.1kW"
        text = labelled[1]
    text = re.sub(r"(?<![0-9.])(?=\.[0-9])", "0", text)  # as in ".1V"
    # A negative power of ten, which may have lost its raised digits, as in "10-1 A".
    text = re.sub(r"(?<![0-9.,])10(?:\^?[-−–]|⁻)([1-6¹²³])(?![0-9])", lambda power: f"10^-{tidy(power[1])}", text)
    return re.sub(rf"^-?{NUMBER} ?(?:[-–~]|\.\.+|to) ?{NUMBER} ?", "", text)  # as in "0-100 %"
