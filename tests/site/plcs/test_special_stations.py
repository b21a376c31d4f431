"""The broadcast station, and MEWTOCOL's EE."""

import pytest

from bacbridge.config.source import BadFile
from tests.support.jobs.plant import row
from tests.support.sites import plc_of, plc_table, point_table, site_of, table

DRIVE = plc_table("dv1", name="drive", station=1)
ALL = plc_table("dv1", name="all", station=0)
SPEED = point_table("AV0", "frequency_command", plc="all")


def fp(**keys):
    return plc_table("panasonic-fp", "mewtocol", **keys)


@pytest.mark.parametrize(
    ("profile", "protocol", "station", "is_broadcast"),
    [
        ("modbus", "modbus-rtu", 0, True),
        ("delta-dvp", "modbus-ascii", 0, True),
        ("panasonic-fp", "mewtocol", "FF", True),
        ("panasonic-fp", "mewtocol", "EE", False),
        ("modbus", "modbus-rtu", 255, False),
        ("modbus", "modbus-tcp", 0, False),
        ("fx3u", "fx-link", 0, False),
        ("dv1", "dv1-link", 0, False),
    ],
)
def test_which_station_is_a_broadcast(profile, protocol, station, is_broadcast):
    plc = plc_of(profile, protocol, station=station, port="tcp://127.0.0.1:4001")
    assert plc.is_broadcast is is_broadcast
    assert plc.home.endswith(f"station {station}")


def test_the_points_of_a_broadcast_are_write_only():
    output = point_table("AO0", "hr:0x1000", plc="all", relinquish_default=0)
    site = site_of(DRIVE, ALL, SPEED, output)
    assert [(point.access, point.write_only) for point in site.points] == [("write-only", True), ("commandable", True)]
    assert site.warnings == ()


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ([ALL, point_table("AI0", "output_frequency")], "AI0 would have to be read"),
        ([ALL, point_table("AV0", "frequency_command", access="read-only")], "AV0 would have to be read"),
        ([ALL, point_table("BI0", "@online")], "neither online nor offline"),
        ([ALL, point_table("BV0", "run")], "part of a word.* Write all of hr:0x1001"),
        ([ALL, point_table("BV0", "hr:0x1000.3")], "part of a word"),
        ([ALL, point_table("AV0", "hr:0x1000.0-3")], "part of a word"),
        ([ALL, point_table("AV0", "hr:0x1002", scale_address="hr:0x1000")], "scale register"),
        ([ALL, point_table("AO0", "hr:0x1002", on_release="previous")], "never read"),
        ([ALL + 'points = "profile"\n'], "a profile's points are read"),
        ([ALL + 'heartbeat = "hr:0x1000"\n'], "heartbeat needs replies"),
        ([ALL + 'bms_alive = "hr:0x1000.0"\n'], "bms_alive needs replies"),
        ([ALL + 'jobs_while = "hr:0x1000.0"\n'], "jobs_while needs replies"),
        ([DRIVE, ALL, row("all hr:0x1002", "drive hr:0x1002")], '"all" is a broadcast'),
        ([DRIVE, ALL, row("drive hr:0x1000.0", "all hr:0x1000.0")], "part of a word"),
        ([ALL, table("modbus_server", port="/dev/panel")], '"all" is a broadcast'),
        ([plc_table(station=0), '[control_registers]\naddress = "D1000"\n'], '"ahu" is a broadcast'),
        ([plc_table(name="d{station}", station="0-3")], r"from 1 to 255\. A broadcast needs .* station = 0"),
        ([plc_table(station="FF")], "from 1 to 255"),
        ([plc_table(station="EE")], "from 1 to 255"),
        ([plc_table("fx3u", "fx-link", station="FF")], r"from 0 to 15\.$"),
        ([fp(station=255)], 'station = "EE".*station = "FF"'),
        ([fp(station="EE"), fp(name="second", station=2)], 'every device answers station EE, and "second"'),
        ([fp(name="first", station=2), fp(station="ee")], 'every device answers station EE, and "first"'),
        ([fp(name="first", station="EE"), fp(station="EE")], 'station EE on this port is already "first"'),
    ],
)
def test_what_cannot_work_is_refused(tables, said):
    with pytest.raises(BadFile, match=said):
        site_of(*tables)


@pytest.mark.parametrize(
    ("neighbour", "said"),
    [
        ("", "station 0 is a broadcast, which nothing confirms"),
        (plc_table("modbus", name="meter"), '"meter" is a modbus on the same port, and will carry out'),
    ],
)
def test_a_broadcast_that_may_be_a_mistake_draws_a_warning(neighbour, said):
    (warning,) = site_of(ALL, neighbour, SPEED).warnings
    assert said in str(warning)


def test_ee_may_share_its_port_with_a_broadcast_and_with_another_protocol():
    modbus = plc_table("panasonic-fp", name="modbus", format="8O1")
    assert len(site_of(fp(station="EE"), fp(name="all", station="FF"), modbus).plcs) == 3
