import asyncio
import json
import logging
from dataclasses import replace

import pytest

from bacbridge.errors import DoesNotFit, NoReply, NotStored, Refused
from tests.support.clock import on_fake_clock
from tests.support.point_target import D0, commandable
from tests.support.sites import plc_table, point_table


@on_fake_clock
async def test_the_plc_gets_the_winner(tmp_path):
    plant = await commandable(tmp_path)
    assert plant.slave.writes() == []
    for value, priority, winner in [
        (20, 16, 20),
        (21, 8, 21),
        (19, 12, 21),
        (None, 8, 19),
        (None, 12, 20),
        (None, 16, 18),
    ]:
        await plant.write(value, priority)
        assert plant.slave.words[D0] == plant.point.value == winner
    assert len(plant.slave.writes()) == 5


@on_fake_clock
async def test_an_outranked_command_has_to_fit_too(tmp_path):
    plant = await commandable(tmp_path, max=30)
    await plant.write(20, 1)
    with pytest.raises(DoesNotFit):
        await plant.write(31, 16)
    assert plant.point.priorities == [20] + [None] * 15


@on_fake_clock
async def test_an_undelivered_command_leaves_the_array_unchanged_and_is_never_sent(tmp_path):
    plant = await commandable(tmp_path)
    await plant.write(20, 16)
    plant.slave.stations = set()
    for value, priority in [(25, 8), (None, 16)]:
        with pytest.raises(NoReply):
            await plant.write(value, priority)
    await plant.away_and_back()
    assert (plant.point.priorities, plant.slave.words) == ([None] * 15 + [20], {D0: 20})


@on_fake_clock
async def test_a_command_whose_confirmation_was_lost_is_taken_back(tmp_path):
    plant = await commandable(tmp_path)
    await plant.write(20, 16)
    plant.slave.spoil = lambda request, reply: b"" if request[1:6] == bytes.fromhex("06 1000 0019") else reply
    with pytest.raises(NoReply):
        await plant.write(25, 8)
    await asyncio.sleep(5)
    assert plant.slave.words[D0] == plant.point.value == 20


@on_fake_clock
async def test_a_plc_that_comes_back_gets_the_winner_again(tmp_path):
    plant = await commandable(tmp_path)
    await plant.write(21, 8)
    plant.slave.words[D0] = 5  # somebody at the panel
    await asyncio.sleep(5)
    assert (plant.point.value, plant.point.overridden) == (5, True)
    await plant.away_and_back()
    assert (plant.slave.words[D0], plant.point.value, plant.point.overridden) == (21, 21, False)


@on_fake_clock
async def test_a_point_that_nobody_has_commanded_is_left_alone(tmp_path):
    plant = await commandable(tmp_path)
    await plant.away_and_back()
    assert (plant.slave.writes(), plant.point.value) == ([], D0)


@on_fake_clock
async def test_commands_made_while_out_of_service_never_reach_the_plc(tmp_path):
    plant = await commandable(tmp_path)
    plant.point.set_out_of_service(True, source="a test")
    await plant.write(21, 8)
    await asyncio.sleep(3)
    assert (plant.point.value, plant.slave.writes()) == (21, [])
    plant.point.set_out_of_service(False, source="a test")
    await plant.away_and_back()
    assert (plant.point.priorities, plant.slave.writes()) == ([None] * 16, [])


@on_fake_clock
async def test_commands_made_at_once_all_count(tmp_path):
    plant = await commandable(tmp_path)
    await asyncio.gather(*(plant.write(level, level) for level in (9, 3, 16, 5)))
    assert ([slot for slot in plant.point.priorities if slot], plant.slave.words[D0]) == ([3, 5, 9, 16], 3)


@on_fake_clock
async def test_commands_survive_a_restart(tmp_path):
    plant = await commandable(tmp_path)
    await plant.write(21, 8)
    plant = await commandable(tmp_path, plant, name="Renamed")
    assert (plant.point.priorities[7], plant.slave.writes()) == (21, [])
    plant.slave.words[D0] = 0
    plant = await commandable(tmp_path, plant)
    assert plant.slave.words[D0] == 21


@pytest.mark.parametrize(
    "change",
    [{"address": "D1"}, {"type": "int32"}, {"scale": 0.1}, {"max": 20}, {"plc": plc_table(port="/dev/other")}],
    ids=lambda change: next(iter(change)),
)
@on_fake_clock
async def test_a_stored_command_goes_only_where_it_was_meant_to(tmp_path, caplog, change):
    plant = await commandable(tmp_path)
    await plant.write(21, 8)
    plant.slave.words[D0] = 0
    plant = await commandable(tmp_path, plant, **change)
    assert (plant.point.priorities, plant.slave.writes()) == ([None] * 16, [])
    plant.table.state.prune(plant.site.points)
    await plant.table.state.save()
    assert "AV0 has changed in the site file, so its stored commands are dropped: {8: 21" in caplog.text
    assert json.loads(plant.table.state.path.read_text())["commands"] == {}


