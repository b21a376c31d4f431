"""Thirty stations on one line at 9600 baud, some of them dead."""

import asyncio
import contextlib
import itertools
import random

import pytest

from bacbridge.errors import DeviceError
from bacbridge.plc.scheduling.task import Urgency
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import FullLine

DEAD = {7, 15, 23}
LIVE = sorted(set(range(1, 31)) - DEAD)


def gaps(times):
    return [after - before for before, after in itertools.pairwise(times)]


def faults(line, stations=LIVE):
    return [outcome for n in stations for outcome in line.rigs[n].seen["hr:0"] if isinstance(outcome, Exception)]


@pytest.mark.parametrize("timeout", [0.5, 1, 3, 30])
@on_fake_clock
async def test_every_write_is_prompt_whatever_the_dead_stations_timeouts(timeout):
    line, chance = FullLine(dead=DEAD, words=60, poll=5, timeout=timeout), random.Random(1)
    await asyncio.sleep(14)
    for value in range(60):
        began = now()
        await line.rigs[chance.choice(LIVE)].write("hr:0", value)
        assert now() - began < 1
        await asyncio.sleep(chance.random() * 2)
    assert len(line.slave.writes()) == 60


@pytest.mark.parametrize("timeout", [0.5, 3])
@on_fake_clock
async def test_writes_to_dead_stations_hold_up_neither_writes_nor_polls(timeout):
    line = FullLine(dead=DEAD, timeout=timeout)

    async def pester(station):
        while True:
            with contextlib.suppress(DeviceError):
                await line.rigs[station].write("hr:0", 1)

    await asyncio.sleep(60)
    pests, began = [asyncio.create_task(pester(station)) for station in DEAD], now()
    for value in range(100):
        await line.rigs[1].write("hr:0", value, seconds=1.2)
        await asyncio.sleep(0.7)
    assert line.share(DEAD, began) < 0.22
    assert not any(pest.done() for pest in pests)


@on_fake_clock
async def test_a_flood_of_writes_and_jobs_leaves_the_polls_a_share_and_nothing_stale():
    line = FullLine(dead=DEAD)

    async def flood(station, urgency):
        while True:
            await line.rigs[station].write("hr:100", 1, 2, seconds=10, urgency=urgency)

    await asyncio.sleep(20)
    floods = [asyncio.create_task(flood(n, Urgency.WRITE if n < 5 else Urgency.JOB)) for n in range(1, 7)]
    began = now()
    await asyncio.sleep(120)
    assert not any(flood.done() for flood in floods)
    assert line.share({1, 2, 3, 4}, began) > 0.45 and line.share({5, 6}, began) > 0.1
    assert line.share(set(LIVE[6:]), began) > 0.1
    assert faults(line) == []


@on_fake_clock
async def test_twenty_scattered_writes_in_a_row_fit_in_one_clients_time():
    line = FullLine(words=60, poll=5)
    await asyncio.sleep(10)
    deadline = now() + 2.2
    for station in range(1, 21):
        await line.rigs[station].write("hr:3", 7, seconds=deadline - now())
    assert len(line.slave.writes()) == 20


@on_fake_clock
async def test_an_overloaded_line_stretches_every_period_alike_and_is_never_idle():
    line = FullLine(words=0)
    for station, rig in line.rigs.items():
        rig.watch("hr:0", 60, 1 if station <= 10 else 4)
    for block in range(24):
        line.rigs[1].watch(f"hr:{1000 + 100 * block}", 1, 2)
    await asyncio.sleep(30)
    began = now()
    await asyncio.sleep(300)
    stretch = line.line.stretch
    counts = [
        len(line.rigs[1].good("hr:1000")) * 2,
        len(line.rigs[2].good("hr:0")),
        len(line.rigs[30].good("hr:0")) * 4,
    ]
    assert stretch > 2 and counts == pytest.approx([330 / stretch] * 3, rel=0.06)
    assert max(gaps([at for at, _ in line.wire.sent if at > began])) < 0.16
    assert faults(line, range(1, 31)) == []


@on_fake_clock
async def test_a_line_of_slow_stations_does_not_flap_even_at_the_start():
    line = FullLine(timeout=1)
    line.slave.delay = lambda request: 0.9
    await asyncio.sleep(200)
    assert faults(line, range(1, 31)) == []


