"""From `alarm_value`, as it is written, to the values of a binary or multi-state object."""

from collections.abc import Iterable

from bacbridge.config.spelling import likely
from bacbridge.site.points.entry import Entry, Mistake
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.points.table import either

BINARY_WORDS = ("inactive", "active")
_OTHER_WORDS = (("0", "false", "off"), ("1", "true", "on"))
_MOST_LISTED = 8


def alarm_values(entry: Entry, point: PointSpec) -> tuple[int, ...]:
    """In rising order. Raises Mistake."""
    found: set[int] = set()
    for written in entry.table.alarm_value or ():
        if point.states:
            found.update(_states(entry, point, written))
        else:
            found.add(_binary(point, str(written)))
    if len(found) == (len(point.states) or len(BINARY_WORDS)):
        raise Mistake("alarm_value", f"alarm_value names every state, so {point.object} would always be in alarm.")
    return tuple(sorted(found))


def value_names(point: PointSpec, values: Iterable[int]) -> list[str]:
    """What `alarm_value` calls these values."""
    if point.states:
        return list(dict.fromkeys(point.state_texts[value - 1] for value in values))
    return [BINARY_WORDS[value] for value in values]


def _binary(point: PointSpec, written: str) -> int:
    """The point's own texts outrank words such as "on"."""
    word = written.strip().casefold()
    if word in BINARY_WORDS:
        return BINARY_WORDS.index(word)
    for value, text in enumerate((point.inactive_text, point.active_text)):
        if text and word == text.strip().casefold():
            return value
    for value, words in enumerate(_OTHER_WORDS):
        if word in words:
            return value
    raise Mistake("alarm_value", f'alarm_value of {point.object} must be "active" or "inactive", not "{written[:60]}".')


def _states(entry: Entry, point: PointSpec, written: str | int) -> list[int]:
    """A state's text outranks a number in quotes, and a list with commas."""
    if isinstance(written, str) and (named := _named(point, written)):
        return named
    text = str(written).strip()
    if text.isdecimal() and len(text) < 20:
        return [_numbered(entry, point, int(text))]
    if "," in text:
        return [number for part in text.split(",") for number in _states(entry, point, part)]
    cure = likely(text, point.state_texts)
    if not cure and len(point.states) <= _MOST_LISTED:
        cure = " Use " + either(f'"{each}"' for each in point.state_texts) + "."
    raise Mistake("alarm_value", f'{point.object} has no state "{text[:60]}".{cure}')


def _named(point: PointSpec, written: str) -> list[int]:
    numbered = list(enumerate(point.state_texts, 1))
    exact = [number for number, text in numbered if text == written]
    return exact or [number for number, text in numbered if text.casefold() == written.strip().casefold()]


def _numbered(entry: Entry, point: PointSpec, number: int) -> int:
    """BACnet numbers states from 1, whatever the PLC holds for them, and the two are easily confused."""
    by_raw_value = dict(point.states).get(number)
    cure = f'For the raw value {number}, write "{by_raw_value}".' if by_raw_value else "Give a state's text."
    if not 1 <= number <= len(point.states):
        cause = f"{point.object} has no state {number}: its states are numbered from 1 to {len(point.states)}."
        raise Mistake("alarm_value", f"{cause} {cure}")
    text = point.state_texts[number - 1]
    if by_raw_value not in (None, text):
        entry.warn("alarm_value", f'state {number} of {point.object} is "{text}". Write that instead. {cure}')
    return number
