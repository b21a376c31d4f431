"""Phrases in a remark or a title that suggest a scale. They lead to a question, and never to a scale by themselves."""

import re
from fractions import Fraction
from functools import lru_cache

from bacbridge.importer.maker.notation.numbers import Multiplier, exact, tidy

_TENS = r"(?:10{1,6}|0[.,]0{0,5}1)(?![0-9^]|[.,][0-9])"
_DIVIDED = rf"(?:(?<![0-9])1? ?/|(?:divided? by|geteilt durch|divisé par)) ?({_TENS})"
_TIMES = r"(?<![a-z0-9])x|\*|(?:multipl\w+|scaled?|scaling|fa[ck]tor|gain)\W{0,3}(?:by|of|mit|par)?"
_MULTIPLIED = (
    rf"(?:{_TIMES}) ?({_TENS})",  # "x10"
    rf"(?<![0-9.,])({_TENS}) ?(?:x\b|\*)",  # "10x"
    r"(?<![0-9.,~-])(?<!- )(?<!to )(0[.,]0{0,5}1)(?![0-9]|, ?[0-9]| ?(?:[-~]|\.\.|to\b))",  # "0.1", but in no range
)
_EXAMPLE = (
    r"(?<![\w.,])(?P<raw>[0-9]{1,6}) ?(?:=|≙|->|means|equals|corresponds to|entspricht) ?"
    r"(?:-?[0-9.]{1,6} ?(?:[-~]|to) ?)?(?P<value>[0-9]{1,6}(?:[.,][0-9]{1,4})?)"
)
_USUAL_SCALES = (Fraction(1, 10), Fraction(1, 100), Fraction(1, 1000))
_PLACES = {"1": 1, "2": 2, "3": 3, "one": 1, "two": 2, "three": 3}
_PARTS = {"deci-": 10, "tenth": 10, "zehntel": 10, "dixième": 10, "decimi": 10, "hundredth": 100, "hundertstel": 100}


@lru_cache(1024)
def multiplier_in(text: str) -> Multiplier | None:
    """The scale that a remark seems to apply to the value."""
    text = tidy(text)
    if match := re.search(_DIVIDED, text):
        return Multiplier(1 / exact(match[1], set()), sure=True)
    for pattern in _MULTIPLIED:
        if match := re.search(pattern, text):
            return Multiplier(exact(match[1], set()), sure=False)
    if ratio := _ratio_of_example(text):
        return Multiplier(ratio, sure=True)
    if match := re.search(r"\b([1-3]|one|two|three) (?:decimal|nachkomma|dezimalstelle)", text):
        return Multiplier(Fraction(1, 10 ** _PLACES[match[1]]), sure=True)
    if match := re.search(r"(0[.,][0-9]{0,5}[1-9]) ?\S{0,4} ?(?:per|/) ?(?:bit|count|digit|lsb)", text):
        return Multiplier(Fraction(match[1].replace(",", ".")), sure=True)
    for word, parts in _PARTS.items():
        if word in text:
            return Multiplier(Fraction(1, parts), sure=True)
    return None


def _ratio_of_example(text: str) -> Fraction | None:
    """From "215 = 21.5 °C" or "0...1000 = 0...100 %"."""
    example = re.search(_EXAMPLE, re.sub(r"\.{2,}", " to ", text))
    if not example or int(example["raw"]) == 0:
        return None
    ratio = Fraction(example["value"].replace(",", ".")) / int(example["raw"])
    return ratio if ratio in _USUAL_SCALES else None


def step_of_range(text: str) -> Multiplier | None:
    """The scale that an integer needs to cover a range with decimals, such as "-55.00 to 125.00"."""
    ends = re.fullmatch(r"[+-]?[0-9.,]+ ?(?:[-~]|\.{2,3}|to) ?[+-]?[0-9]+[.,]([0-9]{1,2})[^0-9]*", tidy(text))
    if not ends:
        return None
    return Multiplier(Fraction(1, 10 ** len(ends[1])), sure=True)
