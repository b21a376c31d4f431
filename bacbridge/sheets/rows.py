"""What CSV files and workbooks have in common: numbered rows of cells, and the row that names the columns."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from bacbridge.errors import BadInput

MAX_ROWS = 100_000
MAX_CELLS = 2_000_000
MAX_TITLE_ROWS = 200

_OTHER_NAMES = {"unit": "units", "datatype": "type", "minimum": "min", "maximum": "max"}


@dataclass(frozen=True)
class Unusable:
    """A cell whose meaning is lost. That is a mistake only in a column that is read."""

    why: str


Cell = str | float | bool | Unusable


class Row(NamedTuple):
    """A row, numbered from 1 as a spreadsheet shows it. An empty cell is "", and the last ones may be left off."""

    number: int
    cells: list[Cell]


class Merge(NamedTuple):
    """A merged cell, over the rows `first` to `last` and the columns `column` to `last_column`, which count from 0."""

    column: int
    first: int
    last: int
    last_column: int


Finder = Callable[[list[Row]], Row | None]  # of the column names, among the first rows


class Sheet(NamedTuple):
    """A CSV file, or one sheet of a workbook."""

    rows: list[Row]  # from the first, titles and column names included, but without the empty ones
    header: Row  # the column names
    separator: str = ""  # of a CSV file
    code_page: str | None = None  # the encoding again, if it was only guessed
    title: str = ""  # of a workbook's sheet
    encoding: str | None = None  # of a CSV file
    merges: tuple[Merge, ...] = ()  # of a workbook. Below the header, each row has a copy of a cell merged down to it

    def column(self, at: int) -> list[Cell]:
        """Its filled cells below the column names."""
        cells = (row.cells[at] for row in self.rows if row.number > self.header.number and at < len(row.cells))
        return [cell for cell in cells if cell != "" and [cell] != self.header.cells[at : at + 1]]


class Unreadable(BadInput):
    """A fault that stops the reading, in a row or in the file as a whole."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


class SeveralSheets(Unreadable):
    """A workbook has more than one point list. `cause` says so without the cure, which a site file cannot use."""

    def __init__(self, titles: list[str]) -> None:
        listed = ", ".join(f'"{title}"' for title in titles[:20])
        self.cause = f"has point lists on the sheets {listed}."
        super().__init__(f"{self.cause} Choose one with --sheet.")
        self.titles = titles[:20]


@lru_cache(1024)
def heading(cell: Cell) -> str:
    """A column's name without its capitals, spaces and punctuation."""
    if not isinstance(cell, str):
        return ""
    name = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", cell[:200]).lower())
    return _OTHER_NAMES.get(name, name)


def find_header(rows: Iterable[Row]) -> Row | None:
    """The first row that has both of the columns that every point list needs."""
    for row in rows:
        if row.number > MAX_TITLE_ROWS + 1:
            break
        if {"object", "address"} <= set(map(heading, row.cells)):
            return row
    return None


def repeats(row: Row, header: Row) -> bool:
    """Whether the row is the column names again, as on each page of a printed list."""
    return all(mine == theirs for mine, theirs in zip_longest(_names(row), _names(header)))


def _names(row: Row) -> Iterator[tuple[int, str]]:
    """Each filled cell as a column name, with its column."""
    for column, cell in enumerate(row.cells):
        if cell != "":
            yield column, heading(cell)


def no_header(rows: Iterable[Row]) -> Unreadable:
    """The error for a file in whose first rows no column names were found."""
    cure = 'Put the column names in one row above the points, such as "object,address,name".'
    for row in rows:
        if found := {"object", "address"}.intersection(map(heading, row.cells)):
            missing = "object" if found == {"address"} else "address"
            return Unreadable(f'there is no column named "{missing}". {cure}', row.number)
    return Unreadable(f'none of the first {MAX_TITLE_ROWS} rows names the columns "object" and "address". {cure}')


class Budget:
    """Counts the rows and cells of a file, empty ones included, and stops at the limits."""

    def __init__(self) -> None:
        self._rows = 0
        self._cells = 0

    def spend(self, rows: int, cells: int) -> None:
        self._rows += rows
        self._cells += cells
        if self._rows > MAX_ROWS or self._cells > MAX_CELLS:
            limits = f"{MAX_ROWS} rows or {MAX_CELLS} cells"
            raise Unreadable(f"has more than {limits}, counting empty ones. Copy the points alone to a new file.")
