"""The one sheet of a workbook that holds the points, whichever program saved it."""

import warnings
from collections.abc import Iterable
from typing import Protocol

from bacbridge.sheets.archive import unpack
from bacbridge.sheets.rows import (
    MAX_TITLE_ROWS,
    Budget,
    Finder,
    Merge,
    Row,
    SeveralSheets,
    Sheet,
    Unreadable,
    no_header,
)


class Book(Protocol):
    """An open workbook in one of the three formats."""

    titles: dict[str, bool]  # whether each sheet is visible

    def rows(self, title: str, budget: Budget, last: int | None = None) -> list[Row]:
        """A sheet's rows, up to the one numbered `last`."""

    def merges(self, title: str) -> Iterable[Merge]:
        """The merged cells of a sheet whose rows have been read."""


def read_workbook(octets: bytes, name: str | None, finders: tuple[Finder, ...]) -> Sheet:
    """The sheet called `name`, or the only visible one that holds a point list."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about features that a library would drop on saving
            book = _open(octets)
            title, header = _choose(book, name, finders)
            budget = Budget()
            rows = [row for row in book.rows(title, budget) if any(cell != "" for cell in row.cells)]
            merges = tuple(book.merges(title))
            _fill_merged(merges, [row for row in rows if row.number > header.number], budget)
            return Sheet(rows, header, title=title, merges=merges)
    except Unreadable:
        raise
    except Exception as error:  # the libraries raise nearly every kind on a damaged file
        raise Unreadable("is damaged, has a password, or is not a workbook. Save it again as xlsx or CSV.") from error


def _open(octets: bytes) -> Book:
    """Each library is slow to import, so only the one that is needed is."""
    if not octets.startswith(b"PK"):
        from bacbridge.sheets.xls import Xls

        return Xls(octets)
    parts = unpack(octets)
    if "content.xml" in parts:
        from bacbridge.sheets.ods import Ods

        return Ods(parts["content.xml"])
    from bacbridge.sheets.xlsx import Xlsx

    return Xlsx(parts)


def _choose(book: Book, name: str | None, finders: tuple[Finder, ...]) -> tuple[str, Row]:
    """The title of the sheet to read, and its column names."""
    if name is None:
        titles = [title for title, visible in book.titles.items() if visible]
    else:
        titles = [_title_named(book, name)]
    budget = Budget()
    tops = {title: book.rows(title, budget, MAX_TITLE_ROWS + 1) for title in titles}
    for find in finders:
        lists = {title: header for title, rows in tops.items() if (header := find(rows))}
        if len(lists) > 1:
            raise SeveralSheets(list(lists))
        if lists:
            return lists.popitem()
    raise no_header(row for rows in tops.values() for row in rows)


def _title_named(book: Book, name: str) -> str:
    for title in book.titles:
        if title.strip().lower() == name.strip().lower():
            return title
    listed = ", ".join(f'"{title}"' for title in list(book.titles)[:20])
    raise Unreadable(f'has no sheet named "{name}". It has {listed}.')


def _fill_merged(merges: Iterable[Merge], rows: list[Row], budget: Budget) -> None:
    """A cell merged down several points belongs to each of them, but is stored only in the first."""
    by_number = {row.number: row.cells for row in rows}
    for merge in merges:
        top = by_number.get(merge.first, [])
        if merge.column >= len(top):
            continue
        numbers = range(merge.first + 1, min(merge.last, rows[-1].number) + 1)
        budget.spend(0, len(numbers))
        for number in numbers:
            if cells := by_number.get(number):
                missing = max(0, merge.column + 1 - len(cells))
                budget.spend(0, missing)
                cells.extend([""] * missing)
                cells[merge.column] = top[merge.column]
