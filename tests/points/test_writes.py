import asyncio
import os
from dataclasses import replace

import pytest

from bacbridge.errors import DoesNotFit, NoReply, NotStored, Refused
from bacbridge.points.state import StateFile
from bacbridge.points.writes import ValueWrite, write_values
from bacbridge.store.saver import RETRY_PAUSE
from tests.support.clock import now, on_fake_clock
from tests.support.point_target import D0, commandable, polled
from tests.support.sites import plc_table

BOTH_KINDS = pytest.mark.parametrize("make", [polled, commandable])


def requests(plant):
    """The first register and the count of each write."""
    return [(int.from_bytes(r[2:4]) - D0, r[5] if r[1] == 16 else 1) for r in plant.slave.writes()]


@pytest.fixture
def saves(monkeypatch):
    done, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda *arguments: done.append(now()) or replace(*arguments))
    return done


@BOTH_KINDS
@on_fake_clock
async def test_neighbours_go_in_one_request_with_one_save(tmp_path, saves, make):
    plant = await make(tmp_path, count=25)
    assert await plant.write_all(*range(25)) is None
    assert (requests(plant), len(saves)) == ([(0, 25)], int(make is commandable))
    assert [point.value for point in plant.table] == [plant.slave.words[D0 + at] for at in range(25)] == [*range(25)]


@on_fake_clock
async def test_order_is_kept_around_what_cannot_be_merged(tmp_path):
    plant = await commandable(tmp_path, count=8)
    points = list(plant.table)
    await write_values([ValueWrite(points[2], 9, 1)], source="a test")
    points[5].set_out_of_service(True, source="a test")
    writes = [ValueWrite(points[at], value) for value, at in enumerate([0, 1, 2, 3, 4, 5, 7, 6, 6, 7])]
    assert await write_values(writes, source="a test") is None
    assert requests(plant)[1:] == [(0, 2), (3, 2), (7, 1), (6, 1), (6, 2)]
    assert [plant.slave.words.get(D0 + at) for at in range(8)] == [0, 1, 9, 3, 4, None, 8, 9]


@BOTH_KINDS
@on_fake_clock
async def test_a_value_that_does_not_fit_ends_the_request(tmp_path, make):
    plant = await make(tmp_path, count=4)
    index, error = await plant.write_all(1, 2, 99999, 4)
    assert (index, type(error), plant.slave.words) == (2, DoesNotFit, {D0: 1, D0 + 1: 2})


@BOTH_KINDS
@on_fake_clock
async def test_a_refused_request_is_repeated_singly_to_find_the_culprit(tmp_path, make):
    plant = await make(tmp_path, count=4)
    plant.slave.refuse = lambda request: (request[1] == 16 or request[1:4] == bytes.fromhex("06 1002")) and 3
    index, error = await plant.write_all(1, 2, 3, 4)
    assert (index, type(error), plant.slave.words) == (2, Refused, {D0: 1, D0 + 1: 2})
    stored = [StateFile(plant.table.state.path).commands(spec)[15] for spec in plant.site.points]
    assert stored == ([1, 2, None, None] if make is commandable else [None] * 4)


@on_fake_clock
async def test_merged_commands_whose_confirmation_was_lost_are_all_taken_back(tmp_path):
    plant = await commandable(tmp_path, count=3)
    await plant.write_all(1, 2, 3)
    plant.slave.spoil = lambda request, reply: b"" if request[1] == 16 else reply
    index, error = await plant.write_all(4, 5, 6)
    await asyncio.sleep(10)
    assert (index, isinstance(error, NoReply), list(plant.slave.words.values())) == (0, True, [1, 2, 3])


@on_fake_clock
async def test_a_write_has_its_plcs_time_from_its_arrival(tmp_path):
    plant = await polled(tmp_path, plc=plc_table(timeout=5, write_timeout=10), poll=3600)
    plant.slave.delay = lambda request: 3 if request[1] == 6 else 0.01
    assert await plant.write_all(1) is None
    index, error = await plant.write_all(2, arrived=now() - 10)
    assert (index, isinstance(error, NoReply), plant.written()) == (0, True, [1])


