import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bacbridge
from bacbridge.bacnet.encoding import bacpypes, decode, tags
from bacbridge.bacnet.encoding.failures import Error

# As other stacks sent them: BACnet4J the first, and rusty-bacnet the others.
DESTINATION = bytes.fromhex("8201feb400000000b4173b3b630c02000fa02101118205e0")
SPECIAL_EVENT = bytes.fromhex("0e0cff0c16ff0f2eb40a0000004440a00000b40c000000002f3903")
DATE_LIST = bytes.fromhex("0cff0c19ff2b0b04041ea47f010105a47f0103071f")


@pytest.mark.parametrize(
    ("datatype", "octets", "count"),
    [
        ("Destination", DESTINATION * 2, 2),
        ("SpecialEvent", SPECIAL_EVENT, 1),
        ("CalendarEntry", DATE_LIST, 3),
        ("CalendarEntry", b"", 0),
    ],
)
def test_the_lists_of_other_stacks_are_decoded_and_encoded_again(datatype, octets, count):
    values = decode.list_of_constructed(datatype, octets)
    assert len(values) == count
    assert b"".join(map(bacpypes.encode, values)) == octets


def test_a_constructed_value_has_its_fields():
    destination = decode.constructed("Destination", DESTINATION)
    assert (destination.recipient.device[1], destination.processIdentifier) == (4000, 1)
    event = decode.constructed("SpecialEvent", SPECIAL_EVENT)
    assert (event.eventPriority, [each.time[0] for each in event.listOfTimeValues]) == (3, [10, 12])


@pytest.mark.parametrize("octets", [b"", DESTINATION * 2, DESTINATION[:-3], DESTINATION + tags.NULL, DATE_LIST])
def test_anything_but_one_whole_constructed_value_is_refused(octets):
    with pytest.raises(Error, match="invalid-data-type"):
        decode.constructed("Destination", octets)


@given(st.sampled_from(["Destination", "SpecialEvent", "CalendarEntry", "DailySchedule"]), st.binary(max_size=24))
def test_any_octets_are_a_list_or_are_refused(datatype, octets):
    try:
        values = decode.list_of_constructed(datatype, octets)
    except Error as error:
        refusal = str(error)
    else:
        assert bool(values) == bool(octets)
        return
    assert "invalid-data-type" in refusal


def test_a_list_of_primitives_is_decoded_only_if_each_is_of_the_datatype():
    assert decode.list_of(decode.unsigned, b"") == []
    assert decode.list_of(decode.unsigned, tags.unsigned(1) + tags.unsigned(300)) == [1, 300]
    with pytest.raises(Error, match="a Real came, and only an Unsigned is accepted"):
        decode.list_of(decode.unsigned, tags.unsigned(1) + tags.real(2))
    with pytest.raises(Error, match="a list or a constructed value came"):
        decode.list_of(decode.unsigned, tags.enclosed(0, tags.unsigned(1)))


@pytest.mark.parametrize("octets", ["a47e0f01ff", "a47e0100ff", "a47e0123ff", "a47e010108", "b418000000", "b400003c00"])
def test_a_date_or_time_with_a_field_out_of_range_is_refused(octets):
    assert decode.date(bytes.fromhex("a47e0e2207")) == (2026, 14, 34, 7)
    assert decode.time(bytes.fromhex("b4173bff63")) == (23, 59, None, 99)
    read = decode.date if octets.startswith("a4") else decode.time
    with pytest.raises(Error, match="value-out-of-range"):
        read(bytes.fromhex(octets))


def test_only_the_adapter_uses_private_names_of_bacpypes3():
    private = re.compile(r"\._(enum_map|attr_map|bitstring_names|subtype|elements|order)\b")
    sources = {path: path.read_text() for path in Path(bacbridge.__file__).parent.rglob("*.py")}
    users = [path.name for path, text in sources.items() if "bacpypes3" in text and private.search(text)]
    assert users == ["bacpypes.py"]