@on_fake_clock
async def test_a_command_that_cannot_be_stored_is_refused_before_the_plc_has_it(tmp_path):
    plant = await commandable(tmp_path)
    await plant.write(20, 16)
    draft = tmp_path / "site.state.json.new"
    draft.symlink_to("/dev/full")
    with pytest.raises(NotStored, match="No space left"):
        await plant.write(21, 8)
    assert (plant.point.priorities[7], len(plant.slave.writes())) == (None, 1)
    await plant.write(22, 8)
    assert plant.slave.words[D0] == 22


@on_fake_clock
async def test_a_refused_command_does_not_bring_the_old_winner_back_over_a_local_change(tmp_path):
    plant = await commandable(tmp_path)
    await plant.write(21, 16)
    plant.slave.words[D0] = 0
    plant.slave.refuse = lambda request: request[1:6] == bytes.fromhex("06 1000 0005") and 3
    with pytest.raises(Refused):
        await plant.write(5, 8)
    await asyncio.sleep(5)
    assert plant.slave.words[D0] == 0


@on_fake_clock
async def test_the_winner_is_restored_without_waiting_for_a_slow_poll(tmp_path):
    plant = await commandable(tmp_path, poll=3600)
    await plant.write(21, 8)
    plant.point.set_out_of_service(True, source="a test")
    plant.slave.words[D0] = 0
    codes = iter([4])
    plant.slave.refuse = lambda request: next(codes, None)
    plant.point.set_out_of_service(False, source="a test")
    await asyncio.sleep(3)
    assert plant.slave.words[D0] == 21


@on_fake_clock
async def test_a_command_under_way_during_a_reload_is_in_the_new_points_array(tmp_path):
    plant = await commandable(tmp_path)
    await plant.write(20, 16)
    plant.slave.delay = lambda request: 0.2
    command = asyncio.create_task(plant.write(21, 8))
    await asyncio.sleep(0.1)
    plant.table.load([replace(plant.point.spec, name="Renamed")], {"ahu": plant.rig.station})
    await command
    await asyncio.sleep(3)
    assert (plant.table.get("AV", 0).priorities[7], plant.slave.words[D0]) == (21, 21)


@pytest.mark.parametrize("commanded", [False, True])
@on_fake_clock
async def test_a_new_point_waits_until_the_old_ones_command_is_stored(tmp_path, commanded):
    plant = await commandable(tmp_path)
    await plant.write(20, 16)
    plant.slave.delay = lambda request: 0.4 if request[1] == 6 else 0.01
    under_way, queued = (asyncio.create_task(plant.write(*command)) for command in [(21, 8), (25, 1)])
    await asyncio.sleep(0.3)
    plant.table.load([replace(plant.point.spec, name="Renamed")], {"ahu": plant.rig.station})
    plant.point = plant.table.get("AV", 0)
    if commanded:
        await plant.write(19, 12)
    await under_way
    with pytest.raises(NoReply, match="have been changed"):
        await queued
    await asyncio.sleep(3)
    assert [slot for slot in plant.point.priorities if slot] == [21, *[19] * commanded, 20]
    assert plant.table.state.commands(plant.point.spec) == plant.point.priorities
    assert [request[5] for request in plant.slave.writes()] == [20, 21]


@pytest.mark.parametrize("poll", [1, 3600])
@on_fake_clock
async def test_the_winner_is_restored_after_one_missed_request(tmp_path, poll):
    plant = await commandable(tmp_path, poll=poll, more=point_table("AV1", "D500", type="int16"))
    await plant.write(42, 8)
    await plant.miss_one_request()
    assert plant.written() == [42]
    plant.slave.words[D0] = 0
    await plant.miss_one_request()
    assert (plant.written(), plant.point.value, plant.point.overridden) == ([42, 42], 42, False)


@on_fake_clock
async def test_an_override_is_logged_once_and_a_command_is_never_taken_for_one(tmp_path, caplog):
    plant = await commandable(tmp_path)
    await plant.write(41, 8)
    flags = []
    plant.table.listeners.append(lambda point: flags.append(point.overridden))
    await plant.write(42, 8)
    assert not any(flags)
    plant.slave.words[D0] = 0
    await asyncio.sleep(5)
    assert caplog.messages == ["AV0 (ahu D0) is overridden: the PLC holds 0, and the winning command is 42"]


