import asyncio

import pytest

from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.writers import Writers
from tests.support.bacnet.network import FROM_LAPTOP, IP, LAPTOP, READ, STRANGER, TRUNK, WRITE, Rig
from tests.support.clock import on_fake_clock
from tests.support.macs import mac

FROM_STRANGER = "0001 06 7f000006bac0"


@pytest.mark.parametrize(
    ("listed", "link_name", "station", "route", "allowed"),
    [
        (None, IP, STRANGER, "", True),
        ([], IP, LAPTOP, "", False),
        (["127.0.0.5/32"], IP, LAPTOP + 1, "", True),
        (["127.0.0.4/31"], IP, STRANGER, "", False),
        (["127.0.0.5/32"], IP, STRANGER, FROM_LAPTOP, False),
        (["127.0.0.5/32"], IP, LAPTOP, FROM_STRANGER, False),
        (["127.0.0.5/32"], IP, LAPTOP, "00050109", True),
        ([0], TRUNK, 0, FROM_STRANGER, True),
        ([0], TRUNK, 1, "00050100", False),
        ([0, "127.0.0.5/32"], TRUNK, 0, FROM_STRANGER, False),
        ([0, "127.0.0.5/32"], TRUNK, 0, FROM_LAPTOP, True),
        (["127.0.0.5/32"], IP, LAPTOP, "0005 06 001a2b3c4d5e", True),  # Ethernet, and no IP address
        (["127.0.0.5/32"], IP, LAPTOP, "0005 06 f21a2b3c4d5e", True),
        (["127.0.0.5/32"], IP, LAPTOP, "0005 06 7f0000060000", True),
        (["127.0.0.5/32"], IP, STRANGER, "0005 06 001a2b3c4d5e", False),
        (["127.0.0.5/32"], IP, LAPTOP, "0005 06 7f000006c350", False),  # IP, on any port
        (["127.0.0.5/32", "2.26.43.60/32"], IP, LAPTOP, "0005 06 021a2b3c4d5e", True),
    ],
)
def test_who_may_write(listed, link_name, station, route, allowed):
    assert Writers(listed).allow(Address(link_name, mac(station), bytes.fromhex(route))) is allowed


@pytest.mark.parametrize(
    ("apdu", "answer"),
    [
        (WRITE, "50 07 0f 9102 9128"),
        ("0005 07 11 1901", "50 07 11 9104 9155"),
        ("0005 07 14 0900", "50 07 14 9104 9155"),
        ("0005 07 10 0c00800001", "71 07 05"),
        ("0c05 07 00 01 0f 0c00800001", "71 07 05"),
        ("100a 0901", None),
        ("1006 a47e0c1905 b40c000000", None),  # TimeSynchronization
        ("1009 a47e0c1905 b40c000000", None),
        ("1004 0905 1901", None),  # PrivateTransfer
        ("0005 07 12 0905 1901", "71 07 05"),
        ("0005 07 00 0901", "71 07 05"),  # AcknowledgeAlarm
        ("0005 07 15 9100", "71 07 05"),  # VT-Open
        ("0005 07 c8", "71 07 05"),
        ("10c8", None),
        ("f0", None),
    ],
)
@on_fake_clock
async def test_a_stranger_s_write_does_not_reach_the_trunk(apdu, answer):
    rig = Rig(writers=["127.0.0.5"])
    rig.from_ip(f"0124 000a0107 ff {apdu}", STRANGER)
    rig.sent(ip=[(STRANGER, f"0108 000a0107 {answer}")] if answer else [])
    rig.from_ip(f"0124 000a0107 ff {apdu}")
    rig.from_ip(f"0124 000a0107 ff {READ}", STRANGER)
    rig.sent(trunk=[(7, f"010c {FROM_LAPTOP} {apdu}"), (7, f"010c {FROM_STRANGER} {READ}")])


@on_fake_clock
async def test_a_stranger_cannot_write_by_passing_for_a_bbmd_and_is_logged_once_a_minute(caplog):
    rig = Rig(writers=["127.0.0.5"])
    for _ in range(2):
        for destination in "000a0107", "000a0103", "004d030007d5":
            rig.from_ip(f"0124 {destination} ff {WRITE}", broadcast=True, relay=STRANGER)
        await asyncio.sleep(61)
    rig.sent()
    refused = "a write by BACnet/IP 127.0.0.6:47808 is not passed on: it is not among the writers"
    assert caplog.messages == [refused, f"{refused} (2 more like it were not logged)"]


@on_fake_clock
async def test_each_link_s_list_covers_every_device_and_follows_a_reload():
    rig = Rig(macs=[0])
    for destination in "004d030007d5", FROM_LAPTOP:
        rig.from_trunk(f"0124 {destination} ff {WRITE}")
    rig.sent(trunk=[(7, "0108 004d030007d5 50070f"), (7, f"0108 {FROM_LAPTOP} 50070f 9102 9128")])
    rig.load(macs=[7])
    rig.from_trunk(f"0104 {WRITE}")
    rig.sent(trunk=[(7, "0100 20070f")])


@pytest.mark.parametrize(
    "apdu",
    ["1008", "1000 c402000009", "1003 0901", "0005 07 02 0901", "0005 07 05 0901", "0005 07 1d", "20070f", "40070001"],
)
@on_fake_clock
async def test_a_stranger_may_find_subscribe_notify_and_answer(apdu):
    rig = Rig(writers=[])
    rig.from_ip(f"0120 000a0107 ff {apdu}", STRANGER)
    rig.sent(trunk=[(7, f"0108 {FROM_STRANGER} {apdu}")])


@pytest.mark.parametrize(
    ("npdu", "named"),
    [("0120 ffff00 ff 1006 a4", "unconfirmed service 6"), ("01a0 000a0107 ff 80 0005", "network message 128")],
)
@on_fake_clock
async def test_a_stranger_s_broadcast_or_network_message_is_held_back_and_named(caplog, npdu, named):
    rig = Rig(writers=["127.0.0.5"])
    rig.from_ip(npdu, STRANGER)
    rig.sent()
    assert caplog.messages == [f"{named} by BACnet/IP 127.0.0.6:47808 is not passed on: it is not among the writers"]


@on_fake_clock
async def test_a_relayed_broadcast_that_goes_no_further_draws_no_warning(caplog):
    rig = Rig(writers=[], trunk=None)
    rig.from_ip("0120 ffff00 ff 1006 a4", broadcast=True, relay=STRANGER)
    assert (caplog.messages, len(rig.own.heard)) == ([], 1)
