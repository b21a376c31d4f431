"""The foreign device and the BBMD, on the fake clock."""

import asyncio
import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.datalink.interface import BROADCAST
from bacbridge.datalink.ip.address import mac_of
from bacbridge.datalink.ip.bbmd import MAX_FOREIGN_DEVICES, Bbmd
from bacbridge.datalink.ip.bvll import Normal
from bacbridge.datalink.ip.foreign import Foreign
from tests.support.clock import on_fake_clock

US, PEER, NEIGHBOUR, VISITOR = (mac_of(f"127.0.0.{n}", 47808) for n in (1, 2, 3, 4))
WHO_IS = "01001008"


class Wire:
    def __init__(self, layer, *arguments):
        self.out, self.ready = [], 0
        self.layer = layer(lambda station, octets: self.out.append((station, octets.hex())), *arguments)
        self.layer.start(lambda: setattr(self, "ready", self.ready + 1))

    def hear(self, function, body, sender, to_all=False):
        return self.layer.hear(function, bytes.fromhex(body), sender, to_all)

    def take(self):
        out, self.out[:] = self.out[:], []
        return out


@on_fake_clock
async def test_a_foreign_device_registers_renews_and_leaves():
    wire, register = Wire(Foreign, US, PEER, 60), (PEER, "81050006003c")
    wire.layer.broadcast(bytes.fromhex(WHO_IS))
    wire.hear(0, "0000", NEIGHBOUR)
    assert (wire.take(), wire.ready) == ([register], 0)
    for _ in range(2):
        wire.hear(0, "0000", PEER)
        wire.layer.broadcast(bytes.fromhex(WHO_IS))
        await asyncio.sleep(29)
        assert (wire.take(), wire.ready) == ([(PEER, f"81090008{WHO_IS}")], 1)
        await asyncio.sleep(1.5)
        assert wire.take() == [register]
    assert wire.hear(4, f"{VISITOR.hex()}{WHO_IS}", PEER) == (VISITOR, bytes.fromhex(WHO_IS), PEER)
    wire.layer.close()
    await asyncio.sleep(100)
    assert wire.take() == [(PEER, f"8108000a{US.hex()}")]


@on_fake_clock
async def test_a_foreign_device_outlasts_silence_refusal_and_a_restart_of_its_bbmd(caplog):
    wire = Wire(Foreign, US, PEER, 600)
    await asyncio.sleep(60)
    assert 5 < len(wire.take()) < 10
    for _ in range(3):
        wire.hear(0, "0030", PEER)
        await asyncio.sleep(10)
    assert len(wire.take()) == 3
    assert [message.split(".")[3][8:] for message in caplog.messages] == ["does not answer", "refuses to register us"]
    for _ in range(3):
        wire.hear(0, "0000", PEER)
        wire.hear(0, "0060", PEER)
    assert (wire.take(), wire.ready) == ([(PEER, "810500060258")], 2)


@on_fake_clock
async def test_a_bbmd_carries_each_broadcast_to_everybody_else_once():
    wire = Wire(Bbmd, US, [US, PEER])
    wire.hear(5, "003c", VISITOR)
    assert wire.take() == [(VISITOR, "810000060000")]
    far = mac_of("127.0.9.9", 47808)
    for function, body, sender, origin, onward in [
        (11, WHO_IS, NEIGHBOUR, NEIGHBOUR, [PEER, VISITOR]),
        (4, f"{far.hex()}{WHO_IS}", PEER, far, [BROADCAST, VISITOR]),
        (9, WHO_IS, VISITOR, VISITOR, [BROADCAST, PEER]),
        (4, f"{far.hex()}{WHO_IS}", NEIGHBOUR, far, []),
    ]:
        assert wire.hear(function, body, sender, function == 11)[:2] == (origin, bytes.fromhex(WHO_IS))
        assert wire.take() == [(station, f"8104000e{origin.hex()}{WHO_IS}") for station in onward]
    wire.layer.broadcast(bytes.fromhex(WHO_IS))
    forwarded = f"8104000e{US.hex()}{WHO_IS}"
    assert wire.take() == [(BROADCAST, f"810b0008{WHO_IS}"), (PEER, forwarded), (VISITOR, forwarded)]


@pytest.mark.parametrize(
    ("function", "body", "answer"),
    [
        (1, f"{NEIGHBOUR.hex()}ffffffff", "810000060010"),
        (8, f"{VISITOR.hex()}", "810000060050"),
        (9, WHO_IS, "810000060060"),
        (2, "", f"81030018{US.hex()}ffffffff{PEER.hex()}ffffffff"),
        (6, "", f"8107000e{VISITOR.hex()}003c005a"),
    ],
)
@on_fake_clock
async def test_a_bbmd_s_tables_can_be_read_and_not_rewritten(function, body, answer):
    wire = Wire(Bbmd, US, [PEER])
    wire.hear(5, "003c", VISITOR)
    assert (wire.hear(function, body, NEIGHBOUR), wire.take()[1:]) == (None, [(NEIGHBOUR, answer)])
    assert wire.layer.foreign_devices() == [(VISITOR, 60, 90)]


@on_fake_clock
async def test_a_bbmd_s_registrations_are_bounded_and_run_out():
    wire = Wire(Bbmd, US, [])
    for station in *(mac_of("127.0.0.4", 47808 + n) for n in range(MAX_FOREIGN_DEVICES + 1)), VISITOR:
        wire.hear(5, "000a", station)
    assert [answer[-2:] for _, answer in wire.take()[-3:]] == ["00", "30", "00"]
    wire.hear(8, f"{VISITOR.hex()}", VISITOR)
    await asyncio.sleep(38)
    assert len(wire.layer.foreign_devices()) == MAX_FOREIGN_DEVICES - 1
    await asyncio.sleep(3)
    assert wire.layer.foreign_devices() == []


BODIES = st.sampled_from(["", "0000", "0030", "0060", "ffff", f"{VISITOR.hex()}", "0000000000ff", "ffffffffbac0"])
DATAGRAMS = st.tuples(
    st.integers(0, 13), BODIES, st.binary(max_size=3), st.sampled_from([PEER, VISITOR]), st.booleans()
)


@given(st.lists(DATAGRAMS, max_size=10))
@on_fake_clock
async def test_no_datagram_upsets_a_link_layer(caplog, datagrams):
    for wire in Wire(Normal), Wire(Foreign, US, PEER, 60), Wire(Bbmd, US, [PEER]):
        wire.hear(5, "003c", VISITOR)
        for function, body, more, sender, to_all in datagrams:
            heard = wire.hear(function, body + more.hex(), sender, to_all)
            assert heard is None or 0 < heard.origin[0] < 224
        await asyncio.sleep(2)
        wire.layer.close()
        assert all(int(octets[4:8], 16) == len(octets) // 2 for _, octets in wire.out)
    assert [record for record in caplog.records if record.levelno >= logging.ERROR] == []
