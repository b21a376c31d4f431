"""The building controller: a master that asks the station under test one thing at a time."""

import asyncio
import itertools
import struct
from collections.abc import Iterable

from bacbridge.datalink.interface import Received
from bacbridge.datalink.mstp.link import Link
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.errors import NoReply

BAUD = 76800
STATION = 1  # the MAC under test; ours is 0
TIMEOUT = 3.0
TRIES = 3
_SIMPLE_ACK, _COMPLEX_ACK = 0x20, 0x30
_PRESENT_VALUE = 85


def _analog_value(instance: int) -> bytes:
    return struct.pack(">BI", 0x0C, 2 << 22 | instance)


def read_one(instance: int) -> bytes:
    return b"\x0c" + _analog_value(instance) + b"\x19\x55"


def read_many(instances: Iterable[int]) -> bytes:
    return b"\x0e" + b"".join(_analog_value(instance) + b"\x1e\x09\x55\x1f" for instance in instances)


def write_real(instance: int, property_number: int, value: float) -> bytes:
    return b"\x0f" + _analog_value(instance) + struct.pack(">BBBBfB", 0x19, property_number, 0x3E, 0x44, value, 0x3F)


def write_one(instance: int, value: float) -> bytes:
    return write_real(instance, _PRESENT_VALUE, value)


def write_bit(instance: int, value: int) -> bytes:
    return struct.pack(">BBI", 0x0F, 0x0C, 5 << 22 | instance) + bytes((0x19, 0x55, 0x3E, 0x91, value, 0x3F))


def read_all(instance: int) -> bytes:
    return b"\x0e" + _analog_value(instance) + b"\x1e\x09\x08\x1f"


class Controller:
    def __init__(self, port: str) -> None:
        self.link = Link(LinkSettings(port, 0, BAUD, max_master=STATION), self._take)
        self._invoke_ids = itertools.cycle(range(256))
        self._inbox: asyncio.Queue[bytes] = asyncio.Queue()

    async def ask(self, service: bytes) -> bytes | None:
        """The body of the ack, or None if the request was refused."""
        invoke_id = next(self._invoke_ids)
        for _ in range(TRIES):
            if apdu := await self._try(invoke_id, service):
                return apdu[3:] if apdu[0] == _COMPLEX_ACK else None
        raise NoReply(f"MAC {STATION} has stopped answering.")

    async def is_acknowledged(self, service: bytes) -> bool:
        """At the first try, and there is no other."""
        apdu = await self._try(next(self._invoke_ids), service)
        return apdu is not None and apdu[0] == _SIMPLE_ACK

    async def _try(self, invoke_id: int, service: bytes) -> bytes | None:
        self.link.send(bytes((STATION,)), bytes((1, 4, 0, 3, invoke_id)) + service, expecting_reply=True)
        try:
            async with asyncio.timeout(TIMEOUT):
                while (apdu := await self._inbox.get())[1] != invoke_id:
                    pass
        except TimeoutError:
            return None
        return apdu

    def _take(self, received: Received) -> None:
        if not received.broadcast and len(received.npdu) >= 5:
            self._inbox.put_nowait(received.npdu[2:])
