"""What a cell looks like, for telling what its column holds."""

import re

from bacbridge.errors import BadInput
from bacbridge.importer.maker.places import place_of
from bacbridge.sheets import terms
from bacbridge.values.units import find_unit


def is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[x×*/]? ?[+-]?(0x[0-9a-f]+|[0-9][0-9a-f]*h|[0-9.,/^ ]+(e[+-]?[0-9]+)?)x?", text, re.I))


def is_scale(text: str) -> bool:
    return bool(re.fullmatch(r"[x×*/]? ?(10+|0[.,]0*1)", text))


def is_truth(text: str) -> bool:
    return terms.truth_of(text) is not None


def is_place(text: str) -> bool:
    return bool(place_of(text) or (re.search("[0-9]", text) and place_of(text, True)))


def is_unit(text: str) -> bool:
    try:
        return bool(find_unit(re.sub(r"^0[.,]0*1", "", text[:40])))
    except BadInput:
        return False
