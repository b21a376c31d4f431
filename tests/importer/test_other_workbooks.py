"""Workbooks saved as .xls and .ods."""

import contextlib
import datetime
import io
import struct
import zipfile

import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from bacbridge.errors import BadInput
from bacbridge.sheets.files import read_sheet
from bacbridge.sheets.rows import Merge
from bacbridge.sheets.stored import is_scientific

MAPS = [
    {"object": "BV0", "address": "00017", "invert": True},
    {"object": "AV1", "address": "40001", "name": "Außen  1", "scale": 0.1},
    {"object": "AV2", "address": "D2", "scale": 0.1},
]
SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text", "style")
)


def xls(scale=0.1, style="General"):
    book = xlwt.Workbook()
    hidden, sheet = book.add_sheet("Old"), book.add_sheet("Points")
    hidden.visibility = 1
    for at, name in enumerate(["object", "address", "name", "scale", "invert"]):
        hidden.write(0, at, name)
        sheet.write(1, at, name)
    for row, at, value in [(2, 0, "BV0"), (2, 4, True), (3, 0, "AV1"), (3, 1, 40001), (3, 2, "Außen  1")]:
        sheet.write(row, at, value)
    sheet.write(2, 1, 17, xlwt.easyxf(num_format_str="00000"))
    sheet.write(4, 0, "AV2")
    sheet.write(4, 1, "D2")
    sheet.write_merge(3, 4, 3, 3, scale, xlwt.easyxf(num_format_str=style))
    book.save(file := io.BytesIO())
    return file.getvalue()


def cell(text="", attributes='office:value-type="string"'):
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


def number(value, shown="", kind="float", more=""):
    return cell(shown, f'office:value-type="{kind}" office:value="{value}" {more}')


def row(*cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'


def blank(times):
    return f'<table:table-cell table:number-columns-repeated="{times}"/>'


SCALE = number(0.1, "0,1", more='table:number-rows-spanned="2"')
NAMES = row(*map(cell, ["object", "address", "name", "scale", "invert"]), blank(16000))


def content(scale=SCALE, more=""):
    noted = cell("Außen <text:s/>1").replace(
        "<text:p>", "<office:annotation><text:p>x</text:p></office:annotation><text:p>"
    )
    truth = cell("WAHR", 'office:value-type="boolean" office:boolean-value="true"')
    rows = row(blank(9), times=3) + NAMES + row(cell("BV0"), number(17, "00017"), blank(2), truth)
    rows += row(cell("AV1"), number(40001, "40001"), noted, scale)
    rows += row(cell("AV2"), cell("D2"), blank(1), "<table:covered-table-cell/>") + more
    hide = '<style:style style:name="t"><style:table-properties table:display="false"/></style:style>'
    tables = f'<table:table table:name="Old" table:style-name="t">{NAMES}</table:table>'
    tables += f'<table:table table:name="Points">{rows}{row(blank(16384), times=1_048_000)}</table:table>'
    body = f"<office:automatic-styles>{hide}</office:automatic-styles><office:body><office:spreadsheet>{tables}"
    head = f'<?xml version="1.0" encoding="UTF-8"?>\n<office:document-content {SPACES}>'
    return f"{head}{body}</office:spreadsheet></office:body></office:document-content>".encode()


def ods(xml):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", xml)
    return file.getvalue()


def test_each_reads_as_it_was_shown(read):
    assert read(xls()).maps == MAPS
    assert read(ods(content())).maps == MAPS


def test_cells_that_have_lost_their_meaning(refusal):
    assert "row 4: scale is a percentage" in refusal(xls(0.1, "0%"))
    assert "row 4: scale has been turned into a date" in refusal(xls(datetime.date(2020, 1, 10), "D-MMM"))
    for scale, cause in [
        (number(0.1, "10%", "percentage"), "percentage"),
        (cell("", 'office:value-type="date" office:date-value="2020-01-10"'), "date"),
        ('<table:table-cell table:formula="of:=1/10"/>', "no saved result"),
        (number(0, "#DIV/0!", more='table:formula="of:=1/0"'), "spreadsheet error"),
    ]:
        assert cause in refusal(ods(content(scale)))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (row(cell("a"), times=10**9), "100000 rows"),
        (row(cell("a", 'office:value-type="string" table:number-columns-repeated="999999999"')), "2000000 cells"),
        (row(cell('a<text:s text:c="99999999999"/>b')), "row 8"),
        ("<table:table-row/>" * 1_300_000, "limit on cells"),
        ("<", "damaged"),
    ],
    ids=range(5),
)
def test_limits_of_ods(refusal, more, message):
    assert message in refusal(ods(content(more=more)))


def test_an_xls_whose_sectors_form_a_loop(refusal):
    """Its workbook is said to lie in short sectors, of which the first is followed by itself."""
    octets = bytearray(xls())
    directory = 512 + 512 * struct.unpack_from("<i", octets, 48)[0]
    struct.pack_into("<iii", octets, 56, 10**6, 1, 1)
    octets[1024:1536] = bytes(512)
    struct.pack_into("<ii", octets, directory + 116, 0, 4096)
    assert "damaged" in refusal(bytes(octets))


@settings(max_examples=4, deadline=None)
@given(st.integers(8, 2500), st.binary(min_size=1, max_size=4))
def test_fuzz_xls(read, at, junk):
    octets = xls()
    with contextlib.suppress(BadInput):
        assert len(read(octets[:at] + junk + octets[at + len(junk) :]).maps) <= len(MAPS)


@settings(max_examples=40)
@given(st.integers(0, len(content())), st.sampled_from([b"", b"9", b"-", b'"', b"<", b"x", b"\xff"]))
def test_fuzz_ods(read, at, junk):
    with contextlib.suppress(BadInput):
        assert len(read(ods(content()[:at] + junk + content()[at + 1 :])).maps) <= len(MAPS)


@pytest.mark.parametrize(
    "octets",
    [xls(0.1, "0.00E+00"), ods(content(number(0.1, "1,00E-01", more='table:number-rows-spanned="2"')))],
    ids=["xls", "ods"],
)
def test_a_number_in_scientific_format_is_known_and_is_good_as_a_scale(read, tmp_path, octets):
    assert read(octets).maps == MAPS
    sheet = read_sheet(tmp_path / "list")
    _, address, _, scale = sheet.rows[2].cells[:4]
    assert is_scientific(scale) and not is_scientific(address)
    assert sheet.merges == (Merge(column=3, first=sheet.rows[2].number, last=sheet.rows[3].number, last_column=3),)
