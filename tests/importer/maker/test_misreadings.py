"""Sheets that are easy to misread without a word, each with its right result."""

import io

import openpyxl
import pytest

HIGH_FIRST = ("word_order=high-first",)
SIZE_CODES = (
    "Name,Register,Size of variable\nAir,1,2\nFlow,2,2\nMode,3,4\nAlarm,4,5\nTrim,5,1\nEnergy,10,3\nHours,12,6\n"
)
TWO_ROWS = [
    ["Address", "", "Register parameters", "", "", "Description", "Values"],
    ["Dec", "Hex", "Table", "Access", "Format", "", ""],
]


def workbook(rows, merges=(), formats=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([cell if cell != "" else None for cell in row])
    for cells in merges:
        book.active.merge_cells(cells)
    for cell, number_format in (formats or {}).items():
        book.active[cell].number_format = number_format
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("text", [SIZE_CODES, "Register,Words\n1,1\n2,2\n4,1\n"])
def test_sizes_that_contradict_the_given_type_are_asked_about(stop, text):
    message = stop(text, set=("type=int16",), skip_bad=True)
    assert "What does the column" in message and "will name" in message


def test_codes_for_types(points):
    types = ("1=int8", "2=int16", "3=int32", "4=uint8", "5=uint16", "6=uint32")
    found = points(SIZE_CODES, column=("type=Size of variable",), type=types, set=HIGH_FIRST)
    assert list(found) == ["hr:1", "hr:2", "hr:3", "hr:4", "hr:5.0-7", "hr:10", "hr:12"]
    assert [table["type"] for table in found.values()][3:] == ["uint16", "int16", "int32", "uint32"]


def test_a_maker_s_own_type_words(points, stop):
    text = "Address,Type\n0,Analog\n1,INT2\n"
    assert "--column type=Type" in stop(text)
    assert "--type INT2=int16" in stop(text, type=("analog=uint16",))
    found = points(text, type=("analog=uint16", "INT2=s16"))
    assert [table["type"] for table in found.values()] == ["uint16", "int16"]


def test_a_code_that_stands_for_a_scale_too(points, stop):
    text = "Address,Data type,Factor\n0,2,\n1,6,\n2,7,\n"
    assert "--type 2=int16, or int16/10" in stop(text, column=("type=Data type",))
    types = ("2=int16/10", "6=uint16", "7=s16 / 100")
    assert [table.get("scale") for table in points(text, type=types).values()] == [0.1, None, 0.01]
    assert "row 5: it gives the scale as 0.1 and as 0.5" in stop(f"{text}3,2,0.5\n", type=types)


@pytest.mark.parametrize("meaning", ["int16/0", "int16/", "int16/ten", "int16/1,000", "string/10"])
def test_a_divisor_that_is_none(stop, meaning):
    assert "as in int16/10" in stop("Address,Type\n0,2\n", type=(f"2={meaning}",))


def test_sizes_that_differ_are_told_how_to_follow_the_column(stop, points):
    text = "Register,Words\n1,1\n2,2\n"
    assert "With --set type=int or" in stop(text, column=("length=Words",), set=("type=int16",))
    assert points(text, column=("length=Words",), set=("type=int", *HIGH_FIRST))["hr:2"]["type"] == "int32"


def test_a_type_word_that_no_row_has_is_pointed_out(read):
    notes = read("Address,Type\nhr:0,u16\n", type=("u61=int16",)).notes
    assert any('no row has "u61"' in note for note in notes)


def test_a_row_with_no_size_among_sized_ones_is_refused(stop):
    message = stop("Name,Register,Words\nAir,1,1\nDate,5,-\n", set=("type=int",))
    assert "row 3: it has no size" in message and "ANSWER" not in message


@pytest.mark.parametrize("merges", [(), ("A1:B1", "C1:E1", "F1:F2", "G1:G2")])
def test_a_heading_of_two_rows_that_is_repeated(points, merges):
    rows = [*TWO_ROWS, ["10", "000A", "Holding", "RW", "u16", "Timer"], ["Common"], *TWO_ROWS]
    rows.append(["110", "006E", "Holding", "RW", "u16", "Speed"])
    assert [table["name"] for table in points(workbook(rows, merges)).values()] == ["Timer", "Speed"]


@pytest.mark.parametrize(("last", "states"), [("1", {"0": "open", "1": "moving", "2": "shut"}), ("7", None)])
def test_all_the_states_or_a_plain_number(points, last, states):
    ha = "\N{CYRILLIC SMALL LETTER HA}"
    text = f"Address;Name;Type;Values\n5;Valve: 0x02 - close, 0{ha}0{last} - move;u16;0{ha}00 - open\n"
    text += f";;;0{ha}01 - moving\n;;;0x02 - shut\n"
    assert points(text)["hr:5"].get("states") == states


@pytest.mark.parametrize(
    "cell",
    ["0=Disabled, 65535=Forever, else seconds", "0=Off, 1=Auto, others: minutes", "0=Off, 999=Auto, 1-600 s",
     "0=Aus, 1=Auto, sonst Minuten", "0=Off, 1=Auto, n=minutes", "0=Off, 1=Auto, 2 or more = minutes",
     "0=Off, 1=Auto, 2+=minutes", "Time in seconds (0=off, 65534=forever)", "1-600 s, 0=Off, 999=Auto",
     "0=Off, 1=1 min, ..., 60=60 min", "1=January … 12=December"],
)  # fmt: skip
def test_a_number_with_a_few_named_values(points, cell):
    assert points(f"Address;Type;Values\n5;u16;{cell}\n")["hr:5"]["object"] == "AI5"


@pytest.mark.parametrize("name", ["Exponent for Total", "Total exponent", "Total_Exponent"])
def test_an_exponent_in_another_row(points, name):
    found = points(f"Address;Name;Type;Unit\n8;Total;u16;Wh\n9;{name};s16;Total * 10^Exponent\n")
    assert found["hr:8"]["scale_address"] == "hr:9"


@pytest.mark.parametrize("row", ["9;Total exponent;s17", "x;Total exponent;s16", "9;Total scale factor;s16"])
def test_a_value_is_refused_if_its_exponent_is_not_sure(stop, row):
    assert "row 2: its scale seems to be in row 3" in stop(f"Address;Name;Type\n8;Total;u16\n{row}\n")


@pytest.mark.parametrize("factor", ["1", "1.0"])
def test_a_factor_of_one_does_not_hide_an_exponent(points, factor):
    found = points(f"Address;Name;Type;Factor\n8;Total;u16;{factor}\n9;Total exponent;s16;{factor}\n")
    assert found["hr:8"]["scale_address"] == "hr:9"


@pytest.mark.parametrize(("name", "is_noted"), [("Energy exponent", True), ("Total exponent", False)])
def test_an_exponent_that_scales_nothing_is_pointed_out(read, name, is_noted):
    notes = read(f"Address;Name;Type\nhr:8;Total;u16\nhr:9;{name};s16\n").notes
    assert any("row 3: it seems to hold a power of ten" in note for note in notes) == is_noted


@pytest.mark.parametrize("later", ["1;;;0.1;", "1;Energy;u32;;kWh"])
def test_a_scale_or_a_unit_in_the_row_of_a_later_word(stop, later):
    message = stop(f"Address;Name;Type;Factor;Unit\n0;Energy;u32;;\n{later}\n", set=("type=u16", *HIGH_FIRST))
    assert "row 2: rows 2 and 3 are words of one value, but differ" in message


def test_other_cells_in_the_row_of_a_later_word_are_reported(read):
    text = "Address;Name;Type;Remark\nhr:0;Energy;u32;\nhr:1;Energy;u32;Cleared at midnight\n"
    assert '  "Remark": in 1 row (3)' in read(text, set=HIGH_FIRST).notes


def test_halves_that_only_their_descriptions_tell_apart(points):
    found = points("Address;Name;Type;Description\n0;Flow;float;LSW\n1;Flow;float;MSW\n", set=HIGH_FIRST)
    assert (found["hr:0"]["name"], found["hr:0"]["word_order"]) == ("Flow", "low-first")


@pytest.mark.parametrize("heading", ["Values", "Description", "Unit"])
@pytest.mark.parametrize("start", [";;", "0;Mode;u16"])
def test_states_that_go_on_in_the_row_below(points, heading, start):
    found = points(f"Address;Name;Type;{heading}\n0;Mode;u16;0=Off, 1=On\n{start};2=Auto\n1;Volts;u16;V\n")
    assert found["hr:0"]["states"] == {"0": "Off", "1": "On", "2": "Auto"}


def test_a_unit_in_the_cell_of_a_scale(points):
    found = points("Address;Type;Scale\n0;s16;0.5°C\n")
    assert (found["hr:0"]["scale"], found["hr:0"]["units"]) == (0.5, "degrees-celsius")


def test_a_column_of_ranges_with_no_known_heading(points, stop):
    text = "Address;Name;Type;RW;Span\n0;Speed;u16;RW;20 - 100\n"
    assert "--column range=Span" in stop(text)
    assert points(text, column=("range=Span",))["hr:0"]["max"] == 100


def test_the_column_headed_name_is_not_passed_over_in_silence(stop):
    rows = "".join(f"{at},Flow,u16,Flow of circuit {at}\n" for at in range(4))
    assert "--column name=Description" in stop(f"Address,Name,Type,Description\n{rows}")


def test_a_range_among_states(points, read):
    text = "Register,Type,Unit,Access,Values\n10,U16,,RW,0=Off;1=On\n12,U16,min,RW,1~90\n13,U16,0.1V,RW,1~90\n"
    found = points(text)
    assert (found["hr:12"]["min"], found["hr:12"]["max"]) == (1, 90) and "max" not in found["hr:13"]
    assert '  "Values": in 1 row (4)' in read(text, base="0", table=("hr",)).notes


def test_names_that_mostly_clash(points, stop):
    text = "Address,Format,Note,Index\n100,SHORT,Voltage L1,[0]\n101,SHORT,Voltage L2,[1]\n102,SHORT,Current L1,[0]\n"
    assert "--column name=Note" in stop(text)
    assert points(text, column=("name=Note",))["hr:102"]["name"] == "Current L1"
    assert points(text, column=("name=Index",))["hr:102"]["name"] == "[0] (hr:102)"


def test_int_rows_two_apart_beside_a_plc_s_type(points, stop):
    text = "Address,Type\n0,INT\n2,INT\n4,INT\n6,REAL\n"
    assert 'How wide is the type "INT"?' in stop(text, set=HIGH_FIRST)
    assert points(text, set=HIGH_FIRST, type=("INT=int32",))["hr:2"]["type"] == "int32"


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Min", "10.5-"), ("Min", "10-"), ("Max", "2k"), ("Max", "2 kW"), ("Range", "0-2k"), ("Range", "0 to 2 kW"),
     ("Range", "0...10-"), ("Range", "0-64H"), ("Words", "1k"), ("Factor", "0.1k"), ("Factor", "0.1 kW")],
)  # fmt: skip
def test_part_of_a_cell_is_never_taken(stop, heading, cell):
    assert "row 2: " in stop(f"Address;Type;Unit;RW;{heading}\n5;s16;W;RW;{cell}\n")


