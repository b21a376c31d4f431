import asyncio

import pytest
from bacpypes3.basetypes import COVSubscription, StatusFlags
from bacpypes3.constructeddata import ListOf
from bacpypes3.pdu import PDUData
from bacpypes3.primitivedata import Real, TagList

from bacbridge.bacnet.services.cov import notifier, subscriptions
from tests.support.bacnet.device import (
    ALL_768,
    AV1,
    AV2,
    AV3,
    AV999,
    BV1,
    D0,
    M0,
    POINTS,
    US,
    Device,
    decoded,
    real,
    tight,
)
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

ACK = "2005"


def subscribe(device, subject=AV1, terms="2900", process=7, **options):
    return device.ask(f"05 0a{process:04x} 1c{subject} {terms}", **options)


async def told(device, seconds=1.0):
    """The value and flags of each notification in that time."""
    await asyncio.sleep(seconds)
    lists = [decoded(apdu).listOfValues for apdu in device.link.take()]
    return [(value.value.cast_out(Real), str(flags.value.cast_out(StatusFlags))) for value, flags in lists]


@pytest.mark.parametrize("terms", ["2900", "2900 3900", "2900 39ff"])
@on_fake_clock
async def test_one_notification_at_once_then_one_per_change_of_value_or_fault(tmp_path, terms):
    device = await Device.polled(tmp_path)
    assert (subscribe(device, terms=terms), device.link.sent) == (ACK, [])
    assert await told(device) == [(21.5, "")]
    device.hold(0, 21.75)
    assert await told(device) == []
    device.hold(0, 22.0)
    assert await told(device) == [(22.0, "")]
    device.plc.stations = set()
    assert await told(device, 10) == [(22.0, "fault")]
    device.plc.stations = {1}
    assert await told(device, 10) == [(22.0, "")]
    await device.write(AV1, "11", 81)
    assert await told(device) == [(22.0, "out-of-service")]
    await device.write(AV1, "9102", 103)
    assert await told(device) == [(22.0, "fault;out-of-service")]


@on_fake_clock
async def test_a_notification_is_exact_and_goes_back_through_the_router(tmp_path):
    device = await Device.polled(tmp_path)
    device.feed(f"010c 0005 01 0a 000301 05 0907 1c{BV1} 2900 393c", source=9)
    device.plc.bits[M0 + 1] = 1
    await asyncio.sleep(1)
    frame = "0120 0005 01 0a ff 1002 0907 1c{} 2c{} 393c 4e 0955 2e 910{} 2f 096f 2e 820400 2f 4f"
    assert [(to, npdu.hex()) for to, npdu in device.link.sent] == [(9, tight(frame.format(US, BV1, n))) for n in (0, 1)]


@on_fake_clock
async def test_every_step_of_the_increment_is_told_however_it_rounds(tmp_path):
    device = await Device.polled(tmp_path)
    subscribe(device, AV2)
    await told(device)
    for raw in range(200, 230):
        device.plc.words[D0 + 2] = raw
        assert await told(device, 0.5) == [(pytest.approx(raw / 10), "")]


@on_fake_clock
async def test_a_subscription_is_listed_renewed_and_runs_out(tmp_path):
    device = await Device.polled(tmp_path)
    subscribe(device, terms="2900 390a", source=4)
    await asyncio.sleep(8)
    subscribe(device, terms="2900 390a", source=4)
    assert len(await told(device, 4)) == 2
    (entry,) = ListOf(COVSubscription).decode(TagList.decode(PDUData(bytes.fromhex(device.read(US, 152)))))
    address = entry.recipient.recipient.address
    assert (address.networkNumber, address.macAddress, entry.recipient.processIdentifier) == (0, b"\x04", 7)
    assert (str(entry.monitoredPropertyReference.objectIdentifier), entry.timeRemaining) == ("analog-value,1", 6)
    await asyncio.sleep(7)
    device.hold(0, 30.0)
    assert (await told(device), device.read(US, 152), len(device.app.subscriptions)) == ([], "", 0)


