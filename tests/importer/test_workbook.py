import contextlib
import datetime
import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bacbridge.errors import BadInput
from bacbridge.sheets.files import read_sheet
from bacbridge.sheets.rows import Merge
from bacbridge.sheets.stored import is_scientific

SHEET = "xl/worksheets/sheet1.xml"
ROWS = [["Object", "Address", "Scale"], ["AV0", "D0", 0.1], ["AV1", 40001, None]]
MAPS = [{"object": "AV0", "address": "D0", "scale": 0.1}, {"object": "AV1", "address": "40001"}]


def workbook(rows=ROWS, change=lambda sheet: None, **others):
    book = openpyxl.Workbook()
    for sheet, content in [(book.active, rows), *((book.create_sheet(name), others[name]) for name in others)]:
        for row in content:
            sheet.append(row)
    change(book.active)
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(octets, pattern, replacement, part=SHEET):
    with zipfile.ZipFile(io.BytesIO(octets)) as old, zipfile.ZipFile(file := io.BytesIO(), "w", 8) as new:
        for name in old.namelist():
            xml = old.read(name)
            if name == part:
                xml, count = re.subn(pattern, lambda _: replacement, xml, count=1)
                assert count
            new.writestr(name, xml)
    return file.getvalue()


def formatted(place, style):
    return lambda sheet: setattr(sheet[place], "number_format", style)


def test_titles_and_empty_rows(read):
    assert read(workbook([["Plant room", datetime.date(2020, 1, 1)], [], ROWS[0], [], *ROWS[1:]])).maps == MAPS


def test_cells_of_each_kind(read):
    rows = [["object", "address", "name", "invert", "count", "active_text", "checked"]]
    rows += [["BV0", 17, 101, True, 2.0, True, datetime.date(2020, 1, 1)]]
    (table,) = read(workbook(rows, formatted("B2", "00000"))).maps
    assert table == dict(zip(rows[0], ["BV0", "00017", "101", True, 2, "TRUE"], strict=False))


def test_cells_that_have_lost_their_meaning(refusal):
    rows = [ROWS[0], ["AV0", "D0", 0.5], ["AV1", datetime.date(2020, 2, 15)], ["AV2", 17], ["BV3", 40001.10]]
    rows += [["AV4", "D4", "=1/10"], ["AV5", "D5", "#DIV/0!"], ['="AV"&6', '="D"&6']]
    lines = refusal(workbook(rows, formatted("C2", "0%"))).split("\n")
    causes = ["percentage", "date", "leading zeros", "bit 1 or bit 10", "no saved result", "error", "no saved result"]
    for row, cause in enumerate(causes, 2):
        assert any(line.startswith(f"row {row}:") and cause in line for line in lines), (row, lines)


def test_saved_results_of_formulas(read, refusal):
    octets, cell = workbook([ROWS[0], ["AV0", "D0", "=1/10"]]), rb'<c r="C2".*?</c>'
    assert read(edited(octets, cell, b'<c r="C2"><f>1/10</f><v>0.1</v></c>')).maps == MAPS[:1]
    assert "scale" not in read(edited(octets, cell, b'<c r="C2" t="str"><f>""</f><v></v></c>')).maps[0]
    assert "no saved result" in refusal(edited(octets, cell, b'<c r="C2"><f>1/10</f><v>0</v></c>'))


def test_a_merged_cell_belongs_to_each_of_its_rows(read):
    maps = read(workbook(change=lambda sheet: sheet.merge_cells("C2:C3"))).maps
    assert [table["scale"] for table in maps] == [0.1, 0.1]


def test_choosing_a_sheet(read, refusal):
    assert read(workbook([["Cover"]], Points=ROWS)).maps == MAPS
    both = workbook(ROWS[:2], South=ROWS)
    assert '"Sheet", "South". Choose one with --sheet' in refusal(both)
    assert read(both, sheet="south").maps == MAPS
    assert 'no sheet named "North"' in refusal(both, sheet="North")
    assert "no sheets" in refusal("object,address", sheet="North")


@pytest.mark.parametrize("size", [b"A1:XFD1048576", b"A1:A1"])
def test_the_declared_size_is_not_believed(read, size):
    assert read(edited(workbook(), b"A1:C3", size)).maps == MAPS


