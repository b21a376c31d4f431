"""Several PLCs, as virtual devices or in the bridge's own."""

import asyncio

from bacbridge.bacnet.services import write_requests
from bacbridge.bacnet.services.cov import subscriptions
from bacbridge.bacnet.transport import segments
from tests.support.bacnet.device import ANY, AV1, AV2, US, decoded, oid, real, text, tight
from tests.support.bacnet.virtual_devices import WRITE, Plant
from tests.support.clock import now, on_fake_clock
from tests.support.sites import plc_table, point_table, site_of


def kinds(client):
    return [apdu[:2].hex() for apdu in client.link.take()]


@on_fake_clock
async def test_each_virtual_device_has_its_own_objects_settings_and_control(tmp_path):
    plant = Plant(tmp_path).online()
    one, two = plant.clients.values()
    assert [client.read(AV1) for client in (one, two, plant.own)] == [real(1), real(2), "500c9101911f"]
    assert (two.read(ANY, 77), two.read(ANY, 76)) == (text("Meter 2"), f"c4020007d2c4{oid('PORT3')}c4{AV1}")
    port = two.read_several(oid("PORT4194303"))
    assert (str(port["network-type"]), port["network-number"], port["mac-address"].hex()) == ("virtual", 7, "0007d2")
    assert [await one.write(AV1, real(9), invoke=1), await two.write(AV1, real(9), invoke=1)] == ["200f"] * 2
    assert [meter.writes for meter in plant.meters.values()] == [[(9,)], [(9,)]]
    assert (await one.write(ANY, text("Hall"), 58), two.read(ANY, 58), plant.own.read(US, 58)) == (
        "200f",
        "7100",
        "7100",
    )
    assert [one.ask("11 1902"), await one.write(AV1, "11", 81)] == ["2011", "200f"]
    for client in one, two:
        client.feed(f"0100 1007 2c{AV1}")
    assert (kinds(one), kinds(two)) == ([], ["1001"])
    assert (one.ask("14 0901"), kinds(one), one.read(AV1, 81), plant.restarts) == ("2014", ["1000"], "10", [])


@on_fake_clock
async def test_a_virtual_device_is_silent_while_its_plc_is_and_then_catches_up(tmp_path):
    plant = Plant(tmp_path)
    client, meter = plant.clients[1], plant.meters[1]
    assert (client.read(AV1), client.link.postponed) == (None, 1)
    meter.show(5)
    assert (kinds(client), client.ask(f"05 0907 1c{AV1} 2901")) == (["1000"], "2005")
    await asyncio.sleep(0.1)
    client.feed(f"0100 20{client.link.take()[0][2]:02x}01")
    meter.delay = 1
    client.request(WRITE)
    meter.show(None)
    await asyncio.sleep(2)
    (fault,) = client.link.take()
    assert fault.hex()[-10:] == "8204402f4f"
    client.feed(f"0100 20{fault[2]:02x}01")
    for question in "1008", f"1007 2c{AV1}", "40630001":
        client.feed(f"0100 {question}")
    assert [client.read(AV1), client.ask("11 1900"), client.ask("7f")] == [None] * 3
    await asyncio.sleep(100)
    assert (client.link.sent, len(client.link.replies)) == ([], 1)
    meter.show(5)
    await asyncio.sleep(0.1)
    i_am, notification = client.link.take()
    assert (decoded(i_am).iAmDeviceIdentifier[1], decoded(notification).initiatingDeviceIdentifier[1]) == (2001, 2001)
    assert notification.hex().endswith(tight(f"{real(5)} 2f 096f 2e 820400 2f 4f"))


@on_fake_clock
async def test_a_reload_adds_and_removes_devices_and_leaves_the_others_alone(tmp_path):
    plant = Plant(tmp_path).online()
    for client in plant.clients.values():
        client.ask(f"05 0907 1c{AV1} 2900")
    await asyncio.sleep(2)
    plant.online().reload((2, 3))
    assert (list(plant.devices.virtual), plant.clients[2].read(AV1)) == ([2002, 2003], real(2))
    plant.meters[3].show(3)
    await asyncio.sleep(5)
    assert [kinds(plant.clients[n]) for n in (1, 2, 3)] == [["1002"], [], ["1000"]]
    assert [len(plant.table.state.subscriptions(2000 + n)) for n in (1, 2)] == [0, 1]
    plant.devices.close()
    await plant.table.state.close()
    again = Plant(tmp_path)
    again.meters[2].show(7)
    await asyncio.sleep(1)
    assert (kinds(again.clients[2]), again.devices.subscription_count) == (["1000", "1002"], 1)


@on_fake_clock
async def test_a_lost_subscriber_costs_no_more_with_many_devices_than_with_one(tmp_path):
    plant = Plant(tmp_path, range(1, 21)).online()
    for client in plant.clients.values():
        client.ask(f"05 0907 1c{AV1} 2901")
    await asyncio.sleep(350)
    assert sum(len(client.link.sent) for client in plant.clients.values()) <= 20


