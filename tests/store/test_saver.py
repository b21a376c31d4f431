"""A slow disk and a full one."""

import asyncio
import json
import os

import pytest

from bacbridge.errors import NotStored
from bacbridge.points.state import StateFile
from bacbridge.store.saver import RETRY_PAUSE, SAVE_TIME
from bacbridge.store.store import Store
from tests.support.clock import now, on_fake_clock
from tests.support.memory_disk import Volume
from tests.support.point_target import D0, commandable
from tests.support.store_owner import Owner, stored


@pytest.fixture
def fsync_times(monkeypatch):
    """The seconds of the fake clock that the next fsyncs take. The last holds for all the rest."""
    times = [1]
    taken = []

    def run_in_executor(loop, executor, function, *arguments):
        async def work():
            result = function(*arguments)
            seconds = sum(taken)
            taken.clear()
            await asyncio.sleep(seconds)
            return result

        return loop.create_task(work())

    monkeypatch.setattr(os, "fsync", lambda _: taken.append(times.pop(0) if times[1:] else times[0]))
    monkeypatch.setattr("tests.support.clock.FakeClockLoop.run_in_executor", run_in_executor)
    return times


@on_fake_clock
async def test_each_ack_takes_one_fsync_even_behind_a_save_in_the_background(tmp_path, fsync_times):
    plant = await commandable(tmp_path)
    plant.table.state.revision(1)
    for value in range(1, 5):
        began = now()
        await plant.write(value)
        assert 1 <= now() - began < 1.3
        assert StateFile(plant.table.state.path).commands(plant.point.spec)[15] == value


@on_fake_clock
async def test_a_slow_disk_delays_acks_but_no_write_and_no_refusal(tmp_path, fsync_times):
    fsync_times[0] = 4
    plant = await commandable(tmp_path, count=2)
    began = now()
    acks = []
    for value in range(1, 6):
        acks.append(asyncio.create_task(plant.write(value)))
        await asyncio.sleep(0.2)
        assert plant.slave.words[D0] == value
    arrived = now()
    assert (await plant.write_all(6, 99999)).index == 1
    assert now() - arrived < 2.5
    await asyncio.gather(*acks)
    assert 8 < now() - began < 8.5
    assert StateFile(plant.table.state.path).commands(plant.point.spec)[15] == 6


@on_fake_clock
async def test_a_quick_save_is_not_undone_by_a_slow_one_before_it(tmp_path, fsync_times):
    fsync_times[:] = [3, 0.1]
    owner = Owner(tmp_path / "state")
    await asyncio.sleep(0.1)
    owner.numbers.put("a", 1)
    assert not await owner.store.save(0.5)
    assert await owner.store.save(5)
    await asyncio.sleep(5)
    assert (stored(tmp_path / "state"), owner.restarts) == ({"a": 1}, [])


@on_fake_clock
async def test_a_save_that_outlasts_the_close_does_not_replace_the_next_holders_file(tmp_path, fsync_times):
    fsync_times[:] = [60, 0]
    first = Owner(tmp_path / "state")
    began = now()
    await first.store.close()
    assert now() - began < SAVE_TIME + 1
    await Owner(tmp_path / "state").keep("a", 1)
    await asyncio.sleep(60)
    assert stored(tmp_path / "state") == {"a": 1}


@on_fake_clock
async def test_a_disk_that_hangs_is_a_problem_but_refuses_nothing(tmp_path, fsync_times):
    fsync_times[:] = [60, 0]
    store = Owner(tmp_path / "state").store
    await asyncio.sleep(SAVE_TIME + 1)
    await store.check_room()
    assert "takes over 10 s" in store.problem
    await asyncio.sleep(60)
    assert store.problem is None


@on_fake_clock
async def test_a_full_disk_is_a_problem_until_it_has_room(caplog):
    volume = Volume()
    store = Store(volume.disk("state"))
    numbers = store.section("numbers", int)
    store.open()
    assert await store.save()
    volume.full = True
    with pytest.raises(NotStored, match="No space left"):
        await store.check_room()
    numbers.put("a", 1)
    await asyncio.sleep(5 * RETRY_PAUSE)
    assert ("No space left" in store.problem, len(caplog.messages)) == (True, 1)
    volume.full = False
    await asyncio.sleep(RETRY_PAUSE + 0.1)
    assert (store.problem, json.loads(volume.files["state"])["numbers"]) == (None, {"a": 1})
