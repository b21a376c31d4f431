"""`install` as root would run it, below a temporary folder and with a stand-in for systemctl."""

import grp
import os
import sys
from pathlib import Path

import pytest

from bacbridge.control_socket.client import RunningBridge
from bacbridge.errors import BadInput, DeviceError
from bacbridge.handover.install import program, service
from bacbridge.handover.install.service import install_service, require_fit_computer
from tests.support.installing import LIST, STATE, UNIT, command_in, tree, write_site, write_state

# It records each call. If the file `spoil` is there, the next start damages the state file and fails.
SYSTEMCTL = """#!/bin/sh
cd "$(dirname "$0")"
echo "$1" >> calls
case $1 in
show) cat shown ;;
restart) if [ -e spoil ]; then rm spoil; echo spoilt > ../root/var/lib/bacbridge/ahu/ahu.state.json; exit 1; fi ;;
esac
"""
RUNNING = "ActiveState=active\nUnitFileState=enabled\nMainPID=41\n"


@pytest.fixture
def root(tmp_path):
    (tmp_path / "root").mkdir()
    return tmp_path / "root"


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    folder = tmp_path / "bin"
    folder.mkdir()
    for name, text in {"systemctl": SYSTEMCTL, "journalctl": "#!/bin/sh\necho the port is taken\n"}.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    (folder / "shown").write_text("ActiveState=inactive\nUnitFileState=\nMainPID=0\n")
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    monkeypatch.setattr(service, "require_fit_computer", os.getegid)
    return folder


def calls(systemd):
    made = (systemd / "calls").read_text().split()
    (systemd / "calls").unlink()
    return made


def test_the_service_is_enabled_and_started(tmp_path, root, systemd):
    report = install_service(write_site(tmp_path / "job"), root)
    assert calls(systemd) == ["show", "daemon-reload", "stop", "enable", "restart"]
    assert report[-2].startswith("Started bacbridge@ahu")
    assert report[-1].endswith(f"bacbridge status {root}/etc/bacbridge/ahu.toml")


def test_a_site_that_does_not_start_gives_way_to_the_old_one_with_its_state(tmp_path, root, systemd, caplog):
    install_service(write_site(tmp_path / "job"), root)
    write_state(root / STATE, 70)
    (root / UNIT).write_text("an older unit")
    (systemd / "shown").write_text(RUNNING)
    (systemd / "spoil").touch()
    calls(systemd)
    before = tree(root)
    with pytest.raises(DeviceError, match="did not start"):
        install_service(write_site(tmp_path / "job", listed=LIST.replace("hr:1", "hr:2")), root)
    assert tree(root) == before and "the port is taken" in caplog.text
    assert calls(systemd)[-4:] == ["restart", "stop", "daemon-reload", "restart"]


def test_a_first_start_that_fails_leaves_only_the_unit_and_no_state_to_outrank_the_sites(tmp_path, root, systemd):
    site = write_site(tmp_path / "job")
    write_state(site.state_file, 60)
    (systemd / "spoil").touch()
    with pytest.raises(DeviceError, match="did not start"):
        install_service(site, root)
    assert calls(systemd)[-4:] == ["restart", "stop", "disable", "daemon-reload"]
    assert [name for name, (_, content) in tree(root).items() if content] == [UNIT]
    write_state(site.state_file, 65)
    install_service(site, root)
    assert command_in(root / STATE) == 65


def test_a_file_that_cannot_be_written_does_not_stop_the_service(tmp_path, root, systemd):
    (systemd / "shown").write_text(RUNNING)
    (root / "etc/bacbridge/ahu.toml").mkdir(parents=True)
    with pytest.raises(BadInput, match="is a folder"):
        install_service(write_site(tmp_path / "job"), root)
    assert calls(systemd) == ["show", "daemon-reload"]


@pytest.mark.parametrize("finder", ["find_bridge", "bridge_holding"])
def test_no_bridge_but_the_service_may_have_the_site_or_its_ports(tmp_path, root, systemd, monkeypatch, finder):
    site = write_site(tmp_path / "job", port="/dev/ttyUSB77")
    monkeypatch.setattr(service, finder, lambda _: RunningBridge("", 41, "", Path("/by/hand.toml"), ()))
    with pytest.raises(DeviceError, match=r"another bridge is running /by/hand\.toml, as process 41"):
        install_service(site, root)
    assert calls(systemd) == ["show"] and tree(root) == {}
    (systemd / "shown").write_text(RUNNING)
    assert install_service(site, root)[-2].startswith("Restarted")


def test_a_computer_that_cannot_run_the_service_is_refused_with_the_cure(monkeypatch):
    def refusal():
        with pytest.raises(BadInput) as raised:
            require_fit_computer()
        return str(raised.value)

    groups = {}
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(service, "systemd_is_running", lambda: False)
    monkeypatch.setattr(grp, "getgrnam", groups.__getitem__)
    monkeypatch.setattr(sys, "prefix", "/home/pi/.venv")
    assert "sudo" in refusal()
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    assert "systemd is not running" in refusal()
    monkeypatch.setattr(service, "systemd_is_running", lambda: True)
    assert "groupadd --system dialout" in refusal()
    groups["dialout"] = grp.struct_group(("dialout", "x", 20, []))
    assert "a service cannot see" in refusal()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_a_bacbridge_that_only_root_can_run_is_refused(tmp_path, monkeypatch):
    script = tmp_path / "bacbridge"
    script.write_text("#!/bin/sh\n")
    script.chmod(0o700)
    monkeypatch.setattr(program, "why_hidden", lambda: None)
    monkeypatch.setattr(program, "own_command", lambda: [str(script)])
    with pytest.raises(BadInput, match=r"Permission denied.*chmod -R go\+rX"):
        program.require_runnable(20)
