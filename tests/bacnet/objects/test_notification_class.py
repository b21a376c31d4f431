import asyncio
import random
import re
from dataclasses import replace
from datetime import datetime

import pytest

from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.destinations import decode_destinations
from tests.support.bacnet.device import AV1, Device, oid, real, text, tight
from tests.support.bacnet.device import site_with as site_of_points
from tests.support.bacnet.front_end import OFFNORMAL, acknowledgement
from tests.support.bacnet.recipients import DESK, OTHER_DESK, Desk, Plant, site_with
from tests.support.clock import on_fake_clock
from tests.support.plc.wire import Rig
from tests.support.sites import point_table

NC1, DEVICE = "03c00001", "020004d2"
ACK_REQUIRED, CLASS, DESCRIPTION, PRIORITY, RECIPIENTS = 1, 17, 28, 86, 102
ADD, REMOVE = "08", "09"


def destination(recipient="0c02000fa0", process="2101", hours="b400000000 b4173b3b63", days="8201fe"):
    return tight(f"{days} {hours} {recipient} {process} 11 8205e0")


def device(instance):
    return destination(f"0c0200{instance:04x}")


A, B, C = map(device, (1, 2, 3))
AT_DESK = destination(f"1e 2100 6506{DESK.hex()} 1f")


async def read(plant, number, **options):
    return (await plant.ask(f"0c 0c{NC1} 19{number:02x}", **options))[20:-2]


async def write(plant, number, value, index="", **options):
    return await plant.ask(f"0f 0c{NC1} 19{number:02x} {index} 3e {value} 3f", **options)


async def edit(plant, service, elements, where=f"0c{NC1} 1966", **options):
    return await plant.ask(f"{service} {where} 3e {elements} 3f", **options)


def list_error(service, error_class, code, element):
    return tight(f"50 {service} 0e 91{error_class:02x} 91{code:02x} 0f 19{element:02x}")


@on_fake_clock
async def test_it_shows_the_site_and_a_virtual_device_has_only_the_classes_that_it_uses():
    plant = Plant(DESK, virtual=[2001])
    shown = [await read(plant, number, device=2001) for number in (CLASS, PRIORITY, ACK_REQUIRED, RECIPIENTS)]
    assert shown == ["2101", "210a216421c8", "8205c0", destination(f"1e 2100 6506{DESK.hex()} 1f", "2100")]
    assert (plant.notification_class(2001, 2), plant.notification_class(None, 2).instance) == (None, 2)


@pytest.mark.parametrize(
    ("number", "value"),
    [
        (RECIPIENTS, "8201feb400000000b4173b3b630c02000fa02101118205e0"),
        (RECIPIENTS, destination("1e 2105 6107 1f", "2100") + destination("1e 22ffff 60 1f", "24ffffffff")),
        (RECIPIENTS, destination(hours="b416000000 b406ffffff", days="820102")),
        (RECIPIENTS, "".join(map(device, range(32)))),
        (RECIPIENTS, ""),
        (PRIORITY, "2100210121ff"),
        (ACK_REQUIRED, "820520"),
        (DESCRIPTION, text("Kältemaschinen")),
    ],
)
@on_fake_clock
async def test_what_is_written_reads_back_the_same_after_a_crash(number, value):
    plant = Plant(DESK, virtual=[2001], trunk=None)
    before = await read(plant, number)
    assert await write(plant, number, value) == "200f"
    await plant.restart(crash=True)
    assert (await read(plant, number), await read(plant, number, device=2001)) == (value, before)


@pytest.mark.parametrize(
    ("number", "value", "error"),
    [
        (RECIPIENTS, "".join(map(device, range(33))), "91039114"),
        (RECIPIENTS, A + B[:-6], "91029109"),
        (RECIPIENTS, "2101", "91029109"),
        (RECIPIENTS, destination("0c00800001"), "91029125"),
        (RECIPIENTS, destination("0c023fffff"), "91029125"),
        (RECIPIENTS, destination("1e 22ffff 6107 1f"), "91029125"),
        (RECIPIENTS, destination("1e 23010000 6107 1f"), "91029125"),
        (RECIPIENTS, destination(process="25050100000000"), "91029125"),
        (RECIPIENTS, destination(hours="b418000000 b4173b3b63"), "91029125"),
        (RECIPIENTS, destination(days="8205e0"), "91029125"),
        (PRIORITY, "21012102", "91029125"),
        (PRIORITY, "21012102220100", "91029125"),
        (ACK_REQUIRED, "8204f0", "91029125"),
        (ACK_REQUIRED, "11", "91029109"),
        (CLASS, "2102", "91029128"),
    ],
)
@on_fake_clock
async def test_a_bad_write_is_refused_and_the_old_value_stays(number, value, error):
    plant = Plant(DESK)
    before = await read(plant, number)
    assert (await write(plant, number, value), await read(plant, number)) == (f"500f{error}", before)