def test_a_second_number_in_an_address_must_be_the_same_register(stop):
    assert "is not an address" in stop("Address,Type\n26 (0x2A),u16\n")


@pytest.mark.parametrize("heading", ["Address (hex)", "Address"])
def test_an_address_in_scientific_format(stop, heading):
    book = workbook([[heading, "Type"], ["2E00", "u16"], [20, "u16"], ["2E0A", "u16"]], formats={"A3": "0.00E+00"})
    assert "row 3: the address has been turned into a number in scientific format" in stop(book)
    assert "row 3: the address has been turned" in stop(f"{heading},Type\n2E0A,u16\n2.00E+01,u16\n")


@pytest.mark.parametrize("second", ["float", ""])
def test_a_float_in_two_rows(points, second):
    found = points(f"Address;Name;Type;Words\n1;Flow LSW;float;1\n2;Flow MSW;{second};1\n", halves="join")
    assert found == {"hr:1": {"object": "AI1", "name": "Flow", "type": "float32", "word_order": "low-first"}}


@pytest.mark.parametrize("words", [8, 16])
def test_a_string_with_a_row_for_each_word(points, words):
    later = "".join(f"{at},Serial {at},\n" for at in range(1, words))
    found = points(f"Address,Name,Type\n0,Serial,string(16)\n{later}{words},Volts,u16\n")
    assert list(found) == ["hr:0", f"hr:{words}"] and found["hr:0"]["length"] == words


