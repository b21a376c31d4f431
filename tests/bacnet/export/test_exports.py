import csv
import io
from dataclasses import replace
from datetime import date

import pytest
from typer import Typer
from typer.testing import CliRunner

from bacbridge.bacnet.export.ede import to_ede, to_state_texts
from bacbridge.bacnet.export.epics import to_epics
from bacbridge.cli import export as cli
from bacbridge.errors import BadInput
from bacbridge.importer.export import to_csv
from bacbridge.site.load import load_site
from tests.support.bacnet.device import EVERY_TYPE, site_with
from tests.support.sites import TRUNK, plc_table, point_table, site_of

IP = '[bacnet_ip]\naddress = "127.0.0.1/8"\n'
VIRTUAL = (
    "[device]\ninstance = 1\nvirtual_network = 9\n",
    plc_table(name="Meter {station}", station="1-2", device_instance=100),
    point_table("MSI1", "D0", plc="Meter 1", name="-20 freezer", states={0: "Off", 1: "=On; or not"}),
    point_table("MSI1", "D0", plc="Meter 2", states={5: "Off", 6: "=On; or not"}),
)


def rows(text):
    return list(csv.reader(io.StringIO(text), delimiter=";"))


def objects(text):
    heading, *rest = rows(text)[7:]
    return {row[0]: dict(zip(heading, row, strict=True)) for row in rest}


def section(text, heading):
    return [line.strip() for line in text.split(f"{heading}:\r\n{{\r\n")[1].split("}")[0].splitlines()]


@pytest.fixture
def export(tmp_path):
    (tmp_path / "site.toml").write_text("".join(VIRTUAL) + TRUNK)
    app = Typer()
    app.command()(cli.export)
    command = [str(tmp_path / "site.toml"), "--format"]
    return lambda *options: CliRunner().invoke(app, [*command, *options], catch_exceptions=False).stdout


def test_every_type_comes_back_from_csv(tmp_path):
    site = site_of(plc_table(), *EVERY_TYPE)
    (tmp_path / "points.csv").write_text(to_csv(site))
    (tmp_path / "site.toml").write_text(plc_table(points="points.csv") + TRUNK)
    again = load_site(tmp_path / "site.toml").points
    assert [replace(point, name="") for point in again] == [replace(point, name="") for point in site.points]


def test_objects_with_the_same_texts_share_a_reference():
    site = site_with((*EVERY_TYPE, point_table("BV2", "M20"), point_table("MSI2", "D30", states={7: "Only"})))
    found = {key[8:]: row["state-text-reference"] for key, row in objects(to_ede(site, date.today())).items()}
    assert {key: number for key, number in found.items() if number} == {
        **dict.fromkeys(("BI1", "BO1", "BV1"), "1"),
        **dict.fromkeys(("MSI1", "MSO1", "MSV1"), "2"),
        "MSI2": "3",
    }
    assert to_state_texts(site).splitlines() == [
        "#State Text Reference",
        "#Reference Number;Text 1 or Inactive-Text;Text 2 or Active-Text;Text 3",
        *("1;Inactive;On", "2;Off;Cool;Heat", "3;Only"),
    ]


ALARMS = (
    '[[notification_class]]\ninstance = 1\nname = "Urgent"\npriority = [10, 20, 200]\nrecipients = ["device:100"]\n',
    "[[notification_class]]\ninstance = 2\n",
    point_table("AI1", "D0", high_limit=80.1, deadband=2, time_delay=5),
    point_table("AI2", "D2", low_limit=0),
    point_table("AI3", "D4", notification_class=2),
    point_table("LAV1", "D6", type="int64", low_limit=-123456789012.5, high_limit=5),
    point_table("ACC1", "D10", type="uint32", high_limit=4000000001),
    point_table("BI1", "M1", alarm_value="active"),
    point_table("BO1", "M2", feedback_address="M3"),
    point_table("MSI1", "D12", states={0: "Off", 4: "Hot", 8: "Tripped"}, alarm_value=["Hot", "Tripped"]),
)


def test_the_ede_has_the_limits_that_are_enabled_and_the_classes():
    found = objects(to_ede(site_with(ALARMS), date.today()))
    limits = {key[8:]: (row["low-limit"], row["hi-limit"]) for key, row in found.items()}
    assert {key: pair for key, pair in limits.items() if any(pair)} == {
        "AI1": ("", "80.1"),
        "AI2": ("0", ""),
        "LAV1": ("-123456789012.5", "5"),
        "ACC1": ("", "4000000001"),
    }
    assert [found["DEV1234_NC1"][column] for column in ("object-name", "object-type")] == ["Urgent", "15"]


