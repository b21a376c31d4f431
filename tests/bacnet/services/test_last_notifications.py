"""A device that goes offline falls silent only when each subscriber has been told, or has failed to answer."""

import asyncio

import pytest

from tests.support.bacnet.device import AV1, Client, decoded, oid, real
from tests.support.bacnet.live import lasting_port, on_loopback
from tests.support.bacnet.virtual_devices import Plant
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import rig_of
from tests.support.sites import plc_table, point_table

TOKEN_LOOP = 0.124
VIRTUAL = on_loopback(lasting_port()) + "[device]\nvirtual_network = 7\n" + plc_table(device_instance=2001)
BOTH_KINDS = pytest.mark.parametrize("terms", ["2900", "2901"])


def is_fault(apdu):
    return apdu.hex().endswith("8204402f4f")


class Trunk:
    """Carries one frame for each token, to a subscriber that answers. Every `drops`-th frame is given up instead."""

    def __init__(self, client, drops=0):
        self.client, self.drops, self.faults, self.frames = client, drops, {}, 0
        client.link.held = True

    async def run(self, seconds):
        """How many objects the subscriber then has in fault, and of how many it knows."""
        link = self.client.link
        for _ in range(round(seconds / TOKEN_LOOP)):
            await asyncio.sleep(TOKEN_LOOP)
            if link.queued:
                (_, npdu), on_undelivered = link.queued.pop(0)
                self._carry(npdu[2:], on_undelivered)
        return sum(self.faults.values()), len(self.faults)

    def _carry(self, apdu, on_undelivered):
        if on_undelivered is None:  # an I-Am
            return
        self.frames += 1
        if self.drops and self.frames % self.drops == 0:
            on_undelivered()
            return
        self.faults[str(decoded(apdu).monitoredObjectIdentifier)] = is_fault(apdu)
        if apdu[0] >> 4 == 0:
            self.client.feed(f"0100 20{apdu[2]:02x}01")


def client_of(rig):
    devices = rig.bridge._server.devices
    return Client(devices, devices.virtual[2001])


@BOTH_KINDS
@pytest.mark.parametrize("drops", [0, 7])
@on_fake_clock
async def test_all_are_told_however_slow_the_trunk_and_then_it_is_silent(tmp_path, terms, drops):
    async with rig_of(tmp_path, VIRTUAL, point_table("AV0", "D0", count=30)).running() as rig:
        await asyncio.sleep(3)
        trunk = Trunk(client_of(rig), drops)
        for n in range(30):
            assert trunk.client.ask(f"05 0907 1c{oid(f'AV{n}')} {terms}") == "2005"
        assert await trunk.run(25) == (0, 30)
        rig.drop("ahu").dead = True
        assert await trunk.run(30) == (30, 30)
        frames = trunk.frames
        await trunk.run(70)
        assert (trunk.frames, trunk.client.read(AV1)) == (frames, None)
        rig.drop("ahu").dead = False
        assert await trunk.run(40) == (0, 30)


@BOTH_KINDS
@on_fake_clock
async def test_they_are_told_when_the_plc_does_not_return_after_a_restart(tmp_path, terms):
    plant = Plant(tmp_path).online()
    plant.clients[1].ask(f"05 0907 1c{AV1} {terms}")
    plant.devices.close()
    await plant.table.state.close()
    again = Plant(tmp_path)
    trunk = Trunk(again.clients[1])
    assert await trunk.run(20) == (0, 0)  # nothing is known yet
    again.meters[1].show(None)
    assert (await trunk.run(60), trunk.frames) == ((1, 1), 1)


@on_fake_clock
async def test_one_subscriber_is_told_by_each_of_ninety_devices(tmp_path):
    plant = Plant(tmp_path, range(1, 91)).online()
    for client in plant.clients.values():
        for process in range(40):
            client.ask(f"05 09{process:02x} 1c{AV1} 2900")
    await asyncio.sleep(6)
    for number, meter in plant.meters.items():
        plant.clients[number].link.take()
        meter.show(None)
    await asyncio.sleep(6)
    assert [sum(map(is_fault, client.link.take())) for client in plant.clients.values()] == [40] * 90


