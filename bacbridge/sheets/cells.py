"""From what people type in a cell to the value of a [[map]] key. A cell with no sure meaning raises ValueError."""

import re
import unicodedata
from collections.abc import Iterable

from bacbridge.sheets.lists import read_names, read_raw_values, read_states, whole
from bacbridge.sheets.quoting import is_damaged, unquote
from bacbridge.sheets.rows import Cell, Unusable
from bacbridge.sheets.stored import refuse_scientific

Value = str | int | float | bool | list[int | float] | list[int | float | str] | list[str] | dict[str, str]

NUMBER_KEYS = (
    *("count", "length", "scale", "offset", "min", "max", "cov_increment", "relinquish_default"),
    *("poll", "max_age", "pulse", "refresh", "on_value", "off_value"),
    *("high_limit", "low_limit", "deadband", "time_delay", "notification_class"),
)

_LIST_KEYS = ("states", "alarm_value", "event_enable")

# Spreadsheets write TRUE and FALSE in their own language.
_YES = "true yes y on 1 wahr ja vrai oui verdadero verdadeiro vero waar sí si 是"
_NO = "false no n off 0 falsch nein faux non falso onwaar 否"
_TRUTH = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_ACCESS = {
    "ro": "read-only",
    "readonly": "read-only",
    "rw": "read-write",
    "r-w": "read-write",
    "readwrite": "read-write",
    "wo": "write-only",
    "writeonly": "write-only",
}
_RETYPE = "Format the column as text and type it again"
_DATE = re.compile(
    r"\d{1,2}[-. /]+[^\W\d]{3,9}\.?([-. /]+\d{2,4})?|[^\W\d]{3,4}\.?[-/]\d{2,4}"
    r"|\d{1,4}([-./])\d{1,2}\2\d{1,4}([ t].*)?|\d{1,2}/\d{1,2}|\d+[年月].*"
)
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234 may be a fraction, or over a thousand
_TOO_MANY_DIGITS = 1e15  # a spreadsheet keeps fifteen


def decimal_marks(cells: Iterable[Cell], separator: str) -> set[str]:
    """The decimal marks that a list's numbers are seen to use. Commas between the cells suggest the point."""
    seen = set()
    texts = {cell for cell in cells if isinstance(cell, str)}
    for text in map(_tidy, texts):
        if not _EITHER_WAY.fullmatch(text):
            seen |= {mark for mark in ".," if mark in text and _with_mark(text, mark) is not None}
    if not seen and separator == ",":
        return {"."}
    return seen


def convert(key: str, cell: Cell, marks: set[str]) -> Value:
    """The value of a key, from its cell. `marks` are the decimal marks that the list uses."""
    if isinstance(cell, Unusable):
        raise ValueError(cell.why)
    if isinstance(cell, str):
        if is_damaged(cell):
            raise ValueError("is a spreadsheet error, or has lost characters. Type it again")
        if key not in _LIST_KEYS and ("\n" in cell or "\r" in cell):
            raise ValueError("holds a line break. Remove it, or close the quote that starts the cell")
        if literal := re.fullmatch(r'="([^"]*)"', cell):  # how some programs keep a CSV cell as text
            cell = literal[1]
    if key in ("address", "write_address", "scale_address", "feedback_address"):
        return _address(cell)
    if key == "states":
        return read_states(unquote(shown(cell)))
    if key == "alarm_value":
        return read_names(unquote(shown(cell)))
    if key == "event_enable":
        return _transitions(_tidy(shown(cell)))
    if key == "invalid":
        if isinstance(cell, float) and abs(cell) >= _TOO_MANY_DIGITS:
            raise ValueError(f"has more digits than a spreadsheet keeps. {_RETYPE}")
        return read_raw_values(_tidy(shown(cell)))
    if key in ("on_value", "off_value") and (raw := whole(_tidy(shown(cell)))) is not None:
        return raw
    if key == "invert":
        return _truth(cell)
    if key == "relinquish_default" and not isinstance(cell, float) and (word := shown(cell).lower()).isalpha():
        return _TRUTH.get(word, word)
    if key in NUMBER_KEYS:
        return _number(cell, marks)
    text = unquote(shown(cell))
    if key in ("access", "override", "word_order", "byte_order"):
        text = re.sub(r"[\s_/-]+", "-", _tidy(text))
        return _ACCESS.get(text, text)
    if key in ("object", "type"):
        return re.sub(r"[\s_]", "", _tidy(text))
    return text


