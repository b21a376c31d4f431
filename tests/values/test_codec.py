import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.errors import DoesNotFit
from bacbridge.memory.location import Reading
from bacbridge.values.codec import Undecodable, as_real, encode, value_of
from tests.support.sites import plc_table, point_of, point_table, site_of


def av(**keys):
    return point_of("AV0", "D0", **keys)


@pytest.mark.parametrize(
    ("keys", "words", "value"),
    [
        ({}, (0x0000, 0x41AC), 21.5),
        ({"word_order": "high-first"}, (0x41AC, 0x0000), 21.5),
        ({"type": "int16"}, (0x8000,), -32768),
        ({"type": "uint16"}, (0xFFFF,), 65535),
        ({"type": "int32"}, (0xFFFE, 0xFFFF), -2),
        ({"type": "uint32", "word_order": "high-first"}, (0x8000, 0), 2**31),
        ({"type": "int16", "scale": 0.1}, (215,), 21.5),
        ({"type": "int16", "scale": 0.1}, (32767,), 3276.7),
        ({"type": "int16", "scale": -0.5, "offset": 10}, (0xFFFC,), 12),
        ({"type": "uint16", "scale": 0.1, "min": 0.1, "max": 0.3}, (3,), 0.3),
    ],
)
def test_reading_and_writing_agree(keys, words, value):
    point = av(**keys)
    assert value_of(point, Reading(words)) == as_real(value)
    assert encode(point, as_real(value)) == words


@pytest.mark.parametrize(("value", "word"), [(21.55, 216), (21.549, 215), (0.05, 1), (-0.05, 0xFFFF), (-0.04, 0)])
def test_integers_are_rounded_as_the_typed_decimal_would_be(value, word):
    assert encode(av(type="int16", scale=0.1), as_real(value)) == (word,)


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"type": "int16"}, 32767.5),
        ({"type": "int16"}, -32769),
        ({"type": "uint16"}, -1),
        ({"type": "int32"}, 2**31),
        ({"type": "uint32"}, 2**32),
        ({"scale": 1e-10}, 1e38),
        ({"min": 5}, 4.99),
        ({"max": 5}, 5.01),
        ({"type": "int16", "max": 5.6}, 5.5),
        *(({"type": kind}, bad) for kind in ("float32", "int16") for bad in (math.nan, math.inf, -math.inf)),
    ],
)
def test_what_does_not_fit_is_refused(keys, value):
    with pytest.raises(DoesNotFit):
        encode(av(**keys), value)


@pytest.mark.parametrize(("keys", "words"), [({}, (0, 0x7FC0)), ({}, (0, 0xFF80)), ({"scale": 10}, (0, 0x7F7F))])
def test_words_that_hold_no_number_are_refused(keys, words):
    with pytest.raises(Undecodable):
        value_of(av(**keys), Reading(words))


def test_a_bit_may_be_inverted_and_takes_only_0_and_1():
    point = point_of("BV0", "M0", invert=True)
    assert (value_of(point, Reading((0,))), encode(point, 1)) == (1, (0,))
    with pytest.raises(DoesNotFit):
        encode(point, 2)


def test_a_dv1_parameter_takes_the_drives_unit_unless_the_site_gives_a_scale():
    points = point_table("AV0", "P.1"), point_table("AV1", "P.2", scale=0.1)
    automatic, scaled = site_of(plc_table("dv1", "dv1-link"), *points).points
    assert [value_of(point, Reading((6000,), 0.01)) for point in (automatic, scaled)] == [60, 600]
    assert encode(automatic, 50, 0.01) == (5000,)
    assert (value_of(automatic, Reading((0xFFFF,), 0.1)), encode(automatic, 99999, 0.1)) == (99999, (0xFFFF,))


TENTHS = av(type="int16", scale=0.1, offset=-40)


@given(st.integers(0, 0xFFFF))
def test_writing_back_what_was_read_changes_nothing(word):
    assert encode(TENTHS, value_of(TENTHS, Reading((word,)))) == (word,)
