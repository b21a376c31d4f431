"""Real broadcasts, between network namespaces that touch nothing of the computer's own network."""

import asyncio
import contextlib
import ctypes
import os
import shutil
import socket
import subprocess
from dataclasses import replace

import pytest

from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.bacnet.server import Server
from bacbridge.datalink.interface import BROADCAST
from bacbridge.datalink.ip import link
from bacbridge.datalink.ip.link import IpLink, IpSettings
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.site.links import BacnetIpTable
from tests.support.sites import site_of
from tests.support.waiting import until

NEW_NETWORK = 0x40000000
LIBC = ctypes.CDLL(None)


def ip(*commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


def this_namespace():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def enter(namespace):
    """A socket stays in the namespace in which it was made."""
    assert LIBC.setns(namespace, NEW_NETWORK) == 0


@pytest.fixture
def subnets():
    """Hosts by their address, on 192.0.2.0/24 and 198.51.100.0/24, with an IP router between."""
    if not shutil.which("ip"):
        pytest.skip("iproute2 is not installed")
    hosts = dict.fromkeys(["192.0.2.10", "192.0.2.11", "198.51.100.10", "198.51.100.11"])
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, home := this_namespace())

        def new():
            if LIBC.unshare(NEW_NETWORK):
                pytest.skip("network namespaces may not be made here")
            stack.callback(os.close, made := this_namespace())
            stack.callback(enter, home)
            return made

        hosts = {address: new() for address in hosts}
        new()
        try:
            for number, prefix in enumerate(["192.0.2", "198.51.100"]):
                ip(f"link add lan{number} up type bridge", f"address add {prefix}.1/24 dev lan{number}")
            for number, namespace in enumerate(hosts.values()):
                far = f"peer lab0 netns /proc/{os.getpid()}/fd/{namespace}"
                ip(f"link add v{number} master lan{number // 2} up type veth {far}")
            with open("/proc/sys/net/ipv4/ip_forward", "w") as forwarding:
                forwarding.write("1")
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("bridges, veth pairs or forwarding are not to be had here")
        for address, namespace in hosts.items():
            enter(namespace)
            ip(f"address add {address}/24 dev lab0", "link set lab0 up", f"route add default via {address[:-1]}")
        yield hosts


@contextlib.asynccontextmanager
async def bridge(folder, namespace, instance, **keys):
    site = site_of(f"[device]\ninstance = {instance}\n")
    site = replace(site, mstp=None, bacnet_ip=BacnetIpTable(address="lab0", **keys))
    server = Server(site, PointTable(StateFile(folder / f"{instance}.json")), print)
    enter(namespace)
    await server.start()
    try:
        yield server
    finally:
        await server.close()


async def found_from(namespace, expected, **settings):
    enter(namespace)
    async with StandaloneClient(IpSettings("lab0:0", broadcast_port=47808, **settings)) as client, asyncio.timeout(30):
        while len(found := await client.discover(0.1)) < len(expected):
            pass
        for each in found:
            assert await client.read(each.peer, "device", "object-name") == f"bacbridge {each.instance}"
    assert [each.instance for each in found] == expected


@pytest.fixture(autouse=True)
def addresses_stay(monkeypatch):
    """One thread is in several namespaces here, so a link must not look its interface up again."""
    monkeypatch.setattr(link, "REBIND_PAUSE", 3600)


async def test_a_broadcast_stops_at_the_ip_router_unless_bbmds_carry_it(tmp_path, subnets):
    near, laptop, far, other = subnets.values()
    peers = ["192.0.2.10", "198.51.100.10"]
    async with bridge(tmp_path, other, 3):
        async with bridge(tmp_path, near, 1), bridge(tmp_path, far, 2):
            await found_from(laptop, [1])
        async with bridge(tmp_path, near, 1, bbmd_peers=peers), bridge(tmp_path, far, 2, bbmd_peers=peers):
            await found_from(laptop, [1, 2, 3])


async def test_foreign_devices_find_and_are_found(tmp_path, subnets):
    near, laptop, far, other = subnets.values()
    async with (
        bridge(tmp_path, far, 2, bbmd_peers=[]) as bbmd,
        bridge(tmp_path, near, 1, bbmd="198.51.100.10") as foreign,
    ):
        await found_from(other, [1, 2])
        shown = [foreign.status().get(key) for key in ("ip_address", "bbmd", "registration", "bbmd_peers")]
        assert shown == ["192.0.2.10:47808", "198.51.100.10:47808", "registered", None]
        assert (bbmd.status()["bbmd_peers"], bbmd.status()["foreign_devices"]) == (0, 1)
        await found_from(laptop, [1, 2], bbmd="198.51.100.10:47808")


async def test_all_ones_is_heard_and_an_interface_s_new_address_is_followed(tmp_path, subnets, monkeypatch):
    near, laptop, *_ = subnets.values()
    monkeypatch.setattr(link, "REBIND_PAUSE", 0.02)
    enter(laptop)
    with socket.socket(type=socket.SOCK_DGRAM) as tool:
        tool.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, True)
        tool.setblocking(False)
        async with bridge(tmp_path, near, 1) as server:
            ip("address flush dev lab0", "address add 192.0.2.99/24 dev lab0")
            await until(lambda: server.links["BACnet/IP"].mac == bytes.fromhex("c0000263bac0"))
            tool.sendto(bytes.fromhex("810b000801001008"), ("255.255.255.255", 47808))
            answer, sender = await asyncio.wait_for(asyncio.get_running_loop().sock_recvfrom(tool, 99), 30)
    assert (answer[6:8], sender) == (b"\x10\x00", ("192.0.2.99", 47808))


async def test_on_every_address_our_own_broadcasts_are_not_heard_back(subnets):
    links, inbox = [], []
    for namespace in list(subnets.values())[:2]:
        enter(namespace)
        links.append(IpLink(IpSettings("0.0.0.0/0:47808"), inbox.append if links else print))
        await links[-1].start()
    for each, npdu in zip(reversed(links), (b"ours", b"theirs"), strict=True):
        each.send(BROADCAST, npdu)
    await until(lambda: inbox)
    for each in links:
        await each.close()
    assert [received.npdu for received in inbox] == [b"theirs"]
