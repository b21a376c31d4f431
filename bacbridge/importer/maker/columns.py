"""Decides what each column holds, from its heading and its cells."""

import re
from collections.abc import Callable

from bacbridge.importer.maker.address_column import choose_address
from bacbridge.importer.maker.datatypes import type_of
from bacbridge.importer.maker.doubts import SEVERAL, ask_about
from bacbridge.importer.maker.looks import is_number, is_place, is_truth, is_unit
from bacbridge.importer.maker.places import bits_of
from bacbridge.importer.maker.work import Column, Work
from bacbridge.sheets import terms
from bacbridge.sheets.cells import shown
from bacbridge.sheets.headings import WEIGHTY, role_of
from bacbridge.sheets.listed import OBJECT
from bacbridge.sheets.rows import Sheet, Unreadable, heading, repeats
from bacbridge.site.points.table import MapTable

_OURS = {heading(key): key for key in MapTable.model_fields}
# Makers use these keys' names for other things, so they are ours only beside an object column.
_BORROWED = (
    *("object", "address", "name", "description", "type", "access", "units", "min", "max", "states", "invalid"),
    *("scale", "offset", "count", "length", "poll", "word_order", "byte_order", "plc", "pulse", "refresh"),
)
_PROGRAMS = {"volttronpointname": "VOLTTRON", "isscale": "ioBroker", "respectdatatype": "Kepware"}
_OF_SEVERAL = ("ignore", "scale", "divisor")
_MOST_COLUMNS = 200


_FITS: dict[str, Callable[[str], object]] = {
    "address": is_place,
    "number": is_place,
    "type": type_of,
    "size": lambda text: re.match("[0-9]|bit ?[0-9]", text, re.I),
    "table": lambda text: terms.table_of(text) or terms.functions_of(text) or text == "0",
    "function": lambda text: terms.functions_of(text) or terms.table_of(text) or text == "0",
    "access": terms.access_of,
    "order": terms.order_of,
    "word_order": terms.order_of,
    "bit": bits_of,
    "sign": lambda text: terms.sign_of(text) is not None,
    **dict.fromkeys(("writable", "read_only", "readable", "word_swap", "byte_swap", "negate"), is_truth),
}
_BY_CELLS = _FITS | {"table": terms.table_of}


def find_columns(sheet: Sheet, named: list[tuple[str, str]]) -> list[Column]:
    """With the roles that the user has given. Every column also answers to "column 3" and so on."""
    rows = [row for row in sheet.rows if row.number > sheet.header.number and not repeats(row, sheet.header)]
    rows = [row for row in rows if sum(cell != "" for cell in row.cells) > 1] or rows
    width = max((at + 1 for row in [sheet.header, *rows] for at, cell in enumerate(row.cells) if cell != ""), default=0)
    if width > _MOST_COLUMNS:
        raise Unreadable(f"has more than {_MOST_COLUMNS} columns. Copy the points alone to a new file.")
    titles = [" ".join(shown(cell).split())[:200] for cell in sheet.header.cells] + [""] * width
    columns = []
    for at, title in enumerate(titles[:width]):
        texts = {row.number: shown(row.cells[at]) for row in rows if at < len(row.cells)}
        if not heading(title) or not title.isprintable() or _spelling(title) in map(_spelling, titles[:at]):
            title = f"column {at + 1}"
        columns.append(Column(at, title, {row: text for row, text in texts.items() if not terms.is_nothing(text)}))
    for given, title in named:
        key = "address" if given == "hex" else given
        matches = [column for column in columns if _spelling(title) == _spelling(column.title)] or [
            column for column in columns if heading(title) in (heading(column.title), f"column{column.at + 1}")
        ]
        if not matches:
            listed = ", ".join(f'"{column.title}"' for column in columns[:40])
            raise Unreadable(f'--column: there is no column "{title}". There are {listed}.', sheet.header.number)
        column = matches[0]
        if key not in _OF_SEVERAL and any(key in other.roles for other in columns if other is not column):
            raise Unreadable(f"--column: {key} is given twice. Give it once.")
        column.roles += [key] * (key not in column.roles)  # two questions may have the same answer
        column.chosen, column.in_hex = True, column.in_hex or given == "hex"
    return columns


def _spelling(title: str) -> str:
    return "".join(title.casefold().split())


def has_objects(columns: list[Column]) -> bool:
    for column in columns:
        if "object" in column.roles:
            return True
        if heading(column.title) == "object" and not column.chosen:
            return not column.samples or any(map(OBJECT.fullmatch, column.samples.values())) or len(columns) == 2
    return False


