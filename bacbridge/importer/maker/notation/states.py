"""Lists of named values in a cell, such as "0=Off, 1=On"."""

import re
import unicodedata
from functools import lru_cache

from bacbridge.importer.maker.notation.numbers import tidy
from bacbridge.sheets.lists import whole

_NO_READING = r"n/a|nan\b|not (?:available|implemented|connected|valid)|invalid|no (?:data|sensor)|ungültig"
_BITS = r"\bbit ?[0-9]|\bb[0-9]+ ?[:=：]|bit.?(field|map|mask|wise|cod)|(each|every) bit"
_NAMED_RANGE = r"[0-9] ?(?:[-~]|\.\.+|to) ?[0-9]+ ?[:=]|[<>]=? ?[0-9]"  # as in "1-100=Speed"
_VALUE = r'(?:^|(?<=[\s;,|(\[{])|(?<=[a-zA-Z]/))"?(-?(?:0x[0-9a-fA-F]{1,8}|[0-9]{1,10}))"? ?'
# After a state's text, these give a meaning to values that the list does not name.
_OTHER_VALUES = re.compile(
    r"\b(else|otherwise|other values?|sonst|ansonsten|sinon|altrimenti|иначе)\b"
    r"|[,;.(\n] ?((all|any) )?(others?|rest|remaining|andere|autres?|остальные|其他|其它|其余)\b"
    r"|[,;\n] ?-?[0-9]+ ?([-~]|\.\.+|to) ?[0-9]+\b"  # as in ", 1-600 s"
    r"|[,;\n] ?-?[0-9]+ ?(\+|(or|and) (more|above|higher|greater|over|up)\b)"
    r"|[,;\n] ?[nx] ?[=:]",
    re.I,
)
# Ahead of a list, these show a measurement of which only a few values have names.
_MEASUREMENT = re.compile(
    r"(?<![\w.])[0-9]+ ?([-~]|\.\.+|to) ?[0-9]+|\bin (milli)?(seconds|minutes|hours|days|sekunden|minuten|stunden)\b",
    re.I,
)
_DASH = r"[-–] ?(?=[^\W\d]{2})"
_ELLIPSIS = re.compile(r"\.{3}\W*$")
_UNUSED_VALUES = re.compile("reserv|invalid|undefined|not used|unused|保留", re.I)


@lru_cache(1024)
def no_reading_in(text: str) -> list[int]:
    """The raw values that a remark says mean "no reading"."""
    found = re.findall(rf"(?<![\w.,-])(-?(?:0x[0-9a-f]{{1,16}}|[0-9]{{1,20}})) ?[=:] ?(?:{_NO_READING})", tidy(text))
    return list(dict.fromkeys(whole(number) or 0 for number in found))


@lru_cache(1024)
def lists_bits(text: str) -> bool:
    return bool(re.search(_BITS, text, re.I))


@lru_cache(1024)
def states_in(text: str) -> dict[int, str]:
    """The named values. Empty unless the text lists at least two, and no bits or ranges of values."""
    text = _normal(text)
    if not re.search(r'[0-9a-fA-F]"? ?[-–=:]', text):  # as most cells do not
        return {}
    if lists_bits(text) or re.search(_NAMED_RANGE, text):
        return {}

    mark = _mark_in(text)
    parts = re.split(_VALUE + mark, text)
    numbers = parts[1::2]
    texts = parts[2::2]
    values = [whole(number) or 0 for number in numbers]
    if any(re.match("0[0-9]", number) for number in numbers) and max(values) > 9:
        return {}  # 00, 01 and 10 may be binary or hex
    if mark == ":" and any(re.match("[0-9]{2}", written) for written in texts):
        return {}  # times of day

    states: dict[int, str] = {}
    for value, written in zip(values, texts, strict=True):
        state = _trimmed(written)
        first = states.setdefault(value, state)
        if not state or not first.lower().startswith(state.lower()):  # a value may be listed twice, if alike
            return {}
    return states if len(states) > 1 else {}


def starts_with_state(text: str) -> bool:
    """Whether it starts as "2=Auto" does, and so may be the rest of a list."""
    text = _normal(text)
    return bool(re.match(_VALUE + _mark_in(text), text))


def starts_with_other_values(text: str) -> bool:
    """Whether it starts as "2-600 seconds" or "else auto" does, and so may be the end of a list."""
    text = _normal(text)
    other = _OTHER_VALUES.search(f"\n{text}")
    return bool(re.match(rf"\W*[0-9]*({_NAMED_RANGE})", text) or (other and other.start() <= 1))


def is_like_a_heading(text: str) -> bool:
    """Whether it is one number, a dash and words, as both the state "2 - Auto" and the title "2 - Setpoints" are."""
    text = _normal(text)
    return starts_with_state(text) and _mark_in(text) == _DASH and not states_in(text)


def leaves_values_unnamed(text: str) -> bool:
    """Whether a list of states shows that there are other values, as "0=Off, 65535=Forever, else seconds" does."""
    values = states_in(text).keys()
    text = _normal(text)
    preface, *parts = re.split(_VALUE + _mark_in(text), text)
    state_texts = parts[1::2]
    for written in state_texts:
        other = _OTHER_VALUES.search(written)
        if other and not _UNUSED_VALUES.search(written, other.end()):
            return True
    has_gaps = max(values) - min(values) >= len(values)
    skips_values = any(map(_ELLIPSIS.search, state_texts))
    return has_gaps and (skips_values or bool(_MEASUREMENT.search(preface)))


def _normal(text: str) -> str:
    """With plain forms for full-width characters, and for a 0x that was typed on a Cyrillic keyboard."""
    text = unicodedata.normalize("NFKC", text[:8000])
    return re.sub("(?<![0-9])0[\N{CYRILLIC SMALL LETTER HA}\N{CYRILLIC CAPITAL LETTER HA}X](?=[0-9a-fA-F])", "0x", text)


def _mark_in(text: str) -> str:
    """The pattern of what stands between a value and its text."""
    if "=" in text:
        return "="
    if re.search(f"{_VALUE}:", text):
        return ":"
    return _DASH


def _trimmed(written: str) -> str:
    state = " ".join(written.split()).strip(' ;,.|/"{}')
    if "(" not in state:
        return state.removesuffix(")")
    return state
