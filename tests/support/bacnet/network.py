"""The router on the fake clock, between links and devices that only record."""

import asyncio
from dataclasses import replace

from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.router import Router
from bacbridge.bacnet.server import OPEN_SERVICES
from bacbridge.datalink.interface import Received, Sender
from bacbridge.site.links import BacnetIpTable, MstpTable
from tests.support.macs import mac, number_of
from tests.support.sites import site_of

IP, TRUNK = "BACnet/IP", "MS/TP"
LAPTOP, STRANGER = 0x7F000005_BAC0, 0x7F000006_BAC0
FROM_LAPTOP = "0001 06 7f000005bac0"  # its route, on network 1
READ, WRITE = "0005 07 0c 0c00800001 1955", "0005 07 0f 0c00800001 1955 3e 4400000000 3f"


def tight(text):
    return bytes.fromhex(text).hex()


class Link:
    """While `held`, what is forwarded or sent stays waiting; while `full`, nothing is forwarded."""

    def __init__(self, mac):
        self.mac, self.out, self.settled, self.lifetimes = mac, [], [], []
        self.held, self.full, self.queued = False, False, []

    def reply(self, received, npdu, on_sent=None):
        self.settled.append("reply")
        self.out.append((number_of(received.source), npdu.hex()))

    def no_reply(self, received):
        self.settled.append("none")

    def postpone(self, received):
        self.settled.append("postponed")

    def send(self, destination, npdu, expecting_reply=False, on_undelivered=None, *, perishable=False, owner=None):
        self.out.append((number_of(destination), npdu.hex()))
        self.queued += [owner] * self.held
        return True

    def forward(self, destination, npdu, expecting_reply, sender, lifetime):
        self.lifetimes.append(lifetime)
        return not self.full and self.send(destination, npdu, owner=sender)

    def withdraw(self, owner=None):
        self.queued = [each for each in self.queued if each is not owner]

    def waiting(self, sender):
        return self.queued.count(sender)

    @property
    def backlog(self):
        return sum(not isinstance(each, Sender) for each in self.queued)

    def take(self):
        out, self.out = self.out, []
        return out


class Device:
    """Acknowledges every confirmed request, and answers every Who-Is."""

    may_initiate = False  # so that no search for duplicates comes between what a test expects

    def __init__(self, instance):
        self.ports, self.heard, self.i_am = {}, [], bytes.fromhex(f"1000 c402{instance:06x}")

    def deliver(self, port, received, message):
        self.heard.append(message)
        if message.apdu[0] >> 4 == 0 and not message.broadcast:
            verdict = b"\x20" if port.may_write(message.peer) else b"\x50"
            port.reply(received, message.peer, verdict + message.apdu[2:4], message.priority)
        elif message.apdu[:2] == b"\x10\x08":
            port.send(message.peer.neighbours if message.peer.link_name == TRUNK else message.peer, self.i_am)

    def hear_router(self, router, networks):
        pass

    def announce(self, link_name):
        self.ports[link_name].send(Address.everyone(link_name), self.i_am)


class Rig:
    """Device 1234 at MAC 3. Unless told otherwise, the trunk is network 10, IP is 1 and the virtual one is 77."""

    def __init__(self, instances=(2005,), **keys):
        self.links = {IP: Link(bytes.fromhex("7f000001bac0")), TRUNK: Link(b"\x03")}
        self.ip, self.trunk = self.links.values()
        self.own, self.virtual = Device(1234), {instance: Device(instance) for instance in instances}
        self.router, self._site = Router(asyncio.get_running_loop().time, OPEN_SERVICES), site_of()
        self.load(**keys)
        for link_name, link in self.links.items():
            self.router.attach(link_name, link)

    def load(self, trunk=10, ip=1, virtual=77, macs=None, writers=None, octets=3):
        device = {"instance": 1234, "virtual_network": virtual, "virtual_mac_octets": octets}
        site = replace(
            self._site,
            device=self._site.device.model_copy(update=device),
            mstp=MstpTable(port="/dev/trunk", mac=3, network=trunk, writers=macs),
            bacnet_ip=BacnetIpTable(address="127.0.0.1/8", network=ip, writers=writers),
        )
        self.router.load(site, self.own, self.virtual)

    def from_ip(self, npdu, source=LAPTOP, broadcast=False, relay=None, waited=0.0, other_subnet=False):
        received = Received(mac(source), bytes.fromhex(npdu), False, broadcast, waited=waited)
        received.relay = relay and mac(relay)
        received.hears_broadcasts = broadcast and not other_subnet
        self.router.receive(IP, received)

    def from_trunk(self, npdu, source=7, broadcast=False):
        octets = bytes.fromhex(npdu)
        self.router.receive(TRUNK, Received(mac(source), octets, bool(octets[1] & 4) and not broadcast, broadcast))

    def sent(self, ip=(), trunk=()):
        """Asserts what each link has sent since the last call, as (station, NPDU)."""
        expected = [[(station, tight(npdu)) for station, npdu in frames] for frames in (ip, trunk)]
        assert [self.ip.take(), self.trunk.take()] == expected
