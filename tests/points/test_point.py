import asyncio
import logging
from dataclasses import replace

import pytest

from bacbridge.errors import DoesNotFit, NoReply, NotWritable, Refused
from bacbridge.points.quality import Quality
from bacbridge.points.state import StateFile
from bacbridge.status.points import row
from tests.support.clock import on_fake_clock
from tests.support.plc.wire import Rig
from tests.support.point_target import D0, Plant, commandable, polled
from tests.support.sites import plc_table, point_table, site_of


@on_fake_clock
async def test_a_point_keeps_its_last_value_and_says_how_far_to_trust_it(tmp_path):
    plant = Plant(tmp_path)
    assert plant.point.quality is Quality.WAITING
    await asyncio.sleep(3)
    await plant.away_and_back()
    for code in (2, 4):
        plant.slave.refuse = lambda request, code=code: code
        await asyncio.sleep(5)
    qualities = [Quality.GOOD, Quality.SILENT, Quality.GOOD, Quality.REFUSED, Quality.UNAVAILABLE]
    assert plant.changes == [(D0, quality) for quality in qualities]


@on_fake_clock
async def test_not_a_number_is_a_fault(tmp_path):
    plant = Plant(tmp_path, type="float32")
    for high in (0x41AC, 0x7FC0):
        plant.slave.words |= {D0: 0, D0 + 1: high}
        await asyncio.sleep(2)
    assert plant.changes == [(21.5, Quality.GOOD), (21.5, Quality.INVALID)]


