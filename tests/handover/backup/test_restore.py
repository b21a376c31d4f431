"""What a restored site holds, and what it does at its start."""

import asyncio
import errno
import json
import os
from datetime import datetime

import pytest

from bacbridge.bacnet.objects.notification_class import NotificationClass
from bacbridge.bacnet.objects.properties import Write
from bacbridge.errors import BadInput
from bacbridge.handover.backup.alarms import with_alarms_moved
from bacbridge.handover.backup.restore import restore_backup
from bacbridge.handover.backup.take import take_backup
from bacbridge.points.state import StateFile
from bacbridge.site.load import load_site
from tests.support.backups import SITE, backup_in, stopped_site, stored_for, tree
from tests.support.bacnet.live import lasting_port, on_loopback
from tests.support.clock import on_fake_clock
from tests.support.invoke import invoke
from tests.support.jobs.plant import rig_of, row
from tests.support.sites import TRUNK, plc_table, point_table, table
from tests.support.status.alarms import acknowledge, deaf_recipients, told


def restored(archive, *ports, with_commands=True):
    restore_backup(archive, archive.parent / "new", ports, with_commands=with_commands)
    return load_site(archive.parent / "new/ahu.toml")


def stored(site):
    return json.loads(site.state_file.read_text())


def test_with_commands_everything_comes_back_and_only_its_owner_can_read_it(tmp_path):
    site = restored(backup_in(tmp_path))
    assert site.path.read_text() == SITE
    assert stored(site) == stored_for(site)
    assert [path for path in [site.path.parent, *site.path.parent.rglob("*")] if path.stat().st_mode & 0o77] == []


def test_without_commands_the_rest_is_kept(tmp_path):
    site = restored(backup_in(tmp_path), with_commands=False)
    description = {"AO0.description": {"value": "Roof", "site_value": ""}}
    assert stored(site) == stored_for(site) | {"commands": {}, "pulses": {}, "properties": description}


@pytest.mark.parametrize(("with_commands", "expected"), [(False, [[], [], [], []]), (True, [[7], [60], [60], [0]])])
@on_fake_clock
async def test_a_restored_site_writes_only_with_commands(tmp_path, with_commands, expected):
    archive = backup_in(tmp_path, SITE.replace(TRUNK, on_loopback(lasting_port())))
    site = restored(archive, "/dev/plc=/dev/spare", with_commands=with_commands)
    site.state_file.rename(site.path.with_name("site.state.json"))  # the rig names its site file site.toml
    rig = rig_of(site.path.parent, site.path.read_text())
    async with rig.running():
        await asyncio.sleep(10)
    cells = [("ahu", "D", 0), ("ahu", "D", 1), ("fan", "D", 0), ("ahu", "M", 0)]
    assert [rig.writes(*cell) for cell in cells] == expected


@pytest.mark.parametrize("ports", [(), ("/dev/plc=/dev/spare",)])
@on_fake_clock
async def test_a_restored_site_notifies_what_stands_or_has_ended_and_nothing_older(tmp_path, monkeypatch, ports):
    (tmp_path / "old").mkdir()
    with deaf_recipients() as recipients:
        hot = point_table("AI0", "D0", type="int16", count=5, high_limit=80, time_delay=1)
        site = on_loopback(lasting_port()) + plc_table() + hot + told(recipients)
        async with rig_of(tmp_path / "old", site).running() as old:
            old.bridge.clock.set_utc(datetime(2000, 7, 1))
            old.put("ahu", "D", 0, 90, 90, 90, 0, 0)
            await asyncio.sleep(4)
            await acknowledge(old.bridge, old.point(0, "AI"))
            write = Write(b"", 16, "the desk", 0)
            await old.bridge.alarms.reporter_of(old.point(0, "AI")).change("high_limit", 70.0, write)
            assert old.bridge.alarms.outbox.owed == 4
        take_backup(old.path, tmp_path / "ahu.zip")
        restore_backup(tmp_path / "ahu.zip", tmp_path / "new", ports, with_commands=False)

        events = []
        monkeypatch.setattr(NotificationClass, "notify", lambda _, event: events.append(event))
        for _ in "the first start", "the next, which repeats nothing":
            new = rig_of(tmp_path / "new", (tmp_path / "new/site.toml").read_text())
            new.put("ahu", "D", 0, 75, 90, 0, 90, 0)
            async with new.running():
                assert (new.bridge.alarms.outbox.owed, new.bridge.clock.is_synchronised) == (0, False)
                await asyncio.sleep(4)
                assert [all(each.acked) for each in new.bridge.alarms.listed()] == [True, False, False, False]
            heard = [(each.object, each.to_state.text, each.stamp.year == 2000, each.ack_required) for each in events]
            assert sorted(heard) == [
                (0, "high-limit", True, False),
                (1, "high-limit", True, True),
                (2, "normal", False, False),
                (3, "high-limit", False, True),
            ]


