"""SubscribeCOVProperty, and subscriptions across a restart."""

import asyncio
import json
import time

import pytest
from bacpypes3.basetypes import COVSubscription
from bacpypes3.constructeddata import ListOf
from bacpypes3.pdu import PDUData
from bacpypes3.primitivedata import TagList

from tests.support.bacnet.device import AV1, AV3, AV999, BV1, POINTS, US, Device, real, tight
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

ACK, NO_FLAGS = "201c", "096f 2e 820400 2f"


def watch(device, subject=AV1, what="0955", terms="2900 393c", increment=None):
    tail = "" if increment is None else f"5c{real(increment)[2:]}"
    return device.ask(f"1c 0907 1c{subject} {terms} 4e {what} 4f {tail}")


async def told(device, seconds=1.0):
    """The list of values of each notification in that time."""
    await asyncio.sleep(seconds)
    return [apdu.hex().partition("4e09")[2][:-2] for apdu in device.link.take()]


def value(number):
    return tight(f"55 2e {real(number)} 2f {NO_FLAGS}")


@on_fake_clock
async def test_a_property_s_subscriber_has_its_own_increment_or_the_object_s(tmp_path):
    device = await Device.polled(tmp_path)
    assert (watch(device, increment=2), await told(device)) == (ACK, [value(21.5)])
    (entry,) = ListOf(COVSubscription).decode(TagList.decode(PDUData(bytes.fromhex(device.read(US, 152)))))
    assert entry.covIncrement == 2
    for held, expected in (23.0, []), (23.5, [value(23.5)]):
        device.hold(0, held)
        assert await told(device) == expected
    assert (watch(device), await told(device)) == (ACK, [value(23.5)])
    for held, expected in (23.75, []), (24.0, [value(24)]):
        device.hold(0, held)
        assert await told(device) == expected
    assert (device.ask(f"05 0907 1c{AV1}"), len(device.app.subscriptions)) == ("2005", 1)
    assert (watch(device, terms=""), len(device.app.subscriptions)) == (ACK, 0)


@on_fake_clock
async def test_other_properties_are_told_when_they_or_the_flags_change(tmp_path):
    device = await Device.polled(tmp_path)
    await device.write(AV3, real(5), tail="4901")
    assert [watch(device, AV3, "0957 1908"), watch(device, AV1, "096f")] == [ACK, ACK]
    assert await told(device) == [tight(f"57 1908 2e 00 2f {NO_FLAGS}"), tight(NO_FLAGS)[2:]]
    device.hold(0, 30.0)
    await device.write(AV3, real(7), tail="4909")
    assert await told(device) == []
    await device.write(AV3, real(6), tail="4908")
    await device.write(AV1, "11", 81)
    assert await told(device) == [tight(f"57 1908 2e {real(6)} 2f {NO_FLAGS}"), "6f2e8204102f"]
    device.reload([POINTS[0], POINTS[2].replace("commandable", "read-write").replace("relinquish_default", "min")])
    assert len(device.app.subscriptions) == 1


@pytest.mark.parametrize(
    ("arguments", "reply"),
    [
        ((AV999,), "501c9101911f"),
        ((US, "0970"), "501c9101912d"),
        ((BV1, "0975"), "501c91029120"),
        ((AV1, "0955 1901"), "501c91029132"),
        ((AV3, "0957 1911"), "501c9102912a"),
        ((AV1, "0a0173"), "501c9102912c"),
        ((AV1, "0955", "2900", -1), "6006"),
        ((AV1, "0955", "2900", float("nan")), "6006"),
        ((AV1, ""), "6005"),
    ],
)
@on_fake_clock
async def test_what_cannot_be_watched_is_refused(tmp_path, arguments, reply):
    device = Device(tmp_path)
    assert (watch(device, *arguments), len(device.app.subscriptions)) == (reply, 0)


