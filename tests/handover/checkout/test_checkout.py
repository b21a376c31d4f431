"""`checkout`, against a real bridge in this process."""

import asyncio
import contextlib
import os
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import openpyxl
import pytest

from bacbridge import __version__
from bacbridge.control_socket.answers.checkout import answer
from bacbridge.control_socket.answers.checkout.network import network_rows
from bacbridge.control_socket.answers.checkout.points import point_rows
from bacbridge.control_socket.server import ControlServer
from bacbridge.datalink.mstp.status import LinkStatus
from bacbridge.errors import BadInput, DeviceError, Stale
from bacbridge.memory.location import Reading
from bacbridge.points.state import StateFile
from tests.support.invoke import invoke
from tests.support.plc.wire import Slave
from tests.support.sites import plc_table, point_table, site_of
from tests.support.sites import table as toml_table
from tests.support.status.site import PASSWORD, all_are, bridged
from tests.support.waiting import until

HIGH_FIRST = {"word_order": "high-first"}


@contextlib.asynccontextmanager
async def served(folder, *tables, **keys):
    async with bridged(folder, *tables, **keys) as rig:
        server = ControlServer(rig.bridge.site.path)
        try:
            async with server.serving(rig.bridge):
                yield rig
        finally:
            await server.close()


async def checkout(folder, output="p2p.xlsx"):
    """Each sheet's rows, by their headings."""
    await asyncio.to_thread(invoke, "checkout", folder / "site.toml", "--output", folder / output)
    sheets = [list(sheet.values) for sheet in openpyxl.load_workbook(folder / output)]
    return [[dict(zip(headings, row, strict=True)) for row in rows] for headings, *rows in sheets]


def cells(rows, *headings):
    return {row["Object"]: tuple(row[heading] for heading in headings) for row in rows}


def holding(*words):
    slave = Slave()
    slave.words = dict(enumerate(words))
    return slave


@pytest.fixture
def in_india(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "IST-5:30")
        time.tzset()
        yield
    time.tzset()


async def test_each_kind_of_value_is_shown_as_the_bms_reads_it(tmp_path, capsys, in_india):
    tables = (
        point_table("AI0", "40001", type="int16", scale=0.1, units="degC", name="=Supply air"),
        point_table("BI0", "hr:1.2", active_text="Run", inactive_text="Stop"),
        point_table("BI1", "@online"),
        point_table("MSI0", "hr:1", states={0: "Off", 4: "#N/A"}),
        point_table("ACC0", "hr:0", type="uint16", scale=0.1, units="kWh"),
        point_table("LAV0", "hr:2", type="uint64", **HIGH_FIRST),
        point_table("LAV1", "hr:0", type="uint16", scale=0.1),
        point_table("CSV0", "hr:6", type="string", length=2),
    )
    slave = holding(213, 4, 0x0010, 0, 0, 1, 0x3D31, 0x2B31)
    async with served(tmp_path, *tables, slave=slave) as rig:
        await until(lambda: all_are(rig, "good")() and rig.bridge.table.get("BI", 1).value)
        points, _ = await checkout(tmp_path)
    assert cells(points, "Wire address", "Raw words", "Value", "Text", "Units") == {
        "AI0": ("hr:0", "0x00D5", 21.3, None, "°C"),
        "BI0": ("hr:1.2", "1", 1, "Run", None),
        "BI1": (None, None, 1, "active", None),
        "MSI0": ("hr:1", "0x0004", 2, "#N/A", None),
        "ACC0": ("hr:0", "0x00D5", 213, "21.3 kWh", "× 0.1 kWh"),
        "LAV0": ("hr:2", "0x0010 0x0000 0x0000 0x0001", 2**52 + 1, str(2**52 + 1), None),
        "LAV1": ("hr:0", "0x00D5", 21.3, None, None),
        "CSV0": ("hr:6", "0x3D31 0x2B31", "=1+1", None, None),
    }
    assert cells(points, "Device", "Name", "PLC", "Station", "Quality")["AI0"] == (
        1234,
        "=Supply air",
        "ahu",
        1,
        "good",
    )
    now = datetime.now(UTC).replace(tzinfo=None) + timedelta(hours=5.5)
    assert all(abs(row["Time (UTC+05:30)"] - now) < timedelta(minutes=1) for row in points)
    assert set(cells(points, "Pass / fail", "Checked by", "Date", "Comments").values()) == {(None,) * 4}
    assert capsys.readouterr().out == f"{tmp_path}/p2p.xlsx: 8 points, 8 good.\n"