@on_fake_clock
async def test_cancelling_ends_that_subscription_alone(tmp_path):
    device = await Device.polled(tmp_path)
    for process, source in (1, 0), (2, 0), (1, 1):
        subscribe(device, process=process, source=source)
    assert [subscribe(device, terms="", process=1) for _ in range(2)] == [ACK, ACK]
    assert (len(await told(device)), len(device.app.subscriptions)) == (2, 2)


@pytest.mark.parametrize(
    ("subject", "terms", "reply"),
    [(AV999, "2900", "50059101911f"), (US, "2900", "50059101912d"), (AV1, "393c", "6005"), (AV1, "2902", "6006")],
)
@on_fake_clock
async def test_a_bad_subscription_is_refused(tmp_path, subject, terms, reply):
    device = Device(tmp_path)
    assert (subscribe(device, subject, terms), len(device.app.subscriptions)) == (reply, 0)


@on_fake_clock
async def test_at_the_cap_only_renewals_are_taken_until_one_runs_out(tmp_path):
    device = Device(tmp_path)
    assert {subscribe(device, terms="2900 3905", process=n) for n in range(subscriptions.MAX_SUBSCRIPTIONS)} == {ACK}
    assert [subscribe(device, process=9999), subscribe(device, process=0)] == ["500591039113", ACK]
    await asyncio.sleep(6)
    assert (subscribe(device, process=9999), len(device.app.subscriptions)) == (ACK, 2)


@on_fake_clock
async def test_a_burst_is_coalesced_and_leaves_the_link_free_for_replies(tmp_path):
    device = await Device.polled(tmp_path, ALL_768)
    for n in range(384):
        subscribe(device, f"0080{n:04x}")
    assert len(await told(device, 2)) == 384
    device.link.held = True
    for value in 1.0, 2.0, 3.0:
        for n in range(384):
            device.hold(2 * n, value)
        await asyncio.sleep(2)
    assert (await told(device), device.read(AV1)) == ([(1.0, "")] * notifier.MAX_BACKLOG, real(3))
    device.link.held, device.link.queued = False, []
    assert await told(device, 2) == [(3.0, "")] * 384


@on_fake_clock
async def test_confirmed_notifications_go_one_at_a_time_and_are_retried(tmp_path):
    device = await Device.polled(tmp_path)
    subscribe(device, AV1, "2901")
    subscribe(device, AV3, "2901")
    await asyncio.sleep(4)
    first, again = device.link.take()
    assert (again, str(decoded(first).monitoredObjectIdentifier)) == (first, "analog-value,1")
    device.feed(f"0100 20{first[2] + 1:02x}01")
    device.feed(f"0100 20{first[2]:02x}01", source=5)
    assert await told(device, 0.1) == []
    device.feed(f"0100 20{first[2]:02x}01")
    await asyncio.sleep(0.1)
    (second,) = device.link.take()
    assert str(decoded(second).monitoredObjectIdentifier) == "analog-value,3"
    device.feed(f"0100 50{second[2]:02x}01 9105 914f")
    assert await told(device, 60) == []


@on_fake_clock
async def test_a_dead_subscriber_is_seldom_tried_delays_nobody_and_catches_up(tmp_path, caplog):
    device = await Device.polled(tmp_path)
    subscribe(device, terms="2901", source=5)
    assert len(await told(device, 20)) == 4
    assert len(await told(device, 330)) == 10
    subscribe(device, source=6)
    assert await told(device) == [(21.5, "")]
    device.ask(f"0c 0c{AV1} 1955", source=5)
    assert await told(device) == [(21.5, "")]
    assert caplog.text.count("does not answer COV") == 1


@on_fake_clock
async def test_a_reload_keeps_subscriptions_on_the_objects_that_remain(tmp_path):
    device = await Device.polled(tmp_path)
    for subject in AV1, AV2, AV3:
        subscribe(device, subject)
    await told(device)
    device.hold(20, 5.0)
    device.reload([POINTS[0], point_table("AV2", "D20")])
    moved, removed, polled = await told(device)
    assert (moved, removed[1].startswith("fault"), polled) == ((0.0, "fault"), True, (5.0, ""))
    device.hold(0, 30.0)
    assert (await told(device), len(device.app.subscriptions)) == ([(30.0, "")], 2)


