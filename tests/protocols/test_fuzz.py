"""Whatever is heard, a reply is found only where there is a whole and undamaged one."""

import functools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.plc.talk import Driver
from tests.support.plc.wire import sealed

h = bytes.fromhex
SOCKET = {"port": "tcp://127.0.0.1:502"}
CASES = {
    "rtu": ("modbus", "modbus-rtu", {}, "hr:0", sealed(h("01 03 02 1770"))),
    "ascii": ("modbus", "modbus-ascii", {}, "hr:0", b":010302177073\r\n"),
    "tcp": ("modbus", "modbus-tcp", SOCKET, "hr:0", h("0001 0000 0005 01 03 02 1770")),
    "fx-link": ("fx3u", "fx-link", {}, "D0", b"\x0200FF1770\x03BE"),
    "dv1-link": ("dv1", "dv1-link", {}, "output_frequency", b"\x020017702\x0361\r"),
    "mewtocol": ("panasonic-fp", "mewtocol", {}, "DT0", b"%01$RD701717\r"),
    "dip-s": ("hcfa-r", "dip", {}, "D0", sealed(h("01 53 02 7017"))),
    "dip-a": ("hcfa-r", "dip", SOCKET, "D0", h("F100 0500") + sealed(h("01 53 02 7017"))),
}
each_protocol = pytest.mark.parametrize("name", CASES)


@functools.cache
def exchange_of(name):
    profile, protocol, keys, address, reply = CASES[name]
    driver = Driver(profile, protocol, **keys)
    return next(driver.protocol.read(driver.span(address))), reply


def case(name):
    exchange, reply = exchange_of(name)
    return exchange.find, reply


@each_protocol
@settings(max_examples=60)
@given(before=st.binary(max_size=300), after=st.binary(max_size=20))
def test_a_reply_is_found_among_noise(name, before, after):
    find, reply = case(name)
    found = find(before + reply + after)
    assert (found.start, found.end, found.value.values) == (len(before), len(before + reply), (6000,))


@each_protocol
@settings(max_examples=60)
@given(data=st.data())
def test_shuffled_pieces_of_a_reply_raise_nothing(name, data):
    find, reply = case(name)
    pieces = [reply[start:end] for start in range(len(reply)) for end in range(start, len(reply) + 1)]
    heard = b"".join(data.draw(st.lists(st.sampled_from(pieces) | st.binary(max_size=2), max_size=8)))
    found = find(heard)
    assert found is None or 0 <= found.start < found.end <= len(heard)
    assert (exchange_of(name)[0].mismatch(heard) or ".").endswith(".")


@each_protocol
def test_no_part_of_a_reply_is_a_reply(name):
    find, reply = case(name)
    assert [size for size in range(len(reply)) if find(reply[:size]) or find(reply[len(reply) - size :])] == []


@pytest.mark.parametrize("name", [name for name in CASES if name != "tcp"])
def test_no_damaged_octet_changes_the_value(name):
    find, reply = case(name)
    damaged = (reply[:at] + bytes([octet]) + reply[at + 1 :] for at in range(len(reply)) for octet in range(256))
    assert {found.value.values for found in map(find, damaged) if found and found.value} == {(6000,)}


@each_protocol
def test_an_echo_or_noise_is_not_explained(name):
    exchange, _ = exchange_of(name)
    assert [exchange.mismatch(heard) for heard in (b"", exchange.request, b"\0\xff" * 20)] == [None] * 3
