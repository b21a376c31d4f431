import shlex

import pytest


def one(points, heading, cell, data_type="u16", **options):
    (table,) = points(f"Address;Name;Type;{heading}\n5;a;{data_type};{cell}\n", **options).values()
    return table


@pytest.mark.parametrize(
    ("name", "spellings"),
    {
        "float32": "float|f32|REAL|Float32|32-bit float|IEEE 754",
        "uint16": "word|U16|INT16U|UINT (Unsigned16)|uint16_t|Unsigned Integer 16|enum16|u8|16 bit unsigned",
        "int16": "s16|int16be|Short|INT16S|>h|I16",
        "uint32": "DWord|UDINT|acc32|INT32U",
        "int32": "DINT|Long|s32",
        "float64": "double|LREAL",
        "bcd16": "BCD",
        "signmag16": "signmag16",
    }.items(),
)
def test_types(points, name, spellings):
    rows = "".join(f"{4 * at};{spelling}\n" for at, spelling in enumerate(spellings.split("|")))
    assert {table["type"] for table in points(f"Address;Type\n{rows}", set=("word_order=CDAB",)).values()} == {name}


@pytest.mark.parametrize("cell", ["0x1A", "1AH", "16#001A", "001ah", "26", "26 (0x1A)", "hr:26", "4x0026"])
def test_addresses(points, cell):
    assert [table["object"] for table in points(f"Address;Type\n{cell};u16\n").values()] == ["AI26"]


def test_letters_in_some_addresses_make_them_all_hex(points):
    assert list(points("Address,Type\n0010,u16\n001A,u16\nD000,u16\n")) == ["hr:0x0010", "hr:0x001A", "hr:0xD000"]


@pytest.mark.parametrize(("base", "address"), [("0", "hr:35103"), ("1", "hr:35102"), ("ref", "ir:5102")])
def test_the_base_decides(points, base, address):
    assert list(points("Address,Type\n35103,u16\n", base=base)) == [address]
    assert list(points("object,address,type\nAI1,35103,uint16\n", base=base)) == [address]


@pytest.mark.parametrize(
    ("heading", "cell", "scale"),
    [("Unit", "0.1 Hz", 0.1), ("Unit", "1/100 °C", 0.01), ("Unit", "V/10", 0.1), ("Unit", "10 Wh", 10),
     ("Unit", "°C (x0.1)", 0.1), ("Unit", "1/min", None), ("Unit", "m3/h", None), ("Scale", "x0,01", 0.01),
     ("Scale", "/10", 0.1), ("Scale", "10^-2", 0.01), ("Scale", "n/a", None), ("Scale", "---", None),
     ("Unit", ".1V", 0.1), ("Unit", "V 10^-2", 0.01), ("Unit", "10-1 A", 0.1), ("Unit", "0,01\xa0%", 0.01),
     ("Unit", "0~30，Unit:0.1kW", 0.1),
     ("Format", "FIX2", 0.01), ("Res.", "0.1", 0.1), ("Scale (divide)", "0.1", 10), ("Unit", "0-100 %", None),
     ("Divisor", "100", 0.01), ("Transform", "scale(0.5)", 0.5), ("Formula", "value / 4", 0.25)],
)  # fmt: skip
def test_scales_that_the_file_settles(points, heading, cell, scale):
    assert one(points, heading, cell).get("scale") == scale


@pytest.mark.parametrize(
    ("heading", "cell", "key", "scale"),
    [("Gain", "10", "divisor", 0.1), ("Gain", "10", "scale", 10), ("SF", "-2", "exponent", 0.01),
     ("Unit", "10ths °C", "divisor", 0.1), ("Gain", "0.1", "divisor", 10),
     ("Unit", "°C x 10", "divisor", 0.1), ("Remarks", "value x10", "divisor", 0.1),
     ("Remarks", "in tenths", "scale", 0.1), ("Decimals", "2", "decimals", 0.01), ("Kerroin", "0.1", "scale", 0.1),
     ("SF", "1", "exponent", 10), ("Factor (raw = x * factor)", "0.1", "divisor", 10),
     ("Range", "5.00-40.00°C", "scale", 0.01), ("Note", "215 = 21.5 °C", "scale", 0.1), ("Note", "10 Wh", "scale", 10),
     ("Note", "0...1000 = 0...100 %", "scale", 0.1), ("Note", "two decimals", "scale", 0.01),
     ("Note", "0.5 K per bit", "scale", 0.5)],
)  # fmt: skip
def test_scales_that_are_asked_about(points, stop, heading, cell, key, scale):
    assert shlex.join(["--column", f"{key}={heading}"]) in stop(f"Address;Name;Type;{heading}\n5;a;u16;{cell}\n")
    assert one(points, heading, cell, column=(f"{key}={heading}",))["scale"] == scale


