import asyncio
import itertools
import logging
from dataclasses import replace

import pytest

from bacbridge.cli.check.summary import line_text
from bacbridge.plc.forecast import forecast
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.points.lifesigns import LifeSigns
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.site.plcs.signals import RECHECK
from bacbridge.site.slave import THINKING
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import FullLine
from tests.support.point_target import M0, Plant
from tests.support.sites import plc_table, point_table, site_of


async def started(folder, **keys):
    plant = Plant(folder, plc=plc_table(**keys))
    plant.signs = LifeSigns(plant.table)
    plant.signs.load(plant.site.plcs)
    await asyncio.sleep(0.9)
    return plant


@pytest.mark.parametrize(("address", "beats"), [("D50", [1, 2, 3, 4]), ("M0", [1, 0, 1, 0])])
@on_fake_clock
async def test_the_heartbeat_beats_once_a_second_unlogged_until_the_stop(tmp_path, caplog, address, beats):
    caplog.set_level(logging.INFO, "bacbridge.points")
    plant = await started(tmp_path, heartbeat=address)
    await plant.signs.retire(plant.site.plcs)
    plant.signs.load(plant.site.plcs)
    await asyncio.sleep(3)
    await plant.signs.retire()
    await asyncio.sleep(3)
    assert (plant.written(), caplog.messages) == (beats, [])


@on_fake_clock
async def test_an_offline_plc_is_not_written(tmp_path):
    plant = await started(tmp_path, heartbeat="D50", bms_alive="M0")
    await plant.away()
    plant.slave.requests.clear()
    await asyncio.sleep(20)
    assert plant.written() == []
    await plant.back()
    assert len(plant.written()) > 3


@on_fake_clock
async def test_a_refused_heartbeat_is_logged_once(tmp_path, caplog):
    plant = await started(tmp_path, heartbeat="D50")
    plant.slave.refuse = lambda request: request[1] == 6 and 2
    await asyncio.sleep(5)
    assert [message.split(",")[0] for message in caplog.messages] == ["writing the heartbeat of ahu (D50) failed"]


@on_fake_clock
async def test_bms_alive_follows_the_requests(tmp_path):
    plant = await started(tmp_path, bms_alive="M0", bms_timeout=5)
    for _ in range(10):
        plant.table.note_request()
        await asyncio.sleep(4.5)
    assert plant.written() == [0, 1]
    await asyncio.sleep(1)
    assert plant.written() == [0, 1, 0]


@on_fake_clock
async def test_bms_alive_outlasts_a_restart_of_the_plc_seen_or_unseen(tmp_path):
    plant = await started(tmp_path, bms_alive="M0")
    plant.table.note_request()
    await asyncio.sleep(1)
    for restart in plant.miss_one_request(), asyncio.sleep(RECHECK + 1):
        plant.slave.bits[M0] = 0
        await restart
        assert plant.slave.bits[M0] == 1


@pytest.mark.parametrize(("changes", "left"), [(None, 0), ({"bms_alive": None}, 0), ({"timeout": 2}, 1)])
@on_fake_clock
async def test_bms_alive_is_cleared_unless_a_reload_carries_it_on(tmp_path, changes, left):
    plant = await started(tmp_path, bms_alive="M0")
    plant.table.note_request()
    await asyncio.sleep(1)
    await plant.signs.retire([replace(plant.site.plcs[0], **changes)] if changes else [])
    await asyncio.sleep(1)
    assert plant.slave.bits[M0] == left


async def full_line(dead=(), think=0.03):
    """30 stations at 9600 baud, each with 20 words polled every 5 s."""
    line = FullLine(dead=dead, poll=5, heartbeat="hr:500", bms_alive="coil:5")
    line.THINK = think
    stations = {rig.station.spec.name: rig.station for rig in line.rigs.values()}
    line.table = PointTable(StateFile(None))
    line.table.load((), stations)
    line.signs = LifeSigns(line.table)
    line.signs.load(station.spec for station in stations.values())
    await asyncio.sleep(15)
    return line


@pytest.mark.parametrize("dead", [(), (3, 9, 27)])
@on_fake_clock
async def test_each_station_of_a_full_line_gets_its_beat_in_turn(dead, caplog):
    line = await full_line(dead)
    began = now()
    for _ in range(6):
        line.table.note_request()
        await line.rigs[1].write("hr:3", 1, urgency=Urgency.JOB)  # a job does not wait for a whole round
        await asyncio.sleep(20)
    for station in line.slave.stations:
        beats = [at for at, request in line.wire.sent if request[:4] == bytes([station, 6, 1, 0xF4]) and at > began]
        assert max(after - before for before, after in itertools.pairwise([began, *beats, now()])) < 12
        assert all(isinstance(outcome, tuple) for outcome in line.rigs[station].seen["hr:0"][-15:])
    assert len(caplog.messages) == len(dead)


@on_fake_clock
async def test_every_station_of_a_full_line_has_bms_alive_cleared_at_the_stop():
    line = await full_line()
    line.table.note_request()
    await asyncio.sleep(15)
    line.slave.requests.clear()
    await line.signs.retire()
    assert {request[0] for request in line.slave.requests if request[1:6] == bytes([5, 0, 5, 0, 0])} == set(line.rigs)


@on_fake_clock
async def test_check_forecasts_the_period_that_the_line_gives():
    line = await full_line(think=THINKING)
    began = now()
    await asyncio.sleep(60)
    beats = [at for at, request in line.wire.sent if request[:4] == bytes([7, 6, 1, 0xF4]) and at > began]
    keys = {"format": "8N1", "poll": 5, "heartbeat": "hr:500", "bms_alive": "coil:5"}
    site = site_of(
        *(plc_table("modbus", name=f"s{n}", station=n, **keys) for n in line.rigs),
        *(point_table(f"AI{100 * n}", "hr:0", plc=f"s{n}", type="uint16", count=20) for n in line.rigs),
    )
    (expected,) = forecast(site.plcs, site.points, {})
    assert expected.beat_period == pytest.approx((beats[-1] - beats[0]) / (len(beats) - 1), rel=0.15)
    assert line_text([expected]).endswith(f"; a heartbeat every {round(expected.beat_period, 1):g} s")
