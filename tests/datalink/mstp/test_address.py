"""Another station with our MAC, which is 3, on a fake clock."""

import pytest

from bacbridge.datalink.mstp.frame import (
    DATA_EXPECTING_REPLY,
    DATA_NOT_EXPECTING_REPLY,
    POLL_FOR_MASTER,
    TEST_REQUEST,
    TOKEN,
    encode,
)
from tests.support.mstp.fake_trunk import FakeTrunk, ring_of

WRITE = encode(DATA_EXPECTING_REPLY, 3, 0, b"\x01\x04write")
THEIR_ACK = encode(DATA_NOT_EXPECTING_REPLY, 0, 3, b"\x01\x00ack")
SILENT = (False, "silent: another station has MAC 3")
ROLES = pytest.mark.parametrize("slave", [False, True])


def write_to_the_other(trunk, delay):
    trunk.say(WRITE, then=delay)
    trunk.say(THEIR_ACK, then=0.01)


@ROLES
@pytest.mark.parametrize("echoes", [False, True])
@pytest.mark.parametrize("baud", [9600, 76800])
@pytest.mark.parametrize("moment", range(6))
def test_a_newcomer_never_disturbs_the_master_that_has_its_address_and_takes_its_place(slave, echoes, baud, moment):
    trunk, bms, other, _ = ring_of(0, 3, 7, baud=baud)
    trunk.run(moment * 45 / baud)
    us = trunk.join(3, echoes, newcomer=True, slave=slave, max_master=7)
    us.send(255, b"I-Am")
    for number in range(1, 4):
        bms.send(3, b"\x01\x04write", expecting_reply=True)
        trunk.run_until(lambda number=number: len(other.inbox) == number)
        trunk.run(0.02)
        other.reply(b"\x01\x00ack")
        trunk.run(0.1)
    assert (us.inbox, us.counters["frames_sent"], trunk.collisions) == ([], 0, 0)
    assert (us.node.describe(trunk.now), us.warnings()) == (SILENT, {"duplicate MAC"})

    trunk.stations.remove(other)
    trunk.run_until(lambda: us.node.describe(trunk.now)[0], seconds=12)
    bms.send(3, b"\x01\x04write", expecting_reply=True)
    trunk.run_until(lambda: us.inbox, seconds=1)
    assert (us.warnings(), trunk.collisions) == (set(), 0)


@pytest.mark.parametrize(("slave", "delay"), [(False, 0.001), (False, 0.04), (True, 0.001), (True, 0.09)])
def test_the_very_first_write_to_a_slave_with_our_address_is_not_taken(slave, delay):
    trunk = FakeTrunk(9600)
    us = trunk.join(3, newcomer=True, slave=slave)
    write_to_the_other(trunk, delay)
    assert (us.inbox, trunk.sent, us.node.describe(trunk.now)) == ([], [], SILENT)


@ROLES
@pytest.mark.parametrize("asked_every", [1, 30, 200])
def test_a_known_slave_keeps_its_writes_however_slow_it_is_and_however_seldom_it_is_asked(slave, asked_every):
    trunk = FakeTrunk()
    us = trunk.join(3, slave=slave)
    trunk.say(THEIR_ACK)
    for _ in range(3):
        us.stall()  # else a master would be polling when the request comes
        trunk.run(asked_every)
        trunk.say(encode(TOKEN, 9, 0))
        us.resume()
        trunk.say(WRITE, then=0.3)  # it misses one
        write_to_the_other(trunk, 0.240)
    assert (us.inbox, trunk.sent, us.node.describe(trunk.now)) == ([], [], SILENT)


@ROLES
def test_a_slave_has_gone_when_two_requests_are_unanswered(slave):
    trunk = FakeTrunk()
    us = trunk.join(3, slave=slave)
    trunk.say(THEIR_ACK, then=10)
    for _ in range(2):
        trunk.say(WRITE, then=0.3)
    assert us.inbox == []
    trunk.say(WRITE, then=0.15)
    assert (len(us.inbox), us.warnings()) == (1, set())


