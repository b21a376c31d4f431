"""`override` says who wins when the PLC holds something other than the winning command."""

import asyncio
import logging
from dataclasses import replace

import pytest

from bacbridge.errors import NoReply
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.points.kinds.holding import RESTORE_PAUSE
from bacbridge.points.writes import write_value
from bacbridge.sim.bus import Fault
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import rig_of
from tests.support.point_target import D0, commandable
from tests.support.sites import TRUNK, plc_table, point_table


async def nothing(plant):
    await asyncio.sleep(6)


async def a_missed_request(plant):
    await plant.miss_one_request()


async def a_return_to_service(plant):
    for out in True, False:
        plant.point.set_out_of_service(out, source="a test")
        await asyncio.sleep(3)


async def a_lost_write(plant):
    plant.rig.wire.answer = lambda request: [] if request[1] == 6 else plant.slave(request)
    with pytest.raises(NoReply):
        await plant.write(50, 1)
    plant.rig.wire.answer = plant.slave
    await asyncio.sleep(6)


async def a_reload(plant):
    plant.load([replace(plant.point.spec, name="Renamed")])
    await asyncio.sleep(6)


async def an_outage(plant):
    await plant.away_and_back()


RESTORED_BY = {
    nothing: {"restore"},
    a_reload: {"restore"},
    a_missed_request: {"restore", "after-a-miss"},
    a_return_to_service: {"restore", "after-a-miss"},
    a_lost_write: {"restore", "after-a-miss"},
    an_outage: {"restore", "after-a-miss", "keep"},
}


@pytest.mark.parametrize("override", ["restore", "after-a-miss", "keep"])
@pytest.mark.parametrize("event", RESTORED_BY)
@on_fake_clock
async def test_the_panels_value_is_replaced_only_when_the_site_says_so(tmp_path, override, event):
    plant = await commandable(tmp_path, override=override)
    await plant.write(42, 8)
    plant.slave.words[D0] = 7
    await event(plant)
    is_restored = override in RESTORED_BY[event]
    assert (plant.slave.words[D0], plant.point.overridden) == (42 if is_restored else 7, not is_restored)


@pytest.mark.parametrize("override", ["restore", "after-a-miss", "keep"])
@on_fake_clock
async def test_every_command_is_restored_when_the_bridge_starts_and_nothing_else_is(tmp_path, override):
    plant = await commandable(tmp_path, override=override, count=2)
    await plant.write(42, 8)
    plant.slave.words |= {D0: 7, D0 + 1: 7}
    plant = await commandable(tmp_path, plant, override=override, count=2)
    await asyncio.sleep(10)
    assert plant.slave.words == {D0: 42, D0 + 1: 7}


@on_fake_clock
async def test_a_reboot_between_two_polls_loses_no_command(tmp_path):
    plant = await commandable(tmp_path, override="restore", poll=10)
    await plant.write(42, 8)
    for _ in range(3):
        plant.slave.words[D0] = 0
        await asyncio.sleep(11)
        assert plant.slave.words[D0] == 42
    assert plant.written() == [42] * 4


@on_fake_clock
async def test_a_program_that_keeps_changing_it_is_fought_at_a_bounded_rate_and_quietly(tmp_path, caplog):
    caplog.set_level(logging.INFO, "bacbridge.points.kinds.holding")
    plant = await commandable(tmp_path, override="restore", poll=0.1)
    await plant.write(42, 8)
    for _ in range(1200):
        plant.slave.words[D0] = 7
        await asyncio.sleep(0.05)
    assert 20 < len(plant.written()) <= 2 + 60 / RESTORE_PAUSE
    assert [record.levelname for record in caplog.records] == ["INFO", "INFO", "WARNING"]
    await asyncio.sleep(3)
    assert plant.slave.words[D0] == 42


@pytest.mark.parametrize("keys", [{"write_address": "D100"}, {"object": "AO0", "access": "write-only"}])
@on_fake_clock
async def test_commands_that_cannot_be_read_back_are_not_written_for_each_lost_frame(tmp_path, keys):
    plant = await commandable(tmp_path, count=40, poll=0.2, **keys)
    assert await plant.write_all(*range(40)) is None
    plant.slave.requests.clear()
    plant.slave.spoil = lambda request, reply: b"" if len(plant.slave.requests) % 50 == 0 else reply
    await asyncio.sleep(110)
    assert (plant.rig.station.health.timeouts > 0, plant.slave.writes()) == (True, [])
    plant.slave.spoil = lambda request, reply: reply
    await plant.away_and_back()
    assert sorted(plant.written()) == list(range(40))


@on_fake_clock
async def test_a_restore_that_waits_for_the_line_is_superseded_by_a_clients_write(tmp_path):
    plant = await commandable(tmp_path, override="restore")
    await plant.write(42, 8)
    plant.slave.words[D0] = 7
    plant.slave.refuse = lambda request: request[1:6] == bytes.fromhex("06 1000 002a") and 6
    while len(plant.written()) < 3:
        await asyncio.sleep(0.05)
    await plant.write(43, 8)
    plant.slave.refuse = lambda request: None
    await asyncio.sleep(10)
    assert (plant.written()[-1], plant.written().count(43), plant.slave.words[D0]) == (43, 1, 43)


@on_fake_clock
async def test_a_command_that_shows_late_is_not_taken_for_lost(tmp_path):
    plant = await commandable(tmp_path, override="restore", poll=0.2)
    await plant.write(42, 8)
    plant.slave.words[D0] = 0
    await asyncio.sleep(0.5)
    plant.slave.words[D0] = 42
    await asyncio.sleep(5)
    assert plant.written() == [42]


@pytest.mark.parametrize("profile", ["dv1", "as600m", "vf200"])
@on_fake_clock
async def test_a_drive_whose_status_agrees_is_not_started_again_for_each_lost_frame(tmp_path, profile):
    rig = rig_of(tmp_path, TRUNK, plc_table(profile), point_table("BO0", "run"))
    rig.site = replace(rig.site, mstp=None)
    async with rig.running():
        await asyncio.sleep(3)
        await write_value(rig.point(0, "BO"), 1, source="a test")
        for _ in range(5):
            await asyncio.sleep(15)
            rig.buses["/dev/plc"].faults.append(Fault.LOST)
        await asyncio.sleep(15)
        assert (len(rig.drop("ahu").device.writes), rig.point(0, "BO").value) == (1, 1)
        rig.drop("ahu").restart()
        rig.buses["/dev/plc"].faults.append(Fault.LOST)
        await asyncio.sleep(15)
        assert (len(rig.drop("ahu").device.writes), rig.point(0, "BO").value) == (2, 1)


@on_fake_clock
async def test_a_superseded_restore_that_runs_out_of_time_puts_no_doubt_on_the_later_write(tmp_path):
    plant = await commandable(tmp_path, write_address="D100")
    await plant.write(42, 8)
    arbiter = plant.rig.station.line.arbiter
    async with arbiter.take(Urgency.WRITE):
        for out in True, False:
            plant.point.set_out_of_service(out, source="a test")
        await asyncio.sleep(1)
        write = asyncio.create_task(plant.write(43, 8))
        await asyncio.sleep(1.15)
    await write
    await asyncio.sleep(10)
    assert plant.written() == [42, 43]
