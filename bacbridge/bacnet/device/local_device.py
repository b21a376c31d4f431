"""One BACnet device of ours, over its life: starting, reloading, falling silent and being restarted."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from bacbridge.bacnet.device.dispatcher import Dispatcher
from bacbridge.bacnet.encoding.identifiers import WILDCARD
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.bacnet.objects.base import Context
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.services.context import ApplicationLayer, ServiceContext
from bacbridge.bacnet.services.control import Communication, Control
from bacbridge.bacnet.services.cov.subscriptions import Subscriptions
from bacbridge.bacnet.services.presence import Presence
from bacbridge.bacnet.services.writes import Writes
from bacbridge.datalink.interface import Received
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site

if TYPE_CHECKING:
    from bacbridge.bacnet.services.notifications.outbox import Outbox


class LocalDevice:
    """The bridge's own device, which `restart` restarts; or with `plc` a virtual one. It does no I/O: it has `ports`.

    It answers nothing while it is offline, and starts so. Even then it notifies each subscriber that may still hold
    a good value, so it falls silent only when they have all been told of the fault, or have failed to answer.
    """

    def __init__(
        self,
        site: Site,
        plc: PlcSpec | None,
        objects: Context,
        layer: ApplicationLayer,
        restart: Callable[[], None] | None = None,
    ) -> None:
        state = objects.table.state
        state_key = plc.device_instance if plc else None
        refusals = layer.transactions.refusals
        self._layer = layer
        self._store = state.store
        self._virtual_instance = state_key
        self._restart = restart
        self._presence = Presence()
        self.ports = self._presence.ports
        self.subscriptions = Subscriptions(
            self._presence,
            layer.notifier,
            layer.roll_call,
            refusals,
            layer.subscription_quota,
            keep=partial(state.keep_subscriptions, device=state_key),
        )
        self.database = Database(site, plc, objects, self.subscriptions.listing)
        self._responder = layer.transactions.new_responder()
        self._control = Control(self._presence, refusals, self._follow_control, self._reinitialize)
        writes = Writes(self._presence, self.database, on_written=self.subscriptions.changed)
        context = ServiceContext(
            layer, self._presence, self.database, self._responder, self._control, self.subscriptions, writes
        )
        self._dispatcher = Dispatcher(context, objects.table)
        self._follow_site(site, plc)
        self.subscriptions.restore(self.database, state.subscriptions(state_key))

    @property
    def instance(self) -> int:
        return self.database.device.identifier & WILDCARD

    @property
    def communication(self) -> Communication:
        """The state in which DeviceCommunicationControl has left it."""
        return self._control.state

    @property
    def may_initiate(self) -> bool:
        """Whether the device may send requests of its own accord."""
        return self._presence.online and not self._presence.muted

    @property
    def outbox(self) -> "Outbox | None":
        """The one that all the devices share, unless the site has never had alarms."""
        return self._layer.outbox

    def deliver(self, port: Port, received: Received, message: Message) -> None:
        """Take any APDU that is addressed to this device."""
        self._dispatcher.deliver(port, received, message)
        if outbox := self._layer.outbox:
            outbox.heard_from(message.peer)

    def hear_router(self, router: Address, networks: Sequence[int]) -> None:
        if self.outbox:
            self.outbox.hear_router(router, networks)

    def announce(self, link_name: str) -> None:
        """Broadcast an I-Am on this link, if it may."""
        port = self.ports[link_name]
        if self.may_initiate and port.initiates:
            port.send(Address.everyone(link_name), self.database.device.i_am)

    def load(self, site: Site, plc: PlcSpec | None) -> None:
        """Follow a point table that has just been reloaded."""
        old_i_am = self.database.device.i_am
        self.database.load(site, plc)
        self._follow_site(site, plc)
        if self.database.device.i_am != old_i_am:
            self._announce_everywhere()

    def set_online(self, online: bool) -> None:
        if online == self._presence.online:
            return
        self._presence.online = online
        if online:
            self._announce_everywhere()
            self.subscriptions.refresh()
        else:
            self._responder.end_transfers()
            self._withdraw()  # notifications among these stay owed, and go again with what is true now

    def close(self) -> None:
        self.set_online(False)
        self._presence.closed = True
        self._control.close()
        self.subscriptions.close()
        if self.outbox and self._virtual_instance is not None:
            self.outbox.remove_device(self._virtual_instance)
        self._withdraw()

    def _follow_site(self, site: Site, plc: PlcSpec | None) -> None:
        self._presence.identifier = self.database.device.identifier
        self._presence.virtual_name = plc.name if plc else None
        self._control.load(site.device)
        self.subscriptions.follow(self.database)
        if outbox := self._layer.outbox_for(site, self._store):
            classes = self.database.alarms.classes.values() if self.database.alarms else ()
            outbox.load_device(site, self._virtual_instance, self._presence, classes)
            self.database.device.address_bindings = outbox.address_bindings

    def _follow_control(self) -> None:
        state = self._control.state
        self._presence.muted = state is not Communication.ENABLE
        if state is Communication.DISABLE:
            self._responder.end_transfers()
        if self._presence.muted:
            self._withdraw()
        else:
            self.subscriptions.release_held()
        if self.outbox:
            self.outbox.wake()

    def _reinitialize(self, cold: bool) -> None:
        if cold:
            self.subscriptions.remove_all()
        if self._restart:
            self._restart()
        else:
            self._start_afresh()

    def _start_afresh(self) -> None:
        """Do to a virtual device what a restart does to the bridge's own, and leave the others running."""
        self._responder.end_transfers()
        if self._control.state is not Communication.ENABLE:
            self._control.set(Communication.ENABLE, "by ReinitializeDevice")
        for subject in self.database.points.values():
            if subject.point.out_of_service:
                subject.set_out_of_service(False, "ReinitializeDevice")
        self._announce_everywhere()
        self.subscriptions.refresh()

    def _announce_everywhere(self) -> None:
        for link_name in self.ports:
            self.announce(link_name)

    def _withdraw(self) -> None:
        """Take back what the device has sent, and that still waits for a link."""
        for port in self.ports.values():
            port.withdraw()
