"""`install --root`: which files it writes, and what becomes of those that are there."""

import errno
import os
import shutil
import sys
from pathlib import Path

import pytest

from bacbridge.errors import BadInput
from bacbridge.handover.install import program
from bacbridge.handover.install.service import install_files
from bacbridge.site.load import load_site
from tests.support.installing import LIST, STATE, UNIT, command_in, tree, write_site, write_state
from tests.support.invoke import invoke

SHIPPED = Path(__file__).parents[3] / "tools/bacbridge@.service"


@pytest.fixture
def root(tmp_path):
    return tmp_path / "root"


@pytest.fixture
def job(tmp_path):
    return tmp_path / "job"


def names(root, site="ahu"):
    return [point.name for point in load_site(root / f"etc/bacbridge/{site}.toml").points]


def test_a_site_is_installed_with_its_list_and_its_state_whatever_the_umask(job, root, capsys):
    site = write_site(job, points="../elsewhere/list.csv")
    write_state(site.state_file, 60)
    umask = os.umask(0o077)
    try:
        invoke("install", site.path, "--root", root)
    finally:
        os.umask(umask)
    shutil.rmtree(job.with_name("elsewhere"))
    assert names(root) == ["plc Fan"] and command_in(root / STATE) == 60
    assert "commands for 1 point" in capsys.readouterr().out
    modes = {name: mode & 0o777 for name, (mode, _) in tree(root).items()}
    assert {name: mode for name, mode in modes.items() if mode != 0o755} == {
        "etc/bacbridge/ahu.toml": 0o640,
        "etc/bacbridge/ahu.d/outside/list.csv": 0o640,
        UNIT: 0o644,
        "var/lib/bacbridge/ahu": 0o700,
        STATE: 0o600,
    }


def test_two_sites_keep_their_own_lists_of_one_name(tmp_path, root):
    install_files(write_site(tmp_path / "a"), root)
    install_files(write_site(tmp_path / "b", "boiler", listed=LIST.replace("Fan", "Pump")), root)
    assert names(root) + names(root, "boiler") == ["plc Fan", "plc Pump"]


def test_a_site_copied_from_an_installed_one_gets_a_list_of_its_own(job, root):
    install_files(write_site(job), root)
    copy = shutil.copy(root / "etc/bacbridge/ahu.toml", root / "etc/bacbridge/boiler.toml")
    install_files(load_site(copy), root)
    install_files(write_site(job, listed=LIST.replace("Fan", "Pump")), root)
    assert names(root) + names(root, "boiler") == ["plc Pump", "plc Fan"]


def test_another_device_that_takes_a_services_name_is_pointed_out(job, root):
    path = write_site(job).path
    assert "takes the place" not in "\n".join(install_files(load_site(path), root))
    path.write_text(path.read_text().replace("instance = 7", "instance = 8"))
    assert "takes the place of device 7" in "\n".join(install_files(load_site(path), root))


def test_installing_the_same_again_changes_nothing(job, root):
    site = write_site(job)
    write_state(site.state_file, 60)
    install_files(site, root)
    before = tree(root)
    install_files(site, root)
    install_files(load_site(root / "etc/bacbridge/ahu.toml"), root)
    assert tree(root) == before


def test_edits_to_the_installed_files_are_kept_and_named(job, root):
    site = write_site(job)
    install_files(site, root)
    for number in (1, 2):
        edited = [root / "etc/bacbridge/ahu.toml", root / "etc/bacbridge/ahu.d/list.csv", root / UNIT]
        for path in edited:
            path.write_text(f"edit {number}")
        report = "\n".join(install_files(site, root))
        for path in edited:
            kept = Path(f"{path}.~{number}~")
            assert kept.read_text() == f"edit {number}" and str(kept) in report
    assert names(root) == ["plc Fan"]


def test_a_site_that_was_installed_by_hand_stays_as_it_is(root):
    sites = root / "etc/bacbridge"
    site = write_site(sites, points="lists/list.csv")
    text = site.path.read_text()
    for path in (site.path, sites / "lists", sites / "lists/list.csv"):
        path.chmod(0o700)
    install_files(site, root)
    assert site.path.read_text() == text
    assert {name: mode & 0o777 for name, (mode, _) in tree(sites).items()} == {
        "ahu.toml": 0o640,
        "lists": 0o750,
        "lists/list.csv": 0o640,
    }


