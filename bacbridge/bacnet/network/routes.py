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
BUSY_FOR = 30.0


@dataclass(slots=True)
class Route:
    port: RouterPort
    router: bytes | None = None  # the next router's station; None for the link's own network
    busy_until: float = -inf


def routed_links(links: Iterable[LinkSetup]) -> list[LinkSetup]:
    """The links between which a site has the bridge route: those with a number, if there are two or more."""
    numbered = [link for link in links if link.network]
    return numbered if len(numbered) > 1 else []


def is_router(site: Site) -> bool:
    """Whether the bridge routes at all: between links, or to its virtual network."""
    return bool(site.device.virtual_network or routed_links(links_of(site)))


class Routes:
    def __init__(self) -> None:
        self.ports: dict[str, RouterPort] = {}
        self.virtual_network = 0
        self.between_links = False  # whether the site has us route from one link to the other
        self.learned: dict[int, Route] = {}  # least lately heard of first

    def is_router_on(self, port: RouterPort) -> bool:
        return port.initiates and (self.between_links or self.virtual_network != 0)

    def onward(self, port: RouterPort) -> list[RouterPort]:
        """The links to which traffic from this one may pass."""
        return [other for other in self.ports.values() if other is not port and self.between_links]

    def connected_beyond(self, port: RouterPort) -> list[int]:
        """The networks of our own that are reached from this link through us."""
        numbers = [*(other.network for other in self.onward(port)), self.virtual_network]
        return [number for number in numbers if number]

    def reachable_from(self, port: RouterPort) -> list[int]:
        remote = (network for network, route in self.learned.items() if route.port is not port)
        return [*self.connected_beyond(port), *remote]

    def find(self, network: int, port: RouterPort) -> Route | None:
        """The way for a message that came in by `port`. Never back where it came from."""
        for other in self.onward(port):
            if other.network == network:
                return Route(other)
        route = self.learned.get(network)
        return route if route and route.port is not port else None

    def is_ourselves(self, peer: Address) -> bool:
        """Whether a message is our own, which another router or a BBMD has brought back."""
        if not peer.route:
            return self.ports[peer.link_name].has_mac(peer.mac)
        if peer.network == self.virtual_network:
            return True
        for port in self.ports.values():
            number = port.network or port.learned_network
            may_be_there = peer.network == number if number else port.link_name != peer.link_name
            if may_be_there and port.has_mac(peer.mac):
                return True
        return False

    def learn(self, networks: Iterable[int], port: RouterPort, router: bytes) -> list[int]:
        """Returns those that are taken: nobody can move a network of our own."""
        if not self.between_links:
            return []
        fixed = {0, 0xFFFF, port.network, *self.connected_beyond(port)}
        taken = [network for network in networks if network not in fixed]
        for network in taken:
            old = self.learned.pop(network, None)
            self.learned[network] = old if old and (old.port, old.router) == (port, router) else Route(port, router)
        while len(self.learned) > MAX_LEARNED:
            del self.learned[next(iter(self.learned))]
        return taken

    def through(self, port: RouterPort, router: bytes) -> list[int]:
        return [network for network, route in self.learned.items() if (route.port, route.router) == (port, router)]