@on_fake_clock
async def test_changes_that_come_together_are_all_made():
    plant = Plant()
    await asyncio.gather(
        *(edit(plant, ADD, each) for each in (A, B, C)),
        write(plant, PRIORITY, "2101", index="2901"),
        write(plant, PRIORITY, "2103", index="2903"),
    )
    assert (await read(plant, RECIPIENTS), await read(plant, PRIORITY)) == (A + B + C, "210121642103")


@on_fake_clock
async def test_a_written_value_lasts_until_that_key_changes():
    plant = Plant(DESK)
    await write(plant, RECIPIENTS, A)
    await write(plant, PRIORITY, "210121022103")
    first, second = plant.site.notification_classes
    plant.reload(replace(plant.site, notification_classes=(replace(first, name="Other"), second)))
    assert await read(plant, RECIPIENTS) == A
    plant.reload(site_with(OTHER_DESK))
    plant.reload(site_with(DESK))
    assert (DESK.hex() in await read(plant, RECIPIENTS), await read(plant, PRIORITY)) == (True, "210121022103")


@on_fake_clock
async def test_what_cannot_be_stored_is_refused_and_has_no_effect():
    plant = Plant()
    plant.volume.full = True
    assert await write(plant, RECIPIENTS, A) == "500f91039114"
    assert await edit(plant, ADD, A) == list_error(ADD, 3, 20, 0)
    assert await read(plant, RECIPIENTS) == ""


@on_fake_clock
async def test_an_added_recipient_is_told_after_a_crash_and_a_removed_one_is_tried_no_more():
    plant = Plant()
    assert await edit(plant, ADD, AT_DESK) == "2008"
    await plant.restart(crash=True)
    desk = Desk(plant.ip, DESK)
    desk.answer = lambda frame: None
    plant.alarm()
    await asyncio.sleep(1)
    assert await edit(plant, REMOVE, AT_DESK) == "2009"
    await asyncio.sleep(60)
    assert (desk.texts, plant.outbox.report()) == (["hot"], [])
    desk.answer = lambda frame: "20 02"
    assert await edit(plant, ADD, AT_DESK) == "2008"
    await asyncio.sleep(0.01)
    assert (desk.texts, plant.outbox.owed) == (["hot", "hot"], 0)


@on_fake_clock
async def test_a_front_end_that_joins_late_acknowledges_an_alarm_raised_under_communication_control():
    plant = Plant()
    desk = Desk(plant.ip, DESK)
    assert await plant.ask("11 1901") == "2011"
    site = replace(plant.site, points=site_of_points([point_table("BI1", "M0", alarm_value="inactive")]).points)
    plant.devices._table.load(site.points, {"ahu": Rig(site.plcs[0]).station})
    plant.reload(site)
    await asyncio.sleep(2)
    assert len(plant.devices.own.database.listed_alarms()) == 1
    assert [await plant.ask("11 1900"), await edit(plant, ADD, AT_DESK)] == ["2011", "2008"]
    stamp = re.search("3e(2ea4.{8}b4.{8}2f)", await plant.ask("1d"))[1]
    assert await plant.ask(acknowledgement(oid("BI1"), OFFNORMAL, stamp)) == "2000"
    await asyncio.sleep(1)
    assert desk.texts == ["Acknowledged by abc"]


@on_fake_clock
async def test_a_duplicate_adds_nothing_and_an_absent_element_removes_nothing():
    plant = Plant()
    same_as_a = A.replace("2101", "220001")
    assert [await edit(plant, ADD, A), await edit(plant, ADD, same_as_a + B + B)] == ["2008"] * 2
    assert await edit(plant, REMOVE, A + C) == list_error(REMOVE, 5, 81, 2)
    assert await edit(plant, ADD, C + "2101") == list_error(ADD, 2, 9, 2)
    assert await read(plant, RECIPIENTS) == A + B
    assert (await edit(plant, REMOVE, same_as_a), await read(plant, RECIPIENTS)) == ("2009", B)


