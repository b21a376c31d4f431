import contextlib
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.errors import BadInput
from bacbridge.importer.options import Options
from bacbridge.importer.read import read_point_list
from bacbridge.importer.write import to_toml
from bacbridge.site.points.table import MapTable

CLEAN = """\
object,address,name,type,scale,units,access,invert
AV0,D100,"Supply, north",int16,0.1,°C,read-only,
BV1,M5,Fan,,,,,true
"""
MAPS = [
    {"object": "AV0", "address": "D100", "name": "Supply, north", "type": "int16", "scale": 0.1}
    | {"units": "degrees-celsius", "access": "read-only"},
    {"object": "BV1", "address": "M5", "name": "Fan", "invert": True},
]
SEMICOLONS = CLEAN.replace(",", ";").replace("; n", ", n")
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", "\n,,,\n", ",\n", "\n \n")},
    "semicolons": SEMICOLONS,
    "decimal comma": SEMICOLONS.replace("0.1", "0,1"),
    "quoted decimal comma": CLEAN.replace("0.1", '"0,1"'),
    "tabs": SEMICOLONS.replace(";", "\t"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "titles": 'Plant room; rev 2\n"6 inch duct, north\n\n' + CLEAN,
    "spaces": SEMICOLONS.replace(";", " ;\xa0"),
    "empty first column": "," + CLEAN.replace("\n", "\n,"),
    "repeated names": CLEAN.replace("BV1", CLEAN.split("\n")[0] + "\n# Bits\nBV1"),
    "letter case": CLEAN.swapcase().replace("sUPPLY, NORTH", "Supply, north").replace("fAN", "Fan"),
    "as typed": CLEAN.replace("type", "Data Type").replace("read-only", "Read Only").replace("true", "WAHR"),
    "full width": CLEAN.replace("D100", "Ｄ１００").replace("0.1", "０．１").replace("°C", "℃"),
    "ctrl-z": CLEAN + "\x1a",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form):
    assert read(FORMS[form]).maps == MAPS


def test_a_code_page_with_too_little_to_guess_from_is_named_and_can_be_given(read, refusal):
    assert "read as cp1252. If the names look wrong, give --encoding." in refusal(CLEAN.encode("gbk"))
    assert read(CLEAN.encode("gbk"), encoding="gbk").maps == MAPS


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1,5", 1.5), ("0,125", 0.125), ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1\xa0234,5", 1234.5), (",5", 0.5),
     ("1'234", 1234), ("1,234,567", 1234567), ("−40", -40), ("1,00E-03", 0.001), ("+2", 2), ("'-3", -3)],
)  # fmt: skip
def test_numbers(read, cell, value):
    assert read(f"object;address;offset\nAV0;D0;{cell}").maps[0]["offset"] == value


@pytest.mark.parametrize(("cell", "other"), [("1.234", "1"), ("1,234", "1"), ("1.234", "0,5"), ("1,234", "0.5")])
def test_a_mark_that_could_group_thousands_is_refused(refusal, cell, other):
    message = refusal(f"object;address;max;scale\nAV0;D0;{cell};{other}")
    assert message.startswith(f'row 2: max "{cell}" could have a decimal mark or a thousands mark')


def test_the_rest_of_the_file_can_settle_the_mark(read, refusal):
    assert read("object;address;max;scale\nAV0;D0;1,234;0,5").maps[0]["max"] == 1.234
    assert read("object,address,max\nAV0,D0,1.234").maps[0]["max"] == 1.234
    assert "thousands" in refusal('object,address,max\nAV0,D0,"1,234"')


@pytest.mark.parametrize(
    ("address", "cause"),
    [*((date, "date") for date in ("15-Feb", "Feb-15", "2/15/2026", "15.02.2026", "2026-02-15", "15. Feb", "2月15日")),
     ("17", "leading zeros"), ("2-15", "leading zeros"), ("40,001", "number"), ("4.00E+05", "number"),
     ("#REF!", "spreadsheet error")],
)  # fmt: skip
def test_an_address_that_a_spreadsheet_has_changed(refusal, address, cause):
    message = refusal(f"object;address\nAV0;{address}")
    assert message.startswith("row 2: address") and cause in message and "\n" not in message


@pytest.mark.parametrize(
    ("cell", "address"),
    [("02-15", "02-15"), ("'00017", "00017"), ('="00017"', "00017"), ("p.195", "P.195"), ("HR:0X21ab", "hr:0x21AB"),
     ("r311a", "R311A"), ("Output_Frequency", "output_frequency"), ("40001.10", "40001.10")],
)  # fmt: skip
def test_addresses(read, cell, address):
    assert read(f"object,address\nAV0,{cell}").maps[0]["address"] == address


