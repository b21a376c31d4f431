"""Moves a site off its real ports, hosts and state file, onto pseudo-terminals and loopback."""

import contextlib
import socket
import tempfile
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final

from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.errors import PortError
from bacbridge.sim.bus import Bus
from bacbridge.sim.outlets import LOOPBACK, Outlet, free_port, outlet_for
from bacbridge.sim.trunk import VirtualTrunk
from bacbridge.site.device import StatusTable
from bacbridge.site.links import BacnetIpTable, MstpTable
from bacbridge.site.plcs.spec import PlcSpec, by_port
from bacbridge.site.spec import Site

BAUD: Final = 76800  # where the site does not give one


@dataclass(frozen=True)
class Links:
    """How to reach a simulated bridge. `client` is a free place on its trunk, and `spare` another port there."""

    mac: int
    client: LinkSettings
    spare: str
    ip: str
    page: str


@contextlib.contextmanager
def virtual_links(site: Site) -> Iterator[tuple[Site, Links]]:
    """The site with a virtual trunk, BACnet/IP and a status page, whichever it had, and a state file of its own."""
    mstp = site.mstp or MstpTable(port="virtual", mac=1, baud=BAUD)
    baud = BAUD if mstp.baud == "auto" else mstp.baud
    ip, page = (f"{LOOPBACK}:{free_port(kind)}" for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM))
    # The bridge polls the next address first, so a client there joins soonest.
    max_master = max(mstp.max_master, 1)
    client_mac = 0 if mstp.mac >= max_master else mstp.mac + 1
    with contextlib.ExitStack() as stack:
        try:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="bacbridge-"))
            trunk = stack.enter_context(VirtualTrunk(3, baud, echo=[0] if mstp.echo else []))
        except OSError as error:
            raise PortError(f"cannot make a virtual trunk: {error}. Check /dev/pts and TMPDIR.") from None
        changes = {"port": trunk.ports[0], "baud": baud, "max_master": max_master, "rs485": False, "writers": None}
        moved = replace(
            site,
            mstp=mstp.model_copy(update=changes),
            bacnet_ip=BacnetIpTable(
                address=ip.replace(":", "/8:"), network=site.bacnet_ip.network if site.bacnet_ip else None
            ),
            status=StatusTable(listen=page),
            state_file=Path(folder, "state.json"),
        )
        client = LinkSettings(trunk.ports[1], client_mac, baud, max_master=max_master)
        yield moved, Links(mstp.mac, client, trunk.ports[2], ip, f"http://{page}/")


def on_port(plc: PlcSpec, port: str) -> PlcSpec:
    return replace(plc, line=replace(plc.line, port=port, rs485=False))


@contextlib.asynccontextmanager
async def simulated_lines(site: Site, seed: int = 0) -> AsyncIterator[dict[str, Outlet]]:
    """An outlet for each of the site's lines, by the name of each PLC on it."""
    outlets: dict[str, Outlet] = {}
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="lines-"))
        for number, plcs in enumerate(by_port(site.plcs).values()):
            bus = Bus(plcs, seed + number)
            outlet = outlet_for(bus, Path(folder, f"line{number}"))
            stack.callback(outlet.close)
            await outlet.plug()
            outlets |= dict.fromkeys(bus.drops, outlet)
        yield outlets
