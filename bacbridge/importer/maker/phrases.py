"""Multipliers, formulas, ranges and lists of states, as they are written in cells."""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from bacbridge.sheets.cells import as_number
from bacbridge.sheets.lists import whole

_NUMBER = r"[0-9]{1,20}(?:[.,][0-9]{1,20})*(?:e[+-]?[0-9]{1,2})?"


class Multiplier(NamedTuple):
    """It is `sure` if the way it is written says that the raw value is multiplied by `number`."""

    number: Fraction
    sure: bool


@lru_cache(4096)
def tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[⁻⁰¹²³⁴⁵⁶])", "^", text[:2000])).lower()
    return re.sub("[−–]", "-", text).replace("(-)", "-").replace("⁄", "/").replace("÷", "/").replace("×", "*")


def exact(text: str, marks: set[str]) -> Fraction:
    return _exact(text, frozenset(marks))


@lru_cache(4096)
def _exact(text: str, marks: frozenset[str]) -> Fraction:
    if (number := whole(text)) is not None:
        return Fraction(number)
    try:
        return Fraction(repr(as_number(text, set(marks))))
    except ValueError as error:
        raise ValueError(f'"{text[:60]}" {error}') from None


def multiplier_of(text: str, marks: set[str]) -> Multiplier | None:
    """From a cell that holds nothing else: "10", "x0.1", "/10", "1/10" or "10^-1"."""
    text = re.sub(r"\s", "", tidy(text))
    if power := re.fullmatch(r"[x*]?10(?:\^|\*\*)\(?([+-]?[0-9]{1,2})\)?", text):
        return Multiplier(Fraction(10) ** int(power[1]), int(power[1]) <= 0)
    if (part := re.fullmatch(rf"(?:[x*]?1)?/({_NUMBER})", text)) and (number := exact(part[1], marks)):
        return Multiplier(1 / number, True)
    if match := re.fullmatch(rf"[x*]?([+-]?{_NUMBER})[x*]?", text):
        return Multiplier(exact(match[1], marks), False)
    return None


def split_unit(text: str, marks: set[str]) -> tuple[Multiplier | None, str]:
    """From "0.1 Hz", "1/10 °C", "V/100" or "°C x 10". The last is written for a multiplier and for a divisor."""
    text = re.sub(r"^[\[(](.*)[\])]$", r"\1", " ".join(text[:200].split()))
    if labelled := re.search("unit ?[:：] ?([^;；，]+?)(?:, |[;；，]|$)", text, re.I):  # as in "0-30; Unit: 0.1kW"
        text = labelled[1]
    text = re.sub(r"(?<![0-9.])(?=\.[0-9])", "0", text)
    # A power of ten that is raised, or no longer is.
    text = re.sub(r"(?<![0-9.,])10(?:\^?[-−–]|⁻)([1-6¹²³])(?![0-9])", lambda power: f"10^-{tidy(power[1])}", text)
    text = re.sub(rf"^-?{_NUMBER} ?(?:[-–~]|\.\.+|to) ?{_NUMBER} ?", "", text)  # a range, as in "0-100 %"
    factor = rf"(?:1?/ ?|10\^)?-?{_NUMBER}"
    if before := re.fullmatch(rf"([x×*] ?)?({factor}) ?[*×]? ?((?:[^\d/.,=:~+\s-].*)?)", text):
        found = multiplier_of(before[2], marks)
        # "10 Wh" counts tens, but "10ths" and "100%" do not.
        counts = not before[1] and re.fullmatch("10+", before[2]) and not re.match("$|%|ths|x|tel", before[3])
        sure = found and (found.sure or found.number <= 1 or counts)
        return found and Multiplier(found.number, bool(sure)), before[3]
    if after := re.fullmatch(rf"(.*?) ?[(\[]?((?:[x×*/] ?|(?<=[(\[])|(?<= )(?=10\^)){factor})[)\]]?", text):
        found = multiplier_of(after[2], marks)
        return found and Multiplier(found.number, found.sure or found.number <= 1), after[1]
    return None, text


class Formula(NamedTuple):
    """`power` is the address or the name of the row that holds a power of ten."""

    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    power: str | None = None


