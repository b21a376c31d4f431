"""The whole bridge and its state file, on the fake clock."""

import asyncio
import json
import shutil

import pytest

from bacbridge.bridge import Bridge
from bacbridge.errors import NotStored
from bacbridge.points.writes import write_value
from bacbridge.store.saver import RETRY_PAUSE
from tests.support.bacnet.live import lasting_port, on_loopback
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import rig_of
from tests.support.memory_disk import Volume
from tests.support.sites import plc_table, point_table

LINK = on_loopback(lasting_port())


def site(state_file="one.json", **keys):
    point = point_table("AO0", "D0", type="int16", **keys)
    return f'[device]\nstate_file = "{state_file}"\n' + LINK + plc_table() + point


async def command(rig, value, priority):
    await write_value(rig.point(0, "AO"), value, priority, source="a test")


def commands(rig):
    return {level: slot for level, slot in enumerate(rig.point(0, "AO").priorities, 1) if slot is not None}


@pytest.mark.parametrize("how", ["reload", "restart"])
@on_fake_clock
async def test_a_lowered_max_drops_only_the_command_above_it(tmp_path, how):
    rig = rig_of(tmp_path, site())
    async with rig.running():
        await command(rig, 20, 1)
        await command(rig, 80, 16)
        rig.load(site(max=50))
        if how == "reload":
            await rig.bridge.reload(rig.site)
            assert commands(rig) == {1: 20}
    async with rig.running():
        await asyncio.sleep(3)
        assert (commands(rig), rig.writes("ahu", "D", 0)) == ({1: 20}, [20])


@pytest.mark.parametrize("there", ["nothing", "a copy", "a link"])
@on_fake_clock
async def test_commands_move_with_the_state_file(tmp_path, caplog, there):
    rig = rig_of(tmp_path, site())
    async with rig.running():
        await command(rig, 20, 1)
        if there == "a copy":
            shutil.copy(tmp_path / "one.json", tmp_path / "two.json")
        elif there == "a link":
            (tmp_path / "two.json").symlink_to("one.json")
        await rig.bridge.reload(rig.load(site("two.json")))
        await command(rig, 30, 8)
        assert (tmp_path / "one.json.lock").exists() == (there == "a link")
    assert ("the state file has moved to" in caplog.text) == (there != "a link")
    async with rig.running():
        assert commands(rig) == {1: 20, 8: 30}


@pytest.mark.parametrize("how", ["reload", "restart"])
@pytest.mark.parametrize(("leads_to", "kept", "default"), [("ttyUSB1", {1: 20}, 7), ("ttyUSB0", {}, 0)])
@on_fake_clock
async def test_commands_follow_a_port_to_its_stable_name(tmp_path, how, leads_to, kept, default):
    stable = tmp_path / "by-id"
    stable.symlink_to(leads_to)
    rig = rig_of(tmp_path, site().replace("/dev/plc", str(tmp_path / "ttyUSB1")))
    async with rig.running():
        await command(rig, 20, 1)
        await rig.point(0, "AO").set_relinquish_default(7, source="a test")
        rig.load(site().replace("/dev/plc", str(stable)))
        if how == "reload":
            await rig.bridge.reload(rig.site)
    async with rig.running():
        assert commands(rig) == kept
    stable.unlink()
    stable.symlink_to("ttyUSB2")
    async with rig.running():
        assert (commands(rig), rig.point(0, "AO").relinquish_default) == (kept, default)


@on_fake_clock
async def test_a_released_command_does_not_return_with_the_old_file(tmp_path):
    rig = rig_of(tmp_path, site())
    async with rig.running():
        await command(rig, 20, 1)
        await rig.bridge.reload(rig.load(site("two.json")))
        assert not (tmp_path / "one.json").exists()
        await command(rig, None, 1)
        await rig.bridge.reload(rig.load(site()))
    async with rig.running():
        assert commands(rig) == {}


@on_fake_clock
async def test_the_old_file_stays_if_the_new_one_cannot_be_saved(tmp_path, caplog):
    rig = rig_of(tmp_path, site())
    async with rig.running():
        await command(rig, 20, 1)
        await rig.bridge.reload(rig.load(site("missing/two.json")))
    assert "the old state file may still be at" in caplog.text
    rig.load(site())
    async with rig.running():
        assert commands(rig) == {1: 20}


@on_fake_clock
async def test_an_old_file_that_was_never_read_is_not_deleted(tmp_path):
    (tmp_path / "one.json").write_text('{"version": 3}')
    rig = rig_of(tmp_path, site())
    async with rig.running():
        await rig.bridge.reload(rig.load(site("two.json")))
    assert (tmp_path / "one.json").read_text() == '{"version": 3}'


@on_fake_clock
async def test_a_move_to_a_file_with_other_content_loses_neither(tmp_path):
    rig = rig_of(tmp_path, site("two.json"))
    async with rig.running():
        await command(rig, 30, 8)
    rig.load(site())
    async with rig.running():
        await command(rig, 20, 1)
    async with rig.running():
        await rig.bridge.reload(rig.load(site("two.json")))
        await rig.bridge.restart_wanted.wait()
        rig.bridge.restart_wanted.clear()
    async with rig.running():
        assert commands(rig) == {1: 20, 8: 30}


@on_fake_clock
async def test_a_folder_that_is_mounted_late_gives_its_commands_and_its_revision(tmp_path):
    (tmp_path / "mount").mkdir()
    rig = rig_of(tmp_path, site("mount/state.json"))
    async with rig.running():
        await command(rig, 20, 1)
        await rig.bridge.reload(rig.load(site("mount/state.json", name="Renamed")))
    revisions = json.loads(rig.site.state_file.read_text())["revisions"]
    (tmp_path / "mount").rename(tmp_path / "volume")
    (tmp_path / "mount").mkdir()
    async with rig.running():
        await command(rig, 80, 16)
        (tmp_path / "mount").rename(tmp_path / "covered")
        (tmp_path / "volume").rename(tmp_path / "mount")
        await asyncio.wait_for(rig.bridge.restart_wanted.wait(), RETRY_PAUSE + 0.1)
        rig.bridge.restart_wanted.clear()
    async with rig.running():
        await asyncio.sleep(3)
        assert (commands(rig), rig.get("ahu", "D", 0)) == ({1: 20, 16: 80}, 20)
    assert json.loads(rig.site.state_file.read_text())["revisions"] == revisions


@on_fake_clock
async def test_a_disk_that_is_full_from_the_start_shows_before_any_command(tmp_path):
    volume = Volume()
    volume.full = True
    async with Bridge(rig_of(tmp_path, site()).site, volume.disk) as bridge:
        await asyncio.sleep(0.1)
        assert str(bridge.state_problem).endswith("one.json cannot be written: No space left on device")
        with pytest.raises(NotStored):
            await write_value(bridge.table.get("AO", 0), 1, source="a test")
        volume.full = False
        await asyncio.sleep(RETRY_PAUSE + 0.1)
        assert bridge.state_problem is None
