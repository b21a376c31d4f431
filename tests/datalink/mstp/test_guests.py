"""Frames from other networks, on the fake clock."""

from itertools import pairwise

import pytest

from bacbridge.datalink.interface import Sender
from bacbridge.datalink.mstp.frame import DATA_EXPECTING_REPLY, DATA_NOT_EXPECTING_REPLY, TOKEN
from bacbridge.datalink.mstp.queues.outbox import Outbox
from bacbridge.datalink.mstp.queues.outgoing import Outgoing
from bacbridge.datalink.mstp.queues.pending import Pending
from tests.support.mstp.fake_trunk import ring_of


def guest(number, sender, destination=0, npdu=b"note", expecting_reply=False, now=0.0, lifetime=30.0):
    return Outgoing(number, destination, npdu, expecting_reply, False, now, False, sender, now + lifetime)


def test_replies_go_first_and_then_everybody_takes_turns():
    outbox = Outbox()
    own, reply = (Outgoing(number, 0, b"note", False, number == 9, 0.0) for number in (8, 9))
    for item in guest(1, 5), guest(2, 5), guest(3, 5), guest(4, 6), own, own, reply:
        outbox.add(item)
    assert [outbox.take(0.0).number for _ in range(7)] == [9, 8, 1, 8, 4, 2, 3]


def test_a_frame_is_never_sent_after_its_time():
    trunk, us, them = ring_of(3, 0)
    them.stall()
    trunk.run(0.001)
    us.stall()
    us.outbox.add(guest(1, 5, now=trunk.now, lifetime=2))
    trunk.run(2.01)
    us.resume()
    them.resume()
    trunk.run(2)
    assert (them.inbox, us.outbox.outcomes) == ([], [(1, False)])


@pytest.mark.parametrize(
    ("destinations", "expecting_reply", "least", "most"),
    [([0], False, 0.35, 0.55), (range(10, 70), True, 0.35, 0.55), ([9], True, 0.05, 0.2)],
)
def test_a_flood_leaves_the_trunk_half_of_its_time(destinations, expecting_reply, least, most):
    trunk, us, _ = ring_of(3, 0, baud=9600, max_info_frames=255)
    began = trunk.now
    for turn in range(100):
        for number in range(3):
            destination = destinations[(3 * turn + number) % len(destinations)]
            us.outbox.add(guest(0, 5, destination, bytes(20 if expecting_reply else 200), expecting_reply, trunk.now))
        trunk.run(0.2)
    frames = trunk.since(began)
    data = DATA_EXPECTING_REPLY, DATA_NOT_EXPECTING_REPLY
    taken = sum(after.start - frame.start for frame, after in pairwise(frames) if frame.kind in data)
    tokens = [frame.start for frame in trunk.since(began, TOKEN, 3)]
    assert least < taken / (trunk.now - began) < most
    assert max(later - earlier for earlier, later in pairwise(tokens)) < 0.8
    assert (trunk.collisions, us.counters["lost_tokens"]) == (0, 0)


def test_one_sender_leaves_room_for_the_others():
    pending, taken = Pending(), []
    for sender in map(Sender, "abc"):
        while pending.has_room_for(sender):
            pending.forward(next(pending.numbers), (sender, 0, b"note"))
        taken.append(pending.by_sender[sender])
    assert (taken, pending.holds((Sender("c"), 0, b"note"))) == ([64, 32, 16], True)
    for number in pending.all():
        pending.settle(number, False)
    assert (pending.by_sender, pending.holds((Sender("c"), 0, b"note"))) == ({}, False)


def test_many_senders_leave_room_for_the_router_s_own():
    pending = Pending()
    router = Sender("router", has_reserve=True)
    for sender in [Sender(str(number)) for number in range(1000)] + [router] * 10:
        if pending.has_room_for(sender):
            pending.forward(next(pending.numbers), (sender, 0, b"note"))
    assert (len(pending.all()), pending.by_sender[router]) == (132, 4)
