"""Frames printed in Delta's DVP programming manual, the DV1 manual and the AS600M manual, octet for octet."""

import pytest

from bacbridge.memory.location import Span
from bacbridge.protocols.modbus.pdu import written_by
from bacbridge.protocols.registry import protocol_for
from tests.support.plc.talk import Driver, converse
from tests.support.plc.wire import sealed
from tests.support.sites import site_of, table

h = bytes.fromhex


def test_delta_ascii_frames():
    delta = Driver("delta-dvp", "modbus-ascii")
    talk = delta.read("T20", 8, b":01031000010002000300040005000600070008C8\r\n")
    assert (talk.sent, talk.result.values) == ([b":010306140008DA\r\n"], (1, 2, 3, 4, 5, 6, 7, 8))
    assert delta.read("coil:0x400", 16, b":0181027C\r\n") == ([b":010104000010EA\r\n"], None, 2)
    assert delta.write("Y0", [1], b":01050500FF00F6\r\n") == ([b":01050500FF00F6\r\n"], None, None)
    assert delta.write("T0", [0x000A, 0x0102], b":011006000002E7\r\n").sent == [b":01100600000204000A0102D6\r\n"]
    assert delta.read("D0", 2).sent == [b":010310000002EA\r\n"]


def test_delta_rtu_frames():
    delta = Driver("delta-dvp", "modbus-rtu")
    talk = delta.read("T20", 8, h("01 03 10 0001 0002 0003 0004 0005 0006 0007 0008 7298"))
    assert (talk.sent, talk.result.values) == ([h("01 03 06 14 00 08 04 80")], (1, 2, 3, 4, 5, 6, 7, 8))
    assert delta.read("coil:0x400", 16, h("01 81 02 C1 91")).refusal == 2


def test_delta_inputs_are_read_with_function_02():
    assert Driver("delta-dvp", "modbus-rtu").read("X10", 8).sent == [sealed(h("01 02 0408 0008"))]


def test_dv1_ascii_frames():
    drive = Driver("dv1", "modbus-ascii")
    assert drive.write("hr:0x1000", [0], b":010610000000E9\r\n").sent == [b":010610000000E9\r\n"]
    talk = drive.read("P.195", 1, b":010302177073\r\n")
    assert (talk.sent, talk.result.values) == ([b":010300C3000138\r\n"], (6000,))
    assert drive.write("P.0", [0] * 12, b":01100000000CE3\r\n").refusal is None


def test_dv1_rtu_frames():
    drive = Driver("dv1", "modbus-rtu")
    assert drive.write("hr:0x1000", [0], h("01 06 10 00 00 00 8D 0A")).sent == [h("01 06 10 00 00 00 8D 0A")]
    talk = drive.read("P.195", 1, h("01 03 02 17 70 B6 50"))
    assert (talk.sent, talk.result.values) == ([h("01 03 00 C3 00 01 74 36")], (6000,))
    assert drive.read("04-26").sent == [sealed(h("01 03 28BA 0001"))]


def test_as600m_frames():
    drive = Driver("as600m", "modbus-rtu")
    assert drive.read("status").sent == [h("01 03 00 20 00 01 85 C0")]
    assert drive.write("hr:0xFF", [0x0100]).sent == [h("01 10 00 FF 00 01 02 01 00 B3 CF")]
    assert drive.write("P2.50", [1], h("01 90 03 0C 01")) == ([sealed(h("01 10 0332 0001 02 0001"))], None, 3)
    assert drive.write("P0.00", [1], h("01 90 23 0D D9")).refusal == 0x23
    both = converse(drive.protocol.write(Span("hr", 1, 2), [1, 5000]), [h("01 10 00 01 00 02 10 08")])
    assert both.sent == [h("01 10 00 01 00 02 04 00 01 13 88 6E F5")]
    (echo_test,) = drive.protocol.spare_probes()
    assert echo_test.request == h("01 08 00 00 12 34 ED 7C")
    assert echo_test.mirrored


@pytest.mark.parametrize("profile", ["modbus", "delta-dvp", "vf200"])
def test_a_device_that_may_not_know_the_echo_test_is_not_sent_it(profile):
    assert Driver(profile, "modbus-rtu").protocol.spare_probes() == []


def test_exception_code_zero_is_still_a_refusal():
    assert Driver("as600m", "modbus-rtu", write_function=6).write("P0.00", [1], h("01 86 00 42 60")).refusal == 0


@pytest.mark.parametrize("address", ["hr:100", "HR:0x64", "40101", "400101"])
def test_every_form_of_an_address_sends_the_same_request(address):
    assert Driver("modbus", "modbus-rtu").read(address).sent == [h("01 03 00 64 00 01 C5 D5")]


def test_tcp_takes_only_its_own_transaction():
    driver = Driver("modbus", "modbus-tcp", port="tcp://127.0.0.1:502")
    first, second = (next(driver.protocol.read(Span("hr", 0, 1))) for _ in range(2))
    late, own = (exchange.request[:2] + h("0000 0005 01 03 02") for exchange in (first, second))
    assert second.find(late + h("0009")) is None
    assert second.find(late + h("0009") + own + h("000A")).value.values == (10,)


