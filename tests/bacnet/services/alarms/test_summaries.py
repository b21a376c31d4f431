import asyncio
from datetime import UTC, datetime

import pytest

from bacbridge.clock import Clock
from tests.support.bacnet.device import AV1, M0, Device, decoded, oid, tight
from tests.support.bacnet.front_end import HIGH_LIMIT, acknowledgement, event_page, stamp, write
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

HOT = "[[notification_class]]\ninstance = 1\npriority = [10, 100, 200]\n", point_table("AV1", "D0", high_limit=80)
# What bacnet-stack answers in the same case, without the invoke id.
HOT_PAGE = (
    "301d0e0c0080000119032a05603e2ea47e0c1804b4153133342f2ea4ffffffffb4ffffffff2f2ea4ffffffffb4ffffffff2f3f"
    "49005a05e06e210a216421c86f0f1900"
)
EMPTY_PAGE = "301d0e0f1900"


async def hot(folder, **trunk):
    device = await Device.polled(folder, HOT, **trunk)
    device.hold(0, 90)
    await asyncio.sleep(1)
    return device


def bits(*instances):
    return [point_table(f"BI{n}", f"M{n}", alarm_value="inactive") for n in instances]


def named(*instances):
    return [oid(f"BI{n}") for n in instances]


@pytest.mark.parametrize("mac", [3, 247])
@on_fake_clock
async def test_a_site_without_alarms_has_empty_lists(tmp_path, mac):
    device = await Device.polled(tmp_path, mac=mac)
    assert [device.ask("1d"), device.ask(f"1d 0c{AV1}"), device.ask("03")] == [EMPTY_PAGE, EMPTY_PAGE, "3003"]


@pytest.mark.parametrize("mac", [3, 247])
@on_fake_clock
async def test_an_alarm_is_listed_as_another_stack_lists_it(tmp_path, monkeypatch, mac):
    monkeypatch.setattr(Clock, "now", lambda _: datetime(2026, 12, 24, 21, 49, 51, 520_000, UTC))
    device = await hot(tmp_path, mac=mac)
    assert device.ask("1d") == HOT_PAGE
    assert device.ask("03") == tight(f"3003 c4{AV1} 9103 820560")


@on_fake_clock
async def test_what_has_cleared_is_an_event_until_it_is_acknowledged(tmp_path):
    device = await hot(tmp_path)
    device.hold(0, 20)
    await asyncio.sleep(1)
    assert (event_page(device), device.ask("03")) == (([AV1], False), "3003")
    assert await device.ask_and_wait(acknowledgement(AV1, HIGH_LIMIT, stamp(device, "AV1", 1))) == "2000"
    assert device.ask("1d") == EMPTY_PAGE


@pytest.mark.parametrize(
    ("wanted", "value", "is_event", "is_alarm"),
    [
        ("notify-type", "9101", True, False),
        ("event-enable", "820500", True, True),
        ("event-detection-enable", "10", False, False),
    ],
)
@on_fake_clock
async def test_the_settings_that_decide_what_is_listed(tmp_path, wanted, value, is_event, is_alarm):
    device = await hot(tmp_path)
    assert await write(device, "AV1", wanted, value) == "200f"
    assert (device.ask("1d") != EMPTY_PAGE, device.ask("03") != "3003") == (is_event, is_alarm)


@on_fake_clock
async def test_pages_fit_the_client_and_a_frame_and_keep_one_order(tmp_path):
    device = await Device.polled(tmp_path, bits(*reversed(range(15))))
    for header, size in ("0001", 1), ("0002", 3), ("0003", 7), ("0275", 7):
        pages = [event_page(device, header=header)]
        while pages[-1][1]:
            pages.append(event_page(device, pages[-1][0][-1], header=header))
        assert [page for page, _ in pages] == [named(*range(15)[at : at + size]) for at in range(0, 15, size)]
    assert event_page(device, oid("BI7")) == (named(*range(8, 15)), False)  # full, and yet the last


@on_fake_clock
async def test_a_page_fits_beside_the_longest_route(tmp_path):
    device = await Device.polled(tmp_path, bits(*range(8)))
    device.feed(f"010c 0005 12 {'ab' * 18} 0005 01 1d")
    (npdu,) = device.link.replies
    assert len(decoded(npdu[24:]).listOfEventSummaries) == 7


@on_fake_clock
async def test_a_client_with_no_room_for_one_summary_is_not_left_asking_for_ever(tmp_path):
    device = await Device.polled(tmp_path, bits(1, 2))
    assert device.ask("1d", header="0000") == "7104"
    assert device.ask(f"1d 0c{oid('BI2')}", header="0000") == EMPTY_PAGE
    device.request("1d", header="0200")
    device.feed(f"0100 40 {device.invoke:02x} 00 01")
    segments = device.link.take()
    page = decoded(b"\x30\x00\x1d" + b"".join(each[5:] for each in segments))
    assert (max(map(len, segments)), len(page.listOfEventSummaries), page.moreEvents) == (50, 1, True)


@on_fake_clock
async def test_a_page_resumes_after_an_object_that_has_cleared_or_gone(tmp_path):
    device = Device(tmp_path, bits(1, 2, 3, 4))
    device.plc.bits[M0 + 2] = 1
    await asyncio.sleep(2)
    assert event_page(device, oid("BI2")) == (named(3, 4), False)
    device.reload(bits(1, 2, 4))
    assert event_page(device, oid("BI3")) == (named(4), False)
    assert event_page(device, oid("AI9")) == (named(1, 4), False)
    assert event_page(device, "ffffffff") == ([], False)


@pytest.mark.parametrize(("mac", "segmented"), [(3, True), (247, False)])
@on_fake_clock
async def test_a_long_alarm_summary_is_segmented_or_aborted(tmp_path, mac, segmented):
    device = await Device.polled(tmp_path, [point_table("BI0", "M0", count=48, alarm_value="inactive")], mac=mac)
    assert device.ask("03") == "7104"
    device.link.take()
    assert device.ask("03", header="0203") == (None if segmented else "7104")
    device.feed(f"0100 40 {device.invoke:02x} 00 01")
    result = b"".join(each[5:] for each in device.link.take() if each[0] >> 4 == 3)
    assert result.hex() == segmented * "".join(f"c4{each}9102820560" for each in named(*range(48)))


@pytest.mark.parametrize(
    ("request_", "reject"),
    [("1d 0b000001", "6004"), (f"1d c4{AV1}", "6004"), (f"1d 0c{AV1} 1901", "6007"), ("03 0901", "6007")],
)
@on_fake_clock
async def test_a_malformed_request_is_rejected(tmp_path, request_, reject):
    assert Device(tmp_path).ask(request_) == reject
