"""Tests of what kind of thing a cell holds, for telling a column's role from its cells."""

import re

from bacbridge.errors import BadInput
from bacbridge.importer.maker.notation.addresses import address_of
from bacbridge.sheets.terms import truth_of
from bacbridge.values.units import find_unit


def is_number(text: str) -> bool:
    """Whether it is a number in any notation, a multiplier such as "x10" included."""
    return bool(re.fullmatch(r"[x×*/]? ?[+-]?(0x[0-9a-f]+|[0-9][0-9a-f]*h|[0-9.,/^ ]+(e[+-]?[0-9]+)?)x?", text, re.I))


def is_scale(text: str) -> bool:
    """Whether it is a power of ten other than 1."""
    return bool(re.fullmatch(r"[x×*/]? ?(10+|0[.,]0*1)", text))


def is_yes_or_no(text: str) -> bool:
    return truth_of(text) is not None


def is_address(text: str) -> bool:
    """Whether it is an address, perhaps in unmarked hex. A word such as "face" is not."""
    if address_of(text):
        return True
    return bool(re.search("[0-9]", text) and address_of(text, bare_is_hex=True))


def is_unit(text: str) -> bool:
    try:
        return bool(find_unit(re.sub(r"^0[.,]0*1", "", text[:40])))
    except BadInput:
        return False
