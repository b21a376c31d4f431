import asyncio
import errno
import logging
import random
import socket

import pytest

from bacbridge.datalink.interface import BROADCAST
from bacbridge.datalink.ip import link as ip
from bacbridge.datalink.ip import sockets
from bacbridge.datalink.ip.address import mac_of, socket_address
from bacbridge.datalink.ip.link import IpLink, IpSettings
from bacbridge.errors import PortError
from bacbridge.sim.outlets import free_port
from tests.support.waiting import until

WHO_IS = bytes.fromhex("01001008")


@pytest.fixture
async def link():
    inbox, port = [], free_port(socket.SOCK_DGRAM)
    link = IpLink(IpSettings(f"127.0.0.1/8:{port}"), inbox.append)
    link.inbox, link.port = inbox, port
    await link.start()
    yield link
    await link.close()


@pytest.fixture
def tool():
    with socket.socket(type=socket.SOCK_DGRAM) as tool:
        tool.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, True)
        tool.bind(("127.0.0.1", 0))
        tool.setblocking(False)
        yield tool


async def heard(tool):
    return (await asyncio.wait_for(asyncio.get_running_loop().sock_recv(tool, 2000), 30)).hex()


@pytest.mark.parametrize(
    ("header", "host", "broadcast"),
    [("810a0008", "127.0.0.1", False), ("810b0008", "127.255.255.255", True), ("810a0008", "127.255.255.255", True)],
)
async def test_an_npdu_arrives_with_its_sender_and_is_answered(link, tool, header, host, broadcast):
    link.send(BROADCAST, WHO_IS)  # our own broadcast is not heard back
    tool.sendto(bytes.fromhex(header) + WHO_IS, (host, link.port))
    (received,) = await until(lambda: link.inbox)
    assert (received.source, received.npdu, received.broadcast) == (mac_of(*tool.getsockname()), WHO_IS, broadcast)
    link.reply(received, b"\x01\x00\x20\x01\x0f")
    assert await heard(tool) == "810a0009010020010f"


async def test_a_forwarded_npdu_comes_from_its_origin(link, tool):
    tool.sendto(bytes.fromhex("8104000e 7f000009 bac1") + WHO_IS, ("127.0.0.1", link.port))
    (received,) = await until(lambda: link.inbox)
    assert (received.source, received.broadcast) == (mac_of("127.0.0.9", 47809), True)


@pytest.mark.parametrize(
    ("request_", "code"), [("81020004", "0020"), ("81050006003c", "0030"), ("8109000801001008", "0060")]
)
async def test_what_only_a_bbmd_does_is_refused(link, tool, request_, code):
    tool.sendto(bytes.fromhex(request_), ("127.0.0.1", link.port))
    assert (await heard(tool), link.inbox) == (f"81000006{code}", [])


async def test_no_datagram_upsets_the_link(link, tool, caplog):
    chance, marker = random.Random(1), bytes.fromhex("810a0008") + b"last"
    for _ in range(20):
        for _ in range(30):
            body = chance.randbytes(chance.randrange(12))
            size = len(body) + 4 if chance.random() < 0.8 else chance.randrange(20)
            datagram = bytes((chance.choice([0x81] * 9 + [0x82]), chance.randrange(14), 0, size)) + body
            tool.sendto(datagram[: chance.choice([0, 1, 3, 99, 99, 99, 99])], ("127.0.0.1", link.port))
        link.inbox.clear()
        tool.sendto(marker, ("127.0.0.1", link.port))
        await until(lambda: link.inbox and link.inbox[-1].npdu == b"last")
    assert [record for record in caplog.records if record.levelno > logging.DEBUG] == []


@pytest.mark.parametrize(("prefix", "expected"), [(0, ["127.255.255.255"]), (24, ["127.0.0.255"]), (32, [])])
async def test_on_loopback_nothing_leaves_loopback(monkeypatch, prefix, expected):
    sent = []
    monkeypatch.setattr(socket.socket, "sendto", lambda _, octets, address: sent.append(address[0]))
    link = IpLink(IpSettings(f"127.0.0.1/{prefix}:{free_port(socket.SOCK_DGRAM)}"), print)
    await link.start()
    link.send(BROADCAST, WHO_IS)
    link.send(mac_of("192.0.2.1", 47808), WHO_IS)
    await link.close()
    assert sent == expected


