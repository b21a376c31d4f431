import asyncio
import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.bacnet.network.npdu import parse
from bacbridge.bacnet.network.routes import MAX_LEARNED
from tests.support.bacnet.network import FROM_LAPTOP, IP, LAPTOP, READ, STRANGER, TRUNK, WRITE, Rig
from tests.support.clock import on_fake_clock

ROUTER = STRANGER  # another one, on IP


@on_fake_clock
async def test_a_request_and_its_answer_cross_with_their_priority():
    rig = Rig()
    rig.from_ip(f"0126 000a0107 ff {READ}")
    rig.sent(trunk=[(7, f"010e {FROM_LAPTOP} {READ}")])
    rig.from_trunk(f"0122 {FROM_LAPTOP} ff 20070c")
    rig.sent(ip=[(LAPTOP, "010a 000a0107 20070c")])
    rig.from_trunk(f"0124 {FROM_LAPTOP} ff {READ}")
    assert (rig.trunk.settled[-1], rig.own.heard) == ("postponed", [])


@on_fake_clock
async def test_our_own_device_has_one_address_and_still_answers_at_the_other():
    rig = Rig(instances=())
    for who_is in "0100 1008", "0120 000a00 ff 1008":
        rig.from_ip(who_is)
        assert rig.ip.take() == [(LAPTOP, "0108000a01031000c4020004d2")]
    rig.trunk.take()
    rig.from_ip(f"0124 000a0103 ff {READ}")
    rig.from_ip(f"0104 {READ}")
    rig.from_trunk(f"0104 {READ}")
    rig.sent(ip=[(LAPTOP, "0108 000a0103 20070c"), (LAPTOP, "0100 20070c")], trunk=[(7, "0100 20070c")])
    rig.own.ports[IP].send(rig.own.heard[-2].peer, b"\x10\x02")  # as a notification to that client
    rig.sent(ip=[(LAPTOP, "0100 1002")])


@on_fake_clock
async def test_a_subscriber_on_ip_stays_the_same_when_routing_starts_or_ends():
    rig = Rig(instances=(), ip=None)
    rig.from_ip(f"0104 {READ}")
    subscriber = rig.own.heard[-1].peer
    for network in 1, None:
        rig.load(ip=network)
        rig.ip.take()
        rig.own.ports[IP].send(subscriber, b"\x10\x02")
        rig.from_ip("0100 200701")
        assert (rig.ip.take(), rig.own.heard[-1].peer) == ([(LAPTOP, "01001002")], subscriber)


@pytest.mark.parametrize(("trunk", "ip"), [(None, None), (10, None), (None, 1)])
@on_fake_clock
async def test_without_both_numbers_nothing_is_routed_or_rejected(trunk, ip):
    rig = Rig(instances=(), trunk=trunk, ip=ip, virtual=None)
    for npdu in f"0124 000a0107 ff {READ}", "0180 00", "0180 06 00", "0180 55", "0120 ffff00 ff 1000":
        rig.from_ip(npdu)
        rig.from_trunk(npdu)
    rig.sent()
    rig.router.announce(IP)
    rig.sent(ip=[(255, "0120 ffff00 ff 1000c4020004d2")])


@pytest.mark.parametrize(
    ("npdu", "onward"),
    [
        ("0120 ffff00 ff 1000", f"0128 ffff00 {FROM_LAPTOP} fe 1000"),
        ("0128 ffff00 00050109 02 1000", "0128 ffff00 00050109 01 1000"),
        ("0120 000a00 ff 1000", f"0108 {FROM_LAPTOP} 1000"),
        ("0120 ffff00 01 1000", None),
        ("0120 000a00 00 1000", None),
        ("0100 1000", None),
        ("0120 000100 ff 1000", None),
        (f"0124 ffff00 ff {WRITE}", None),
        (f"0124 000a00 ff {WRITE}", None),
        ("0128 ffff00 000a0107 ff 1000", None),  # from the trunk, round a loop
    ],
)
@on_fake_clock
async def test_broadcasts(npdu, onward):
    rig = Rig()
    rig.from_ip(npdu, broadcast=True)
    rig.sent(trunk=[(255, onward)] if onward else [])