@on_fake_clock
async def test_subscriptions_and_segments_are_bounded_in_total(tmp_path, monkeypatch):
    monkeypatch.setattr(subscriptions, "MAX_IN_ALL", 1)
    monkeypatch.setattr(segments, "MAX_OCTETS", 1000)
    one, two = Plant(tmp_path).online().clients.values()
    subscribe, read = f"05 0907 1c{AV1} 2900 3905", "0e" + f"0c{AV1}1e09551f" * 40
    assert [client.ask(subscribe) for client in (one, two)] == ["2005", "500591039113"]
    assert [client.ask(read, header="0273") for client in (one, two)] == [None, "7109"]
    await asyncio.sleep(10)
    assert [two.ask(subscribe), two.ask(read, header="0273")] == ["2005", None]


@on_fake_clock
async def test_a_slow_plc_leaves_room_for_the_writes_to_others(tmp_path, monkeypatch):
    monkeypatch.setattr(write_requests, "CROWDED", write_requests.MAX_UNDER_WAY)
    plant = Plant(tmp_path, virtual=False).online()
    plant.meters[1].delay = 25
    assert [plant.own.ask(WRITE) for _ in range(write_requests.MAX_UNDER_WAY + 1)][-2:] == [None, "500f91009103"]
    other = WRITE.replace(AV1, AV2)
    assert [plant.own.ask(other) for _ in range(write_requests.RESERVE + 1)][-2:] == [None, "500f91009103"]
    await asyncio.sleep(0.1)
    assert len(plant.meters[2].writes) == write_requests.RESERVE


@on_fake_clock
async def test_a_request_in_steps_holds_back_only_its_own_plcs_and_only_for_their_write_time(tmp_path):
    plant = Plant(tmp_path, (1, 2, 3), virtual=False).online()
    plant.meters[1].delay = 25
    plant.meters[2].write_time = 2
    value = f"1e 0955 2e {real(5)} 2f"
    plant.own.request(f"10 0c{AV1} {value} 0951 2e 10 2f 1f 0c{AV2} {value} 1f", invoke=1)
    plant.own.request(WRITE.replace(AV1, AV2), invoke=2)
    plant.own.request(WRITE.replace(AV1, oid("AV3")), invoke=3)
    await asyncio.sleep(2.1)
    assert [reply[2:].hex() for reply in plant.own.link.replies] == ["20030f", "50020f9107911e"]
    await plant.devices.finish_writes()
    assert plant.meters[2].writes == [(5,)]


@on_fake_clock
async def test_a_write_that_a_silent_device_left_unanswered_is_not_made_at_its_retry(tmp_path):
    plant = Plant(tmp_path).online()
    client = plant.clients[1]
    client.request(WRITE, invoke=9)
    plant.meters[1].show(None)
    await asyncio.sleep(3)
    plant.meters[1].show(1)
    assert (await client.ask_and_wait(WRITE, invoke=9), plant.meters[1].writes) == ("500f9107911e", [])


@on_fake_clock
async def test_a_reload_lets_writes_end_and_holds_later_ones_which_a_removed_device_never_makes(tmp_path):
    plant = Plant(tmp_path).online()
    plant.meters[1].delay = 1
    plant.clients[1].request(WRITE)
    async with plant.devices.writes_held({"Meter 1", "Meter 2"}):
        for client in plant.clients.values():
            client.request(WRITE)
        await asyncio.sleep(2)
        assert [len(meter.writes) for meter in plant.meters.values()] == [1, 0]
        plant.reload((2,))
    await plant.devices.finish_writes()
    assert [len(meter.writes) for meter in plant.meters.values()] == [1, 1]


@on_fake_clock
async def test_a_write_of_half_a_minute_is_made_once_however_it_is_retried(tmp_path):
    plant, began = Plant(tmp_path, virtual=False).online(), now()
    plant.meters[1].delay, plant.own.link.late = 29, True
    while now() - began < 35:
        plant.own.request(WRITE, invoke=9)
        await asyncio.sleep(3)
    plant.own.link.late = False
    assert (plant.own.ask(WRITE, invoke=9), plant.meters[1].writes) == ("200f", [(9,)])


@on_fake_clock
async def test_a_virtual_device_shows_its_texts_and_keeps_a_written_one_until_its_key_changes(tmp_path):
    plant = Plant(tmp_path).online()
    client = plant.clients[2]

    def reload(bridge_location, **keys):
        device = f'[device]\ninstance = 1234\nvirtual_network = 7\nlocation = "{bridge_location}"\n'
        table = plc_table(name="Meter {station}", station="1-2", device_instance=2000, **keys)
        plant.devices.load(site_of(device, table, point_table("AV1", "D0", plc="Meter 2")))
        return [client.read(ANY, number) for number in (28, 58, 70)]

    assert reload("Cellar") == [text(""), text("Cellar"), text("bacbridge")]
    keys = {"description": "Flat {station}", "location": "Riser", "model": "SDM630"}
    assert reload("Cellar", **keys) == [text("Flat 2"), text("Riser"), text("SDM630")]
    assert plant.own.read(US, 70) == text("bacbridge")
    assert [await client.write(ANY, text("Written"), number) for number in (28, 58)] == ["200f"] * 2
    assert reload("Attic", **keys | {"description": "Shop"}) == [text("Shop"), text("Written"), text("SDM630")]
    assert reload("Attic", **keys | {"location": ""}) == [text("Flat 2"), text(""), text("SDM630")]
