import pytest

from bacbridge.memory.location import Span
from bacbridge.protocols.exchange import single
from tests.support.plc.talk import Driver, converse

WRITTEN = b"\x0600FF"


def fx(**keys):
    return Driver("fx3u", "fx-link", **keys)


def test_the_frames_printed_in_mitsubishis_manuals():
    assert fx(station=5, wait=0.1).read("X40", 5).sent == [b"\x0505FFBRAX00400547"]
    talk = converse(single(fx(station=5).protocol.read_words(Span("X", 0o40, 2))), [b"\x0205FF1234ABCD\x03C8"])
    assert (talk.sent[1], talk.result.values) == (b"\x0605FF", (0x1234, 0xABCD))
    talk = converse(single(fx().protocol.write_words(Span("M", 640, 2), [0x2347, 0xAB96])), [WRITTEN])
    assert talk == ([b"\x0500FFWW0M0640022347AB9605"], None, None)


@pytest.mark.parametrize(
    ("address", "size", "body"),
    [
        ("D100", 64, b"WR0D010040"),
        ("D8000", 1, b"WR0D800001"),
        ("R9998", 2, b"WR0R999802"),
        ("R9999", 2, b"QR0R00999902"),
        ("R32767", 1, b"QR0R03276701"),
        ("T12", 1, b"WR0TN01201"),
        ("C200", 2, b"WR0CN20001"),
        ("TS12", 1, b"BR0TS01201"),
        ("CS255", 1, b"BR0CS25501"),
        ("M0", 256, b"BR0M000000"),
        ("Y377", 1, b"BR0Y037701"),
        ("S4095", 1, b"BR0S409501"),
    ],
)
def test_reads(address, size, body):
    assert fx(sum_check=False).read(address, size).sent == [b"\x0500FF" + body]


@pytest.mark.parametrize(
    ("address", "values", "body"),
    [
        ("D7", [0xABC, 1], b"WW0D0007020ABC0001"),
        ("R10000", [5], b"QW0R010000010005"),
        ("Y10", [1, 0, 1], b"BW0Y001003101"),
        ("C201", [0x5678, 0x1234], b"WW0CN2010112345678"),
    ],
)
def test_writes(address, values, body):
    assert fx(sum_check=False).write(address, values, WRITTEN) == ([b"\x0500FF" + body], None, None)


def test_format_4_ends_every_frame_with_cr_lf():
    talk = fx(link_format=4, station=15).read("M0", 2, b"\x020FFF10\x0366\r\n")
    assert talk.sent == [b"\x050FFFBR0M00000235\r\n", b"\x060FFF\r\n"]
    assert talk.result.values == (1, 0)
    assert fx(link_format=4).write("D0", [1], b"\x1500FF06\r\n").refusal == 6


def test_a_long_counter_arrives_high_word_first():
    assert fx(sum_check=False).read("C200", 2, b"\x0200FF12345678\x03").result.values == (0x5678, 0x1234)


@pytest.mark.parametrize(
    "reply", [b"\x0201FF1234\x03BA", b"\x0200FF1234\x0300", b"\x0200FF123\x0385", b"\x0200FF1234\x03", WRITTEN]
)
def test_another_stations_damaged_or_short_reply_is_none(reply):
    exchange = fx().protocol.read_words(Span("D", 0, 1))
    assert exchange.find(b"\x0200FF1234\x03B9").value.values == (0x1234,)
    assert exchange.find(reply) is None