@pytest.mark.parametrize(
    ("npdu", "reason"),
    [
        (f"0124 000a01ff ff {READ}", "06 000a"),
        (f"0124 000a020007 ff {READ}", "06 000a"),
        (f"0124 004d0105 ff {READ}", "06 004d"),
        (f"0124 000a0107 ff {READ}" + "00" * 490, "04 000a"),
        ("0180 55", "03 0000"),
        ("0180 06 01 0063 01 00", "00 0000"),
    ],
)
@on_fake_clock
async def test_what_cannot_be_done_is_rejected_unless_it_was_broadcast(npdu, reason):
    rig = Rig()
    rig.from_ip(npdu, broadcast=True)
    rig.from_ip(npdu)
    rig.sent(ip=[(LAPTOP, f"0180 03 {reason}")])


@on_fake_clock
async def test_an_unknown_network_is_rejected_asked_for_learned_and_forgotten():
    rig, request = Rig(), f"0124 00050109 ff {READ}"
    rig.from_trunk(request)
    rig.sent(ip=[(255, "0180 00 0005")], trunk=[(7, "0180 03 01 0005")])
    rig.from_ip("0180 01 0005", ROUTER, broadcast=True)
    rig.from_trunk(request)
    rig.from_trunk(f"0124 00050109 01 {READ}")
    rig.sent(ip=[(ROUTER, f"012c 00050109 000a0107 fe {READ}")], trunk=[(255, "0180 01 0005")])
    rig.from_ip("01a0 000a0107 ff 03 01 0005", ROUTER)
    rig.from_trunk(request)
    rig.sent(ip=[(255, "0180 00 0005")], trunk=[(7, "0188 0001067f000006bac0 03 01 0005"), (7, "0180 03 01 0005")])


@on_fake_clock
async def test_the_way_back_is_learned_from_a_request_and_a_busy_router_is_spared():
    rig, answer = Rig(), "0120 00050109 ff 20070c"
    rig.from_ip(f"012c 000a0107 00050109 fe {READ}", ROUTER)
    rig.from_ip("0180 04", ROUTER, broadcast=True)
    rig.from_trunk(answer)
    rig.sent(trunk=[(7, f"010c 00050109 {READ}"), (255, "0180 04 0005"), (7, "0180 03 02 0005")])
    rig.from_ip("0180 05 0005", ROUTER, broadcast=True)
    rig.from_trunk(answer)
    rig.from_ip("0180 04 0005", ROUTER, broadcast=True)
    await asyncio.sleep(31)
    rig.from_trunk(answer)
    assert rig.ip.take() == [(ROUTER, "012800050109000a0107fe20070c")] * 2


@on_fake_clock
async def test_who_is_router_and_the_network_s_number():
    rig = Rig()
    for npdu in "0180 00", "0180 00 004d", "01a0 ffff00 ff 00 0001", "0180 00 000a", "0180 12", "0188 00050109 12":
        rig.from_trunk(npdu, broadcast=True)
    answers = "01 0001 004d", "01 004d", "01 0001", "13 000a 01"
    rig.sent(trunk=[(255, f"0180 {answer}") for answer in answers])
    rig.from_trunk("0180 00 0063", broadcast=True)
    rig.sent(ip=[(255, "0188 000a0107 00 0063")])
    rig.from_ip("0180 06 00")
    rig.sent(ip=[(LAPTOP, "0180 07 04 00010100 000a0200 004d0300 00050200")])


@on_fake_clock
async def test_it_announces_its_networks_at_the_start_and_when_they_change():
    rig = Rig(instances=())
    rig.router.announce(TRUNK)
    own = "0180 01 0001 004d", "0180 13 000a 01", "0180 00", "0120 ffff00 ff 1000c4020004d2"
    rig.sent(ip=[(255, "0180 01 000a")], trunk=[(255, npdu) for npdu in own])
    rig.load()
    rig.sent()
    rig.load(virtual=78)
    assert (255, "018001000a004e") in rig.ip.take()


@on_fake_clock
async def test_a_tool_that_hears_no_broadcasts_gets_copies_of_its_answers_for_a_while():
    rig, i_am = Rig(instances=()), "0120 ffff00 ff 1000"
    rig.from_ip("0120 ffff00 ff 1008", STRANGER, broadcast=True)
    rig.from_ip("0120 ffff00 ff 1008")
    rig.ip.take()
    rig.from_trunk(i_am, broadcast=True)
    await asyncio.sleep(11)
    rig.from_trunk(i_am, broadcast=True)
    assert [station for station, _ in rig.ip.take()] == [255, LAPTOP, 255]


