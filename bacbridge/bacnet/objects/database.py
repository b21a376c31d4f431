"""All the objects of one device."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from bacbridge.bacnet.objects import network_port
from bacbridge.bacnet.objects.device import Device
from bacbridge.bacnet.objects.network_port import NetworkPort, OpenLink
from bacbridge.bacnet.objects.point import PointObject, identifier_of
from bacbridge.bacnet.objects.properties import DEVICE, NETWORK_PORT, WILDCARD, Object, object_identifier
from bacbridge.bacnet.objects.settings import TrunkSettings
from bacbridge.bacnet.objects.tables import tables_for
from bacbridge.datalink.registry import links_of
from bacbridge.points.table import PointTable
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site

_ANY_DEVICE, _ANY_PORT = object_identifier(DEVICE, WILDCARD), object_identifier(NETWORK_PORT, WILDCARD)


@dataclass(frozen=True)
class Context:
    """What objects need of the running bridge. `reconfigured` is called when a trunk setting has been written."""

    table: PointTable
    open_links: dict[str, Callable[[], OpenLink]] = field(default_factory=dict)
    reconfigured: Callable[[], None] = lambda: None


class Database:
    """Iterates in the order of Object_List. With `plc`, it is that virtual device's."""

    def __init__(
        self, site: Site, plc: PlcSpec | None, around: Context, subscriptions: Callable[[], bytes] = bytes
    ) -> None:
        self._around, self._subscriptions = around, subscriptions
        self.points: dict[int, PointObject] = {}
        self.load(site, plc)

    def load(self, site: Site, plc: PlcSpec | None) -> None:
        """Follow the point table. A point that has stayed keeps its object."""
        table, self.protocol_revision = self._around.table, site.device.protocol_revision
        old, self.points = self.points, {}
        for point in table.of_device(plc.device_instance if plc else None):
            tables = tables_for(point.spec, self.protocol_revision)
            subject = before = old.get(identifier_of(point.spec))
            if subject is None or subject.point is not point:
                subject = PointObject(point, table.state, tables, self.protocol_revision)
                if before and before.point.current is point:
                    subject.take_over(before)
            subject.tables = tables
            subject.revision = self.protocol_revision
            self.points[subject.identifier] = subject
        trunk = None
        adjustable = {key: each for link in links_of(site) for key, each in link.adjustable.items()}
        if adjustable and not plc:
            trunk = TrunkSettings(adjustable, table.state, self._around.reconfigured)
        self.device = Device(site, plc, table.state, trunk, self._subscriptions)
        self._by_name: dict[str, Object] = {each.name: each for each in (self.device, *self.points.values())}
        self._ports: dict[str, NetworkPort] = {}
        if self.protocol_revision >= 17:
            self._ports = network_port.ports_of(site, plc, trunk, self._around.open_links)
        for port in self._ports.values():
            while self._by_name.setdefault(port.name, port) is not port:
                port.name += " (Network Port)"
        self._others = {each.identifier: each for each in (self.device, *self._ports.values())}
        self._others[_ANY_DEVICE] = self.device
        self.device.list_objects(self, self._fingerprint())

    def __iter__(self) -> Iterator[Object]:
        yield self.device
        yield from self._ports.values()
        yield from self.points.values()

    def find(self, identifier: int, link_name: str | None = None) -> Object | None:
        """The wildcard instance stands for this device, and for the port on which the request came."""
        if identifier == _ANY_PORT and link_name:
            return self._ports.get(link_name) or self._ports.get(network_port.VIRTUAL)
        return self.points.get(identifier) or self._others.get(identifier)

    def named(self, name: str) -> Object | None:
        return self._by_name.get(name)

    def _fingerprint(self) -> int:
        """A checksum of what a client may have cached.

        A site's first stored Database_Revision is this number, which release 0.1 showed, so an upgrade keeps it.
        """
        facts: list[object] = [
            (s.object, s.name, s.description, s.unit_code, s.access, s.active_text, s.inactive_text, *s.state_texts)
            for s in (each.point.spec for each in self.points.values())
        ]
        facts += self._ports
        return zlib.crc32(ascii((self.device.identifier, self.device.name, facts)).encode()) >> 1
