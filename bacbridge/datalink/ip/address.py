"""A BACnet/IP MAC: the four octets of an IP address, and then the two of a UDP port."""

import socket
from functools import lru_cache

from bacbridge.config.fields import endpoint

MAC_OCTETS = 6
ANY_HOST = bytes(4)  # 0.0.0.0
_FIRST_MULTICAST = 224  # the reserved addresses follow


@lru_cache(maxsize=256)
def mac_of(host: str, port: int) -> bytes:
    return socket.inet_aton(host) + port.to_bytes(2)


def mac_from_text(text: str) -> bytes:
    """Of an address and port that have been checked, such as "192.168.1.20:47808"."""
    return mac_of(*endpoint(text))


def host_of(mac: bytes) -> bytes:
    return mac[:4]


def port_of(mac: bytes) -> int:
    return int.from_bytes(mac[4:])


@lru_cache(maxsize=256)
def socket_address(mac: bytes) -> tuple[str, int]:
    return socket.inet_ntoa(host_of(mac)), port_of(mac)


def format_mac(mac: bytes) -> str:
    host, port = socket_address(mac)
    return f"{host}:{port}"


@lru_cache(maxsize=256)
def is_station(mac: bytes) -> bool:
    """Whether one device could have this MAC: it has a port, and is not in 0/8, multicast or reserved."""
    return len(mac) == MAC_OCTETS and 0 < mac[0] < _FIRST_MULTICAST and port_of(mac) != 0
