"""A front end's side of alarms, for the soak and the benchmark. It decodes them without any of the bridge's code."""

import asyncio
import contextlib
import struct
from collections.abc import AsyncIterator, Callable
from datetime import UTC, datetime
from enum import IntEnum
from typing import NamedTuple

from bacbridge.sim.outlets import LOOPBACK

OUT_OF_RANGE, CHANGE_OF_RELIABILITY = 5, 19
ACK_NOTIFICATION = 2
ACKNOWLEDGE_ALARM, CONFIRMED_EVENT_NOTIFICATION = 0, 2
_OPENING, _CLOSING = 6, 7
_HAS_DESTINATION, _HAS_SOURCE, _IS_NETWORK_MESSAGE = 0x20, 0x08, 0x80

Listener = Callable[[bytes], bool]  # given a notification's parameters, it says whether to confirm it


class State(IntEnum):
    NORMAL = 0
    FAULT = 1
    OFFNORMAL = 2
    HIGH_LIMIT = 3
    LOW_LIMIT = 4


class Notification(NamedTuple):
    """A notification from an analog object. `subject` is that object's identifier."""

    device: int
    subject: int
    stamp: bytes  # a Date and a Time, without their tags
    is_acknowledgement: bool
    from_state: State | None
    to_state: State
    value: float | None

    @property
    def instance(self) -> int:
        return self.subject & 0x3FFFFF

    @property
    def time(self) -> float:
        """The stamp in seconds since 1970, if the bridge's time zone is UTC."""
        year, month, day, _, hour, minute, second, hundredths = self.stamp
        return datetime(1900 + year, month, day, hour, minute, second, 10_000 * hundredths, UTC).timestamp()


def fields(octets: bytes) -> dict[tuple[int, ...], list[bytes]]:
    """The contents of tagged octets, by the context tags that lead to each. An application tag adds no number."""
    found: dict[tuple[int, ...], list[bytes]] = {}
    path: tuple[int, ...] = ()
    rest = iter(octets)
    for first in rest:
        number = next(rest) if first >> 4 == 15 else first >> 4
        is_context = first & 8
        length = first & 7
        if is_context and length == _OPENING:
            path = (*path, number)
        elif is_context and length == _CLOSING:
            path = path[:-1]
        else:
            if length == 5:  # nothing here is longer than 253 octets
                length = next(rest)
            place = (*path, number) if is_context else path
            found.setdefault(place, []).append(bytes(next(rest) for _ in range(length)))
    return found


def decode(parameters: bytes) -> Notification:
    found = fields(parameters)

    def number(tag: int) -> int:
        return int.from_bytes(found[tag,][0])

    is_acknowledgement = number(8) == ACK_NOTIFICATION
    value = found.get((12, OUT_OF_RANGE, 0)) or found.get((12, CHANGE_OF_RELIABILITY, 2, 2))
    return Notification(
        device=number(1) & 0x3FFFFF,
        subject=number(2),
        stamp=b"".join(found[3, 2]),
        is_acknowledgement=is_acknowledgement,
        from_state=None if is_acknowledgement else State(number(10)),
        to_state=State(number(11)),
        value=struct.unpack(">f", value[0])[0] if value else None,
    )


def acknowledgement(notification: Notification) -> bytes:
    """The parameters of an AcknowledgeAlarm for it."""
    stamp = b"\x2e\xa4" + notification.stamp[:4] + b"\xb4" + notification.stamp[4:] + b"\x2f"
    head = struct.pack(">BBBIBB", 0x09, 1, 0x1C, notification.subject, 0x29, notification.to_state)
    return head + b"\x3e" + stamp + b"\x3f" + b"\x4c\x00Ann" + b"\x5e" + stamp + b"\x5f"


def answer(npdu: bytes, listener: Listener) -> bytes | None:
    """The NPDU that confirms this one, if it holds a confirmed notification and the listener agrees."""
    if npdu[1] & (_IS_NETWORK_MESSAGE | _HAS_DESTINATION):
        return None
    source = npdu[2 : 5 + npdu[4]] if npdu[1] & _HAS_SOURCE else b""
    apdu = npdu[2 + len(source) :]
    if apdu[0] >> 4 != 0 or apdu[3] != CONFIRMED_EVENT_NOTIFICATION or not listener(apdu[4:]):
        return None
    header = b"\x01\x20" + source + b"\xff" if source else b"\x01\x00"
    return header + bytes((0x20, apdu[2], CONFIRMED_EVENT_NOTIFICATION))


class _OnIp(asyncio.DatagramProtocol):
    transport: asyncio.DatagramTransport

    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def datagram_received(self, data: bytes, addr: tuple[str, int]) -> None:
        if npdu := answer(data[4:], self._listener):
            self.transport.sendto(struct.pack(">BBH", 0x81, 0x0A, 4 + len(npdu)) + npdu, addr)


@contextlib.asynccontextmanager
async def on_ip(listener: Listener) -> AsyncIterator[str]:
    """A recipient on BACnet/IP. It gives its address, for `recipients`."""
    protocol = _OnIp(listener)
    protocol.transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(lambda: protocol, (LOOPBACK, 0))
    with contextlib.closing(protocol.transport):
        yield f"{LOOPBACK}:{protocol.transport.get_extra_info('sockname')[1]}"
