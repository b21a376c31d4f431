"""NPDUs and addresses, and the port of a device that is no router."""

import copy
import socket
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple, Protocol, Self

from bacbridge.datalink.mstp.frame import BROADCAST, MAX_DATA
from bacbridge.datalink.mstp.queues.pending import Callback
from bacbridge.datalink.mstp.received import Received

Medium = Literal["MS/TP", "BACnet/IP"]

_NETWORK_MESSAGE, _HAS_DESTINATION, _HAS_SOURCE, _EXPECTS_REPLY, _PRIORITY = 0x80, 0x20, 0x08, 0x04, 0x03
ALL_NETWORKS = b"\xff\xff\x00"
MOST_HOPS = 255
_LONGEST_ADDRESS = 18
_NO_NETWORK = b"\x00\x00", b"\xff\xff"
_STARTS = [bytes((1, control)) for control in range(256)]


class Datalink(Protocol):
    """A station's address is one number: its MAC, or its IP address and port side by side."""

    @property
    def backlog(self) -> int: ...

    async def start(self) -> None: ...

    async def close(self) -> None: ...

    def reply(self, received: Received, npdu: bytes, on_sent: Callback = None) -> None: ...

    def no_reply(self, received: Received) -> None: ...

    def postpone(self, received: Received) -> None: ...

    def send(
        self,
        destination: int,
        npdu: bytes,
        expecting_reply: bool = False,
        on_undelivered: Callback = None,
        *,
        perishable: bool = False,
    ) -> bool: ...

    def withdraw(self) -> None: ...


class Peer(NamedTuple):
    """Another device. If it is behind a router, `station` is the router."""

    medium: Medium
    station: int
    route: bytes = b""  # network number, address length and address, as an NPDU carries them
    direct: bool = False  # it spoke straight to our IP address, though our own device may be on another network

    @classmethod
    def everyone(cls, medium: Medium) -> "Peer":
        return cls(medium, BROADCAST, ALL_NETWORKS)

    @property
    def neighbours(self) -> "Peer":
        """All the devices on this one's network."""
        return self._replace(route=self.route[:2] + b"\x00") if self.route else self._replace(station=BROADCAST)

    @property
    def network(self) -> int:
        return int.from_bytes(self.route[:2])

    @property
    def mac(self) -> bytes:
        return self.route[3:] if self.route else self.station.to_bytes(1 if self.medium == "MS/TP" else 6)

    @property
    def station_text(self) -> str:
        return str(self.station) if self.medium == "MS/TP" else "{}:{}".format(*socket_address(self.station))

    def __str__(self) -> str:
        local = f"{self.medium} {self.station_text}"
        return f"network {self.network} address {self.mac.hex()} through {local}" if self.route else local

    def npdu(self, apdu: bytes, priority: int = 0, expecting_reply: bool = False, source: bytes = b"") -> bytes:
        """`source` is the sender's own route, if it is on another network than the link's."""
        if self.direct:
            source = b""
        control = priority | (_EXPECTS_REPLY if expecting_reply else 0) | (_HAS_SOURCE if source else 0)
        if self.route:
            return _STARTS[control | _HAS_DESTINATION] + self.route + source + b"\xff" + apdu
        return _STARTS[control] + source + apdu


