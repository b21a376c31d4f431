"""Rows from an .xls workbook.

A damaged file can send xlrd round a loop that fills memory, so it runs in a process of its own, within limits.
"""

import io
import json
import resource
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from bacbridge.sheets.quoting import trim
from bacbridge.sheets.rows import Budget, Cell, Merge, Row, Unreadable, Unusable
from bacbridge.sheets.stored import Scientific, as_date, as_number

MAX_MEMORY = 500_000_000
MAX_SECONDS = 60  # of CPU

# The same package as this process has, whatever the working directory holds.
_CHILD = "import sys; sys.path.insert(0, sys.argv[1]); from bacbridge.sheets.xls import _serve; _serve()"


class Xls:
    """An .xls workbook, which a child process has read whole."""

    def __init__(self, octets: bytes) -> None:
        command = [sys.executable, "-P", "-c", _CHILD, str(Path(__file__).parents[2])]
        answer = json.loads(subprocess.run(command, input=octets, capture_output=True, check=True).stdout)
        if isinstance(answer, str):
            raise Unreadable(answer)
        self._sheets: dict[str, Any] = answer
        self.titles = {title: bool(sheet["visible"]) for title, sheet in answer.items()}

    def rows(self, title: str, budget: Budget, last: int | None = None) -> list[Row]:
        rows = []
        for number, cells in enumerate(self._sheets[title]["rows"][:last], 1):
            budget.spend(1, len(cells))
            rows.append(Row(number, [_from_json(cell) for cell in cells]))
        return rows

    def merges(self, title: str) -> Iterator[Merge]:
        for top, below, left, beyond in self._sheets[title]["merges"]:  # xlrd counts from 0, and leaves out the ends
            yield Merge(left, top + 1, below, beyond - 1)


def _to_json(cell: Cell) -> Any:
    if isinstance(cell, Unusable):
        return {"unusable": cell.why}
    if isinstance(cell, Scientific):
        return {"scientific": cell}
    return cell


def _from_json(cell: Any) -> Cell:
    match cell:
        case {"unusable": why}:
            return Unusable(why)
        case {"scientific": number}:
            return Scientific(number)
    return cast(Cell, cell)


def _serve() -> None:
    """From a workbook on standard input to its sheets, or the reason why not, as JSON."""
    for kind, most in ((resource.RLIMIT_AS, MAX_MEMORY), (resource.RLIMIT_CPU, MAX_SECONDS), (resource.RLIMIT_CORE, 0)):
        _, hard = resource.getrlimit(kind)
        limit = most if hard == resource.RLIM_INFINITY else min(most, hard)
        resource.setrlimit(kind, (limit, limit))
    try:
        print(json.dumps(_sheets(sys.stdin.buffer.read())))
    except Unreadable as error:
        print(json.dumps(str(error)))


def _sheets(octets: bytes) -> dict[str, Any]:
    import xlrd

    def cell_of(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            number_format = style.format_str if style else None
            return as_number(cell.value, number_format or "")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return as_date(f"day {cell.value:g}")
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return trim(cell.value)

    book = xlrd.open_workbook(file_contents=octets, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    budget = Budget()
    sheets = {}
    for sheet in book.sheets():
        budget.spend(sheet.nrows, sum(map(sheet.row_len, range(sheet.nrows))))
        rows = [[_to_json(cell_of(cell)) for cell in row] for row in sheet.get_rows()]
        sheets[sheet.name] = {"visible": not sheet.visibility, "rows": rows, "merges": sheet.merged_cells}
    return sheets
