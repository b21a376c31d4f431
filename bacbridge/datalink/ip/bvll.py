"""The BACnet Virtual Link Layer: the header of each datagram, and how an ordinary device takes part. No I/O.

IP routers pass no broadcasts. So a subnet may have a BBMD, which sends each broadcast that it hears to the BBMDs of
the other subnets, to be repeated there. A device on a subnet with no BBMD registers with one as a foreign device.
Each of the three roles is a class: `Normal` here, `Foreign` and `Bbmd`. A unicast is the same in all, so the link
takes those itself.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

from bacbridge.datalink.interface import BROADCAST
from bacbridge.datalink.ip.address import MAC_OCTETS, is_station
from bacbridge.datalink.port_values import FdtEntry

HEADER = struct.Struct(">BBH")  # the type, the function, and the length of the whole datagram
BACNET_IP = 0x81  # the type

# The functions. A BDT is a BBMD's table of its peers, and an FDT that of its foreign devices.
RESULT = 0
WRITE_BDT = 1
READ_BDT = 2
FORWARDED = 4  # a broadcast that a BBMD passes on, led by the MAC of its origin
REGISTER = 5
READ_FDT = 6
DELETE_FDT_ENTRY = 8
DISTRIBUTE = 9  # a broadcast that a foreign device asks its BBMD to pass on
UNICAST = 10
ORIGINAL_BROADCAST = 11

# The codes of a RESULT: success, and the refusal of each function that only a BBMD takes.
SUCCESS = 0
NAKS = {WRITE_BDT: 0x10, READ_BDT: 0x20, REGISTER: 0x30, READ_FDT: 0x40, DELETE_FDT_ENTRY: 0x50, DISTRIBUTE: 0x60}

Transmit = Callable[[bytes, bytes], object]  # given a MAC or BROADCAST, and a datagram


class Broadcast(NamedTuple):
    """A broadcast NPDU that has been heard."""

    origin: bytes
    npdu: bytes
    relay: bytes | None = None  # the BBMD that passed it on


def datagram(function: int, body: bytes = b"") -> bytes:
    return HEADER.pack(BACNET_IP, function, HEADER.size + len(body)) + body


def broadcast_in(function: int, body: bytes, sender: bytes) -> Broadcast | None:
    """The broadcast that a datagram carries for any device, if it does."""
    if function == ORIGINAL_BROADCAST:
        return Broadcast(sender, body)
    origin = body[:MAC_OCTETS]
    npdu = body[MAC_OCTETS:]
    if function == FORWARDED and npdu and is_station(origin):
        return Broadcast(origin, npdu, sender)
    return None


class Normal:
    """An ordinary device, which broadcasts on its own subnet and refuses what only a BBMD does."""

    def __init__(self, transmit: Transmit) -> None:
        self._transmit = transmit

    def start(self, ready: Callable[[], None]) -> None:
        """`ready` is called whenever broadcasts have begun to get out."""
        ready()

    def close(self) -> None:
        """Called while the socket is still open."""

    def foreign_devices(self) -> list[FdtEntry]:
        """Those that are registered with us."""
        return []

    def broadcast(self, npdu: bytes) -> None:
        self._transmit(BROADCAST, datagram(ORIGINAL_BROADCAST, npdu))

    def hear(self, function: int, body: bytes, sender: bytes, to_all: bool) -> Broadcast | None:
        """Take any datagram but a unicast. `to_all` says that it came to the subnet's broadcast address."""
        if function in NAKS and not to_all:
            self._transmit(sender, datagram(RESULT, NAKS[function].to_bytes(2)))
        return broadcast_in(function, body, sender)