async def subscribed_twice(tmp_path):
    """A plant, and its client whose two confirmed subscriptions have had their first notifications."""
    plant = Plant(tmp_path).online()
    client = plant.clients[1]
    for process in 1, 2:
        client.ask(f"05 09{process:02x} 1c{AV1} 2901")
    await Trunk(client).run(1)
    client.link.held = False
    client.link.take()
    return plant, client


@on_fake_clock
async def test_a_subscriber_that_fails_to_answer_is_left_until_it_is_heard_from(tmp_path):
    plant, client = await subscribed_twice(tmp_path)
    plant.meters[1].show(None)
    await asyncio.sleep(600)
    assert len(client.link.take()) == 4
    trunk = Trunk(client)
    assert client.read(AV1) is None
    assert (await trunk.run(60), trunk.frames) == ((1, 1), 2)


@on_fake_clock
async def test_a_link_that_takes_nothing_is_no_failure_of_the_subscriber(tmp_path, monkeypatch):
    plant = Plant(tmp_path).online()
    trunk = Trunk(plant.clients[1])
    trunk.client.ask(f"05 0907 1c{AV1} 2901")
    await trunk.run(1)
    with monkeypatch.context() as patch:
        patch.setattr(trunk.client.link, "send", lambda *frame, **options: False)
        plant.meters[1].show(None)
        assert await trunk.run(60) == (0, 1)
    assert await trunk.run(4) == (1, 1)


@on_fake_clock
async def test_another_plcs_point_in_a_silent_device_is_not_left_at_an_old_value(tmp_path):
    plcs = plc_table(when_offline="silent"), plc_table(name="boiler", station=2)
    points = point_table("AV0", "D0", plc="ahu"), point_table("AV1", "D0", plc="boiler", type="int16")
    async with rig_of(tmp_path, on_loopback(), *plcs, *points).running() as rig:
        await asyncio.sleep(3)
        devices = rig.bridge._server.devices
        client = Client(devices, devices.own)
        client.ask(f"05 0907 1c{AV1} 2900")
        rig.drop("ahu").dead = True
        await asyncio.sleep(20)
        rig.put("boiler", "D", 0, 60)
        await asyncio.sleep(5)
        assert (client.read(AV1), real(60) in client.link.take()[-1].hex()) == (None, True)


@on_fake_clock
async def test_a_subscriber_to_a_silent_devices_online_point_is_told_that_it_is_inactive(tmp_path):
    async with rig_of(tmp_path, VIRTUAL, point_table("BI0", "@online")).running() as rig:
        await asyncio.sleep(3)
        client = client_of(rig)
        client.ask(f"05 0907 1c{oid('BI0')} 2900")
        rig.drop("ahu").dead = True
        await asyncio.sleep(20)
        assert [apdu.hex().partition("09552e")[2][:4] for apdu in client.link.take()] == ["9101", "9100"]


@BOTH_KINDS
@pytest.mark.parametrize("virtual", [False, True])
@on_fake_clock
async def test_the_subscribers_to_what_a_reload_removes_are_told_of_a_fault_once(tmp_path, terms, virtual):
    plant = Plant(tmp_path, virtual=virtual).online()
    trunk = Trunk(plant.clients[1] if virtual else plant.own)
    for process in range(30):
        trunk.client.ask(f"05 09{process:02x} 1c{AV1} {terms}")
    assert (await trunk.run(10), trunk.frames) == ((0, 1), 30)
    plant.reload((2,))
    assert (await trunk.run(400), trunk.frames) == ((1, 1), 60)
    assert plant.devices.subscription_count == 0


@pytest.mark.parametrize("link_works", [False, True])
@on_fake_clock
async def test_the_last_word_of_a_removed_device_is_not_kept_for_ever(tmp_path, monkeypatch, link_works):
    plant, client = await subscribed_twice(tmp_path)
    if not link_works:
        monkeypatch.setattr(client.link, "send", lambda *frame, **options: False)
    plant.reload((2,))
    await asyncio.sleep(310)
    assert (len(client.link.take()), plant.devices._layer.notifier._queues) == (4 * link_works, {})
