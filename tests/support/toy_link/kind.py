"""A MAC is two letters, and the wire is a dict of the stations that are on it."""

import asyncio
from dataclasses import dataclass, field
from typing import ClassVar

from bacbridge.datalink.interface import BROADCAST, Datalink, Received
from bacbridge.datalink.kind import LinkKind
from bacbridge.datalink.setup import LinkSetup


@dataclass(frozen=True)
class ToySettings:
    link_name: ClassVar[str] = "Toy"

    wire: dict = field(compare=False)
    mac: bytes


@dataclass(frozen=True)
class ToyTable:
    """What a site file would give."""

    settings: ToySettings
    network: int | None = None
    writers: list | None = None


class ToyLink(Datalink):
    def __init__(self, settings, on_npdu, on_ready):
        self._settings = settings
        self._on_npdu = on_npdu
        self._on_ready = on_ready

    @property
    def mac(self):
        return self._settings.mac

    async def start(self):
        self._settings.wire[self.mac] = self._on_npdu
        self._on_ready()

    async def close(self):
        del self._settings.wire[self.mac]

    def send(self, destination, npdu, expecting_reply=False, on_undelivered=None, *, perishable=False, owner=None):
        for mac, on_npdu in self._settings.wire.items():
            if mac != self.mac and destination in (mac, BROADCAST):
                asyncio.get_running_loop().call_soon(on_npdu, Received(self.mac, npdu, False, destination == BROADCAST))
        return True


class Toy(LinkKind):
    name = ToySettings.link_name
    mac_octets = 2
    longest_npdu = 501
    longest_apdu = 480
    network_type = 64
    port_instance = 9

    def open(self, settings, on_npdu, on_ready, *, wait):
        return ToyLink(settings, on_npdu, on_ready)

    def format_mac(self, mac):
        return mac.decode()

    def parse_mac(self, text):
        return text.encode()


KIND = Toy()


class ToySetup(LinkSetup):
    kind = KIND

    def __init__(self, table):
        self.settings = table.settings
        self.network = table.network
        self.writers = table.writers

    def port_properties(self, link):
        return {"link-speed": 300.0}


SETUP = ToySetup
