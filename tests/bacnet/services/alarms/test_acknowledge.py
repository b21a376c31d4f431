import asyncio
import logging
import random
from dataclasses import replace

import pytest

from bacbridge.bacnet.encoding import time_stamps
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.services.alarms.parameters import decode_acknowledgement, decode_last_received
from bacbridge.store import saver
from tests.support.bacnet.device import AV1, AV2, AV999, US, Client, Device, oid, site_with
from tests.support.bacnet.front_end import (
    FAULT,
    HIGH_LIMIT,
    LOW_LIMIT,
    NOON,
    NORMAL,
    OFFNORMAL,
    acknowledgement,
    event_page,
    read,
    stamp,
)
from tests.support.bacnet.recipients import DESK, OTHER_DESK, Desk, Plant
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import Rig
from tests.support.sites import plc_table, point_table

POINTS = point_table("AV1", "D0", high_limit=80, low_limit=0), point_table("AV2", "D2")
ACKED, UNACKED = "8205e0", "820560"
DONE, INVALID_TIME_STAMP, INVALID_EVENT_STATE = "2000", "50009105910e", "500091059149"
UNUSED = "2ea4ffffffffb4ffffffff2f"


async def hot(folder, **trunk):
    """The device, and the stamp of its alarm."""
    device = await Device.polled(folder, POINTS, **trunk)
    device.hold(0, 90)
    await asyncio.sleep(1)
    return device, stamp(device, "AV1", 1)


def changed(event_stamp, at, octet):
    return f"{event_stamp[: 2 * at]}{octet:02x}{event_stamp[2 * at + 2 :]}"


@pytest.mark.parametrize(("mac", "state"), [(3, HIGH_LIMIT), (3, OFFNORMAL), (247, HIGH_LIMIT)])
@on_fake_clock
async def test_an_alarm_is_acknowledged_by_its_stamp_however_often(tmp_path, mac, state):
    device, when = await hot(tmp_path, mac=mac)
    assert read(device, "AV1", "acked-transitions") == UNACKED
    for _ in range(2):
        assert await device.ask_and_wait(acknowledgement(AV1, state, when)) == DONE
        assert read(device, "AV1", "acked-transitions") == ACKED


@pytest.mark.parametrize(("mac", "disk", "waited"), [(3, 0.4, 0.8), (3, 5, 2), (247, 0.4, 0.15)])
@on_fake_clock
async def test_the_answer_waits_for_a_slow_disk_as_long_as_its_client_can(tmp_path, monkeypatch, mac, disk, waited):
    async def slowly(function, *arguments):
        await asyncio.sleep(disk)
        return function(*arguments)

    device, when = await hot(tmp_path, mac=mac)
    monkeypatch.setattr(saver, "on_thread", slowly)  # a save is a write and a rename
    began = now()
    assert await device.ask_and_wait(acknowledgement(AV1, HIGH_LIMIT, when)) == DONE
    assert now() - began == pytest.approx(waited)


@on_fake_clock
async def test_what_is_not_the_event_is_refused_and_changes_nothing(tmp_path):
    device, when = await hot(tmp_path)
    octets = bytes.fromhex(when)
    for subject, state, event_stamp, error in (
        (AV999, HIGH_LIMIT, when, "50009101911f"),
        (AV2, HIGH_LIMIT, when, "50009101914a"),
        (US, HIGH_LIMIT, when, "50009101914a"),
        ("03c00001", HIGH_LIMIT, when, "50009101914a"),  # the Notification Class
        (AV1, LOW_LIMIT, when, INVALID_EVENT_STATE),
        (AV1, 99, when, INVALID_EVENT_STATE),
        (AV1, FAULT, when, INVALID_TIME_STAMP),
        (AV1, NORMAL, UNUSED, INVALID_TIME_STAMP),
        (AV1, HIGH_LIMIT, changed(when, 3, octets[3] % 12 + 1), INVALID_TIME_STAMP),  # the month
        (AV1, HIGH_LIMIT, changed(when, 9, (octets[9] + 1) % 60), INVALID_TIME_STAMP),  # the second
        (AV1, HIGH_LIMIT, changed(when, 10, (octets[10] + 1) % 100), INVALID_TIME_STAMP),  # the hundredths
        (AV1, HIGH_LIMIT, changed(when, 10, 255), INVALID_TIME_STAMP),
        (AV1, HIGH_LIMIT, f"0c{when[14:22]}", INVALID_TIME_STAMP),  # a Time
        (AV1, HIGH_LIMIT, "1901", INVALID_TIME_STAMP),  # a sequence number
    ):
        assert await device.ask_and_wait(acknowledgement(subject, state, event_stamp)) == error, event_stamp
    assert read(device, "AV1", "acked-transitions") == UNACKED


