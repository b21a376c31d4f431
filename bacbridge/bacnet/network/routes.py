"""The routing table: our links, the virtual network, and the networks that other routers have told of."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.router_port import RouterPort
from bacbridge.datalink.registry import links_of
from bacbridge.datalink.setup import LinkSetup
from bacbridge.site.spec import Site

MAX_LEARNED = 1024
_NO_NETWORK = 0, 0xFFFF


@dataclass(slots=True)
class NextHop:
    """An entry of the routing table: the way to one network."""

    port: RouterPort
    router: bytes | None = None  # the MAC of the next router; None for the port's own network
    busy_until: float = -inf

    def is_through(self, port: RouterPort, router: bytes) -> bool:
        return self.port is port and self.router == router


def routed_links(links: Iterable[LinkSetup]) -> list[LinkSetup]:
    """The links between which a site has the bridge route: those with a number, if there are two or more."""
    numbered = [link for link in links if link.network and link.initiates]  # a slave cannot pass anything on
    return numbered if len(numbered) > 1 else []


def is_router(site: Site) -> bool:
    """Whether the bridge routes at all: between links, or to its virtual network."""
    return bool(site.device.virtual_network or routed_links(links_of(site)))


class Routes:
    """Which networks there are, and by which port each is reached."""

    def __init__(self) -> None:
        self.ports: dict[str, RouterPort] = {}  # by the name of the link
        self.virtual_network = 0  # none
        self.learned: dict[int, NextHop] = {}  # by network, least lately heard of first

    def is_router_on(self, port: RouterPort) -> bool:
        return port.initiates and (port.routed or self.virtual_network != 0)

    def onward(self, port: RouterPort) -> list[RouterPort]:
        """The ports to which traffic from this one may pass."""
        if not port.routed:
            return []
        return [other for other in self.ports.values() if other.routed and other is not port]

    def connected_beyond(self, port: RouterPort) -> list[int]:
        """The networks of our own that are reached from this port through us."""
        networks = [other.network for other in self.onward(port)]
        if self.virtual_network:
            networks.append(self.virtual_network)
        return networks

    def reachable_from(self, port: RouterPort) -> list[int]:
        """All the networks that are reached from this port through us."""
        onward = self.onward(port)
        remote = [network for network, way in self.learned.items() if way.port in onward]
        return self.connected_beyond(port) + remote

    def find(self, network: int, port: RouterPort) -> NextHop | None:
        """The way for a message that came in by `port`. It never leads back where the message came from."""
        onward = self.onward(port)
        for other in onward:
            if other.network == network:
                return NextHop(other)
        way = self.learned.get(network)
        return way if way and way.port in onward else None

    def through(self, port: RouterPort, router: bytes) -> list[int]:
        """The networks that we reach through this other router."""
        return [network for network, way in self.learned.items() if way.is_through(port, router)]

    def learn(self, networks: Iterable[int], port: RouterPort, router: bytes) -> list[int]:
        """Note that a router leads to these. Returns those that are taken: nobody can move a network of our own."""
        if not port.routed:
            return []
        fixed = {*_NO_NETWORK, port.network, *self.connected_beyond(port)}
        taken = [network for network in networks if network not in fixed]
        for network in taken:
            way = self.learned.pop(network, None)
            if way is None or not way.is_through(port, router):
                way = NextHop(port, router)
            self.learned[network] = way
        while len(self.learned) > MAX_LEARNED:
            del self.learned[next(iter(self.learned))]
        return taken

    def remove(self, link_name: str) -> RouterPort:
        """Take a port away, with all that was learned through it."""
        port = self.ports.pop(link_name)
        self.learned = {network: way for network, way in self.learned.items() if way.port is not port}
        return port

    def is_ourselves(self, peer: Address) -> bool:
        """Whether a message from this address is our own, which another router or a BBMD has brought back."""
        if not peer.route:
            return self.ports[peer.link_name].has_mac(peer.mac)
        if peer.network == self.virtual_network:
            return True
        return any(_may_be_on(port, peer) and port.has_mac(peer.mac) for port in self.ports.values())


def _may_be_on(port: RouterPort, peer: Address) -> bool:
    """Whether a device behind a router may be on this port's network, whose number we may not know."""
    if network := port.network or port.learned_network:
        return peer.network == network
    return peer.link_name != port.link_name
