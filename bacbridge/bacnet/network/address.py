"""The address of another device: the link that leads to it, its MAC there, and the route beyond a router."""

from typing import NamedTuple, Self

from bacbridge.bacnet.network.npdu import ALL_NETWORKS, mac_in, network_in, route
from bacbridge.datalink.interface import BROADCAST
from bacbridge.datalink.kind import LinkKind
from bacbridge.datalink.registry import LINKS, kind_named


class Address(NamedTuple):
    """Where another device is. If it is behind a router, `station` is the router, and `route` is the device."""

    link_name: str  # as in the registry of data links
    station: bytes  # a MAC on that link, or BROADCAST
    route: bytes = b""  # network number, address length and address, as an NPDU carries them
    direct: bool = False  # it spoke straight to our MAC on this link, though our device may be on another network

    @classmethod
    def everyone(cls, link_name: str) -> Self:
        """The global broadcast, by way of this link."""
        return cls(link_name, BROADCAST, ALL_NETWORKS)

    @classmethod
    def parse(cls, link_name: str, text: str) -> Self:
        """A station of this link, from what a user has typed. Raises BadInput."""
        return cls(link_name, kind_named(link_name).parse_mac(text))

    @classmethod
    def from_stored(cls, link_name: str, station: int, route: str, direct: bool) -> Self:
        """The reverse of `stored`. Raises ValueError if no device can be there."""
        if link_name not in LINKS:
            raise ValueError(f"there is no link named {link_name}")
        kind = kind_named(link_name)
        fits = 0 <= station < 256**kind.mac_octets
        if not fits or not kind.is_station(mac := station.to_bytes(kind.mac_octets)):
            raise ValueError(f"{station} is no station of {link_name}")
        return cls(link_name, mac, bytes.fromhex(route), direct)

    def stored(self) -> tuple[str, int, str, bool]:
        """As the state file holds it."""
        return self.link_name, int.from_bytes(self.station), self.route.hex(), self.direct

    @property
    def kind(self) -> LinkKind:
        return kind_named(self.link_name)

    @property
    def network(self) -> int:
        """The number of the device's network, or 0 if it is on the link itself."""
        return network_in(self.route)

    @property
    def mac(self) -> bytes:
        """The device's MAC on its own network."""
        return mac_in(self.route) if self.route else self.station

    @property
    def identity(self) -> tuple[str, bytes, bytes]:
        """What is the same for a device whichever router passes its message on, and whichever of our MACs it uses."""
        return self.link_name, b"" if self.route else self.station, self.route

    @property
    def neighbours(self) -> Self:
        """All the devices on this one's network."""
        if self.route:
            return self._replace(route=route(self.network))
        return self._replace(station=BROADCAST)

    @property
    def station_text(self) -> str:
        return self.kind.format_mac(self.station)

    def __str__(self) -> str:
        local = f"{self.link_name} {self.station_text}"
        if self.route:
            return f"network {self.network} address {self.mac.hex()} through {local}"
        return local
