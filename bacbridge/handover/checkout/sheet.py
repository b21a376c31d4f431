"""A table as a worksheet: frozen headings, filters, fitted columns, a print set-up, and text that stays text."""

import re
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, NamedStyle, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins
from openpyxl.worksheet.worksheet import Worksheet

Row = Mapping[str, Any]  # by the keys of the columns. A row is marked if it has "in_doubt"

_HEADING = "Check-out heading"
_PLAIN = "Check-out row"
_IN_DOUBT = "Check-out row in doubt"
_TIME_FORMAT = "yyyy-mm-dd hh:mm:ss"
_PADDING = 2  # characters
_LINE = 15  # points, the height of a line of text
_ROOM_TO_SIGN = 6  # points
_HIGHEST_ROW = 409  # points, which is a spreadsheet's limit

_NOT_SHOWN = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")  # most of which XML cannot hold
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # a spreadsheet reads _x0041_ as A


class Column(NamedTuple):
    """A column, whose widths are in characters. One with no key is left empty, to be filled in by hand."""

    heading: str
    key: str = ""
    narrowest: int = 0
    widest: int = 40  # longer text is wrapped


def add_sheet(
    book: Workbook, title: str, caption: str, columns: Sequence[Column], rows: Sequence[Row], frozen: int
) -> None:
    """`caption` heads each printed page, and must hold no user's text. The first `frozen` columns stay in sight."""
    _add_styles(book)
    sheet = book.create_sheet(title)
    widths = [_width(column, rows) for column in columns]
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width + _PADDING
    sheet.freeze_panes = f"{get_column_letter(frozen + 1)}2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(rows) + 1}"
    _set_up_printing(sheet, caption)
    headings = [column.heading for column in columns]
    sheet.row_dimensions[1].height = _height(headings, widths) + _LINE  # the filters' buttons take the last line
    sheet.append([_cell(sheet, heading, _HEADING) for heading in headings])
    for number, row in enumerate(rows, 2):
        values = [row.get(column.key) for column in columns]
        style = _IN_DOUBT if row.get("in_doubt") else _PLAIN
        sheet.row_dimensions[number].height = _height(values, widths)
        sheet.append([_cell(sheet, value, style) for value in values])


def _add_styles(book: Workbook) -> None:
    line = Side("thin", color="A0A0A0")
    looks = {
        _HEADING: (Font("Calibri", 11, bold=True), PatternFill("solid", "DDE3EA")),
        _PLAIN: (Font("Calibri", 11), PatternFill()),
        _IN_DOUBT: (Font("Calibri", 11, italic=True, color="9C0006"), PatternFill("solid", "FFE3E3")),
    }
    for name, (font, fill) in looks.items():
        if name not in book.named_styles:
            alignment = Alignment(vertical="top", wrap_text=True)
            book.add_named_style(NamedStyle(name, font, fill, Border(line, line, line, line), alignment))


def _width(column: Column, rows: Sequence[Row]) -> int:
    longest = max(map(_extent, {str(row.get(column.key) or "") for row in rows}), default=0)
    longest_word = max(map(len, column.heading.split()))
    return max(min(longest, column.widest), column.narrowest, longest_word)


def _height(values: Sequence[object], widths: Sequence[int]) -> int:
    """Enough for the row's wrapped text. LibreOffice does not work that out when it opens the file."""
    lines = 1
    for value, width in zip(values, widths, strict=True):
        if isinstance(value, str) and _extent(value) > width:
            characters = width * len(value) // _extent(value)  # of this text, in a line
            lines = max(lines, len(textwrap.wrap(value, characters)))
    return min(lines * _LINE + _ROOM_TO_SIGN, _HIGHEST_ROW)


def _extent(text: str) -> int:
    """About how wide a text is, in the widths of a digit. A capital is a little wider, and Chinese twice as wide."""
    capitals = sum(map(str.isupper, text))
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + capitals // 5 + wide


def _set_up_printing(sheet: Any, caption: str) -> None:
    """Landscape A4, one page wide, with the headings on every page."""
    sheet.page_setup.orientation = Worksheet.ORIENTATION_LANDSCAPE
    sheet.page_setup.paperSize = Worksheet.PAPERSIZE_A4
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_margins = PageMargins(left=0.4, right=0.4, top=0.7, bottom=0.7, header=0.4, footer=0.4)
    sheet.print_title_rows = "1:1"
    sheet.oddHeader.left.text = caption
    sheet.oddFooter.right.text = "Page &P of &N"


def _cell(sheet: Any, value: str | float | datetime | None, style: str) -> Cell:
    cell = WriteOnlyCell(sheet)
    cell.style = style
    if isinstance(value, str):
        _put_text(cell, value)
        return cell
    cell.value = value
    if isinstance(value, datetime):
        cell.number_format = _TIME_FORMAT
    return cell


def _put_text(cell: Any, text: str) -> None:
    """openpyxl cuts it to the 32,767 characters that a cell holds."""
    if not text:
        return
    spelt_out = _NOT_SHOWN.sub(lambda found: ascii(found[0])[1:-1], text)
    cell.value = _LIKE_AN_ESCAPE.sub("_x005F_", spelt_out)
    cell.data_type = "s"  # or =1+1 would be a formula, and #N/A an error
    cell.quotePrefix = True  # so that it is still text after somebody has edited the cell
