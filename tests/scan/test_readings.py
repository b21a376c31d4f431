import pytest

from bacbridge.config.orders import Orders
from bacbridge.memory.location import Reading
from bacbridge.scan.readings import find, keys_of
from bacbridge.values.codec import value_of
from tests.support.sites import plc_table, point_table, site_of


@pytest.mark.parametrize(
    ("words", "wanted", "at", "keys"),
    [
        ([7, 0x4366, 0x199A, 9], 230, 1, 'type = "float32", word_order = "ABCD"'),
        ([0x199A, 0x4366, 0, 0], 230, 0, 'type = "float32", word_order = "CDAB"'),
        ([0x4366, 0x1234, 0], 230, 0, 'type = "float32", word_order = "ABCD"'),
        ([0, 0, 0x4366, 0x1234], 230, 2, 'type = "float32", word_order = "ABCD"'),
        ([0x9A19, 0x6643], 230, 0, 'type = "float32", word_order = "DCBA"'),
        ([0, 2301, 0], 230, 1, 'type = "int16", scale = 0.1'),
        ([0xFD08], 230, 0, 'type = "int16", byte_order = "low-first", scale = 0.1'),
        ([0xFFC9], -5.5, 0, 'type = "int16", scale = 0.1'),
        ([50000], 50, 0, 'type = "uint16", scale = 0.001'),
        ([0x0001, 0xE240], 123.456, 0, 'type = "int32", word_order = "ABCD", scale = 0.001'),
        ([0, 0x0002, 0xDFDC, 0x1C35], 12345679, 0, 'type = "int64", word_order = "ABCD", scale = 0.001'),
        ([0x1234, 0x5678], 12345678, 0, 'type = "bcd32", word_order = "ABCD"'),
        ([2380, 2300], 230, 1, 'type = "int16", scale = 0.1'),
    ],
)
def test_the_best_match_comes_first_and_its_keys_give_its_value(words, wanted, at, keys):
    best = find(dict(enumerate(words)), range(len(words)), wanted, 0.05)[0]
    assert (best.at, keys_of(best, Orders())) == (at, keys)
    point = site_of(plc_table("modbus"), point_table("LAV0", "hr:0") + keys.replace(", ", "\n") + "\n").points[0]
    assert value_of(point, Reading(tuple(words[at : at + point.words]))) == pytest.approx(best.value)


def test_a_value_is_not_made_of_words_on_either_side_of_a_gap():
    assert find({0: 0x4366, 2: 0x199A}, [0, 2], 230, 0.05) == []


def test_what_is_no_number_matches_nothing():
    assert find(dict(enumerate([0x7FC0, 0, 0x7F80, 0])), range(4), 1e30, 0.05) == []
