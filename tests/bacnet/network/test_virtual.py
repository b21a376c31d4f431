import asyncio

import pytest

from bacbridge.bacnet.network.address import Address
from tests.support.bacnet.network import IP, LAPTOP, READ, TRUNK, Device, Rig
from tests.support.clock import on_fake_clock

METER = "004d 03 0007d5"  # device 2005


@pytest.mark.parametrize("numbers", [{}, {"trunk": None, "ip": None}])
@on_fake_clock
async def test_a_device_answers_from_its_own_address_whatever_others_come(numbers):
    rig = Rig(**numbers)
    rig.virtual[2001] = Device(2001)
    rig.load(**numbers)
    rig.from_ip(f"0125 {METER} ff {READ}")
    rig.from_trunk(f"012c {METER} 00050109 fe {READ}")
    rig.from_trunk(f"0124 004d030007d6 ff {READ}")
    rig.sent(ip=[(LAPTOP, f"0109 {METER} 20070c")], trunk=[(7, f"0128 00050109 {METER} ff 20070c")])
    assert (rig.trunk.settled, rig.own.heard, rig.virtual[2001].heard) == (["reply", "postponed"], [], [])
    assert rig.virtual[2005].ports[TRUNK].longest_reply(Address(TRUNK, b"\x07", bytes(21))) == 501 - 3 - 21 - 6


@pytest.mark.parametrize(
    ("npdu", "own", "virtual"),
    [
        ("0100 1008", 1, 0),
        ("0120 ffff00 ff 1008", 1, 1),
        ("0120 004d00 ff 1008", 0, 1),
        ("0120 004d00 ff 1007 3b004142", 0, 1),
        ("0120 004d00 ff 1008 0a07d5 1a07d5", 0, 1),
        ("0120 004d00 ff 1008 0a07d6 1a0fff", 0, 0),
        (f"0124 004d00 ff {READ}", 0, 0),
    ],
)
@on_fake_clock
async def test_who_hears_a_broadcast(npdu, own, virtual):
    rig = Rig()
    rig.from_ip(npdu, broadcast=True)
    await asyncio.sleep(1)
    assert (len(rig.own.heard), len(rig.virtual[2005].heard)) == (own, virtual)


@on_fake_clock
async def test_200_answers_on_ip_are_paced_and_all_sent_to_each_asker():
    rig = Rig(range(200), trunk=None)
    for asker in range(LAPTOP, LAPTOP + 5):
        rig.from_ip("0120 004d00 ff 1008", asker)
    assert rig.ip.out == []
    await asyncio.sleep(0.05)
    assert 0 < len(rig.ip.out) < 50
    await asyncio.sleep(2)
    assert len(set(rig.ip.out)) == len(rig.ip.out) == 1000


@on_fake_clock
async def test_200_answers_on_a_slow_trunk_wait_outside_its_queue_and_none_is_lost():
    rig = Rig(range(200), ip=None)
    rig.trunk.held = True
    for _ in range(60):  # a token every 0.4 s
        rig.from_trunk("0120 004d00 ff 1008", broadcast=True)
        await asyncio.sleep(0.4)
        assert (len(rig.trunk.queued) <= 4, rig.trunk.backlog) == (True, 0)
        del rig.trunk.queued[:4]
    assert len(set(rig.trunk.out)) == 200


@on_fake_clock
async def test_a_silenced_device_takes_back_only_its_own_frames():
    rig = Rig((1, 2))
    rig.trunk.held = True
    first, second = (device.ports[TRUNK] for device in rig.virtual.values())
    for port in first, second:
        port.send(Address(TRUNK, b"\x07"), b"\x10\x02")
        port.send(Address(TRUNK, b"\x07"), b"\x10\x00")
    first.withdraw()
    await asyncio.sleep(1)
    assert (rig.trunk.queued[0], rig.trunk.backlog, rig.trunk.out[2:]) == (second, 1, [(7, "0108004d030000021000")])


@on_fake_clock
async def test_a_storm_of_who_is_does_not_fill_the_link():
    rig = Rig(instances=(), trunk=None, ip=None, virtual=None)
    rig.trunk.held = True
    for _ in range(100):
        rig.from_trunk("0100 1008", broadcast=True)
    assert rig.trunk.backlog == 16


@on_fake_clock
async def test_a_device_that_comes_online_just_after_a_tool_has_asked_tells_that_tool_too():
    rig = Rig()
    rig.from_ip("0120 004d00 ff 1008 0901 1901")
    rig.virtual[2005].announce(IP)
    await asyncio.sleep(1)
    assert [station for station, _ in rig.ip.take()] == [255, LAPTOP]


@pytest.mark.parametrize(("octets", "meter", "bridge"), [(3, METER, "004d 03 0004d2"), (1, "004d 01 dc", "004d 01 ff")])
@pytest.mark.parametrize("numbers", [{}, {"trunk": None, "ip": None}])
@on_fake_clock
async def test_a_device_and_the_bridge_answer_from_their_macs_of_either_length(octets, meter, bridge, numbers):
    rig = Rig(octets=octets, **numbers)
    for address in meter, bridge:
        rig.from_ip(f"0124 {address} ff {READ}")
        rig.from_trunk(f"0124 {address} ff {READ}")
        rig.sent(ip=[(LAPTOP, f"0108 {address} 20070c")], trunk=[(7, f"0108 {address} 20070c")])
    assert (len(rig.virtual[2005].heard), len(rig.own.heard)) == (2, 2)
    rig.from_trunk(f"0120 {bridge} ff 1008")
    rig.sent(trunk=[(255, "0100 1000c4020004d2")])


@on_fake_clock
async def test_a_change_of_length_is_announced_and_the_old_mac_is_rejected():
    rig = Rig(trunk=None, ip=None)
    rig.load(trunk=None, ip=None, octets=1)
    await asyncio.sleep(1)
    assert (255, "0128ffff00004d01dcff1000c4020007d5") in rig.ip.take()
    rig.trunk.take()
    rig.from_ip(f"0124 {METER} ff {READ}")
    rig.sent(ip=[(LAPTOP, "0180 03 06 004d")])


@on_fake_clock
async def test_the_answer_to_a_removed_device_s_last_notification_is_not_lost():
    rig = Rig()
    rig.from_ip("0120 004d030007d6 ff 200701")
    assert len(rig.own.heard) == 1


@on_fake_clock
async def test_a_time_that_is_broadcast_to_the_virtual_network_reaches_the_device_that_sets_the_clock():
    rig = Rig()
    for service in "06", "09", "03":
        rig.from_ip(f"0120 004d00 ff 10{service} a47e0c1804 b40c000000", broadcast=True)
    assert ([message.apdu[1] for message in rig.own.heard], rig.virtual[2005].heard) == ([6, 9], [])
