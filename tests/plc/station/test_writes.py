import asyncio

import pytest

from bacbridge.errors import DeviceError, NoReply
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import Rig, busy_rig
from tests.support.sites import plc_of

D = 0x1000


@on_fake_clock
async def test_writes_go_ahead_of_polls_and_stay_together():
    rig = busy_rig()
    await asyncio.sleep(1)
    before = len(rig.slave.requests)
    for register in range(0, 20, 2):
        await rig.write(f"D{register}", 1, 2)
    assert [request[1] for request in rig.slave.requests[before:]] == [16] * 10


@on_fake_clock
async def test_endless_writes_do_not_starve_the_polls():
    rig = Rig(plc_of())
    rig.watch("D100")
    end = now() + 10
    while now() < end:
        await rig.write("D0", 1, 2)
    assert len(rig.good("D100")) >= 5


@on_fake_clock
async def test_a_poll_under_way_cannot_bring_the_old_value_back():
    rig = busy_rig()
    await asyncio.sleep(3)
    for value in range(30):
        await rig.write("D2000", value)
        seen = len(rig.seen["D2000"])
        assert rig.last("D2000")[:2] == (value, D + 2001)
        await asyncio.sleep(0.33)
        assert all(outcome[0] == value for outcome in rig.seen["D2000"][seen:])


@on_fake_clock
async def test_a_write_shows_on_every_alias_of_its_register():
    rig = Rig(plc_of())
    for address in ("D5", "D5.1", "hr:0x1005", "44102"):
        rig.watch(address, period=60)
    await asyncio.sleep(1)
    await rig.write("D5", 2)
    assert [rig.last(address) for address in ("D5", "D5.1", "hr:0x1005", "44102")] == [(2,), (1,), (2,), (2,)]


@pytest.mark.parametrize("timeout", [0.3, 0.6, 1.2, 3.2, 30.0])
@pytest.mark.parametrize("retries", [0, 10])
@on_fake_clock
async def test_a_write_to_a_silent_plc_fails_in_time_and_is_never_sent_afterwards(timeout, retries):
    rig = busy_rig(timeout=timeout, retries=retries)
    await asyncio.sleep(3.01)
    rig.slave.stations, began = set(), now()
    with pytest.raises(NoReply):
        await rig.write("D0", 9, 9)
    assert now() - began <= 2.21
    sent = rig.slave.writes()
    rig.slave.stations = {1}
    await asyncio.sleep(15 + 2 * timeout)
    assert (rig.slave.writes(), rig.slave.words) == (sent, {})
    assert isinstance(rig.last("D2000"), tuple)


@on_fake_clock
async def test_an_unconfirmed_write_is_taken_out_of_the_kernels_queue():
    rig = Rig(plc_of(retries=0))
    rig.slave.stations = set()
    with pytest.raises(NoReply):
        await rig.write("D0", 1, 2)
    assert rig.wire.discards == 1


@on_fake_clock
async def test_a_lost_write_is_sent_again():
    rig = Rig(plc_of())
    losses = iter([b""])
    rig.slave.spoil = lambda request, reply: next(losses, reply)
    await rig.write("D0", 1, 2)
    assert len(rig.slave.writes()) == 2


@on_fake_clock
async def test_writing_one_bit_keeps_the_rest_as_the_plc_has_it_now():
    rig = Rig(plc_of())
    rig.watch("D5", period=60)
    await asyncio.sleep(1)
    rig.slave.words[D + 5] = 0x8100
    await asyncio.gather(rig.write("D5.3", 1), rig.write("D5.0", 1), rig.write("D5.8", 0))
    assert rig.slave.words[D + 5] == 0x8009
    assert {request[1] for request in rig.slave.writes()} == {6}


@pytest.mark.parametrize(("address", "values"), [("X0", [1]), ("M0", [2]), ("D0", [65536]), ("D0", [-1])])
@on_fake_clock
async def test_what_cannot_be_written_is_not_sent(address, values):
    rig = Rig(plc_of())
    with pytest.raises(ValueError, match="cannot be written"):
        await rig.write(address, *values)
    assert rig.wire.sent == []


@on_fake_clock
async def test_a_retired_station_sends_nothing_that_was_waiting():
    rig = busy_rig()
    await asyncio.sleep(1.05)
    write = asyncio.create_task(rig.write("D0", 1, 2))
    await asyncio.sleep(0)
    rig.station.retire()
    with pytest.raises(DeviceError):
        await write
    assert rig.slave.writes() == []


@on_fake_clock
async def test_a_forwarded_request_passes_unchanged_and_its_write_shows():
    rig = Rig(plc_of())
    rig.watch("D1", period=60)
    await asyncio.sleep(1)
    assert await rig.station.forward(bytes.fromhex("10 1001 0001 02 002a")) == bytes.fromhex("10 1001 0001")
    assert rig.last("D1") == (42,)
    assert await rig.station.forward(bytes.fromhex("41 0102 0304 05")) == bytes.fromhex("41 0102 0304")


@on_fake_clock
async def test_a_long_write_goes_on_from_the_piece_that_met_busy():
    rig = Rig(plc_of("modbus", write_words=2))
    codes = iter([None, 6, None, 6, None])
    rig.slave.refuse = lambda request: next(codes)
    await rig.write("hr:0", *range(10, 16))
    assert [request[3] for request in rig.slave.writes()] == [0, 2, 2, 4, 4]
    assert list(rig.slave.words.values()) == list(range(10, 16))


@on_fake_clock
async def test_an_unanswered_write_is_reported_as_a_write():
    rig = Rig(plc_of())
    rig.slave.stations = set()
    with pytest.raises(NoReply, match="ahu: write D0-D1: no reply"):
        await rig.write("D0", 1, 2)
