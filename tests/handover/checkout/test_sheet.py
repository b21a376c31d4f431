import io

import openpyxl
import pytest
from openpyxl.utils.escape import unescape

from bacbridge.handover.checkout.sheet import Column, add_sheet


def sheet_of(*rows):
    book = openpyxl.Workbook(write_only=True)
    add_sheet(book, "Points", "Caption", [Column("Name", "name", widest=20), Column("Signed")], rows, frozen=1)
    book.save(file := io.BytesIO())
    return openpyxl.load_workbook(file)["Points"]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        *((text, text) for text in ("=1+1", "+1", "-1", "@SUM(A1)", "#N/A", "007", " a ", "<&>", "_x0041_x0042_")),
        ("a\0\n\x1b\ufffe\udc80", r"a\x00\n\x1b\ufffe\udc80"),
        pytest.param("x" * 40000, "x" * 32767, id="too long"),
    ],
)
def test_text_stays_text(text, shown):
    cell = sheet_of({"name": text})["A2"]
    assert (unescape(cell.value), cell.data_type, cell.quotePrefix) == (shown, "s", True)


def test_a_sheet_is_ready_to_filter_and_print():
    sheet = sheet_of({"name": "x" * 99}, {"name": 1.5, "in_doubt": True})
    assert (sheet.freeze_panes, sheet.auto_filter.ref, sheet.print_title_rows) == ("B2", "A1:B3", "$1:$1")
    assert (sheet.page_setup.orientation, sheet.sheet_properties.pageSetUpPr.fitToPage) == ("landscape", True)
    assert sheet.column_dimensions["A"].width == 22
    assert sheet.row_dimensions[2].height > 3 * sheet.row_dimensions[3].height
    assert [cell.fill.fill_type for cell in sheet["A"][1:]] == [None, "solid"]
