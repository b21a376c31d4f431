"""One node at a time against scripted octets, on a fake clock."""

import random

import pytest

from bacbridge.datalink.mstp import frame as kinds
from bacbridge.datalink.mstp.autobaud import RATES, BaudHunt
from bacbridge.datalink.mstp.frame import DATA_EXPECTING_REPLY, DATA_NOT_EXPECTING_REPLY, POLL_FOR_MASTER, TOKEN, encode
from bacbridge.datalink.mstp.queues.outbox import MAX_QUEUED
from tests.support.mstp.fake_trunk import FakeTrunk, ring_of
from tests.support.mstp.mangled import mangled

ASK, ANSWER = b"\x01\x04ask", b"\x01\x00answer"
REQUEST = encode(DATA_EXPECTING_REPLY, 3, 0, ASK)
ROLES = pytest.mark.parametrize("slave", [False, True])


def alone(baud=76800, **settings):
    trunk = FakeTrunk(baud)
    return trunk, trunk.join(3, **settings)


def said(trunk):
    return [(frame.kind, frame.destination) for frame in trunk.sent]


@pytest.mark.parametrize("baud", RATES)
@pytest.mark.parametrize("padding", [b"", b"\xff"])
def test_the_token_is_used_exactly_when_the_turnaround_ends(baud, padding):
    trunk, _ = alone(baud)
    trunk.say(encode(TOKEN, 3, 0))
    if padding:
        trunk.say(padding)
    silence = trunk.now
    trunk.run(0.015)
    assert trunk.sent[0].start - silence == pytest.approx(40 / baud, abs=1e-7)


@ROLES
def test_a_test_request_gets_its_data_back(slave):
    trunk, us = alone(slave=slave)
    trunk.say(encode(kinds.TEST_REQUEST, 3, 0, b"ping"), then=0.1)
    assert ([frame[:4] for frame in trunk.sent], us.inbox) == ([(kinds.TEST_RESPONSE, 0, 3, b"ping")], [])


@ROLES
@pytest.mark.parametrize(
    "frame",
    [
        (TOKEN, 255, 0),
        (POLL_FOR_MASTER, 255, 0),
        (kinds.TEST_REQUEST, 255, 0),
        (DATA_EXPECTING_REPLY, 4, 0, ASK),
        (DATA_EXPECTING_REPLY, 3, 255, ASK),
        (DATA_EXPECTING_REPLY, 3, 3, ASK),
        (200, 3, 0, ASK),
    ],
)
def test_unwanted_frames_are_ignored(slave, frame):
    trunk, us = alone(slave=slave)
    trunk.say(encode(*frame), then=0.4)
    assert (trunk.sent, us.inbox) == ([], [])


@ROLES
@pytest.mark.parametrize("kind", [DATA_NOT_EXPECTING_REPLY, DATA_EXPECTING_REPLY])
def test_a_broadcast_is_delivered_without_a_ticket_and_is_not_answered(slave, kind):
    trunk, us = alone(slave=slave)
    trunk.say(encode(kind, 255, 0, b"who"), then=0.4)
    assert ([(frame.data, ticket) for frame, ticket in us.inbox], trunk.sent) == ([(b"who", 0)], [])


@ROLES
@pytest.mark.parametrize(("data", "leaving"), [(b"", False), (ASK, True)])
def test_a_request_that_the_link_cannot_take_is_postponed_at_once_by_a_master(slave, data, leaving):
    trunk, us = alone(slave=slave)
    us.node.leaving = leaving
    trunk.say(encode(DATA_EXPECTING_REPLY, 3, 0, data), then=0.001)
    assert (said(trunk), us.inbox) == ([] if slave else [(kinds.REPLY_POSTPONED, 0)], [])


def test_the_answer_to_a_retry_replaces_the_one_that_waits_for_the_token():
    trunk, us = alone()
    for answer in b"another", ANSWER:
        trunk.say(REQUEST, then=0.240)
        us.reply(answer)
    trunk.say(REQUEST)
    us.reply(ANSWER)
    trunk.run(0.01)
    assert ([item.npdu for item in us.outbox.replies], us.outbox.outcomes) == ([b"another"], [(2, False), (3, True)])


def test_a_late_answer_is_postponed_and_then_goes_first_with_the_token():
    trunk, us = alone()
    us.send(255, b"I-Am")
    trunk.say(REQUEST, then=0.240)
    assert said(trunk) == [(kinds.REPLY_POSTPONED, 0)]
    us.reply(ANSWER)
    trunk.run(0.1)
    assert len(trunk.sent) == 1
    trunk.say(encode(TOKEN, 3, 0), then=0.01)
    assert trunk.sent[1][:4] == (DATA_NOT_EXPECTING_REPLY, 0, 3, ANSWER)