@on_fake_clock
async def test_the_trunk_is_spared_floods_and_late_writes():
    rig = Rig()
    for source in range(LAPTOP, LAPTOP + 50):
        rig.from_ip("0120 ffff00 ff 1008 0901 1902", source)
    assert len(rig.trunk.take()) == 3
    rig.ip.take()
    rig.from_ip(f"0124 000a0107 ff {WRITE}", waited=0.5)
    rig.from_ip(f"0124 000a0107 ff {READ}", waited=0.5)
    assert (rig.trunk.lifetimes[-2:], len(rig.trunk.take())) == ([1.5, 4.5], 2)
    rig.from_ip(f"0124 000a0107 ff {WRITE}", waited=2.1)
    rig.trunk.full = True
    rig.from_ip(f"0124 000a0107 ff {READ}")
    rig.sent(ip=[(LAPTOP, "0180 03 02 000a")] * 2)


@on_fake_clock
async def test_the_table_is_bounded_and_our_networks_cannot_be_taken(caplog):
    rig = Rig()
    for first in range(1, 3000, 500):
        rig.from_ip("0180 01" + "".join(f"{network:04x}" for network in range(first, first + 500)), ROUTER)
    for _ in range(5):
        rig.from_ip("0180 01 000a", ROUTER)
        rig.from_ip("0180 13 0002 01", ROUTER, broadcast=True)
    assert len(rig.router._routes.learned) == MAX_LEARNED
    rig.trunk.take()
    rig.from_ip(f"0124 000a0107 ff {READ}")
    assert [station for station, _ in rig.trunk.take()] == [7]
    assert (caplog.text.count("also routes to"), caplog.text.count("this is network 2, and the site says 1")) == (1, 1)


ROUTES = st.sampled_from(
    ["ffff00", "000a00", "000a0107", "000a0103", "004d030007d5", "004d00", FROM_LAPTOP, "00050109"]
)
STARTS = st.sampled_from(["", "1008", "1007", "1000", READ, WRITE, "08050700010f", *(f"{n:02x}" for n in range(21))])


@st.composite
def npdus(draw):
    control = draw(st.integers(0, 255))
    routes = [draw(ROUTES | st.binary(max_size=5).map(bytes.hex)) for bit in (0x20, 8) if control & bit]
    hops = draw(st.sampled_from(["00", "01", "ff"])) if control & 0x20 else ""
    return f"01{control:02x}" + "".join(routes) + hops + draw(STARTS) + draw(st.binary(max_size=7)).hex()


@given(st.lists(st.tuples(npdus(), st.booleans(), st.booleans()), max_size=12))
@on_fake_clock
async def test_no_npdu_upsets_the_router_or_gets_a_stranger_s_write_onto_the_trunk(caplog, traffic):
    rig = Rig(writers=[])
    for npdu, on_ip, broadcast in traffic:
        (rig.from_ip if on_ip else rig.from_trunk)(npdu, broadcast=broadcast)
    await asyncio.sleep(1)
    for link, longest in (rig.ip, 1497), (rig.trunk, 501):
        assert all(parse(bytes.fromhex(npdu)) and len(npdu) <= 2 * longest for _, npdu in link.out)
    onto_trunk = [parse(bytes.fromhex(npdu)) for _, npdu in rig.trunk.out]
    assert not [npdu for npdu in onto_trunk if not npdu.for_routers and npdu.payload.startswith(bytes.fromhex(WRITE))]
    assert [record for record in caplog.records if record.levelno >= logging.ERROR] == []


@on_fake_clock
async def test_a_tool_that_broadcasts_from_another_subnet_gets_copies_too():
    rig = Rig(instances=())
    rig.from_ip("0120 ffff00 ff 1008", broadcast=True, other_subnet=True)
    rig.ip.take()
    rig.from_trunk("0120 ffff00 ff 1000", broadcast=True)
    assert [station for station, _ in rig.ip.take()] == [255, LAPTOP]


@on_fake_clock
async def test_an_answer_as_long_as_an_extended_frame_s_reaches_the_client():
    rig, answer = Rig(), "30070e" + "00" * 1473
    rig.from_trunk(f"0120 {FROM_LAPTOP} ff {answer}")
    rig.sent(ip=[(LAPTOP, f"0108 000a0107 {answer}")])