@on_fake_clock
async def test_renewals_are_not_written_and_after_a_crash_the_first_poll_is_told(tmp_path):
    device, file = await Device.polled(tmp_path), tmp_path / "state.json"
    device.feed(f"010c 0005 01 0a 000301 05 0907 1c{AV1} 2900 393c", source=9)
    watch(device, increment=2)
    await asyncio.sleep(15)
    saved = file.read_bytes()
    file.unlink()
    for lifetime in "3c", "3b", "3c", "3a":
        device.feed(f"010c 0005 01 0a 000301 05 0907 1c{AV1} 2900 39{lifetime}", source=9)
        watch(device, increment=2)
        await asyncio.sleep(30)
    assert not file.exists()
    (tmp_path / "crashed").mkdir()
    (tmp_path / "crashed/state.json").write_bytes(saved)
    again = Device(tmp_path / "crashed")
    await asyncio.sleep(1)
    assert [(to, npdu.hex().endswith(value(21.5) + "4f")) for to, npdu in again.link.sent] == [(9, True), (0, True)]
    assert again.link.sent[0][1].startswith(bytes.fromhex("0120 0005 01 0a ff"))
    await asyncio.sleep(58)
    assert len(again.app.subscriptions) == 2
    await asyncio.sleep(15)
    assert len(Device(tmp_path / "crashed").app.subscriptions) == 0


@on_fake_clock
async def test_after_a_restart_a_write_only_point_s_fault_is_told_though_the_plc_never_answers(tmp_path):
    points = [point_table("AV1", "D0", access="write-only")]
    device = await Device.polled(tmp_path, points)
    await device.write(AV1, real(5))
    assert (watch(device), await told(device)) == (ACK, [value(5)])
    await device.stop()
    again = Device(tmp_path, points)
    again.plc.stations = set()
    assert await told(again, 10) == [tight(f"55 2e {real(0)} 2f 096f 2e 820440 2f")]


@pytest.mark.parametrize(("down", "left"), [(0, [10, 0]), (7, [3, 0]), (11, [0]), (-(10**6), [60, 0])])
@on_fake_clock
async def test_after_a_stop_a_subscription_has_the_time_that_is_left(tmp_path, monkeypatch, down, left):
    device = await Device.polled(tmp_path)
    watch(device)
    watch(device, AV3, terms="2901")
    await asyncio.sleep(50)
    monkeypatch.setattr(time, "time", lambda: 2e9)
    await device.stop()
    monkeypatch.setattr(time, "time", lambda: 2e9 + down)
    listed = ListOf(COVSubscription).decode(TagList.decode(PDUData(bytes.fromhex(Device(tmp_path).read(US, 152)))))
    assert [entry.timeRemaining for entry in listed] == left


@pytest.mark.parametrize(("start", "kept"), [("00", 0), ("01", 1)])
@on_fake_clock
async def test_a_cold_start_drops_subscriptions(tmp_path, start, kept):
    device = Device(tmp_path)
    watch(device, terms="2900")
    await asyncio.sleep(15)
    assert device.ask(f"14 09{start}") == "2014"
    await device.stop()
    assert len(Device(tmp_path).app.subscriptions) == kept


@on_fake_clock
async def test_a_stored_subscription_that_is_damaged_or_has_no_object_is_dropped_alone(tmp_path, caplog):
    device = Device(tmp_path)
    watch(device, terms="2900")
    watch(device, AV3, terms="2900")
    await device.stop()
    (row, _) = rows = json.loads(json.dumps(device.table.state.subscriptions()))
    device.table.state.keep_subscriptions([7, [["MS/TP", -1, "", False], *row[1:]], row, *rows])
    await device.table.state.save()
    assert (len(Device(tmp_path, POINTS[:2]).app.subscriptions), caplog.text.count("is damaged")) == (1, 2)


@pytest.mark.parametrize("terms", ["2900", "2900 3900"])
@on_fake_clock
async def test_a_property_can_be_watched_with_no_end(tmp_path, terms):
    device = Device(tmp_path)
    assert watch(device, terms=terms) == ACK
    assert [each.remaining(0) for each in device.app.subscriptions] == [0]