def test_postponing_can_be_asked_for():
    trunk, us = alone()
    trunk.say(REQUEST)
    us.node.postpone(us.inbox[-1][1])
    trunk.poll(us)
    trunk.run(0.001)
    assert said(trunk) == [(kinds.REPLY_POSTPONED, 0)]


@ROLES
def test_an_answer_never_goes_to_a_later_request(slave):
    trunk, us = alone(slave=slave)
    trunk.say(REQUEST, then=0.01)
    trunk.say(encode(DATA_EXPECTING_REPLY, 3, 7, ASK))
    us.reply(b"for 0", request=0)
    trunk.run(0.01)
    us.reply(b"for 7")
    trunk.run(0.01)
    assert [(frame.destination, frame.data) for frame in trunk.sent] == [(7, b"for 7")]


def test_a_slave_drops_a_late_answer_and_says_so():
    trunk, us = alone(slave=True)
    trunk.say(REQUEST, then=0.251)
    us.reply(ANSWER)
    trunk.say(encode(POLL_FOR_MASTER, 3, 0), then=0.1)
    trunk.say(encode(TOKEN, 3, 0), then=5)
    assert (trunk.sent, us.outbox.outcomes) == ([], [(1, False)])


def test_a_silent_successor_gets_one_retry_and_then_we_look_beyond_it():
    trunk, _, _, gone = ring_of(0, 3, 5, max_master=7)
    trunk.run_until(lambda: trunk.sent[-1][:3] == (TOKEN, 3, 0))
    trunk.stations.remove(gone)
    began = trunk.now
    trunk.run(0.3)
    ours = [frame for frame in trunk.since(began, source=3) if frame.destination != 4]
    assert [frame[:2] for frame in ours[:6]] == [(0, 5), (0, 5), (1, 6), (1, 7), (1, 0), (0, 0)]
    assert 0.020 <= ours[1].start - ours[0].end <= 0.035


@pytest.mark.parametrize(("mac", "max_master"), [(3, 5), (0, 0), (5, 5)])
def test_a_sole_master_sends_its_frames_and_polls_everyone_but_itself(mac, max_master):
    trunk = FakeTrunk()
    us = trunk.join(mac, max_master=max_master)
    trunk.run(2)
    for _ in range(60):
        us.send(255, b"hello")
    trunk.run(3)
    assert len(trunk.since(0, DATA_NOT_EXPECTING_REPLY)) == 60
    assert {frame.destination for frame in trunk.since(0, POLL_FOR_MASTER)} == {1, *range(max_master + 1)} - {mac}
    assert (trunk.passes(0), us.counters["lost_tokens"]) == ([], 0)
    assert us.node.describe(trunk.now) == (True, "sole master: no other master answers")


