"""The objects of one device."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from bacbridge.bacnet.encoding.identifiers import WILDCARD, object_identifier, type_of
from bacbridge.bacnet.objects import network_port, registry
from bacbridge.bacnet.objects.base import Context, Host, Object
from bacbridge.bacnet.objects.device import DEVICE, Device
from bacbridge.bacnet.objects.points.point import PointObject
from bacbridge.bacnet.objects.settings import LinkSettings
from bacbridge.datalink.registry import links_of
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site

if TYPE_CHECKING:
    from bacbridge.bacnet.objects.alarms.alarms import DeviceAlarms
    from bacbridge.bacnet.objects.alarms.reporter import Reporter

_ANY_DEVICE = object_identifier(DEVICE, WILDCARD)
_ANY_PORT = object_identifier(network_port.NETWORK_PORT, WILDCARD)


class Database:
    """The collection of one device's objects, in which a service finds them by identifier or by name.

    It is the bridge's own device's, or with `plc` that virtual device's. It iterates in the order of Object_List.
    `subscriptions` gives Active_COV_Subscriptions.
    """

    def __init__(
        self, site: Site, plc: PlcSpec | None, context: Context, subscriptions: Callable[[], bytes] = bytes
    ) -> None:
        self._context = context
        self._subscriptions = subscriptions
        self._objects: dict[int, Object] = {}
        self.load(site, plc)

    def load(self, site: Site, plc: PlcSpec | None) -> None:
        """Follow a site, once the point table has. An object that the site still declares carries on."""
        self.types = registry.supported(site.device.protocol_revision)
        self.link_settings = self._link_settings(site, plc)
        host = Host(self._context, site, plc, tuple(self.types), self.link_settings, self._subscriptions)
        self._objects = {each.identifier: each for each in self._loaded(host)}
        self.points = {each.identifier: each for each in self if isinstance(each, PointObject)}
        self.device = next(each for each in self if isinstance(each, Device))
        self._by_name = self._unique_names()
        self.device.list_objects(self, self._fingerprint())
        self.alarms: DeviceAlarms | None = None
        if site.classes_of(host.virtual_instance):
            from bacbridge.bacnet.objects.alarms import alarms  # many sites do without

            self.alarms = alarms.DeviceAlarms(host, self)

    def listed_alarms(self) -> Sequence["Reporter"]:
        """Those that are not normal or await an acknowledgement, by identifier. Copy it before any `await`."""
        return self.alarms.listed if self.alarms else ()

    def __iter__(self) -> Iterator[Object]:
        return iter(self._objects.values())

    def find(self, identifier: int, link_name: str | None = None) -> Object | None:
        """The wildcard instance stands for this device, and for the port of the link on which the request came."""
        if found := self._objects.get(identifier):
            return found
        if identifier == _ANY_DEVICE:
            return self.device
        if identifier == _ANY_PORT and link_name:
            return network_port.reached_through(link_name, self._objects)
        return None

    def named(self, name: str) -> Object | None:
        return self._by_name.get(name)

    def type_of(self, subject: Object) -> registry.SupportedType:
        return self.types[type_of(subject.identifier)]

    def _link_settings(self, site: Site, plc: PlcSpec | None) -> LinkSettings:
        links = [] if plc else links_of(site)  # a virtual device is on none of them
        adjustable = {key: each for link in links for key, each in link.adjustable.items()}
        return LinkSettings(adjustable, self._context.table.state, self._context.reconfigured)

    def _loaded(self, host: Host) -> Iterator[Object]:
        for implementation in registry.implementations(self.types.values(), host.site):
            for identifier, spec in implementation.declared(host).items():
                before = self._objects.get(identifier)
                subject = before.successor(spec) if before else implementation(identifier)
                subject.load(host, spec)
                yield subject

    def _unique_names(self) -> dict[str, Object]:
        """The site's names have been checked. A name of our own making is lengthened until no other object has it."""
        by_name = {each.name: each for each in self if each.named_by_site}
        for subject in self:
            if not subject.named_by_site:
                while subject.name in by_name:
                    subject.name += f" ({self.type_of(subject).title})"
                by_name[subject.name] = subject
        return by_name

    def _fingerprint(self) -> int:
        """A checksum of what a client may have cached.

        A site's first stored Database_Revision is this number, which release 0.1 showed, so an upgrade keeps it.
        The order of the facts therefore cannot change.
        """
        others = [each for each in self if each is not self.device and each.identifier not in self.points]
        facts = [each.fingerprint for each in (*self.points.values(), *others)]
        return zlib.crc32(ascii((self.device.identifier, self.device.name, facts)).encode()) >> 1