@on_fake_clock
async def test_an_empty_array_is_overridden_unless_the_plc_holds_the_default(tmp_path, caplog):
    plant = await commandable(tmp_path)
    assert (plant.point.overridden, plant.point.current_priority) == (True, None)
    plant.slave.words[D0] = 18
    await asyncio.sleep(2)
    assert (plant.point.overridden, plant.slave.writes(), caplog.messages) == (False, [], [])


@on_fake_clock
async def test_a_command_that_cannot_change_the_winner_needs_no_plc(tmp_path):
    plant = await commandable(tmp_path)
    await plant.write(30, 8)
    await plant.away()
    for command in (20, 16), (21, 12), (None, 12), (None, 3):
        await plant.write(*command)
    await plant.point.set_relinquish_default(5, source="a test")
    plant = await commandable(tmp_path, plant)
    point = plant.point
    assert (point.priorities[7::4], point.current_priority, point.relinquish_default) == ([30, None, 20], 8, 5)


@on_fake_clock
async def test_an_outranked_command_leaves_an_override_alone_and_the_winner_again_ends_it(tmp_path):
    plant = await commandable(tmp_path)
    await plant.write(30, 8)
    plant.slave.words[D0] = 5
    await plant.write(20, 16)
    assert plant.slave.words[D0] == 5
    await plant.write(30, 8)
    assert plant.slave.words[D0] == 30


@on_fake_clock
async def test_a_refused_restore_is_logged_when_it_starts_and_ends(tmp_path, caplog):
    plant = await commandable(tmp_path)
    await plant.write(42, 8)
    caplog.set_level(logging.INFO, "bacbridge.points")
    plant.slave.words[D0], plant.slave.refuse = 0, lambda request: request[1] == 6 and 4
    await plant.away_and_back()
    assert len(plant.written()) > 2
    plant.slave.refuse = lambda request: None
    await asyncio.sleep(3)
    start, end = (message for message in caplog.messages if message.startswith("restoring"))
    assert ("will be tried again" in start, "no longer" in end, plant.slave.words[D0]) == (True, True, 42)


@pytest.mark.parametrize("path", ["restart", "reload", "outage", "return"])
@on_fake_clock
async def test_nothing_written_out_of_service_reaches_the_plant(tmp_path, path):
    plant = await commandable(tmp_path, refresh=1)
    await plant.write(20, 12)
    plant.point.set_out_of_service(True, source="a test")
    await plant.write(None, 12)
    await plant.point.set_relinquish_default(98, source="a test")
    assert plant.point.value == plant.point.relinquish_default == 98
    await plant.write(99, 8)
    assert (plant.point.value, plant.point.current_priority) == (99, 8)
    await asyncio.sleep(3)
    assert plant.written() == [20]
    if path == "restart":
        plant = await commandable(tmp_path, plant, refresh=1)
    elif path == "reload":
        plant.load([replace(plant.point.spec, name="Renamed")])
        assert plant.point.out_of_service
    elif path == "outage":
        await plant.away_and_back()
    plant.point.set_out_of_service(False, source="a test")
    await asyncio.sleep(3)
    assert (plant.point.value, plant.point.current_priority) == (20, 12)
    await plant.write(None, 12)
    assert set(plant.written()) == {20, 18}


@on_fake_clock
async def test_a_written_default_moves_the_plc_and_holds_until_the_sites_changes(tmp_path):
    plant = await commandable(tmp_path, max=30)
    for bad in 31, None:
        with pytest.raises(DoesNotFit):
            await plant.point.set_relinquish_default(bad, source="a test")
    await plant.point.set_relinquish_default(22, source="a test")
    assert (plant.slave.words[D0], plant.point.overridden) == (22, False)
    plant.slave.words[D0] = 0
    plant = await commandable(tmp_path, plant)
    assert plant.slave.words[D0] == plant.point.relinquish_default == 22
    plant.load([replace(plant.point.spec, relinquish_default=19)])
    await plant.away_and_back()
    assert (plant.point.relinquish_default, plant.written()) == (19, [22])


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"object": "LAV0", "type": "uint64", "relinquish_default": 0}, 2**63 + 1),
        ({"object": "LAV0", "type": "float64", "relinquish_default": 0}, 1e300),
        ({"object": "MSO0", "states": {0: "Off", 4: "Cool"}, "relinquish_default": 1}, 2),
        ({"object": "BO0", "on_value": 4, "off_value": 1, "relinquish_default": 0}, 1),
    ],
    ids=["uint64", "double", "state", "on_value"],
)
@on_fake_clock
async def test_every_kind_of_command_survives_a_restart_exactly(tmp_path, keys, value):
    plant = await commandable(tmp_path, **keys)
    await plant.write(value, 8)
    plant.slave.words.clear()
    point = (await commandable(tmp_path, plant, **keys)).point
    assert (repr(point.priorities[7]), point.value, point.overridden) == (repr(value), value, False)
