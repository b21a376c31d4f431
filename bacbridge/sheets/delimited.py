"""Rows from CSV text, whichever separator it has."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from bacbridge.sheets.quoting import trim
from bacbridge.sheets.rows import MAX_TITLE_ROWS, Budget, Finder, Row, Sheet, Unreadable, no_header

MAX_LINE = 100_000
NOT_TEXT = "is not text. Save the point list as CSV or xlsx."

_SEPARATORS = ",;\t|"


class _Candidate(NamedTuple):
    """A row that names the columns, if the file has this separator."""

    header: Row
    separator: str


def read_text(text: str, finders: tuple[Finder, ...]) -> Sheet:
    """The rows of a CSV file. Its separator is the one that splits a row into the most column names."""
    lines = _lines(text)
    if not any(line.strip() for line in lines):
        raise Unreadable('is empty: no row names the columns "object" and "address".')
    top = lines[: MAX_TITLE_ROWS + 1]
    # The top is read in two ways. Line by line, a stray quote in a title cannot swallow the column names.
    # Record by record, a column name can hold a line break.
    by_line = {separator: _line_by_line(top, separator) for separator in _SEPARATORS}
    by_record = {separator: _loose_records(top, separator) for separator in _SEPARATORS}
    readings = [*by_line.items(), *by_record.items()]
    for find in finders:
        candidates = [_Candidate(header, separator) for separator, rows in readings if (header := find(rows))]
        if candidates:
            best = min(candidates, key=_rank)
            return _sheet(lines, by_line[best.separator], best)
    raise no_header(itertools.chain(*by_line.values()))


def _rank(candidate: _Candidate) -> tuple[int, int]:
    """The most names come first, and then the highest row."""
    names = sum(map(bool, candidate.header.cells))
    return -names, candidate.header.number


def _sheet(lines: list[str], top: list[Row], found: _Candidate) -> Sheet:
    """Takes the titles from `top`, and reads the rest strictly."""
    header, separator = found
    first = max(header.number, 1)  # a file that has no column names is given them as row 0
    titles = top[: first - 1]
    records = list(_records(lines[first - 1 :], first, separator))
    if header.number:
        header = records[0]
    return Sheet([row for row in titles + records if any(row.cells)], header, separator)


def _line_by_line(lines: list[str], separator: str) -> list[Row]:
    return [Row(number, list(_split(line, separator))) for number, line in enumerate(lines, 1)]


def _loose_records(lines: list[str], separator: str) -> list[Row]:
    """As many records as can be read. Each has the number of its first line."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = []
    number = 1
    with contextlib.suppress(csv.Error):
        for cells in reader:
            rows.append(Row(number, [trim(cell) for cell in cells]))
            number = reader.line_num + 1
    return rows


def _lines(text: str) -> list[str]:
    """The lines with their ends, within the limits."""
    budget = Budget()
    lines = []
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
    mark = re.escape(separator)
    space = r"[ \xa0\u3000]" if separator == "\t" else r"[ \t\xa0\u3000]"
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
