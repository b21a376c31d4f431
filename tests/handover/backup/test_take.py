"""Taking a backup, with and without a running bridge."""

import asyncio
import contextlib
import itertools
import json
import os

import pytest

from bacbridge.bridge import Bridge
from bacbridge.control_socket.server import ControlServer
from bacbridge.errors import BadInput, DeviceError
from bacbridge.handover.backup.restore import restore_backup
from bacbridge.handover.backup.take import take_backup
from bacbridge.site.load import load_site
from bacbridge.store.disk import FileDisk
from tests.support.backups import LIST, SITE, backup_in, members_of, stopped_site, stored_for, tree
from tests.support.bacnet.live import on_loopback
from tests.support.invoke import invoke
from tests.support.memory_disk import Volume
from tests.support.waiting import until


def state_in(archive):
    return json.loads(members_of(archive)["stored/state.json"])


def test_a_stopped_site_is_copied_and_left_as_it_was(tmp_path, capsys):
    site = stopped_site(tmp_path / "old")
    before = tree(tmp_path / "old")
    invoke("backup", site.path, "--output", tmp_path / "ahu.zip")
    assert "with commands for 2 points" in capsys.readouterr().out
    assert tree(tmp_path / "old") == before
    assert state_in(tmp_path / "ahu.zip") == stored_for(site)
    assert (tmp_path / "ahu.zip").stat().st_mode & 0o777 == 0o600


def test_it_says_when_nothing_is_stored(tmp_path, capsys):
    site = stopped_site(tmp_path / "old")
    site.state_file.unlink()
    invoke("backup", site.path, "--output", tmp_path / "ahu.zip")
    assert f"there is no {site.state_file}" in capsys.readouterr().out


def test_a_save_that_a_power_cut_left_as_a_draft_counts(tmp_path):
    site = stopped_site(tmp_path / "old")
    os.utime(site.state_file, (1, 1))
    site.state_file.with_suffix(".json.new").write_text('{"version": 2, "settings": {}}')
    site.state_file.with_suffix(".json.new2").write_text('{"version": 2, "sett')
    before = tree(tmp_path / "old")
    take_backup(site.path, tmp_path / "ahu.zip")
    assert state_in(tmp_path / "ahu.zip") == {"version": 2, "settings": {}}
    assert tree(tmp_path / "old") == before


@pytest.mark.parametrize("reads", [1, 2, 3])
def test_a_save_by_a_bridge_out_of_reach_loses_nothing(tmp_path, monkeypatch, reads):
    """Such a bridge, as in a container, may rename its draft between any two looks at the disk."""
    site = stopped_site(tmp_path / "old")
    os.utime(site.state_file, (1, 1))
    site.state_file.with_suffix(".json.new").write_text('{"version": 2, "settings": {}}')
    read = FileDisk.read
    count = itertools.count(1)

    def read_and_rename(disk, ending=""):
        octets = read(disk, ending)
        if next(count) == reads:
            disk.place(".new")
        return octets

    monkeypatch.setattr(FileDisk, "read", read_and_rename)
    take_backup(site.path, tmp_path / "ahu.zip")
    assert state_in(tmp_path / "ahu.zip") == {"version": 2, "settings": {}}


@pytest.mark.parametrize("name", ["空調\u30001.toml", "roof\xa0ahu.toml", "manifest.json"])
def test_a_site_file_keeps_its_name(tmp_path, name):
    path = stopped_site(tmp_path / "old").path.rename(tmp_path / "old" / name)
    take_backup(path, tmp_path / "ahu.zip")
    restore_backup(tmp_path / "ahu.zip", tmp_path / "new", [], with_commands=False)
    assert (tmp_path / "new" / name).read_text() == SITE


@pytest.mark.parametrize("name", ["caf\udce9.toml", "a\\b.toml", "a:b.toml"])
def test_a_name_that_restore_would_refuse_is_refused_with_the_cure(tmp_path, name):
    path = stopped_site(tmp_path / "old").path.rename(tmp_path / "old" / name)
    with pytest.raises(BadInput, match="Give the site file a name"):
        take_backup(path, tmp_path / "ahu.zip")


def test_a_list_in_a_folder_whose_name_is_not_unicode_goes_outside(tmp_path):
    site = stopped_site(tmp_path / "old")
    (tmp_path / "link").symlink_to((tmp_path / "old/lists").rename(tmp_path / "old/caf\udce9"))
    site.path.write_text(SITE.replace("lists/", "../link/"))
    assert take_backup(site.path, tmp_path / "ahu.zip").copy.renamed == {"../link/ahu.csv": "outside/ahu.csv"}


