"""Releases: of a slot that nobody commanded, and with `on_release = "previous"`."""

import asyncio
from dataclasses import replace

import pytest

from bacbridge.config.source import BadFile
from bacbridge.errors import NoReply
from tests.support.clock import on_fake_clock
from tests.support.point_target import D0, Plant, commandable
from tests.support.sites import plc_table, point_table, site_of

PREVIOUS = {"access": "commandable", "on_release": "previous"}


async def panel_at(folder, value, before=None, **keys):
    plant = Plant(folder, before, **PREVIOUS | keys)
    if value is not None:
        plant.slave.words[D0] = value
    await asyncio.sleep(2)
    return plant


@pytest.mark.parametrize("keys", [{}, {"on_release": "previous"}])
@on_fake_clock
async def test_releasing_what_nobody_commanded_writes_nothing_then_or_later(tmp_path, keys):
    plant = await commandable(tmp_path, **keys)
    await plant.write(None, 8)
    await plant.away_and_back()
    assert plant.written() == []


@on_fake_clock
async def test_the_last_release_gives_back_what_was_there_before_the_first_command(tmp_path):
    plant = await panel_at(tmp_path, 10, relinquish_default=7)
    assert (plant.point.relinquish_default, plant.point.overridden) == (10, False)
    await plant.write(12, 8)
    await asyncio.sleep(3)
    await plant.write(13, 1)
    await plant.write(None, 8)
    assert plant.point.relinquish_default == 10
    await plant.write(None, 1)
    assert plant.written() == [12, 13, 10]


@on_fake_clock
async def test_after_the_release_the_panel_is_followed_and_left_alone(tmp_path):
    plant = await panel_at(tmp_path, 10, refresh=5)
    await plant.write(12, 8)
    await plant.write(None, 8)
    plant.slave.words[D0] = 11
    await plant.away_and_back()
    assert (plant.written(), plant.point.relinquish_default, plant.point.overridden) == ([12, 10], 11, False)
    restarted = await panel_at(tmp_path, 9, plant)
    assert (restarted.written(), restarted.point.relinquish_default) == ([], 9)


@on_fake_clock
async def test_a_change_at_the_panel_since_the_last_poll_counts(tmp_path):
    plant = await panel_at(tmp_path, 10, poll=3600)
    plant.slave.words[D0] = 11
    await plant.write(12, 8)
    await plant.write(None, 8)
    assert plant.written() == [12, 11]


@on_fake_clock
async def test_it_is_stored_with_the_commands_even_outside_the_limits(tmp_path):
    plant = await panel_at(tmp_path, 0, min=5, max=30)
    await plant.write(12, 8)
    restarted = await panel_at(tmp_path, None, plant, min=5, max=30)
    restarted.table.state.prune(restarted.site.points)
    restarted.load([replace(restarted.site.points[0], name="Renamed")])
    await restarted.write(None, 8)
    assert restarted.written() == [0]


@on_fake_clock
async def test_it_does_not_become_the_default_of_a_point_that_goes_back_to_that(tmp_path):
    plant = await panel_at(tmp_path, 10)
    await plant.write(12, 8)
    restarted = await commandable(tmp_path, plant)
    await restarted.write(None, 8)
    assert restarted.written() == [18]


@on_fake_clock
async def test_a_first_command_that_was_taken_but_not_confirmed_is_not_the_previous_value(tmp_path):
    plant = await panel_at(tmp_path, 10)
    plant.slave.spoil = lambda request, reply: b"" if request[1] == 6 else reply
    with pytest.raises(NoReply):
        await plant.write(12, 8)
    plant.slave.spoil = lambda request, reply: reply
    await asyncio.sleep(10)
    assert plant.point.value == 12
    await plant.write(12, 8)
    await plant.write(None, 8)
    assert plant.slave.words[D0] == 10


@pytest.mark.parametrize(("keys", "written"), [({}, [12]), ({"relinquish_default": 7}, [12, 7])])
@on_fake_clock
async def test_with_no_good_value_before_only_the_sites_default_is_written(tmp_path, keys, written):
    plant = await panel_at(tmp_path, 99, invalid=[99], **keys)
    await plant.write(12, 8)
    await plant.write(None, 8)
    assert (plant.written(), plant.point.current_priority) == (written, None)


@on_fake_clock
async def test_a_client_may_change_what_is_given_back(tmp_path):
    plant = await panel_at(tmp_path, 10)
    await plant.write(12, 8)
    await plant.point.set_relinquish_default(15, source="a test")
    await plant.write(None, 8)
    assert plant.written() == [12, 15]


@on_fake_clock
async def test_neighbours_that_are_written_together_each_get_their_own_back(tmp_path):
    plant = await panel_at(tmp_path, 10, count=2, poll=3600)
    plant.slave.words[D0 + 1] = 20
    assert await plant.write_all(1, 2) is None
    assert await plant.write_all(None, None) is None
    assert [plant.slave.words[D0 + n] for n in (0, 1)] == [10, 20]


@pytest.mark.parametrize(
    ("point", "message"),
    [
        (point_table("AV0", "D0", on_release="previous"), 'on_release needs access = "commandable"'),
        (point_table("AI0", "D0", on_release="previous"), "on_release does not apply to AI0"),
        (point_table("AO0", "D0", on_release="previous", access="write-only"), "has no previous value"),
        (point_table("BO0", "M0", on_release="previous", pulse=1), "rests at inactive. Remove on_release"),
    ],
)
def test_it_is_refused_where_nothing_can_be_given_back(point, message):
    with pytest.raises(BadFile, match=message):
        site_of(plc_table(), point)


def test_it_needs_no_relinquish_default():
    assert site_of(plc_table(), point_table("AO0", "D0", on_release="Previous", min=5)).warnings == ()


@on_fake_clock
async def test_a_count_goes_back_with_all_its_digits(tmp_path):
    plant = Plant(tmp_path, **PREVIOUS, type="int32", scale=0.1)
    plant.slave.words |= {D0: 0x5679, D0 + 1: 0x1234}
    await asyncio.sleep(2)
    await plant.write(5, 8)
    restarted = await panel_at(tmp_path, None, plant, type="int32", scale=0.1)
    await restarted.write(None, 8)
    assert [restarted.slave.words[D0 + n] for n in (0, 1)] == [0x5679, 0x1234]


@on_fake_clock
async def test_an_older_value_is_not_given_back_for_one_that_is_invalid(tmp_path):
    plant = await panel_at(tmp_path, 10, invalid=[99])
    plant.slave.words[D0] = 99
    await plant.write(12, 8)
    await plant.write(None, 8)
    assert plant.written() == [12]


def test_giving_back_what_may_be_feedback_draws_a_warning():
    (warning,) = site_of(plc_table(), point_table("BO0", "M1", write_address="M0", on_release="previous")).warnings
    assert "gives back to M0 what M1 showed" in warning.message
