"""No client, alive or gone, can fill a table against the others."""

import asyncio

import pytest

from bacbridge.bacnet.services.cov import notifier, subscriptions
from bacbridge.bacnet.transport import deferred, segments
from tests.support.bacnet.device import AV1, US, Device, real
from tests.support.bacnet.virtual_devices import WRITE, Plant
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

ACK, NO_SPACE = "2005", "500591039113"
OBJECT_LIST = f"0c 0c{US} 194c"
MANY_POINTS = [point_table("AV0", "D0", count=384, poll=60)]


def subscribe(client, source, count, terms="2900"):
    return {client.ask(f"05 0a{process:04x} 1c{AV1} {terms}", source=source) for process in range(count)}


async def answer_for(client, sources, seconds):
    """Acknowledge the confirmed notifications to these. Returns who was sent any."""
    asked = set()
    for _ in range(2 * seconds):
        await asyncio.sleep(0.5)
        sent, client.link.sent = client.link.sent, []
        for source, npdu in sent:
            if npdu[2] >> 4 == 0:
                asked.add(source)
                if source in sources:
                    client.feed(f"0100 20{npdu[4]:02x}01", source=source)
    return asked


def subscribers(client):
    return {each.interest.peer.station[0] for each in client.app.subscriptions}


@pytest.fixture
def small_table(monkeypatch):
    monkeypatch.setattr(subscriptions, "MAX_SUBSCRIPTIONS", 41)


@pytest.mark.parametrize("terms", ["2900", "2901"])
@pytest.mark.parametrize(("starts", "pause"), [(30, 20), (14, 0)])
@on_fake_clock
async def test_a_client_that_subscribes_from_a_new_port_at_each_start(
    tmp_path, caplog, small_table, terms, starts, pause
):
    client, bms = Plant(tmp_path).online().clients[1], 100
    subscribe(client, bms, 6)
    for port in range(starts):
        assert subscribe(client, port, 5, terms) == {ACK}
        await answer_for(client, {bms, port}, pause)
    await answer_for(client, {bms, port}, 20)
    assert {bms, port} <= subscribers(client)
    assert 0 not in subscribers(client)
    assert "dropped to make room, since their subscribers do not answer: MS/TP 0" in caplog.text


@on_fake_clock
async def test_nobody_is_asked_or_dropped_until_the_table_is_crowded(tmp_path, small_table):
    client = Plant(tmp_path).online().clients[1]
    subscribe(client, 1, 30)
    subscribe(client, 2, 11)
    assert (await answer_for(client, (), 100), subscribers(client)) == (set(), {1, 2})


@on_fake_clock
async def test_only_as_many_go_as_must_and_the_endless_first(tmp_path, small_table):
    client = Plant(tmp_path).online().clients[1]
    subscribe(client, 1, 25, "2900 3a0e10")
    subscribe(client, 2, 2)
    subscribe(client, 3, 14)
    subscribe(client, 4, 5)
    assert (await answer_for(client, (), 100), subscribers(client)) == ({1, 2, 3}, {1, 2, 4})


@on_fake_clock
async def test_a_subscriber_that_answers_or_asks_anything_stays(tmp_path, small_table):
    client = Plant(tmp_path).online().clients[1]
    for source in 1, 2, 3:
        subscribe(client, source, 15)
    await answer_for(client, {1}, 5)
    client.ask(f"0c 0c{AV1} 1955", source=2)
    await answer_for(client, (), 100)
    assert len(client.app.subscriptions) == 45


@on_fake_clock
async def test_a_roll_call_never_repeats_an_old_value(tmp_path, small_table):
    plant = Plant(tmp_path).online()
    client = plant.clients[1]
    subscribe(client, 1, 1)
    subscribe(client, 2, 41)
    subscribe(client, 3, 1)
    await answer_for(client, (), 1)
    plant.meters[1].show(77)
    await asyncio.sleep(7)
    assert [real(77) in npdu.hex() for to, npdu in client.link.sent if to == 1] == [True] * 3


@on_fake_clock
async def test_the_subscribers_of_other_devices_make_room_in_the_whole_bridge(tmp_path, monkeypatch):
    monkeypatch.setattr(subscriptions, "MAX_IN_ALL", 10)
    one, two = Plant(tmp_path).online().clients.values()
    subscribe(one, 1, 10)
    assert subscribe(two, 2, 10) == {ACK, NO_SPACE}
    await asyncio.sleep(20)
    assert (subscribers(one), subscribe(two, 2, 10)) == (set(), {ACK})


@on_fake_clock
async def test_a_subscriber_that_takes_all_it_can_leaves_room(tmp_path, caplog, small_table):
    client = Plant(tmp_path).online().clients[1]
    assert (subscribe(client, 1, 100), subscribe(client, 2, 20)) == ({ACK, NO_SPACE}, {ACK})
    assert caplog.text.count("a COV subscription by MS/TP 1 is refused") == 1


@pytest.mark.parametrize("ports", [1, 100])
@on_fake_clock
async def test_a_client_that_acknowledges_no_segment_leaves_room(tmp_path, ports):
    device = Device(tmp_path, MANY_POINTS)
    for n in range(100):
        for _ in range(2):
            device.ask(OBJECT_LIST, header="0273", source=n % ports)
        assert device.ask(OBJECT_LIST, header="0273", source=120, invoke=n) is None
        device.feed(f"0100 70{n:02x}00", source=120)
        await asyncio.sleep(0.25)
    assert len(device.app._responder._transfers) < 2 * segments.MAX_TRANSFERS


@on_fake_clock
async def test_a_client_that_floods_a_plc_with_writes_leaves_room(tmp_path):
    client = Plant(tmp_path, virtual=False).online().own
    assert {client.ask(WRITE, source=1) for _ in range(200)} == {None, "500f91009103"}
    assert client.ask(WRITE, source=2) is None
    await client.devices.finish_writes()
    answers = zip(client.link.answered, client.link.replies, strict=True)
    assert [reply[2] for request, reply in answers if request.source == b"\x02"] == [0x20]


@on_fake_clock
async def test_other_clients_writes_do_not_push_out_an_answer_that_has_not_left(tmp_path, monkeypatch):
    monkeypatch.setattr(deferred, "MAX_KEPT", 4)
    plant = Plant(tmp_path, virtual=False).online()
    plant.own.link.late = True
    await plant.own.ask_and_wait(WRITE, invoke=1)
    plant.own.link.late = False
    for _ in range(10):
        await plant.own.ask_and_wait(WRITE, source=2)
    assert (plant.own.ask(WRITE, invoke=1), len(plant.meters[1].writes)) == ("200f", 11)


@on_fake_clock
async def test_segments_that_nobody_acknowledges_do_not_keep_the_links_queue_full(tmp_path):
    device, backlogs = Device(tmp_path, MANY_POINTS), []
    device.link.held = True
    for n in range(240):
        device.ask(OBJECT_LIST, header="0273")
        await asyncio.sleep(0.25)
        if n % 2 and device.link.queued:  # the trunk carries two of these a second
            device.link.queued.pop(0)
        backlogs.append(device.link.backlog)
    assert max(backlogs) < 16
    assert sum(backlog < notifier.MAX_BACKLOG for backlog in backlogs) > 120
