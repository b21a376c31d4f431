"""A spreadsheet takes the hex address 2E01 for 2 x 10^1. That is refused, in each format."""

import io
import zipfile

import openpyxl
import pytest
import xlwt

NAMES = ["Hex address", "Name", "Type"]
GOOD = ["2DFF", "Flow", "int16"]
REST = ["Level", "int16"]


def csv(shown):
    return "\n".join(";".join(row) for row in (NAMES, GOOD, [shown, *REST]))


def xlsx():
    book = openpyxl.Workbook()
    for row in (NAMES, GOOD, [20, *REST]):
        book.active.append(row)
    book.active["A3"].number_format = "0.00E+00"
    book.save(file := io.BytesIO())
    return file.getvalue()


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Points")
    for number, row in enumerate((NAMES, GOOD, [20, *REST])):
        for column, value in enumerate(row):
            sheet.write(number, column, value, xlwt.easyxf(num_format_str="0.00E+00" if value == 20 else "General"))
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods():
    def cell(text):
        kind = '"float" office:value="20"' if text == "2.00E+01" else '"string"'
        return f"<table:table-cell office:value-type={kind}><text:p>{text}</text:p></table:table-cell>"

    rows = (
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in (NAMES, GOOD, ["2.00E+01", *REST])
    )
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    table = f'<office:spreadsheet><table:table table:name="Points">{"".join(rows)}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        body = f"<office:body>{table}</office:body>"
        archive.writestr("content.xml", f"<office:document-content {' '.join(spaces)}>{body}</office:document-content>")
    return file.getvalue()


@pytest.mark.parametrize(
    "content", [csv("2.00E+01"), csv("2,00E+01"), xlsx(), xls(), ods()], ids=["csv", "comma", "xlsx", "xls", "ods"]
)
def test_such_an_address_is_refused(refusal, content):
    lines = refusal(content, table=("hr",), base="0").split("\n")
    assert any(line.startswith("row 3:") and "scientific format" in line for line in lines)


def test_the_address_as_it_was_typed_is_good(read):
    assert read(csv("2E01"), table=("hr",), base="0").maps[1]["address"] == "hr:0x2E01"
