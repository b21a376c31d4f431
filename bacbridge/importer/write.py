"""[[map]] tables as TOML text, or as a CSV list in our own columns."""

import csv
import io
import re
import tomllib
from collections.abc import Iterable
from typing import Any

from bacbridge.sheets.cells import Value
from bacbridge.sheets.lists import write_raw_values, write_states
from bacbridge.sheets.quoting import as_text, quote


def to_toml(maps: list[dict[str, Value]]) -> str:
    tables = ("".join(f"{key} = {_value(value)}\n" for key, value in table.items()) for table in maps)
    text = "\n".join(f"[[map]]\n{table}" for table in tables)
    if tomllib.loads(text).get("map", []) != maps:
        raise AssertionError("the TOML does not read back as the points that were written")
    return text


def as_csv(tables: Iterable[dict[str, Any]], columns: list[str]) -> str:
    """To be saved as UTF-8."""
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
    if isinstance(value, list):
        return as_text(text) if ";" in (text := write_raw_values(value)) or "x" in text else text
    if not isinstance(value, str):
        return repr(value).lower().removesuffix(".0")
    if key.endswith("address"):  # without the apostrophe a spreadsheet takes the parameter 02-15 for a date
        return f"'{value}" if value[0].isdigit() else as_text(value)
    return quote(value)


def _value(value: Value) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{raw} = {_string(text)}" for raw, text in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        return _string(value)
    return repr(value).lower().removesuffix(".0") if abs(value) < 1e15 else repr(value)


def _string(text: str) -> str:
    """What cannot be seen is escaped, so that it can be found in an editor and cannot act on a terminal."""
    return '"' + re.sub(r'["\\]|[^ -~]', lambda letter: _letter(letter[0]), text) + '"'


def _letter(letter: str) -> str:
    if letter in '"\\':
        return f"\\{letter}"
    if letter.isprintable():
        return letter
    return f"\\u{ord(letter):04X}" if letter <= "\uffff" else f"\\U{ord(letter):08X}"
