"""A point list in our own columns, as the keys of [[map]] tables."""

import difflib
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from bacbridge.sheets.cells import NUMBER_KEYS, Value, convert, decimal_marks, is_numeric, shown
from bacbridge.sheets.headings import EVERYDAY_HEADINGS, SIGNIFICANT_ROLES, role_of
from bacbridge.sheets.rows import Cell, Row, Sheet, Unreadable, Unusable, heading, repeats
from bacbridge.sheets.terms import access_of, functions_of, is_nothing, order_of, sign_of, table_of

OBJECT = re.compile(r"(?:[AB][IOV]|MS[IOV]|LAV|ACC|CSV)[\s:_-]?[0-9]+", re.I)
_TYPE = re.compile(r"[a-z]+_?(8|16|32|64)[a-z]*|u?d?(int|word)|float|real|long|short|double|bcd", re.I)
_OVERRIDES = ("restore", "keep", "after-a-miss")
ALARM_COLUMNS = (
    *("high_limit", "low_limit", "deadband", "alarm_value", "feedback_address"),
    *("time_delay", "alarm_text", "event_enable", "notification_class"),
)
_ALARM_HEADINGS = {heading(key): key for key in ALARM_COLUMNS}
# The columns that can show a list to be one of alarms: by a number, or by a cell of an object that takes the key.
_SHOWN_BY_NUMBER = ("high_limit", "low_limit", "notification_class")
_SHOWN_BY_OBJECT = {"alarm_value": ("BI", "BV", "MSI", "MSV"), "feedback_address": ("BO", "MSO")}


class Remark(NamedTuple):
    """A mistake or a note. `row` is None for the whole file. `key` names a cell that the row's table lacks."""

    row: int | None
    message: str
    key: str | None = None


class Entry(NamedTuple):
    """A row's number, and the keys of its [[map]] table."""

    row: int
    table: dict[str, Value]


@dataclass
class Listed:
    """A point list as it was read. With `problems` it must not be used. `notes` say what was left out or decided."""

    entries: list[Entry] = field(default_factory=list)
    problems: list[Remark] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)


def entries_of(sheet: Sheet, keys: Collection[str], ignored: Collection[int] = ()) -> Listed:
    """`keys` are those of [[map]]. Cells are converted, but whether a table makes sense is for the caller to check."""
    listed = Listed()
    rows = list(_point_rows(sheet, listed))
    if not rows:
        raise Unreadable("there are no points below the column names.", sheet.header.number)
    columns = _columns(sheet, keys, ignored, listed)
    listed.problems += _misaligned(sheet, rows, columns)
    keyed = [{key: row.cells[at] for at, key in columns.items() if at < len(row.cells)} for row in rows]
    marks = decimal_marks((cells.get(key, "") for cells in keyed for key in NUMBER_KEYS), sheet.separator)
    for row, cells in zip(rows, keyed, strict=True):
        table: dict[str, Value] = {}
        for key, cell in cells.items():
            try:
                if not _is_blank(key, cell):
                    table[key] = convert("name" if _is_state_text(key, cells) else key, cell, marks)
            except ValueError as error:
                what = key if isinstance(cell, Unusable) else f'{key} "{shown(cell)[:60]}"'
                listed.problems.append(Remark(row.number, f"{what} {error}.", key))
        listed.entries.append(Entry(row.number, table))
    return listed


def keys_in_use(keys: Collection[str], sheet: Sheet) -> list[str]:
    """Those of the keys that this list's columns stand for, if no site with a notification class names it.

    Such a list may be older than the alarm keys, and have "High limit" or "time_delay" as remarks.
    So those keys count only if a column that is spelt as one of them sets an alarm.
    """
    titles = [shown(title).lower() for title in sheet.header.cells]
    spelt_as_keys = {key: titles.index(key) for key in (*_SHOWN_BY_NUMBER, *_SHOWN_BY_OBJECT) if key in titles}
    if any(_sets_alarm(sheet, key, at) for key, at in spelt_as_keys.items()):
        return list(keys)
    return [key for key in keys if key not in ALARM_COLUMNS]


