import socket

import pytest

from bacbridge.points.writes import write_value
from bacbridge.sim.outlets import free_port
from bacbridge.values.objects import OBJECT_TYPES
from tests.support.plc.wire import Slave
from tests.support.sites import plc_table, point_table
from tests.support.status.site import all_are, bridged
from tests.support.waiting import until

STATES = {"0": "Off", "4": "Cool down"}
HIGH = {"word_order": "high-first"}
WORDS = {100: 0xFFFF, 101: 0xFFFF, 102: 0xFFFF, 103: 0xFFFE, 110: 0x4120, 111: 0x4200, 120: 0x4366, 121: 0x199A}
POINTS = {  # object: address, keys, value and text
    "AI1": ("hr:215", {"type": "int16", "scale": 0.1, "units": "°C"}, 21.5, "21.5 °C"),
    "AO1": ("hr:5", {"type": "uint16", "relinquish_default": 5}, 5, "5"),
    "AV1": ("hr:120", {"type": "float32", **HIGH}, 230.1, "230.1"),
    "BI1": ("hr:6.1", {"active_text": "Alarm"}, 1, "Alarm"),
    "BO1": ("coil:1", {"relinquish_default": 0}, 0, "inactive"),
    "BV1": ("hr:7", {"on_value": 7, "off_value": 0}, 1, "active"),
    "MSI1": ("hr:4", {"states": STATES}, 2, "Cool down"),
    "MSO1": ("hr:0", {"states": STATES, "relinquish_default": "Off"}, 1, "Off"),
    "MSV1": ("hr:8.1-3", {"states": STATES}, 2, "Cool down"),
    "ACC1": ("hr:100", {"type": "uint32", "scale": 0.001, "units": "kWh"}, 2**32 - 1, "4294967.295 kWh"),
    "CSV1": ("hr:110", {"length": 2}, "A B", "A B"),
    "LAV1": ("hr:100", {"type": "uint64", "access": "read-only", **HIGH}, 2**64 - 2, "18446744073709551614"),
}


def slave():
    slave = Slave()
    slave.words = dict(WORDS)
    return slave


async def test_every_object_type(tmp_path):
    assert {name[:-1] for name in POINTS} == OBJECT_TYPES.keys()
    tables = [point_table(name, address, **keys) for name, (address, keys, _, _) in POINTS.items()]
    async with bridged(tmp_path, *tables, slave=slave()) as rig:
        await until(all_are(rig, "good"))
        await rig.bridge._status._recent.sample()
        for row in (await rig.json("/api/points"))["points"]:
            point = await rig.json("/api/point", object=row["object"].lower())
            for shown in (row, point, *point["recent"]):
                assert (shown["value"], shown["text"]) == POINTS[row["object"]][2:]
            assert len(point["recent"]) >= 2 and point["better_order"] is None
            assert (point["priority_array"] is not None) == (row["object"] in ("AO1", "BO1", "MSO1"))
        assert (await rig.json("/api/point", object="LAV1"))["raw"] == "18446744073709551614"


async def test_words_settings_and_commands(tmp_path):
    keys = {"type": "int32", "scale": 0.5, "offset": -1, "access": "commandable", "relinquish_default": 3, **HIGH}
    async with bridged(tmp_path, point_table("AV1", "40011", count=2, **keys)) as rig:
        await write_value(rig.bridge.table.get("AV", 1), 20, 8, source="a test")
        await write_value(rig.bridge.table.get("AV", 1), 7.5, 16, source="a test")
        await until(all_are(rig, "good"))
        point = await rig.json("/api/point", object="AV1")
        expected = {"typed_address": "40011", "wire_address": "hr:10", "words": [0, 42], "raw": "42", "priority": 8}
        expected |= keys | {"relinquish_default": {"value": 3, "text": "3.0"}, "byte_order": "high-first"}
        assert {key: point[key] for key in expected} == expected
        assert [slot["value"] for slot in point["priority_array"]] == [*[None] * 7, 20, *[None] * 7, 7.5]
        assert (await rig.json("/api/point", object="AV2"))["typed_address"] == "40011 (point 2 of 2)"
        assert (await rig.json("/api/points", search="40011"))["total"] == 2


async def test_no_reading_and_an_unknown_state_show_their_words_and_no_value(tmp_path):
    tables = point_table("AI1", "hr:9", type="uint16", invalid=[9]), point_table("MSI1", "hr:3", states=STATES)
    async with bridged(tmp_path, *tables) as rig:
        await until(lambda: [point.quality for point in rig.bridge.table] == ["no-reading", "unknown-state"])
        for name, quality, word in (("AI1", "no-reading", 9), ("MSI1", "unknown-state", 3)):
            point = await rig.json("/api/point", object=name)
            assert (point["value"], point["recent"][-1]["text"], point["words"]) == (None, None, [word])
            assert (await rig.json("/api/points", quality=quality))["total"] == 1


@pytest.fixture
def looking_always(monkeypatch):
    monkeypatch.setattr("bacbridge.status.hints.LOOK_EVERY", 0)


async def test_a_wrong_word_order_is_hinted_until_it_is_mended(tmp_path, looking_always):
    right = point_table("AI2", "hr:120", type="float32", **HIGH)
    wrong = point_table("AI1", "hr:120", type="float32", word_order="low-first", units="V")
    async with bridged(tmp_path, wrong, right, slave=slave()) as rig:
        await until(all_are(rig, "good"))
        point = await rig.json("/api/point", object="AI1")
        assert (point["quality"], point["better_text"]) == ("good", "230.1 V")
        assert point["better_order"] == {"word_order": "high-first", "byte_order": "high-first"}

        rig.slave.words[121] = 0x4100  # by chance, it now reads as a believable 8.02
        await until(lambda: rig.bridge.table.get("AI", 1).value > 8)
        assert [row["object"] for row in (await rig.json("/api/points", misordered=1))["points"]] == ["AI1"]
        status = await rig.json("/api/status")
        assert status["misordered"] == status["plcs"][0]["misordered"] == 1

        await rig.bridge.reload(rig.site(wrong.replace("low-first", "high-first"), right))
        assert (await rig.json("/api/status"))["misordered"] == 0


async def test_virtual_devices_repeat_their_objects_and_the_networks_are_shown(tmp_path):
    bbmd = f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    keys = {"device": "virtual_network = 77", "ip": f'bbmd = "{bbmd}"', "device_instance": 501}
    async with bridged(tmp_path, **keys) as rig:
        rig.slave.stations = {1, 2}
        line = {"port": rig.plc_port, "format": "8N1", "baud": 115200}
        second = plc_table("modbus", name="two", station=2, device_instance=502, **line)
        points = [point_table("AI1", f"hr:{at}", plc=plc, type="uint16") for at, plc in ((11, "ahu"), (22, "two"))]
        await rig.bridge.reload(rig.site(second, *points))
        await until(all_are(rig, "good"))
        rows = (await rig.json("/api/points"))["points"]
        assert [(row["object"], row["device"]) for row in rows] == [("AI1", 501), ("AI1", 502)]
        assert [(await rig.json("/api/point", object="AI1", device=n))["value"] for n in (501, 502)] == [11, 22]
        assert (await rig.get("/api/point", object="AI1")).status == 404
        status = await rig.json("/api/status")
        assert [plc["device"] for plc in status["plcs"]] == [501, 502]
        assert (status["network"]["virtual_network"], status["network"]["bbmd"]) == (77, bbmd)
        assert b"\nbacbridge_bbmd_registered 0.0\n" in (await rig.get("/metrics")).body
