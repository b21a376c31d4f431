"""Whole rings on a fake clock."""

from collections import Counter
from itertools import pairwise

import pytest

from bacbridge.datalink.mstp.autobaud import RATES
from bacbridge.datalink.mstp.frame import TOKEN, encode
from tests.support.mstp.fake_trunk import FakeTrunk, ring_of


def settle(trunk, seconds):
    """Wait until every master is in the ring; then check for one token, in order, shared evenly."""
    macs = sorted(station.node.mac for station in trunk.stations)
    circle = set(pairwise([*macs, macs[0]]))
    deadline = trunk.now + seconds
    while set(trunk.passes(trunk.now - 5)[-len(macs) :]) != circle:
        assert trunk.now < deadline, "the ring did not settle"
        trunk.run(0.25)
    began, collisions = trunk.now, trunk.collisions
    for station in trunk.stations:
        station.inbox.clear()
        station.send(255, bytes([station.node.mac]))
    while len(trunk.passes(began)) < 3 * len(macs):
        assert trunk.now < began + 30, "the token stopped"
        trunk.run(0.25)
    passes = trunk.passes(began)
    assert set(passes) == circle
    assert all(before[1] == after[0] for before, after in pairwise(passes))
    assert max(Counter(passes).values()) - min(Counter(passes).values()) <= 1
    assert trunk.collisions == collisions
    assert {frame.data[0] for frame, _ in trunk.stations[0].inbox} == set(macs) - {trunk.stations[0].node.mac}


@pytest.mark.parametrize("baud", RATES)
def test_several_masters_form_a_ring_without_a_collision_or_a_short_turnaround(baud):
    trunk, *_ = ring_of(1, 2, 9, 30, baud=baud)
    settle(trunk, 5)
    assert trunk.collisions == 0
    assert min(after.start - before.end for before, after in pairwise(trunk.sent)) >= 40 / baud - 1e-9


@pytest.mark.parametrize("echoes", [False, True])
@pytest.mark.parametrize("baud", [9600, 76800])
def test_an_adapter_that_holds_octets_back_for_16_ms_costs_no_collision_and_no_retry(baud, echoes):
    trunk, them, us, last = ring_of(0, 3, 5, baud=baud, max_master=6, echoes=echoes, max_info_frames=2)
    us.batch = 0.016
    for number in range(20):
        us.send(0, bytes([number]) * 200)
        us.send(9, b"nobody", expecting_reply=True)
        them.send(3, bytes(200), expecting_reply=True)
        trunk.run_until(lambda number=number: len(us.inbox) > number)
        trunk.run(trunk.random.uniform(0, 0.3))
        us.reply(bytes([number]) * 400)
    trunk.run(10)
    assert (trunk.collisions, len(them.inbox), us.warnings()) == (0, 40, set())
    assert [station.counters["token_retries"] for station in (them, us, last)] == [0, 0, 0]


def test_a_second_token_is_dropped():
    trunk, *_ = ring_of(0, 3, 5, 9)
    for _ in range(20):
        trunk.run(trunk.random.random() / 10)
        trunk.say(encode(TOKEN, trunk.random.choice([0, 3, 5, 9]), 20))
    settle(trunk, 10)


@pytest.mark.parametrize(("masters", "upsets", "seed"), [(32, 20, 1), (32, 20, 2), (127, 6, 3)])
def test_a_big_ring_settles_on_one_token_after_joins_deaths_and_damage(masters, upsets, seed):
    trunk = FakeTrunk(seed=seed)
    chance, max_master = trunk.random, min(127, masters + 8)
    absent = chance.sample(range(max_master + 1), masters)

    def join():
        trunk.join(absent.pop(), max_master=max_master, echoes=chance.random() < 0.3)

    while len(absent) > 3:
        join()
    trunk.damage = 0.02
    for _ in range(upsets):
        trunk.run(chance.uniform(0.1, 1.5))
        speaking = [station for station in trunk.stations if trunk.sent and station.node.mac == trunk.sent[-1].source]
        victim = chance.choice([*speaking, chance.choice(trunk.stations)])
        trunk.stations.remove(victim)
        absent.insert(0, victim.node.mac)
        join()
    while absent:
        join()
    trunk.damage = 0
    settle(trunk, 90)
    assert len(trunk.stations) == masters
