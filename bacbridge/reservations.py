"""The ports that a site needs, held before it runs, so that one that is taken refuses it while nothing has changed.

Holding a port sends nothing. One that is only missing refuses nothing, since its user waits for it.
"""

import asyncio
import contextlib
import errno
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from ipaddress import ip_address

from bacbridge.config.fields import Endpoint, socket_of
from bacbridge.errors import PortError
from bacbridge.ports import EVERY_PORT_CAN, PortLocked, PortUnusable, hold_port
from bacbridge.site.plcs.spec import LineSpec
from bacbridge.site.spec import Site


@dataclass(frozen=True)
class SerialPort:
    """A serial port, with the settings that it must be able to take."""

    device: str  # with links followed
    baud: int
    format: str
    rs485: bool
    name: str = field(compare=False)  # as the site file has it

    def overlaps(self, other: "Need") -> bool:
        return isinstance(other, SerialPort) and other.device == self.device

    async def hold(self, held: contextlib.ExitStack) -> None:
        try:
            port = hold_port(self.name, self.baud, self.format, rs485=self.rs485)
        except PortUnusable:
            raise
        except PortError:
            return
        held.callback(port.close)


@dataclass(frozen=True)
class BacnetSocket:
    """The UDP address of BACnet/IP."""

    at: Endpoint
    name: str = field(compare=False)

    def overlaps(self, other: "Need") -> bool:
        return isinstance(other, BacnetSocket) and _may_clash(self.at, other.at)

    async def hold(self, held: contextlib.ExitStack) -> None:
        from bacbridge.datalink.ip import sockets  # only for a site that has this link

        try:
            held.enter_context(sockets.bound(self.at))
        except OSError as error:
            if error.errno != errno.EADDRNOTAVAIL:
                raise _cannot_listen("BACnet/IP", self.name, error) from None


@dataclass(frozen=True)
class Listener:
    """The TCP address of a Modbus server or of the status page."""

    at: Endpoint
    name: str = field(compare=False)
    user: str = field(compare=False)
    waits_for_address: bool = field(compare=False)

    def overlaps(self, other: "Need") -> bool:
        return isinstance(other, Listener) and _may_clash(self.at, other.at)

    async def hold(self, held: contextlib.ExitStack) -> None:
        try:
            server = await asyncio.get_running_loop().create_server(asyncio.Protocol, *self.at, start_serving=False)
        except OSError as error:
            if error.errno in (errno.EADDRINUSE, errno.EACCES) or not self.waits_for_address:
                raise _cannot_listen(self.user, self.name, error) from None
        else:
            held.callback(server.close)


Need = SerialPort | BacnetSocket | Listener


async def reserve(needs: Iterable[Need]) -> contextlib.ExitStack:
    """Hold them all until the result is closed. Raises PortError, and then holds none."""
    with contextlib.ExitStack() as held:
        for need in needs:
            await need.hold(held)
        return held.pop_all()


async def refuse_unusable_ports(site: Site) -> None:
    """Raises PortUnusable for a serial port that can never work as it is. One that is locked may yet come free."""
    for need in _all_needs(site):
        if isinstance(need, SerialPort):
            with contextlib.suppress(PortLocked):
                (await reserve([need])).close()


def serial_ports(site: Site) -> list[str]:
    """Every serial port that a site uses, as its file names them."""
    return [need.name for need in _all_needs(site) if isinstance(need, SerialPort)]


def link_needs(site: Site) -> Iterator[Need]:
    """The ports without which a site does not start."""
    if ip := site.bacnet_ip:
        from bacbridge.datalink.ip import sockets

        host, _, port = ip.address.partition(":")
        with contextlib.suppress(OSError):  # an interface that has no address yet
            yield BacnetSocket(Endpoint(str(sockets.resolve(host).ip), int(port)), ip.address)
    if trunk := site.mstp:
        baud = EVERY_PORT_CAN if trunk.baud == "auto" else trunk.baud
        yield SerialPort(os.path.realpath(trunk.port), baud, "8N1", trunk.rs485, trunk.port)


def needs_of_reload(running: Site, site: Site) -> tuple[list[Need], list[Need]]:
    """The ports that are new to the bridge; and those that it has, which must be let go before they can be tried.

    A TCP address that the bridge has needs no trial, whichever part gets it.
    """
    ours = _all_needs(running)
    new: list[Need] = []
    changed: list[Need] = []
    for need in _all_needs(site):
        if need in ours:
            continue
        if not any(need.overlaps(each) for each in ours):
            new.append(need)
        elif not isinstance(need, Listener):
            changed.append(need)
    return new, changed


def _all_needs(site: Site) -> list[Need]:
    needs = list(link_needs(site))
    if status := site.status:
        needs.append(Listener(status.endpoint, status.listen, "the status page", waits_for_address=False))
    lines = [plc.line for plc in site.plcs]
    if jobs := site.jobs:
        lines += [link.line for link in jobs.links]
        for server in jobs.servers:
            lines.append(server.line)
            if endpoint := socket_of(server.line.port):
                needs.append(Listener(endpoint, server.line.port, "the Modbus server", waits_for_address=True))
    serial_ports = [_serial_port(line) for line in dict.fromkeys(lines) if line.transport == "serial"]
    return needs + list({port.device: port for port in serial_ports}.values())


def _serial_port(line: LineSpec) -> SerialPort:
    return SerialPort(os.path.realpath(line.port), line.baud, line.format, line.rs485, line.port)


def _may_clash(one: Endpoint, other: Endpoint) -> bool:
    if one.port != other.port:
        return False
    try:
        hosts = {ip_address(one.host), ip_address(other.host)}
    except ValueError:  # a name may stand for any address
        return True
    return len(hosts) == 1 or any(host.is_unspecified for host in hosts)


def _cannot_listen(user: str, address: str, error: OSError) -> PortError:
    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "this computer has no such address"
    cure = "Stop what uses that port, or choose another." if error.errno == errno.EADDRINUSE else "Choose another."
    return PortError(f"{user} cannot listen on {address}: {cause}. {cure}")
