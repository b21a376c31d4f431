"""A data link is one folder and one line in the registry, and nothing above knows which links there are."""

import contextlib
import itertools
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import bacbridge.bacnet
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.non_router import NonRouter
from bacbridge.bacnet.network.npdu import ALL_NETWORKS, route
from bacbridge.datalink.ip.link import IpSettings
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.datalink.registry import LINKS, Entry
from bacbridge.sim.trunk import VirtualTrunk
from tests.support.bacnet.device import AV1, CURRENT, real
from tests.support.bacnet.live import live, on_loopback, on_trunk
from tests.support.toy_link.kind import ToySettings, ToyTable
from tests.support.waiting import until

TRUNK, IP, TOY = 10, 1, 5  # the networks' numbers
READ_AV1 = f"0c 0c{AV1} 1955"
ANY_PORT = "0e3fffff"


class Node:
    """A station on one link, whose router is the bridge."""

    def __init__(self, settings, bridge):
        self.heard = []
        self.network = NonRouter(settings, self._deliver, lambda router, message: None)
        self.bridge = Address.parse(settings.link_name, bridge)

    def _deliver(self, port, received, message):
        port.no_reply(received)
        self.heard.append(message)

    async def ask(self, service, beyond=b""):
        """The bridge's answer in hex, after its invoke id. The trunk may lose a frame, so it asks until one comes."""
        self.heard.clear()
        request = bytes.fromhex(f"0003 07 {service}")
        answers = await until(
            lambda: [each.apdu for each in self.heard if each.apdu[0] >> 4 > 1],
            meanwhile=lambda: self.send(request, beyond),
        )
        return answers[0][2:].hex()

    def send(self, apdu, beyond):
        if not self.network.port.backlog:
            self.network.port.send(self.bridge._replace(route=beyond), apdu)

    def senders_of(self, apdu):
        return {each.peer.route for each in self.heard if each.apdu == apdu}


@contextlib.asynccontextmanager
async def three_links(folder, monkeypatch, **toy_keys):
    """The real bridge, and a node on each of its links, by the link's network number."""
    wire = {}
    table = ToyTable(ToySettings(wire, b"br"), **toy_keys)
    monkeypatch.setitem(LINKS, "Toy", Entry("tests.support.toy_link", lambda site: table))
    with VirtualTrunk(2, 115200) as trunk:
        links = f"{on_trunk(trunk.ports[0])}network = {TRUNK}\n{on_loopback()}network = {IP}\n"
        async with live(folder, links, device=CURRENT) as running, contextlib.AsyncExitStack() as stack:
            nodes = {
                TRUNK: Node(LinkSettings(trunk.ports[1], 0, 115200, max_master=1), "1"),
                IP: Node(IpSettings("127.0.0.1/32:0"), running.address),
                TOY: Node(ToySettings(wire, b"me"), "br"),
            }
            for node in nodes.values():
                await node.network.start()
                stack.push_async_callback(node.network.close)
            yield nodes


async def test_a_toy_link_serves_our_device_and_is_routed_among_three_ports(tmp_path, monkeypatch):
    async with three_links(tmp_path, monkeypatch, network=TOY) as nodes:
        toy = nodes[TOY]
        assert real(21.5) in await toy.ask(READ_AV1)
        assert real(21.5) in await toy.ask(READ_AV1, beyond=route(TRUNK, b"\x01"))
        assert await toy.ask(f"0c 0c{ANY_PORT} 1a01a4") == f"0c0c0e0000091a01a43e{real(300)}3f"  # its Link_Speed

        routes = {number: route(number, node.network.link.mac) for number, node in nodes.items()}
        for source, destination in itertools.permutations(nodes, 2):
            note = bytes((0x10, 0x05, source, destination))
            heard = partial(nodes[destination].senders_of, note)
            send = partial(nodes[source].send, note, routes[destination])
            assert await until(heard, meanwhile=send) == {routes[source]}

        await until(lambda: toy.senders_of(b"\x10\x05"), meanwhile=lambda: nodes[IP].send(b"\x10\x05", ALL_NETWORKS))
        assert await until(lambda: nodes[TRUNK].senders_of(b"\x10\x05")) == {routes[IP]}


async def test_a_link_with_no_number_is_served_but_not_routed_and_has_its_own_writers(tmp_path, monkeypatch):
    async with three_links(tmp_path, monkeypatch, writers=[]) as nodes:
        toy, laptop = nodes[TOY], nodes[IP]
        toy.send(b"\x10\x05", route(IP, laptop.network.link.mac))
        laptop.send(b"\x10\x05", ALL_NETWORKS)
        assert await toy.ask(f"0f 0c{AV1} 1955 3e {real(7)} 3f") == "0f91029128"  # write-access-denied
        assert toy.heard[-1].peer == toy.bridge
        assert real(21.5) in await laptop.ask(READ_AV1)
        assert (toy.senders_of(b"\x10\x05"), laptop.senders_of(b"\x10\x05")) == (set(), set())


def test_no_file_of_bacnet_knows_that_mstp_exists():
    files = Path(bacbridge.bacnet.__file__).parent.rglob("*.py")
    assert [file.name for file in files if re.search("ms[/_-]?tp", file.read_text(), re.IGNORECASE)] == []


LOADED = """
import pathlib, sys
import bacbridge.bridge, bacbridge.cli.run
from bacbridge.datalink.registry import links_of
from bacbridge.reservations import link_needs
from bacbridge.site.load import load_site

site = load_site(pathlib.Path(sys.argv[1]))
links_of(site), list(link_needs(site))
print(*(name for name in ("ip", "mstp") if f"bacbridge.datalink.{name}" in sys.modules))
"""


@pytest.mark.parametrize(("table", "folder"), [(on_trunk("/dev/trunk"), "mstp"), (on_loopback(47808), "ip")])
def test_a_site_imports_only_its_own_links(tmp_path, table, folder):
    (tmp_path / "site.toml").write_text(f"[device]\ninstance = 1\n{table}")
    printed = subprocess.check_output([sys.executable, "-c", LOADED, tmp_path / "site.toml"], text=True)
    assert printed.split() == [folder]
