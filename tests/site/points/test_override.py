"""Which points take `override`."""

import pytest

from bacbridge.config.source import BadFile
from bacbridge.site.load import load_site
from tests.support.sites import TRUNK, plc_table, point_table, site_of


def point_of(name, address, **keys):
    (point,) = site_of(plc_table(), point_table(name, address, **keys)).points
    return point


@pytest.mark.parametrize(
    ("name", "address", "keys", "override"),
    [
        ("AO0", "D0", {}, "after-a-miss"),
        ("AO0", "D0", {"override": "Restore"}, "restore"),
        ("AO0", "D0", {"override": "restore", "write_address": "hr:0x1000"}, "restore"),
        ("AO0", "D0", {"override": "keep", "access": "write-only"}, "keep"),
        ("BO0", "M0", {"override": "keep", "write_address": "M1"}, "keep"),
        ("BV0", "D0.3", {"override": "restore", "access": "commandable"}, "restore"),
        ("AV0", "D0", {"override": "restore", "refresh": 60}, "restore"),
    ],
)
def test_a_point_that_holds_a_value_takes_it(name, address, keys, override):
    assert point_of(name, address, **keys).override == override


@pytest.mark.parametrize(
    ("name", "address", "keys", "message"),
    [
        ("AI0", "D0", {"override": "keep"}, "override does not apply to AI0"),
        ("AV0", "D0", {"override": "keep", "access": "read-only"}, "which is read-only"),
        ("BV0", "X0", {"override": "keep"}, "which is read-only"),
        ("AV0", "D0", {"override": "restore"}, 'add access = "commandable" or refresh'),
        ("BO0", "M0", {"override": "after-a-miss", "pulse": 1}, "a pulse is never repeated"),
        ("AO0", "D0", {"override": "keep", "refresh": 60}, "refresh overwrites it"),
        ("AV0", "D0", {"override": "keep", "refresh": 60}, "refresh overwrites it"),
        ("AO0", "D0", {"override": "restore", "access": "write-only"}, "is write-only. Use refresh"),
        ("BO0", "M0", {"override": "restore", "write_address": "M1"}, "writes M1 and reads M0. Use refresh"),
        ("BO0", "M0", {"override": "restore", "write_address": "M1", "refresh": 5}, "refresh already"),
        ("AO0", "D0", {"override": "panel"}, 'must be "restore", "keep" or "after-a-miss"'),
    ],
)
def test_it_is_refused_where_it_can_mean_nothing(name, address, keys, message):
    with pytest.raises(BadFile, match=message):
        point_of(name, address, **keys)


@pytest.mark.parametrize(
    ("profile", "protocol"), [("as600m", "modbus-rtu"), ("vf200", "mewtocol"), ("dv1", "dv1-link")]
)
def test_a_drives_run_command_can_be_restored_from_its_status(profile, protocol):
    site = site_of(plc_table(profile, protocol), point_table("BO0", "run", override="restore"))
    assert site.points[0].override == "restore"


@pytest.mark.parametrize(("name", "address"), [("AO0", "hr:3"), ("BO0", "hr:1.4")])
def test_a_command_that_the_drive_does_not_report_cannot_be_restored(name, address):
    with pytest.raises(BadFile, match=r"does not report what .* holds. Use refresh"):
        site_of(plc_table("as600m", "modbus-rtu"), point_table(name, address, override="restore"))


def test_changing_it_keeps_stored_commands_and_the_reading():
    before = point_of("AO0", "D0")
    after = point_of("AO0", "D0", override="keep")
    assert after.destination == before.destination
    assert after.reads_like(before)


def listed(tmp_path, title, cell):
    (tmp_path / "list.csv").write_text(f"object,address,relinquish_default,{title}\nAO0,D0,0,{cell}\n")
    (tmp_path / "site.toml").write_text(TRUNK + plc_table(points="list.csv"))
    return load_site(tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("cell", "override"), [("Keep", "keep"), ("after a miss", "after-a-miss"), ("", "after-a-miss")]
)
def test_it_is_a_column_of_a_point_list(tmp_path, cell, override):
    site = listed(tmp_path, "Override", cell)
    assert (site.points[0].override, site.warnings) == (override, ())


@pytest.mark.parametrize(("title", "warnings"), [("Override", 1), ("Overridden", 0)])
def test_an_older_lists_column_of_remarks_is_still_left_out(tmp_path, title, warnings):
    site = listed(tmp_path, title, "HOA switch")
    assert (site.points[0].override, len(site.warnings)) == ("after-a-miss", warnings)


@pytest.mark.parametrize(("title", "cell"), [("override", "restor"), ("overide", "keep")])
def test_a_slip_in_a_list_is_refused(tmp_path, title, cell):
    with pytest.raises(BadFile, match="override"):
        listed(tmp_path, title, cell)
