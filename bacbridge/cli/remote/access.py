"""What `discover`, `read` and `write` share: the way onto the network."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, TypeVar

import typer
from pydantic import ValidationError

from bacbridge.bacnet.client.addresses import parse_instance
from bacbridge.bacnet.client.client import Client
from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.bacnet.network.address import Address
from bacbridge.datalink.ip import sockets
from bacbridge.datalink.ip.address import socket_address
from bacbridge.datalink.ip.link import IpSettings
from bacbridge.datalink.mstp.autobaud import RATES
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.errors import BadInput, PortError
from bacbridge.site.links import STANDARD_PORT, BacnetIpTable

T = TypeVar("T")

DeviceArgument = Annotated[
    str, typer.Argument(metavar="DEVICE", help="Its IP address[:port], with --port its MAC, or such as device:2005.")
]
Subject = Annotated[str, typer.Argument(metavar="OBJECT", help="Its name, or such as AV20, analog-input:1 or device.")]
SerialPort = Annotated[str | None, typer.Option("--port", metavar="PORT", help="The serial port of an MS/TP trunk.")]
Mac = Annotated[int | None, typer.Option(min=0, max=127, metavar="N", help="A free master address on the trunk.")]
Baud = Annotated[int | None, typer.Option(metavar="N", help="The trunk's rate; found by listening if left out.")]
Interface = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Broadcast from here, such as 192.168.1.20/24:47808 or eth0.")
]
Bbmd = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Register with this BBMD, and broadcast through it.")]
Via = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Ask this router or gateway, with no broadcast.")]

WHERE = "--port for MS/TP; --interface, --bbmd or --via for an IP network"


def trunk_settings(port: str | None, mac: int | None, baud: int | None) -> LinkSettings | None:
    """The trunk that these options name, or None if they name none."""
    if port is None:
        if mac is not None or baud is not None:
            raise BadInput("--mac and --baud are for MS/TP. Name the serial port with --port, or leave them out.")
        return None
    if mac is None:  # any default could be another station's address
        raise BadInput(f"--port needs --mac, an address that no station has. `bacbridge trunk {port}` lists free ones.")
    if baud is not None and baud not in RATES:
        raise BadInput(f"--baud: MS/TP does not run at {baud}. Give one of {', '.join(map(str, sorted(RATES)))}.")
    return LinkSettings(port, mac, baud)


@dataclass(frozen=True)
class Way:
    """The options that say how to get onto the network, checked."""

    trunk: LinkSettings | None
    interface: str | None
    bbmd: str | None
    via: str | None

    def __post_init__(self) -> None:
        if self.trunk and (self.interface or self.bbmd):
            raise BadInput("--interface and --bbmd are for BACnet/IP, and --port is for MS/TP. Say where in one way.")

    @property
    def searches(self) -> bool:
        """Whether it says where a Who-Is can be sent."""
        return bool(self.trunk or self.interface or self.bbmd or self.via)

    def peer(self, address: str) -> Address:
        link_name = LinkSettings.link_name if self.trunk else IpSettings.link_name
        peer = Address.parse(link_name, address)
        if self.trunk and peer.station == bytes((self.trunk.mac,)):
            raise BadInput(f"--mac {self.trunk.mac} is the device's own address. Give one that no station has.")
        return peer

    def router(self) -> Address | None:
        return self.peer(self.via) if self.via else None

    def run(self, work: Callable[[Client], Awaitable[T]], toward: Address | None = None) -> T:
        """Open the link, and do the work. On IP, `toward` decides which of our addresses is used."""

        async def session() -> T:
            async with StandaloneClient(local) as client:
                return await work(client)

        local = self.trunk or self._on_ip(toward or self.router())
        logging.getLogger("bacbridge").setLevel(logging.WARNING)
        return asyncio.run(session())

    def with_device(self, device: str, work: Callable[[Client, Address], Awaitable[T]]) -> T:
        """Do the work on one device, given by its address or its instance."""
        instance = parse_instance(device)
        router = self.router()
        if instance is None:
            peer = self.peer(device)
            if router:
                raise BadInput(
                    "--via finds a device by its instance. Give one such as device:2005, or leave --via out."
                )
            return self.run(lambda client: work(client, peer), peer)
        if not self.searches:
            raise BadInput(f"Say where to look for device {instance}: {WHERE}.")

        async def find_and_work(client: Client) -> T:
            return await work(client, await client.find(instance, router))

        return self.run(find_and_work)

    def _on_ip(self, toward: Address | None) -> IpSettings:
        bbmd = self.peer(self.bbmd) if self.bbmd else None
        first = bbmd or toward
        if first and not self.interface:
            local = _facing(first)
            udp_port = STANDARD_PORT
        else:
            local, udp_port = _interface(self.interface)
        return IpSettings(f"{local}:0", bbmd.station_text if bbmd else None, broadcast_port=udp_port)


def _interface(text: str | None) -> tuple[str, int]:
    """The address with its prefix length, and the UDP port, that --interface names."""
    with contextlib.suppress(ValidationError, OSError):
        host, _, port = BacnetIpTable(address=text or "").address.partition(":")
        interface = sockets.resolve(host)
        has_broadcast_address = interface.network.prefixlen < 31
        if has_broadcast_address and not interface.ip.is_unspecified:
            return str(interface), int(port)
    raise BadInput(
        f'--interface: "{text}" is not an address and prefix length of this computer, such as 192.168.1.20/24, '
        "nor an interface that has one, such as eth0."
    )


def _facing(peer: Address) -> str:
    """Our address on the way to a device. Connecting sends nothing, and refuses a broadcast address."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.connect(socket_address(peer.station))
        except PermissionError:
            raise BadInput(f"{peer.station_text} is a broadcast address. Give one device's address.") from None
        except OSError as error:
            raise PortError(f"{peer.station_text} cannot be reached: {error.strerror}. Check the network.") from None
        return f"{probe.getsockname()[0]}/32"
