"""The network-layer messages, which routers send to each other and to devices."""

import struct
from collections.abc import Callable, Sequence
from enum import IntEnum

from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.complaints import Complaints
from bacbridge.bacnet.network.npdu import Npdu, route
from bacbridge.bacnet.network.router_port import RouterPort
from bacbridge.bacnet.network.routes import BUSY_FOR, Routes
from bacbridge.datalink.interface import Received

WHO_IS_ROUTER, I_AM_ROUTER, I_COULD_BE_ROUTER, REJECT_MESSAGE, ROUTER_BUSY, ROUTER_AVAILABLE = range(6)
INITIALIZE_ROUTING_TABLE, ROUTING_TABLE_ACK, ESTABLISH_CONNECTION, DISCONNECT_CONNECTION = range(6, 10)
WHAT_IS_NETWORK_NUMBER, NETWORK_NUMBER_IS = 0x12, 0x13
# These concern one network. What the others need to know of them, we say ourselves.
LOCAL = {WHO_IS_ROUTER, I_AM_ROUTER, ROUTER_BUSY, ROUTER_AVAILABLE, WHAT_IS_NETWORK_NUMBER, NETWORK_NUMBER_IS}
_IGNORED = {I_COULD_BE_ROUTER, ROUTING_TABLE_ACK, ESTABLISH_CONNECTION, DISCONNECT_CONNECTION}

_NETWORKS_AT_ONCE = 120  # what one MS/TP frame holds of the routing table


class Reason(IntEnum):
    """Of a Reject-Message-To-Network."""

    OTHER = 0
    NO_ROUTE = 1
    BUSY = 2
    UNKNOWN_MESSAGE = 3
    TOO_LONG = 4
    BAD_ADDRESS = 6


def listing(kind: int, networks: Sequence[int] = ()) -> Npdu:
    return Npdu(struct.pack(f">B{len(networks)}H", kind, *networks), for_routers=True)


def reject(port: RouterPort, received: Received, npdu: Npdu, reason: Reason) -> None:
    """Never for a broadcast, which every router would answer, nor for another router's Reject."""
    if not received.broadcast and not (npdu.for_routers and npdu.payload[0] == REJECT_MESSAGE):
        payload = struct.pack(">BBH", REJECT_MESSAGE, reason, npdu.network)
        port.answer(received, Npdu(payload, True, npdu.source, priority=npdu.priority))


