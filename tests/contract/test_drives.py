"""Each drive's named registers, on each of its protocols."""

import asyncio

import pytest

from bacbridge.errors import Cause, Refused
from bacbridge.sim.devices.base import Cell
from tests.support.clock import on_fake_clock
from tests.support.contract.cases import DRIVES, DV1, VF200
from tests.support.contract.line import Rig, each

REVERSING = {"dv1": Cell("hr", 0x1001, 2), "vf200": Cell("DT", 311, 1), "as600m": Cell("hr", 0x20, 1)}


def watch_everything(rig):
    for name, register in rig.plc.profile.named.items():
        rig.watch(name, binary=register.bit is not None)


async def running(case):
    rig = Rig(case)
    watch_everything(rig)
    await rig.write("frequency_command", 2500)
    await rig.write("run", 1, binary=True)
    return rig


def shown(rig, name):
    return rig.last(name) * rig.plc.profile.named[name].scale


@each(DRIVES)
@on_fake_clock
async def test_runs_reverses_and_stops_without_wearing_the_eeprom(case):
    rig = Rig(case)
    watch_everything(rig)
    await asyncio.sleep(3)
    assert rig.written() == []
    await rig.write("frequency_command", 2500)
    await rig.write("run", 1, binary=True)
    await asyncio.sleep(6)
    assert [shown(rig, name) for name in ("run", "running", "direction", "fault")] == [1, 1, 0, 0]
    analog = ("frequency_command", "output_frequency", "output_voltage", "output_current")
    assert [shown(rig, name) for name in analog] == pytest.approx([25, 25, 190, 1.9])

    await rig.write("direction", 1, binary=True)
    await asyncio.sleep(8)
    assert (rig.device.get(REVERSING[case.profile]), rig.last("run"), rig.last("output_frequency")) == (1, 1, 2500)

    await rig.write("run", 0, binary=True)
    await asyncio.sleep(6)
    assert (rig.last("running"), rig.last("output_frequency"), rig.last("direction")) == (0, 0, 1)
    assert (rig.device.stored, rig.drop.hurried, rig.station.health.refusals) == (0, 0, 0)


@each(DRIVES)
@on_fake_clock
async def test_a_trip_is_shown(case):
    rig = await running(case)
    rig.device.trip()
    await asyncio.sleep(3)
    assert (rig.last("fault"), rig.last("running"), rig.last("output_frequency")) == (1, 0, 0)


@each(DRIVES)
@pytest.mark.parametrize("outage", [0, 10])
@on_fake_clock
async def test_a_power_cut_does_not_leave_the_old_command_showing(case, outage):
    rig = await running(case)
    await asyncio.sleep(3)
    rig.drop.dead = True
    await asyncio.sleep(outage)
    rig.drop.restart()
    await asyncio.sleep(10)
    assert (rig.last("run"), rig.last("frequency_command")) == (0, 0)
    await rig.write("direction", 1, binary=True)
    await asyncio.sleep(3)
    assert rig.last("running") == 0


@each(DRIVES)
@on_fake_clock
async def test_a_change_of_direction_just_after_a_reset_does_not_start_the_motor(case):
    rig = await running(case)
    await asyncio.sleep(3)
    rig.drop.restart()
    await rig.write("direction", 1, binary=True)
    await asyncio.sleep(3)
    assert (rig.last("run"), rig.last("running")) == (0, 0)


@each([VF200, VF200.on("modbus-rtu")])
@on_fake_clock
async def test_a_busy_drive_is_asked_again(case):
    rig = Rig(case, retries=0)
    rig.device.storing = 0.5
    await rig.read("P001")
    await rig.write("P001", 50)
    await rig.write("P002", 60)
    assert rig.station.health.refusals > 0
    assert rig.written() == [(Cell("DT", 1), 50), (Cell("DT", 2), 60)]


@on_fake_clock
async def test_the_dv1_link_brings_a_unit_and_both_names_of_a_parameter():
    rig = Rig(DV1)
    for address in ("P.195", "02-15"):
        assert await rig.station.read(rig.at(address)) == ((6000,), 0.01)


@on_fake_clock
async def test_a_dv1_under_keypad_control_refuses_to_run():
    rig = Rig(DV1)
    await rig.write("hr:0x1000", 8)
    with pytest.raises(Refused) as refused:
        await rig.write("run", 1, binary=True)
    assert refused.value.cause is Cause.DENIED