def shown(cell: Cell) -> str:
    """The cell as a spreadsheet shows it."""
    if isinstance(cell, bool):
        return str(cell).upper()
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _tidy(text: str) -> str:
    """In lower case, with plain forms for full-width characters, dashes and apostrophes."""
    text = unicodedata.normalize("NFKC", text).lower().replace("’", "'").removeprefix("'")
    return re.sub("[−‐‑–]", "-", text)


def _number(cell: Cell, marks: set[str]) -> int | float:
    """A whole number is an int, so that it can be a count or a length."""
    number = cell if isinstance(cell, float) else as_number(shown(cell), marks)
    if number.is_integer() and abs(number) < _TOO_MANY_DIGITS:
        return int(number)
    return number


def _transitions(text: str) -> list[str]:
    """As in "to-offnormal, to-fault". An empty cell means all of them, so "none" says that there are none."""
    if text == "none":
        return []
    if text == "all":
        return ["to-offnormal", "to-fault", "to-normal"]
    return re.findall(r"(?:to[\s_-]*)?(?:off[\s_-]*)?[^\s,;|/+\[\]\"']+", text)


def _truth(cell: Cell) -> bool:
    if (word := _tidy(shown(cell))) not in _TRUTH:
        raise ValueError("must be true or false")
    return _TRUTH[word]


def _with_mark(text: str, mark: str) -> float | None:
    """The value if `mark` is the decimal mark; the other one, a space or an apostrophe may then group thousands."""
    group = "[, ']" if mark == "." else "[. ']"
    digits = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    match = re.fullmatch(rf"([+-]?) ?({digits})(?:[{mark}]([0-9]*))?(e[+-]?[0-9]{{1,3}})?", text)
    if not match or not (match[2] or match[3]):
        return None
    return float(f"{match[1]}{re.sub(group, '', match[2])}.{match[3] or 0}{match[4] or ''}")


def is_numeric(text: str) -> bool:
    """Whether the whole of the text is a number, with either decimal mark."""
    return any(_with_mark(_tidy(text), mark) is not None for mark in ".,")


def as_number(text: str, marks: set[str]) -> float:
    """The number that is the whole of the text. One such as 1,234 is taken only if `marks` settles it."""
    text = _tidy(text)
    either = _EITHER_WAY.fullmatch(text)
    if either and marks != {either[1]}:
        digits = text.replace(either[1], "")
        raise ValueError(f"could have a decimal mark or a thousands mark. Write {text}0 or {digits}")
    possible_marks = either[1] if either else ".,"
    for mark in possible_marks:
        if (number := _with_mark(text, mark)) is not None:
            return number
    if _DATE.fullmatch(text):
        raise ValueError(f"has been turned into a date. {_RETYPE}")
    raise ValueError("must be a number")


def _address(cell: Cell) -> str:
    """In the usual letter case. Only a site can tell whether its device has the address."""
    refuse_scientific(cell)
    text = _tidy(shown(cell))
    if isinstance(cell, float) and text.endswith(".1"):
        raise ValueError(f"is stored as a number, so it could be bit 1 or bit 10. {_RETYPE}")
    if _DATE.fullmatch(text):
        raise ValueError(f"has been turned into a date. {_RETYPE}")
    if re.fullmatch(r"[0-9]{1,4}|[0-9]-[0-9]{1,2}", text):  # from the coil 00017, or the parameter 02-15
        raise ValueError(f"has lost its leading zeros, or lacks its area, as in D100 or hr:100. {_RETYPE}")
    text = re.sub(r"\s", "", text)
    is_number = re.fullmatch(r"[0-9][0-9.,]*(e[+-][0-9]+)?", text)
    is_reference = re.fullmatch(r"[0-9]{5,6}(\.[0-9]{1,2})?", text)  # as in 40001 or 40001.3
    if is_number and not is_reference:
        raise ValueError(f"has been reformatted as a number. {_RETYPE}")
    if re.fullmatch(r"[a-z]{1,3}\.?[0-9][0-9a-f.]*(-[0-9]+)?|[a-z][a-f]", text):  # a PLC's, as in D100.3 or XA
        return text.upper()
    return re.sub(r"(?<=:0x)[0-9a-f]+", lambda digits: digits[0].upper(), text)
