"""Sheets in which a point is not simply a row under the first column names."""

import pytest


def test_a_second_table_with_other_columns(points):
    found = points(
        "Address,Name,Type,Gain\n1,Air,s16,10\nSettings,,,\nTitle,Multiplier,Data type,Address,R/W\nSet,0.5,u16,3,RW\n"
        "Address,Name,Type,Gain\n4,Flow,u16,100\n",
        column=("divisor=Gain",),
    )
    assert {
        address: (table["object"], table["name"], table["type"], table["scale"]) for address, table in found.items()
    } == {
        "hr:1": ("AI1", "Air", "int16", 0.1),
        "hr:3": ("AV3", "Set", "uint16", 0.5),
        "hr:4": ("AI4", "Flow", "uint16", 0.01),
    }


def test_a_fuller_second_table_does_not_hide_the_first(points):
    text = "Address,Name,Type\n1,a,u16\nAddress,Name,Type,R/W,Unit\n2,b,u16,RW,V\n"
    assert list(points(text)) == ["hr:1", "hr:2"]


@pytest.mark.parametrize("second", ["Holding register,Name,Type", "4xxxx,,"])
def test_a_second_heading_names_its_own_table(points, second):
    assert list(points(f"Input register,Name,Type\n1,a,u16\n{second}\n1,b,u16\n", table=())) == ["ir:1", "hr:1"]


@pytest.mark.parametrize(
    "second", ["Address (hex),Name,Type,Words", "Register,Name,Type,Words", "Address,Name,Type,Bytes"]
)
def test_a_second_table_that_may_count_otherwise_is_refused(stop, second):
    assert "row 4: it is under other" in stop(f"Address,Name,Type,Words\n1,a,u16,1\n{second}\n10,b,u16,1\n")


def test_a_heading_with_the_next_row_s_number_in_a_list_without_types(points):
    assert points("Address,Name,Unit\n30,Currents,\n30,L1,A\n", set=("type=u16",))["hr:30"]["name"] == "L1"


@pytest.mark.parametrize(
    ("rows", "kind", "order"),
    [("1;Total (high word);u16;0.1kWh\n2;Total (low word);u16;0.1kWh", "uint32", "high-first"),
     ("1;Total LSW;u16;0.1kWh\n2;Total MSW;s16;", "int32", "low-first"),
     ("1;Total高字;u16;0.1kWh\n2;Total低字;u16;", "uint32", "high-first")],
)  # fmt: skip
def test_the_words_of_one_value_are_joined(points, rows, kind, order):
    table = {"object": "AI1", "name": "Total", "type": kind, "word_order": order, "scale": 0.1}
    assert points(f"Address;Name;Type;Unit\n{rows}\n") == {"hr:1": table | {"units": "kilowatt-hours"}}


@pytest.mark.parametrize(("high", "low"), [("H", "L"), ("(Hi)", "(Lo)"), ("high", "low"), ("高位", "低位")])
def test_h_and_l_may_be_halves_or_limits(points, stop, high, low):
    text = f"Address;Name;Type;Unit\n1;Pac {high};u16;W\n2;Pac {low};u16;W\n3;Limit high;u16;W\n4;Limit low;u16;W\n"
    assert "--halves join" in stop(text)
    assert list(points(text, halves="join")) == ["hr:1", "hr:3", "hr:4"]
    assert len(points(text, halves="apart")) == 4


def test_halves_that_may_count_ten_thousands_are_refused(stop):
    assert "may count thousands" in stop("Address;Name;Type;Unit;Max\n1;E MSW;u16;Wh;\n2;E LSW;u16;Wh;9999\n")


def test_one_half_is_not_imported_without_the_other(stop):
    assert "row 3: rows 2 and 3 are halves" in stop("Address;Name;Type;Unit\n1;E MSW;u17;Wh\n2;E LSW;u16;Wh\n")


def test_a_heading_may_give_the_size_of_its_section(read):
    maps, notes = read("Address,Name,Size,Type\nhr:30,Currents,12,\nhr:30,L1,1,INT16U\n")
    assert [table["name"] for table in maps] == ["L1"] and "1 headings" in notes[-1]


def test_bits_below_their_register(points, stop):
    assert list(points("Address;Name;Bit;Type\n1;a;0;bool\n;b;1;bool\n")) == ["hr:1.0", "hr:1.1"]
    assert "row 3: the address is missing" in stop("Address;Name;Bit;Type\n1;a;3;bool\n;b;0;bool\n")
    text = "Address;Old address;Bit;Type\n1;5;0;bool\n;6;1;bool\n"
    assert "row 3: the address is missing" in stop(text, column=("address=Address",))
