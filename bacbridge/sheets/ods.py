"""Rows from an OpenDocument spreadsheet. One element may stand for a million rows, so repeats are counted first."""

import re
from collections.abc import Iterator
from typing import Any

from odfdo import Element

from bacbridge.sheets.quoting import trim
from bacbridge.sheets.rows import Budget, Cell, Merge, Row, Unusable
from bacbridge.sheets.stored import NO_RESULT, as_date, as_number, is_scientific

_HIDDEN = "//style:style[style:table-properties/@table:display='false']/@style:name"
_MOST_SPACES = 20  # in one run, which is stored as a count of any size


class Ods:
    """An OpenDocument spreadsheet, from its content.xml."""

    def __init__(self, content: bytes) -> None:
        root: Any = Element.from_tag(re.sub(r"^<\?xml.*?\?>\s*", "", content.decode("utf-8-sig")))
        for run in root.get_elements(f"//text:s[@text:c and not(@text:c <= {_MOST_SPACES})]"):
            run.set_attribute("text:c", str(_MOST_SPACES))
        hidden = set(root.xpath(_HIDDEN))
        self._tables = {table.name: table for table in root.get_elements("//office:spreadsheet/table:table")}
        self.titles = {title: table.style not in hidden for title, table in self._tables.items()}
        self._merges: dict[str, list[Merge]] = {}

    def rows(self, title: str, budget: Budget, last: int | None = None) -> list[Row]:
        rows: list[Row] = []
        self._merges[title] = []
        number = 1
        for element in self._tables[title].get_elements("descendant::table:table-row"):
            if last is not None and number > last:
                break
            repeats = _count(element, "table:number-rows-repeated")
            if cells := self._cells(title, element, number, budget):
                previous = rows[-1].number if rows else 0
                budget.spend(number + repeats - 1 - previous, (repeats - 1) * len(cells))
                rows += [Row(number + more, list(cells)) for more in range(repeats)]
            number += repeats
        return rows

    def _cells(self, title: str, row: Any, number: int, budget: Budget) -> list[Cell]:
        """A row's cells, up to the last that is filled. Notes those that are merged."""
        cells: list[Cell] = []
        column = 0
        for element in row.get_elements("table:table-cell|table:covered-table-cell"):
            repeats = _count(element, "table:number-columns-repeated")
            cell = _cell(element)
            if cell != "":
                budget.spend(0, column + repeats - len(cells))
                cells += [""] * (column - len(cells)) + [cell] * repeats
                height = _count(element, "table:number-rows-spanned")
                width = _count(element, "table:number-columns-spanned")
                if height > 1 or width > 1:
                    self._merges[title].append(Merge(column, number, number + height - 1, column + width - 1))
            column += repeats
        return cells

    def merges(self, title: str) -> Iterator[Merge]:
        return iter(self._merges[title])


def _count(element: Any, attribute: str) -> int:
    return max(1, int(element.get_attribute_string(attribute) or 1))


def _cell(element: Any) -> Cell:
    kind = element.get_attribute_string("office:value-type")
    if element.tag != "table:table-cell":  # hidden under a merged cell
        return ""
    if kind in ("date", "time"):
        return as_date(element.value)
    if kind == "boolean":
        return bool(element.value)
    text = _text(element)
    if element.formula and text.startswith("Err:"):
        return Unusable(f"is a spreadsheet error ({text}). Type it again")
    if element.formula and kind is None and not element.children:
        return NO_RESULT
    if kind in (None, "string") or (text.startswith("#") and not text.startswith("###")):
        return text
    if text.isdigit() and text.startswith("0") and len(text) > 1:  # it is shown with leading zeros
        return text
    return as_number(float(element.get_attribute_string("office:value")), _number_format(kind, text))


def _number_format(kind: str, text: str) -> str:
    """As much of a cell's format as matters, from its type and the text that it shows."""
    if kind == "percentage":
        return "0%"
    if is_scientific(text):
        return "0.00E+00"
    return "General"


def _text(element: Any) -> str:
    if not (paragraphs := [child for child in element.children if child.tag == "text:p"]):
        return str(element.get_attribute_string("office:string-value") or "")
    return trim("\n".join(paragraph.inner_text for paragraph in paragraphs))
