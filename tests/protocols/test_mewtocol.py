import operator
from functools import reduce

import pytest

from tests.support.plc.talk import Driver, converse


def framed(text):
    return b"%s%02X\r" % (text.encode(), reduce(operator.xor, text.encode()))


def fp(**keys):
    return Driver("panasonic-fp", "mewtocol", **keys)


def test_frames_from_other_peoples_clients():
    talk = fp().read("X0", 1, b"%01$RC021\r")
    assert (talk.sent, talk.result.values) == ([b"%01#RCSX00001D\r"], (0,))
    talk = fp().read("DT1105", 3, b"%01$RD630044330A0062\r")
    assert (talk.sent, talk.result.values) == ([b"%01#RDD011050110757\r"], (0x0063, 0x3344, 0x000A))
    assert fp().write("YA", [1], b"%01!4203\r") == ([b"%01#WCSY000A159\r"], None, 0x42)
    assert fp().write("DT1", [0x1234], b"%01$WD13\r") == ([framed("%01#WDD00001000013412")], None, None)
    assert fp().read("WY1", 3).sent == [framed("%01#RCCY00010003")]


def test_a_few_contacts_are_read_by_name_and_many_by_word():
    talk = fp(station=12).read("R12F", 2, framed("%12$RC10"))
    assert (talk.sent, talk.result.values) == ([framed("%12#RCP2R012FR0130")], (1, 0))
    talk = fp().read("RE", 9, framed("%01$RC00404100"))
    assert (talk.sent, talk.result.values) == ([framed("%01#RCCR00000001")], (1, 0, 1, 0, 0, 0, 0, 0, 1))


def test_contacts_are_written_by_word_only_if_they_fill_it():
    done = framed("%01$WC")
    assert fp().write("R10", [1] + [0] * 15, done).sent == [framed("%01#WCCR000100010100")]
    assert fp().write("R11", [1, 0], done).sent == [framed("%01#WCP2R00111R00120")]
    assert [frame[4:7] for frame in fp().write("R11", [1] * 9, done, done).sent] == [b"WCP", b"WCS"]


@pytest.mark.parametrize("address", ["DT0", "WR0", "R0", "RF"])
def test_the_largest_frames_stay_below_118_characters(address):
    driver = fp()
    memory, space = driver.plc.memory, driver.span(address).space
    read = next(driver.protocol.read(driver.span(address, memory.read_limit(space))))
    (write,) = driver.write(address, [1] * memory.write_limit(space)).sent
    assert 100 < read.reply_size < 118
    assert len(write) < 118


def test_monitored_points_are_registered_once_and_again_after_a_reset():
    drive = Driver("vf200", "mewtocol", monitor=True)
    spans = (drive.span("R3110"), drive.span("DT301"), drive.span("DT320"))
    registration = [framed(f"%01#{text}") for text in ("MCFFFFF", "MDFFFFFF", "MCR3110", "MDD00301D00320")]
    registered = [framed(f"%01${command}") for command in ("MC", "MD", "MC", "MD")]
    ask, values = framed("%01#MG"), framed("%01$MG102010888130A00")

    def gather(*replies):
        talk = converse(drive.protocol.gathering.read(spans), replies)
        assert [reading.values for reading in talk.result] == [(1,), (5000,), (10,)]
        return talk.sent

    assert gather(*registered, values) == [*registration, ask]
    assert gather(values) == [ask]
    for after_reset in (framed("%01!62"), framed("%01$MG10000")):
        assert gather(after_reset, *registered, values) == [ask, *registration, ask]


def test_gathering_is_offered_on_request_and_holds_16_registers_and_40_contacts():
    assert Driver("vf200", "mewtocol").protocol.gathering is None
    plc = Driver("panasonic-fp", "mewtocol", monitor=True)
    fits, full = plc.protocol.gathering.fits, [plc.span("DT0", 16), plc.span("R0", 40)]
    assert fits(full)
    assert not any(map(fits, ([*full, plc.span("DT99")], [*full, plc.span("X0")], [plc.span("WR0")])))


@pytest.mark.parametrize("reply", [b"%EE$RD120014\r", b"%01$RD120015\r", b"%27$RD120011\r"])
def test_station_ee_takes_a_reply_as_ee_or_from_any_number(reply):
    talk = Driver("panasonic-fp", "mewtocol", station="EE").read("DT0", 1, reply)
    assert (talk.sent, talk.result.values) == ([b"%EE#RDD000000000054\r"], (0x12,))
