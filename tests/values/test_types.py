"""Every data type, under every order. The words are worked out from each format's definition."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bacbridge.errors import DoesNotFit
from bacbridge.memory.location import Reading
from bacbridge.values.codec import Flaw, Undecodable, as_held, as_real, check, encode, unit_of, value_of
from bacbridge.values.conversion import Conversion
from bacbridge.values.decoder import decoder
from bacbridge.values.types import DATA_TYPES
from tests.support.sites import point_of

NUMBERS = [name for name, row in DATA_TYPES.items() if row.holds is not str]
ORDER = st.sampled_from(["high-first", "low-first"])
STATES = {0: "Off", 4: "Cool", "0xFFFF": "Broken"}


def held(point, text):
    return point.read_location.own_part(Reading(tuple(int(word, 16) for word in text.split())))


@pytest.mark.parametrize(
    ("subject", "address", "keys", "words", "value"),
    [
        ("LAV0", "D0", {"type": "uint64", "word_order": "ABCD"}, "FF02 0304 0506 0709", 0xFF02030405060709),
        ("LAV0", "D0", {"type": "uint64", "word_order": "CDAB"}, "0709 0506 0304 FF02", 0xFF02030405060709),
        ("LAV0", "D0", {"type": "uint64", "word_order": "BADC"}, "02FF 0403 0605 0907", 0xFF02030405060709),
        ("LAV0", "D0", {"type": "uint64", "word_order": "DCBA"}, "0907 0605 0403 02FF", 0xFF02030405060709),
        ("LAV0", "D0", {"type": "int64"}, "FFFE FFFF FFFF FFFF", -2),
        ("LAV0", "D0", {"type": "int64", "scale": 0.1}, "0003 0000 0000 0000", 0.3),
        ("LAV0", "D0", {"type": "float64", "word_order": "ABCD"}, "4009 21FB 5444 2D18", 3.141592653589793),
        ("AV0", "D0", {"word_order": "BADC"}, "AC41 0000", 21.5),
        ("AV0", "D0", {"type": "bcd16", "scale": 0.5}, "1234", 617),
        ("AV0", "D0", {"type": "bcd32"}, "5678 1234", 12345678),
        ("AV0", "D0", {"type": "mod10k"}, "162E 007B", 1235678),
        ("AV0", "D0", {"type": "signmag16"}, "8019", -25),
        ("AV0", "D0", {"type": "signmag16"}, "7FFF", 32767),
        ("AV0", "D0", {"type": "signmag16", "invalid": [-1, 0x8000]}, "FFFF", -32767),
        ("AV0", "D0", {"type": "signmag32", "scale": 0.5}, "0001 8001", -32768.5),
        ("AV0", "D0.4-11", {"type": "signmag16"}, "F99F", -25),
        ("MSV0", "D0", {"type": "signmag16", "states": {0: "Off", "0x8002": "Back"}}, "8002", 2),
        ("BV0", "D0", {"type": "signmag16", "on_value": -1, "off_value": 0}, "8001", 1),
        ("AV0", "D0.8-15", {}, "FB50", 251),
        ("AV0", "D0.8-15", {"type": "int16"}, "FB50", -5),
        ("AV0", "D0.8-14", {"type": "bcd16"}, "D950", 59),
        ("AV0", "D0.0-7", {"byte_order": "low-first"}, "3250", 0x32),
        ("AV0", "D0", {"type": "uint16", "scale_address": "D9", "scale": 2}, "3039 FFFD", as_real(24.69)),
        ("AV0", "D0.0-7", {"scale_address": "D9"}, "3003 0002", 300),
        ("ACC0", "D0", {"scale": 0.1}, "0001 0100", 16_777_217),
        ("MSV0", "D0", {"states": STATES}, "0004", 2),
        ("MSV0", "D0", {"states": STATES, "type": "int16"}, "FFFF", 3),
        ("MSV0", "D0", {"states": STATES, "type": "float32"}, "0000 4080", 2),
        ("BV0", "D0", {"on_value": 0, "off_value": 1}, "0000", 1),
        ("BV0", "D0.4-7", {"on_value": 4, "off_value": 1}, "FF1F", 0),
        ("BV0", "D0.0", {"byte_order": "low-first"}, "0100", 1),
        ("CSV0", "D0", {"length": 3}, "4148 552D 3100", "AHU-1"),
        ("CSV0", "D0", {"length": 2, "byte_order": "low-first"}, "B0C2 0043", "°C"),
    ],
)
def test_words_and_values_agree(subject, address, keys, words, value):
    point = point_of(subject, address, **keys)
    reading = held(point, words)
    assert value_of(point, reading) == decoder(point)(reading) == value
    assert encode(point, value, unit_of(point, reading)) == reading.values[: point.location.size]


@pytest.mark.parametrize(
    ("subject", "keys", "words", "value"),
    [
        ("CSV0", {"length": 3}, "4148 0058 5858", "AH"),
        ("CSV0", {"length": 3}, "B043 2020 FFFF", "°C"),
        ("AI0", {"type": "signmag16"}, "8000", 0),
        ("BI0", {"on_value": 4}, "0005", 0),
        ("BI0", {"off_value": 0}, "0005", 1),
    ],
)
def test_other_words_that_are_read(subject, keys, words, value):
    point = point_of(subject, "D0", **keys)
    assert value_of(point, held(point, words)) == value


@pytest.mark.parametrize(
    ("subject", "keys", "words", "kind", "cause"),
    [
        ("AI0", {"type": "int16", "invalid": [0x8000]}, "8000", Flaw.NO_READING, "no reading"),
        ("AI0", {"type": "int16", "invalid": -32768, "scale": 0.1}, "8000", Flaw.NO_READING, "0x8000"),
        ("AI0", {"type": "uint32", "invalid": [-1]}, "FFFF FFFF", Flaw.NO_READING, "0xFFFFFFFF"),
        ("LAV0", {"type": "uint64", "invalid": [2**64 - 1]}, "FFFF " * 4, Flaw.NO_READING, "no reading"),
        ("AI0", {"invalid": [0x80008000]}, "8000 8000", Flaw.NO_READING, "0x80008000"),
        ("AI0", {"invalid": [-999.9]}, "F99A C479", Flaw.NO_READING, "-999.9"),
        ("AI0", {"type": "bcd16", "invalid": [0xFFFF]}, "FFFF", Flaw.NO_READING, "no reading"),
        ("AI0", {"type": "signmag16", "invalid": [0x8000]}, "8000", Flaw.NO_READING, "0x8000"),
        ("AI0", {"type": "signmag16", "invalid": [-999]}, "83E7", Flaw.NO_READING, "-999"),
        ("AI0", {"type": "bcd16"}, "12A4", Flaw.NOT_A_NUMBER, "0x12A4 is not BCD"),
        ("AI0", {"type": "mod10k"}, "2710 0000", Flaw.NOT_A_NUMBER, "above 9999"),
        ("AI0", {}, "0000 7FC0", Flaw.NOT_A_NUMBER, "nan"),
        ("CSV0", {"length": 1}, "411B", Flaw.NOT_A_NUMBER, "not text"),
        ("AI0", {"type": "float64"}, "0 0 0 7FE0", Flaw.OUT_OF_RANGE, "too large"),
        ("ACC0", {"type": "int16"}, "FFFF", Flaw.OUT_OF_RANGE, "negative"),
        ("AI0", {"type": "int16", "scale_address": "D5"}, "0001 8000", Flaw.NO_READING, "scale register D5"),
        ("AI0", {"type": "int16", "scale_address": "D5"}, "0001 0064", Flaw.OUT_OF_RANGE, "holds 100"),
        ("MSI0", {"states": STATES}, "0005", Flaw.NO_SUCH_STATE, "holds 5"),
        ("BI0", {"on_value": 4, "off_value": 1}, "0000", Flaw.NO_SUCH_STATE, "neither"),
    ],
)
def test_what_is_no_value_names_its_cause(subject, keys, words, kind, cause):
    point = point_of(subject, "D0", **keys)
    with pytest.raises(Undecodable, match=cause) as flaw:
        decoder(point)(held(point, words))
    assert flaw.value.kind is kind


@pytest.mark.parametrize(
    ("subject", "address", "keys", "value"),
    [
        ("AV0", "D0.0-7", {}, 256),
        ("AV0", "D0.0-7", {"type": "int16"}, 128),
        ("AV0", "D0", {"type": "signmag16"}, -32768),
        ("AV0", "D0.0-7", {"type": "signmag16"}, -128),
        ("AV0", "D0", {"type": "bcd16"}, 10000),
        ("AV0", "D0", {"type": "bcd16"}, -1),
        ("AV0", "D0", {"type": "int16", "invalid": [0x8000]}, -32768),
        ("AV0", "D0", {"type": "int16", "scale_address": "D1"}, 5),
        ("AV0", "D0", {}, "5"),
        ("LAV0", "D0", {}, 1e39),
        ("LAV0", "D0", {"type": "uint64"}, 2.0**64),
        ("LAV0", "D0", {"type": "float64"}, 2**1024),
        *(("MSV0", "D0", {"states": STATES}, number) for number in (0, 4, 1.5, float("nan"))),
        ("ACC0", "D0", {}, float("inf")),
        ("CSV0", "D0", {"length": 1}, "abc"),
    ],
)
def test_what_cannot_be_written(subject, address, keys, value):
    with pytest.raises(DoesNotFit):
        encode(point_of(subject, address, **keys), value)


def test_until_a_scale_register_is_read_only_the_limits_are_checked():
    point = point_of("AV0", "D0", type="int16", scale_address="D1", max=1e6)
    check(point, 1e5)
    for value, unit in (2e6, None), (1e5, 1.0):
        with pytest.raises(DoesNotFit):
            check(point, value, unit)


def test_a_status_bit_may_be_commanded_through_a_word():
    point = point_of("BV0", "D0.3", write_address="D1", on_value=18, off_value=1)
    assert (encode(point, 1), encode(point, 0), as_held(point, 1), value_of(point, Reading((1,)))) == (
        (18,),
        (1,),
        1,
        1,
    )


@pytest.mark.parametrize("name", NUMBERS)
@settings(max_examples=25)
@given(data=st.data(), word_order=ORDER, byte_order=ORDER)
def test_each_type_reads_back_what_was_written(name, data, word_order, byte_order):
    row = DATA_TYPES[name]
    bits = data.draw(st.none() | st.integers(1, 16)) if row.words == 1 else None
    point = Conversion(kind="LAV", type=name, word_order=word_order, byte_order=byte_order, bits=bits, write_bits=bits)
    if row.holds is int:
        value = data.draw(st.integers(*point.raw_limits))
    else:
        value = data.draw(st.floats(width=16 * row.words, allow_nan=False, allow_infinity=False))
    words = encode(point, value)
    assert len(words) == row.words and all(0 <= word < 2 ** (bits or 16) for word in words)
    assert value_of(point, Reading(words)) == value


@given(st.integers(-(10**12), 10**12), st.integers(-6, 3))
def test_a_scaled_total_reads_back_exactly(raw, power):
    point, value = Conversion(kind="LAV", type="int64", scale_address="D9"), float(f"{raw}e{power}")
    assert value_of(point, Reading((*encode(point, value, float(f"1e{power}")), power & 0xFFFF))) == value


@given(st.lists(st.integers(-0x8000, 0x7FFF), min_size=1, max_size=5, unique=True), ORDER)
def test_each_state_reads_back(raws, byte_order):
    point = Conversion(kind="MSV", type="int16", byte_order=byte_order, states=tuple((raw, "") for raw in raws))
    numbers = list(range(1, len(raws) + 1))
    assert [value_of(point, Reading(encode(point, number))) for number in numbers] == numbers


@given(st.text(st.characters(categories=["L", "N", "P"]), max_size=4), ORDER)
def test_text_reads_back(text, byte_order):
    assume(len(text.encode()) <= 10)
    point = Conversion(kind="CSV", type="string", length=5, byte_order=byte_order)
    assert value_of(point, Reading(encode(point, text))) == text


@given(st.sampled_from(NUMBERS), ORDER, ORDER, st.sampled_from([1.0, 0.1, -1e30]), st.data())
def test_a_ready_decoder_agrees_with_the_plain_one(name, word_order, byte_order, scale, data):
    point = Conversion(kind="AI", type=name, word_order=word_order, byte_order=byte_order, scale=scale, invalid=(-1, 0))
    word = st.sampled_from([0, 0xFFFF]) | st.integers(0, 0xFFFF)
    reading = Reading(data.draw(st.tuples(*[word] * point.words)))

    def outcome(read):
        try:
            return read(reading)
        except Undecodable as flaw:
            return flaw.kind

    assert outcome(decoder(point)) == outcome(lambda words: value_of(point, words))
