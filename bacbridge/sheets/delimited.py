"""Rows from CSV text, whichever separator it has."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator

from bacbridge.sheets.quoting import trim
from bacbridge.sheets.rows import MAX_TITLE_ROWS, Budget, Finder, Row, Sheet, Unreadable, no_header

MAX_LINE = 100_000
NOT_TEXT = "is not text. Save the point list as CSV or xlsx."

_SEPARATORS = ",;\t|"


def read_text(text: str, finders: tuple[Finder, ...]) -> Sheet:
    """The separator is the one that splits a row into the most column names."""
    lines = _lines(text)
    top = lines[: MAX_TITLE_ROWS + 1]
    # Titles are taken line by line, so that a stray quote in one cannot swallow the column names.
    titles = {mark: [Row(at, list(_split(line, mark))) for at, line in enumerate(top, 1)] for mark in _SEPARATORS}
    views = [*titles.items(), *((mark, _loose_records(top, mark)) for mark in _SEPARATORS)]
    for find in finders:
        if found := [(header, mark) for mark, rows in views if (header := find(rows))]:
            header, separator = min(found, key=lambda each: (-sum(map(bool, each[0].cells)), each[0].number))
            first = max(header.number, 1)
            rows = [*titles[separator][: first - 1], *_records(lines[first - 1 :], first, separator)]
            header = rows[first - 1] if header.number else header
            return Sheet([row for row in rows if any(row.cells)], header, separator)
    raise no_header(itertools.chain(*titles.values()))


def _loose_records(lines: list[str], separator: str) -> list[Row]:
    """For column names that hold line breaks. A row has the number of its first line."""
    reader, rows, number = csv.reader(lines, delimiter=separator, skipinitialspace=True), [], 1
    with contextlib.suppress(csv.Error):
        for cells in reader:
            rows.append(Row(number, [trim(cell) for cell in cells]))
            number = reader.line_num + 1
    return rows


def _lines(text: str) -> list[str]:
    budget, lines = Budget(), []
    # Ctrl-Z ends a file from some older programs.
    for number, line in enumerate(io.StringIO(text.rstrip("\x1a\0").replace("\r\r\n", "\n"), newline=""), 1):
        if "\0" in line:
            raise Unreadable(NOT_TEXT, number)
        if len(line) > MAX_LINE:
            raise Unreadable(f"is over the limit of {MAX_LINE} characters. Shorten it.", number)
        budget.spend(1, max(map(line.count, _SEPARATORS)))
        lines.append(line)
    return lines


def _split(line: str, separator: str) -> list[str]:
    return [trim(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _records(lines: list[str], first: int, separator: str) -> Iterator[Row]:
    # The strict reader catches a quote that is never closed, but has to be spared the spaces round quoted cells.
    mark, space = re.escape(separator), r"[ \xa0\u3000]" if separator == "\t" else r"[ \t\xa0\u3000]"
    padded = re.compile(rf'(?:^|(?<={mark})){space}*+("(?:[^"]|"")*+"){space}*+(?={mark}|[\r\n]|$)')
    reader = csv.reader((padded.sub(r"\1", line) for line in lines), delimiter=separator, strict=True)
    for number in itertools.count(first):
        try:
            cells = next(reader, None)
        except csv.Error:
            cure = 'Put quotes round the whole cell and double those within it: "6"" duct".'
            raise Unreadable(f"a cell starts with a quote but does not end with one. {cure}", number) from None
        if cells is None:
            return
        yield Row(number, [trim(cell) for cell in cells])
