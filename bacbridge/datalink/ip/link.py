"""A BACnet/IP link. A unicast goes from the socket to the network layer and back in one call, with no task."""

import asyncio
import errno
import logging
import socket
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from ipaddress import IPv4Address, IPv4Interface
from time import monotonic
from typing import ClassVar

from bacbridge.datalink.interface import BROADCAST, Callback, Datalink, Received, Settled, Trouble
from bacbridge.datalink.ip import sockets
from bacbridge.datalink.ip.address import ANY_HOST, host_of, is_station, mac_from_text, mac_of, port_of, socket_address
from bacbridge.datalink.ip.bvll import BACNET_IP, HEADER, UNICAST, Normal, datagram
from bacbridge.datalink.ip.foreign import Foreign
from bacbridge.datalink.ip.sockets import Datagram
from bacbridge.errors import PortError

log = logging.getLogger(__name__)

REBIND_PAUSE = 2.0
LONGEST_TURN = 0.0005  # seconds, after which the other links and the PLCs get theirs


@dataclass(frozen=True)
class IpSettings:
    """The settings of a link, as in [bacnet_ip]. A client may listen on port 0, and say where its broadcasts go."""

    link_name: ClassVar[str] = "BACnet/IP"

    address: str
    bbmd: str | None = None
    ttl: int = 60
    bbmd_peers: tuple[str, ...] | None = None
    broadcast_port: int | None = None


class _Fate(Enum):
    """What has become of a datagram."""

    LEFT = auto()
    NO_WAY = auto()  # it cannot be routed
    NOT_NOW = auto()  # it may be worth another try


