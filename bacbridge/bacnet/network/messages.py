"""The network-layer messages, which routers send to each other and to devices."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum

from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.complaints import Complaints
from bacbridge.bacnet.network.npdu import Npdu
from bacbridge.bacnet.network.router_port import Arrival, RouterPort
from bacbridge.bacnet.network.routes import Routes
from bacbridge.datalink.interface import Trouble

# The types of message. The first octet of the payload is one of these.
WHO_IS_ROUTER = 0x00
I_AM_ROUTER = 0x01
I_COULD_BE_ROUTER = 0x02
REJECT_MESSAGE = 0x03
ROUTER_BUSY = 0x04
ROUTER_AVAILABLE = 0x05
INITIALIZE_ROUTING_TABLE = 0x06
ROUTING_TABLE_ACK = 0x07
ESTABLISH_CONNECTION = 0x08
DISCONNECT_CONNECTION = 0x09
WHAT_IS_NETWORK_NUMBER = 0x12
NETWORK_NUMBER_IS = 0x13

# These concern one network, and are never passed on. What the others need to know of them, we say ourselves.
LOCAL = {WHO_IS_ROUTER, I_AM_ROUTER, ROUTER_BUSY, ROUTER_AVAILABLE, WHAT_IS_NETWORK_NUMBER, NETWORK_NUMBER_IS}
_IGNORED = {I_COULD_BE_ROUTER, ROUTING_TABLE_ACK, ESTABLISH_CONNECTION, DISCONNECT_CONNECTION}

READ_ROUTING_TABLE = bytes((INITIALIZE_ROUTING_TABLE, 0))  # with no entries, it only asks for the table

BUSY_FOR = 30.0  # seconds after Router-Busy-To-Network, unless the router says sooner that it is available
_NETWORKS_AT_ONCE = 120  # what the shortest link's NPDU holds of the routing table
_NETWORK_NUMBER = struct.Struct(">H?")  # of Network-Number-Is: the number, and whether it was configured


class Reason(IntEnum):
    """The reason in a Reject-Message-To-Network."""

    OTHER = 0
    NO_ROUTE = 1
    BUSY = 2
    UNKNOWN_MESSAGE = 3
    TOO_LONG = 4
    BAD_ADDRESS = 6


def listing(message_type: int, networks: Sequence[int] = ()) -> Npdu:
    """A message whose body is a list of network numbers."""
    return Npdu(struct.pack(f">B{len(networks)}H", message_type, *networks), for_routers=True)


def is_reject(npdu: Npdu) -> bool:
    return npdu.for_routers and npdu.payload[0] == REJECT_MESSAGE


def reject(arrival: Arrival, reason: Reason) -> None:
    """Send Reject-Message-To-Network. Never for a broadcast, which every router would answer, nor for a Reject."""
    if not arrival.received.broadcast and not is_reject(arrival.npdu):
        arrival.answer(struct.pack(">BBH", REJECT_MESSAGE, reason, arrival.npdu.network), for_routers=True)


class Messages:
    """Our side of the talk between routers: it answers their messages, and keeps the routing table by them."""

    def __init__(self, routes: Routes, complaints: Complaints, now: Callable[[], float]) -> None:
        self._routes = routes
        self._complaints = complaints
        self._now = now

    def announce(self, port: RouterPort) -> None:
        """Tell a port's network what we route to and its number, and ask for its routers."""
        if self._routes.is_router_on(port):
            _tell(port, I_AM_ROUTER, self._routes.reachable_from(port))
            _tell_number(port)
        if port.routed:
            port.tell_all(listing(WHO_IS_ROUTER))

    def hear(self, arrival: Arrival) -> None:
        """Take a message that is meant for us."""
        port, received, npdu = arrival
        message_type = npdu.payload[0]
        if message_type in (WHAT_IS_NETWORK_NUMBER, NETWORK_NUMBER_IS):  # which any device takes
            if not (npdu.source or npdu.destination):
                self._network_number(arrival)
        elif not self._routes.is_router_on(port) or message_type in _IGNORED:
            return
        elif message_type == WHO_IS_ROUTER:
            self._who_is_router(arrival)
        elif message_type == I_AM_ROUTER:
            self._i_am_router(port, received.source, networks_in(npdu))
        elif message_type in (ROUTER_BUSY, ROUTER_AVAILABLE):
            self._busy_or_available(port, received.source, message_type, networks_in(npdu))
        elif message_type == REJECT_MESSAGE:
            self.rejected(arrival)
        elif npdu.payload.startswith(READ_ROUTING_TABLE):
            arrival.answer(self._table(), for_routers=True)
        elif message_type == INITIALIZE_ROUTING_TABLE:  # nobody may rewrite the table
            reject(arrival, Reason.OTHER)
        else:
            reject(arrival, Reason.UNKNOWN_MESSAGE)

    def rejected(self, arrival: Arrival) -> None:
        """Take any Reject-Message-To-Network, since a router that we counted on may have lost its way."""
        port, received, npdu = arrival
        if not npdu.payload.startswith(bytes((REJECT_MESSAGE, Reason.NO_ROUTE))):
            return
        network = int.from_bytes(npdu.payload[2:4])
        if network in self._routes.through(port, received.source):
            del self._routes.learned[network]

    def _who_is_router(self, arrival: Arrival) -> None:
        port = arrival.port
        port.asked_by(arrival.received)
        reachable = self._routes.reachable_from(port)
        asked = networks_in(arrival.npdu)
        if not asked:
            _tell(port, I_AM_ROUTER, reachable)
            return
        network = asked[0]
        if network in reachable:
            _tell(port, I_AM_ROUTER, [network])
        elif network != port.network and network not in self._routes.learned:
            question = replace(listing(WHO_IS_ROUTER, [network]), source=arrival.origin)
            for other in self._routes.onward(port):
                other.tell_all(question)

    def _i_am_router(self, port: RouterPort, router: bytes, networks: Sequence[int]) -> None:
        routes = self._routes
        # With two links that another router joins, that one rightly tells of our virtual network.
        if port.routed or len(routes.ports) == 1:
            for network in set(networks).intersection(routes.connected_beyond(port)):
                cause = f"{Address(port.link_name, router)} also routes to network {network}"
                cure = "Give each network its own number, and only one router to it"
                self._complaints.dispute("duplicate network", Trouble(cause, cure))
        taken = routes.learn(networks, port, router)
        for other in routes.onward(port):
            _tell(other, I_AM_ROUTER, taken)

    def _busy_or_available(self, port: RouterPort, router: bytes, message_type: int, named: Sequence[int]) -> None:
        """A message that names no network is about all of that router's."""
        concerned = self._routes.through(port, router)
        if wanted := set(named):
            concerned = [network for network in concerned if network in wanted]
        busy_for = BUSY_FOR if message_type == ROUTER_BUSY else 0.0
        for network in concerned:
            self._routes.learned[network].busy_until = self._now() + busy_for
        for other in self._routes.onward(port):
            _tell(other, message_type, concerned)

    def _network_number(self, arrival: Arrival) -> None:
        port, received, npdu = arrival
        if npdu.payload[0] == WHAT_IS_NETWORK_NUMBER:
            port.asked_by(received)
            _tell_number(port)
            return
        body = npdu.payload[1:]
        if not received.broadcast or len(body) != _NETWORK_NUMBER.size:
            return
        number, configured = _NETWORK_NUMBER.unpack(body)
        if not 0 < number < 0xFFFF:
            return
        if configured or not port.learned_network:  # a configured number outranks one that was itself learned
            port.learned_network = number
        if configured and port.network and port.network != number:
            cause = f"{arrival.sender} says that this is network {number}, and the site says {port.network}"
            self._complaints.dispute("network number", Trouble(cause, "Give both the same number"))

    def _table(self) -> bytes:
        """An Initialize-Routing-Table-Ack: each network with the number of its port, and no port information."""
        routes = self._routes
        port_ids = {port: number for number, port in enumerate(routes.ports.values(), 1)}
        rows = [(port.network, port_id) for port, port_id in port_ids.items() if port.network]
        if routes.virtual_network:
            rows.append((routes.virtual_network, len(port_ids) + 1))
        rows += [(network, port_ids[way.port]) for network, way in routes.learned.items()]
        del rows[_NETWORKS_AT_ONCE:]
        return bytes((ROUTING_TABLE_ACK, len(rows))) + b"".join(struct.pack(">HBx", *row) for row in rows)


def networks_in(npdu: Npdu) -> Sequence[int]:
    """The reverse of `listing`."""
    body = npdu.payload[1:]
    return struct.unpack_from(f">{len(body) // 2}H", body)


def _tell(port: RouterPort, message_type: int, networks: Sequence[int]) -> None:
    """Broadcast a list, in as many messages as it takes. An empty one takes none."""
    for at in range(0, len(networks), _NETWORKS_AT_ONCE):
        port.tell_all(listing(message_type, networks[at : at + _NETWORKS_AT_ONCE]))


def _tell_number(port: RouterPort) -> None:
    if port.network and port.initiates:
        payload = bytes((NETWORK_NUMBER_IS,)) + _NETWORK_NUMBER.pack(port.network, True)
        port.tell_all(Npdu(payload, for_routers=True))
