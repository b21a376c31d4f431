"""A BACnet/IP link. A unicast goes from the socket to the network layer and back in one call, with no task."""

import asyncio
import contextlib
import errno
import logging
import socket
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Interface
from time import monotonic, time
from typing import ClassVar

from bacbridge.config.fields import endpoint
from bacbridge.datalink.interface import BROADCAST, Callback, Datalink, Received
from bacbridge.datalink.ip import sockets
from bacbridge.datalink.ip.address import ANY_HOST, host_of, is_station, mac_of, port_of, socket_address
from bacbridge.datalink.ip.bvll import BACNET_IP, HEADER, UNICAST, Normal
from bacbridge.datalink.ip.foreign import Foreign
from bacbridge.errors import PortError

log = logging.getLogger(__name__)

REBIND_PAUSE = 2.0
LONGEST_TURN = 0.0005  # seconds, after which the trunk and the PLCs get theirs
_LONGEST_DATAGRAM = 0xFFFF
_TIMEVAL = struct.Struct("ll")
_NOTES = socket.CMSG_SPACE(_TIMEVAL.size)


@dataclass(frozen=True)
class IpSettings:
    """As in [bacnet_ip]. A client may listen on port 0, and say where its broadcasts go."""

    link_name: ClassVar[str] = "BACnet/IP"

    address: str
    bbmd: str | None = None
    ttl: int = 60
    bbmd_peers: tuple[str, ...] | None = None
    broadcast_port: int | None = None


@lru_cache(maxsize=256)
def _station(sender: tuple[str, int]) -> bytes | None:
    return station if is_station(station := mac_of(*sender)) else None