@pytest.mark.parametrize(
    ("pattern", "piece", "times", "part", "message"),
    [
        (b"(?=</sheetData>)", b" ", 41_000_000, SHEET, "limit of 40 MB"),
        (b"(?=</row>)", b"<c/>", 1_300_000, SHEET, "limit on cells"),
        (b"(?=</cellXfs>)", b"<xf/>", 110_000, "xl/styles.xml", "limit on formatting"),
        (b"(?=</sheetData>)", b'<row r="2000000000"/>', 1, SHEET, "100000 rows"),
        (b"(?=</sheetData>)", b'<row><c r="XFD1"/></row>', 200, SHEET, "2000000 cells"),
        (b"(?=<worksheet)", b'<!DOCTYPE a [<!ENTITY b "c">]>', 1, SHEET, "entities"),
        (b"</sheetData>", b"<", 1, SHEET, "damaged"),
    ],
)
def test_limits(refusal, pattern, piece, times, part, message):
    assert message in refusal(edited(workbook(), pattern, piece * times, part))


@settings(max_examples=40)
@given(st.integers(0, 600), st.binary(min_size=1, max_size=3), st.booleans())
def test_fuzz(read, at, junk, within):
    octets = workbook()
    if within:
        octets = edited(octets, rb"(?<=^.{%d})." % at, junk)
    else:
        octets = octets[: 8 * at] + junk + octets[8 * at + len(junk) :]
    with contextlib.suppress(BadInput):
        assert len(read(octets).maps) <= len(MAPS)


def sheet_of(tmp_path, octets):
    (tmp_path / "list").write_bytes(octets)
    return read_sheet(tmp_path / "list")


def test_merged_cells_are_given_with_the_sheet(tmp_path):
    octets = workbook([["Plant"], *ROWS], lambda sheet: sheet.merge_cells("A1:C1"))
    assert sheet_of(tmp_path, octets).merges == (Merge(column=0, first=1, last=1, last_column=2),)


def with_parts(octets, change):
    with zipfile.ZipFile(io.BytesIO(octets)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return file.getvalue()


def strict(xml):
    xml = re.sub(rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/", rb"purl.oclc.org/ooxml/\1/", xml)
    return xml.replace(b"<workbook ", b'<workbook conformance="strict" ')


def test_a_strict_open_xml_workbook(read, refusal):
    assert read(with_parts(workbook(), strict)).maps == MAPS
    assert "percentage" in refusal(with_parts(workbook(change=formatted("C2", "0%")), strict))
    dated = edited(workbook(), rb'<c r="B2".*?</c>', b'<c r="B2" t="d"><v>2020-02-15</v></c>')
    assert "date" in refusal(with_parts(dated, strict))


@pytest.mark.parametrize(
    ("stored", "text"),
    [
        ("Fan_x000D_", "Fan"),
        ("a_x000D_\nb", "a\r\nb"),
        ("a_x0009_b_x000b_c", "a\tb\vc"),
        ("_x005F_x000D_", "_x000D_"),
        ("_xD83D__xDE00_", "\U0001f600"),
        ("a_xD83D_", "a\ufffd"),
        ("pos_x_1 x005_", "pos_x_1 x005_"),
    ],
)
@pytest.mark.parametrize("shared", [True, False])
def test_escapes_in_text(tmp_path, stored, text, shared):
    octets = workbook([ROWS[0], ["AV0", "D0", "@@"]])
    if not shared:
        octets = edited(octets, rb'<c r="C2".*?</c>', b'<c r="C2" t="inlineStr"><is><t>@@</t></is></c>')
    octets = with_parts(octets, lambda xml: xml.replace(b"@@", stored.encode()))
    assert sheet_of(tmp_path, octets).rows[1].cells[2] == text


@pytest.mark.parametrize("style", ["0.00E+00", "##0.0E+0", "0e-0"])
def test_a_scale_in_scientific_format_is_good(read, style):
    assert read(workbook(change=formatted("C2", style))).maps == MAPS


@pytest.mark.parametrize(("style", "expected"), [("0.00E+00", True), ("General", False), ('0" E+0"', False)])
def test_scientific_format_is_known(tmp_path, style, expected):
    assert is_scientific(sheet_of(tmp_path, workbook(change=formatted("B3", style))).rows[2].cells[1]) is expected
