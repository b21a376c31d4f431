"""Changes single keys of a site file, and leaves its comments, order, line ends and encoding as they are.

tomlkit is given one table at a time. Given a whole file, it gathers the [[plc]] tables that stand between [[map]]
tables, leaving their comments behind, and takes seconds over a large site.
"""

import bisect
import re
from collections.abc import Iterator, Mapping
from typing import Any

import tomlkit

from bacbridge.config.positions import Key, key_lines
from bacbridge.config.source import Source
from bacbridge.files import decode

_BYTE_ORDER_MARK = "\ufeff"


def texts_of(source: Source, key: str) -> Iterator[tuple[Key, str]]:
    """The place and the value of a key in every table that has it, such as (("plc", 0, "port"), "/dev/ttyUSB1")."""
    for name, content in source.data.items():
        tables: dict[Key, Any] = {(name,): content}
        if isinstance(content, list):
            tables = {(name, index): table for index, table in enumerate(content)}
        for place, table in tables.items():
            if isinstance(table, dict) and isinstance(table.get(key), str):
                yield (*place, key), table[key].strip()


def edited(octets: bytes, changes: Mapping[Key, str | None]) -> bytes:
    """A valid site file with other values for keys that it has. None removes a key."""
    if not changes:
        return octets
    text, encoding, _ = decode(octets, "utf-8")
    mark = _BYTE_ORDER_MARK if octets.decode(encoding).startswith(_BYTE_ORDER_MARK) else ""
    text = re.sub(r"\r(?!\n)", "\n", text)  # tomlkit refuses a lone CR
    lines = re.split(r"(?<=\n)", text)
    line_of = key_lines(text.replace("\r\n", "\n"))
    starts = [0, *_headings(lines, line_of)]
    pieces = ["".join(lines[start:end]) for start, end in zip(starts, [*starts[1:], len(lines)], strict=True)]
    for place, value in changes.items():
        number = bisect.bisect_left(starts, line_of[place]) - 1
        within = place
        if number > 0 and isinstance(place[1], int):  # the piece has just this one of the [[tables]]
            within = (place[0], 0, *place[2:])
        pieces[number] = _changed(pieces[number], within, value)
    return (mark + "".join(pieces)).encode(encoding)


def _headings(lines: list[str], line_of: Mapping[Key, int]) -> list[int]:
    """The index of each line that opens a table of the top level."""
    tables = {line - 1 for place, line in line_of.items() if len(place) <= 2}
    return sorted(index for index in tables if lines[index].lstrip().startswith("["))


def _changed(piece: str, place: Key, value: str | None) -> str:
    document = tomlkit.parse(piece)
    table: Any = document
    for part in place[:-1]:
        table = table[_as_spelt(table, part)]
    key = _as_spelt(table, place[-1])
    if value is None:
        del table[key]
    else:
        table[key] = value
    return document.as_string()


def _as_spelt(table: Any, part: str | int) -> str | int:
    """A site file may write a key in capitals."""
    if isinstance(part, int):
        return part
    return next(str(key) for key in table if key.lower() == part)
