"""Decides the role of each column, from its heading and its cells. The roles are those of `sheets/headings.py`."""

import re
from collections.abc import Callable

from bacbridge.importer.maker.dialects import FIXED_POINT_FORMATS, dialect_of
from bacbridge.importer.maker.drafts import Column, RegisterMap
from bacbridge.importer.maker.layout.address_column import choose_address
from bacbridge.importer.maker.layout.column_questions import SHARED_ROLES, ask_about_column
from bacbridge.importer.maker.layout.columns import has_objects
from bacbridge.importer.maker.notation.addresses import bits_of
from bacbridge.importer.maker.notation.datatypes import type_of
from bacbridge.importer.maker.notation.kinds import is_address, is_number, is_unit, is_yes_or_no
from bacbridge.sheets import terms
from bacbridge.sheets.cells import shown
from bacbridge.sheets.headings import SIGNIFICANT_ROLES, role_of
from bacbridge.sheets.listed import ALARM_COLUMNS, keys_in_use
from bacbridge.sheets.rows import Sheet, heading
from bacbridge.site.points.table import MapTable

# Makers use these keys' names for other things, so they are ours only beside an object column.
_COMMON_WORDS = (
    *("object", "address", "name", "description", "type", "access", "units", "min", "max", "states", "invalid"),
    *("scale", "offset", "count", "length", "poll", "word_order", "byte_order", "plc", "pulse", "refresh"),
    *ALARM_COLUMNS,
)
# Whether a cell suits a role.
_SUITS: dict[str, Callable[[str], object]] = {
    "address": is_address,
    "number": is_address,
    "type": type_of,
    "size": lambda text: re.match("[0-9]|bit ?[0-9]", text, re.I),
    "table": lambda text: terms.table_of(text) or terms.functions_of(text) or text == "0",
    "function": lambda text: terms.functions_of(text) or terms.table_of(text) or text == "0",
    "access": terms.access_of,
    "order": terms.order_of,
    "word_order": terms.order_of,
    "bit": bits_of,
    "sign": lambda text: terms.sign_of(text) is not None,
    **dict.fromkeys(("writable", "read_only", "readable", "word_swap", "byte_swap", "negate"), is_yes_or_no),
}
# The roles that cells can prove against their heading, each with its test and the share of cells that must pass.
_PROVED_BY_CELLS: tuple[tuple[str, Callable[[str], object], float], ...] = (
    ("table", terms.table_of, 0.5),
    ("type", type_of, 0.5),
    ("access", terms.access_of, 0.5),
    ("order", terms.order_of, 0.8),
)
_NEVER_OVERRULED = ("units", "name", "description", "remarks", "word_order", "sign", "ignore")


def assign_roles(regmap: RegisterMap, sheet: Sheet) -> None:
    """Gives every column a role. Where that is only assumed, it also asks."""
    headings = [heading(column.title) for column in regmap.columns]
    regmap.dialect = dialect_of(shown(sheet.rows[0].cells[0]), headings)
    our_keys = _our_keys(regmap, sheet)
    for column in regmap.columns:
        _note_scale_in_text(column)
        if not column.is_given:
            _assign(regmap, sheet, column, our_keys)

    for column in regmap.columns:
        if column.is_given or column.roles[0] in SHARED_ROLES:
            continue
        if any(rival.is_given for rival in regmap.columns_for(*column.roles)):
            column.roles = ["ignore"]
            column.remark = "left out for the column that was named"

    choose_address(regmap, sheet)
    _choose_name_and_description(regmap)
    for column in regmap.columns:
        if not column.is_given:
            ask_about_column(regmap, column)


def _our_keys(regmap: RegisterMap, sheet: Sheet) -> dict[str, str]:
    """The keys of [[map]] that a heading can be trusted to mean in this sheet, by heading."""
    excluded = {role for column in regmap.columns for role in column.roles}
    if not has_objects(regmap.columns):
        excluded.update(_COMMON_WORDS)
    keys = keys_in_use(MapTable.model_fields, sheet)
    return {heading(key): key for key in keys if key not in excluded}


def _note_scale_in_text(column: Column) -> None:
    """A unit or a remark that --column says holds a scale is still a unit or a remark."""
    role = role_of(column.title)
    if column.roles not in (["scale"], ["divisor"]) or role in SIGNIFICANT_ROLES:
        return
    if column.share(is_number) < 0.5 or role in ("units", "range"):
        column.scale_in_text = column.roles[0]
        column.is_given = False


