import asyncio
import logging
import random

import pytest

from bacbridge.bacnet.network.npdu import Npdu, route
from bacbridge.datalink.interface import Received
from bacbridge.site.alarms.spec import RecipientSpec
from tests.support.bacnet.recipients import DESK, IP, OTHER_DESK, Desk, Plant
from tests.support.clock import on_fake_clock

ROUTED = {"trunk": {"network": 10}, "ip": {"network": 1}}
WHO_IS_4000 = "1008 0a0fa0 1a0fa0"


def envelopes(link):
    return [(each.station, each.npdu.destination.hex(), each.is_confirmed) for each in link.notifications]


@pytest.mark.parametrize(
    ("network", "mac", "on_trunk", "on_ip"),
    [
        (0, b"\x07", [(b"\x07", "", True)], []),
        (0, DESK, [], [(DESK, "", True)]),
        (10, b"\x07", [(b"\x07", "", True)], []),
        (1, DESK, [], [(DESK, "", True)]),
        (10, b"", [(b"", "", False)], []),
        (0, b"", [(b"", "", False)], [(b"", "", False)]),
        (65535, b"", [(b"", "ffff00", False)], [(b"", "ffff00", False)]),
    ],
)
@on_fake_clock
async def test_an_address_on_our_own_networks(network, mac, on_trunk, on_ip):
    plant = Plant(RecipientSpec(network=network, mac=mac), **ROUTED)
    Desk(plant.trunk, b"\x07"), Desk(plant.ip, DESK)
    plant.alarm()
    await asyncio.sleep(10)
    assert (envelopes(plant.trunk), envelopes(plant.ip), plant.outbox.owed) == (on_trunk, on_ip, 0)


@pytest.mark.parametrize(("network", "mac"), [(0, b"\x01\x02"), (10, DESK), (0, b"\x03"), (0, b"\xff")])
@on_fake_clock
async def test_an_address_that_no_link_can_have_is_reported(network, mac):
    plant = Plant(RecipientSpec(network=network, mac=mac), **ROUTED)
    plant.alarm()
    await asyncio.sleep(15)
    (report,) = plant.outbox.report()
    assert (report.owed, report.why.cause) == (1, "no link can send to such an address")
    assert plant.trunk.notifications == plant.ip.notifications == []


@pytest.mark.parametrize(("keys", "source"), [({}, ""), ({"trunk": None}, ""), (ROUTED, "000a0103")])
@on_fake_clock
async def test_each_device_reports_from_its_own_address(keys, source):
    plant = Plant(DESK, virtual=[2001], **keys)
    desk = Desk(plant.ip, DESK)
    plant.alarm()
    plant.alarm(device=2001)
    await asyncio.sleep(10)
    heard = [(each.npdu.source.hex(), each.parameters[3:7].hex(), each.npdu.priority) for each in desk.heard]
    assert heard == [(source, "020004d2", 3), ("004d030007d1", "020007d1", 3)]


@pytest.mark.parametrize("mac", [b"\x07", b""])
@on_fake_clock
async def test_a_remote_network_is_reached_through_the_router_that_answers(mac):
    plant = Plant(RecipientSpec(network=5, mac=mac))
    Desk(plant.ip, DESK, behind=(5, b"\x07"))
    plant.alarm()
    await asyncio.sleep(0.1)
    assert (envelopes(plant.ip), plant.trunk.notifications) == ([(DESK, route(5, mac).hex(), bool(mac))], [])
    assert plant.outbox.owed == 0


@on_fake_clock
async def test_a_router_that_tells_of_no_route_still_gets_a_confirmed_one_and_is_remembered():
    plant = Plant(RecipientSpec(network=5, mac=b"\x07"), trunk=None)
    Desk(plant.ip, DESK, behind=(5, b"\x07")).tells_route = False
    plant.alarm()
    plant.alarm()
    await asyncio.sleep(4)
    assert (envelopes(plant.ip), plant.outbox.owed) == ([(b"", "00050107", True), (DESK, "00050107", True)], 0)


@on_fake_clock
async def test_a_router_that_is_replaced_is_found_again():
    plant = Plant(RecipientSpec(network=5, mac=b"\x07"))
    old = Desk(plant.ip, DESK, behind=(5, b"\x07"))
    plant.alarm("first")
    await asyncio.sleep(1)
    old.alive = False
    new = Desk(plant.trunk, b"\x09", behind=(5, b"\x07"))
    plant.alarm("second")
    await asyncio.sleep(7)
    assert (old.texts, new.texts) == (["first"], ["second"])


@on_fake_clock
async def test_a_links_own_number_is_learned_if_the_site_gives_none():
    plant = Plant(RecipientSpec(network=5, mac=DESK, confirmed=False), trunk=None)
    plant.alarm()
    await asyncio.sleep(1)
    assert (len(plant.ip.sent("12")), plant.ip.notifications) == (1, [])
    plant.ip.receive(OTHER_DESK, Npdu(bytes.fromhex("13 0005 01"), for_routers=True), broadcast=True)
    await asyncio.sleep(3)
    assert envelopes(plant.ip) == [(DESK, "", False)]


