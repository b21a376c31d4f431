"""Rows from an xlsx workbook, as the person who saved it saw them."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.utils import column_index_from_string

from bacbridge.sheets.quoting import trim
from bacbridge.sheets.rows import Budget, Cell, Merge, Row
from bacbridge.sheets.stored import NO_RESULT, as_date, as_number

_LAST_ROW = 1_048_576
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})([0-9]{1,7}):([A-Z]{1,3})([0-9]{1,7})""")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")  # of a character that XML cannot hold, such as _x000D_

# What is replaced in each part before openpyxl sees it.
_RESPELLINGS = {
    # A "Strict Open XML" workbook has the same cells under other namespaces, where openpyxl would find nothing.
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
    # openpyxl decodes this one escape, of "_", in capitals only. Text that merely looks like an escape would then be
    # decoded twice.
    b"_x005F_": b"_x005f_",
}


def _respelt(xml: bytes) -> bytes:
    """A part of a workbook, in the form that openpyxl reads correctly."""
    for theirs, ours in _RESPELLINGS.items():
        xml = xml.replace(theirs, ours)
    return xml


class Xlsx:
    """An xlsx workbook, from the XML parts that `archive.unpack` gives."""

    def __init__(self, parts: dict[str, bytes]) -> None:
        self._parts = {name: _respelt(xml) for name, xml in parts.items()}
        self._zipped = io.BytesIO()
        with zipfile.ZipFile(self._zipped, "w") as archive:  # uncompressed, and with sizes that are true
            for name, xml in self._parts.items():
                archive.writestr(name, xml)
        self._values = self._open(results=True)
        self.titles = {title: sheet.sheet_state == "visible" for title, sheet in self._values.items()}

    def _open(self, *, results: bool) -> dict[str, Any]:
        """Its sheets by title. A formula's cell holds the saved result if `results`, and otherwise the formula."""
        book = openpyxl.load_workbook(self._zipped, read_only=True, data_only=results, keep_links=False)
        sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # the declared size may be far too large, or too small
        return sheets

    def rows(self, title: str, budget: Budget, last: int | None = None) -> list[Row]:
        rows: list[Row] = []
        for number, cells in enumerate(self._values[title].iter_rows(max_row=last), 1):
            budget.spend(0, len(cells))
            # A sheet that is formatted to its very end has a million empty rows below its last point.
            if any(cell.value is not None or cell.data_type == "str" for cell in cells) or number > _LAST_ROW:
                budget.spend(number - (rows[-1].number if rows else 0), 0)
                rows.append(Row(number, [_cell(cell) for cell in cells]))
        if last is None and re.search(rb"<(?:\w+:)?f[\s>/]", self._xml(title)):
            self._mark_formulas(title, rows)
        return rows

    def merges(self, title: str) -> Iterator[Merge]:
        for left, first, right, last in _MERGE.findall(self._xml(title)):
            yield Merge(_column(left), int(first), int(last), _column(right))

    def _xml(self, title: str) -> bytes:
        return self._parts[self._values[title]._worksheet_path]

    def _mark_formulas(self, title: str, rows: list[Row]) -> None:
        """A program that cannot work formulas out saves no result, or 0 and a request to recalculate."""
        settings = b"".join(xml for name, xml in self._parts.items() if "workbook.xml" in name)
        zero_is_stale = re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings)
        formulas = self._open(results=False)[title].iter_rows()
        results = self._values[title].iter_rows()
        by_number = {row.number: row for row in rows}
        for number, (written, saved) in enumerate(zip(formulas, results, strict=True), 1):
            for column, (formula, result) in enumerate(zip(written, saved, strict=True)):
                missing = result.value is None and result.data_type != "str"  # "str" marks an empty text as the result
                if formula.data_type == "f" and (missing or (zero_is_stale and result.value == 0)):
                    by_number.setdefault(number, Row(number, [""] * len(written))).cells[column] = NO_RESULT
        rows[:] = sorted(by_number.values(), key=lambda row: row.number)


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return trim(_unescaped(value))
    if isinstance(value, bool):
        return value
    if isinstance(value, int | float):
        return as_number(value, cell.number_format or "")
    return as_date(value)


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    # An escape is a unit of UTF-16, so two may make one character.
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _column(letters: bytes) -> int:
    return column_index_from_string(letters.decode()) - 1