def _sets_alarm(sheet: Sheet, key: str, at: int) -> bool:
    """Whether the key's column has a cell that is meant as its value, even as a wrong one."""
    if key in _SHOWN_BY_NUMBER:
        return any(is_numeric(shown(cell)) for cell in sheet.column(at))
    names = [heading(title) for title in sheet.header.cells]
    rows = (dict(zip(names, row.cells, strict=False)) for row in sheet.rows if row.number > sheet.header.number)
    objects = (cells.get("object", "") for cells in rows if not _is_blank(key, cells.get(names[at], "")))
    return any(shown(cell).upper().startswith(_SHOWN_BY_OBJECT[key]) for cell in objects)


def _why_no_alarms(title: str, key: str) -> str:
    """The warning for a column that resembles this alarm key, in a list that sets no alarms."""
    if key not in (*_SHOWN_BY_NUMBER, *_SHOWN_BY_OBJECT):
        cause = 'It needs a column such as "high_limit" beside it.'
    elif title.lower() != key:
        cause = f'Name it "{key}" if it should.'
    elif key in _SHOWN_BY_NUMBER:
        cause = "None of its cells is a number."
    else:
        cause = f"It is filled in for no {'/'.join(_SHOWN_BY_OBJECT[key])}."
    cure = "If it holds remarks, rename it: a site with a [[notification_class]] reads every alarm column."
    return f'the column "{title}" is taken for remarks, and sets no alarms. {cause} {cure}'


def _alarm_key_like(title: Cell) -> str | None:
    """The alarm key that a heading resembles."""
    close = difflib.get_close_matches(heading(title), _ALARM_HEADINGS, n=1, cutoff=0.8)
    return _ALARM_HEADINGS[close[0]] if close else None


def _is_blank(key: str, cell: Cell) -> bool:
    """Whether a cell gives no value. People put a dash where a point has no alarm."""
    return cell == "" or (key in ALARM_COLUMNS and re.fullmatch("[-–—]+", shown(cell)) is not None)


def _is_state_text(key: str, cells: dict[str, Cell]) -> bool:
    """Whether the key's cell names a state of a multi-state object, and so is kept as text, even if it is "On"."""
    if key != "relinquish_default" or shown(cells[key]).isdigit():
        return False
    return shown(cells.get("object", "")).upper().startswith("MS")


def is_significant(title: Cell, cells: list[Cell]) -> bool:
    """Whether a column that is not ours could change a value, an address or an access, by its heading or its cells."""
    texts = {text for text in map(shown, cells) if not is_nothing(text)}
    if not texts:
        return False
    if role_of(shown(title)) in SIGNIFICANT_ROLES:
        if not EVERYDAY_HEADINGS.fullmatch(heading(title)):
            return True
        # "Area" may hold "Roof" or "Holding", and only the second matters.
        readers = (access_of, table_of, functions_of, sign_of, str.isdigit, _TYPE.fullmatch)
        return any(reader(text) for text in texts for reader in readers)
    if all(text.isdigit() or len(text) == 1 for text in texts):  # these could be anything
        return False
    return any(all(map(reader, texts)) for reader in (access_of, order_of, _table, _power_of_ten))


def _table(text: str) -> bool:
    return len(text) > 2 and table_of(text) is not None  # DI and CO are also kinds of terminal and sensor


def _power_of_ten(text: str) -> bool:
    return bool(re.fullmatch(r"[x×*/]? ?(10*|0[.,]0*1)", text))