def test_a_formula_with_an_offset(points):
    table = one(points, "Formula", "(x - 400) * 0.1")
    assert (table["scale"], table["offset"]) == (0.1, -40)


@pytest.mark.parametrize(
    ("heading", "cell", "kind", "access"),
    [("R/W", "R", "AI5", None), ("R/W", "RD/WR", "AV5", "read-write"), ("R/W", "WO", "AV5", "write-only"),
     ("R/W", "-", "AI5", None), ("writable", "no", "AI5", None), ("Read only", "no", "AV5", "read-write"),
     ("Function Code", "03/06", "AV5", "read-write"), ("Function Code", "4", "AI100005", None),
     ("Register type", "3x", "AI100005", None), ("Access", "R/WC", "AI5", None),
     ("Access", "R/W (installer)", "AV5", "read-write")],
)  # fmt: skip
def test_access_and_tables(points, heading, cell, kind, access):
    table = one(points, heading, cell)
    assert (table["object"], table.get("access")) == (kind, access)


@pytest.mark.parametrize(
    ("heading", "cell", "words", "octets"),
    [("Byte_Order", "CDAB", "low-first", None), ("Byte order", "BADC", "high-first", "low-first"),
     ("Endianness", "big endian", "high-first", None), ("Word order", "little", "low-first", None),
     ("Word swap", "yes", "low-first", None)],
)  # fmt: skip
def test_orders(points, heading, cell, words, octets):
    table = one(points, heading, cell, "float")
    assert (table["word_order"], table.get("byte_order")) == (words, octets)


@pytest.mark.parametrize(
    ("cell", "states"),
    [("Pump. 1=on,0=off 0=Off 1=On", {"1": "on", "0": "off"}), ("2=Idle, 3=Idle", {"2": "Idle (2)", "3": "Idle (3)"}),
     ("0=Off, 1=On. b0:Pump, b1:Fan", None), ("0=Off, 1-100=Speed", None), ("1=Reset", None), ("06:00 to 22:00", None),
     ("0 - Off, 1 - On", {"0": "Off", "1": "On"}), ("0=Open/1=Shut", {"0": "Open", "1": "Shut"}),
     ("0=Shut, 100=Open", None), ("00=Off, 01=Low, 10=High", None)],
)  # fmt: skip
def test_states(points, cell, states):
    assert one(points, "Remarks", cell).get("states") == states


def test_a_measurement_with_named_values_stays_analog(points):
    assert points("Address;Type;Unit;Note\n5;u16;W;0=Off, 65535=No limit\n")["hr:5"]["object"] == "AI5"


def test_a_remark_may_name_the_code_for_no_reading(points):
    assert one(points, "Note", "0x8000 = not available", "s16")["invalid"] == [0x8000]


def test_a_table_ends_where_a_heading_speaks_of_writing(points):
    text = "Address,Type\nInput registers,\n1,u16\nAlarms,\n2,u16\nSettings,\n3,u16\n"
    assert list(points(text)) == ["ir:1", "ir:2", "hr:3"]


def test_bits_and_fields(points):
    found = points("Register;Bit;Type;Values\n5;3;bool;0=Shut, 1=Open\n5;15-8;u8;\n6;;bool;\n", set=("on_value=1",))
    assert (found["hr:5.3"]["active_text"], found["hr:5.8-15"]["object"]) == ("Open", "AI1000088")
    assert list(points("Register;Byte;Type\n5;high;u8\n5;low;u8\n")) == ["hr:5.8-15", "hr:5.0-7"]
    assert (found["hr:6"]["on_value"], found["hr:6"]["off_value"]) == (1, 0)


def test_an_unknown_unit_is_a_note(read):
    maps, notes = read("Address,Type,Unit\nhr:1,u16,furlongs\n")
    assert "units" not in maps[0] and any('"furlongs"' in note for note in notes)