def test_the_epics_has_the_classes_and_the_alarm_properties():
    text = to_epics(site_with(ALARMS))
    assert {
        *("priority: {10, 20, 200} W", "ack-required: {T,T,F} W", "recipient-list: ? W", "recipient-list: () W"),
        *("high-limit: 80.1 W", "limit-enable: {F,T} W", "time-delay: 5 W", "notify-type: alarm W"),
        *("alarm-value: active W", "alarm-values: (2, 3) W", "event-enable: {T,T,T} W"),
        *("event-state: ?", "acked-transitions: ?", "event-time-stamps: ?", "feedback-value: ?"),
        *("Notification Class", "Who-Is Initiate Execute", "ConfirmedEventNotification Initiate"),
    } <= set(map(str.strip, text.splitlines()))
    blocks = section(text, "BIBBs Supported")
    assert (len(set(blocks)), {"AE-N-I-B", "DM-LM-B"} <= set(blocks)) == (len(blocks), True)
    assert "Initiate" not in to_epics(site_with(mac=247))


def test_large_numbers_keep_every_digit():
    site = site_with([point_table("LAV1", "D0", type="int64", max=123456789012.5), EVERY_TYPE[9]])
    found = objects(to_ede(site, date.today()))
    assert [found[f"DEV1234_{name}"]["max-present-value"] for name in ("LAV1", "ACC1")] == [
        "123456789012.5",
        "4294967295",
    ]
    assert {"max-pres-value: 123456789012.5", "scale: [0] 0.5"} <= set(map(str.strip, to_epics(site).splitlines()))


@pytest.mark.parametrize(("options", "mark"), [((), "'"), (("--exact-names",), "")])
def test_ede_lists_every_device_and_can_leave_texts_exact(export, options, mark):
    found = objects(export("ede", *options))
    assert list(found) == ["DEV1", "DEV101", "DEV101_MSI1", "DEV102", "DEV102_MSI1"]
    assert [found["DEV102"]["object-name"], found["DEV102_MSI1"]["device obj.-instance"]] == ["Meter 2", "102"]
    assert found["DEV101_MSI1"]["object-name"] == f"{mark}-20 freezer"
    assert rows(export("ede-states", *options))[2:] == [["1", "Off", f"{mark}=On; or not"]]


def test_an_epics_is_of_the_chosen_device(export):
    text = export("epics", "--device", "101")
    assert text == export("epics", "--device", "Meter 1")
    assert "(device, 101)" in text and "-20 freezer" in text and "Router" not in text and "MS/TP" not in text
    assert export("epics") == export("epics", "--device", "1")
    assert export("epics").count("object-name:") == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("epics", "--device", "7"), 'no BACnet device "7". Its instances are 1, 101, 102'),
        (("ede", "--device", "101"), "--device needs --format epics"),
        (("csv", "--ansi"), "--ansi needs --format epics"),
        (("csv", "--exact-names"), "--exact-names needs --format ede"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(export, options, message):
    with pytest.raises(BadInput, match=message):
        export(*options)


@pytest.mark.parametrize(
    ("name", "ansi", "named"),
    [("Supply", False, "ANSI X3.4"), ("水温", False, "ISO 10646 (UTF-8)"), ("水温", True, "ANSI X3.4")],
)
def test_the_epics_names_its_character_set_and_object_types_as_test_tools_do(name, ansi, named):
    text = to_epics(site_with([point_table("AV1", "D0", name=name)]), ansi=ansi)
    assert (section(text, "Character Sets Supported"), name in text) == ([named], True)
    assert {"Multi-state Input", "CharacterString Value"} <= set(section(text, "Standard Object Types Supported"))


@pytest.mark.parametrize(
    ("text", "roles"),
    [
        (IP + "network = 2\n" + TRUNK, []),
        (IP + "network = 2\n" + TRUNK + "network = 3\n", ["Router"]),
        ("".join(VIRTUAL) + IP + "bbmd_peers = []\n", ["Router", "BACnet/IP BBMD"]),
        (IP + 'bbmd = "127.0.0.2"\n', ["-- Registers with a BBMD as a foreign device"]),
    ],
)
def test_the_epics_says_what_the_bridge_is_on_the_network(tmp_path, text, roles):
    (tmp_path / "site.toml").write_text(text)
    assert section(to_epics(load_site(tmp_path / "site.toml")), "Special Functionality")[2:] == roles


def test_a_virtual_device_s_texts_are_exported():
    table = plc_table(name="M{station}", station="1-2", device_instance=100, description="=F{station}", model="SDM")
    site = site_of(VIRTUAL[0] + 'location = "Riser"\n', table)
    assert objects(to_ede(site, date(2026, 1, 1)))["DEV102"]["description"] == "'=F2"
    lines = {line.strip() for line in to_epics(site, site.plcs[1]).splitlines()}
    assert {'Product Name: "SDM"', 'model-name: "SDM"', 'description: "=F2" W', 'location: "Riser" W'} <= lines
