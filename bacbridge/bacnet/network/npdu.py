"""The NPDU: the network layer's header, around an APDU or a message between routers.

    version (1), control, [destination], [source], [hop count], payload

The destination and the source are each a *route*: a network's number, the length of a MAC, and the MAC. The standard
calls those DNET, DLEN and DADR, and SNET, SLEN and SADR. They are there only for a device on another network than the
link's. The hop count comes with a destination.
"""

from dataclasses import dataclass

VERSION = 1
ALL_NETWORKS = b"\xff\xff\x00"  # the route of a global broadcast
MOST_HOPS = 255
FIXED_OCTETS = 3  # of a header, beside its routes: the version, the control octet and the hop count

# The bits of the control octet.
_NETWORK_MESSAGE = 0x80
_HAS_DESTINATION = 0x20
_HAS_SOURCE = 0x08
_EXPECTS_REPLY = 0x04
_PRIORITY = 0x03

_MAC_AT = 3  # in a route
_LONGEST_MAC = 18
_NO_NETWORK = 0, 0xFFFF


@dataclass(slots=True)
class Npdu:
    """A decoded NPDU. `destination` and `source` are routes, or empty."""

    payload: bytes  # an APDU, or a network-layer message led by its type
    for_routers: bool = False  # it is the second of those
    destination: bytes = b""
    source: bytes = b""
    hops: int = MOST_HOPS
    priority: int = 0
    expecting_reply: bool = False

    @property
    def network(self) -> int:
        """The number of the network that it is bound for, or 0."""
        return network_in(self.destination)

    def encode(self) -> bytes:
        control = self.priority
        if self.for_routers:
            control |= _NETWORK_MESSAGE
        if self.expecting_reply:
            control |= _EXPECTS_REPLY
        if self.source:
            control |= _HAS_SOURCE
        if not self.destination:
            return bytes((VERSION, control)) + self.source + self.payload
        control |= _HAS_DESTINATION
        return bytes((VERSION, control)) + self.destination + self.source + bytes((self.hops,)) + self.payload


def route(network: int, mac: bytes = b"") -> bytes:
    """The route of a device; with no `mac`, of every device on that network."""
    return network.to_bytes(2) + bytes((len(mac),)) + mac


def network_in(route: bytes) -> int:
    return int.from_bytes(route[:2])


def mac_in(route: bytes) -> bytes:
    return route[_MAC_AT:]


def parse(octets: bytes) -> Npdu | None:
    """Decode an NPDU. None if the header is damaged, or nothing follows it."""
    if len(octets) < 3 or octets[0] != VERSION:
        return None
    control = octets[1]
    rest = octets[2:]
    destination = source = b""
    hops = MOST_HOPS
    try:
        if control & _HAS_DESTINATION:
            destination, rest = _split_route(rest)
            if network_in(destination) in _NO_NETWORK and destination != ALL_NETWORKS:
                return None
        if control & _HAS_SOURCE:
            source, rest = _split_route(rest)
            if network_in(source) in _NO_NETWORK or not 0 < len(mac_in(source)) <= _LONGEST_MAC:
                return None
        if destination:
            hops = rest[0]
            rest = rest[1:]
    except IndexError:
        return None
    if not rest:
        return None
    for_routers = bool(control & _NETWORK_MESSAGE)
    expecting_reply = bool(control & _EXPECTS_REPLY)
    return Npdu(rest, for_routers, destination, source, hops, control & _PRIORITY, expecting_reply)


def _split_route(octets: bytes) -> tuple[bytes, bytes]:
    """The route with which these begin, and what follows it."""
    end = _MAC_AT + octets[_MAC_AT - 1]
    return octets[:end], octets[end:]