@pytest.mark.parametrize(
    ("pdu", "change"),
    [
        ("05 0007 FF00", (Span("coil", 7, 1), (1,))),
        ("05 0007 1234", None),
        ("06 0007 1234", (Span("hr", 7, 1), (0x1234,))),
        ("0F 0007 0003 01 05", (Span("coil", 7, 3), (1, 0, 1))),
        ("10 0007 0002 04 0001 0002", (Span("hr", 7, 2), (1, 2))),
        ("10 0007 0002 04 0001", None),
        ("03 0007 0002", None),
        ("10", None),
    ],
)
def test_what_a_forwarded_request_changes(pdu, change):
    assert written_by(h(pdu)) == change


def test_one_coil_can_be_written_with_function_15_to_station_255():
    talk = Driver("modbus", "modbus-rtu", station=255, write_bit_function=15).write("coil:7", [1])
    assert talk.sent == [sealed(h("FF 0F 0007 0001 01 01"))]


def test_an_exception_whose_length_is_one_too_many_is_taken():
    driver = Driver("modbus", "modbus-tcp", port="tcp://127.0.0.1:502")
    assert driver.read("hr:0", 1, h("0001 0000 0004 01 83 02")).refusal == 2


def test_without_check_ids_any_ids_are_taken_and_replies_are_no_longer_told_apart():
    def reads(**keys):
        drivers = [Driver("modbus", "modbus-tcp", port="udp://127.0.0.1:502", station=n, **keys) for n in (3, 4)]
        first, second = (next(drivers[0].protocol.read(Span("hr", at, 1))) for at in (0, 1))
        alike = (first.shape == second.shape, first.refusal_shape == second.refusal_shape)
        taken = first.find(h("0000 0000 0005 01 03 02 0007")) is not None
        return taken, first.numbered, alike, drivers[0].protocol.sender == drivers[1].protocol.sender

    assert reads() == (False, True, (False, False), False)
    assert reads(check_ids=False) == (True, False, (True, True), True)


def test_silence_on_port_502_suggests_modbus_tcp():
    def hint(protocol, port):
        return Driver("modbus", protocol, port=port).protocol.silence_hint

    assert 'protocol = "modbus-tcp"' in hint("modbus-rtu", "tcp://127.0.0.1:502")
    assert hint("modbus-tcp", "tcp://127.0.0.1:502") == hint("modbus-rtu", "tcp://127.0.0.1:4502") == ""


def _hint_without_protocol(profile, port):
    site = site_of(table("plc", name="ahu", profile=profile, port=port))
    return protocol_for(site.plcs[0]).silence_hint


@pytest.mark.parametrize(
    ("profile", "port", "said"),
    [
        ("modbus", "tcp://127.0.0.1:5020", 'speaks modbus-rtu on this socket: try protocol = "modbus-tcp".'),
        ("delta-dvp", "udp://127.0.0.1:1502", 'speaks modbus-ascii on this socket: try protocol = "modbus-tcp".'),
        ("fx3u", "tcp://127.0.0.1:502", 'speaks fx-link on this socket: try protocol = "modbus-tcp".'),
        ("dv1", "tcp://127.0.0.1:4001", 'try protocol = "modbus-rtu" or "modbus-ascii".'),
    ],
)
def test_silence_on_any_socket_names_a_protocol_that_was_left_out(profile, port, said):
    assert _hint_without_protocol(profile, port).endswith(said)


def test_there_is_no_hint_on_a_serial_port_or_without_a_choice():
    assert _hint_without_protocol("modbus", "/dev/plc") == ""
    assert _hint_without_protocol("as600m", "tcp://127.0.0.1:4001") == ""


@pytest.mark.parametrize("pdu", ["03 0000 0001", "07", "08 0000 1234", "08 000B 0000", "0B", "0C", "11", "2B 0E 01 00"])
def test_an_enquiry_is_no_write(pdu):
    assert not Driver("modbus", "modbus-rtu").protocol.forwarding.exchange(h(pdu), "").writes


@pytest.mark.parametrize("pdu", ["06 0000 0001", "08 0001 0000", "08 000A 0000", "08", "16", "17", "2B 0D 00", "41"])
def test_any_other_request_may_be_a_write(pdu):
    assert Driver("modbus", "modbus-rtu").protocol.forwarding.exchange(h(pdu), "").writes


def test_every_standard_exception_has_a_name():
    assert set(Driver("modbus", "modbus-rtu").protocol.errors) == {1, 2, 3, 4, 5, 6, 7, 8, 0x0A, 0x0B}


@pytest.mark.parametrize(
    ("protocol", "request_"),
    [("modbus-rtu", sealed(h("01 06 1101 9696"))), ("dv1-link", b"\x0501FD09696F9\r")],
)
def test_only_the_dv1_s_reset_awaits_no_reply(protocol, request_):
    drive = Driver("dv1", protocol, station=1)
    (reset,), (mistyped,) = (drive.protocol.write(drive.span("hr:0x1101"), [key]) for key in (0x9696, 0x9697))
    assert (reset.request, reset.find, reset.writes) == (request_, None, True)
    assert mistyped.find is not None
