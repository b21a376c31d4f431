import asyncio
import contextlib
import os
from dataclasses import replace

import pytest

from bacbridge.errors import DoesNotFit, NoReply, NotStored
from tests.support.bacnet.device import Device, oid
from tests.support.clock import on_fake_clock
from tests.support.plc.wire import sealed
from tests.support.point_target import M0, polled
from tests.support.sites import point_table


async def pulsed(folder, before=None, pulse=3):
    return await polled(folder, before, object="BV0", address="M0", pulse=pulse)


@on_fake_clock
async def test_a_pulse_is_cleared_after_its_time_and_is_not_repeated_by_a_restart(tmp_path):
    plant = await pulsed(tmp_path)
    await plant.write(1)
    await asyncio.sleep(2.9)
    assert plant.slave.bits[M0] == plant.point.value == 1
    await asyncio.sleep(0.4)
    assert (plant.written(), plant.point.value) == ([1, 0], 0)
    assert (await pulsed(tmp_path, plant)).written() == []


@on_fake_clock
async def test_another_write_lengthens_or_ends_a_pulse(tmp_path):
    plant = await pulsed(tmp_path)
    for _ in range(2):
        await plant.write(1)
        await asyncio.sleep(2)
    await plant.write(0)
    await asyncio.sleep(5)
    assert plant.written() == [1, 1, 0]


@on_fake_clock
async def test_each_press_is_a_pulse(tmp_path):
    plant = await pulsed(tmp_path, pulse=0.5)
    for _ in range(3):
        await plant.write(1)
        await asyncio.sleep(4)
    assert plant.written() == [1, 0] * 3


@on_fake_clock
async def test_a_pulse_that_the_next_start_would_not_know_of_is_refused(tmp_path, monkeypatch):
    plant = await pulsed(tmp_path, pulse=0.5)

    def fail(descriptor):
        raise OSError(28, os.strerror(28))

    async def too_slow(wait):
        await asyncio.sleep(wait)
        return False

    for owner, name, fault in (os, "fsync", fail), (plant.table.state, "save", too_slow):
        with monkeypatch.context() as patch, pytest.raises(NotStored):
            patch.setattr(owner, name, fault)
            await plant.write(1)
        await asyncio.sleep(6)
        assert plant.written() == []
    await plant.write(1)
    assert plant.written() == [1]


@on_fake_clock
async def test_a_set_that_was_not_confirmed_is_cleared(tmp_path):
    plant = await pulsed(tmp_path)
    plant.slave.spoil = lambda request, reply: b""
    with pytest.raises(NoReply):
        await plant.write(1)
    plant.slave.spoil = lambda request, reply: reply
    await asyncio.sleep(8)
    assert (plant.written()[0], plant.written().count(1), plant.slave.bits[M0]) == (1, 1, 0)


@on_fake_clock
async def test_a_pulse_is_cleared_after_an_outage_even_out_of_service(tmp_path):
    plant = await pulsed(tmp_path)
    await plant.write(1)
    plant.point.set_out_of_service(True, source="a test")
    await plant.away()
    sent = plant.written()
    await asyncio.sleep(20)
    assert plant.written() == sent
    await plant.back()
    assert plant.slave.bits[M0] == 0


@on_fake_clock
async def test_what_a_crash_left_on_is_cleared_at_the_next_start(tmp_path):
    plant = await pulsed(tmp_path)
    await plant.write(1)
    plant = await pulsed(tmp_path, plant)
    assert (plant.written(), plant.slave.bits[M0]) == ([0], 0)


@on_fake_clock
async def test_a_reload_ends_only_the_pulses_of_points_that_change(tmp_path):
    plant = await pulsed(tmp_path)
    await plant.write(1)
    await plant.table.end_pulses(plant.site.points)
    assert plant.written() == [1]
    await plant.table.end_pulses()
    with pytest.raises(NoReply):
        await plant.write(1)
    assert plant.written() == [1, 0]
    plant.load(plant.site.points)
    await plant.write(1)
    await asyncio.sleep(5)
    assert plant.written() == [1, 0, 1, 0]