async def test_a_value_that_is_not_good_is_left_out_and_explained(tmp_path):
    tables = (
        point_table("AI0", "hr:0", type="float32", **HIGH_FIRST),
        point_table("AI1", "hr:900", type="int16"),
        point_table("AI2", "hr:2", type="int16"),
        point_table("AI3", "hr:3", type="int16"),
        point_table("AV0", "hr:10", type="int16", access="write-only"),
        point_table("AV1", "hr:11", type="int16", access="write-only"),
    )
    slave = holding(0x7FC0, 0, 7, 8)
    slave.holes = {900}
    async with served(tmp_path, *tables, slave=slave) as rig:
        table = rig.bridge.table
        await until(lambda: all(table.get("AI", number).quality != "waiting" for number in range(4)))
        table.get("AI", 2).set_out_of_service(True, source="a test")
        table.get("AI", 2).simulate(99, 16)
        table.get("AV", 1).confirmed(table.get("AV", 1).encode(5))
        before, _ = await checkout(tmp_path)
        slave.stations = set()
        await until(lambda: table.get("AI", 3).quality != "good")
        after, _ = await checkout(tmp_path)
    assert cells(before, "Value", "Raw words", "Quality") == {
        "AI0": (None, "0x7FC0 0x0000", "invalid"),
        "AI1": (None, None, "refused"),
        "AI2": (None, "0x0007", "out-of-service"),
        "AI3": (8, "0x0008", "good"),
        "AV0": (None, None, "unavailable"),
        "AV1": (5, "0x0005", "write-only"),
    }
    assert [row["Object"] for row in before if not row["Remarks"]] == ["AI3"]
    assert "the BMS sees 99" in cells(before, "Remarks")["AI2"][0]
    assert cells(after, "Value", "Raw words", "Quality")["AI3"] == (None, None, "silent")


async def test_a_stale_value_is_left_out_and_called_stale(tmp_path):
    async with bridged(tmp_path, point_table("AI0", "hr:0", type="int16"), slave=holding(8)) as rig:
        await until(all_are(rig, "good"))
        rig.bridge.table.get("AI", 0)._on_poll(Stale("the last reading is too old"))
        (row,) = point_rows(rig.bridge)
    assert (row["quality"], row.get("value"), row["words"], row["in_doubt"]) == ("stale", None, None, True)


async def test_addresses_are_as_typed_and_any_double_leaves_a_file_that_opens(tmp_path):
    tables = (
        point_table("AI0", "40001", type="uint16", count=2),
        point_table("AI5", "hr:0.1-3"),
        point_table("LAV0", "hr:0", type="float64", **HIGH_FIRST),
    )
    async with served(tmp_path, *tables, slave=holding(0x7FEF, 0xFFFF, 0xFFFF, 0xFFFF)) as rig:
        await until(all_are(rig, "good"))
        points, _ = await checkout(tmp_path)
    assert cells(points, "Address", "Wire address", "Value") == {
        "AI0": ("40001", "hr:0", 0x7FEF),
        "AI1": ("hr:1", "hr:1", 0xFFFF),
        "AI5": ("hr:0.1-3", "hr:0.1-3", 7),
        "LAV0": ("hr:0", "hr:0", "1.7976931348623157e+308"),
    }
    sheets = openpyxl.load_workbook(tmp_path / "p2p.xlsx")
    assert [sheet.freeze_panes for sheet in sheets] == ["D2", "A2"]
    assert [sheet.auto_filter.ref for sheet in sheets] == [sheet.dimensions for sheet in sheets]


async def test_a_drive_s_command_is_not_passed_off_as_a_reading(tmp_path):
    drive = plc_table("dv1", "dv1-link", name="fan", port=str(tmp_path / "unplugged"))
    async with bridged(tmp_path, drive, point_table("BV0", "run", plc="fan")) as rig:
        rig.bridge.table.get("BV", 0)._on_poll(Reading((1,)))
        (row,) = point_rows(rig.bridge)
    assert (row["value"], "cannot be read back" in row["remarks"]) == (1, True)


