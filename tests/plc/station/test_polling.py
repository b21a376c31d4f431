import asyncio
import itertools
import logging

import pytest

from bacbridge.errors import Cause, NoReply, PortError, Refused
from tests.support.clock import on_fake_clock
from tests.support.plc.wire import Rig, sealed
from tests.support.sites import plc_of

D = 0x1000


@on_fake_clock
async def test_starting_up_writes_nothing_and_polls_keep_their_period():
    rig = Rig(plc_of())
    rig.watch("D0", period=0.5)
    rig.watch("D500", period=5)
    await asyncio.sleep(10.2)
    assert (len(rig.good("D0")), len(rig.good("D500")), rig.slave.writes()) == (21, 3, [])


@on_fake_clock
async def test_the_profiles_gap_comes_between_a_reply_and_the_next_request():
    rig = Rig(plc_of(baud=115200))
    rig.watch("D0", 300)
    await asyncio.sleep(1.5)
    starts = [at for at, _ in rig.wire.sent]
    assert min(b - a for a, b in itertools.pairwise(starts)) == pytest.approx(0.01 + 0.010, abs=1e-4)


@on_fake_clock
async def test_a_value_across_an_address_jump_is_never_half_old_and_half_new():
    rig = Rig(plc_of())
    count = itertools.count()

    def tick(request):
        if next(count) % 3 == 0:
            rig.slave.words[0x1FFF] = rig.slave.words[0x9000] = len(rig.slave.requests)
        return 0.01

    rig.slave.delay = tick
    rig.slave.words = {0x1FFF: 0, 0x9000: 0}
    rig.watch("D4095", 2, 0.1)
    await asyncio.sleep(5)
    assert len(set(rig.good("D4095"))) > 10
    assert all(low == high for low, high in rig.good("D4095"))


@on_fake_clock
async def test_a_refused_request_is_split_and_the_split_remembered(caplog):
    rig = Rig(plc_of())
    rig.slave.holes = {D + 5, D + 12}
    for address in ("D0", "D1", "D10", "D11", "D12", "D13"):
        rig.watch(address)
    await asyncio.sleep(2)
    rig.slave.requests.clear()
    await asyncio.sleep(10)
    assert [rig.last(f"D{n}") for n in (0, 1, 10, 11, 13)] == [(D + n,) for n in (0, 1, 10, 11, 13)]
    assert rig.last("D12").cause is Cause.ADDRESS
    assert {(request[3], request[5]) for request in rig.slave.requests} == {(0, 2), (10, 2), (12, 1), (13, 1)}
    assert caplog.messages == ["ahu: read D12: refused with code 02, address not valid for that function"]


@pytest.mark.parametrize("code", [1, 3, 4, 0x7F])
@on_fake_clock
async def test_a_refused_request_is_split_whatever_the_device_calls_the_fault(code):
    rig = Rig(plc_of("modbus"))
    rig.slave.refuse = lambda request: request[3] <= 1 < request[3] + request[5] and code
    for register in range(3):
        rig.watch(f"hr:{register}")
    await asyncio.sleep(1)
    assert (rig.last("hr:0"), rig.last("hr:1").code, rig.last("hr:2")) == ((0,), code, (2,))


@pytest.mark.parametrize("code", [2, 4])
@on_fake_clock
async def test_splits_are_undone_when_the_refusals_pass(code):
    rig = Rig(plc_of())
    rig.slave.refuse = lambda request: code
    for register in range(8):
        rig.watch(f"D{register}")
    await asyncio.sleep(5)
    rig.slave.refuse = lambda request: None
    await asyncio.sleep(5)
    rig.slave.requests.clear()
    await asyncio.sleep(3)
    assert set(rig.slave.requests) == {sealed(bytes.fromhex("01 03 1000 0008"))}


@on_fake_clock
async def test_busy_is_retried_and_does_not_split():
    rig = Rig(plc_of(retries=0))
    codes = iter([6, 6, 6])
    rig.slave.refuse = lambda request: next(codes, None)
    await rig.write("D0", 1, 2)
    assert len(rig.slave.writes()) == 4
    rig.slave.refuse = lambda request: 6
    with pytest.raises(Refused, match="device busy"):
        await rig.write("D0", 3, 4)


