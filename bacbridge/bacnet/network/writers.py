"""The key `writers`: which clients of a link may change anything."""

from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network

from bacbridge.bacnet.network.address import Address
from bacbridge.datalink.registry import kind_named


class Writers:
    """One link's list: MACs as numbers and IP subnets as text, or None for everybody."""

    def __init__(self, listed: Sequence[int | str] | None = None) -> None:
        self._everybody = listed is None
        self._macs = {each for each in listed or () if isinstance(each, int)}
        self._subnets = [IPv4Network(each) for each in listed or () if isinstance(each, str)]

    def allow(self, peer: Address) -> bool:
        """The station on our link must be listed, since it could claim to speak for any client behind it.

        If the list has subnets, a client behind that station that has an IP address must be listed too.
        """
        if self._everybody:
            return True
        if not self._lists(peer.kind.host(peer.station)):
            return False
        if not (peer.route and self._subnets):
            return True
        # Ethernet and Secure Connect have six octets too, and no message says which kind of network it began on.
        ip = kind_named("BACnet/IP")
        may_be_on_ip = ip.is_station(peer.mac)
        return not may_be_on_ip or self._lists(ip.host(peer.mac))

    def _lists(self, host: int | IPv4Address) -> bool:
        if isinstance(host, IPv4Address):
            return any(host in subnet for subnet in self._subnets)
        return host in self._macs