@pytest.mark.parametrize(
    ("heading", "row", "cause"),
    [("Note", "5;a;in16;", "not a known data type"), ("Note", "5x;a;u16;", "not an address"),
     ("Scale", "5;a;u16;0", "scale is 0"), ("Scale", "5;a;u16;#REF!", "spreadsheet error"),
     ("Scale", "5;a;u16;see note", "not a scale"), ("Formula", "5;a;u16;sqrt(x)", "not a scale and an offset"),
     ("Size", "5;a;u16;4", "does not suit"), ("Range", "5;a;u16;-40 to 80", "unsigned"),
     ("Note", "1;a;u16;", "already the address of row 2"), ("Note", "ir:5;a;u16;;x", "more cells"),
     ("R/W", "ir:5;a;u16;R/W", "cannot be written"), ("FC", "ir:5;a;u16;3", "the row says hr"),
     ("Note", "5;a;u16;Signed value", "remark"), ("Note", "5;a;u16;offset -40", "remark"),
     ("Note", "5;a;u16;High byte: hours", "remark"), ("Note", "5;a;u16;Read with function 4", "remark"),
     ("Note", "65535;a;>f;", "past the last"), ("R/W", "5.1;a;bool;WO", "cannot be write-only"),
     ("Note", "0x1A-0x1C;a;u16;", "does not suit"), ("Bit", "5;a;bool;16", "count from 1"),
     ("Note", "5;a;u16;(-3000)", "remark"),
     ("Max", "5;a;s16;85.5", "have decimals"), ("Note", "%MD5;a;u16;", "pairs of words"),
     ("Note", "0x10 = 17;a;u16;", "not an address")],
)  # fmt: skip
def test_a_row_that_is_not_sure_is_refused_or_left_out(stop, read, heading, row, cause):
    first = {"Size": "1", "Scale": "0.1"}.get(heading, "")
    text = f"Address;Name;Type;{heading}\n1;b;u16;{first}\n2;c;u16;{first}\n{row}\n"
    assert any(line.startswith("row 4") and cause in line for line in stop(text).split("\n"))
    maps, notes = read(text, base="0", table=("hr",), skip_bad=True)
    assert len(maps) == 2 and cause in notes[-2] and "took 2 rows and left 1" in notes[-1]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1;Hour;u8;\n1;Minute;u8;", "shares"),
        ("1;Total;s32;\n2;Rate;u16;", "runs into"),
        ("1;Total (high word);u16;MWh\n2;Total (low word);u16;kWh", "halves"),
        ("1;Total MSW;u16;10000 Wh\n2;Total LSW;u16;Wh", "halves"),
    ],
)
def test_neighbours_that_contradict_each_other_are_both_refused(stop, rows, cause):
    lines = stop(f"Address;Name;Type;Unit\n{rows}\n", set=("word_order=ABCD",)).split("\n")
    assert [line[:5] for line in lines if cause in line] == ["row 2", "row 3"]


def test_addresses_that_are_not_understood_are_named(stop):
    assert 'row 2: "%QW10" is not an address' in stop("Address,Name,Type\n%QW10,a,u16\n")


def test_a_scale_of_one_against_the_row_s_text_is_noted(read):
    maps, notes = read("Address,Name,Type,Unit,Scale\nhr:1,Air x10,s16,°C,1\n")
    assert "scale" not in maps[0] and any("row 2: its text seems to give a scale" in note for note in notes)


def test_a_limit_may_carry_its_unit(points):
    assert points("Address;Type;RW;Min;Max\n5;s16;RW;-10 °C;0x32\n")["hr:5"].items() >= {"min": -10, "max": 50}.items()


def test_a_row_that_is_marked_only_as_written(points):
    found = points("Address;Type;Read;Write\n1;u16;x;x\n2;u16;;x\n")
    assert [table["access"] for table in found.values()] == ["read-write", "write-only"]


@pytest.mark.parametrize(
    ("cells", "addresses"),
    [("3x0001;u16|0x0010;bool", ["ir:0", "coil:9"]), ("%MW10;u16|%M5;bool|%MW3:X4;bool", ["hr:9", "coil:4", "hr:2.4"])],
)
def test_an_address_is_read_as_its_neighbours_are(points, cells, addresses):
    assert list(points("Address;Type\n" + cells.replace("|", "\n"), base="1", table=("hr", "coil"))) == addresses


def test_a_second_column_of_references_gives_the_table(points):
    text = "Register,Address,Type\n30001,0,u16\n40002,1,u16\n"
    assert list(points(text, column=("address=Address",))) == ["ir:0", "hr:1"]


def test_bits_in_the_size_column(points):
    assert list(points("Address,Size,Type\n5,bit0,bitfield\n5,bit1,bitfield\n6,1,u16\n")) == [
        "hr:5.0",
        "hr:5.1",
        "hr:6",
    ]


def test_addresses_with_a_thousands_mark(points):
    assert list(points("Address\tType\n40,001\tu16\n40\xa0002\tu16\n", base="ref")) == ["hr:0", "hr:1"]


def test_a_column_of_bits_may_hold_widths(points):
    found = points("Address;Bits;Signed;Type\n1;8;no;int\n2;16;yes;int\n")
    assert {address: table["type"] for address, table in found.items()} == {"hr:1": "uint16", "hr:2": "int16"}