def test_an_alarm_of_a_port_that_has_left_the_site_is_kept_for_the_bridge_to_end():
    state = {"alarms": {"AI0": {"place": "/dev/gone station 1 hr:0"}}}
    assert with_alarms_moved(state, {"/dev/plc": "/dev/spare"}) == state


def test_two_ports_are_swapped_with_their_stored_entries(tmp_path):
    site = restored(backup_in(tmp_path), "/dev/plc=/dev/fan", "/dev/fan=/dev/plc")
    swapped = SITE.replace("/dev/plc", "/dev/x").replace("/dev/fan", "/dev/plc").replace("/dev/x", "/dev/fan")
    assert site.path.read_text() == swapped
    assert stored(site) == stored_for(site)


def test_every_use_of_a_port_changes_and_nothing_else(tmp_path):
    more = plc_table(name="/dev/plc", station=2) + plc_table(name="other", port="/dev/plc2")
    more += table("modbus_server", port="/dev/panel", plc="ahu")
    site = restored(backup_in(tmp_path, SITE + more), "/dev/plc=/dev/a", "/dev/trunk=/dev/b", "/dev/panel=/dev/c")
    ports = {plc.name: plc.line.port for plc in site.plcs}
    assert ports == {"ahu": "/dev/a", "fan": "/dev/fan", "/dev/plc": "/dev/a", "other": "/dev/plc2"}
    assert site.mstp.port == "/dev/b"
    assert '"/dev/c"' in site.path.read_text()


def test_a_socket_is_matched_in_any_capitals(tmp_path):
    archive = backup_in(tmp_path, SITE.replace("/dev/fan", "TCP://Fan:502/"))
    site = restored(archive, "tcp://FAN:502=TCP://Spare:502")
    assert site.plcs[1].line.port == "tcp://spare:502"
    assert stored(site) == stored_for(site)


def test_a_ports_name_may_hold_an_equals_sign(tmp_path):
    site = restored(backup_in(tmp_path, SITE.replace("/dev/fan", "/dev/id=1")), "/dev/id=1=/dev/id=2")
    assert site.plcs[1].line.port == "/dev/id=2"
    assert stored(site) == stored_for(site)


@pytest.mark.parametrize(("more", "warns"), [([], True), (["--port", "/dev/fan=/dev/plc"], False)])
def test_half_of_a_swap_is_pointed_out(tmp_path, capsys, more, warns):
    archive = backup_in(tmp_path, SITE.replace('name = "fan"', 'name = "fan"\nstation = 2'))
    invoke("restore", archive, tmp_path / "new", "--port", "/dev/plc=/dev/fan", *more)
    assert ("/dev/plc and /dev/fan were separate lines" in capsys.readouterr().err) == warns


def test_two_names_of_one_adapter_change_together(tmp_path):
    (tmp_path / "by-id").symlink_to("/dev/fan")
    archive = backup_in(tmp_path, SITE + plc_table(name="pump", port=str(tmp_path / "by-id"), station=2))
    (tmp_path / "by-id").unlink()
    assert [plc.line.port for plc in restored(archive, "/dev/fan=/dev/a").plcs] == ["/dev/plc", "/dev/a", "/dev/a"]


