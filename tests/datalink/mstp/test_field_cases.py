"""Failures reported against other MS/TP software. Our MAC is 3. The rows about ports are in tests/ports/."""

import pytest

from bacbridge.datalink.mstp.frame import (
    DATA_EXPECTING_REPLY,
    DATA_NOT_EXPECTING_REPLY,
    POLL_FOR_MASTER,
    TOKEN,
    encode,
)
from bacbridge.datalink.mstp.receiver import BAD_HEADER, Receiver
from tests.support.mstp.fake_trunk import FakeTrunk, ring_of


def test_crcs_agree_with_a_token_from_a_real_trunk():
    assert Receiver().feed(bytes.fromhex("55FF000007000037"))[0][:3] == (TOKEN, 0, 7)
    assert Receiver().feed(bytes.fromhex("55FF000007000036"))[0].fault == BAD_HEADER


def test_a_frame_that_usb_delivers_in_pieces_is_answered():
    trunk = FakeTrunk()
    trunk.join(3)
    trunk.say("55FF0103", then=0.020)
    trunk.say("000000E4", then=0.015)
    assert [frame.raw.hex() for frame in trunk.sent] == ["55ff02000300005e"]


def test_pieces_too_far_apart_are_no_frame_and_the_next_one_parses():
    trunk = FakeTrunk()
    us = trunk.join(3)
    trunk.say("55FF0103", then=0.150)
    trunk.say("000000E4", then=0.050)
    assert (trunk.sent, us.counters["frames_cut_short"]) == ([], 1)
    trunk.say("55FF0103000000E4", then=0.015)
    assert [frame.raw.hex() for frame in trunk.sent] == ["55ff02000300005e"]


def test_no_timer_runs_before_our_last_octet_has_left():
    trunk = FakeTrunk(9600)
    us = trunk.join(3)
    trunk.say(encode(DATA_EXPECTING_REPLY, 3, 0, b"\x01\x04ask"))
    us.reply(bytes(480))
    trunk.run(1.2)
    reply, poll = trunk.sent[:2]
    assert reply.end - reply.start > 0.5
    assert poll.start - reply.end == pytest.approx(0.530)


def test_the_reply_timeout_starts_after_a_long_request():
    trunk, _, us = ring_of(0, 3, baud=9600)
    us.send(99, bytes(480), expecting_reply=True)
    began = trunk.now
    trunk.run(1.5)
    request, after = trunk.since(trunk.since(began, DATA_EXPECTING_REPLY)[0].start)[:2]
    assert 0.255 <= after.start - request.end <= 0.300


def test_the_order_holds_for_2000_rotations_and_we_poll_only_our_gap():
    trunk, _, us, _ = ring_of(0, 3, 7)
    began = trunk.now
    while us.counters["tokens_received"] < 2003:
        trunk.run(1)
    assert set(trunk.passes(began)) == {(0, 3), (3, 7), (7, 0)}
    assert {frame.destination for frame in trunk.since(began, POLL_FOR_MASTER, 3)} == {4, 5, 6}
    assert us.watch.ring(trunk.now) == (0, 3, 7)
    assert (trunk.collisions, us.warnings()) == (0, set())


def test_when_the_token_holder_dies_we_poll_after_530_ms_and_the_ring_forms_again():
    trunk, first, us, last = ring_of(0, 3, 7)
    trunk.run_until(lambda: trunk.sent[-1][:3] == (TOKEN, 0, 7))
    silence = trunk.sent[-1].end
    trunk.stations.remove(first)
    trunk.stations.remove(last)
    trunk.run(2)
    poll = trunk.since(silence)[0]
    assert (poll[:3], poll.start - silence) == ((POLL_FOR_MASTER, 4, 3), pytest.approx(0.530))
    assert us.counters["lost_tokens"] == 1
    trunk.join(0, max_master=7)
    trunk.join(7, max_master=7)
    trunk.run(2)
    assert set(trunk.passes(trunk.now - 0.5)) == {(0, 3), (3, 7), (7, 0)}


