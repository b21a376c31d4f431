"""MS/TP as the registry knows it: its addresses and limits, and what [mstp] means."""

import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence

from bacbridge.datalink.interface import Received
from bacbridge.datalink.kind import LinkKind
from bacbridge.datalink.mstp.autobaud import RATES
from bacbridge.datalink.mstp.frame import BROADCAST, MAX_DATA, MAX_MASTER
from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.datalink.mstp.timing import T_REPLY_DELAY
from bacbridge.datalink.port_values import PortValue
from bacbridge.datalink.setup import Adjustable, LinkSetup
from bacbridge.errors import BadInput, PortError
from bacbridge.site.links import MstpTable

log = logging.getLogger(__name__)


class Mstp(LinkKind):
    """MS/TP, a token ring on RS-485. A MAC is one octet, from 0 to 254."""

    name = LinkSettings.link_name
    mac_octets = 1
    longest_npdu = MAX_DATA
    longest_apdu = 480
    network_type = 2
    port_instance = 1

    broadcasts_are_scarce = True
    all_hear_broadcasts = True
    reply_within = T_REPLY_DELAY

    def open(
        self, settings: LinkSettings, on_npdu: Callable[[Received], None], on_ready: Callable[[], None], *, wait: bool
    ) -> Link:
        if not wait and not os.path.exists(settings.port):
            cure = "Plug the adapter in, and look in /dev/serial/by-id."
            raise PortError(f"{settings.port}: there is no such port. {cure}")
        return Link(settings, on_npdu, on_ready)

    def format_mac(self, mac: bytes) -> str:
        return str(mac[0] if mac else BROADCAST)

    def parse_mac(self, text: str) -> bytes:
        if re.fullmatch("[0-9]{1,3}", text) and int(text) < BROADCAST:
            return bytes((int(text),))
        cure = "Give the device's MAC, from 0 to 254, or its instance, as in device:2005."
        raise BadInput(f'"{text}" is not an MS/TP address. {cure}')

    def is_station(self, mac: bytes) -> bool:
        return len(mac) == 1 and mac[0] != BROADCAST


KIND = Mstp()


class MstpSetup(LinkSetup):
    """[mstp]."""

    kind = KIND
    settings: LinkSettings

    def __init__(self, table: MstpTable) -> None:
        self._table = table
        self._role = "slave" if table.slave else "master"
        baud = None if table.baud == "auto" else table.baud
        self.settings = LinkSettings(table.port, table.mac, baud, table.slave, echo=table.echo, rs485=table.rs485)
        self.network = table.network
        self.writers = table.writers
        self.initiates = not table.slave
        self.fixed_mac = bytes((table.mac,))

    @property
    def adjustable(self) -> Mapping[str, Adjustable]:
        table = self._table
        if table.slave:
            return {}
        # With Max_Master below our own address, we would never poll our way round to the others.
        lowest = max(table.mac, 1)
        return {
            "max_master": Adjustable(table.max_master, range(lowest, MAX_MASTER + 1)),
            "max_info_frames": Adjustable(table.max_info_frames, range(1, 256)),
        }

    def configure(self, link: Link, adjusted: Mapping[str, int]) -> None:
        link.configure(
            max_master=adjusted.get("max_master", self._table.max_master),
            max_info_frames=adjusted.get("max_info_frames", self._table.max_info_frames),
        )

    def log_opened(self) -> None:
        log.info('%s: the bridge is at MAC %d, with role = "%s"', self._table.port, self._table.mac, self._role)

    def port_properties(self, link: Link | None) -> Mapping[str, PortValue]:
        baud = link.status().baud if link else self.settings.baud
        return {"link-speed": float(baud or 0)}

    def status(self, link: Link | None) -> Mapping[str, object]:
        return {"mstp_network": self.network}

    def pics_options(self) -> Sequence[str]:
        rates = ", ".join(map(str, sorted(RATES)))
        return [f"MS/TP {self._role}. Baud rate(s): {rates}"]


SETUP = MstpSetup