@on_fake_clock
async def test_polls_are_spread_over_their_period():
    line = FullLine(range(1, 11), words=1)
    await asyncio.sleep(20)
    assert max(gaps([at for at, _ in line.wire.sent[20:]])) < 0.2


@on_fake_clock
async def test_a_drive_that_is_slow_to_be_asked_again_does_not_slow_its_neighbours():
    line = FullLine(range(1, 3), words=1)
    line.rigs[1].station._session._sender._cycle = 0.3
    for block in range(10):
        line.rigs[1].watch(f"hr:{1000 + 100 * block}")
    await asyncio.sleep(60)
    assert len(line.rigs[2].good("hr:0")) >= 59
    assert all(len(line.rigs[1].good(f"hr:{1000 + 100 * block}")) > 10 for block in range(10))


@pytest.mark.parametrize("dead", [DEAD, set(range(1, 31, 2))], ids=len)
@pytest.mark.parametrize("timeout", [0.5, 2])
@on_fake_clock
async def test_dead_stations_take_at_most_a_fifth_of_the_line(dead, timeout):
    line = FullLine(dead=dead, timeout=timeout)
    await asyncio.sleep(60)
    began = now()
    await asyncio.sleep(200)
    assert 0.1 < line.share(dead, began) <= 0.2


@pytest.mark.parametrize("timeout", [0.5, 1, 2])
@pytest.mark.parametrize("from_the_start", [False, True])
@pytest.mark.parametrize("outage", [15, 40, 43, 100])
@on_fake_clock
async def test_three_dead_stations_are_found_again_within_ten_seconds(timeout, from_the_start, outage):
    line = FullLine(dead=DEAD if from_the_start else (), words=60, timeout=timeout)
    await asyncio.sleep(10)
    line.slave.stations = set(LIVE)
    await asyncio.sleep(outage)
    assert all(line.rigs[station].station.health.state == "silent" for station in DEAD)
    line.slave.stations |= DEAD
    await asyncio.sleep(10)
    assert all(isinstance(line.rigs[station].last("hr:0"), tuple) for station in DEAD)


@on_fake_clock
async def test_a_slow_station_that_was_dead_from_the_start_is_found_on_a_full_line():
    line = FullLine(dead=DEAD, timeout=3)
    quick = line.slave.delay
    line.slave.delay = lambda request: 2.5 if request[0] == 7 else quick(request)
    await asyncio.sleep(60)
    line.slave.stations.add(7)
    await asyncio.sleep(180)
    assert isinstance(line.rigs[7].last("hr:0"), tuple)


@on_fake_clock
async def test_a_cut_cable_shows_within_three_polls_and_its_repair_within_ten_seconds():
    line = FullLine(words=10, poll=5)
    for rig in line.rigs.values():
        rig.watch("hr:500", 4, 5)
    await asyncio.sleep(20)
    line.slave.stations = set()
    await asyncio.sleep(15)
    assert not any(isinstance(rig.last(address), tuple) for rig in line.rigs.values() for address in rig.seen)
    await asyncio.sleep(60)
    line.slave.stations = set(line.rigs)
    await asyncio.sleep(10)
    assert all(isinstance(rig.last(address), tuple) for rig in line.rigs.values() for address in rig.seen)


@on_fake_clock
async def test_a_noisy_full_line_shows_few_faults():
    line, chance = FullLine(dead=DEAD, words=60, poll=5), random.Random(2)
    await asyncio.sleep(20)
    line.slave.spoil = lambda request, reply: chance.choice([reply] * 98 + [b"", reply[:-1] + b"?"])
    await asyncio.sleep(600)
    assert len(faults(line)) <= 4


@on_fake_clock
async def test_no_value_is_good_beyond_its_own_max_age():
    line = FullLine(words=60, poll=1)
    rig, heard = line.rigs[1], []
    rig.station.watch(rig.at("hr:1"), 1, lambda outcome: heard.append((now(), outcome)), max_age=2)
    await asyncio.sleep(30)
    ages = [after - at for (at, outcome), (after, _) in itertools.pairwise(heard) if isinstance(outcome, tuple)]
    assert len(ages) > 4 and max(ages) <= 2
    assert "stale" in str(heard[1][1]) and faults(line) == []
