"""Sizes as makers write them, such as "2" or "4 bytes"."""

import re
from typing import NamedTuple

_BITS_IN_UNIT = {"bit": 1, "byte|octet|char|字节": 8, "word|reg|wort|寄存器": 16}


class Size(NamedTuple):
    number: int
    unit: int | None  # in bits, if the cell names one


def unit_in(text: str) -> int | None:
    """The bits in the unit that a cell or a heading speaks of."""
    for pattern, bits in _BITS_IN_UNIT.items():
        if re.search(pattern, text.lower()):
            return bits
    return None


def size_of(text: str) -> Size | None:
    """None unless the cell is a whole number, alone or with a known unit."""
    match = re.fullmatch(r"([0-9]{1,4})(?:\.0)? ?([^0-9]*)", text)
    if not match:
        return None
    unit = unit_in(match[2])
    if match[2] and unit is None:
        return None
    return Size(int(match[1]), unit)
