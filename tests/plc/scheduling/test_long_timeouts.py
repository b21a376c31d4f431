"""One station's long timeout, or its slowness, is not its neighbours' loss."""

import asyncio

import pytest

from bacbridge.errors import DeviceError, NoReply
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import FullLine, Rig
from tests.support.sites import plc_of


def all_good(rig):
    return rig.good("hr:0") == rig.seen["hr:0"] != []


def slow(line, station, seconds):
    quick = line.slave.delay
    line.slave.delay = lambda request: seconds if request[0] == station else quick(request)


@pytest.mark.parametrize("timeout", [2, 3, 30])
@on_fake_clock
async def test_three_stations_die_and_return_and_no_other_value_goes_stale(timeout):
    line = FullLine(range(1, 7), words=60, timeout=timeout)
    await asyncio.sleep(5)
    line.slave.stations = {4, 5, 6}
    await asyncio.sleep(25)
    assert all(line.rigs[station].station.health.offline for station in (1, 2, 3))
    line.slave.stations |= {1, 2, 3}
    await asyncio.sleep(10)
    assert all(isinstance(rig.last("hr:0"), tuple) for rig in line.rigs.values())
    assert all(all_good(line.rigs[station]) for station in (4, 5, 6))


@on_fake_clock
async def test_a_write_to_a_station_that_has_just_died_does_not_block_the_line_for_its_timeout():
    line = FullLine(range(1, 3), poll=60, timeout=30)
    await asyncio.sleep(1)
    line.slave.stations = {2}
    with pytest.raises(NoReply, match="raise `write_timeout`"):
        await line.rigs[1].write("hr:0", 1)
    await line.rigs[2].write("hr:0", 2)


@on_fake_clock
async def test_a_station_that_was_slow_before_it_died_holds_up_no_write():
    line = FullLine(range(1, 3), poll=5, timeout=5)
    slow(line, 1, 2.5)
    await asyncio.sleep(10)
    line.slave.stations = {2}
    await asyncio.sleep(30)
    for value in range(60):
        await line.rigs[2].write("hr:0", value, seconds=1)
        await asyncio.sleep(0.7)


@pytest.mark.parametrize("outage", [0, 30])
@on_fake_clock
async def test_a_station_that_is_slower_than_the_others_will_wait_is_still_read(outage):
    line = FullLine(range(1, 3), poll=20, timeout=8)
    line.slave.stations = {2}
    quick = line.slave

    def answer(request):
        return [(5.0 if request[0] == 1 else delay, reply) for delay, reply in quick(request)]

    line.wire.answer = answer
    asyncio.get_running_loop().call_later(outage, quick.stations.add, 1)
    await asyncio.sleep(outage + 120)
    assert isinstance(line.rigs[1].last("hr:0"), tuple)


@on_fake_clock
async def test_a_write_does_not_wait_for_an_address_that_its_own_station_ignores():
    rig = Rig(plc_of("modbus", timeout=3))
    rig.slave.spoil = lambda request, reply: b"" if request[3] == 200 else reply
    rig.watch("hr:0", 2)
    rig.watch("hr:200")
    await asyncio.sleep(20)
    for value in range(60):
        await rig.write("hr:0", value)
        await asyncio.sleep(1.3)


@on_fake_clock
async def test_a_write_that_cannot_be_confirmed_in_time_is_not_sent():
    rig, errors = Rig(plc_of("modbus", timeout=3)), []
    rig.slave.delay = lambda request: 2.5
    rig.watch("hr:0", 1, 10)
    await asyncio.sleep(25)
    for value in range(8):
        with pytest.raises(DeviceError) as raised:
            await rig.write("hr:0", value)
        errors.append(str(raised.value))
        await asyncio.sleep(3)
    assert rig.slave.writes() == []
    assert any("takes 2.5 s to answer" in error for error in errors) and all("`write_timeout`" in e for e in errors)
    await rig.write("hr:0", 7, seconds=8.7)


@on_fake_clock
async def test_an_echo_is_reported_within_the_writes_time():
    rig, began = Rig(plc_of("modbus", timeout=10)), now()
    rig.wire.echo, rig.slave.stations = True, set()
    with pytest.raises(NoReply):
        await rig.write("hr:0", 1)
    assert now() - began < 2.5


@pytest.mark.parametrize("outage", [7, 25])
@on_fake_clock
async def test_after_a_cut_cable_those_that_went_with_it_are_sought_before_the_long_dead(outage):
    line = FullLine(range(1, 13), dead={2, 5, 8}, words=60)
    live, stations = line.slave.stations, [rig.station for rig in line.rigs.values()]
    await asyncio.sleep(10)
    line.slave.stations = set()
    await asyncio.sleep(outage)
    line.slave.stations = live
    while not any(station.health.polled for station in stations):
        await asyncio.sleep(0.1)
    await asyncio.sleep(4)
    assert {station.spec.station for station in stations if not station.health.offline} == live


@on_fake_clock
async def test_a_station_that_has_just_gone_is_found_soon_although_three_are_long_dead():
    line = FullLine(range(1, 9), dead={2, 5, 8}, words=100, timeout=2)
    await asyncio.sleep(20)
    line.slave.stations.remove(1)
    await asyncio.sleep(7)
    assert line.rigs[1].station.health.offline
    line.slave.stations.add(1)
    await asyncio.sleep(12)
    assert isinstance(line.rigs[1].last("hr:0"), tuple)