@pytest.mark.parametrize("limit", [1, 3])
def test_max_info_frames_bounds_a_turn(limit):
    trunk, _, us = ring_of(0, 3, max_info_frames=limit)
    trunk.run_until(lambda: trunk.sent[-1][:3] == (TOKEN, 0, 3))
    began = trunk.now
    for _ in range(6):
        us.send(0, b"note")
    trunk.run(0.2)
    turns = "".join("d" if frame.data else " " for frame in trunk.since(began, source=3))
    assert turns.split() == ["d" * limit] * (6 // limit)


def test_lowering_max_master_mid_sweep_never_makes_us_poll_ourselves():
    trunk, _, us, _ = ring_of(0, 3, 20)
    trunk.run_until(lambda: trunk.sent[-1][:3] == (POLL_FOR_MASTER, 10, 3))
    began = trunk.now
    us.node.configure(1, 1)
    trunk.run(3)
    assert {frame.destination for frame in trunk.since(began, source=3)} <= {0, 20}
    assert trunk.passes(trunk.now - 0.1)


def test_a_request_of_ours_gets_its_reply():
    trunk, them, us = ring_of(0, 3)
    us.send(0, ASK, expecting_reply=True)
    trunk.run_until(lambda: them.inbox)
    them.reply(ANSWER)
    trunk.run(0.1)
    assert [frame.data for frame, _ in us.inbox] == [ANSWER]
    assert (us.counters["reply_timeouts"], trunk.collisions) == (0, 0)


def test_the_queue_is_bounded_and_old_frames_are_dropped():
    trunk, us = alone()
    for _ in range(MAX_QUEUED + 1):
        us.send(0, b"note")
    assert us.outbox.outcomes == [(0, False)]
    assert us.outbox.take(trunk.now + 31) is None
    assert len(us.outbox.outcomes) == MAX_QUEUED + 1


@pytest.mark.parametrize(("frame", "stall"), [(encode(TOKEN, 3, 0), 0.018), (encode(1, 3, 0), 0.018), (REQUEST, 0.25)])
def test_what_arrived_during_a_stall_is_not_answered_late(frame, stall):
    trunk, us = alone()
    us.stall()
    trunk.say(frame, then=stall)
    us.resume()
    trunk.run(0.3)
    assert (trunk.sent, us.counters["turns_missed"]) == ([], 1)


def test_a_sole_master_connected_to_a_trunk_that_it_cannot_read_falls_silent():
    trunk, us = alone(max_master=5)
    trunk.run(1)
    trunk.run_until(lambda: trunk.now > trunk.sent[-1].end)
    began = trunk.now
    for _ in range(100):
        trunk.say(bytes(80), then=0.040)  # tokens at another rate, and a poll that nobody answers
    assert (trunk.since(began), us.warnings()) == ([], {"unreadable traffic"})
    trunk.run(1)
    assert trunk.since(began)


def test_a_request_from_long_ago_is_not_carried_out():
    trunk, us = alone()
    us.stall()
    trunk.say(REQUEST, then=3)
    us.resume()
    assert us.inbox == []


def test_stalls_of_any_length_at_any_moment_cause_no_collision_and_lose_no_frame():
    trunk, them, us, _ = ring_of(0, 3, 5, max_master=6)
    for number in range(150):
        us.send(0, bytes([number]) * 30)
        trunk.run(trunk.random.uniform(0.3, 0.6) if number % 5 == 0 else trunk.random.uniform(0, 0.01))
        us.stall()
        trunk.run(trunk.random.choice([0.03, 0.1, 0.6]) * trunk.random.random())
        us.resume()
    trunk.run(2)
    assert trunk.collisions == 0
    assert [frame.data[0] for frame, _ in them.inbox] == list(range(150))


def test_leaving_sends_the_replies_and_never_takes_the_token_along():
    for delay in range(12):
        trunk, them, us, _ = ring_of(0, 3, 5)
        them.send(3, ASK, expecting_reply=True)
        trunk.run_until(lambda us=us: us.counters["replies_postponed"])
        trunk.run(delay / 2000)
        us.reply(ANSWER)
        us.node.leaving = True
        trunk.run_until(lambda us=us, trunk=trunk: us.node.can_leave(trunk.now))
        trunk.stations.remove(us)
        trunk.run(1)
        assert ([frame.data for frame, _ in them.inbox], them.counters["lost_tokens"]) == ([ANSWER], 0)


@ROLES
def test_fuzzed_traffic_never_stops_a_node_answering(slave):
    trunk, us = alone(slave=slave, max_master=7)
    chance = random.Random(2)
    for _ in range(3000):
        trunk.say(mangled(chance) or b"\x00", then=chance.choice([0, 0.001, 0.04, 0.3]))
        if us.inbox and chance.random() < 0.3:
            us.reply(ANSWER)
    assert all(frame.source == 3 != frame.destination for frame in trunk.sent)
    trunk.run(61)  # some of that came from our own address
    for _ in range(2):
        trunk.say(REQUEST, then=0.3)
    trunk.run(1)
    trunk.run_until(lambda: slave or 0.001 < trunk.now - trunk.sent[-1].end < 0.002)
    trunk.say(encode(kinds.TEST_REQUEST, 3, 0, b"still"), then=0.001)
    assert trunk.sent[-1].data == b"still"


@pytest.mark.parametrize("baud", RATES)
@pytest.mark.parametrize("wrong_rate_gives", [0, 8])
def test_the_hunt_finds_each_rate(baud, wrong_rate_gives):
    hunt, chance, now = BaudHunt(0), random.Random(3), 0.0
    while not hunt.sure:
        now += 0.02
        hunt.hear(encode(TOKEN, 0, 7) if hunt.baud == baud else chance.randbytes(wrong_rate_gives), now)
    assert hunt.baud == baud
    assert now < (1.5 if wrong_rate_gives else 6.5)


def test_the_hunt_wants_four_good_frames_in_a_row_however_far_apart():
    hunt, token = BaudHunt(0), encode(TOKEN, 0, 7)
    hunt.hear(token * 3 + token[:-1] + b"\x00" + token * 3, 0.1)
    hunt.hear(b"", 60)
    assert not hunt.sure
    hunt.hear(token, 61)
    assert (hunt.sure, hunt.baud) == (True, RATES[0])
