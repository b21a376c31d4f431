"""The Network Port objects: one for each link, and one for the virtual network.

The properties that only one kind of link has come from that link, as plain values, and are encoded here.
The site file sets a port up, so a client can write only what the link says is adjustable.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import NamedTuple

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.identifiers import object_identifier
from bacbridge.bacnet.objects import status_flags
from bacbridge.bacnet.objects.base import Host, Object, OpenLink
from bacbridge.bacnet.objects.properties import Property, Tables, array, constant, tables
from bacbridge.bacnet.objects.settings import link_properties
from bacbridge.datalink.port_values import Array, BdtEntry, Element, Enumerated, FdtEntry, HostAndPort, List, PortValue
from bacbridge.datalink.registry import kind_named, links_of, longest_apdu
from bacbridge.datalink.setup import LinkSetup

NETWORK_PORT = 56  # the object type

_VIRTUAL = "Virtual"  # the name of the virtual network's port, beside those of the links
_VIRTUAL_INSTANCE = 3
_VIRTUAL_TYPE = 7  # its Network_Type
_APPLICATION_LEVEL = 2  # of Protocol_Level
_NO_FAULT_DETECTED = 0  # of Reliability

# Network_Number_Quality.
_UNKNOWN = Enumerated(0)
_LEARNED = Enumerated(1)
_CONFIGURED = Enumerated(3)

# The properties that are not certain until the link is open.
_LIVE = {
    "mac-address",
    "network-number",
    "network-number-quality",
    "link-speed",
    "ip-address",
    "bacnet-ip-udp-port",
    "ip-subnet-mask",
    "bbmd-broadcast-distribution-table",
    "bbmd-foreign-device-table",
}

Values = Mapping[str, PortValue]  # by the names of their properties


class PortSpec(NamedTuple):
    """What tells one Network Port object from another."""

    link_name: str
    instance: int
    network_type: int
    values: Callable[[], Values]  # gives the properties that follow those which every port has alike
    link_settings: tuple[str, ...] = ()  # the keys of those that a client may write


class NetworkPort(Object):
    """A Network Port object, which shows a device's place on one network."""

    named_by_site = False

    @classmethod
    def declared(cls, host: Host) -> dict[int, PortSpec]:
        return {object_identifier(NETWORK_PORT, spec.instance): spec for spec in _ports_of(host)}

    def load(self, host: Host, spec: PortSpec) -> None:
        shape = tuple((key, isinstance(value, Array)) for key, value in spec.values().items())
        self.name = f"{spec.link_name} port"
        self.tables = _tables(spec.network_type, shape, spec.link_settings)
        self.spec = spec
        self.link_settings = host.link_settings

    @property
    def fingerprint(self) -> object:
        return self.spec.link_name


def reached_through(link_name: str, objects: Mapping[int, Object]) -> Object | None:
    """The port by which a request from this link came in. For a virtual device, that is the virtual network's."""
    on_the_link = objects.get(object_identifier(NETWORK_PORT, kind_named(link_name).port_instance))
    return on_the_link or objects.get(object_identifier(NETWORK_PORT, _VIRTUAL_INSTANCE))


def _ports_of(host: Host) -> Iterator[PortSpec]:
    """A virtual device has one, on the virtual network. The bridge has one for each network that it is on."""
    site = host.site
    if host.plc is None:
        for link in links_of(site):
            values = partial(_link_values, link, host.context.open_links)
            yield PortSpec(link.name, link.kind.port_instance, link.kind.network_type, values, tuple(link.adjustable))
    if network := site.device.virtual_network:
        fixed = _common_values(network, _CONFIGURED, site.device.virtual_mac(host.instance), longest_apdu(site))
        yield PortSpec(_VIRTUAL, _VIRTUAL_INSTANCE, _VIRTUAL_TYPE, lambda: fixed)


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
def _tables(network_type: int, shape: tuple[tuple[str, bool], ...], link_settings: tuple[str, ...]) -> Tables:
    """`shape` names each of the port's values, and says whether it is an array."""
    properties = [
        constant("status-flags", status_flags.encode(), live=True),
        constant("reliability", tags.enumerated(_NO_FAULT_DETECTED), live=True),
        constant("out-of-service", tags.boolean(False), live=True),
        constant("network-type", tags.enumerated(network_type)),
        constant("protocol-level", tags.enumerated(_APPLICATION_LEVEL)),
        constant("changes-pending", tags.boolean(False)),
    ]
    for name, is_array in shape:
        if is_array:
            properties.append(array(name, partial(_elements, name), required=False, live=name in _LIVE))
        else:
            properties.append(Property(name, partial(_whole, name), required=False, live=name in _LIVE))
    return tables(properties + link_properties(link_settings))


def _elements(name: str, port: NetworkPort) -> list[bytes]:
    value = port.spec.values()[name]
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
