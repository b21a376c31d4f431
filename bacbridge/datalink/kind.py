"""What is true of every link of one kind, whether or not one is open."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from ipaddress import IPv4Address
from math import inf
from typing import Any, ClassVar, Protocol

from bacbridge.datalink.interface import Datalink, Received


class Settings(Protocol):
    """All that is needed to open a link, as frozen data. An open link cannot change it."""

    link_name: ClassVar[str]  # as in the registry


class LinkKind(ABC):
    """A kind of data link. Each link's folder has one, as KIND in its `kind.py`."""

    name: str  # as in the registry, in messages and in the state file
    mac_octets: int
    longest_npdu: int
    longest_apdu: int
    network_type: int  # the Network_Type of its Network Port object
    port_instance: int  # that object's instance. The virtual network has 3

    broadcasts_are_scarce = False  # each one takes time from all the stations, so a router limits repeats
    all_hear_broadcasts = False  # every station that can ask us hears what we broadcast
    reply_within = inf  # seconds that a station which cannot initiate has for its answer

    @abstractmethod
    def open(
        self, settings: Any, on_npdu: Callable[[Received], None], on_ready: Callable[[], None], *, wait: bool
    ) -> Datalink:
        """A link that is yet to be started. With `wait`, a port or an address that is missing is waited for."""

    @abstractmethod
    def format_mac(self, mac: bytes) -> str:
        """A MAC as people write it."""

    @abstractmethod
    def parse_mac(self, text: str) -> bytes:
        """One station's MAC, from what a user has typed. Raises BadInput."""

    def is_station(self, mac: bytes) -> bool:
        """Whether one station could have this MAC."""
        return len(mac) == self.mac_octets

    def is_own(self, own: bytes, mac: bytes) -> bool:
        """Whether `mac` leads to the link whose own MAC is `own`."""
        return mac == own

    def host(self, mac: bytes) -> int | IPv4Address:
        """The machine that has this MAC, as `writers` lists it."""
        return int.from_bytes(mac)
