"""Signs of a scale in a row's text, where no column gives one."""

import re
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache

from bacbridge.errors import BadInput
from bacbridge.importer.maker.phrases import Multiplier, exact, split_unit, states_in, tidy
from bacbridge.importer.maker.work import Column, Draft, Work
from bacbridge.values.units import find_unit

_TENS = r"(?:10{1,6}|0[.,]0{0,5}1)(?![0-9^]|[.,][0-9])"
_IN_WORDS = {"deci-": 10, "tenth": 10, "zehntel": 10, "dixième": 10, "decimi": 10, "hundredth": 100, "hundertstel": 100}
_MEANS = "(?:=|≙|->|means|equals|corresponds to|entspricht)"
_TENTHS = [Fraction(1, 10**power) for power in (1, 2, 3)]
_SMALL = {"one": "1", "two": "2", "three": "3"}


def hint_in(work: Work, draft: Draft, column: Column) -> Multiplier | None:
    text = draft.prose(column)
    if text in ("", "0,1") or states_in(text):
        return None
    if found := multiplier_in(text):
        return found
    is_whole = draft.spelt.family != "float" and not work.program
    # A whole number cannot run from -55.00 to 125.00.
    ends = re.fullmatch(r"[+-]?[0-9.,]+ ?(?:[-~]|\.{2,3}|to) ?[+-]?[0-9]+[.,]([0-9]{1,2})[^0-9]*", tidy(text))
    if ends and is_whole and "range" in column.roles:
        return Multiplier(Fraction(1, 10 ** len(ends[1])), True)
    if is_whole and "remarks" in column.roles and re.match("10{1,3} ?[^0-9%]{1,6}$", text):  # as in "10 Wh"
        found, unit = split_unit(text, work.marks)
        return found if unit_of(unit) else None
    return None


@lru_cache(1024)
def multiplier_in(text: str) -> Multiplier | None:
    """A power of ten that a remark seems to apply to the value."""
    text = tidy(text)
    if part := re.search(rf"(?:(?<![0-9])1? ?/|(?:divided? by|geteilt durch|divisé par)) ?({_TENS})", text):
        return Multiplier(1 / exact(part[1], set()), True)
    times = r"(?<![a-z0-9])x|\*|(?:multipl\w+|scaled?|scaling|fa[ck]tor|gain)\W{0,3}(?:by|of|mit|par)?"
    patterns = (
        rf"(?:{times}) ?({_TENS})",
        rf"(?<![0-9.,])({_TENS}) ?(?:x\b|\*)",
        r"(?<![0-9.,~-])(?<!- )(?<!to )(0[.,]0{0,5}1)(?![0-9]|, ?[0-9]| ?(?:[-~]|\.\.|to\b))",
    )
    for pattern in patterns:
        if match := re.search(pattern, text):
            return Multiplier(exact(match[1], set()), False)
    # As in "215 = 21.5 °C" or "0...1000 = 0...100 %".
    start = r"(?:-?[0-9.]{1,6} ?(?:[-~]|to) ?)?"
    pattern = rf"(?<![\w.,])([0-9]{{1,6}}) ?{_MEANS} ?{start}([0-9]{{1,6}}(?:[.,][0-9]{{1,4}})?)"
    example = re.search(pattern, re.sub(r"\.{2,}", " to ", text))
    if example and int(example[1]) and (ratio := Fraction(example[2].replace(",", ".")) / int(example[1])) in _TENTHS:
        return Multiplier(ratio, True)
    if places := re.search(r"\b([1-3]|one|two|three) (?:decimal|nachkomma|dezimalstelle)", text):
        return Multiplier(Fraction(1, 10 ** int(_SMALL.get(places[1], places[1]))), True)
    if step := re.search(r"(0[.,][0-9]{0,5}[1-9]) ?\S{0,4} ?(?:per|/) ?(?:bit|count|digit|lsb)", text):
        return Multiplier(Fraction(step[1].replace(",", ".")), True)
    return next((Multiplier(Fraction(1, part), True) for word, part in _IN_WORDS.items() if word in text), None)


@lru_cache(1024)
def unit_of(text: str) -> str | None:
    """Its BACnet name. Whether a current is direct or alternating is no part of its unit."""
    for spelling in (text, re.sub(r"\b[AD]C\b|\([A-Za-z -]{4,}\)|\.$", "", text).strip()):
        with suppress(BadInput):
            return find_unit(spelling[:100])[0] if spelling else None
    return None