def assign_roles(work: Work, sheet: Sheet) -> None:
    names = [heading(column.title) for column in work.columns]
    work.program = next((_PROGRAMS[name] for name in names if name in _PROGRAMS), None)
    if shown(sheet.rows[0].cells[0]).startswith("ModbusManager"):  # NIBE's
        work.program = "ModbusManager"
    ours, given = has_objects(work.columns), {role for column in work.columns for role in column.roles} - {"ignore"}
    for column, name in zip(work.columns, names, strict=True):
        key = _OURS.get(name)
        if column.roles in (["scale"], ["divisor"]) and role_of(column.title) not in WEIGHTY:
            # A unit or a remark that also holds a scale is still a unit or a remark.
            is_text = column.share(is_number) < 0.5 or role_of(column.title) in ("units", "range")
            column.hints, column.chosen = (column.roles[0], False) if is_text else (None, True)
        if column.chosen:
            continue
        if not column.samples:
            column.roles, column.remark = ["ignore"], "empty"
        elif sheet.separator and column.at >= len(sheet.header.cells):  # the overflow of a row
            column.roles = ["remarks"]
        elif key and key not in given and (ours or key not in _BORROWED):
            column.roles, column.chosen = [key], True
        else:
            written = shown(sheet.header.cells[column.at]) if column.at < len(sheet.header.cells) else ""
            column.roles = [_role(column, role_of(written), "rawlow" in names)]
        if column.hints and column.roles == ["unknown"]:
            column.roles = ["remarks"]
    for column in work.columns:
        if not column.chosen and column.roles[0] not in SEVERAL and any(c.chosen for c in work.all(*column.roles)):
            column.roles, column.remark = ["ignore"], "left out for the column that was named"
    choose_address(work, sheet)
    _choose_name(work)
    for column in work.columns:
        if not column.chosen:
            ask_about(work, column)


def _role(column: Column, role: str | None, has_ranges: bool) -> str:
    """The cells outrank the heading: a column "Size" may hold types, and "Data Type" access."""
    if role in ("ignore", "remarks") and column.share(lambda text: len(text) > 6 and terms.table_of(text)) >= 0.4:
        return "table"
    if column.share(re.compile("FIX[0-4]").fullmatch) >= 0.1:  # SMA's formats
        return "fixed"
    if heading(column.title) == "bits" and {"1"} != set(column.samples.values()) <= {"1", "8", "16", "32", "64"}:
        return "size"
    if heading(column.title) == "byte":
        return "bit" if column.share(lambda text: not text.isdigit() and bits_of(text)) >= 0.5 else "unknown"
    if role not in ("units", "name", "description", "remarks", "word_order", "sign", "ignore"):
        for kind in ("table", "type", "access", "order"):
            telling = role in WEIGHTY or any(len(text) > 2 or text in "Rr" for text in column.samples.values())
            if telling and column.share(_BY_CELLS[kind]) >= (0.8 if kind == "order" else 0.5):
                return kind
    if role == "factor" and has_ranges and not column.share(is_number):
        return "linear"
    if role == "poll" and column.share(lambda text: text.lower() in ("true", "false")) == 1:
        return "ignore"
    if role == "order" and column.share(is_truth) == 1:
        return "unknown"
    if role and (role not in _FITS or column.share(_FITS[role]) >= 0.5):
        return role
    if role in ("type", "access", "order", "word_order", "table") and column.share(_FITS[role]):
        return role  # the rows that it does not fit are refused
    wordy = not column.share(is_number) and column.share(is_truth) < 0.8
    if role in ("address", "number") or (role in ("size", "function", "bit") and wordy):
        return "name" if wordy else "unknown"
    if role is None and wordy and column.share(is_unit) >= 0.6:
        return "units"
    if role is None and (column.share(is_place) >= 0.8 or column.share(re.compile(r"\(?x ?[-+*/] ?\d").match) >= 0.2):
        return "unknown"
    if role is None and column.share(is_number) < 0.2 and column.share(is_truth) < 0.8:
        return "remarks"
    return "unknown"


def _choose_name(work: Work) -> None:
    """A column that repeats one word down the list groups the rows, and names none of them."""
    texts = [column for column in (*work.all("name"), *work.all("description")) if column.samples]
    texts = texts or [column for column in work.all("remarks") if column.share(lambda text: "=" in text) < 0.5][:1]
    most = max((len(set(column.samples.values())) for column in texts), default=0)
    for role in ("name", "description"):
        free = [column for column in texts if not column.chosen]
        if role == "name":
            free = [column for column in free if len(set(column.samples.values())) > most / 2]
        else:
            free.sort(key=lambda column: column.roles != ["description"])
        if free and not any(column.chosen for column in work.all(role)):
            free[0].roles = [role]
            texts.remove(free[0])
    for column in texts:
        column.roles = column.roles if column.chosen else ["remarks"]
