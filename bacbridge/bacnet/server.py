"""The devices on their links."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial

from bacbridge.bacnet.device.devices import Devices
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.router import Router
from bacbridge.bacnet.network.status import NetworkStatus
from bacbridge.bacnet.objects.network_port import OpenLink
from bacbridge.datalink.ip.foreign import Foreign
from bacbridge.datalink.ip.link import IpLink
from bacbridge.datalink.kind import Settings
from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.registry import links_of
from bacbridge.datalink.setup import LinkSetup
from bacbridge.points.table import PointTable
from bacbridge.site.spec import Site

log = logging.getLogger(__name__)


class Server:
    """`reinitialize` is called once the ack of a ReinitializeDevice has been handed to the link."""

    def __init__(self, site: Site, table: PointTable, reinitialize: Callable[[], None]) -> None:
        self._site = site
        self.devices = Devices(site, table, reinitialize, self._configure)
        self._router = Router(asyncio.get_running_loop().time)
        self._router.load(site, self.devices.own, self.devices.virtual)
        self._ports = self._router.ports
        self._opened_with: dict[str, Settings] = {}

    @property
    def link(self) -> Link | None:
        port = self._ports.get("MS/TP")
        return port.link if port and isinstance(port.link, Link) else None

    @property
    def subscription_count(self) -> int:
        return self.devices.subscription_count

    @property
    def network_status(self) -> NetworkStatus:
        trunk, ip, router = self._site.mstp, self._site.bacnet_ip, self._router
        port = self._ports.get("BACnet/IP")
        link = port.link if port and isinstance(port.link, IpLink) and port.link.listening else None
        peers = ip.bbmd_peers if ip else None
        registration = link.layer.state if link and isinstance(link.layer, Foreign) else "not listening"
        address = Address("BACnet/IP", link.mac).station_text if link else None
        return NetworkStatus(
            mstp_network=trunk.network if trunk else None,
            ip_network=ip.network if ip else None,
            virtual_network=self._site.device.virtual_network,
            routing=router.routing,
            forwarded=router.forwarded,
            turned_away=router.offered - router.forwarded,
            ip_address=address,
            bbmd=ip.bbmd if ip else None,
            registration=registration if ip and ip.bbmd else None,
            bbmd_peers=None if peers is None else len(set(peers) - {address}),
            foreign_devices=None if peers is None else len(link.layer.foreign_devices()) if link else 0,
            duplicate_devices=router.duplicates.warnings(),
        )

    async def start(self) -> None:
        """Raises PortError if a port or an address is taken."""
        for setup in reversed(links_of(self._site)):
            if setup.name not in self._ports:
                await self._open(setup)
        self.devices.resume()

    async def release(self, site: Site) -> None:
        """Close the links that `site` changes, once the writes under way are answered. `start` opens them again."""
        wanted = {link.name: link.settings for link in links_of(site)}
        changed = [link_name for link_name in self._ports if self._opened_with[link_name] != wanted.get(link_name)]
        if not changed:
            return
        self.devices.accepting = False
        try:
            await self.devices.finish_writes()
            for link_name in changed:
                await self._shut(link_name)
        finally:
            self.devices.accepting = True

    def load(self, site: Site) -> None:
        """Follow a point table that has just been reloaded. Call `release` before, and `start` afterwards."""
        self._site = site
        self.devices.load(site)
        self._router.load(site, self.devices.own, self.devices.virtual)
        self._configure()

    async def close(self) -> None:
        """Take no more writes, finish and answer those under way, and leave."""
        self.devices.accepting = False
        await self.devices.finish_writes()
        for link_name in list(self._ports):
            await self._shut(link_name)
        self._router.close()
        self.devices.close()

    async def _open(self, setup: LinkSetup) -> None:
        name = setup.name
        receive, announce = partial(self._router.receive, name), partial(self._router.announce, name)
        link = setup.kind.open(setup.settings, receive, announce, wait=True)
        setup.configure(link, self.devices.adjusted())
        self._router.attach(name, link, setup.initiates)
        self._opened_with[name], self.devices.open_links[name] = setup.settings, partial(self._open_link, name)
        try:
            await link.start()
        except BaseException:
            await self._shut(name)
            raise
        setup.log_opened()

    async def _shut(self, link_name: str) -> None:
        try:
            await self._ports[link_name].link.close()
        finally:
            self._router.detach(link_name)
            del self.devices.open_links[link_name]

    def _open_link(self, name: str) -> OpenLink:
        port = self._ports[name]
        return OpenLink(port.link, port.learned_network)

    def _configure(self) -> None:
        for setup in links_of(self._site):
            if port := self._ports.get(setup.name):
                setup.configure(port.link, self.devices.adjusted())