def formula_of(text: str, marks: set[str]) -> Formula | None:
    """None unless it is a straight line, or multiplies by ten to the power of another register."""
    text = re.sub(r"\s|;$", "", tidy(text))
    if call := re.fullmatch(rf"scale\((-?{_NUMBER})\)", text):  # VOLTTRON
        return Formula(exact(call[1], {"."}))
    text = re.sub(r"\b(?:value|val|raw|wert)\b", "x", text)
    if power := re.fullmatch(r"x\*math\.pow\(10,sf\[['\"]?([0-9]+)['\"]?\]\)|scale_reg_pow_10\((\w+)\)", text):
        return Formula(power=power[1] or power[2])
    line = re.fullmatch(rf"(?:x|\(x([+-]{_NUMBER})\))?(?:([*/])(-?{_NUMBER}))?([+-]{_NUMBER})?", text)
    if not line or not (text[:1] in "x(/" or line[2]):
        return None
    before, factor, after = (exact(number, marks) for number in (line[1] or "0", line[3] or "1", line[4] or "0"))
    if not factor or (text[0] == "*" and factor > 1):
        return None
    scale = 1 / factor if line[2] == "/" else factor
    return Formula(scale, before * scale + after)


def range_of(text: str, marks: set[str]) -> tuple[Fraction, Fraction] | None:
    """From "0 to 100", "-40...85 °C" or "[1, 16]"."""
    number = rf"[+-]?(?:0x[0-9a-f]{{1,16}}|{_NUMBER})"
    text = tidy(text)
    match = re.fullmatch(r"\[([+-]?[0-9.]+), ?([+-]?[0-9.]+)\]", text) or re.fullmatch(
        rf"({number}) ?(?:to|through|bis|à|[-~]|\.{{2,3}}) ?({number})[^0-9(]*(?:\(.*\))?", text
    )
    return (exact(match[1], marks), exact(match[2], marks)) if match else None


@lru_cache(1024)
def no_reading_in(text: str) -> list[int | float]:
    """The raw values that a remark says mean "no reading"."""
    means = r"n/a|nan\b|not (?:available|implemented|connected|valid)|invalid|no (?:data|sensor)|ungültig"
    found = re.findall(rf"(?<![\w.,-])(-?(?:0x[0-9a-f]{{1,16}}|[0-9]{{1,20}})) ?[=:] ?(?:{means})", tidy(text))
    return list(dict.fromkeys(whole(number) or 0 for number in found))


@lru_cache(1024)
def lists_bits(text: str) -> bool:
    return bool(
        re.search(r"\bbit ?[0-9]|\bb[0-9]+ ?[:=：]|bit.?(field|map|mask|wise|cod)|(each|every) bit", text, re.I)
    )


@lru_cache(1024)
def states_in(text: str) -> dict[int, str]:
    """Empty unless the text lists at least two values, and no bits or ranges of values."""
    text = unicodedata.normalize("NFKC", text[:8000])
    if not re.search(r'[0-9a-fA-F]"? ?[-–=:]', text):  # as most cells do not
        return {}
    if lists_bits(text) or re.search(r"[0-9] ?(?:[-~]|\.\.+|to) ?[0-9]+ ?[:=]|[<>]=? ?[0-9]", text):
        return {}
    marks = "=" if "=" in text else ":" if ":" in text else r"[-–] ?(?=[^\W\d]{2})"
    start = r"^|(?<=[\s;,|(\[{])|(?<=[a-zA-Z]/)"
    _, *parts = re.split(rf"(?:{start})\"?(-?(?:0x[0-9a-fA-F]{{1,8}}|[0-9]{{1,10}}))\"? ?{marks}", text)
    if any(re.match("0[0-9]", number) for number in parts[::2]) and any((whole(n) or 0) > 9 for n in parts[::2]):
        return {}  # 00, 01 and 10 may be binary or hex
    states: dict[int, str] = {}
    for number, written in zip(parts[::2], parts[1::2], strict=True):
        state = " ".join(written.split()).strip(' ;,.|/"{}')
        state = state[:-1] if state.endswith(")") and "(" not in state else state
        known = states.setdefault(whole(number) or 0, state)
        if not state or not known.lower().startswith(state.lower()):
            return {}
    if marks == ":" and any(re.match("[0-9]{2}", written) for written in parts[1::2]):  # times of day
        return {}
    return states if len(states) > 1 else {}
