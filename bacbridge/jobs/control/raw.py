"""CR116-CR249: one raw Modbus request."""

import contextlib
import logging
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from bacbridge.errors import DeviceError, Refused
from bacbridge.jobs.control.block import Block
from bacbridge.jobs.devices import Devices, deadline_for, forward
from bacbridge.jobs.server.frames import LONGEST_PDU
from bacbridge.plc.station.station import Station
from bacbridge.protocols.registry import PROTOCOLS
from bacbridge.site.jobs.spec import ComSpec

log = logging.getLogger(__name__)

SEND, STATE, LENGTH, DATA = 116, 117, 119, 120
HEADER = DATA - SEND
BUSY, DONE, FAILED = 1, 2, 3


class RawRequest:
    """`tell` is given the index of the port and the outcome of each request."""

    def __init__(
        self, coms: Sequence[ComSpec], block: Block, devices: Devices, tell: Callable[[int, DeviceError | None], None]
    ) -> None:
        self._coms, self._block, self._devices = coms, block, devices
        self._tell = tell
        self._result: tuple[int, bytes] | None = None  # until the PLC has been told
        self._first_look = True

    async def serve(self, may_send: bool = True) -> None:
        """Raises DeviceError if the PLC fails. The request is still sent only once."""
        send, state, port, length = await self._block.read(SEND, HEADER)
        if send != 1:
            self._result = None
        elif self._first_look and state == BUSY:  # the bridge died with this request, and may have sent it
            self._result = FAILED, b""
        self._first_look = False
        if send == 1 and self._result is None and may_send:
            words = await self._block.read(DATA, (length + 1) // 2) if 2 <= length <= LONGEST_PDU + 1 else ()
            await self._block.write(STATE, [BUSY])
            self._result = await self._send(port - 1, struct.pack(f">{len(words)}H", *words)[:length])

    async def report(self) -> None:
        """Write the reply, and clear the trigger."""
        if self._result:
            state, reply = self._result
            if reply:
                padded = reply + bytes(len(reply) % 2)
                await self._block.write(LENGTH, [len(reply), *struct.unpack(f">{len(padded) // 2}H", padded)])
            await self._block.write(SEND, [0, state])
            self._result = None

    async def _send(self, com: int, request: bytes) -> tuple[int, bytes]:
        what = f"raw Modbus request by the control registers on COM{com + 1}: {request[:40].hex(' ').upper()}"
        try:
            with self._station(com, request) as station:
                deadline = deadline_for(station)
                async with self._devices.client_turn(station, deadline):
                    reply = await forward(station, request[1:], deadline)
        except DeviceError as error:
            log.warning("%s failed: %s", what, error)
            if com in range(len(self._coms)):
                self._tell(com, error)
            return FAILED, bytes([request[0], request[1] | 0x80, error.code]) if isinstance(error, Refused) else b""
        log.info("%s", what)
        self._tell(com, None)
        return DONE, request[:1] + reply

    @contextlib.contextmanager
    def _station(self, com: int, request: bytes) -> Iterator[Station]:
        """Any station on the port, whether or not the site names it."""
        if not request or not 0 < request[1] < 0x80:
            raise DeviceError(f"CR119 must count 2 to {LONGEST_PDU + 1} bytes: a station, a function and its data")
        names = self._coms[com].plcs if com in range(len(self._coms)) else ()
        stations = [one for one in map(self._devices.station, names) if one and one.spec.family == "modbus"]
        if not stations:
            raise DeviceError("CR118 must be 1 or 2, and name a port with a Modbus [[plc]] on it")
        if request[0] not in PROTOCOLS[stations[0].spec.protocol].stations:
            raise DeviceError(f"station {request[0]} gives no reply")
        if named := next((station for station in stations if station.spec.station == request[0]), None):
            yield named
            return
        other = Station(replace(stations[0].spec, name=f"station {request[0]}", station=request[0]), stations[0].line)
        try:
            yield other
        finally:
            other.retire()
