"""Extended frames, which the bridge receives and never sends."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.datalink.mstp import extended
from bacbridge.datalink.mstp.frame import DATA_NOT_EXPECTING_REPLY, REPLY_POSTPONED, Frame
from bacbridge.datalink.mstp.receiver import Damaged, Receiver
from tests.support.mstp.extended_frames import LONG, packed
from tests.support.mstp.fake_trunk import FakeTrunk, ring_of


def test_the_example_of_rfc_8163_appendix_d():
    data = bytes.fromhex("78d6003a3f000000000000000100018000783f2ee50002e4dbe8553ba00400")
    data += bytes(number % 256 for number in range(8, 510))
    raw = packed(34, 1, 2, data)
    assert (raw[:16].hex(), raw[-8:].hex(), len(raw)) == ("55ff22010202191c562d83566f6a5454", "aea9a850cb270cb7", 547)
    (frame,) = Receiver().feed(raw)
    assert extended.unpack(frame._replace(kind=33)).data == data


@given(st.lists(st.sampled_from([b"\0", b"\x55\xff", b"a" * 253, b"b" * 254, b"c"]), min_size=1, max_size=6))
def test_any_data_is_unpacked(pieces):
    (frame,) = Receiver().feed(packed(33, 3, 0, b"".join(pieces)))
    assert extended.unpack(frame)[:4] == (DATA_NOT_EXPECTING_REPLY, 3, 0, b"".join(pieces))


def test_no_damaged_octet_gets_through():
    raw = packed(33, 3, 0, LONG[:520])
    for at in range(8, len(raw)):
        damaged = raw[:at] + bytes([raw[at] ^ 1 << at % 8]) + raw[at + 1 :]
        assert isinstance(extended.unpack(Frame(33, 3, 0, b"", damaged)), Damaged)


@pytest.mark.parametrize("baud", [9600, 76800])
def test_an_extended_reply_is_taken_and_the_token_goes_on(baud):
    trunk, _, us = ring_of(0, 3, baud=baud)
    us.send(99, b"\x01\x04read", expecting_reply=True)
    trunk.run_until(lambda: trunk.sent[-1].destination == 99 and trunk.now > trunk.sent[-1].end + 0.01)
    trunk.say(packed(33, 3, 99, LONG))
    ended = trunk.now
    trunk.run(0.01)
    assert [(frame.source, frame.data) for frame, _ in us.inbox] == [(99, LONG)]
    assert (trunk.since(ended)[0].source, us.counters["reply_timeouts"], trunk.collisions) == (3, 0, 0)


@pytest.mark.parametrize(("destination", "ticket", "said"), [(3, 1, [REPLY_POSTPONED]), (255, 0, [])])
def test_an_extended_request_is_taken(destination, ticket, said):
    trunk = FakeTrunk()
    us = trunk.join(3)
    trunk.say(packed(32, destination, 0, LONG), then=0.25)
    assert [(frame.data, given) for frame, given in us.inbox] == [(LONG, ticket)]
    assert [frame.kind for frame in trunk.sent] == said