@on_fake_clock
async def test_a_dead_station_is_probed_gently_and_does_not_hold_up_its_neighbour(caplog):
    caplog.set_level(logging.INFO)
    live = Rig(plc_of(timeout=0.4))
    dead = Rig(plc_of(timeout=0.4, name="dead", station=2), beside=live)
    live.watch("D0", period=0.2)
    for block in range(8):
        dead.watch(f"D{100 * block}", 100)
    await asyncio.sleep(60)
    probes = [at for at, request in live.wire.sent if request[0] == 2]
    assert max(b - a for a, b in itertools.pairwise(probes)) < 5
    assert len(probes) < 30
    assert len(live.good("D0")) > 260
    assert all(isinstance(dead.last(f"D{100 * block}"), NoReply) for block in range(8))
    live.slave.stations.add(2)
    await asyncio.sleep(5)
    assert dead.last("D700")[0] == D + 700
    assert [message.split(":")[0] for message in caplog.messages] == [
        "dead is not answering",
        "dead is answering again",
    ]


@on_fake_clock
async def test_slowly_polled_points_fail_with_their_station():
    rig = Rig(plc_of())
    rig.watch("D0", period=3600)
    rig.watch("D500")
    await asyncio.sleep(2)
    rig.slave.stations = set()
    await asyncio.sleep(3)
    assert isinstance(rig.last("D0"), NoReply)
    rig.slave.stations = {1}
    await asyncio.sleep(5)
    assert rig.last("D0") == (D,)


@on_fake_clock
async def test_a_gateway_that_speaks_for_a_dead_station_counts_as_silence():
    rig = Rig(plc_of("modbus"))
    rig.watch("hr:0")
    rig.watch("hr:1")
    rig.slave.refuse = lambda request: 0x0B
    await asyncio.sleep(10)
    assert rig.station.health.state == "silent"
    rig.slave.refuse = lambda request: None
    await asyncio.sleep(5)
    assert (rig.last("hr:1"), rig.slave.requests[-1][5]) == ((1,), 2)


@on_fake_clock
async def test_an_address_that_draws_silence_does_not_take_the_others_down():
    rig = Rig(plc_of())
    rig.slave.spoil = lambda request, reply: b"" if request[2:4] == b"\x10\x00" else reply
    rig.watch("D0", 4)
    rig.watch("D500", 4)
    await asyncio.sleep(30)
    rig.seen.clear()
    await asyncio.sleep(30)
    assert rig.good("D0") == []
    assert len(rig.good("D500")) == len(rig.seen["D500"]) > 15


@on_fake_clock
async def test_a_port_that_is_missing_or_vanishes_is_reopened():
    rig = Rig(plc_of())
    rig.wire.plugged = False
    rig.watch("D0")
    for _ in range(2):
        await asyncio.sleep(20)
        assert isinstance(rig.last("D0"), NoReply | PortError)
        rig.wire.plugged = True
        await asyncio.sleep(4)
        assert rig.last("D0") == (D,)
        rig.wire.unplug()


@on_fake_clock
async def test_a_station_is_not_silent_while_retries_are_left():
    rig = Rig(plc_of(retries=3))
    rig.watch("D0", 2)
    losses = iter([b""] * 3)
    rig.slave.spoil = lambda request, reply: next(losses, reply)
    await asyncio.sleep(6)
    assert set(rig.seen["D0"]) == {(D, D + 1)}


@on_fake_clock
async def test_a_silent_station_can_lose_its_last_point():
    rig = Rig(plc_of("fx3u", "fx-link"))
    stop = rig.watch("D0")
    await asyncio.sleep(3)
    stop()
    await asyncio.sleep(10)
    assert isinstance(rig.last("D0"), NoReply)


@on_fake_clock
async def test_outwaiting_one_stations_late_replies_does_not_hold_the_line():
    live = Rig(plc_of("modbus"))
    picky = Rig(plc_of("modbus", name="picky", station=2), beside=live)
    live.slave.spoil = lambda request, reply: b"" if request[0] == 2 and request[5] != 8 else reply
    live.watch("hr:0", 8, 0.1)
    reads = asyncio.gather(*(picky.station.read(picky.at("hr:0", 8)) for _ in range(4)), return_exceptions=True)
    await asyncio.sleep(0.3)
    live.slave.stations.add(2)
    await reads
    await asyncio.sleep(1)
    polls = [at for at, request in live.wire.sent if request[0] == 1]
    assert max(b - a for a, b in itertools.pairwise(polls)) < 3


@pytest.mark.parametrize("code", [2, 4])
@on_fake_clock
async def test_a_plc_that_starts_refusing_everything_soon_shows_no_value_as_good(code):
    rig = Rig(plc_of())
    addresses = [f"D{number}" for number in range(0, 768, 2)]
    for address in addresses:
        rig.watch(address, 2)
    await asyncio.sleep(5)
    rig.slave.refuse = lambda request: code
    await asyncio.sleep(5)
    assert all(isinstance(rig.last(address), Refused) for address in addresses)
    await asyncio.sleep(60)
    rig.slave.refuse = lambda request: None
    await asyncio.sleep(5)
    assert all(isinstance(rig.last(address), tuple) for address in addresses)