class Messages:
    def __init__(self, routes: Routes, complaints: Complaints, now: Callable[[], float]) -> None:
        self._routes, self._complaints, self._now = routes, complaints, now

    def announce(self, port: RouterPort) -> None:
        if self._routes.is_router_on(port):
            self._tell(port, I_AM_ROUTER, self._routes.reachable_from(port))
            self._tell_number(port)
        if self._routes.between_links:
            port.tell_all(listing(WHO_IS_ROUTER))

    def hear(self, port: RouterPort, received: Received, npdu: Npdu) -> None:
        """Take a message that is meant for us."""
        kind, body = npdu.payload[0], npdu.payload[1:]
        networks = struct.unpack_from(f">{len(body) // 2}H", body)
        if kind in (WHAT_IS_NETWORK_NUMBER, NETWORK_NUMBER_IS):
            if not (npdu.source or npdu.destination):
                self._network_number(port, received, kind, body)
        elif not self._routes.is_router_on(port) or kind in _IGNORED:
            return
        elif kind == WHO_IS_ROUTER:
            self._who_is_router(port, received, npdu, networks[:1])
        elif kind == I_AM_ROUTER:
            self._i_am_router(port, received.source, networks)
        elif kind in (ROUTER_BUSY, ROUTER_AVAILABLE):
            self._busy_or_available(port, received.source, kind, networks)
        elif kind == REJECT_MESSAGE:
            self.rejected(port, received.source, npdu)
        elif kind == INITIALIZE_ROUTING_TABLE and body[:1] == b"\0":
            port.answer(received, Npdu(self._table(), True, npdu.source, priority=npdu.priority))
        else:  # which covers an attempt to rewrite the table
            reject(port, received, npdu, Reason.OTHER if kind == INITIALIZE_ROUTING_TABLE else Reason.UNKNOWN_MESSAGE)

    def rejected(self, port: RouterPort, router: bytes, npdu: Npdu) -> None:
        """A router that we counted on may have lost its way."""
        network = int.from_bytes(npdu.payload[2:4])
        if npdu.payload[1:2] == bytes((Reason.NO_ROUTE,)) and network in self._routes.through(port, router):
            del self._routes.learned[network]

    def _who_is_router(self, port: RouterPort, received: Received, npdu: Npdu, asked: Sequence[int]) -> None:
        port.asked_by(received)
        reachable = self._routes.reachable_from(port)
        if not asked or asked[0] in reachable:
            self._tell(port, I_AM_ROUTER, asked or reachable)
        elif asked[0] != port.network and asked[0] not in self._routes.learned:
            source = npdu.source or route(port.network, received.source)
            for other in self._routes.onward(port):
                other.tell_all(listing(WHO_IS_ROUTER, asked)._replace(source=source))

    def _i_am_router(self, port: RouterPort, router: bytes, networks: Sequence[int]) -> None:
        routes = self._routes
        # With two links that another router joins, that one rightly tells of our virtual network.
        if routes.between_links or len(routes.ports) == 1:
            for network in set(networks).intersection(routes.connected_beyond(port)):
                self._complaints.warn(
                    "duplicate network",
                    f"{Address(port.link_name, router)} also routes to network {network}. "
                    "Give each network its own number, and only one router to it.",
                )
        taken = routes.learn(networks, port, router)
        for other in routes.onward(port):
            self._tell(other, I_AM_ROUTER, taken)

    def _busy_or_available(self, port: RouterPort, router: bytes, kind: int, networks: Sequence[int]) -> None:
        named = set(networks)
        concerned = [network for network in self._routes.through(port, router) if not named or network in named]
        for network in concerned:
            self._routes.learned[network].busy_until = self._now() + (BUSY_FOR if kind == ROUTER_BUSY else 0)
        for other in self._routes.onward(port):
            self._tell(other, kind, concerned)

    def _network_number(self, port: RouterPort, received: Received, kind: int, body: bytes) -> None:
        if kind == WHAT_IS_NETWORK_NUMBER:
            port.asked_by(received)
            self._tell_number(port)
        elif received.broadcast and len(body) == 3 and 0 < (number := int.from_bytes(body[:2])) < 0xFFFF:
            if body[2] or not port.learned_network:  # a configured number outranks one that was itself learned
                port.learned_network = number
            if body[2] and port.network not in (0, number):
                self._complaints.warn(
                    "network number",
                    f"{Address(port.link_name, received.source)} says that this is network {number}, "
                    f"and the site says {port.network}. Give both the same number.",
                )

    def _tell_number(self, port: RouterPort) -> None:
        if port.network and port.initiates:
            port.tell_all(Npdu(struct.pack(">BHB", NETWORK_NUMBER_IS, port.network, 1), for_routers=True))

    def _tell(self, port: RouterPort, kind: int, networks: Sequence[int]) -> None:
        for at in range(0, len(networks), _NETWORKS_AT_ONCE):
            port.tell_all(listing(kind, networks[at : at + _NETWORKS_AT_ONCE]))

    def _table(self) -> bytes:
        """Each network with the number of its port, and no port information."""
        routes = self._routes
        numbers = {port: number for number, port in enumerate(routes.ports.values(), 1)}
        rows = [(port.network, number) for port, number in numbers.items()] + [
            (routes.virtual_network, len(numbers) + 1)
        ]
        rows += [(network, numbers[way.port]) for network, way in routes.learned.items()]
        known = [struct.pack(">HBx", *row) for row in rows if row[0]][:_NETWORKS_AT_ONCE]
        return bytes((ROUTING_TABLE_ACK, len(known))) + b"".join(known)
