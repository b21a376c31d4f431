"""Other devices with the instance of the bridge, 1234, or of a virtual device."""

import asyncio
import logging

import pytest

from bacbridge.bacnet.network.duplicates import MAX_DUPLICATES
from tests.support.bacnet.network import FROM_LAPTOP, LAPTOP, TRUNK, Rig
from tests.support.clock import on_fake_clock

NOT_ROUTING = {"trunk": None, "ip": None}


def i_am(instance):
    return f"1000 c402{instance:06x} 2201e0 9103 2105"


def found(rig):
    return [warning.partition(", so")[0] for warning in rig.router.duplicates.warnings()]


@pytest.mark.parametrize("numbers", [{}, NOT_ROUTING])
@pytest.mark.parametrize("instance", [1234, 2005])
@pytest.mark.parametrize("header", ["0100", "0120 ffff00 ff", f"0120 {FROM_LAPTOP} ff", "0120 000100 ff"])
@on_fake_clock
async def test_any_i_am_that_reaches_the_bridge_counts_and_is_logged_once(caplog, numbers, instance, header):
    rig = Rig(**numbers)
    for _ in range(3):
        rig.from_trunk(f"{header} {i_am(instance)}")
        rig.from_trunk(f"{header} {i_am(99)}", source=8)
    assert found(rig) == [f"MS/TP 7 is also device {instance}"]
    assert caplog.text.count("duplicate device instance") == 1


@on_fake_clock
async def test_one_on_ip_or_behind_a_router_is_named():
    rig = Rig()
    rig.from_ip(f"0100 {i_am(1234)}", broadcast=True, relay=LAPTOP + 1)
    rig.from_ip(f"0108 00050103 {i_am(1234)}")  # a copy of this site, on another trunk
    assert found(rig) == [
        "BACnet/IP 127.0.0.5:47808 is also device 1234",
        "network 5 address 03 through BACnet/IP 127.0.0.5:47808 is also device 1234",
    ]


@on_fake_clock
async def test_our_own_i_am_brought_back_by_another_router_or_a_bbmd_is_none():
    rig = Rig(**NOT_ROUTING)
    rig.from_trunk(f"0108 0001067f000001bac0 {i_am(1234)}")
    rig.from_ip(f"0108 000a0103 {i_am(1234)}")
    rig.from_ip(f"0108 004d030007d5 {i_am(2005)}")
    rig.ip.mac = bytes.fromhex("00000000bac0")
    rig.from_ip(f"0100 {i_am(1234)}", 0x7F000001_BAC0, relay=LAPTOP)
    assert found(rig) == []


@on_fake_clock
async def test_it_asks_once_for_each_run_of_instances_and_only_when_it_may():
    rig = Rig(range(2001, 2201), **NOT_ROUTING)
    await asyncio.sleep(100)
    rig.sent()
    rig.own.may_initiate = True
    await asyncio.sleep(1000)
    questions = [(255, f"0120 ffff00 ff 1008 {limits}") for limits in ("0a04d2 1a04d2", "0a07d1 1a0898")]
    rig.sent(ip=questions, trunk=questions)
    rig.load(**NOT_ROUTING)
    await asyncio.sleep(100)
    rig.sent()


@on_fake_clock
async def test_the_warning_stays_while_the_other_answers_and_clears_when_it_stops(caplog):
    caplog.set_level(logging.INFO)
    rig = Rig(instances=())
    rig.own.may_initiate = True
    for _ in range(200):
        await asyncio.sleep(3)
        if rig.trunk.take():
            rig.from_trunk(f"0100 {i_am(1234)}")
    assert (len(found(rig)), len(caplog.messages)) == (1, 1)
    await asyncio.sleep(185)
    assert (found(rig), caplog.messages[1:]) == ([], ["MS/TP 7 is no longer a duplicate of device 1234"])


@on_fake_clock
async def test_a_slave_cannot_ask_so_it_waits_for_either_instance_to_change():
    rig = Rig(ip=None, trunk=None)
    rig.own.may_initiate = True
    rig.router.detach("BACnet/IP")
    rig.own.ports[TRUNK].initiates = False
    rig.from_trunk(f"0100 {i_am(1234)}")
    rig.from_trunk(f"0100 {i_am(2005)}", source=8)
    await asyncio.sleep(1000)
    assert (len(found(rig)), rig.trunk.out) == (2, [])
    rig.from_trunk(f"0100 {i_am(1235)}")
    rig.virtual.clear()
    rig.load(**NOT_ROUTING)
    assert found(rig) == []


@on_fake_clock
async def test_the_list_is_bounded():
    rig = Rig()
    for source in range(LAPTOP, LAPTOP + 300):
        rig.from_ip(f"0100 {i_am(1234)}", source)
    assert len(found(rig)) == MAX_DUPLICATES