async def test_an_address_that_is_not_there_yet_is_waited_for(monkeypatch, caplog, tool):
    def missing(*_):
        raise OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address")

    monkeypatch.setattr(ip, "REBIND_PAUSE", 0.01)
    address = IpSettings(f"127.0.0.1/8:{free_port(socket.SOCK_DGRAM)}")
    link = IpLink(address, print)
    with monkeypatch.context() as patch:
        patch.setattr(socket.socket, "bind", missing)
        with pytest.raises(PortError, match="Give an address of this computer"):
            await IpLink(address, print, wait=False).start()
        await link.start()
        await asyncio.sleep(0.05)
    await until(lambda: link.send(mac_of(*tool.getsockname()), WHO_IS))
    await link.close()
    assert (await heard(tool), caplog.text.count("cannot listen")) == ("810a000801001008", 1)


@pytest.mark.parametrize(
    ("address", "hosts"),
    [
        ("192.0.2.7/24", ["192.0.2.255", "255.255.255.255"]),
        ("192.0.2.7/0", ["255.255.255.255"]),
        ("192.0.2.7/32", []),
        ("0.0.0.0/0", []),
        ("127.0.0.1/8", ["127.255.255.255"]),
        ("127.0.0.1/0", ["127.255.255.255"]),
    ],
)
def test_all_ones_is_heard_too_but_never_on_loopback(address, hosts):
    assert sockets.broadcasts_heard(sockets.resolve(address)) == hosts


async def test_a_broadcast_to_all_ones_counts_only_from_our_own_network(monkeypatch, tool):
    inbox, port = [], free_port(socket.SOCK_DGRAM)
    stand_in, who_is = ("127.255.255.255", port), bytes.fromhex("810b0008") + WHO_IS
    link = IpLink(IpSettings(f"127.0.0.1/24:{port}"), inbox.append)
    monkeypatch.setattr(sockets, "broadcasts_heard", lambda _: [stand_in[0]])
    monkeypatch.setattr(sockets, "ALL_ONES", stand_in[0])
    await link.start()
    with sockets.bound(("127.0.1.1", 0), socket.SO_BROADCAST) as stranger:
        stranger.sendto(who_is, stand_in)
    tool.sendto(who_is, stand_in)
    await until(lambda: inbox)
    await link.close()
    assert [(got.source, got.broadcast) for got in inbox] == [(mac_of(*tool.getsockname()), True)]


@pytest.mark.parametrize(
    ("header", "origin"), [("810b0008", "127.0.1.1"), ("8104000e 7f000109 {port:04x}", "127.0.1.9")]
)
async def test_a_broadcast_to_our_subnet_counts_from_any_other(header, origin):
    inbox, port = [], free_port(socket.SOCK_DGRAM)
    link = IpLink(IpSettings(f"127.0.0.1/24:{port}"), inbox.append)
    await link.start()
    with sockets.bound(("127.0.1.1", port), socket.SO_BROADCAST) as stranger:
        stranger.sendto(bytes.fromhex(header.format(port=port)) + WHO_IS, ("127.0.0.255", port))
    (got,) = await until(lambda: inbox)
    await link.close()
    assert (socket_address(got.source)[0], got.npdu, got.broadcast) == (origin, WHO_IS, True)
    assert not got.hears_broadcasts


@pytest.mark.parametrize(
    ("header", "to", "on_our_port", "hears"),
    [
        ("810b0008", "127.255.255.255", True, True),
        ("810b0008", "127.255.255.255", False, False),
        ("810a0008", "127.0.0.1", True, False),
    ],
)
async def test_only_who_broadcasts_on_our_port_is_sure_to_hear_our_broadcasts(link, header, to, on_our_port, hears):
    with sockets.bound(("127.0.0.2", link.port if on_our_port else 0), socket.SO_BROADCAST) as asker:
        asker.sendto(bytes.fromhex(header) + WHO_IS, (to, link.port))
    (received,) = await until(lambda: link.inbox)
    assert received.hears_broadcasts is hears


@pytest.mark.parametrize(
    ("settings", "error", "left"),
    [
        ({}, None, [False, False, True, True]),
        ({"address": "127.0.0.1/32:0"}, None, [False, False, True, False]),
        ({"bbmd": "127.0.0.9:47808"}, OSError(errno.ENETUNREACH, "unreachable"), [False] * 4),
    ],
)
async def test_a_watched_npdu_is_told_whether_it_has_left(monkeypatch, settings, error, left):
    def sendto(*_):
        if error:
            raise error

    monkeypatch.setattr(socket.socket, "sendto", sendto)
    link = IpLink(IpSettings(**{"address": f"127.0.0.1/8:{free_port(socket.SOCK_DGRAM)}", **settings}), print)
    told = []
    for step in link.start, link.close:
        for destination in mac_of("127.0.0.9", 47808), BROADCAST:
            link.send_watched(destination, WHO_IS, False, told.append)
        await step()
    assert told == left