def _point_rows(sheet: Sheet, listed: Listed) -> Iterator[Row]:
    """Without titles, comments, and the column names where a printed list repeats them."""
    for row in sheet.rows:
        filled = [cell for cell in row.cells if cell != ""]
        if row.number < sheet.header.number:
            if len(filled) > 1 and any(OBJECT.fullmatch(shown(cell)) for cell in filled):
                listed.problems.append(Remark(row.number, "a point is above the column names. Move it below them."))
        elif not (len(filled) == 1 and shown(filled[0]).startswith("# ")) and not repeats(row, sheet.header):
            yield row


def _columns(sheet: Sheet, keys: Collection[str], ignored: Collection[int], listed: Listed) -> dict[int, str]:
    """The key of each column that is read."""
    ours = {heading(key): key for key in keys}
    number = sheet.header.number
    names = [heading(cell) for cell in sheet.header.cells]
    columns: dict[int, str] = {}
    for at, (name, cell) in enumerate(zip(names, sheet.header.cells, strict=True)):
        if at in ignored or cell == "":
            continue
        title = shown(cell)[:60]
        close = difflib.get_close_matches(name, ours.keys() - names, n=1, cutoff=0.8)
        if (name == "override" or close == ["override"]) and _holds_remarks(sheet.column(at)):
            close = []
            if name == "override":
                cause = f'the column "{title}" holds neither "restore" nor "keep", so it is taken for remarks'
                listed.notes.append(Remark(None, f"{cause} and left out. Rename it, or put one of those in it."))
                continue
        if name in ours and ours[name] not in columns.values():
            columns[at] = ours[name]
        elif name in ours:
            listed.problems.append(Remark(number, f'two columns are named "{ours[name]}". Remove or rename one.'))
        elif close and role_of(title) != "ignore" and sheet.column(at):
            cure = f'Did you mean "{ours[close[0]]}"? If not, give it a name less like that.'
            listed.problems.append(Remark(number, f'unknown column "{title}". {cure}'))
        elif is_significant(cell, sheet.column(at)):
            cause = f'the column "{title}" is no key of [[map]], but could change a value, an address or an access.'
            cure = "Remove it, or convert the list with `bacbridge import --format csv`."
            listed.problems.append(Remark(number, f"{cause} {cure}"))
        elif (key := _alarm_key_like(cell)) and key not in ours.values() and sheet.column(at):
            listed.notes.append(Remark(None, _why_no_alarms(title, key)))
        else:
            listed.notes.append(Remark(number, f'the column "{title}" is no key of [[map]]: left out.'))
    return columns


def _holds_remarks(cells: list[Cell]) -> bool:
    """Lists are older than the key `override`, and may have a column of that name for a hand switch."""
    texts = {shown(cell).lower() for cell in cells if cell != ""}
    return bool(texts) and not any(difflib.get_close_matches(text[:60], _OVERRIDES, cutoff=0.75) for text in texts)


def _misaligned(sheet: Sheet, rows: list[Row], columns: dict[int, str]) -> Iterator[Remark]:
    """A stray separator moves every later cell into the wrong column."""
    header = sheet.header
    separator = sheet.separator
    width = max(len(header.cells), min(len(row.cells) for row in rows))
    named = {at for at, cell in enumerate(header.cells) if cell != ""}
    cure = "Name the column."
    if separator:
        cure = f'Name the column, or put quotes round the cell that holds a "{separator}".'
    for row in rows:
        nameless = [at for at, cell in enumerate(row.cells) if cell != "" and at not in named]
        if nameless:
            at = nameless[0]
            message = f'"{shown(row.cells[at])[:60]}" is in column {at + 1}, which has no name.'
            yield Remark(row.number, f"{message} {cure}")
        elif separator == "," and len(row.cells) > width:  # a decimal comma may have split a number in two
            pairs = (",".join(map(shown, row.cells[at : at + 2])) for at in columns if columns[at] in NUMBER_KEYS)
            if split := next((pair for pair in pairs if re.fullmatch(r"-?\d+,\d+", pair)), None):
                message = f"there are more cells than columns, so {split} may be one number."
                yield Remark(row.number, f"{message} Use a decimal point, or remove the last comma.")