@pytest.mark.parametrize("has_link", [True, False])
@pytest.mark.parametrize("ending", ["", ".new"])
def test_the_services_state_wins(job, root, has_link, ending):
    private = root / "var/lib/private/bacbridge/ahu/ahu.state.json"
    write_state(Path(f"{private}{ending}"), 70)
    if has_link:
        (root / "var/lib/bacbridge").mkdir()
        (root / "var/lib/bacbridge/ahu").symlink_to("../private/bacbridge/ahu")
    site = write_site(job)
    write_state(site.state_file, 60)
    before = tree(root / "var")
    assert f"{site.state_file} is not used" in "\n".join(install_files(site, root))
    assert tree(root / "var") == before


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_carried_state_belongs_to_the_owner_of_the_services_folder(job, root):
    folder = root / "var/lib/private/bacbridge/ahu"
    folder.mkdir(parents=True)
    os.chown(folder, 61425, 61425)
    site = write_site(job)
    write_state(site.state_file, 60)
    install_files(site, root)
    assert (folder / "ahu.state.json").stat().st_uid == 61425


@pytest.mark.parametrize("key", ["plant.json", "{job}/plant.json"])
def test_a_state_file_that_the_service_could_not_write_gives_way_to_the_usual_one(job, root, key, monkeypatch):
    monkeypatch.setattr("bacbridge.handover.install.places.HIDDEN", [str(job)])
    site = write_site(job, device=f'state_file = "{key.format(job=job)}"')
    write_state(job / "plant.json", 60)
    assert "Left state_file out" in "\n".join(install_files(site, root))
    assert load_site(root / "etc/bacbridge/ahu.toml").device.state_file is None
    assert command_in(root / STATE) == command_in(job / "plant.json") == 60


def test_the_services_state_follows_its_state_file(job, root, caplog):
    write_state(root / STATE, 70)
    install_files(write_site(job, device='state_file = "/srv/plant/ahu.json"'), root)
    assert command_in(root / "srv/plant/ahu.json") == 70 and not (root / STATE).exists()
    assert "ReadWritePaths=/srv/plant " in caplog.text
    write_state(root / "srv/plant/ahu.json", 80)
    install_files(write_site(job), root)
    assert command_in(root / STATE) == 80 and not (root / "srv/plant/ahu.json").exists()


@pytest.mark.parametrize("states", ["var/lib", "var/lib/private"])
@pytest.mark.parametrize("named", ["var/lib", "var/lib/private"])
def test_a_state_file_in_the_services_folder_is_found_by_either_of_its_names(job, root, caplog, states, named):
    write_state(root / states / "bacbridge/ahu/plant.json", 70)
    before = tree(root / "var")
    report = install_files(write_site(job, device=f'state_file = "/{named}/bacbridge/ahu/plant.json"'), root)
    assert "commands for 1 point" in "\n".join(report)
    assert tree(root / "var") == before and "more rights" not in caplog.text


@pytest.mark.parametrize("key", ["/srv/plant.json", f"/{STATE}"])
def test_no_site_gets_or_takes_away_the_state_of_another(job, root, key):
    install_files(write_site(job, device=f'state_file = "{key}"'), root)
    write_state(root / key.lstrip("/"), 70)
    before = tree(root)
    with pytest.raises(BadInput, match=r"state file of both .*boiler\.toml and .*ahu\.toml"):
        install_files(write_site(job, "boiler", device=f'state_file = "{key}"'), root)
    assert tree(root) == before
    shutil.copy(root / "etc/bacbridge/ahu.toml", root / "etc/bacbridge/boiler.toml")
    with pytest.raises(BadInput, match="state file of both"):
        install_files(write_site(job, "boiler"), root)
    assert command_in(root / key.lstrip("/")) == 70


def test_half_a_draft_does_not_outrank_the_sites_state(job, root):
    (root / STATE).parent.mkdir(parents=True)
    (root / f"{STATE}.new").write_text("{")
    site = write_site(job)
    write_state(site.state_file, 60)
    install_files(site, root)
    assert command_in(root / STATE) == 60


def test_state_outside_the_root_is_not_taken_for_the_services(tmp_path, job, root):
    write_state(tmp_path / "outside/ahu.state.json", 70)
    (root / "var/lib/bacbridge").mkdir(parents=True)
    (root / "var/lib/bacbridge/ahu").symlink_to(tmp_path / "outside")
    with pytest.raises(BadInput, match="which is outside"):
        install_files(write_site(job), root)


@pytest.mark.parametrize(("path", "make"), [(STATE, Path.mkdir), ("etc/bacbridge/ahu.d", Path.touch)])
def test_what_is_in_the_way_is_named(job, root, path, make):
    (root / path).parent.mkdir(parents=True)
    make(root / path)
    before = tree(root)
    with pytest.raises(BadInput, match=f"{path} is .*Move it away"):
        install_files(write_site(job), root)
    assert tree(root) == before


@pytest.mark.parametrize("points", ["{root}/etc/bacbridge/list.csv", "../../../root/etc/bacbridge/list.csv"])
def test_a_site_that_is_installed_in_place_loads_wherever_the_root_goes(tmp_path, root, points):
    (root / "etc/bacbridge").mkdir(parents=True)
    install_files(write_site(root / "etc/bacbridge", points=points.format(root=root)), root)
    assert names(root.rename(tmp_path / "moved")) == ["plc Fan"]


