"""Cells that hold several values: `states`, `invalid` and `alarm_value`."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping

from bacbridge.sheets.quoting import trim

_WHOLE = r"[+-]?(?:0x[0-9a-f]{1,16}|[0-9]{1,20})"


def whole(text: str) -> int | None:
    """A decimal or 0x number, exact at any size."""
    if not re.fullmatch(_WHOLE, text, re.I):
        return None
    return int(text, 16 if "x" in text.lower() else 10)


def read_states(text: str) -> dict[str, str]:
    """From `0=Off; 4=Cool`, or from a table as a site file writes it."""
    if text.startswith("{"):
        try:
            (table,) = tomllib.loads(f"states = {text}").values()
        except (ValueError, RecursionError):
            raise ValueError('is not a table such as { 0 = "Off", 4 = "Cool" }') from None
        return dict(table)
    before, *parts = re.split(rf"(?:^|[;,|\s])({_WHOLE}) ?=", text.removesuffix(";"), flags=re.I)
    texts = [trim(trim(part).rstrip(";,|")) for part in parts[1::2]]
    if before or not all(texts) or re.search("[=;]", "".join(texts)):
        raise ValueError("must be numbers with their texts, such as 0=Off; 4=Cool")
    states = {str(whole(number)): state for number, state in zip(parts[::2], texts, strict=True)}
    if len(states) < len(texts):
        raise ValueError("has one number twice")
    return states


def write_states(states: Mapping[str, str]) -> str:
    """As `0=Off; 4=Cool` if that reads back the same, and otherwise as a site file's table."""
    simple = "; ".join(f"{number}={text}" for number, text in states.items())
    try:
        if read_states(simple) == states:
            return simple
    except ValueError:
        pass
    pairs = (f"{number} = {json.dumps(text, ensure_ascii=False)}" for number, text in states.items())
    return f"{{ {', '.join(pairs)} }}"


def read_names(text: str) -> list[str]:
    """From `Tripped; Fire`, or from a list as a site file writes it."""
    if text.startswith("["):
        try:
            (names,) = tomllib.loads(f"names = {text}").values()
        except (ValueError, RecursionError):
            raise ValueError('is not a list such as Tripped; Fire or ["Tripped", "Fire"]') from None
        return [str(name) for name in names]
    names = [trim(name) for name in re.split(r"[;|\r\n]", text) if trim(name)]
    if not names:
        raise ValueError("names nothing. Fill it in, or empty the cell")
    return list(names)


def write_names(names: list[str]) -> str:
    """As `Tripped; Fire` if that reads back the same, and otherwise as a site file's list."""
    if names and not any(re.search(r"[;|\[]", name) or name != trim(name) for name in names):
        return "; ".join(names)
    return json.dumps(names, ensure_ascii=False)


def read_raw_values(text: str) -> list[int | float | str]:
    """From `0x8000; -1; 10-20`. A comma between plain digits could be a decimal mark, so it does not separate them."""
    values: list[int | float | str] = []
    for word in re.split(r"\s*;\s*|,\s+|,(?=0x|-)", text.strip("[] ;")):
        if (number := whole(word)) is not None:
            values.append(number)
        elif re.fullmatch(r"[+-]?[0-9]+(\.(?![0-9]{3}$)[0-9]+)?(e[+-]?[0-9]{1,3})?", word):
            values.append(float(word))
        elif re.fullmatch(f"{_WHOLE} ?- ?{_WHOLE}", word):
            values.append(word)
        else:
            raise ValueError("must be raw values with semicolons between them, such as 0x8000; -1")
    return values


def write_raw_values(values: Iterable[int | float | str]) -> str:
    """The cell that `read_raw_values` reads back as these values, even after a spreadsheet has saved it."""
    return "; ".join(map(_raw_value_text, values))


def _raw_value_text(value: int | float | str) -> str:
    if isinstance(value, int) and abs(value) >= 10**10:  # a spreadsheet would round it
        return f"{value:#x}"
    text = str(value)
    if re.search(r"\.[0-9]{3}$", text):  # 1.234 could be read as over a thousand
        return f"{text}0"
    return text