def test_a_command_for_a_port_that_the_site_has_left_does_not_return_with_that_name(tmp_path):
    old = stopped_site(tmp_path / "old")
    old.path.write_text(SITE.replace("/dev/fan", "/dev/moved"))
    take_backup(old.path, tmp_path / "ahu.zip")
    assert list(stored(restored(tmp_path / "ahu.zip", "/dev/moved=/dev/fan"))["commands"]) == ["AO1"]


@pytest.mark.parametrize(
    ("ports", "cause"),
    [
        (["/dev/none=/dev/a"], "no port /dev/none. It has /dev/plc, /dev/fan, /dev/trunk"),
        (["/dev/plc"], "OLD=NEW"),
        (["/dev/plc="], "OLD=NEW"),
        (["/dev/plc=/dev/a\nb"], "OLD=NEW"),
        (["/dev/plc=/dev/a", "/dev/plc=/dev/b"], "both /dev/a and /dev/b"),
        (["/dev/plc=/dev/trunk"], "(?s)^ahu.toml:.*already the MS/TP trunk.*the ports that --port gives"),
        (["/dev/plc=tcp://nowhere"], "needs a host and a port"),
    ],
)
def test_a_bad_change_of_port_is_refused(tmp_path, ports, cause):
    with pytest.raises(BadInput, match=cause):
        restored(backup_in(tmp_path), *ports)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("name", "lands"),
    [("{old}/x.json", "ahu.state.json"), ("../x.json", "ahu.state.json"), ("kept/x.json", "kept/x.json")],
)
def test_the_state_lands_where_the_site_reads_it(tmp_path, name, lands):
    site = restored(backup_in(tmp_path, SITE + f'[device]\nstate_file = "{name.format(old=tmp_path)}"\n'))
    assert site.state_file == tmp_path / "new" / lands
    assert StateFile(site.state_file).setting("location", "") == "Leeds"


@pytest.mark.parametrize("folder", ["old", "old/ahu.toml", "old/ahu.toml/below", "old/none/..", "dangling"])
def test_nothing_is_overwritten(tmp_path, folder):
    archive = backup_in(tmp_path)
    (tmp_path / "dangling").symlink_to("nowhere")
    before = tree(tmp_path)
    with pytest.raises(BadInput, match="new or empty folder"):
        restore_backup(archive, tmp_path / folder, [], with_commands=False)
    assert tree(tmp_path) == before


def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path):
    archive = backup_in(tmp_path)
    with pytest.raises(BadInput, match="cannot be written: File name too long"):
        restore_backup(archive, tmp_path / ("x" * 300), [], with_commands=False)


@pytest.mark.parametrize("folder", ["empty", "new/below"])
def test_a_full_disk_leaves_nothing(tmp_path, monkeypatch, folder):
    archive = backup_in(tmp_path)
    (tmp_path / "empty").mkdir()
    before = tree(tmp_path)
    replace = os.replace

    def full_at_the_last(draft, path):
        if path.name == "ahu.toml":
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(draft, path)

    monkeypatch.setattr(os, "replace", full_at_the_last)
    with pytest.raises(OSError, match=r"No space.*ahu.toml"):
        restore_backup(archive, tmp_path / folder, [], with_commands=False)
    assert tree(tmp_path) == before


def test_the_command_says_what_is_left_out_and_what_the_site_needs(tmp_path, capsys):
    more = row("ahu D50", "fan D50") + '[bacnet_ip]\naddress = "192.0.2.20/24:47808"\n'
    invoke("restore", backup_in(tmp_path, SITE + more), tmp_path / "new", "--port", "/dev/plc=/dev/null")
    out, err = capsys.readouterr()
    assert "--with-commands:\n  the commands of AO1, AO2\n  the written Relinquish_Default of AO0\n" in out
    assert "release of AO1\n" in out and "still be on, of BV0\n" in out
    assert "[[exchange]]" in out and "192.0.2.20/24:47808" in out
    assert "no /dev/fan" in err and "/dev/null" not in err
