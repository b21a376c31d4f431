"""A backup in each released version of the format is restored whole."""

import json
from pathlib import Path

from bacbridge.handover.backup.restore import restore_backup
from bacbridge.points.state import StateFile
from bacbridge.site.load import load_site

VERSION_1 = Path(__file__).with_name("backup-1") / "site.zip"
ITS_SITE = Path(__file__).with_name("0.2")


def test_version_1(tmp_path):
    restore_backup(VERSION_1, tmp_path, [], with_commands=True)
    assert {path.name for path in tmp_path.iterdir()} == {"site.toml", "points.csv", "profile.toml", "state.json"}
    for name in ("site.toml", "points.csv", "profile.toml"):
        assert (tmp_path / name).read_text() == (ITS_SITE / name).read_text()
    assert json.loads((tmp_path / "state.json").read_text()) == json.loads((ITS_SITE / "state.json").read_text())


def test_version_1_on_another_port_and_without_commands(tmp_path):
    restore_backup(VERSION_1, tmp_path, ["tcp://127.0.0.1:50502=tcp://127.0.0.2:502"], with_commands=False)
    site = load_site(tmp_path / "site.toml")
    state = StateFile(site.state_file)
    points = {point.object: point for point in site.points if point.device is None}
    assert site.plcs[0].line.port == "tcp://127.0.0.2:502"
    assert [point.object for point in site.points if state.commands(point) != [None] * 16] == []
    assert state.point_setting(points["AO0"], "relinquish_default") == 5
    assert (state.point_setting(points["AI0"], "description"), state.setting("location", "")) == ("Inlet", "Roof")
    assert len(state.subscriptions()) == 1