@on_fake_clock
async def test_a_command_that_the_plc_confirmed_stands_when_the_disk_then_fails(tmp_path, monkeypatch, caplog):
    plant = await commandable(tmp_path)
    await plant.write(20)

    def fail(descriptor):
        raise OSError(5, os.strerror(5))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        await plant.write(21, 8)
        assert (plant.point.priorities[7], "a restart would lose them" in caplog.text) == (21, True)
        with pytest.raises(NotStored, match="Input/output error"):
            await plant.write(22, 8)
    await asyncio.sleep(RETRY_PAUSE + 1)
    assert (plant.written(), StateFile(plant.table.state.path).commands(plant.point.spec)[7]) == ([20, 21], 21)


@on_fake_clock
async def test_a_write_under_way_during_a_reload_is_the_one_refreshed(tmp_path):
    plant = await polled(tmp_path, refresh=1)
    await plant.write(1)
    plant.slave.delay = lambda request: 0.2
    write = asyncio.create_task(plant.write(2))
    await asyncio.sleep(0.1)
    plant.load([replace(plant.point.spec, name="Renamed")])
    await write
    await asyncio.sleep(4)
    assert plant.written()[:4] == [1, 2, 2, 2]


@BOTH_KINDS
@on_fake_clock
async def test_a_later_request_does_not_overtake_the_end_of_a_long_one(tmp_path, make):
    plant = await make(tmp_path, count=8)
    points = list(plant.table)
    long = asyncio.create_task(write_values([ValueWrite(points[at], 1) for at in (0, 2, 4, 6)], source="one"))
    await asyncio.sleep(0.001)
    assert await write_values([ValueWrite(points[6], 2)], source="another") is None
    assert (await long, plant.slave.words[D0 + 6]) == (None, 2)


@on_fake_clock
async def test_bits_of_one_word_go_in_one_write_unless_one_comes_twice(tmp_path):
    plant = await polled(tmp_path, object="BV0", address="D0.0", count=12)
    plant.slave.words[D0] = 0x8004
    points = list(plant.table)
    writes = [ValueWrite(points[bit], on) for bit, on in [(0, 1), (9, 1), (2, 0), (9, 0), (3, 1)]]
    assert await write_values(writes, source="a test") is None
    assert plant.written() == [0x8201, 0x8009]
    assert [bit for bit, point in enumerate(points) if point.value] == [0, 3]


@on_fake_clock
async def test_a_request_that_is_stuck_on_its_first_value_does_not_fail_a_later_write_to_its_second(tmp_path):
    plant = await polled(tmp_path, count=4)
    first, _, second, _ = plant.table
    busy_until = now() + 1.8
    plant.slave.refuse = lambda request: request[1:4] == bytes.fromhex("06 1000") and now() < busy_until and 6
    stuck = asyncio.create_task(write_values([ValueWrite(first, 1), ValueWrite(second, 1)], source="one"))
    await asyncio.sleep(0.05)
    assert await write_values([ValueWrite(second, 2)], source="another") is None
    assert ((await stuck).index, plant.slave.words) == (1, {D0: 1, D0 + 2: 2})


@on_fake_clock
async def test_a_command_that_changes_nothing_still_waits_for_the_save_of_the_one_before(tmp_path, monkeypatch):
    plant = await commandable(tmp_path)
    save = plant.table.state.save
    saved_at = now() + 1.5

    async def slow_save(wait):
        await asyncio.sleep(saved_at - now())
        return await save(wait)

    monkeypatch.setattr(plant.table.state, "save", slow_save)
    first = asyncio.create_task(plant.write(42, 8))
    await asyncio.sleep(0.5)
    await plant.write(42, 8)
    assert now() >= saved_at
    await first


@on_fake_clock
async def test_a_request_that_only_waits_its_turn_for_a_word_loses_none_of_its_bits(tmp_path):
    plant = await polled(tmp_path, object="BV0", address="D0.0", count=3)
    first, second, third = plant.table
    plant.slave.words[D0] = 0
    busy_until = now() + 1.3
    plant.slave.refuse = lambda request: request[1] == 6 and now() < busy_until and 6
    requests = [[ValueWrite(first, 1)], [ValueWrite(second, 1), ValueWrite(third, 1)], [ValueWrite(first, 0)]]
    assert await asyncio.gather(*(write_values(writes, source="a test") for writes in requests)) == [None] * 3
    assert plant.written()[-3:] == [0b001, 0b111, 0b110]
