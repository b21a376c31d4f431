"""The devices on their links."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from bacbridge.bacnet.device.devices import Devices
from bacbridge.bacnet.network.ip.foreign import Foreign
from bacbridge.bacnet.network.ip.link import IpLink, IpSettings
from bacbridge.bacnet.network.npdu import Medium, Peer
from bacbridge.bacnet.network.router import Router
from bacbridge.bacnet.network.status import NetworkStatus
from bacbridge.bacnet.objects.network_port import CONFIGURED, LEARNED, UNKNOWN, LinkFacts
from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.settings import LinkSettings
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
        self._opened_with: dict[Medium, LinkSettings | IpSettings] = {}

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
        address = Peer("BACnet/IP", int.from_bytes(link.mac)).station_text if link else None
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
        for medium, settings in _link_settings(self._site).items():
            if medium not in self._ports:
                await self._open(medium, settings)
        self.devices.resume()

    async def release(self, site: Site) -> None:
        """Close the links that `site` changes, once the writes under way are answered. `start` opens them again."""
        wanted = _link_settings(site)
        changed = [medium for medium in self._ports if self._opened_with[medium] != wanted.get(medium)]
        if not changed:
            return
        self.devices.accepting = False
        try:
            await self.devices.finish_writes()
            for medium in changed:
                await self._shut(medium)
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
        for medium in list(self._ports):
            await self._shut(medium)
        self._router.close()
        self.devices.close()

    async def _open(self, medium: Medium, settings: LinkSettings | IpSettings) -> None:
        receive, announce = partial(self._router.receive, medium), partial(self._router.announce, medium)
        if isinstance(settings, IpSettings):
            self._router.attach(medium, IpLink(settings, receive, announce))
        else:
            setting = self.devices.setting
            full = replace(settings, max_master=setting("max_master"), max_info_frames=setting("max_info_frames"))
            self._router.attach(medium, Link(full, receive), initiates=not settings.slave)
        self._opened_with[medium], self.devices.link_facts[medium] = settings, partial(self._facts, medium)
        try:
            await self._ports[medium].link.start()
        except BaseException:
            await self._shut(medium)
            raise
        if isinstance(settings, LinkSettings):
            role = "slave" if settings.slave else "master"
            log.info('%s: the bridge is at MAC %d, with role = "%s"', settings.port, settings.mac, role)
            announce()

    async def _shut(self, medium: Medium) -> None:
        try:
            await self._ports[medium].link.close()
        finally:
            self._router.detach(medium)
            del self.devices.link_facts[medium]

    def _facts(self, medium: Medium) -> LinkFacts:
        port = self._ports[medium]
        link, quality = port.link, CONFIGURED if port.network else LEARNED if port.learned_network else UNKNOWN
        facts = LinkFacts(link.mac, port.network or port.learned_network, quality)
        if isinstance(link, IpLink):
            return facts._replace(mask=link.interface.netmask.packed, foreign_devices=link.layer.foreign_devices())
        return facts._replace(baud=(self.link and self.link.status().baud) or 0)

    def _configure(self) -> None:
        if (link := self.link) and self._site.mstp:
            setting = self.devices.setting
            link.configure(max_master=setting("max_master"), max_info_frames=setting("max_info_frames"))


def _link_settings(site: Site) -> dict[Medium, LinkSettings | IpSettings]:
    """The settings that a link cannot change while it is open."""
    wanted: dict[Medium, LinkSettings | IpSettings] = {}
    if ip := site.bacnet_ip:  # first, so that a taken port stops us before we have joined the ring
        peers = None if ip.bbmd_peers is None else tuple(ip.bbmd_peers)
        wanted["BACnet/IP"] = IpSettings(ip.address, ip.bbmd, ip.ttl, peers)
    if trunk := site.mstp:
        baud = None if trunk.baud == "auto" else trunk.baud
        wanted["MS/TP"] = LinkSettings(trunk.port, trunk.mac, baud, trunk.slave, echo=trunk.echo, rs485=trunk.rs485)
    return wanted