@on_fake_clock
async def test_a_write_shows_at_once_as_the_plc_holds_it_and_is_logged(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    plant = Plant(tmp_path)
    await asyncio.sleep(0.5)
    await plant.write(20.6)
    assert (plant.slave.words, plant.point.value) == ({D0: 21}, 21)
    assert caplog.messages == ["write by a test: AV0 (ahu D0) = 20.6"]


@pytest.mark.parametrize(
    ("keys", "value", "error"),
    [({"access": "read-only"}, 1, NotWritable), ({}, 40000, DoesNotFit), ({}, None, DoesNotFit), ({}, 7, Refused)],
)
@on_fake_clock
async def test_a_failed_write_changes_nothing_and_is_logged(tmp_path, caplog, keys, value, error):
    plant = Plant(tmp_path, **keys)
    plant.slave.refuse = lambda request: request[1] == 6 and 3
    await asyncio.sleep(0.5)
    with pytest.raises(error):
        await plant.write(value)
    assert (plant.slave.words, plant.point.value) == ({}, D0)
    assert "failed" in caplog.text


@on_fake_clock
async def test_out_of_service_cuts_the_point_off_from_the_plc(tmp_path):
    plant = Plant(tmp_path, access="read-only")
    await asyncio.sleep(0.5)
    plant.point.set_out_of_service(True, source="a test")
    await plant.write(5)
    plant.slave.words[D0] = 9
    await asyncio.sleep(3)
    assert (plant.point.value, plant.slave.writes()) == (5, [])
    plant.point.set_out_of_service(False, source="a test")
    assert (plant.point.value, plant.point.quality) == (9, Quality.GOOD)


@on_fake_clock
async def test_a_value_made_up_while_out_of_service_does_not_outlive_it(tmp_path):
    plant = Plant(tmp_path)
    await asyncio.sleep(0.5)
    plant.slave.stations = set()
    plant.point.set_out_of_service(True, source="a test")
    await plant.write(5)
    await asyncio.sleep(5)
    plant.point.set_out_of_service(False, source="a test")
    assert (plant.point.value, plant.point.quality) == (D0, Quality.SILENT)
    with pytest.raises(NoReply):
        await plant.write(6)


@on_fake_clock
async def test_a_reload_keeps_the_points_that_have_not_changed(tmp_path):
    plant = Plant(tmp_path)
    await asyncio.sleep(0.5)

    def reload(address):
        plant.table.load(site_of(plc_table(), point_table("AV0", address, type="int16")).points, targets)
        return plant.table.get("AV", 0)

    targets = {"ahu": plant.rig.station}
    assert reload("D0") is plant.point
    moved = reload("D1")
    assert moved.quality is Quality.WAITING
    await asyncio.sleep(0.5)
    assert moved.value == D0 + 1


@pytest.mark.parametrize(
    ("keys", "word", "quality", "cause"),
    [
        ({"invalid": [0x8000]}, 0x8000, Quality.NO_READING, "0x8000"),
        ({"type": "bcd16"}, 0x12A4, Quality.INVALID, "0x12A4"),
        ({"object": "MSI0", "states": {0: "Off", 1: "On"}}, 5, Quality.UNKNOWN_STATE, "holds 5"),
    ],
)
@on_fake_clock
async def test_what_cannot_be_decoded_is_a_fault_with_its_cause(tmp_path, keys, word, quality, cause):
    plant = Plant(tmp_path, **keys)
    plant.slave.words[D0] = 1
    await asyncio.sleep(2)
    good, plant.slave.words[D0] = plant.point.value, word
    await asyncio.sleep(2)
    assert (plant.changes, plant.point.words) == ([(good, Quality.GOOD), (good, quality)], (word,))
    assert cause in plant.point.fault


@on_fake_clock
async def test_text_is_empty_until_it_is_read(tmp_path):
    plant = Plant(tmp_path, object="CSV0", type="string", length=2)
    plant.slave.words |= {D0: 0x4148, D0 + 1: 0x5500}
    assert plant.point.value == ""
    await asyncio.sleep(2)
    assert plant.point.value == "AHU"


@on_fake_clock
async def test_a_write_reads_the_scale_afresh(tmp_path):
    plant = Plant(tmp_path, scale_address="D1", poll=3600)
    plant.slave.words |= {D0: 5, D0 + 1: 2}
    await asyncio.sleep(2)
    assert plant.point.value == 500
    plant.slave.words[D0 + 1] = 0xFFFF
    await plant.write(21.5)
    assert plant.point.value == 21.5
    await asyncio.sleep(0.5)
    assert (plant.slave.words[D0], [value for value, _ in plant.changes]) == (215, [500, 0.5, 21.5])
    plant.slave.words[D0 + 1] = 0x8000
    with pytest.raises(Refused, match="scale register"):
        await plant.write(1)
    assert plant.written() == [215]


@on_fake_clock
async def test_a_write_address_is_written_and_never_read(tmp_path):
    plant = await commandable(tmp_path, write_address="D100")
    plant.slave.refuse = lambda request: request[1:4] == bytes.fromhex("03 1064") and 2
    await plant.write(7)
    assert (plant.slave.words, plant.point.value) == ({D0 + 100: 7}, D0)
    plant.slave.words = {D0: 7}  # the valve has not moved yet, but the PLC has lost its command
    await plant.away_and_back()
    assert plant.slave.words[D0 + 100] == 7


@on_fake_clock
async def test_a_write_only_point_shows_what_was_last_written(tmp_path):
    plant = await polled(tmp_path, address="D100", access="write-only")
    await plant.write(20.6)
    await plant.away_and_back()
    assert plant.changes == [(0, Quality.UNAVAILABLE), (21, Quality.GOOD), (21, Quality.SILENT), (21, Quality.GOOD)]
    assert [request[1] for request in plant.slave.requests if request[2:4] == b"\x10\x64"] == [6]
    plant.load([replace(plant.point.spec, name="Renamed")])
    assert (plant.point.value, plant.point.quality) == (21, Quality.GOOD)
    plant.slave.spoil = lambda request, reply: b"" if request[1] == 6 else reply
    with pytest.raises(NoReply):
        await plant.write(5)
    await asyncio.sleep(8)
    assert (plant.point.quality, "not confirmed" in plant.point.fault) == (Quality.UNAVAILABLE, True)


@on_fake_clock
async def test_a_write_only_output_is_restored_unread(tmp_path):
    keys = {"object": "AO0", "address": "D100", "access": "write-only"}
    plant = await commandable(tmp_path, **keys)
    await plant.write(42, 8)
    plant = await commandable(tmp_path, plant, **keys)
    assert (plant.written(), plant.point.value, plant.point.quality) == ([42], 42, Quality.GOOD)
    await plant.away_and_back()
    assert plant.written() == [42, 42]


@on_fake_clock
async def test_refresh_repeats_the_last_confirmed_write_quietly_while_the_plc_is_online(tmp_path, caplog):
    plant = await polled(tmp_path, refresh=1)
    assert plant.written() == []
    await plant.write(7)
    caplog.set_level(logging.INFO, "bacbridge.points")
    await asyncio.sleep(3.8)
    assert (plant.written(), caplog.messages) == ([7] * 4, [])
    plant.slave.refuse = lambda request: request[1:6] == bytes.fromhex("06 1000 0008") and 3
    with pytest.raises(Refused):
        await plant.write(8)
    await plant.away()
    plant.slave.requests.clear()
    await asyncio.sleep(10)
    assert plant.written() == []
    plant.load([replace(plant.point.spec, name="Renamed")])
    await plant.back()
    assert set(plant.written()) == {7}
    plant.load([])
    await asyncio.sleep(0.5)
    plant.slave.requests.clear()
    await asyncio.sleep(5)
    assert plant.slave.requests == []


@on_fake_clock
async def test_virtual_devices_keep_their_points_and_commands_apart(tmp_path):
    plant = await commandable(
        tmp_path, more=point_table("AV1", "D1", type="int16", access="commandable", relinquish_default=0)
    )
    own, other = plant.site.points
    specs = [replace(other, instance=0, device=1005), own]
    plant.load(specs)
    assert await plant.write_all(1, 2) is None
    assert [point.spec for point in plant.table] == specs[::-1]
    assert list(plant.table.of_device(1005)) == [plant.table.get("AV", 0, 1005)]
    assert [StateFile(plant.table.state.path).commands(spec)[15] for spec in specs] == [2, 1]


@on_fake_clock
async def test_a_plc_is_followed_online_and_offline_through_reloads(tmp_path):
    plant, told = Plant(tmp_path), []
    stop = plant.table.watch_ready("ahu", told.append)
    await asyncio.sleep(2)
    plant.load(plant.site.points)
    await plant.away()
    assert told == [False, True, False]
    plant.rig = Rig(plant.site.plcs[0])
    plant.slave = plant.rig.slave
    plant.load(plant.site.points)
    await asyncio.sleep(2)
    stop()
    await plant.away()
    assert told == [False, True, False, True]


@pytest.mark.parametrize(
    ("keys", "words", "value", "text"),
    [
        ({"object": "CSV0", "type": "string", "length": 1}, [0x4148], "AH", "AH"),
        ({"object": "MSI0", "states": {0: "Off", 4: "Cool"}}, [4], 2, "Cool"),
        ({"object": "BI0", "on_value": 4, "off_value": 1}, [4], 1, "active"),
        ({"object": "ACC0", "type": "uint32", "scale": 0.1, "units": "kWh"}, [1, 0x100], 2**24 + 1, "1677721.7 kWh"),
        ({"object": "LAV0", "type": "uint64"}, [1, 0, 0, 0x100], 2**56 + 1, str(2**56 + 1)),
        ({"invalid": [7]}, [7], None, None),
    ],
)
@on_fake_clock
async def test_every_kind_of_value_reaches_the_status_page_whole(tmp_path, keys, words, value, text):
    plant = Plant(tmp_path, **keys)
    plant.slave.words |= dict(enumerate(words, D0))
    await asyncio.sleep(2)
    assert (row(plant.point)["value"], row(plant.point)["text"]) == (value, text)
