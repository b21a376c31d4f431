"""Another master asks the same station, as through a raw serial server."""

import asyncio

import pytest

from bacbridge.errors import DeviceError
from bacbridge.plc.line.crosstalk import AUDIT_EVERY
from tests.support.clock import on_fake_clock
from tests.support.plc.wire import Rig, sealed
from tests.support.sites import plc_of

THEIRS = sealed(bytes.fromhex("01 03 02 0bad"))


async def polling(*addresses, period=1.0):
    rig = Rig(plc_of("modbus", port="tcp://127.0.0.1:4001"))
    for address in addresses:
        rig.watch(address, period=period)
    await asyncio.sleep(3)
    return rig


def add_replies(rig, their_delay, our_delay):
    rig.slave.delay = lambda request: our_delay
    rig.wire.answer = lambda request: [(their_delay, THEIRS), *rig.slave(request)]


@pytest.mark.parametrize("gap", [0.0, 0.01, 0.04])
@on_fake_clock
async def test_a_reply_that_comes_ahead_of_ours_is_not_shown_once_the_other_master_has_been_heard(gap, caplog):
    rig = await polling("hr:100")
    add_replies(rig, 0.02 + gap, 0.02)
    await asyncio.sleep(3)
    add_replies(rig, 0.02, 0.02 + gap)
    await asyncio.sleep(3)
    assert "two different replies" in str(rig.last("hr:100"))
    add_replies(rig, 0.02 + gap, 0.02)
    await asyncio.sleep(10)
    rig.wire.answer = rig.slave
    await asyncio.sleep(3)
    assert (set(rig.good("hr:100")), rig.last("hr:100")) == ({(100,)}, (100,))
    assert 1 <= sum("no other master" in text for text in caplog.messages) == len(caplog.messages) <= 2


@pytest.mark.parametrize("addresses", [["hr:100"], ["hr:100", "hr:300"]])
@pytest.mark.parametrize("period", [0.01, 60])
@on_fake_clock
async def test_its_very_first_reply_is_withdrawn_as_soon_as_ours_follows(addresses, period):
    rig = await polling(*addresses, period=period)
    asked = len(rig.slave.requests)
    add_replies(rig, 0.01, 0.03)
    while len(rig.slave.requests) == asked:
        await asyncio.sleep(0.002)
    rig.wire.answer = rig.slave
    await asyncio.sleep(0.5)
    assert [rig.last(address) for address in addresses] == [(int(address[3:]),) for address in addresses]


@on_fake_clock
async def test_its_traffic_between_our_polls_draws_a_warning_and_spoils_nothing(caplog):
    rig = await polling("hr:100")
    rig.wire.answer = lambda request: [*rig.slave(request), (0.5, sealed(bytes.fromhex("02 04 04 0001 0002")))]
    await asyncio.sleep(10)
    assert set(rig.seen["hr:100"]) == {(100,)}
    assert len(caplog.messages) == 1
    assert "no other master" in caplog.text


@on_fake_clock
async def test_a_word_is_not_written_from_a_disputed_read():
    rig = await polling("hr:100")
    add_replies(rig, 0.04, 0.02)
    await asyncio.sleep(3)
    add_replies(rig, 0.02, 0.04)
    with pytest.raises(DeviceError, match="two different replies"):
        await rig.write("hr:100.0", 1)
    assert rig.slave.writes() == []


@pytest.mark.parametrize(("polls", "size"), [(40, 1), (8, 60)])
@pytest.mark.parametrize("changing", [False, True])
@on_fake_clock
async def test_one_reply_of_its_does_not_put_a_full_line_out_of_step_for_good(polls, size, changing, caplog):
    rig = Rig(plc_of("modbus", port="tcp://127.0.0.1:4001", format="8N1"))
    rig.slave.delay = lambda request: 0.01 + (13 + 2 * size) / 960
    if changing:  # the high octet still says whose word it is
        rig.slave.word = lambda address: address & 0xFF00 | len(rig.slave.requests) % 256
    for block in range(polls):
        rig.watch(f"hr:{256 * block}", size)

    def wrong():
        last = (rig.last(f"hr:{256 * block}") for block in range(polls))
        return [words for block, words in enumerate(last) if isinstance(words, tuple) and words[0] >> 8 != block]

    def theirs_first(request):
        rig.wire.answer = rig.slave
        return rig.slave(sealed(request[:2] + b"\x7f\x00" + request[4:6])) + rig.slave(request)

    await asyncio.sleep(20.3)
    rig.wire.answer = theirs_first
    await asyncio.sleep(AUDIT_EVERY + 0.6 if changing else 0)
    for _ in range(400):
        await asyncio.sleep(0.05)
        assert wrong() == []
    assert "no other master" in caplog.text
    assert all(isinstance(rig.last(f"hr:{256 * block}"), tuple) for block in range(polls))


@on_fake_clock
async def test_its_very_first_reply_is_not_written_back_with_a_bit():
    rig = await polling("hr:100")
    await asyncio.sleep(AUDIT_EVERY)

    def theirs_first(request):
        rig.wire.answer = rig.slave
        return [(0.005, THEIRS), *rig.slave(request)]

    rig.wire.answer = theirs_first
    await rig.write("hr:100.0", 1)
    assert rig.slave.words == {100: 101}
