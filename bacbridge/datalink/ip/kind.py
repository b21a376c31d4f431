"""BACnet/IP as the registry knows it: its addresses and limits, and what [bacnet_ip] means."""

from collections.abc import Callable, Mapping, Sequence
from ipaddress import IPv4Address

from bacbridge.datalink.interface import Received
from bacbridge.datalink.ip import address, sockets
from bacbridge.datalink.ip.address import ANY_HOST, host_of, mac_from_text, port_of
from bacbridge.datalink.ip.foreign import Foreign
from bacbridge.datalink.ip.link import IpLink, IpSettings
from bacbridge.datalink.kind import LinkKind
from bacbridge.datalink.port_values import Array, BdtEntry, Enumerated, HostAndPort, List, PortValue
from bacbridge.datalink.setup import LinkSetup
from bacbridge.errors import BadInput
from bacbridge.site.links import BacnetIpTable, station_address

# BACnet_IP_Mode.
_NORMAL = Enumerated(0)
_FOREIGN = Enumerated(1)
_BBMD = Enumerated(2)

_UNKNOWN = bytes(4)  # an address or a mask
_TWO_HOP_MASK = b"\xff" * 4


class BacnetIp(LinkKind):
    """BACnet/IP, on which not all hear our broadcasts: a tool may be on another UDP port, or another subnet."""

    name = IpSettings.link_name
    mac_octets = address.MAC_OCTETS
    longest_npdu = 1497
    longest_apdu = 1476
    network_type = 5
    port_instance = 2

    def open(
        self, settings: IpSettings, on_npdu: Callable[[Received], None], on_ready: Callable[[], None], *, wait: bool
    ) -> IpLink:
        return IpLink(settings, on_npdu, on_ready, wait=wait)

    def format_mac(self, mac: bytes) -> str:
        return address.format_mac(mac) if mac else "broadcast"

    def parse_mac(self, text: str) -> bytes:
        try:
            return mac_from_text(station_address(text))
        except ValueError:
            cure = "For a MAC, name the --port. Write an instance as in device:2005."
            raise BadInput(f'"{text}" is not a device\'s IP address, such as 192.168.1.20:47808. {cure}') from None

    def is_station(self, mac: bytes) -> bool:
        return address.is_station(mac)

    def is_own(self, own: bytes, mac: bytes) -> bool:
        """A link on 0.0.0.0 is at every address of this computer."""
        if host_of(own) != ANY_HOST or len(mac) != len(own):
            return mac == own
        host, port = address.socket_address(mac)
        return port == port_of(own) and sockets.is_local(host)

    def host(self, mac: bytes) -> IPv4Address:
        return IPv4Address(host_of(mac))


KIND = BacnetIp()


class IpSetup(LinkSetup):
    """[bacnet_ip]."""

    kind = KIND
    settings: IpSettings

    def __init__(self, table: BacnetIpTable) -> None:
        peers = None if table.bbmd_peers is None else tuple(table.bbmd_peers)
        self.settings = IpSettings(table.address, table.bbmd, table.ttl, peers)
        self.network = table.network
        self.writers = table.writers

    def port_properties(self, link: IpLink | None) -> Mapping[str, PortValue]:
        settings = self.settings
        mac = link.mac if link else bytes(address.MAC_OCTETS)
        properties: dict[str, PortValue] = {
            "bacnet-ip-mode": _NORMAL,
            "ip-address": host_of(mac),
            "bacnet-ip-udp-port": port_of(mac),
            "ip-subnet-mask": link.interface.netmask.packed if link else _UNKNOWN,
            "ip-default-gateway": _UNKNOWN,
            "ip-dns-server": Array([_UNKNOWN]),
        }
        if settings.bbmd:
            properties["bacnet-ip-mode"] = _FOREIGN
            properties["fd-bbmd-address"] = _host_and_port(mac_from_text(settings.bbmd))
            properties["fd-subscription-lifetime"] = settings.ttl
        elif settings.bbmd_peers is not None:
            bbmds = dict.fromkeys([mac, *map(mac_from_text, settings.bbmd_peers)])
            table = List([BdtEntry(_host_and_port(bbmd), _TWO_HOP_MASK) for bbmd in bbmds])
            properties["bacnet-ip-mode"] = _BBMD
            properties["bbmd-broadcast-distribution-table"] = table
            properties["bbmd-accept-fd-registrations"] = True
            properties["bbmd-foreign-device-table"] = List(list(link.layer.foreign_devices()) if link else [])
        return properties

    def status(self, link: IpLink | None) -> Mapping[str, object]:
        listening = link if link and link.listening else None
        own = address.format_mac(listening.mac) if listening else None
        status: dict[str, object] = {"ip_network": self.network, "ip_address": own}
        if self.settings.bbmd:
            status["bbmd"] = self.settings.bbmd
            status["registration"] = "not listening"
            if listening and isinstance(listening.layer, Foreign):
                status["registration"] = listening.layer.state
        if self.settings.bbmd_peers is not None:
            status["bbmd_peers"] = len(set(self.settings.bbmd_peers) - {own})
            status["foreign_devices"] = len(listening.layer.foreign_devices()) if listening else 0
        return status

    def pics_options(self) -> Sequence[str]:
        return ["BACnet/IP, 'DIX' Ethernet"]

    def pics_roles(self) -> Sequence[str]:
        if self.settings.bbmd_peers is not None:
            return ["BACnet/IP BBMD"]
        if self.settings.bbmd:  # the format has no line for it, so this is a comment
            return ["-- Registers with a BBMD as a foreign device"]
        return []


SETUP = IpSetup


def _host_and_port(mac: bytes) -> HostAndPort:
    return HostAndPort(host_of(mac), port_of(mac))