class IpLink(Datalink):
    """`on_ready` is called whenever broadcasts have begun to get out: at a new address, or through a BBMD."""

    def __init__(
        self,
        settings: IpSettings,
        on_npdu: Callable[[Received], None],
        on_ready: Callable[[], None] = lambda: None,
        *,
        wait: bool = True,
    ) -> None:
        self._settings, self._on_npdu, self._on_ready, self._wait = settings, on_npdu, on_ready, wait
        self._host, _, port = settings.address.partition(":")
        self._port, self._broadcast_port = int(port), settings.broadcast_port or int(port)
        self.interface = IPv4Interface("0.0.0.0/0" if sockets.is_name(self._host) else self._host)
        self._own, self._confined = mac_of(str(self.interface.ip), self._port), False
        self._sockets: list[socket.socket] = []
        self._timer: asyncio.TimerHandle | None = None
        self.layer = Normal(self._transmit)

    @property
    def mac(self) -> bytes:
        return self._own

    @property
    def listening(self) -> bool:
        return bool(self._sockets)

    @property
    def why_not_ready(self) -> str:
        return f"the BBMD at {self._settings.bbmd} has not registered us. Check that it takes foreign devices."

    async def start(self) -> None:
        """Raises PortError if the port is taken. An address that the computer does not have yet is waited for."""
        try:
            self._bind(sockets.resolve(self._host))
        except OSError as error:
            missing = error.errno == errno.EADDRNOTAVAIL
            what = "a connected interface" if sockets.is_name(self._host) else "an address"
            cure = f"Give {what} of this computer." if missing else "Stop what uses that port, or choose another."
            problem = f"BACnet/IP cannot listen on {self._settings.address}: {error.strerror}. {cure}"
            if not (missing and self._wait):
                raise PortError(problem) from None
            log.error("%s Trying again every %g s.", problem, REBIND_PAUSE)
        self._follow_later()

    async def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._unbind()

    def send(
        self,
        destination: bytes,
        npdu: bytes,
        expecting_reply: bool = False,
        on_undelivered: Callback = None,
        *,
        perishable: bool = False,
        owner: object = None,
    ) -> bool:
        """False if it may be worth another try. A datagram that cannot be routed is as good as lost on the way."""
        if destination != BROADCAST:
            return self._transmit(destination, HEADER.pack(BACNET_IP, UNICAST, len(npdu) + 4) + npdu)
        if self._sockets:
            self.layer.broadcast(npdu)
        return bool(self._sockets)

    def _follow_later(self) -> None:
        if not self._sockets or sockets.is_name(self._host):
            self._timer = asyncio.get_running_loop().call_later(REBIND_PAUSE, self._follow)

    def _follow(self) -> None:
        """Take an address that has come, or that the interface has been given in place of its old one."""
        with contextlib.suppress(OSError):
            if (interface := sockets.resolve(self._host)) != self.interface or not self._sockets:
                self._unbind()
                self._bind(interface)
                log.info("BACnet/IP listens on %s:%d", interface, self._port)
        self._follow_later()

    def _bind(self, interface: IPv4Interface) -> None:
        self._sockets = sockets.open_all(interface, self._port, self._broadcast_port)
        self.interface, self._confined = interface, interface.ip.is_loopback
        self._own = mac_of(*self._sockets[0].getsockname())
        for each in self._sockets:
            to_all = each is not self._sockets[0]
            to_all_ones = each.getsockname()[0] == sockets.ALL_ONES
            asyncio.get_running_loop().add_reader(each, self._read, each, to_all, to_all_ones)
        self.layer = self._new_layer()
        self.layer.start(self._on_ready)

    def _new_layer(self) -> Normal:
        settings = self._settings
        if settings.bbmd:
            return Foreign(self._transmit, self._own, mac_of(*endpoint(settings.bbmd)), settings.ttl)
        if settings.bbmd_peers is None:
            return Normal(self._transmit)
        from bacbridge.datalink.ip.bbmd import Bbmd  # most sites do without

        return Bbmd(self._transmit, self._own, [mac_of(*endpoint(peer)) for peer in settings.bbmd_peers])

    def _unbind(self) -> None:
        self.layer.close()
        while self._sockets:
            asyncio.get_running_loop().remove_reader(self._sockets[-1])
            self._sockets.pop().close()

    def _transmit(self, station: bytes, datagram: bytes) -> bool:
        if not self._sockets:
            return False
        if station != BROADCAST:
            address = socket_address(station)
        elif host := sockets.broadcast_address(self.interface):
            address = host, self._broadcast_port
        else:
            return True
        return self._send(datagram, address)

    def _send(self, datagram: bytes, address: tuple[str, int]) -> bool:
        try:
            if not self._confined or address[0].startswith("127."):
                self._sockets[0].sendto(datagram, address)
        except OSError as error:
            log.debug("BACnet/IP: nothing sent to %s: %s", address, error)
            return not isinstance(error, BlockingIOError)
        return True

    def _read(self, source: socket.socket, to_all: bool, to_all_ones: bool) -> None:
        """Take what has come, for a short while: a turn of the event loop costs as much as a whole answer."""
        until = monotonic() + LONGEST_TURN
        while True:
            try:
                octets, notes, _, sender = source.recvmsg(_LONGEST_DATAGRAM, _NOTES)
            except OSError:
                return
            # What is sent to all ones also arrives from the computer's other networks.
            if not to_all_ones or self._is_neighbour(sender):
                self._take(octets, notes, sender, to_all)
            if monotonic() > until:
                return

    def _is_neighbour(self, sender: tuple[str, int]) -> bool:
        return IPv4Address(sender[0]) in self.interface.network

    def _take(self, octets: bytes, notes: list[tuple[int, int, bytes]], sender: tuple[str, int], to_all: bool) -> None:
        if len(octets) < 4 or (station := _station(sender)) is None or station == self._own:
            return
        kind, function, length = HEADER.unpack_from(octets)
        if kind != BACNET_IP or length != len(octets):
            return
        other_subnet = to_all and not self._is_neighbour(sender)
        waited = 0.0
        if notes:  # after a stall, a write's sender may have given up
            seconds, microseconds = _TIMEVAL.unpack(notes[0][2])
            waited = max(0.0, time() - seconds - microseconds / 1e6)
        if function == UNICAST:
            hears = to_all and not other_subnet and port_of(station) == port_of(self._own)
            self._on_npdu(Received(station, octets[4:], False, to_all, (0, 0), waited, None, hears))
        elif host_of(self._own) == ANY_HOST and sender[1] == port_of(self._own) and sockets.is_local(sender[0]):
            return  # on 0.0.0.0, where our address is only a port, our own broadcasts come back from another
        elif (heard := self.layer.hear(function, octets[4:], station, to_all)) and heard.origin != self._own:
            hears = not other_subnet and port_of(heard.origin) == port_of(self._own)
            self._on_npdu(Received(heard.origin, heard.npdu, False, True, (0, 0), waited, heard.relay, hears))
