"""The BACnet side of a running bridge: its devices, the router, and the links between them and the outside."""

import asyncio
from collections.abc import Callable, Mapping
from functools import partial

from bacbridge.bacnet.device.devices import Devices
from bacbridge.bacnet.network.gate import OpenServices
from bacbridge.bacnet.network.router import Router
from bacbridge.bacnet.objects.base import OpenLink
from bacbridge.bacnet.services.control import Communication
from bacbridge.bacnet.services.registry import open_to_all
from bacbridge.datalink.interface import Datalink, NetworkState
from bacbridge.datalink.kind import Settings
from bacbridge.datalink.registry import links_of
from bacbridge.datalink.setup import LinkSetup
from bacbridge.points.table import PointTable
from bacbridge.site.spec import Site

OPEN_SERVICES = OpenServices(open_to_all(confirmed=True), open_to_all(confirmed=False))


class Server:
    """Opens a site's links, and keeps them, the router and the devices in step through reloads.

    A reload calls `release`, `load` and `start`, in that order. A link whose settings are the same stays open.
    `reinitialize` is called once the ack of a ReinitializeDevice has been handed to the link.
    """

    def __init__(self, site: Site, table: PointTable, reinitialize: Callable[[], None]) -> None:
        self._site = site
        self.devices = Devices(site, table, reinitialize, self._configure_links)
        self._router = Router(asyncio.get_running_loop().time, OPEN_SERVICES)
        self._router.load(site, self.devices.own, self.devices.virtual)
        self._opened_with: dict[str, Settings] = {}  # by the name of each open link

    @property
    def links(self) -> Mapping[str, Datalink]:
        """The open links, by their names in the registry."""
        return {name: port.link for name, port in self._router.ports.items()}

    @property
    def subscription_count(self) -> int:
        return self.devices.subscription_count

    def status(self) -> dict[str, object]:
        """What the network layer, and each of the site's links, shows of itself."""
        router = self._router
        status: dict[str, object] = {
            "virtual_network": self._site.device.virtual_network,
            "routing": router.routing,
            "forwarded": router.forwarder.forwarded,
            "turned_away": router.forwarder.turned_away,
            "duplicate_devices": router.duplicates.warnings(),
        }
        for setup in links_of(self._site):
            status |= setup.status(self.links.get(setup.name))
        return status

    def network_state(self) -> NetworkState:
        return NetworkState(
            routing=self._router.routing,
            duplicates={str(peer): instance for peer, instance in self._router.duplicates.found.items()},
            disputes=self._router.complaints.disputes(),
            disabled=self._devices_in(Communication.DISABLE),
            muted=self._devices_in(Communication.DISABLE_INITIATION),
        )

    def _devices_in(self, state: Communication) -> list[int]:
        return [device.instance for device in self.devices if device.communication is state]

    async def start(self) -> None:
        """Open the links that are not open. Raises PortError if a port or an address is taken."""
        for setup in reversed(links_of(self._site)):
            if setup.name not in self._opened_with:
                await self._open(setup)
        self.devices.resume()

    async def release(self, site: Site) -> None:
        """Close the links that `site` changes or removes, once the writes under way are answered."""
        wanted = {setup.name: setup.settings for setup in links_of(site)}
        changed = [name for name, settings in self._opened_with.items() if settings != wanted.get(name)]
        if not changed:
            return
        self.devices.accepting = False
        try:
            await self.devices.finish_writes()
            for name in changed:
                await self._shut(name)
        finally:
            self.devices.accepting = True

    def load(self, site: Site) -> None:
        """Follow a site whose point table has just been reloaded."""
        self._site = site
        self.devices.load(site)
        self._router.load(site, self.devices.own, self.devices.virtual)
        self._configure_links()
        for link in self.links.values():
            link.forget_departed()  # a reload is how a person says that they have gone for good

    async def close(self) -> None:
        """Take no more writes, finish and answer those under way, and leave."""
        self.devices.accepting = False
        await self.devices.finish_writes()
        for name in list(self._opened_with):
            await self._shut(name)
        self._router.close()
        self.devices.close()

    async def _open(self, setup: LinkSetup) -> None:
        name = setup.name
        on_npdu = partial(self._router.receive, name)
        on_ready = partial(self._router.announce, name)
        link = setup.kind.open(setup.settings, on_npdu, on_ready, wait=True)
        setup.configure(link, self.devices.adjusted())
        self._router.attach(name, link)
        self._opened_with[name] = setup.settings
        port = self._router.ports[name]
        self.devices.open_links[name] = lambda: OpenLink(link, port.learned_network)
        try:
            await link.start()
        except BaseException:
            await self._shut(name)
            raise
        setup.log_opened()

    async def _shut(self, name: str) -> None:
        try:
            await self.links[name].close()
        finally:
            self._router.detach(name)
            del self._opened_with[name]
            del self.devices.open_links[name]

    def _configure_links(self) -> None:
        """Give the open links the values that a reload, or a client's write, may have changed."""
        for setup in links_of(self._site):
            if link := self.links.get(setup.name):
                setup.configure(link, self.devices.adjusted())