def _assign(regmap: RegisterMap, sheet: Sheet, column: Column, our_keys: dict[str, str]) -> None:
    has_heading = column.at < len(sheet.header.cells)
    if not column.texts:
        column.roles = ["ignore"]
        column.remark = "empty"
    elif sheet.separator and not has_heading:  # the overflow of a row
        column.roles = ["remarks"]
    elif key := our_keys.get(heading(column.title)):
        column.roles = [key]
        column.is_given = True
    else:
        usual = role_of(shown(sheet.header.cells[column.at])) if has_heading else None
        # The cells outrank the heading: a column "Size" may hold types, and "Data Type" access.
        role = _by_cells(regmap, column, usual) or _by_heading(regmap, column, usual) or _by_look(column, usual)
        if role == "unknown" and column.scale_in_text:
            role = "remarks"
        column.roles = [role]


def _by_cells(regmap: RegisterMap, column: Column, usual: str | None) -> str | None:
    """The role that its cells prove, whatever the `usual` role of its heading."""
    texts = set(column.texts.values())
    if usual == "type" and any(text.casefold() in regmap.type_words for text in texts):
        return "type"
    if usual in ("ignore", "remarks") and column.share(lambda text: len(text) > 6 and terms.table_of(text)) >= 0.4:
        return "table"
    if column.share(lambda text: text.startswith("FIX") and text in FIXED_POINT_FORMATS) >= 0.1:
        return "fixed"
    if heading(column.title) == "bits" and texts != {"1"} and texts <= {"1", "8", "16", "32", "64"}:
        return "size"
    if heading(column.title) == "byte":
        is_byte_of_word = column.share(lambda text: not text.isdigit() and bits_of(text)) >= 0.5
        return "bit" if is_byte_of_word else "unknown"
    if usual in _NEVER_OVERRULED:
        return None
    if _holds_tables_by_letter(texts, usual):
        return "table"
    # One or two letters could be anything, unless the heading says that they matter.
    if usual in SIGNIFICANT_ROLES or any(len(text) > 2 or text in ("R", "r") for text in texts):
        for role, test, share in _PROVED_BY_CELLS:
            if column.share(test) >= share:
                return role
    return None


def _holds_tables_by_letter(texts: set[str], usual: str | None) -> bool:
    """As in C, HR and I. The step that reads them asks whether that is so."""
    letters = {text for text in texts if text.upper() in terms.TABLE_LETTERS}
    others = texts - letters
    if not letters or not all(map(terms.table_of, others)):
        return False
    return bool(others) or usual in ("type", "table")


def _by_heading(regmap: RegisterMap, column: Column, usual: str | None) -> str | None:
    """The usual role of its heading, if its cells suit that."""
    if usual is None:
        return None
    if usual == "factor" and not column.share(is_number):
        has_ranges = any(heading(other.title) == "rawlow" for other in regmap.columns)
        return "linear" if has_ranges else usual
    if usual == "poll" and column.share(lambda text: text.lower() in ("true", "false")) == 1:
        return "ignore"
    if usual == "order" and column.share(is_yes_or_no) == 1:
        return "unknown"
    if usual not in _SUITS:
        return usual
    suiting = column.share(_SUITS[usual])
    if suiting >= 0.5:
        return usual
    if suiting and usual in ("type", "access", "order", "word_order", "table"):
        return usual  # the rows that do not suit it are refused
    return None


def _by_look(column: Column, usual: str | None) -> str:
    """For a column whose heading is no help. Words do no harm as remarks; anything else is asked about."""
    is_yes_no = column.share(is_yes_or_no) >= 0.8
    is_words = not column.share(is_number) and not is_yes_no
    if is_words and usual in ("address", "number", "size", "function", "bit"):
        return "name"
    if usual is not None:
        return "unknown"
    if is_words and column.share(is_unit) >= 0.6:
        return "units"
    if column.share(is_address) >= 0.8 or column.share(re.compile(r"\(?x ?[-+*/] ?\d").match) >= 0.2:
        return "unknown"
    if column.share(is_number) < 0.2 and not is_yes_no:
        return "remarks"
    return "unknown"


def _choose_name_and_description(regmap: RegisterMap) -> None:
    """Leaves one column for each. The other columns of text become remarks."""
    candidates = [*regmap.columns_for("name"), *regmap.columns_for("description")]
    candidates = [column for column in dict.fromkeys(candidates) if column.texts]
    if not candidates:
        remarks = regmap.columns_for("remarks")
        candidates = [column for column in remarks if column.share(lambda text: "=" in text) < 0.5][:1]
    counts = {column: len(set(column.texts.values())) for column in candidates}
    free = [column for column in candidates if not column.is_given]

    # A column that repeats a few words down the list groups the rows, and names none of them. But one that is headed
    # "Name" is not passed over in silence: the step that names the objects asks.
    names = [column for column in free if counts[column] > max(counts.values()) / 2 or heading(column.title) == "name"]
    if names and not any(column.is_given for column in regmap.columns_for("name")):
        names[0].roles = ["name"]
        free.remove(names[0])

    free.sort(key=lambda column: column.roles != ["description"])
    if free and not any(column.is_given for column in regmap.columns_for("description")):
        free.pop(0).roles = ["description"]
    for column in free:
        column.roles = ["remarks"]
