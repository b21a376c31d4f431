"""Each simulator refuses what its device refuses, with the device's own code."""

import struct

import pytest

from bacbridge.sim.devices.base import Cell
from tests.support.plc.wire import sealed
from tests.support.sim.bus import Bench

h = bytes.fromhex


def many(start, count):
    return struct.pack(">BHHB", 16, start, count, 2 * count).hex() + "0000" * count


def outcome(reply):
    return "silent" if not reply else reply[2] if reply[1] & 0x80 else "done"


@pytest.mark.parametrize(
    ("profile", "pdu", "expected"),
    [
        ("delta-dvp", "03 1000 0064", "done"),
        ("delta-dvp", "03 1000 0065", 0x03),
        ("delta-dvp", many(0x1000, 98), "done"),
        ("delta-dvp", many(0x1000, 99), 0x03),
        ("delta-dvp", "01 0800 0100", 0x03),
        ("delta-dvp", "03 1FFF 0002", 0x02),
        ("delta-dvp", "03 AEE0 0001", 0x02),
        ("delta-dvp", "04 1000 0001", 0x01),
        ("delta-dvp", "05 0400 FF00", 0x02),
        ("delta-dvp", "05 0800 1234", "done"),
        ("delta-dvp", "17 1000 0001 1001 0001 02 0005", "done"),
        ("modbus", "03 0000 007E", 0x03),
        ("modbus", "03 FFFF 0002", 0x02),
        ("modbus", "05 0000 1234", 0x03),
        ("modbus", "2B 0E 01 00", 0x01),
        ("fx3u", "02 0000 07D0", "done"),
        ("fx3u", "01 3400 0001", 0x02),
        ("dv1", "03 0000 000D", 0x03),
        ("dv1", "01 0000 0001", 0x01),
        ("dv1", "03 1006 0001", 0x02),
        ("dv1", "03 1005 0002", "done"),
        ("dv1", "06 1003 0001", 0x02),
        ("dv1", "06 1002 FDE9", 0x03),
        ("dv1", "06 1101 9696", "silent"),
        ("vf200", "03 0001 0021", 0x03),
        ("vf200", "04 012D 0001", "done"),
        ("vf200", "03 00ED 0001", 0x02),
        ("as600m", "03 0100 0011", 0x03),
        ("as600m", "03 00FF 0001", 0x02),
        ("as600m", "03 002B 0002", 0x02),
        ("as600m", "06 0020 0001", 0x22),
        ("as600m", "06 0002 FFFF", 0x21),
    ],
)
def test_modbus(profile, pdu, expected):
    bench = Bench(profile, "modbus-rtu")
    assert outcome(bench.ask(sealed(h("01" + pdu)))) == expected
    assert expected in ("done", "silent") or not bench.device.writes


@pytest.mark.parametrize(
    ("profile", "expected"), [("delta-dvp", 0x07), ("as600m", 0x25), ("dv1", "silent"), ("modbus", "silent")]
)
def test_a_bad_crc(profile, expected):
    assert outcome(Bench(profile, "modbus-rtu").ask(h("01 03 1000 0001 0000"))) == expected


def test_a_vf200_takes_a_crc_of_zero():
    assert outcome(Bench("vf200", "modbus-rtu").ask(h("01 03 012D 0001 0000"))) == "done"


def test_a_broadcast_is_carried_out_in_silence():
    bench = Bench("modbus", "modbus-rtu")
    assert bench.ask(sealed(h("00 06 0001 0005"))) == bench.ask(sealed(h("02 06 0001 0006"))) == b""
    assert bench.device.get(Cell("hr", 1)) == 5


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ("FFWR0D000040", "\x02"),
        ("FFWR0D000041", "06"),
        ("FFWR0M000021", "06"),
        ("FFWR0M000301", "06"),
        ("FFBR0M000000", "\x02"),
        ("FFBR0D000001", "06"),
        ("FFBR0X000801", "06"),
        ("FFWR0D851102", "06"),
        ("FFQR0R03276701", "\x02"),
        ("FFBW0M0000A1" + "0" * 161, "06"),
        ("FFWW0D000001123G", "07"),
        ("FEWR0D000001", "10"),
        ("FFZZ0", "06"),
    ],
)
def test_computer_link(asked, expected):
    reply = Bench("fx3u", "fx-link", sum_check=False).ask(f"\x0500{asked}")
    assert reply.startswith(expected) if expected == "\x02" else reply == f"\x1500FF{expected}"


def test_computer_link_holds_the_host_to_its_format():
    assert Bench("fx3u", "fx-link").ask("\x0500FFWR0D00000100") == "\x1500FF02"
    assert Bench("fx3u", "fx-link").ask("\x0500FFWR0D000001") == ""
    assert Bench("fx3u", "fx-link", link_format=4, sum_check=False).ask("\x0500FFWR0D0000012A") == "\x1500FF03\r\n"


@pytest.mark.parametrize(("asked", "code"), [("6E0", "B"), ("ED0FDE9", "C"), ("FF0006D", "C"), ("FA0", "3")])
def test_dv1_link(asked, code):
    text = f"00{asked}"
    assert Bench("dv1", "dv1-link").ask(f"\x05{text}{sum(text.encode()) & 0xFF:02X}\r") == f"\x1500{code}\r"


@pytest.mark.parametrize(
    ("profile", "asked", "expected"),
    [
        ("panasonic-fp", "RDD0000000026", "$RD"),
        ("panasonic-fp", "RDD0000000027", "!61"),
        ("panasonic-fp", "RDD0000500004", "!61"),
        ("panasonic-fp", "WDD0000000023" + "0000" * 24, "$WD"),
        ("panasonic-fp", "WDD0000000024" + "0000" * 25, "!27"),
        ("panasonic-fp", "WDD00000000010000", "!41"),
        ("panasonic-fp", "RCP9" + "R0000" * 9, "!41"),
        ("panasonic-fp", "MG", "!62"),
        ("panasonic-fp", "MD" + "D00001" * 17, "!62"),
        ("vf200", "WDD0000100013" + "0000" * 13, "!61"),
        ("vf200", "RCSX0000", "!60"),
        ("vf200", "WCSR31101", "!61"),
    ],
)
def test_mewtocol(profile, asked, expected):
    assert Bench(profile, "mewtocol").ask(f"%01#{asked}**\r")[3:6] == expected


def test_mewtocol_checks_the_bcc():
    assert Bench("vf200", "mewtocol").ask("%01#RCSR311000\r").startswith("%01!40")


@pytest.mark.parametrize(("asked", "code"), [("53 0000 7E00", 4), ("53 FF27 0200", 3), ("1F 0000", 1)])
def test_dip(asked, code):
    assert Bench("hcfa-r", "dip").ask(sealed(h("01" + asked))) == sealed(h("01" + asked[:2]) + bytes([code]))


def test_a_request_that_comes_too_soon_is_counted():
    bench = Bench("as600m", "modbus-rtu")
    for now in (1.0, 1.045, 1.1):
        bench.bus.hear(h("01030020000185C0"), now)
    assert (bench.drop.requests, bench.drop.hurried) == (3, 1)
