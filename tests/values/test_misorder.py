import math
import random
from dataclasses import replace

import pytest

from bacbridge.config.orders import LETTERS
from bacbridge.values.codec import encode
from bacbridge.values.conversion import Conversion
from bacbridge.values.misorder import better_order, is_beyond_doubt, looks_like_integers, raw_number


def point(type, order="abcd", **keys):
    return Conversion(kind="LAV", type=type, **LETTERS[order]._asdict(), **keys)


def misread(right, value):
    return replace(right, word_order="low-first"), encode(right, value)


@pytest.mark.parametrize(
    ("right", "value", "units"),
    [
        (point("float32"), 230.1, "no-units"),
        (point("float32"), 50.0, "no-units"),
        (point("float32"), -0.98, "no-units"),
        (point("float32"), 1233.6, "no-units"),  # this and the next read as 4.17e-08
        (point("float32"), 12300.8, "kilowatt-hours"),
        (point("float64"), 230.1, "no-units"),
        (point("uint32", scale=0.1), 230.1, "volts"),
        (point("int32"), -1234, "watts"),
        (point("uint64"), 123_456_789, "watt-hours"),
    ],
)
def test_swapped_words_are_noticed(right, value, units):
    wrong, words = misread(right, value)
    order = better_order(wrong, words, units)
    assert order == LETTERS["abcd"] and raw_number(wrong, words, order) * right.scale == pytest.approx(value)
    assert better_order(right, words, units) is None


@pytest.mark.parametrize("order", ["badc", "dcba"])
def test_swapped_octets_are_noticed(order):
    assert better_order(point("float32"), encode(point("float32", order), 230.0)) == LETTERS[order]


def test_a_total_is_judged_by_its_steps():
    wrong, before = misread(point("uint32"), 123_456)
    after = encode(point("uint32"), 123_459)
    assert better_order(wrong, after, "kilowatt-hours") is None
    assert better_order(wrong, after, "kilowatt-hours", before) == LETTERS["abcd"]
    assert better_order(wrong, after, "no-units", before) is None


@pytest.mark.parametrize(
    ("type", "words"),
    [
        *(("float32", words) for words in [(0, 0), (0x8000, 0), (0x7FC0, 0), (0xFFFF, 0xFFFF), (0x7F7F, 0xFFFF)]),
        *(("float32", encode(point("float32"), code)) for code in (1e30, 1e20, -1e38, 1e-20)),
        *(("int32", words) for words in [(0x8000, 0), (0x7FFF, 0xFFFF), (0xFFFF, 0xFFFF), (1, 0), (3, 0)]),
        ("int64", (0x8000, 0, 0, 0)),
        ("uint64", (0xFFFF,) * 4),
        ("bcd32", (0x12AB, 0)),
        ("uint16", (0xFF00,)),
    ],
)
def test_zeros_and_codes_for_no_reading_raise_no_alarm(type, words):
    assert better_order(point(type), words, "volts") is None


def test_ordinary_values_raise_no_alarm():
    rng = random.Random(1)
    for _ in range(500):
        size = math.copysign(10 ** rng.uniform(-9, 13), rng.random() - 0.5)
        total, order = rng.randrange(1, 2**16 - 1) << 16, rng.choice(list(LETTERS))
        for right, value, units, before in [
            (point("float32", order), size, "no-units", size / 2),
            (point("float64", order), size, "no-units", size / 2),
            (point("int32", order, scale=0.001), rng.uniform(0, 500), "volts", rng.uniform(0, 500)),
            (point("uint32", order), total, "watt-hours", total - rng.randrange(1000)),
            (point("uint64", order), total << 12, "watt-hours", (total << 12) - 1),
        ]:
            assert better_order(right, encode(right, value), units, encode(right, before)) is None, (right, value)


@pytest.mark.parametrize("units", ["no-units", "degrees-celsius"])
def test_every_temperature_in_tenths_is_noticed_with_its_words_swapped(units):
    for tenths in range(-400, 1200):
        wrong, words = misread(point("float32"), tenths / 10)  # 22.4 reads as 4.17e-08, and 22.1 as -1.08e+08
        if not is_beyond_doubt(raw_number(wrong, words)):
            assert better_order(wrong, words, units) == LETTERS["abcd"], tenths


@pytest.mark.parametrize("order", ["abcd", "cdab"])
@pytest.mark.parametrize("words", [(215, 224), (224, 0), (0, 215), (66, 0), (9000, 10000), (0xFF00, 0xFE00)])
def test_integers_that_are_read_as_a_float_are_noticed(words, order):
    assert better_order(point("float32", order), words) is None
    assert looks_like_integers(point("float32", order), words)
    assert not looks_like_integers(point("int32", order), words)


@pytest.mark.parametrize("value", [0, 21.5, -0.004, 3.1e-5, 1e-7, 2.345e-9, 1e-20, 123456789, -3.4028234663852886e38])
def test_true_floats_do_not_look_like_integers(value):
    assert not looks_like_integers(point("float32"), encode(point("float32"), value))


def test_measurements_with_units_raise_no_alarm():
    rng = random.Random(2)
    for _ in range(2000):
        value = math.copysign(10 ** rng.uniform(-5.9, 3.9), rng.random() - 0.5)
        for units in ("degrees-celsius", "kilowatts"):
            assert better_order(point("float32"), encode(point("float32"), value), units) is None, value