@on_fake_clock
async def test_news_or_a_request_shortens_the_pause_but_a_subscriber_that_never_acks_cannot_hog_the_trunk(tmp_path):
    device = await Device.polled(tmp_path)
    subscribe(device, terms="2901")
    await told(device, 20)
    device.hold(0, 30.0)
    assert await told(device) == [(30.0, "")]
    for value in range(80):
        device.hold(0, value)
        device.read(AV1)
        await asyncio.sleep(1)
    assert 8 <= len(device.link.take()) <= 10


@on_fake_clock
async def test_a_renewal_does_not_wait_for_the_ack_of_an_earlier_notification(tmp_path):
    device = await Device.polled(tmp_path)
    for _ in range(2):
        subscribe(device, terms="2901")
        assert await told(device, 0.1) == [(21.5, "")]


@on_fake_clock
async def test_a_notification_that_the_link_gave_up_stays_owed(tmp_path):
    device = await Device.polled(tmp_path)
    device.link.held = True
    subscribe(device)
    await asyncio.sleep(1)
    device.link.withdraw()
    assert await told(device) == [(21.5, "")]


@on_fake_clock
async def test_once_silenced_even_what_was_queued_waits_until_enabled(tmp_path):
    device = await Device.polled(tmp_path)
    device.link.held = True
    subscribe(device)
    await asyncio.sleep(1)
    assert (device.ask("11 0901 1902"), await told(device, 59)) == ("2011", [])
    assert await told(device, 2) == [(21.5, "")]


@pytest.mark.parametrize("terms", ["2900", "2901"])
@on_fake_clock
async def test_after_a_long_outage_of_the_link_only_the_present_value_is_told(tmp_path, terms, caplog):
    device = await Device.polled(tmp_path)
    device.link.held = True
    subscribe(device, terms=terms)
    for value in range(20):
        device.hold(0, value)
        await asyncio.sleep(5)
        device.link.withdraw()  # as the link does with perishable frames
    device.link.held = False
    assert await told(device, 3) == [(19.0, "")]
    assert set(device.link.perishable) == {True}
    assert "does not answer COV" not in caplog.text


@on_fake_clock
async def test_a_retry_carries_what_has_changed_under_a_new_invoke_id(tmp_path):
    device = await Device.polled(tmp_path)
    subscribe(device, terms="2901")
    await asyncio.sleep(0.1)
    (first,) = device.link.take()
    device.hold(0, 30.0)
    await asyncio.sleep(3)
    ((_, second),) = device.link.sent
    assert (await told(device, 0), second[4] != first[2]) == ([(30.0, "")], True)
    device.plc.stations = set()
    assert await told(device, 3) == [(30.0, "fault")]


@on_fake_clock
async def test_a_retry_after_a_silence_does_not_bring_the_old_value(tmp_path):
    device = await Device.polled(tmp_path)
    subscribe(device, terms="2901")
    assert await told(device) == [(21.5, "")]
    device.ask("11 0901 1902")
    device.hold(0, 30.0)
    assert await told(device, 61) == [(30.0, "")]


@on_fake_clock
async def test_a_slow_subscriber_is_told_of_every_object_though_one_keeps_changing(tmp_path, caplog):
    device, seen = await Device.polled(tmp_path), []
    device.hold(4, 7.0)
    subscribe(device, AV1, "2901")
    subscribe(device, AV3, "2901")
    for value in range(60):
        device.hold(0, min(value, 40))
        await asyncio.sleep(1)
        for notification in device.link.take():
            seen.append(decoded(notification))
            asyncio.get_running_loop().call_later(4, device.feed, f"0100 20{notification[2]:02x}01")
    last = {str(each.monitoredObjectIdentifier): each.listOfValues[0].value.cast_out(Real) for each in seen}
    assert last == {"analog-value,1": 40.0, "analog-value,3": 7.0}
    assert "does not answer COV" not in caplog.text