@pytest.mark.parametrize("removed", [False, True])
@on_fake_clock
async def test_a_pulse_is_cleared_when_its_point_changed_during_an_outage(tmp_path, removed):
    plant = await pulsed(tmp_path)
    await plant.write(1)
    await plant.away()
    await plant.table.end_pulses()
    plant.load([] if removed else [replace(plant.point.spec, name="Renamed")])
    await plant.back()
    assert plant.slave.bits[M0] == 0


@pytest.mark.parametrize("program_clears_it", [False, True])
@on_fake_clock
async def test_a_set_whose_confirmation_is_lost_is_read_back_and_never_sent_again(tmp_path, program_clears_it):
    plant = await pulsed(tmp_path)

    def lose(request, reply):
        if request[1] != 5 or not request[4]:
            return reply
        plant.slave.bits[M0] = int(not program_clears_it)
        return b""

    plant.slave.spoil = lose
    with pytest.raises(NoReply) if program_clears_it else contextlib.nullcontext():
        await plant.write(1)
    await asyncio.sleep(8)
    assert (plant.written(), plant.slave.bits[M0]) == ([1, 0], 0)


async def output(folder, before=None, **keys):
    return await polled(folder, before, object="BO0", address="M0", **{"pulse": 1} | keys)


@on_fake_clock
async def test_each_winning_command_to_an_output_is_one_pulse_and_is_then_released(tmp_path):
    plant = await output(tmp_path)
    for _ in range(2):
        await plant.write(1, 8)
        await plant.write(0, 12)  # outranked, so the pulse goes on
        assert (plant.point.current_priority, plant.slave.bits[M0]) == (8, 1)
        await asyncio.sleep(2)
        assert (plant.point.current_priority, plant.point.value) == (12, 0)
    await plant.write(1, 8)
    await plant.write(None, 8)
    await plant.away_and_back()
    assert plant.written() == [1, 0] * 3
    assert not any("relinquish_default" in str(warning) for warning in plant.site.warnings)


@on_fake_clock
async def test_inactive_locks_an_output_through_a_restart_and_its_release_uncovers_no_pulse(tmp_path):
    plant = await output(tmp_path)
    await plant.write(0, 1)
    plant = await output(tmp_path, plant)
    await plant.write(1, 8)
    await plant.write(None, 1)
    plant.point.set_out_of_service(True, source="a test")
    await plant.write(1, 8)
    assert plant.point.value == 1
    plant.point.set_out_of_service(False, source="a test")
    with pytest.raises(DoesNotFit):
        await plant.point.set_relinquish_default(1, source="a test")
    await asyncio.sleep(5)
    assert (plant.written(), plant.point.priorities) == ([], [None] * 16)


@on_fake_clock
async def test_a_command_stored_before_an_output_had_a_pulse_gives_none(tmp_path):
    plant = await polled(tmp_path, object="BO0", address="M0")
    await plant.write(1, 8)
    plant = await output(tmp_path, plant)
    assert (plant.written(), plant.point.current_priority) == ([], None)


@on_fake_clock
async def test_a_client_sees_its_pulse_in_the_priority_array_while_it_lasts(tmp_path):
    device = await Device.polled(tmp_path, [point_table("BO1", "M0", pulse=1)])
    assert await device.write(oid("BO1"), "9101", tail="4908") == "200f"
    assert [device.read(oid("BO1"), number) for number in (85, 87, 104)] == [
        "9101",
        "00" * 7 + "9101" + "00" * 8,
        "9100",
    ]
    await asyncio.sleep(2)
    assert [device.read(oid("BO1"), number) for number in (85, 87)] == ["9100", "00" * 16]


@on_fake_clock
async def test_a_write_only_pulse_that_is_confirmed_oddly_is_cleared_once(tmp_path):
    plant = await polled(tmp_path, object="BV0", address="M0", pulse=0.5, access="write-only")
    plant.slave.spoil = lambda request, reply: sealed(request[:2] + request[4:6]) if request[1] == 5 else reply
    with pytest.raises(NoReply, match="cannot be read back"):
        await plant.write(1)
    await asyncio.sleep(30)
    assert plant.written() == [1, 0]