def test_a_damaged_answer_does_not_show_that_the_slave_has_gone():
    trunk = FakeTrunk()
    us = trunk.join(3, slave=True)
    trunk.say(THEIR_ACK, then=10)
    for _ in range(5):
        trunk.say(WRITE, then=0.2)
        trunk.say(THEIR_ACK[:-1] + b"\x00", then=0.1)
    assert (us.inbox, us.node.describe(trunk.now)) == ([], SILENT)


def test_a_master_rejoins_a_minute_after_a_slave_that_nobody_asks_any_more():
    trunk, _, us = ring_of(0, 3)
    trunk.stations[:] = [us]
    trunk.say(bytes(40), then=0.05)
    trunk.say(THEIR_ACK)
    began = trunk.now
    trunk.run(59)
    assert trunk.since(began) == []
    trunk.run(4)
    assert us.node.describe(trunk.now) == (True, "sole master: no other master answers")


@ROLES
def test_nothing_is_answered_meanwhile_and_a_late_reply_is_dropped(slave):
    trunk = FakeTrunk()
    us = trunk.join(3, slave=slave)
    write_to_the_other(trunk, 0.01)
    us.reply(b"\x01\x00ours")
    trunk.say(encode(TOKEN, 7, 3))
    for kind in TOKEN, POLL_FOR_MASTER, TEST_REQUEST:
        trunk.say(encode(kind, 3, 0), then=0.3)
    trunk.say(encode(DATA_NOT_EXPECTING_REPLY, 3, 0, b"\x01\x00theirs"), then=2)
    assert (trunk.sent, len(us.inbox), us.outbox.outcomes) == ([], 1, [(1, False)])
    us.node.leaving = True
    assert us.node.can_leave(trunk.now)


@pytest.mark.parametrize(("slave", "wait"), [(False, 0.050), (True, 0.100)])
def test_on_a_free_address_only_the_first_request_waits(slave, wait):
    trunk = FakeTrunk()
    us = trunk.join(3, newcomer=True, slave=slave)
    trunk.say(WRITE, then=wait - 0.001)
    assert us.inbox == []
    trunk.run(0.002)
    us.reply(b"\x01\x00ours")
    trunk.run(0.01)
    trunk.say(WRITE)
    assert (len(us.inbox), [frame.data for frame in trunk.sent]) == (2, [b"\x01\x00ours"])


def test_a_newcomer_that_is_polled_costs_the_ring_no_retry():
    trunk, first, _ = ring_of(0, 7)
    us = trunk.join(3, newcomer=True, max_master=7)
    trunk.run_until(lambda: us.counters["tokens_received"] > 2)
    assert first.counters["token_retries"] == 0


def test_a_master_that_restarts_within_one_loop_takes_the_token_s_retry():
    trunk, first, old, _ = ring_of(0, 3, 7)
    trunk.run_until(lambda: trunk.sent[-1][:3] == (TOKEN, 0, 7))
    trunk.stations.remove(old)
    us = trunk.join(3, newcomer=True, max_master=7)
    trunk.run(0.1)
    assert (first.counters["token_retries"], first.counters["successors_lost"]) == (1, 0)
    assert us.counters["tokens_received"]


def test_an_echo_behind_a_frame_that_the_adapter_still_held_is_no_duplicate():
    trunk, _, us = ring_of(0, 3, echoes=True)
    trunk.run_until(lambda: trunk.sent[-1][:3] == (TOKEN, 0, 3))
    us.node.hear(encode(TOKEN, 3, 0), trunk.now, trunk.now)
    trunk.run(1)
    assert us.counters["duplicate_mac_frames"] == 0


@pytest.mark.parametrize("batch", [0.0, 0.016])
def test_an_echoing_adapter_on_a_noisy_trunk_never_makes_a_duplicate(batch):
    trunk, _, us, _ = ring_of(0, 3, 7, baud=38400, echoes=True)
    us.batch, trunk.damage = batch, 0.02
    trunk.run(60)
    assert (us.counters["duplicate_mac_frames"], us.counters["echoes"] > 500) == (0, True)