@on_fake_clock
async def test_both_recipients_hear_that_a_binary_alarm_is_acknowledged():
    plant = Plant(DESK, OTHER_DESK)
    desks = Desk(plant.ip, DESK), Desk(plant.ip, OTHER_DESK)
    site = replace(plant.site, points=site_with([point_table("BI1", "M0", alarm_value="inactive")]).points)
    plant.devices._table.load(site.points, {"ahu": Rig(site.plcs[0]).station})
    plant.reload(site)
    await asyncio.sleep(2)
    when = time_stamps.encode(plant.devices.own.database.listed_alarms()[0].stamps[0]).hex()
    assert await plant.ask(acknowledgement(oid("BI1"), OFFNORMAL, when)) == DONE
    await asyncio.sleep(1)
    for desk in desks:
        assert desk.texts == ["BI1: offnormal, inactive", "Acknowledged by abc"]
        assert desk.heard[-1].npdu.payload.hex().endswith("8902b902")  # notify type 2, and the state


@on_fake_clock
async def test_the_weekday_and_the_time_of_acknowledgement_may_be_anything(tmp_path):
    device, when = await hot(tmp_path)
    for weekday, at in (0, "0c0c000000"), (255, "1a1234"), (3, UNUSED):
        assert await device.ask_and_wait(acknowledgement(AV1, HIGH_LIMIT, changed(when, 5, weekday), at=at)) == DONE


@pytest.mark.parametrize(
    ("content", "operator"),
    [
        (b"\x00" + "Zoë".encode(), "Zoë"),
        (b"\x03" + "Zoë".encode("utf-32-be"), "Zoë"),
        (b"\x04" + "Zoë".encode("utf-16-be"), "Zoë"),
        (b"\x05Zo\xeb", "Zoë"),
        (b"\x00Zo\xeb", "Zo\ufffd"),
        (b"\x02Zo", "Zo"),
        (b"\x00", ""),
        (b"\x00a\nb\x1b", r"a\nb\x1b"),
        (b"\x00" + b"x" * 400, "x" * 400),
    ],
)
def test_the_operator_may_be_in_any_character_set(content, operator):
    request = acknowledgement(AV1, HIGH_LIMIT, NOON, content.hex())
    assert decode_acknowledgement(bytes.fromhex(request)[1:]).operator == operator


@on_fake_clock
async def test_only_a_writer_acknowledges_and_anyone_lists(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    device, when = await hot(tmp_path)
    device.app.ports["MS/TP"].may_write = lambda peer: peer.station == b"\x01"
    assert await device.ask_and_wait(acknowledgement(AV1, HIGH_LIMIT, when), source=2) == "50009105911d"
    assert (read(device, "AV1", "acked-transitions"), event_page(device, source=2)) == (UNACKED, ([AV1], False))
    assert await device.ask_and_wait(acknowledgement(AV1, HIGH_LIMIT, when), source=1) == DONE
    assert "abc" in caplog.text


@on_fake_clock
async def test_a_virtual_device_lists_and_acknowledges_only_its_own(tmp_path):
    device = Device(tmp_path)
    meter = plc_table(name="meter", station=2, device_instance=2001)
    points = point_table("AV2", "D2", plc="ahu"), meter, point_table("AV1", "D0", plc="meter", high_limit=20)
    site = site_with(points, "virtual_network = 7")
    device.table.load(site.points, {"ahu": device.rig.station, "meter": device.rig.station})
    device.devices.load(site)
    virtual = Client(device.devices, device.devices.virtual[2001])
    await asyncio.sleep(2)
    assert (event_page(device), event_page(virtual)) == (([], False), ([oid("AV1")], False))
    request = acknowledgement(AV1, HIGH_LIMIT, stamp(virtual, "AV1", 1))
    assert (await device.ask_and_wait(request), await virtual.ask_and_wait(request)) == ("50009101911f", DONE)


@on_fake_clock
async def test_a_request_that_is_cut_short_or_runs_on_is_rejected(tmp_path):
    device, when = await hot(tmp_path)
    whole = bytes.fromhex(acknowledgement(AV1, HIGH_LIMIT, when))
    assert {device.ask(whole[:end].hex())[:2] for end in range(1, len(whole))} == {"60"}
    assert device.ask(f"{whole.hex()} 6901") == "6007"
    assert read(device, "AV1", "acked-transitions") == UNACKED


@pytest.mark.parametrize(
    ("decode", "valid"),
    [
        (decode_acknowledgement, acknowledgement(AV1, HIGH_LIMIT, NOON)[2:]),
        (decode_acknowledgement, acknowledgement(AV1, FAULT, "0c0c000000", at="1901")[2:]),
        (decode_last_received, f"0c{AV1}"),
    ],
)
def test_damaged_parameters_are_decoded_or_rejected(decode, valid):
    chance = random.Random(1)
    outcomes = set()
    for _ in range(3000):
        octets = bytearray.fromhex(valid)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(octets) + 1)
            octets[at : at + chance.randint(0, 2)] = chance.randbytes(chance.randint(0, 2))
        try:
            decode(bytes(octets))
        except Reject:
            outcomes.add("rejected")
        else:
            outcomes.add("decoded")
    assert outcomes == {"decoded", "rejected"}
