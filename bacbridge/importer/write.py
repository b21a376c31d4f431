"""[[map]] tables as TOML text, or as a CSV list in our own columns."""

import csv
import io
import re
import tomllib
from collections.abc import Iterable
from typing import Any

import tomlkit

from bacbridge.sheets.cells import Value
from bacbridge.sheets.lists import write_names, write_raw_values, write_states
from bacbridge.sheets.quoting import as_text, quote


def to_toml(maps: list[dict[str, Value]]) -> str:
    """The [[map]] tables, each with its keys in the order given."""
    text = "\n".join(_table(keys) for keys in maps)
    text = re.sub(r"[^\n -~]", _visible, text)
    # tomlkit accepts more than the TOML that site files are read as.
    if tomllib.loads(text).get("map", []) != maps:
        raise AssertionError("the TOML does not read back as the points that were written")
    return text


def _table(keys: dict[str, Value]) -> str:
    """tomlkit spells the values. Its own tables are several times slower, and none of our keys needs quotes."""
    lines = [f"{key} = {tomlkit.item(_item(value)).as_string()}\n" for key, value in keys.items()]
    return "[[map]]\n" + "".join(lines)


def _item(value: Value) -> Any:
    """A value as a person would write it: states on one line, and a whole number with no ".0"."""
    if isinstance(value, dict):
        states = tomlkit.inline_table()
        states.update(value)
        return states
    if isinstance(value, list):
        return [_item(each) for each in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value


def _visible(found: re.Match[str]) -> str:
    """Escapes a character that cannot be seen, so that it can be found in an editor and cannot act on a terminal."""
    character = found[0]
    if character.isprintable():
        return character
    if character <= "\uffff":
        return f"\\u{ord(character):04X}"
    return f"\\U{ord(character):08X}"


def as_csv(tables: Iterable[dict[str, Any]], columns: list[str]) -> str:
    """A point list with these columns, to be saved as UTF-8."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(key, table.get(key)) for key in columns] for table in tables)
    return file.getvalue()


def _cell(key: str, value: Value | None) -> str:
    if value is None:
        return ""
    if isinstance(value, dict):
        return quote(write_states(value))
    if key == "event_enable" and isinstance(value, list):
        return "; ".join(map(str, value)) or "none"
    if key == "alarm_value":
        names = value if isinstance(value, list) else [value]
        return quote(write_names([str(name) for name in names]))
    if isinstance(value, list):
        text = write_raw_values(list(value))
        is_number = ";" not in text and "x" not in text  # to a spreadsheet, which would run "-1; 2" as a formula
        return text if is_number else as_text(text)
    if not isinstance(value, str):
        return repr(value).lower().removesuffix(".0")
    if key.endswith("address"):  # without the apostrophe a spreadsheet takes the parameter 02-15 for a date
        return f"'{value}" if value[0].isdigit() else as_text(value)
    return quote(value)