def test_rows_that_may_be_part_of_a_string_do_not_become_numbers(stop):
    message = stop("Address,Type\n0,string(16)\n1,\n2,\n", set=("type=u16",))
    assert "row 3: it has no type, and may be part of the string" in message


def test_a_thousands_mark_in_every_address(points):
    assert list(points('Address,Type\n"40,040",u16\n"40,041",u16\n"400,042",u16\n', base="ref")) == [
        "hr:39",
        "hr:40",
        "hr:41",
    ]


def test_another_program_s_marks_for_writing(points, stop):
    text = "_address\ttype\twp\tcw\n1\tint16be\ttrue\tfalse\n2\tint16be\tfalse\ttrue\n3\tint16be\tfalse\tfalse\n"
    assert "--column writable=wp" in stop(text) and "--column writable=cw" in stop(text)
    found = points(text, column=("writable=wp", "writable=cw"))
    assert [table["object"] for table in found.values()] == ["AV1", "AV2", "AI3"]


@pytest.mark.parametrize(
    ("cells", "addresses"),
    [("C HR I", ["coil:0", "hr:1", "ir:2"]), ("C IR I", ["coil:0", "ir:1", "di:2"]),
     ("D H H", ["di:0", "hr:1", "hr:2"])],
)  # fmt: skip
def test_tables_by_letter(points, stop, cells, addresses):
    text = "Address,Type\n" + "".join(f"{at},{cell}\n" for at, cell in enumerate(cells.split()))
    assert "--column table=Type" in stop(text)
    assert list(points(text, column=("table=Type",), set=("type=int16",))) == addresses