@pytest.mark.parametrize("name", ["my site", "a@b", "-x", "a:b", "100%", "空调", "a" * 101])
def test_a_name_that_systemd_would_not_take_is_refused(job, root, name):
    with pytest.raises(BadInput, match=r"Rename the file, for example to \w[\w-]*\.toml"):
        install_files(write_site(job, name), root)
    assert not root.exists()


def test_a_bad_site_or_state_changes_nothing(job, root):
    site = write_site(job)
    site.state_file.write_text("{")
    with pytest.raises(BadInput, match="is damaged"):
        invoke("install", site.path, "--root", root)
    (job / "list.csv").write_text(LIST.replace("uint16", "uint61"))
    with pytest.raises(BadInput, match="uint61"):
        invoke("install", site.path, "--root", root)
    assert not root.exists()


def test_no_link_leads_it_out_of_the_root(tmp_path, job, root):
    outside = tmp_path / "outside"
    outside.mkdir()
    (root / "etc").mkdir(parents=True)
    (root / "etc/systemd").symlink_to(outside)
    before = tree(root)
    with pytest.raises(BadInput, match="which is outside"):
        install_files(write_site(job), root)
    assert tree(outside) == {} and tree(root) == before


@pytest.mark.parametrize("failing", range(4))
def test_a_disk_that_fills_at_any_file_leaves_all_as_it_was(job, root, monkeypatch, failing):
    install_files(write_site(job), root)
    (root / UNIT).write_text("an older unit")
    site = write_site(job, listed=LIST.replace("Fan", "Pump"), device='location = "Roof"')
    write_state(site.state_file, 60)
    before = tree(root)
    files = iter(range(4))

    def fsync(descriptor):
        if not os.path.isdir(descriptor) and next(files) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space"):
        install_files(site, root)
    assert tree(root) == before


def test_the_unit_differs_from_the_shipped_one_only_in_the_program(job, root, monkeypatch):
    monkeypatch.setattr(sys, "prefix", "/srv/my env")
    monkeypatch.setattr(sys, "executable", "/srv/my env/100%/python")
    install_files(write_site(job), root)
    ours = '"/srv/my env/100%%/python" -m bacbridge'
    text = (root / UNIT).read_text()
    assert f"\nExecStart={ours} run " in text and f"\nExecReload={ours} check " in text
    assert text.replace(ours, "/opt/bacbridge/bin/bacbridge") == SHIPPED.read_text()
    monkeypatch.setattr(sys, "prefix", "/opt/bacbridge")
    assert program.unit_text(program.own_command()) == SHIPPED.read_text()


def test_a_root_with_a_bacbridge_of_its_own_runs_that(job, root):
    (root / "opt/bacbridge/bin").mkdir(parents=True)
    (root / "opt/bacbridge/bin/bacbridge").touch()
    install_files(write_site(job), root)
    assert (root / UNIT).read_text() == SHIPPED.read_text()


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        ({"more": '[status]\nlisten = "127.0.0.1:80"'}, "AmbientCapabilities=CAP_NET_BIND_SERVICE"),
        ({"device": 'state_file = "/srv/my plant/ahu.json"'}, 'ReadWritePaths="/srv/my plant"'),
        ({"port": "/dev/ttymxc77"}, "DeviceAllow=/dev/ttymxc77 rw"),
        ({"port": "/dev/ttyUSB77"}, None),
        ({"port": "/dev/serial/by-id/unplugged"}, None),
        ({"port": "tcp://127.0.0.1:502"}, None),
    ],
)
def test_missing_rights_are_named_until_they_are_given(job, root, caplog, keys, line):
    site = write_site(job, **keys)
    install_files(site, root)
    assert ("more rights" in caplog.text) == bool(line) and (line or "") in caplog.text
    drop_in = root / "etc/systemd/system/bacbridge@ahu.service.d/override.conf"
    drop_in.parent.mkdir()
    drop_in.write_text(f"[Service]\nCapabilityBoundingSet=CAP_NET_BIND_SERVICE\n{line}\n")
    caplog.clear()
    install_files(site, root)
    assert "more rights" not in caplog.text


def test_the_notifications_that_a_crash_left_beside_the_state_file_go_with_it(job, root):
    crashed = Path(__file__).parents[2] / "releases/alarms-1"
    stored = {path.name.removeprefix("state.json"): path.read_bytes() for path in crashed.glob("state.json.owed-*")}
    site = write_site(job)
    for path in crashed.glob("state.json*"):
        shutil.copy(path, job / f"ahu.{path.name}")
    invoke("install", site.path, "--root", root)
    assert len(stored) == 2
    assert {ending: (root / f"{STATE}{ending}").read_bytes() for ending in stored} == stored
