import pytest

from bacbridge.memory.location import Reading
from tests.support.plc.talk import Driver

ACCEPTED = b"\x0600\r"


def dv1(**keys):
    return Driver("dv1", "dv1-link", **keys)


def test_the_frames_printed_in_the_manual():
    assert dv1().write("hr:0x1001", [2], ACCEPTED) == ([b"\x0500FA00002D9\r"], None, None)
    talk = dv1().read("P.195", 1, ACCEPTED, b"\x020017702\x0361\r")
    assert talk.sent == [b"\x0500FF00001DD\r", b"\x05005F00B\r", ACCEPTED]
    assert talk.result == Reading((6000,), 0.01)
    assert dv1().write("frequency_command", [65535], b"\x1500C\r").refusal == 0xC


@pytest.mark.parametrize(("address", "page", "command"), [("P.195", b"0001", b"DF"), ("02-15", b"0066", b"8F")])
def test_a_parameter_is_written_on_its_page(address, page, command):
    sent = dv1().write(address, [50], ACCEPTED, ACCEPTED).sent
    assert [frame[3:10] for frame in sent] == [b"FF0" + page, command + b"00032"]


def test_nothing_is_written_if_the_page_is_refused():
    talk = dv1().write("P.195", [50], b"\x1500A\r")
    assert (len(talk.sent), talk.refusal) == (1, 0xA)


def test_the_frequency_command_goes_to_ram():
    assert dv1().write("frequency_command", [5000]).sent[0][3:10] == b"ED01388"


def test_cr_lf_the_wait_and_a_hex_station():
    talk = dv1(terminator="crlf", station=26, wait=0.02).read("output_current", 1, b"\x021A00011\x0364\r\n")
    assert talk.sent == [b"\x051A7020B\r\n", b"\x061A\r\n"]
    assert talk.result == Reading((1,), 0.1)