class Port:
    """A device's way onto one link."""

    source = b""  # the device's route, if it is on another network than the link's

    def __init__(self, link: Datalink, initiates: bool = True, longest_apdu: int = 480) -> None:
        self.link, self.longest_apdu = link, longest_apdu
        self.initiates = initiates  # false for a slave, which can only answer at once

    @property
    def backlog(self) -> int:
        return self.link.backlog

    def at(self, source: bytes) -> Self:
        """The same way onto the link, for answering from another of the device's addresses."""
        other = copy.copy(self)
        other.source = source
        return other

    def may_write(self, peer: Peer) -> bool:
        return True

    def longest_reply(self, peer: Peer) -> int:
        if peer.medium == "MS/TP":
            return min(self.longest_apdu, MAX_DATA - 3 - len(peer.route) - len(self.source))
        return self.longest_apdu

    def reply(self, received: Received, peer: Peer, apdu: bytes, priority: int, on_sent: Callback = None) -> None:
        self.link.reply(received, peer.npdu(apdu, priority, False, self.source), on_sent)

    def expect_repeat(self, received: Received, answer: Callable[[int], bytes | None]) -> None:
        """Offer the link a quicker way to answer the same request again: from its invoke id to an APDU, or None."""

    def postpone(self, received: Received) -> None:
        self.link.postpone(received)

    def no_reply(self, received: Received) -> None:
        self.link.no_reply(received)

    def withdraw(self) -> None:
        self.link.withdraw()

    def send(
        self,
        peer: Peer,
        apdu: bytes,
        priority: int = 0,
        expecting_reply: bool = False,
        on_undelivered: Callback = None,
        *,
        perishable: bool = False,
    ) -> bool:
        npdu = peer.npdu(apdu, priority, expecting_reply)
        return self.link.send(peer.station, npdu, expecting_reply, on_undelivered, perishable=perishable)


class Message(NamedTuple):
    peer: Peer
    apdu: bytes
    priority: int
    broadcast: bool


class Npdu(NamedTuple):
    """`destination` and `source` are routes, as in Peer, or empty."""

    payload: bytes  # an APDU, or a network-layer message led by its type
    for_routers: bool = False
    destination: bytes = b""
    source: bytes = b""
    hops: int = MOST_HOPS
    priority: int = 0
    expecting_reply: bool = False

    @property
    def network(self) -> int:
        return int.from_bytes(self.destination[:2])

    def encode(self) -> bytes:
        control = self.priority | _EXPECTS_REPLY * self.expecting_reply | _NETWORK_MESSAGE * self.for_routers
        control |= (_HAS_SOURCE if self.source else 0) | (_HAS_DESTINATION if self.destination else 0)
        hops = bytes((self.hops,)) if self.destination else b""
        return _STARTS[control] + self.destination + self.source + hops + self.payload


def route(network: int, mac: bytes = b"") -> bytes:
    """With no `mac`, every device on that network."""
    return network.to_bytes(2) + bytes((len(mac),)) + mac


def parse(octets: bytes) -> Npdu | None:
    """None if the header is damaged, or nothing follows it."""
    if len(octets) < 3 or octets[0] != 1:
        return None
    control, at, destination, source, hops = octets[1], 2, b"", b"", MOST_HOPS
    try:
        if control & _HAS_DESTINATION:
            at = 5 + octets[4]
            destination = octets[2:at]
            if destination[:2] in _NO_NETWORK and destination != ALL_NETWORKS:
                return None
        if control & _HAS_SOURCE:
            size = octets[at + 2]
            source, at = octets[at : at + 3 + size], at + 3 + size
            if not 0 < size <= _LONGEST_ADDRESS or source[:2] in _NO_NETWORK:
                return None
        if destination:
            hops, at = octets[at], at + 1
    except IndexError:
        return None
    if not (payload := octets[at:]):
        return None
    for_routers, expecting_reply = bool(control & _NETWORK_MESSAGE), bool(control & _EXPECTS_REPLY)
    return Npdu(payload, for_routers, destination, source, hops, control & _PRIORITY, expecting_reply)


def unwrap(medium: Medium, received: Received) -> Message | None:
    """None for what a device ignores: a damaged header, another network's traffic, a message for routers."""
    npdu = parse(received.npdu)
    if npdu is None or npdu.for_routers or npdu.destination not in (b"", ALL_NETWORKS):
        return None
    broadcast = bool(npdu.destination) or received.broadcast
    return Message(Peer(medium, received.source, npdu.source), npdu.payload, npdu.priority, broadcast)


def ip_station(host: str, port: int) -> int:
    return int.from_bytes(socket.inet_aton(host)) << 16 | port


@lru_cache(maxsize=256)
def socket_address(station: int) -> tuple[str, int]:
    return socket.inet_ntoa((station >> 16).to_bytes(4)), station & 0xFFFF


def is_ip_station(station: int) -> bool:
    """Whether one device could have this address: it has a port, and is not in 0/8, multicast or reserved."""
    return 0 < station >> 40 < 224 and station & 0xFFFF != 0
