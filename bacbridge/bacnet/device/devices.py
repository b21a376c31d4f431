"""The BACnet devices of a site: the bridge's own, and one for each PLC that has a device_instance."""

from collections.abc import Callable, Iterator
from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING

from bacbridge.bacnet.device.local_device import LocalDevice
from bacbridge.bacnet.device.silence import Silence, silencing_plcs
from bacbridge.bacnet.objects.base import Context
from bacbridge.bacnet.objects.points.identifier import identifier_of
from bacbridge.bacnet.services.context import ApplicationLayer
from bacbridge.bacnet.services.registry import service_bits
from bacbridge.clock import Clock
from bacbridge.points.point import Point
from bacbridge.points.table import PointTable
from bacbridge.site.spec import Site

if TYPE_CHECKING:
    from bacbridge.bacnet.objects.alarms.alarms import Alarms


class Devices:
    """All the devices of a site, kept in step with it across reloads.

    The network layer gives each device its ports, and fills `open_links` for the Network Port objects.
    """

    def __init__(
        self, site: Site, table: PointTable, reinitialize: Callable[[], None], reconfigured: Callable[[], None]
    ) -> None:
        self._table = table
        self.clock = Clock(site.device.timezone, table.state.store)
        self._objects = Context(table, service_bits, reconfigured=reconfigured, clock=self.clock)
        self._layer = ApplicationLayer()
        self.open_links = self._objects.open_links
        self.own = LocalDevice(site, None, self._objects, self._layer, restart=reinitialize)
        self.virtual: dict[int, LocalDevice] = {}  # by instance
        # By instance too, where None is the bridge's own device.
        self._silences: dict[int | None, Silence] = {None: Silence(self.own, table, logged=True)}
        self._load_virtual(site)
        self._load_silences(site)
        self._alarms: Alarms | None = None
        self._start_alarms(site)
        table.listeners.append(self._point_changed)

    def __iter__(self) -> Iterator[LocalDevice]:
        yield self.own
        yield from self.virtual.values()

    @property
    def subscription_count(self) -> int:
        return sum(len(device.subscriptions) for device in self)

    @property
    def accepting(self) -> bool:
        """Whether new writes are taken."""
        return self._layer.write_requests.accepting

    @accepting.setter
    def accepting(self, accepting: bool) -> None:
        self._layer.write_requests.accepting = accepting

    def adjusted(self) -> dict[str, int]:
        """The values in force of the links' settings that a client may write."""
        return self.own.database.link_settings.in_force()

    def load(self, site: Site) -> None:
        """Follow a point table that has just been reloaded. A device that has stayed keeps its state and ports."""
        self._layer.reads.forget()
        self.clock.set_zone(site.device.timezone)
        if self._alarms:
            self._alarms.end_strays(site)
        self.own.load(site, None)
        self._load_virtual(site)
        self._load_silences(site)
        self._start_alarms(site)

    def resume(self) -> None:
        """Drop the subscriptions that no port can serve, and unused settings. Call it once the devices have ports."""
        if self._alarms:
            self._alarms.prune_settings()
        for device in self:
            device.subscriptions.keep_only([link_name for link_name, port in device.ports.items() if port.initiates])

    async def finish_writes(self) -> None:
        await self._layer.write_requests.finish()

    def writes_held(self, plcs: set[str]) -> AbstractAsyncContextManager[None]:
        """Entered once the writes to these PLCs have ended. Later ones wait until it is left."""
        return self._layer.write_requests.held(plcs)

    def close(self) -> None:
        if self._point_changed in self._table.listeners:
            self._table.listeners.remove(self._point_changed)
        if self._alarms:
            self._alarms.close()
        for silence in self._silences.values():
            silence.close()
        for device in self:
            device.close()
        self._layer.close()

    def _load_virtual(self, site: Site) -> None:
        plcs = {plc.device_instance: plc for plc in site.plcs if plc.device_instance is not None}
        for instance in self.virtual.keys() - plcs.keys():
            self._silences.pop(instance).close()
            gone = self.virtual.pop(instance)
            for subscription in list(gone.subscriptions):
                gone.subscriptions.dismiss(subscription)
            gone.close()
        for instance, plc in plcs.items():
            if device := self.virtual.get(instance):
                device.load(site, plc)
            else:
                self.virtual[instance] = LocalDevice(site, plc, self._objects, self._layer)
                self._silences[instance] = Silence(self.virtual[instance], self._table, logged=False)

    def _load_silences(self, site: Site) -> None:
        plcs = silencing_plcs(site)
        for instance, silence in self._silences.items():
            silence.wait_for(plcs.get(instance, ()))

    def _start_alarms(self, site: Site) -> None:
        if self._alarms is None and (site.notification_classes or self._table.state.has_alarms()):
            from bacbridge.bacnet.objects.alarms.alarms import Alarms  # many sites do without

            self._alarms = Alarms(self._objects, self._tell_subscribers)
        if self._alarms:
            self._alarms.start(site, [device.database.alarms for device in self if device.database.alarms])

    def _point_changed(self, point: Point) -> None:
        if self._alarms:
            self._alarms.follow(point)
        self._tell_subscribers(point)

    def _tell_subscribers(self, point: Point) -> None:
        if not self._layer.subscription_quota.used:
            return
        spec = point.spec
        device = self.own if spec.device is None else self.virtual.get(spec.device)
        if device:
            device.subscriptions.changed(identifier_of(spec))