@on_fake_clock
async def test_a_full_list_names_the_first_element_that_does_not_fit():
    plant = Plant()
    assert await edit(plant, ADD, "".join(map(device, range(31)))) == "2008"
    assert await edit(plant, ADD, A + device(100) + device(101)) == list_error(ADD, 3, 19, 3)
    assert await edit(plant, ADD, device(101)) == "2008"


@pytest.mark.parametrize("service", [ADD, REMOVE])
@pytest.mark.parametrize(
    ("where", "error"),
    [
        ("0c03c00009 1966", (1, 31)),
        (f"0c{NC1} 1955", (2, 32)),
        (f"0c{NC1} 191c", (5, 22)),
        (f"0c{NC1} 1956", (5, 22)),
        (f"0c{NC1} 1966 2901", (2, 50)),
        (f"0c{DEVICE} 1998", (2, 40)),
    ],
)
@on_fake_clock
async def test_only_a_writable_list_can_be_changed(service, where, error):
    assert await edit(Plant(), service, A, where) == list_error(service, *error, 0)


@on_fake_clock
async def test_a_list_service_on_a_present_value_never_reaches_the_plc(tmp_path):
    bridge = await Device.polled(tmp_path)
    answer = await bridge.ask_and_wait(f"{ADD} 0c{AV1} 1955 3e {real(30)} 3f")
    assert (answer, bridge.plc.writes()) == (list_error(ADD, 5, 22, 0), [])


@on_fake_clock
async def test_only_writers_change_a_list():
    plant = Plant(DESK, ip={"writers": ["127.0.0.5"]})
    for service in ADD, REMOVE:
        assert await edit(plant, service, AT_DESK) == list_error(service, 2, 40, 0)
    assert await edit(plant, ADD, A, source=DESK) == "2008"


@on_fake_clock
async def test_a_slave_takes_no_recipient_unless_it_has_another_link():
    alone = Plant(trunk={"mac": 200}, ip=None)
    asked = {"link": alone.trunk, "source": b"\x07"}
    assert await edit(alone, ADD, A, **asked) == list_error(ADD, 2, 40, 0)
    assert await write(alone, RECIPIENTS, "", **asked) == "200f"
    both = Plant(trunk={"mac": 200})
    assert await edit(both, ADD, A, link=both.trunk, source=b"\x07") == "2008"


@pytest.mark.parametrize(
    ("hours", "taken"),
    [("b416000000 b406000000", [0, 6, 22, 23]), ("b4ffffffff b406ffffff", [0, 6]), ("b407ffffff b407ffffff", [7])],
)
def test_hours_may_pass_midnight_or_have_unspecified_fields(hours, taken):
    (found,) = decode_destinations(bytes.fromhex(destination(hours=hours)))
    assert [hour for hour in (0, 6, 7, 21, 22, 23) if found.takes(0, datetime(2026, 12, 24, hour))] == taken


def test_a_damaged_list_is_refused_or_is_read_as_one_that_can_be_written_back():
    chance = random.Random(1)
    for _ in range(1500):
        octets = bytearray.fromhex(A + AT_DESK)
        for _ in range(chance.randrange(1, 4)):
            at = chance.randrange(len(octets))
            octets[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(3))
        try:
            found = list(decode_destinations(bytes(octets)))
        except Error:
            continue
        assert list(decode_destinations(b"".join(each.encode() for each in found))) == found


@on_fake_clock
async def test_a_damaged_request_is_always_answered_and_never_aborted():
    chance = random.Random(2)
    plant = Plant()
    for _ in range(300):
        octets = bytearray.fromhex(f"0c{NC1} 1966 3e {AT_DESK} 3f")
        at = chance.randrange(len(octets))
        octets[at : at + chance.choice([0, 1, 1, 99])] = chance.randbytes(chance.randrange(2))
        assert (await plant.ask(chance.choice([ADD, REMOVE]) + octets.hex()))[:2] in ("20", "50", "60")