def test_the_current_folder_need_not_be_usable(tmp_path, monkeypatch):
    (tmp_path / "gone").mkdir()
    monkeypatch.chdir(tmp_path / "gone")
    (tmp_path / "gone").rmdir()
    restore_backup(backup_in(tmp_path), tmp_path / "new", [], with_commands=False)
    assert (tmp_path / "new/ahu.toml").read_text() == SITE


def test_a_stopped_services_state_is_found(tmp_path):
    site = stopped_site(tmp_path / "etc/bacbridge")
    (tmp_path / "var/lib/bacbridge/ahu").mkdir(parents=True)
    (tmp_path / "var/lib/bacbridge/ahu/ahu.state.json").write_text('{"version": 2, "settings": {}}')
    taken = take_backup(site.path, tmp_path / "ahu.zip")
    assert state_in(tmp_path / "ahu.zip") == {"version": 2, "settings": {}}
    assert f"{site.state_file} is passed over" in taken.warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("ahu.state.json", "{", "is damaged"),
        ("ahu.state.json", '{"version": 3}', "later release"),
        ("lists/ahu.csv", LIST.replace("int16", "int61"), r"(?s)ahu.csv.*int61.*no backup was written"),
    ],
)
def test_what_could_not_be_restored_is_refused_and_the_last_backup_stays(tmp_path, name, content, cause):
    archive = backup_in(tmp_path)
    (tmp_path / "old" / name).write_text(content)
    before = tree(tmp_path)
    with pytest.raises(BadInput, match=cause):
        take_backup(tmp_path / "old/ahu.toml", archive)
    assert tree(tmp_path) == before


@pytest.mark.parametrize("name", ["ahu.toml", "lists/ahu.csv", "ahu.state.json", "ahu.state.json.new"])
def test_the_output_is_never_a_file_of_the_site(tmp_path, name):
    site = stopped_site(tmp_path / "old")
    (tmp_path / "ahu.zip").symlink_to(tmp_path / "old" / name)
    with pytest.raises(BadInput, match="own files"):
        take_backup(site.path, tmp_path / "ahu.zip")


@contextlib.asynccontextmanager
async def running(folder, stored=None):
    """A bridge with no PLC, whose state file is in memory."""
    (folder / "ahu.toml").write_text(on_loopback())
    site = load_site(folder / "ahu.toml")
    volume = Volume()
    if stored:
        volume.put(str(site.state_file), json.dumps(stored).encode())
    server = ControlServer(site.path)
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(server.close)
        bridge = await stack.enter_async_context(Bridge(site, volume.disk))
        await stack.enter_async_context(server.serving(bridge))
        yield bridge, volume


async def taken_from(bridge):
    archive = bridge.site.path.with_suffix(".zip")
    taken = await asyncio.to_thread(take_backup, bridge.site.path, archive)
    return state_in(archive), taken.warnings


async def test_a_backup_during_writes_is_of_one_moment(tmp_path):
    async with running(tmp_path, {"version": 2, "later": [1], "also": {"a": {"b": None}}}) as (bridge, _):
        section = bridge.table.state.store.section("counts", int)
        rounds = 0

        async def write():
            nonlocal rounds
            while True:
                rounds += 1
                for key in range(1000):
                    section.put(str(key), rounds)
                await asyncio.sleep(0.001)

        writing = asyncio.create_task(write())
        await until(lambda: rounds > 1)
        before = rounds
        state, warnings = await taken_from(bridge)
        writing.cancel()
    assert list(state["counts"].values()) == [state["counts"]["0"]] * 1000
    assert before <= state["counts"]["0"] < rounds
    assert (state["later"], state["also"], warnings) == ([1], {"a": {"b": None}}, ())


async def test_what_a_full_disk_lacks_comes_from_memory(tmp_path):
    async with running(tmp_path) as (bridge, volume):
        await bridge.table.state.keep_setting("location", "Leeds", "")
        volume.full = True
        bridge.table.state.revision(7, 1005)
        await until(lambda: bridge.table.state.problem)
        state, warnings = await taken_from(bridge)
    assert state["settings"] == {"location": {"value": "Leeds", "site_value": ""}}
    assert "1005/device" in state["revisions"]
    assert "No space" in warnings[0]


async def test_a_bridge_that_could_not_load_its_state_file_gives_no_backup(tmp_path):
    async with running(tmp_path, {"version": 3}) as (bridge, _):
        with pytest.raises(DeviceError, match="later release"):
            await taken_from(bridge)


async def test_an_edit_that_the_bridge_has_not_loaded_is_pointed_out(tmp_path):
    async with running(tmp_path) as (bridge, _):
        bridge.site.path.write_text(bridge.site.path.read_text() + "[device]\ninstance = 5\n")
        _, before = await taken_from(bridge)
        await bridge.reload(load_site(bridge.site.path))
        _, after = await taken_from(bridge)
    assert ("have been edited" in before[0], after) == (True, ())
