"""The Network Port objects: one for each link, and one for the virtual network.

The properties that only one kind of link has come from that link, as plain values, and are encoded here.
The site file sets a port up, so a client can write only what the link says is adjustable.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import NamedTuple

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.objects.point import FLAGS
from bacbridge.bacnet.objects.properties import (
    NETWORK_PORT,
    Object,
    Property,
    Table,
    array,
    constant,
    object_identifier,
    table,
)
from bacbridge.bacnet.objects.settings import MASTER_PROPERTIES, TrunkSettings
from bacbridge.datalink.interface import Datalink
from bacbridge.datalink.port_values import Array, BdtEntry, Element, Enumerated, FdtEntry, HostAndPort, List, PortValue
from bacbridge.datalink.registry import links_of, longest_apdu
from bacbridge.datalink.setup import LinkSetup
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site

VIRTUAL = "Virtual"  # the name of the virtual network's port, beside those of the links
_VIRTUAL_INSTANCE = 3
_VIRTUAL_TYPE = 7  # its Network_Type
_APPLICATION_LEVEL = 2  # of Protocol_Level

# Network_Number_Quality.
_UNKNOWN = Enumerated(0)
_LEARNED = Enumerated(1)
_CONFIGURED = Enumerated(3)

Values = Mapping[str, PortValue]  # by the names of their properties


class OpenLink(NamedTuple):
    """What only the running bridge knows of a link."""

    link: Datalink
    learned_network: int = 0  # the number that a router has told of


class NetworkPort(Object):
    """A Network Port object. `values` gives the properties that follow those which every port has alike."""

    def __init__(
        self,
        name: str,
        instance: int,
        network_type: int,
        values: Callable[[], Values],
        trunk: TrunkSettings | None = None,
    ) -> None:
        shape = tuple((key, isinstance(value, Array)) for key, value in values().items())
        properties = _table(network_type, shape, trunk is not None)
        super().__init__(object_identifier(NETWORK_PORT, instance), f"{name} port", (properties, properties))
        self.values = values
        self.trunk = trunk


def ports_of(
    site: Site, plc: PlcSpec | None, trunk: TrunkSettings | None, open_links: Mapping[str, Callable[[], OpenLink]]
) -> dict[str, NetworkPort]:
    """A virtual device has one, on the virtual network. The bridge has one for each network that it is on."""
    ports = {}
    if plc is None:
        for link in links_of(site):
            kind = link.kind
            values = partial(_link_values, link, open_links)
            settings = trunk if link.adjustable else None
            ports[link.name] = NetworkPort(link.name, kind.port_instance, kind.network_type, values, settings)
    if network := site.device.virtual_network:
        instance = site.device.instance
        if plc and plc.device_instance is not None:
            instance = plc.device_instance
        fixed = _common_values(network, _CONFIGURED, site.device.virtual_mac(instance), longest_apdu(site))
        ports[VIRTUAL] = NetworkPort(VIRTUAL, _VIRTUAL_INSTANCE, _VIRTUAL_TYPE, lambda: fixed)
    return ports


def _link_values(setup: LinkSetup, open_links: Mapping[str, Callable[[], OpenLink]]) -> Values:
    if setup.name in open_links:
        link, learned_network = open_links[setup.name]()
        mac = link.mac
    else:
        link = None
        learned_network = 0
        mac = setup.fixed_mac or bytes(setup.kind.mac_octets)
    if setup.network:
        quality = _CONFIGURED
    elif learned_network:
        quality = _LEARNED
    else:
        quality = _UNKNOWN
    common = _common_values(setup.network or learned_network, quality, mac, setup.kind.longest_apdu)
    return {**common, **setup.port_properties(link)}


def _common_values(network: int, quality: Enumerated, mac: bytes, longest: int) -> Values:
    return {"network-number": network, "network-number-quality": quality, "mac-address": mac, "apdu-length": longest}


@cache
def _table(network_type: int, shape: tuple[tuple[str, bool], ...], adjustable: bool) -> Table:
    """`shape` names each of the port's `values`, and says whether it is an array."""
    properties = [
        constant("status-flags", FLAGS[0]),
        constant("reliability", tags.enumerated(0)),
        constant("out-of-service", tags.boolean(False)),
        constant("network-type", tags.enumerated(network_type)),
        constant("protocol-level", tags.enumerated(_APPLICATION_LEVEL)),
        constant("changes-pending", tags.boolean(False)),
    ]
    for name, is_array in shape:
        if is_array:
            properties.append(array(name, partial(_elements, name), False))
        else:
            properties.append(Property(name, partial(_whole, name), False))
    if adjustable:
        properties += MASTER_PROPERTIES
    return table(properties)


def _elements(name: str, port: NetworkPort) -> list[bytes]:
    value = port.values()[name]
    elements = value.elements if isinstance(value, Array | List) else [value]
    return [_encode(element) for element in elements]


def _whole(name: str, port: NetworkPort) -> bytes:
    return b"".join(_elements(name, port))


def _encode(value: Element) -> bytes:
    match value:
        case bool():
            return tags.boolean(value)
        case int():
            return tags.unsigned(value)
        case float():
            return tags.real(value)
        case bytes():
            return tags.octets(value)
        case Enumerated(number):
            return tags.enumerated(number)
        case HostAndPort(host, port):
            return tags.enclosed(0, tags.context_octets(1, host)) + tags.context(1, port)
        case BdtEntry(bbmd, mask):
            return tags.enclosed(0, _encode(bbmd)) + tags.context_octets(1, mask)
        case FdtEntry(mac, time_to_live, remaining):
            return tags.context_octets(0, mac) + tags.context(1, time_to_live) + tags.context(2, remaining)
