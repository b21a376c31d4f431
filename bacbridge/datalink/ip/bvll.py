"""The virtual link layer of a device that is no BBMD, less the unicasts, which `link` takes itself. No I/O."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from bacbridge.datalink.interface import BROADCAST
from bacbridge.datalink.ip.address import is_station
from bacbridge.datalink.port_values import FdtEntry

RESULT, WRITE_BDT, READ_BDT, READ_BDT_ACK, FORWARDED, REGISTER, READ_FDT, READ_FDT_ACK = range(8)
DELETE_FDT_ENTRY, DISTRIBUTE, UNICAST, ORIGINAL_BROADCAST = range(8, 12)
SUCCESS = 0
NAKS = {WRITE_BDT: 0x10, READ_BDT: 0x20, REGISTER: 0x30, READ_FDT: 0x40, DELETE_FDT_ENTRY: 0x50, DISTRIBUTE: 0x60}

HEADER = struct.Struct(">BBH")
BACNET_IP = 0x81

Transmit = Callable[[bytes, bytes], object]  # a datagram, to a station or BROADCAST


class Broadcast(NamedTuple):
    origin: bytes
    npdu: bytes
    relay: bytes | None = None


def datagram(function: int, body: bytes = b"") -> bytes:
    return HEADER.pack(BACNET_IP, function, HEADER.size + len(body)) + body


class Normal:
    def __init__(self, transmit: Transmit) -> None:
        self._transmit = transmit

    def start(self, ready: Callable[[], None]) -> None:
        """`ready` is called whenever broadcasts have begun to get out."""
        ready()

    def close(self) -> None:
        """Called while the socket is still open."""

    def foreign_devices(self) -> list[FdtEntry]:
        """Address, time to live and time remaining."""
        return []

    def broadcast(self, npdu: bytes) -> None:
        self._transmit(BROADCAST, datagram(ORIGINAL_BROADCAST, npdu))

    def hear(self, function: int, body: bytes, sender: bytes, to_all: bool) -> Broadcast | None:
        """Take any datagram but a unicast. `to_all` says that it came to the subnet's broadcast address."""
        if function in NAKS and not to_all:
            self._result(sender, NAKS[function])
        return self._carried(function, body, sender)

    def _carried(self, function: int, body: bytes, sender: bytes) -> Broadcast | None:
        if function == ORIGINAL_BROADCAST:
            return Broadcast(sender, body)
        if function == FORWARDED and len(body) > 6 and is_station(origin := body[:6]):
            return Broadcast(origin, body[6:], sender)
        return None

    def _result(self, station: bytes, code: int) -> None:
        self._transmit(station, datagram(RESULT, code.to_bytes(2)))