@pytest.mark.parametrize("confirmed", [True, False])
@pytest.mark.parametrize("device", [None, 2001])
@on_fake_clock
async def test_a_device_never_heard_from_is_asked_for_and_gets_that_same_alarm(confirmed, device):
    plant = Plant(RecipientSpec(device=4000, confirmed=confirmed), virtual=[2001])
    Desk(plant.trunk, b"\x07")
    plant.alarm(device=device)
    await asyncio.sleep(0.1)
    assert (len(plant.ip.sent(WHO_IS_4000)), len(plant.trunk.sent(WHO_IS_4000))) == (1, 1)
    assert (envelopes(plant.trunk), plant.outbox.owed) == ([(b"\x07", "", confirmed)], 0)
    assert plant.outbox.address_bindings().hex() == "c402000fa021006107"


@on_fake_clock
async def test_a_missing_device_is_seldom_asked_for_and_gets_all_as_soon_as_it_announces_itself():
    plant = Plant(RecipientSpec(device=4000, confirmed=False))
    for number in range(100):
        plant.alarm(str(number))
        await asyncio.sleep(1)
    asked = [round(each.at - 1000) for each in plant.trunk.sent(WHO_IS_4000)]
    assert asked == [0, 3, 6, 9, 29, 49, 69, 89]
    assert plant.outbox.report()[0].why.cause == "no device answers a Who-Is for it"
    desk = Desk(plant.ip, DESK)
    desk.announce()
    await asyncio.sleep(0.5)
    assert desk.texts == [str(number) for number in range(100)]


@pytest.mark.parametrize("confirmed", [True, False])
@on_fake_clock
async def test_a_device_that_moves_without_a_word_is_found_again(confirmed):
    plant = Plant(RecipientSpec(device=4000, confirmed=confirmed))
    desk = Desk(plant.ip, DESK)
    plant.alarm("first")
    await asyncio.sleep(100)
    desk.mac = OTHER_DESK
    plant.alarm("second")
    await asyncio.sleep(7)
    assert (desk.texts, plant.outbox.owed) == (["first", "second"], 0)


@on_fake_clock
async def test_a_virtual_device_finds_its_recipient_while_the_bridges_own_is_disabled():
    plant = Plant(RecipientSpec(device=4000), virtual=[2001])
    desk = Desk(plant.ip, DESK)
    assert await plant.ask("11 1901") == "2011"
    plant.alarm(device=2001)
    await asyncio.sleep(1)
    assert (desk.texts, plant.outbox.owed) == (["hot"], 0)


@pytest.mark.parametrize(("max_apdu", "keys", "longest"), [(128, {}, 128), (1476, {}, 480), (0, {}, 480)])
@on_fake_clock
async def test_it_fits_the_recipient_and_the_link(max_apdu, keys, longest):
    plant = Plant(RecipientSpec(device=4000), **keys)
    desk = Desk(plant.ip, DESK, max_apdu=max_apdu)
    plant.alarm("é" * 300)
    await asyncio.sleep(1)
    (heard,) = desk.heard
    assert (longest - 4 <= len(heard.npdu.payload) <= longest, set(heard.text)) == (True, {"é"})


@on_fake_clock
async def test_what_cannot_be_made_to_fit_is_given_up(caplog):
    plant = Plant(RecipientSpec(device=4000))
    desk = Desk(plant.ip, DESK, max_apdu=50)
    plant.alarm()
    await asyncio.sleep(1)
    assert (desk.heard, plant.outbox.owed, plant.outbox.dropped) == ([], 0, 1)
    assert "it takes no APDU of over 50 octets" in caplog.text


@on_fake_clock
async def test_damaged_answers_and_announcements_break_nothing(caplog):
    chance = random.Random(3)
    plant = Plant(DESK, RecipientSpec(device=4000), RecipientSpec(network=5, mac=b"\x07"), virtual=[2001])
    sound = ["0100 1000 c402000fa0 2205c4 9103 2100", "0180 01 0005", "0108 0005 01 07 20 01 02"]
    sound += [f"0100 {kind} {invoke:02x} 02 9105 911d" for kind in ("50", "60", "71") for invoke in range(3)]
    plant.alarm(device=2001)
    for _ in range(1500):
        octets = bytearray.fromhex(chance.choice(sound))
        at = chance.randrange(1, len(octets))
        octets[at : at + chance.choice([0, 1, 1, 99])] = chance.randbytes(chance.randrange(3))
        plant.router.receive(IP, Received(DESK, bytes(octets), False, False))
        await asyncio.sleep(0.1)
    desks = [Desk(plant.ip, DESK), Desk(plant.trunk, b"\x09", 2, behind=(5, b"\x07"))]
    plant.alarm("afterwards")
    await asyncio.sleep(100)
    assert ([each.texts[-1] for each in desks], plant.outbox.owed) == (["afterwards"] * 2, 0)
    assert [each.getMessage() for each in caplog.records if each.levelno >= logging.ERROR] == []
