"""Writes that a device confirms oddly, takes its time over, or shows late."""

import asyncio
import random
from dataclasses import replace

import pytest

from bacbridge.errors import NoReply, Refused
from bacbridge.plc.scheduling.health import Phase
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import Rig, sealed
from tests.support.sites import plc_of

ODD = {
    "another value": lambda pdu: pdu[:4] + bytes([pdu[4] ^ 1]),
    "another address": lambda pdu: pdu[:1] + b"\0\0" + pdu[3:5],
    "a spare byte": lambda pdu: pdu[:5] + b"\x01",
    "a spare nought": lambda pdu: pdu[:5] + b"\x00\x00",
    "no address": lambda pdu: pdu[:1] + pdu[3:5],
    "the function alone": lambda pdu: pdu[:1],
    "the whole request": lambda pdu: pdu + b"\x07" * (len(pdu) == 5),
    "acknowledge": lambda pdu: bytes([pdu[0] | 0x80, 5]),
}


async def odd_rig(form, echo=False, **keys):
    rig = Rig(plc_of("modbus", **keys))
    rig.wire.echo = echo
    rig.watch("hr:100", 2)
    rig.slave.spoil = lambda request, reply: reply if request[1] < 5 else sealed(b"\1" + ODD[form](request[1:-2]))
    await asyncio.sleep(1)
    return rig


@pytest.mark.parametrize("form", ODD)
@pytest.mark.parametrize(("address", "values"), [("hr:100", [7]), ("hr:100", [7, 8]), ("hr:5.3", [1]), ("coil:9", [1])])
@pytest.mark.parametrize("echo", [False, True])
@on_fake_clock
async def test_an_oddly_confirmed_write_is_made_once_and_read_back(form, address, values, echo, caplog):
    rig = await odd_rig(form, echo, timeout=3)
    for count in (1, 2):
        began = now()
        await rig.write(address, *values)
        assert (len(rig.slave.writes()), rig.station.health.phase) == (count, Phase.ONLINE)
        assert now() - began < 0.6
    assert len(caplog.messages) <= 1
    assert all("the answer was 01" in text or "05, acknowledge" in text for text in caplog.messages)


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-ascii"])
@pytest.mark.parametrize("form", ODD)
@on_fake_clock
async def test_so_it_is_in_the_other_framings(protocol, form):
    rig = Rig(plc_of("modbus", protocol, port="tcp://127.0.0.1:502"))

    def answer(request):
        body = request[6:] if protocol == "modbus-tcp" else bytes.fromhex(request[1:-4].decode())
        ((delay, reply),) = rig.slave(sealed(body))
        reply = reply[:-2] if body[1] == 3 else b"\1" + ODD[form](body[1:])
        if protocol == "modbus-tcp":
            return [(delay, request[:4] + len(reply).to_bytes(2) + reply)]
        return [(delay, b":%s%02X\r\n" % (reply.hex().upper().encode(), -sum(reply) % 256))]

    rig.wire.answer = answer
    await rig.write("hr:100", 7, 8)
    assert (len(rig.slave.writes()), rig.slave.words) == (1, {100: 7, 101: 8})


@pytest.mark.parametrize("form", ["another value", "acknowledge"])
@on_fake_clock
async def test_one_that_was_not_stored_fails_and_says_what_the_device_holds(form):
    rig = await odd_rig(form)
    rig.slave.refuse = lambda request: request[1] == 6 and 4
    with pytest.raises(NoReply, match="Read back, it holds 100"):
        await rig.write("hr:100", 7)
    assert (len(rig.slave.writes()), rig.station.health.phase) == (1, Phase.ONLINE)


@on_fake_clock
async def test_a_device_that_has_accepted_a_write_may_be_busy_with_it_for_a_while():
    rig = await odd_rig("acknowledge")
    done_at = now() + 1.5
    rig.slave.refuse = lambda request: request[1] == 3 and now() < done_at and 6
    await rig.write("hr:100", 7)
    assert (now() > done_at, len(rig.slave.writes()), rig.last("hr:100")) == (True, 1, (7, 101))


@on_fake_clock
async def test_a_write_only_register_is_not_read_back():
    rig = await odd_rig("another value")
    rig.station.keep_unread(rig.at("hr:7"))
    with pytest.raises(NoReply, match="cannot be read back"):
        await rig.write("hr:7", 1)
    assert [request[1] for request in rig.slave.requests if request[3] == 7] == [6]


@on_fake_clock
async def test_another_master_gets_a_proper_confirmation_but_is_told_of_an_exception():
    request = bytes.fromhex("06 0064 0007")
    assert await (await odd_rig("no address")).station.forward(request) == request
    with pytest.raises(Refused, match="acknowledge"):
        await (await odd_rig("acknowledge")).station.forward(request)


def slow_rig(lag):
    rig = Rig(plc_of("modbus"))
    rig.slave.words[7] = 0

    def answer(request):
        before = rig.slave.words[7]
        replies = rig.slave(request)
        if request[1] == 6:
            asyncio.get_running_loop().call_later(lag, rig.slave.words.__setitem__, 7, rig.slave.words[7])
            rig.slave.words[7] = before
        return replies

    rig.wire.answer = answer
    return rig


@pytest.mark.parametrize("lag", [0.05, 0.3, 0.8])
@pytest.mark.parametrize("seed", range(4))
@on_fake_clock
async def test_bits_of_one_word_all_stay_on_a_device_that_shows_writes_late(lag, seed):
    rig, chance, word = slow_rig(lag), random.Random(seed), 0
    for _ in range(40):
        bit, on = chance.randrange(3), chance.randrange(2)
        await rig.write(f"hr:7.{bit}", on)
        word = word & ~(1 << bit) | on << bit
        assert int.from_bytes(rig.slave.writes()[-1][4:6]) == word
        await asyncio.sleep(chance.choice([0, 0, 0.1, 0.25]))


@on_fake_clock
async def test_a_bit_that_the_program_has_cleared_is_not_set_again():
    rig = slow_rig(0.1)
    await rig.write("hr:7.0", 1)
    await asyncio.sleep(0.2)
    rig.slave.words[7] = 0
    await rig.write("hr:7.1", 1)
    await asyncio.sleep(1)
    assert rig.slave.words[7] == 0b10


@on_fake_clock
async def test_other_bits_that_the_program_changes_hold_no_write_up():
    rig = Rig(plc_of("modbus"))
    await rig.write("hr:8.0", 1)
    rig.slave.words[8] |= 0x100
    await rig.write("hr:8.1", 1, seconds=0.4)
    assert rig.slave.words[8] == 0x10B


@on_fake_clock
async def test_the_waits_for_bits_that_the_program_clears_at_once_do_not_add_up():
    rig = Rig(plc_of("modbus"))
    rig.slave.word = lambda address: 0

    async def press(bit):
        await asyncio.sleep(bit / 10)
        await rig.write(f"hr:7.{bit}", 1, seconds=1.5)

    await asyncio.gather(*map(press, range(8)))
    assert [int.from_bytes(request[4:6]) for request in rig.slave.writes()] == [1 << bit for bit in range(8)]


@on_fake_clock
async def test_the_half_of_a_value_that_was_confirmed_is_not_sent_again_for_the_others_busy():
    rig = Rig(plc_of("modbus", write_words=1))
    codes = iter([None, None, 6, 6])  # the second is for the check for an echo
    rig.slave.refuse = lambda request: next(codes, None)
    await rig.station.write(replace(rig.at("hr:10", 2), one_value=True), [5, 6], deadline=now() + 2.2)
    assert [request[3] for request in rig.slave.writes()] == [10, 11, 11, 11]