def test_every_bad_row_is_reported_at_once(refusal):
    lines = refusal(
        "Title\n\nobject,address,name,type,scale,units\nAV0,D0,A,int61\nAV0,D1\nAV2,,B\nXY3,D3\nAV4,D4,,,nan\n"
        'AV5,D5,,,,furlongs\nBV6,M6,,,2\nAV7,D7,A\nAV8,D8,"two\nlines"\nAV9,D9,,,0,1,\nAV10,D10,,,,,x\nAV11,D11\n'
    ).split("\n")
    expected = [(4, "int61"), (5, "mapped in row 4"), (6, "address is missing"), (7, "and a number"), (8, "a number")]
    expected += [(9, "furlongs"), (10, "does not apply"), (11, "used in row 4"), (12, "line break")]
    for row, cause in [*expected, (13, "0,1 may be one number"), (14, "no name")]:
        assert any(line.startswith(f"row {row}:") and cause in line for line in lines), (row, lines)
    assert not any(line.startswith("row 15") for line in lines)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", 'names the columns "object" and "address"'),
        ("Object,Adress\nAV0,D0", 'row 1: there is no column named "address"'),
        ("object,address\n", "row 1: there are no points"),
        ("object,address,Name,name \nAV0,D0,a,b", 'row 1: two columns are named "name"'),
        ("object,address,scael\nAV0,D0,2", 'row 1: unknown column "scael". Did you mean "scale"?'),
        ("AV1,D1\nobject,address\nAV0,D0", "row 1: a point is above"),
        ('object,address,name\nAV0,D0,"a\nAV1,D1,b', "row 2: a cell starts with a quote"),
        ("object,address,plc\nAV0,D0,a\nAV1,D0,b\nAV2,D0,", "row 4: there are several PLCs"),
        ("object,address,count\nAV0,D0,1.5", "row 2: count"),
        ("object,address,name\nAV0,D0,\x1b[2J", r"\x1b"),
        (b"\xd0\xcf\x11\xe0....", "is damaged"),
        (b"\x89PNG\r\n" + bytes(range(128)), "is not text"),
    ],
)
def test_faults_of_the_whole_list(refusal, content, message):
    assert message in refusal(content)


def test_notes_say_what_was_left_out(read):
    maps, notes = read("object,address,Panel\nAV500,D0,north")
    assert maps == [{"object": "AV500", "address": "D0"}]
    assert '"Panel"' in notes[0] and "max_instance = 500" in notes[1]


def test_limits(refusal):
    assert "8 MB" in refusal(b"a" * 8_000_001)
    assert "100000 rows" in refusal("object,address" + "\n" * 100_002)
    assert "cells" in refusal("object,address\n" + ("," * 90_000 + "\n") * 30)
    assert "row 2: is over the limit" in refusal("object,address\n" + "a" * 200_000)
    assert "limit is 20000" in refusal("object,address,count\nAV0,D0,20000\nBV0,M0,1")
    assert refusal("object,address\n" + "x,D0\n" * 2000).count("\n") <= 1000


@given(st.text(), st.floats(allow_nan=False, allow_infinity=False))
def test_any_text_or_number_survives_toml(text, number):
    maps = [{"name": text + "\xa0\\x41\\", "scale": number, "invert": True}]
    assert tomllib.loads(to_toml(maps)) == {"map": maps}


PIECES = st.sampled_from(
    [*",,,;\t\n\r\"' .-=", "AV1", "BV2", "D0", "1", "234", "e99", "9" * 400, "true", "°", "²", "٣"]
)


@given(
    st.lists(st.sampled_from(list(MapTable.model_fields)[2:]), unique=True, max_size=3),
    st.lists(PIECES.map(str.encode) | st.binary(max_size=2), max_size=20),
)
def test_fuzz(tmp_path, columns, pieces):
    path = tmp_path / "list.csv"
    path.write_bytes(",".join(["object", "address", *columns]).encode() + b"\nAV0,D0," + b"".join(pieces))
    with contextlib.suppress(BadInput):
        for table in tomllib.loads(to_toml(read_point_list(path, Options()).maps))["map"]:
            assert MapTable.model_validate(table).object == table["object"]


def test_a_name_that_only_looks_plain_is_kept_and_pointed_out(read):
    maps, (note,) = read("object,address,name\nAV0,D0,Zone 1\nAV1,D2,Zone\xa01")
    assert maps[1]["name"] == "Zone\xa01"
    assert "row 3: the name holds a non-breaking space" in note
