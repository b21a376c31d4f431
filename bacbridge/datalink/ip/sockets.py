"""The sockets of one address, and the address of an interface.

bacpypes3's own sockets share a port that is taken without a word, and keep what is sent to other loopback addresses.
"""

import contextlib
import errno
import fcntl
import logging
import socket
import struct
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import IPv4Interface
from time import time

log = logging.getLogger(__name__)

ALL_ONES = "255.255.255.255"  # where some laptop tools send Who-Is
_LONGEST_DATAGRAM = 0xFFFF

# Linux's numbers and structures, which Python does not name.
_SO_TIMESTAMP = 29
_TIMEVAL = struct.Struct("ll")
_STAMP_SPACE = socket.CMSG_SPACE(_TIMEVAL.size)
_SIOCGIFADDR = 0x8915
_SIOCGIFNETMASK = 0x891B
_ADDRESS_IN_IFREQ = slice(20, 24)


@dataclass(slots=True)
class Datagram:
    """A datagram that has come, and from where."""

    octets: bytes
    host: str
    port: int
    waited: float  # seconds since the kernel took it. After a stall, a write's sender may have given up


def receive(source: socket.socket) -> Datagram | None:
    """The next datagram, if one waits."""
    try:
        octets, stamps, _, (host, port) = source.recvmsg(_LONGEST_DATAGRAM, _STAMP_SPACE)
    except OSError:
        return None
    waited = 0.0
    for _, _, stamp in stamps:
        seconds, microseconds = _TIMEVAL.unpack(stamp)
        waited = max(0.0, time() - seconds - microseconds / 1e6)
    return Datagram(octets, host, port, waited)


def is_name(host: str) -> bool:
    """Whether this names an interface, such as "eth0", and is no address."""
    return host[0].isalpha()


def resolve(host: str) -> IPv4Interface:
    """An address with its prefix length, or an interface's first. Raises OSError if it has none now."""
    if not is_name(host):
        return IPv4Interface(host)
    request = struct.pack("40s", host.encode())
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            address = fcntl.ioctl(probe, _SIOCGIFADDR, request)[_ADDRESS_IN_IFREQ]
            mask = fcntl.ioctl(probe, _SIOCGIFNETMASK, request)[_ADDRESS_IN_IFREQ]
        except OSError as error:
            why = "there is no such interface" if error.errno == errno.ENODEV else "it has no IPv4 address"
            raise OSError(errno.EADDRNOTAVAIL, why) from None
    return IPv4Interface((address, int.from_bytes(mask).bit_count()))


def broadcast_address(interface: IPv4Interface) -> str | None:
    """Where our broadcasts go. None on a subnet that is too small to have such an address."""
    if interface.network.prefixlen >= 31:
        return None
    everyone = interface.network.broadcast_address
    if interface.ip.is_loopback and not everyone.is_loopback:
        return "127.255.255.255"
    return str(everyone)


def broadcasts_heard(interface: IPv4Interface) -> list[str]:
    """The broadcast addresses to listen on. A socket on one address hears none, so each takes a socket of its own."""
    host = broadcast_address(interface)
    if host is None or interface.ip.is_unspecified:
        return []
    if interface.ip.is_loopback or host == ALL_ONES:
        return [host]
    return [host, ALL_ONES]


def bound(address: tuple[str, int], *options: int) -> socket.socket:
    """A UDP socket at this address, that does not block, with these socket options on."""
    with contextlib.ExitStack() as undo:
        made = undo.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        for option in options:
            made.setsockopt(socket.SOL_SOCKET, option, True)
        made.bind(address)
        made.setblocking(False)
        undo.pop_all()
    return made


@lru_cache(maxsize=256)
def is_local(host: str) -> bool:
    """Whether this computer has that address."""
    try:
        bound((host, 0)).close()
    except OSError:
        return False
    return True


def open_all(interface: IPv4Interface, port: int, broadcast_port: int) -> list[socket.socket]:
    """The socket at our own address, which sends; and then those that hear broadcasts."""
    sockets = [bound((str(interface.ip), port), socket.SO_BROADCAST, _SO_TIMESTAMP)]
    for host in broadcasts_heard(interface):
        try:
            sockets.append(bound((host, broadcast_port), socket.SO_REUSEADDR, socket.SO_REUSEPORT, _SO_TIMESTAMP))
        except OSError as error:
            problem = "BACnet/IP on %s:%d hears no broadcasts to %s: %s. Check the prefix length."
            log.warning(problem, interface, port, host, error.strerror)
    return sockets
