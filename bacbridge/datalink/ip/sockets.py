"""The sockets of one address, and the address of an interface.

bacpypes3's own sockets share a port that is taken without a word, and keep what is sent to other loopback addresses.
"""

import contextlib
import errno
import fcntl
import logging
import socket
import struct
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Interface

log = logging.getLogger(__name__)

ALL_ONES = "255.255.255.255"  # where some laptop tools send Who-Is
_SO_TIMESTAMP = 29
_SIOCGIFADDR, _SIOCGIFNETMASK = 0x8915, 0x891B


def is_name(host: str) -> bool:
    return host[0].isalpha()


def resolve(host: str) -> IPv4Interface:
    """An address with its prefix length, or an interface's first. Raises OSError if it has none now."""
    if not is_name(host):
        return IPv4Interface(host)
    request = struct.pack("40s", host.encode())
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            address, mask = (fcntl.ioctl(probe, code, request)[20:24] for code in (_SIOCGIFADDR, _SIOCGIFNETMASK))
        except OSError as error:
            why = "there is no such interface" if error.errno == errno.ENODEV else "it has no IPv4 address"
            raise OSError(errno.EADDRNOTAVAIL, why) from None
    return IPv4Interface((address, int.from_bytes(mask).bit_count()))


def broadcast_address(interface: IPv4Interface) -> str | None:
    if interface.network.prefixlen >= 31:
        return None
    everyone = interface.network.broadcast_address
    return str(IPv4Address("127.255.255.255") if interface.ip.is_loopback and not everyone.is_loopback else everyone)


def broadcasts_heard(interface: IPv4Interface) -> list[str]:
    """A socket on one address hears none, so each takes a socket of its own."""
    if (host := broadcast_address(interface)) is None or interface.ip.is_unspecified:
        return []
    return [host] if interface.ip.is_loopback or host == ALL_ONES else [host, ALL_ONES]


def bound(address: tuple[str, int], *options: int) -> socket.socket:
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
    """The one that sends comes first."""
    sockets = [bound((str(interface.ip), port), socket.SO_BROADCAST, _SO_TIMESTAMP)]
    for host in broadcasts_heard(interface):
        try:
            sockets.append(bound((host, broadcast_port), socket.SO_REUSEADDR, socket.SO_REUSEPORT, _SO_TIMESTAMP))
        except OSError as error:
            problem = "BACnet/IP on %s:%d hears no broadcasts to %s: %s. Check the prefix length."
            log.warning(problem, interface, port, host, error.strerror)
    return sockets