@pytest.mark.parametrize("echoes", [False, True])
def test_our_mac_from_another_station_raises_a_warning_that_clears(echoes):
    trunk, _, us, _ = ring_of(0, 3, 7, echoes=echoes)
    trunk.run_until(lambda: trunk.sent[-1][:3] == (TOKEN, 0, 7))
    trunk.stations[:] = [us]
    trunk.run(0.005)
    trunk.say("55FF0007030000EB")  # the very frame that we sent a moment ago
    assert us.warnings() == {"duplicate MAC"}
    trunk.run(61)
    assert us.warnings() == set()


@pytest.mark.parametrize("setting", [None, False, True])
def test_our_own_echo_changes_nothing(setting):
    def traffic(echoes):
        trunk, them, us = ring_of(0, 3, echoes=echoes, echo=setting, max_master=5, max_info_frames=2)
        us.send(255, b"\x01\x00" + bytes(100))
        us.send(9, b"\x01\x04nobody", expecting_reply=True)
        trunk.run(1)
        trunk.stations.remove(them)
        trunk.run(2)
        assert (us.inbox, us.counters["duplicate_mac_frames"]) == ([], 0)
        assert us.counters["token_retries"] <= 1
        return [(frame.raw, round(frame.start, 6)) for frame in trunk.sent]

    assert traffic(echoes=True) == traffic(echoes=False)


@pytest.mark.parametrize(("echoes", "warning"), [(True, "unexpected echo"), (False, "no echo")])
def test_an_echo_setting_that_is_wrong_is_pointed_out(echoes, warning):
    trunk, _, us = ring_of(0, 3, echoes=echoes, echo=not echoes)
    trunk.run(1)
    assert us.warnings() == {warning}


@pytest.mark.parametrize("peers", [(0, 7), (0, 40), (7,)])
def test_peers_that_stop_polling_at_40_raise_a_warning(peers):
    trunk = FakeTrunk()
    others = [trunk.join(mac, max_master=40) for mac in peers]
    us = trunk.join(45)
    trunk.run(12)
    assert us.warnings() == {"nobody polls us"}
    assert 'role = "slave"' in us.watch.warnings(trunk.now)["nobody polls us"].cure
    assert (trunk.since(0, source=45), us.node.describe(trunk.now)) == ([], (False, "waiting to be polled"))
    for other in others:
        other.node.configure(127, 1)
    trunk.run(12)
    assert (us.warnings(), us.node.describe(trunk.now)) == (set(), (True, "in the ring"))


def test_a_long_wait_for_our_first_poll_raises_no_warning():
    trunk, *_ = ring_of(0, 1, max_master=127)
    us = trunk.join(126)
    while not us.counters["tokens_received"]:
        trunk.run(0.1)
        assert us.warnings() == set()


def test_a_reply_is_not_stuck_behind_a_queued_i_am():
    trunk = FakeTrunk()
    us = trunk.join(3)
    us.send(255, b"\x01\x00I-Am")
    trunk.say(encode(DATA_EXPECTING_REPLY, 3, 0, b"\x01\x04read"))
    us.reply(b"\x01\x00value")
    trunk.run(0.001)
    assert [frame[:4] for frame in trunk.sent] == [(DATA_NOT_EXPECTING_REPLY, 0, 3, b"\x01\x00value")]


@pytest.mark.parametrize(("destination", "errors"), [(3, 1), (7, 0)])
def test_an_extended_frame_upsets_nothing(destination, errors):
    trunk = FakeTrunk()
    us = trunk.join(3)
    hidden = encode(TOKEN, 3, 0)
    trunk.say(encode(32, destination, 0, hidden * 150)[:-2] + b"\x12\x34", then=0.01)
    assert (trunk.sent, us.inbox, us.counters["data_crc_errors"]) == ([], [], errors)
    trunk.say(encode(POLL_FOR_MASTER, 3, 0), then=0.01)
    assert len(trunk.sent) == 1