class IpLink(Datalink):
    """A station on BACnet/IP. Nothing waits on such a network, so it has no queue.

    A link that is given an interface's name follows that interface from one address to the next. With `wait`, so does
    one whose address the computer does not have yet. It is ready again at each new address.
    """

    def __init__(
        self,
        settings: IpSettings,
        on_npdu: Callable[[Received], None],
        on_ready: Callable[[], None] = lambda: None,
        *,
        wait: bool = True,
    ) -> None:
        self.settings = settings
        self._on_npdu = on_npdu
        self._on_ready = on_ready
        self._wait = wait
        self._host, _, port = settings.address.partition(":")
        self._port = int(port)
        self._broadcast_port = settings.broadcast_port or self._port
        self.interface = IPv4Interface("0.0.0.0/0" if sockets.is_name(self._host) else self._host)
        self._own = mac_of(str(self.interface.ip), self._port)
        self._on_loopback = False  # then nothing may leave the computer
        self._sockets: list[socket.socket] = []  # the one at our own address, and then those that hear broadcasts
        self._timer: asyncio.TimerHandle | None = None
        self.layer = Normal(self._transmit)
        self.trouble: Trouble | None = None  # why it cannot listen

    @property
    def mac(self) -> bytes:
        return self._own

    @property
    def listening(self) -> bool:
        return bool(self._sockets)

    @property
    def bbmd_trouble(self) -> Trouble | None:
        """What the BBMD does wrong, with which it should be registered."""
        return self.layer.trouble if isinstance(self.layer, Foreign) else None

    @property
    def why_not_ready(self) -> str:
        return f"the BBMD at {self.settings.bbmd} has not registered us. Check that it takes foreign devices."

    async def start(self) -> None:
        try:
            self._bind(sockets.resolve(self._host))
        except OSError as error:
            self.trouble = self._cannot_listen(error)
            if error.errno != errno.EADDRNOTAVAIL or not self._wait:
                raise PortError(str(self.trouble)) from None
            log.error("%s Trying again every %g s.", self.trouble, REBIND_PAUSE)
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
        if not self._sockets:
            return False
        if destination == BROADCAST:
            self.layer.broadcast(npdu)
            return True
        # One that cannot be routed is as good as lost on the way.
        return self._transmit(destination, datagram(UNICAST, npdu)) is not _Fate.NOT_NOW

    def send_watched(
        self, destination: bytes, npdu: bytes, expecting_reply: bool, on_settled: Settled, *, owner: object = None
    ) -> None:
        if destination != BROADCAST:
            on_settled(self._transmit(destination, datagram(UNICAST, npdu)) is _Fate.LEFT)
        elif isinstance(self.layer, Foreign):
            on_settled(self.layer.is_registered and self.send(BROADCAST, npdu))
        else:
            has_audience = self.settings.bbmd_peers is not None or sockets.broadcast_address(self.interface) is not None
            on_settled(has_audience and self.send(BROADCAST, npdu))

    # The address.

    def _cannot_listen(self, error: OSError) -> Trouble:
        if error.errno != errno.EADDRNOTAVAIL:
            cure = "Stop what uses that port, or choose another"
        elif sockets.is_name(self._host):
            cure = "Give a connected interface of this computer"
        else:
            cure = "Give an address of this computer"
        return Trouble(f"BACnet/IP cannot listen on {self.settings.address}: {error.strerror}", cure)

    def _follow_later(self) -> None:
        if not self._sockets or sockets.is_name(self._host):
            self._timer = asyncio.get_running_loop().call_later(REBIND_PAUSE, self._follow)

    def _follow(self) -> None:
        """Take an address that has come, or that the interface has been given in place of its old one."""
        try:
            interface = sockets.resolve(self._host)
            if interface != self.interface or not self._sockets:
                self._unbind()
                self._bind(interface)
                log.info("BACnet/IP listens on %s:%d", interface, self._port)
        except OSError as error:
            self.trouble = self._cannot_listen(error)
        else:
            self.trouble = None
        self._follow_later()

    def _bind(self, interface: IPv4Interface) -> None:
        self._sockets = sockets.open_all(interface, self._port, self._broadcast_port)
        self.interface = interface
        self._on_loopback = interface.ip.is_loopback
        own = self._sockets[0]
        self._own = mac_of(*own.getsockname())
        for each in self._sockets:
            host, _ = each.getsockname()
            asyncio.get_running_loop().add_reader(each, self._read, each, each is not own, host == sockets.ALL_ONES)
        self.layer = self._new_layer()
        self.layer.start(self._on_ready)

    def _new_layer(self) -> Normal:
        settings = self.settings
        if settings.bbmd:
            return Foreign(self._transmit, self._own, mac_from_text(settings.bbmd), settings.ttl)
        if settings.bbmd_peers is None:
            return Normal(self._transmit)
        from bacbridge.datalink.ip.bbmd import Bbmd  # most sites do without

        return Bbmd(self._transmit, self._own, [mac_from_text(peer) for peer in settings.bbmd_peers])

    def _unbind(self) -> None:
        self.layer.close()
        for each in self._sockets:
            asyncio.get_running_loop().remove_reader(each)
            each.close()
        self._sockets = []

    # Datagrams.

    def _transmit(self, station: bytes, octets: bytes) -> _Fate:
        if not self._sockets:
            return _Fate.NOT_NOW
        if station != BROADCAST:
            host, port = socket_address(station)
        elif everyone := sockets.broadcast_address(self.interface):
            host = everyone
            port = self._broadcast_port
        else:
            return _Fate.NO_WAY
        if self._on_loopback and not host.startswith("127."):
            return _Fate.NO_WAY
        try:
            self._sockets[0].sendto(octets, (host, port))
        except OSError as error:
            log.debug("BACnet/IP: nothing sent to %s: %s", (host, port), error)
            return _Fate.NOT_NOW if isinstance(error, BlockingIOError) else _Fate.NO_WAY
        return _Fate.LEFT

    def _read(self, source: socket.socket, to_all: bool, to_all_ones: bool) -> None:
        """Take what has come, for a short while: a turn of the event loop costs as much as a whole answer."""
        until = monotonic() + LONGEST_TURN
        while came := sockets.receive(source):
            # What is sent to all ones also arrives from the computer's other networks.
            if not to_all_ones or self._is_neighbour(came.host):
                self._take(came, to_all)
            if monotonic() > until:
                return

    def _take(self, came: Datagram, to_all: bool) -> None:
        """`to_all` says that it came to a broadcast address."""
        octets = came.octets
        sender = mac_of(came.host, came.port)
        if len(octets) < HEADER.size or sender == self._own or not is_station(sender):
            return
        bvll_type, function, length = HEADER.unpack_from(octets)
        if bvll_type != BACNET_IP or length != len(octets):
            return
        body = octets[HEADER.size :]
        if function == UNICAST:
            received = Received(sender, body, False, to_all, waited=came.waited)
        elif self._is_our_echo(came):
            return
        else:
            heard = self.layer.hear(function, body, sender, to_all)
            if heard is None or heard.origin == self._own:
                return
            received = Received(heard.origin, heard.npdu, False, True, waited=came.waited, relay=heard.relay)
        # Only one that has itself broadcast, on our UDP port, and from our subnet or through a BBMD, surely hears us.
        received.hears_broadcasts = (
            received.broadcast
            and port_of(received.source) == port_of(self._own)
            and (not to_all or self._is_neighbour(came.host))
        )
        self._on_npdu(received)

    def _is_our_echo(self, came: Datagram) -> bool:
        """On 0.0.0.0 our own broadcasts come back, from one of the computer's real addresses."""
        return host_of(self._own) == ANY_HOST and came.port == port_of(self._own) and sockets.is_local(came.host)

    def _is_neighbour(self, host: str) -> bool:
        return IPv4Address(host) in self.interface.network