async def test_the_network_is_the_one_that_runs_and_holds_no_password(tmp_path):
    meters = {"name": "M{station}", "station": "3-4", "port": str(tmp_path / "unplugged"), "device_instance": 2000}
    tables = plc_table("modbus", **meters, model="SDM"), point_table("AI0", "hr:0", plc="M4", type="int16")
    async with served(tmp_path, *tables, device="virtual_network = 7", ip="network = 5") as rig:
        await rig.bridge.table.state.keep_setting("location", "Roof", "", 2004)
        (tmp_path / "site.toml").write_text("[an edit that is not finished")
        points, network = await checkout(tmp_path)
    assert cells(points, "Device", "Station", "Value") == {"AI0": (2004, 4, None)}
    parts = {row["Name"] or row["Part"]: [cell for cell in row.values() if cell is not None] for row in network}
    assert parts[f"bacbridge {__version__}"][0] == "Release"
    assert parts["Plant room"][:3] == ["Bridge", "Plant room", 1234]
    assert parts["BACnet/IP"][:3] == ["BACnet/IP", 1234, 5]
    assert parts["ahu"][:8] == ["PLC", "ahu", rig.plc_port, 115200, "8N1", "modbus-rtu", 1, "modbus"]
    assert parts["M4"][:5] == ["Virtual device", "M4", 2004, 7, "0x0007d4"]
    assert parts["M4"][-1].endswith("location: Roof; model: SDM")
    assert PASSWORD not in str(network)


async def test_a_reload_in_the_middle_is_an_error_and_not_a_mixture(tmp_path):
    async with bridged(tmp_path, point_table("AI0", "hr:0", type="int16", count=100)) as rig:
        items = answer(rig.bridge, {})
        while "points" not in await anext(items):
            pass
        await rig.bridge.reload(rig.site(point_table("AI0", "hr:200", type="int16", count=100)))
        with pytest.raises(DeviceError, match="was reloaded"):
            await anext(items)


async def test_no_list_of_the_site_is_replaced_whether_it_runs_or_is_only_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["object", "address", "type"])
    book.active.append(["AI0", "hr:0", "int16"])
    for name in ("running.xlsx", "edited.xlsx"):
        book.save(tmp_path / name)
    (tmp_path / "link.xlsx").symlink_to("running.xlsx")
    async with served(tmp_path, points="running.xlsx", device='state_file = "state.xlsx"'):
        site = tmp_path / "site.toml"
        site.write_text(site.read_text().replace("running", "edited"))
        for name in ("running.xlsx", "edited.xlsx", "link.xlsx", "state.xlsx"):
            with pytest.raises(BadInput, match="one of the site's own files"):
                await checkout(tmp_path, name)


def test_with_no_bridge_it_says_so_and_writes_nothing(tmp_path):
    (tmp_path / "site.toml").touch()
    with pytest.raises(DeviceError, match="not running"):
        invoke("checkout", tmp_path / "site.toml", "--output", tmp_path / "p2p.xlsx")
    with pytest.raises(BadInput, match="--output"):
        invoke("checkout", tmp_path / "site.toml", "--output", tmp_path / "absent/p2p.xlsx")
    assert os.listdir(tmp_path) == ["site.toml"]


def test_a_trunk_a_lettered_station_and_a_server_have_their_rows():
    site = site_of(
        plc_table("panasonic-fp", "mewtocol", station="EE"),
        toml_table("modbus_server", port="tcp://127.0.0.1:5020", plc="ahu"),
    )
    link = SimpleNamespace(
        settings=SimpleNamespace(max_master=9, max_info_frames=2), status=lambda: LinkStatus("", baud=9600)
    )
    view = SimpleNamespace(site=site, link=link, table=SimpleNamespace(state=StateFile(None)))
    parts = {row["part"]: row for row in network_rows(view)}
    trunk = parts["MS/TP trunk"]
    assert (trunk["mac"], trunk["baud"], trunk["details"]) == (
        3,
        9600,
        "role: master; max_master: 9; max_info_frames: 2",
    )
    assert (parts["PLC"]["station"], parts["Modbus server"]["port"]) == ("EE", "tcp://127.0.0.1:5020")
