import contextlib

import pytest
from bacpypes3 import primitivedata as theirs
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.bacnet.encoding import decode, tags
from bacbridge.bacnet.encoding.dates import Date, Time
from bacbridge.bacnet.encoding.failures import Reject

WHOLE = st.integers(0, 2**32 - 1)


def octets(value):
    return bytes(value.encode().encode().pduData)


@given(WHOLE, st.integers(0, 254))
def test_context_tags_are_as_bacpypes3s_classes_give_them_and_are_read_back(whole, number):
    assert tags.identifier(whole) == octets(theirs.ObjectIdentifier(whole))
    assert tags.context(number, whole) == octets(theirs.Unsigned(_context=number)(whole))
    assert tags.context_identifier(number, whole) == octets(theirs.ObjectIdentifier(_context=number)(whole))
    reader = tags.TagReader(tags.context(number, whole) + tags.context_identifier(number, whole))
    assert (reader.unsigned(number), reader.identifier(number), reader.more) == (whole, whole, False)


@given(WHOLE, st.floats(width=32, allow_nan=False), st.text(max_size=8), st.lists(st.booleans(), max_size=70))
def test_application_tags_are_as_bacpypes3s_classes_give_them(whole, number, text, bits):
    assert tags.unsigned(whole) == octets(theirs.Unsigned(whole))
    assert tags.enumerated(whole) == octets(theirs.Enumerated(whole))
    assert (tags.real(number), tags.double(number)) == (octets(theirs.Real(number)), octets(theirs.Double(number)))
    assert tags.boolean(whole % 2) == octets(theirs.Boolean(whole % 2))
    ones = [n for n, bit in enumerate(bits) if bit]
    assert tags.bits(len(bits), ones) == octets(theirs.BitString([int(bit) for bit in bits]))
    for long in text, text * 50, "x" * 252, "x" * 253:
        assert tags.text(long) == octets(theirs.CharacterString(long))
        assert tags.decode_text(tags.TagReader(tags.text(long)).tag().content) == long


@given(st.integers(0, 254), st.binary(max_size=300))
def test_any_tag_number_encloses_and_carries_content_of_any_length(number, content):
    inner = tags.context_octets(number, content)
    encoded = tags.enclosed(number, inner)
    expected = [theirs.OpeningTag(number), theirs.ContextTag(number, content), theirs.ClosingTag(number)]
    assert encoded == theirs.TagList(expected).encode().pduData
    assert tags.TagReader(encoded).enclosed(number) == inner
    assert tags.TagReader(inner).optional(number) == content


@given(st.integers(-(2**63), 2**63 - 1) | st.sampled_from([-129, -128, -1, 0, 127, 128]))
def test_a_signed_value_takes_the_fewest_octets(value):
    assert decode.signed(tags.signed(value)) == value
    if -(2**31) <= value < 2**31:
        assert tags.signed(value) == octets(theirs.Integer(value))


@given(st.tuples(*[st.integers(0, 255)] * 4))
def test_dates_and_times_are_as_bacpypes3s_classes_give_them(fields):
    date, time = octets(theirs.Date(fields)), octets(theirs.Time(fields))
    assert tags.date(Date.from_octets(date[1:])) == date
    assert tags.time(Time.from_octets(time[1:])) == time


def test_the_longest_form_of_a_length():
    assert tags.text("a" * 0xFFFF)[:7] == bytes.fromhex("75ff 00010000 00")


def test_a_date_counts_its_years_from_1900_and_any_field_may_be_unspecified():
    assert tags.date(Date(2026, 12, 27, 7)).hex() == "a47e0c1b07"
    assert tags.date(Date(month=12, day=25)).hex() == "a4ff0c19ff"
    assert decode.date(bytes.fromhex("a47e0c18ff")) == Date(2026, 12, 24)
    assert decode.time(bytes.fromhex("b4153133ff")) == Time(21, 49, 51)
    with pytest.raises(ValueError, match="from 1900 to 2154"):
        tags.date(Date(2155))


@given(st.binary(max_size=24))
def test_any_octets_are_enclosed_whole_or_rejected(data):
    with contextlib.suppress(Reject):
        assert data.startswith(tags.TagReader(b"\x3e" + data + b"\x3f").enclosed(3))


@pytest.mark.parametrize("data", ["36 2101 3f", "3e 2101 37", "3e 12 3f", "3e 15 02 3f"])
def test_tags_that_bacpypes3_lets_through_are_rejected(data):
    with pytest.raises(Reject, match="invalid-tag"):
        tags.TagReader(bytes.fromhex(data)).enclosed(3)


@pytest.mark.parametrize("data", ["3e 44 0000 3f", "3e 65 ff ffffffff 3f", "3e f9"])
def test_a_tag_longer_than_the_request_is_rejected(data):
    with pytest.raises(Reject, match="missing-required-parameter"):
        tags.TagReader(bytes.fromhex(data)).enclosed(3)


def test_an_enclosed_value_may_nest_but_not_cross():
    assert tags.TagReader(bytes.fromhex("3e 3e 213f 3f 3f 4908")).enclosed(3).hex() == "3e213f3f"
    with pytest.raises(Reject, match="invalid-tag"):
        tags.TagReader(bytes.fromhex("3e 1e 3f 1f")).enclosed(3)


@pytest.mark.parametrize(
    ("content", "text"),
    [("00c2b0", "°"), ("0400b0", "°"), ("05b0", "°"), ("03000000b0", "°"), ("00b0", None), ("0141", None), ("", None)],
)
def test_character_sets(content, text):
    assert tags.decode_text(bytes.fromhex(content)) == text
