"""A read that a neighbour on BACnet/IP repeats takes a short cut, which must make no difference."""

import asyncio
import socket
import struct

import pytest

from bacbridge.bacnet.network.ip.repeats import Repeats
from tests.support.bacnet.device import AV1, D0, POINTS
from tests.support.bacnet.live import live, on_loopback
from tests.support.sites import point_table
from tests.support.waiting import until

READ = f"0c 0c{AV1} 1955"


@pytest.fixture
async def asking(tmp_path, monkeypatch):
    """A running bridge whose link has just answered READ by the short cut, and a way to ask it."""
    loop, answer, short_cuts = asyncio.get_running_loop(), Repeats.answer, []
    monkeypatch.setattr(Repeats, "answer", lambda *given: short_cuts.append(answer(*given)) or short_cuts[-1])
    async with live(tmp_path, links := on_loopback()) as running:
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.setblocking(False)
            udp.connect(("127.0.0.1", int(running.address.split(":")[1])))

            def send(service, invoke):
                npdu = bytes.fromhex(f"0105 0005 {invoke:02x} {service}")
                udp.send(struct.pack(">BBH", 0x81, 0x0A, 4 + len(npdu)) + npdu)

            async def ask(service, invoke=1):
                send(service, invoke)
                return (await loop.sock_recv(udp, 2000)).hex()

            first, _, third = [await ask(READ) for _ in range(3)]
            assert first == third == short_cuts[-1].hex()
            running.links, running.send, running.ask = links, send, ask
            yield running


async def test_it_shows_the_present_value_under_its_own_invoke_id(asking):
    asking.plc.words[D0 + 1] = 0x4228
    await until(lambda: asking.bridge.table.get("AV", 1).value == 42)
    assert await asking.ask(READ, 9) == f"810a0017 0101 30090c 0c{AV1} 1955 3e 4442280000 3f".replace(" ", "")


async def test_it_does_not_outlive_a_reload(asking):
    await asking.bridge.reload(asking.site(asking.links, [*POINTS[1:], point_table("AV9", "D90")]))
    assert (await asking.ask(READ)).endswith("50010c9101911f")


async def test_it_does_not_speak_for_a_silenced_device(asking):
    assert (await asking.ask("11 1901", 2)).endswith("200211")
    asking.send(READ, 3)
    assert (await asking.ask("11 1900", 4)).endswith("200411")


async def test_it_ends_a_write_whose_invoke_id_it_takes(asking):
    write = f"0f 0c{AV1} 1955 3e 4442280000 3f"
    for _ in range(2):
        assert (await asking.ask(write, 7)).endswith("20070f")
        await asking.ask(READ, 7)
    assert len(asking.plc.writes()) == 2