def test_no_input_table_is_offered_for_rows_that_are_all_writable(refusal):
    message = refusal("Address,Type,RW\n1,u16,RW\n2,u16,RW\n", base="0")
    assert "--table hr" in message and "--table ir" not in message


def test_headings_with_no_rows(stop):
    assert stop("Register,Name,Type\n") == "row 1: there are no points below the column names."


def test_a_station_that_no_row_has(stop):
    assert 'no row has the station "3"' in stop("Slave ID,Address,Type\n1,5,u16\n2,5,s16\n", station="3")


@pytest.mark.parametrize("heading", ["Remarks", "Description", "Unit"])
@pytest.mark.parametrize(
    "rest", ["2-600=Delay in seconds", "10-600=Delay", "2..600 seconds", ">1 = delay", "else auto"]
)
def test_other_values_in_the_row_below_make_a_number(points, heading, rest):
    found = points(f"Address;Name;Type;RW;{heading}\n0;Delay;u16;RW;0=Off, 1=On\n;;;;{rest}\n1;Volts;u16;R;V\n")
    assert found["hr:0"]["object"].startswith("AV") and "states" not in found["hr:0"]


def test_a_state_below_that_is_part_of_the_text_above(points):
    found = points("Address;Name;Type;Remarks\n0;Mode;u16;0=Off, 11=On\n;;;1=On too\n;;;1=On\n1;Volts;u16;\n")
    assert found["hr:0"]["states"].keys() == {"0", "1", "11"}


@pytest.mark.parametrize(("above", "is_noted"), [("0 - Off, 1 - On", True), ("0 - Off\n;;;1 - On", False)])
def test_a_title_that_may_be_a_state_is_pointed_out(read, above, is_noted):
    notes = read(f"Address;Name;Type;Description\nhr:0;Pump;u16;{above}\n;;;2 - Setpoints\nhr:1;Volts;u16;\n").notes
    assert any("Delete it if it is a title" in note for note in notes) == is_noted


def test_a_factor_of_one_with_many_zeros_does_not_hide_a_scale_row(stop):
    text = "Address,Name,Type,Scale\n0,Flow,u16,1.000\n1,Flow scale factor,s16,\n2,Volts,u16,0.1\n"
    assert "row 2: its scale seems to be in row 3" in stop(text)


def test_k_in_a_scale_is_kelvin_only_if_the_unit_says_so(stop, points):
    assert '"10K"' in stop("Address;Type;Scale;Unit\n0;s16;10K;\n")
    assert points("Address;Type;Scale;Unit\n0;s16;0.1K;K\n")["hr:0"]["scale"] == 0.1
