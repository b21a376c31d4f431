"""Answers the requests to one station of a server."""

import asyncio
import contextlib
import logging
import struct
from typing import NamedTuple

from bacbridge.errors import Cause, DeviceError, NoReply, PortError, Refused
from bacbridge.jobs.devices import Devices, deadline_for, forward
from bacbridge.jobs.server.frames import ModbusRequest, pdu_size
from bacbridge.jobs.writes import brief
from bacbridge.memory.location import Location, Span
from bacbridge.protocols.base import pack_bits
from bacbridge.protocols.modbus.description import SPACES
from bacbridge.protocols.modbus.pdu import READS, may_write, read_by, written_by
from bacbridge.site.jobs.device_address import DeviceAddress
from bacbridge.site.jobs.spec import AreaMapping, UnitSpec

log = logging.getLogger(__name__)

FUNCTION, ADDRESS, VALUE, FAILURE, BUSY, NO_PATH, NO_RESPONSE = 0x01, 0x02, 0x03, 0x04, 0x06, 0x0A, 0x0B

LONGEST_UNREAD = 1.5

_CODES = {
    Cause.UNSUPPORTED: FUNCTION,
    Cause.ADDRESS: ADDRESS,
    Cause.VALUE: VALUE,
    Cause.BUSY: BUSY,
    Cause.DAMAGED: NO_RESPONSE,
    Cause.UNREACHABLE: NO_RESPONSE,
}


class _Exception(Exception):
    def __init__(self, code: int, why: str) -> None:
        super().__init__(why)
        self.code = code


def exception(pdu: bytes, code: int) -> bytes:
    return bytes([pdu[0] | 0x80, code])


class Unit:
    def __init__(self, spec: UnitSpec, devices: Devices) -> None:
        self.spec, self._devices = spec, devices

    def deadline(self, unread_for: float = 0.0) -> float:
        """For a request that is read now."""
        return deadline_for(self._devices.station(self.spec.device)) - unread_for

    def admit(self, request: ModbusRequest, client: str, arrived: float) -> "Waiting | None":
        """None for a request that lay unread for so long that its client may have given up."""
        unread_for = asyncio.get_running_loop().time() - arrived
        if unread_for > LONGEST_UNREAD:
            why = f"the bridge stood still for {unread_for:.1f} s, so the client may have given up"
            self.refuse(request.pdu, client, BUSY, why)
            return None
        return Waiting(request, self, client, self.deadline(unread_for))

    async def answer(self, pdu: bytes, client: str, deadline: float) -> bytes:
        try:
            reply = await self._carry_out(pdu, deadline)
        except _Exception as error:
            return self.refuse(pdu, client, error.code, str(error))
        except DeviceError as error:
            return self.refuse(pdu, client, self._code(error), str(error))
        if may_write(pdu):
            log.info("write by Modbus client %s: %s", client, self._describe(pdu))
        return reply

    def refuse(self, pdu: bytes, client: str, code: int, why: str) -> bytes:
        if may_write(pdu):
            log.warning("write by Modbus client %s: %s failed: %s", client, self._describe(pdu), why)
        return exception(pdu, code)

    async def _carry_out(self, pdu: bytes, deadline: float) -> bytes:
        function, mappings = pdu[0], self.spec.mappings
        if self.spec.read_only and may_write(pdu):
            raise _Exception(FUNCTION, "the server is read-only")
        if not 0 < function < 0x80 or (mappings is not None and pdu_size(pdu) is None):
            raise _Exception(FUNCTION, "the device has no such function")
        span, values = (None, ()) if pdu_size(pdu) is None else _understand(pdu)
        station = self._devices.station(self.spec.device)
        if mappings is None or span is None:
            assert station is not None
            async with self._devices.client_turn(station, deadline):
                return await forward(station, pdu, deadline)
        address = DeviceAddress(self.spec.device, _translate(mappings, span, writing=bool(values)))
        async with self._devices.client_turn(station, deadline):
            if values:
                await self._devices.write(address, values, deadline)
                return pdu[:5]
            read = await self._devices.read(address, deadline)
        data = pack_bits(read) if address.location.binary else struct.pack(f">{len(read)}H", *read)
        return bytes([function, len(data)]) + data

    def _code(self, error: DeviceError) -> int:
        if isinstance(error, Refused):
            return error.code if self.spec.mappings is None else _CODES.get(error.cause, FAILURE)
        return NO_RESPONSE if isinstance(error, NoReply | PortError) else FAILURE

    def _describe(self, pdu: bytes) -> str:
        change = written_by(pdu)
        if change is None or not change[1]:
            return f"{self.spec.device} function {pdu[0]:02X} with {pdu[1:17].hex(' ').upper() or 'no data'}"
        span, values = change
        where = f"{span.space}:0x{span.start:04X}"
        station = self._devices.station(self.spec.device)
        if station and self.spec.mappings is not None:
            with contextlib.suppress(_Exception):
                spans = _translate(self.spec.mappings, span, writing=False).spans
                where = ", ".join(map(station.spec.memory.describe, spans))
        elif station and station.spec.memory.region_at(span.space, span.start):
            where = station.spec.memory.describe(span)
        return f"{self.spec.device} {where} = {brief(values)}"


class Waiting(NamedTuple):
    """A request that a unit has admitted."""

    request: ModbusRequest
    unit: Unit
    client: str
    deadline: float

    async def answer(self) -> bytes:
        return await self.unit.answer(self.request.pdu, self.client, self.deadline)

    def refuse(self, why: str) -> bytes:
        return self.unit.refuse(self.request.pdu, self.client, BUSY, why)


def _understand(pdu: bytes) -> tuple[Span, tuple[int, ...]]:
    """What a common function addresses, and the values if it writes. A PLC might confirm a malformed write."""
    if len(pdu) != pdu_size(pdu):
        raise _Exception(VALUE, "the request has the wrong length")
    read = read_by(pdu)
    change = (read, ()) if read else written_by(pdu)
    if change is None:
        raise _Exception(VALUE, "the data does not fit the function")
    span, space = change[0], SPACES[change[0].space]
    if not 1 <= span.size <= (space.most_read if pdu[0] in READS else space.most_written):
        raise _Exception(VALUE, "Modbus does not allow that count")
    if span.end > space.size:
        raise _Exception(ADDRESS, "it runs past the last address")
    return change


def _translate(mappings: tuple[AreaMapping, ...], span: Span, writing: bool) -> Location:
    spans, at = [], span.start
    while at < span.end:
        mapping = next((mapping for mapping in mappings if mapping.modbus.covers(Span(span.space, at, 1))), None)
        if mapping is None or (writing and not mapping.writable):
            raise _Exception(ADDRESS, f"the device has nothing {'writable ' * writing}at {span.space}:0x{at:04X}")
        offset, size = at - mapping.modbus.start, min(span.end, mapping.modbus.end) - at
        if offset % mapping.width or size % mapping.width:
            raise _Exception(ADDRESS, "it takes half of a 32-bit counter")
        spans.append(Span(mapping.native.space, mapping.native.start + offset, size))
        at += size
    return Location(f"{span.space}:0x{span.start:04X}", tuple(spans), binary=SPACES[span.space].bits)
