"""What is said of octets that are not the reply."""

import re

import pytest

from bacbridge.protocols.modbus.framing import FRAMINGS
from tests.support.plc.talk import Driver
from tests.support.plc.wire import sealed

h = bytes.fromhex
SOCKET = {"port": "tcp://127.0.0.1:502"}
RTU, ASCII = ("modbus", "modbus-rtu", "hr:0", {}), ("modbus", "modbus-ascii", "hr:0", {})
TCP = ("modbus", "modbus-tcp", "hr:0", SOCKET)
FX, DV1 = ("fx3u", "fx-link", "D0", {}), ("dv1", "dv1-link", "output_frequency", {})
FP, DIP = ("panasonic-fp", "mewtocol", "DT0", {}), ("hcfa-r", "dip", "D0", {})


@pytest.mark.parametrize(
    ("device", "heard", "said"),
    [
        (RTU, sealed(h("02 03 02 1770")), "station 2 answered, not 1"),
        (RTU, sealed(h("01 04 02 1770")), "function 04, not 03"),
        (RTU, sealed(h("01 03 04 1770 0000")), "4 octets of data, not 2"),
        (RTU, sealed(h("01 03 00")), "0 octets of data, not 2. Lower read_words"),
        (RTU, h("01 03 02 1770 0000"), "wrong checksum"),
        (RTU, h("01 03 02 17"), "cut short"),
        (RTU, h("0103 0000 0003 01 83 01"), 'Set protocol = "modbus-tcp"'),
        (RTU, b":010302177073\r\n", 'Set protocol = "modbus-ascii"'),
        (ASCII, b":020302177072\r\n", "station 2 answered"),
        (ASCII, b":010302177074\r\n", "wrong checksum"),
        (ASCII, b":01030217", "cut short"),
        (TCP, h("0000 0000 0005 01 03 02 1770"), "transaction id 0, not 1.*check_ids = false"),
        (TCP, h("0001 0000 0005 03 03 02 1770"), "unit 3 answered, not unit 1.*check_ids = false"),
        (TCP, h("0001 0000 0005 01 04 02 1770"), r"function 04, not 03\.$"),
        (TCP, h("0001 0000 0005 01 03 02 17"), "cut short"),
        (TCP, h("0001 0000 0006 01 03 02 1770"), "header counts 6 octets, but 5 came"),
        (TCP, sealed(h("01 03 02 1770")), 'Set protocol = "modbus-rtu"'),
        (FX, b"\x15", "a bare NAK, as an FX's programming port does"),
        (FX, b"\x06\x15\x15", "a bare NAK"),
        (FX, b"\x95", "a bare NAK"),
        (FX, b"\x0201FF1770\x03BF", "station 1 answered, not 0"),
        (FX, b"\x0200FF1770\x03BF", "wrong checksum"),
        (FX, b"\x0200FF1770\x03", "sum_check = false"),
        (FX, b"\x0200FF17", "cut short"),
        (FX, b"\x0200FF1770\x03B", "cut short"),
        ((*FX[:3], {"link_format": 4}), b"\x0200FF1770\x03BE", "link_format = 1"),
        (DV1, b"\x020117702\x0362\r", "station 1 answered, not 0"),
        (DV1, b"\x020017702\x0362\r", "wrong checksum"),
        ((*DV1[:3], {"terminator": "crlf"}), b"\x020017702\x0361\r", 'terminator = "cr"'),
        (FP, b"%02$RD701714\r", "station 2 answered, not 1"),
        (FP, b"%01$RD701718\r", "wrong checksum"),
        (FP, b"%01$WD13\r", "does not fit the request"),
        (DIP, sealed(h("02 53 02 7017")), "station 2 answered, not 1"),
        (DIP, h("01 53 02 7017 0000"), "wrong checksum"),
    ],
)
@pytest.mark.parametrize("echo", [False, True])
def test_a_wrong_reply_to_a_read_is_named(device, heard, said, echo):
    profile, protocol, address, keys = device
    driver = Driver(profile, protocol, **keys)
    exchange = next(driver.protocol.read(driver.span(address)))
    assert exchange.find(heard) is None
    text = exchange.mismatch(exchange.request * echo + heard)
    assert re.search(said, text)
    assert protocol != "modbus-tcp" or not re.search("baud|wiring", text)


def framed(protocol, pdu):
    return FRAMINGS[protocol].frame(h(pdu), 1, 1)


def said_of(protocol, heard):
    driver = Driver("modbus", protocol, **SOCKET)
    exchange = next(driver.protocol.read(driver.span("hr:0", 2)))
    assert exchange.find(heard) is None
    text = exchange.mismatch(heard)
    assert not re.search("read_words|wiring|timeout", text)
    return text


@pytest.mark.parametrize("protocol", FRAMINGS)
@pytest.mark.parametrize(
    ("pdu", "said"),
    [
        ("03 04 1770 0001 00", "1 spare octet after its data"),
        ("03 04 1770 0001 1234", "2 spare octets after its data"),
        ("03 05 1770 0001 00", "1 spare octet after its data"),
        ("03 0004 1770 0001", "byte count takes two octets"),
        ("03 0002 1770 0001", "byte count takes two octets"),
        ("03 02 1770 0001", "byte count was 2, but it held the 4 octets"),
        ("03 1770 0001", "byte count was 23, but 3 octets"),
        ("83 02 00 00", "exception 02, with 2 spare octets"),
    ],
)
def test_a_reply_that_bends_the_format_is_named_and_nothing_else_is_blamed(protocol, pdu, said):
    assert said in said_of(protocol, framed(protocol, pdu))


@pytest.mark.parametrize(
    ("heard", "said"),
    [
        ("0001 0000 0006 01 03 04 1770 0001", "header counts 6 octets, but 7 came"),
        ("0001 0000 0000 01 03 04 1770 0001", "header counts 0 octets, but 7 came"),
        ("0001 0000 0700 01 03 04 1770 0001", "header counts 1792 octets, but 7 came"),
        ("0001 0000 0002 01 83 02", "header counts 2 octets, but 3 came"),
        ("0001 0001 0007 01 03 04 1770 0001", "protocol id 1, not 0"),
        ("0001 0000 0007 01 03 0004 1770 0001", "byte count takes two octets"),
    ],
)
def test_an_odd_tcp_header_is_named(heard, said):
    assert said in said_of("modbus-tcp", h(heard))


@pytest.mark.parametrize(
    ("confirmed", "said"), [("06 0000 0078", "address 0, not 5000"), ("06 1388 0077", "value 119, not 120")]
)
def test_a_wrong_confirmation_is_named_and_check_ids_is_not_offered(confirmed, said):
    driver = Driver("modbus", "modbus-tcp", **SOCKET)
    exchange = next(driver.protocol.write(driver.span("hr:5000"), [120]))
    heard = h("0001 0000 0006 01" + confirmed)
    assert exchange.find(heard) is None
    assert said in exchange.mismatch(heard) and "check_ids" not in exchange.mismatch(heard)
