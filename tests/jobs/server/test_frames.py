import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.errors import PortError
from bacbridge.jobs.server.frames import AsciiParser, ModbusRequest, TcpParser
from bacbridge.jobs.server.rtu import RtuParser
from tests.support.plc.wire import sealed

READ = bytes.fromhex("01 03 06 14 00 08 04 80")  # Delta DVP manual: T20-T27
OTHERS_REPLY = bytes.fromhex("01 03 10 00 01 00 02 00 03 00 04 00 05 00 06 00 07 00 08 72 98")
WRITE = bytes.fromhex("01 10 00 01 00 02 04 00 01 13 88 6E F5")  # AS600M manual
ECHO_TEST = bytes.fromhex("01 08 00 00 12 34 ED 7C")


def heard(parser, *pieces):
    """The requests in pieces that each have a short silence after them, and the last a long one."""
    return [request for piece in pieces for request in parser.feed(piece) + parser.pause()] + parser.settle()


def request(frame):
    return ModbusRequest(frame[0], frame[1:-2])


@pytest.mark.parametrize("frame", [READ, WRITE, ECHO_TEST, sealed(bytes.fromhex("01 11"))])
def test_an_rtu_request_is_found_however_the_adapter_cuts_it(frame):
    for cut in range(len(frame)):
        assert heard(RtuParser(), frame[:cut], frame[cut:]) == [request(frame)]
    assert heard(RtuParser(), b"\x13\x37 noise", b"\x00" + frame) == [request(frame)]


def test_a_request_whose_crc_ends_in_zero_is_not_taken_one_octet_early():
    frame = next(frame for n in range(9999) if (frame := sealed(struct.pack(">BBHH", 1, 3, n, 1)))[-1] == 0)
    assert heard(RtuParser(), frame[:-1], frame[-1:]) == [request(frame)]


@pytest.mark.parametrize("before", [b"", b"\xff", OTHERS_REPLY, READ[:5], b"\x9a" * 700])
@pytest.mark.parametrize("after", [b"", b"\x00", b"\xff"])
def test_a_request_joined_to_other_traffic_is_found(before, after):
    assert heard(RtuParser(), before + WRITE + after) == [request(WRITE)]


def test_data_that_spells_a_request_is_not_one():
    reply = sealed(b"\x02\x03\x0a" + sealed(bytes.fromhex("01 06 1000 0001")) + b"\x00\x00")
    for cut in (0, 5, 11):
        assert [found for found in heard(RtuParser(), reply[:cut], reply[cut:]) if found.station == 1] == []


@given(st.integers(0, 8 * len(WRITE) - 1))
def test_a_damaged_request_is_dropped_and_the_next_is_found(bit):
    damaged = (int.from_bytes(WRITE) ^ 1 << bit).to_bytes(len(WRITE))
    assert heard(RtuParser(), damaged, READ) == [request(READ)]


def test_ascii_frames_from_the_manual():
    pieces = b":0103:01030614", b"0008DA\r\n:010306140008DB\r\n", b"\x00:01050500ff00f6\r", b"\n"
    assert heard(AsciiParser(), *pieces) == [request(READ), ModbusRequest(1, bytes.fromhex("05 0500 FF00"))]


def test_tcp_frames_are_cut_by_their_length():
    frame = bytes.fromhex("0009 0000 0006") + READ[:-2]
    assert heard(TcpParser(), frame + frame[:3], frame[3:]) == [ModbusRequest(1, READ[1:-2], 9)] * 2
    for header in ("0009 0001 0006 01", "0009 0000 0001 01", "0009 0000 00FF 01"):
        with pytest.raises(PortError):
            TcpParser().feed(bytes.fromhex(header))


PIECE = st.binary(max_size=600) | st.binary(min_size=2, max_size=20).map(sealed) | st.sampled_from([b":01", b"\r\n"])


@pytest.mark.parametrize("kind", [RtuParser, AsciiParser, TcpParser])
@given(st.lists(PIECE, max_size=8))
def test_no_input_breaks_a_parser_or_makes_it_grow(kind, pieces):
    parser = kind()
    try:
        requests = heard(parser, *pieces)
    except PortError:
        assert kind is TcpParser
        return
    assert all(1 <= len(found.pdu) <= 253 for found in requests)
    assert len(parser._octets) <= 520
    if kind is RtuParser:
        assert all(sealed(bytes([found.station]) + found.pdu) in b"".join(pieces) for found in requests)
