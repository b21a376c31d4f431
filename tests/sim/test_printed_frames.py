"""The simulators against the frames that the manuals print."""

import pytest

from bacbridge.sim.devices.base import Cell, Why
from tests.support.plc.wire import sealed
from tests.support.sim.bus import Bench

h = bytes.fromhex


def written(bench):
    return [(*write.cell[:2], write.value) for write in bench.device.writes]


@pytest.mark.parametrize(
    ("protocol", "asked", "answer"),
    [
        ("modbus-ascii", b":010306140008DA\r\n", b":01031000010002000300040005000600070008C8\r\n"),
        ("modbus-ascii", b":010104000010EA\r\n", b":0181027C\r\n"),
        ("modbus-rtu", h("0103061400080480"), h("01031000010002000300040005000600070008 7298")),
        ("modbus-rtu", sealed(h("010104000010")), h("018102C191")),
    ],
)
def test_delta_reads(protocol, asked, answer):
    bench = Bench("delta-dvp", protocol)
    for number in range(8):
        bench.device.put(Cell("TN", 20 + number), number + 1)
    assert bench.ask(asked) == answer


def test_delta_writes():
    bench = Bench("delta-dvp", "modbus-ascii")
    assert bench.ask(":01050500FF00F6\r\n") == ":01050500FF00F6\r\n"
    assert bench.ask(":01100600000204000A0102D6\r\n") == ":011006000002E7\r\n"
    assert written(bench) == [("Y", 0, 1), ("TN", 0, 0x000A), ("TN", 1, 0x0102)]
    bench.device.put(Cell("D", 1), 0x1234)
    assert bench.ask(":010310000002EA\r\n") == ":01030400001234B2\r\n"


def test_fx_reads():
    bench = Bench("fx3u", "fx-link", station=5)
    for place in range(32):
        bench.device.put(Cell("X", 0o40 + place), 0xABCD1234 >> place & 1)
    assert bench.ask("\x0505FFBRAX00400547") == "\x0205FF00101\x03E6"
    assert bench.responder.wait == pytest.approx(0.1)
    assert bench.ask("\x0605FF") == ""
    assert bench.responder.closed == 1
    assert bench.ask("\x0505FFWR0X00400248") == "\x0205FF1234ABCD\x03C8"


def test_fx_writes_words_of_bits():
    bench = Bench("fx3u", "fx-link", station=0)
    assert bench.ask("\x0500FFWW0M0640022347AB9605") == "\x0600FF"
    assert written(bench) == [("M", 640 + place, 0xAB962347 >> place & 1) for place in range(32)]


def test_fx_writes_scattered_bits():
    bench = Bench("fx3u", "fx-link", station=5)
    assert bench.ask("\x0505FFBT003M00501S01000Y00011EC") == "\x0605FF"
    assert written(bench) == [("M", 50, 1), ("S", 100, 0), ("Y", 1, 1)]


def test_fx_model():
    bench = Bench("fx3u", "fx-link", station=15)
    bench.responder.model = "8D"
    assert bench.ask("\x050FFFPC0C5") == "\x020FFF8D\x0381"


def test_dv1_link():
    bench = Bench("dv1", "dv1-link")
    assert bench.ask("\x0500FA00002D9\r") == "\x0600\r"
    assert written(bench) == [("command", 0, 2)]
    assert bench.ask("\x0500FF00001DD\r") == "\x0600\r"
    assert bench.ask("\x05005F00B\r") == "\x020017702\x0361\r"
    assert bench.ask("\x1500\r") == "\x020017702\x0361\r"
    assert bench.ask("\x0500DF0FFFF32\r") == "\x1500C\r"


@pytest.mark.parametrize(
    ("protocol", "asked", "answer"),
    [
        ("modbus-ascii", b":010610000000E9\r\n", b":010610000000E9\r\n"),
        ("modbus-ascii", b":010300C3000138\r\n", b":010302177073\r\n"),
        ("modbus-ascii", b":01100000000C18" + b"0000" * 12 + b"CB\r\n", b":01100000000CE3\r\n"),
        ("modbus-rtu", h("0106100000008D0A"), h("0106100000008D0A")),
        ("modbus-rtu", h("010300C300017436"), h("0103021770B650")),
    ],
)
def test_dv1_modbus(protocol, asked, answer):
    assert Bench("dv1", protocol).ask(asked) == answer


def test_mewtocol():
    bench = Bench("panasonic-fp", "mewtocol")
    for number, word in enumerate((0x0063, 0x3344, 0x000A), 1105):
        bench.device.put(Cell("DT", number), word)
    bench.device.put(Cell("WY", 2), 0x1234)
    assert bench.ask("%01#RCSX00001D\r") == "%01$RC021\r"
    assert bench.ask("%01#RDD011050110757\r") == "%01$RD630044330A0062\r"
    assert bench.ask("%01#WCSY000A159\r") == "%01$WC14\r"
    assert bench.device.get(Cell("WY", 0)) == 1 << 10
    assert bench.ask("%01#RT**\r") == "%01!4203\r"
    assert bench.ask("%01#WDD00001000013412**\r") == "%01$WD13\r"
    assert bench.device.get(Cell("DT", 1)) == 0x1234
    assert bench.ask("%01#RCCY00010003**\r") == "%01$RC00003412000015\r"


def test_as600m():
    bench = Bench("as600m", "modbus-rtu")
    assert bench.ask(h("01030020000185C0")) == sealed(h("0103020000"))
    assert bench.ask(h("010800001234ED7C")) == h("010800001234ED7C")
    assert bench.ask(sealed(h("011000010002020001"))) == h("0190030C01")
    assert bench.ask(h("011000FF0001020100B3CF")) == sealed(h("011000FF0001"))
    assert bench.device.stored == 1
    assert bench.ask(h("011000010002040001 1388 6EF5")) == h("0110000100021008")
    assert written(bench)[1:] == [("hr", 1, 1), ("hr", 2, 5000)]
    bench.device.refusal = Why.BUSY
    assert bench.ask(h("011000FF0001020100B3CF")) == sealed(h("019024"))


def test_dip_keeps_each_bit_in_its_place():
    """The manual's one example: 200 points from M100 take 26 octets, and M100 is bit 4 of the first."""
    bench = Bench("hcfa-r", "dip")
    for number in (99, 100, 299, 300):
        bench.device.put(Cell("M", number), 1)
    assert bench.ask(sealed(h("01 42 6400 C800"))) == sealed(h("01 42 1A 10") + bytes(24) + h("08"))
