"""Gives a parser its sense of time."""

import asyncio
from collections.abc import Callable

from pymodbus.pdu import DecodePDU

from bacbridge.jobs.server.frames import AsciiParser, ModbusRequest, Parser, TcpParser
from bacbridge.jobs.server.rtu import RtuParser
from bacbridge.jobs.server.stalls import Stalls
from bacbridge.protocols.modbus.framing import FRAMINGS
from bacbridge.site.jobs.spec import ServerSpec

LEAST_GAP = 0.002
LONGEST_PAUSE = 1.0  # within a frame; as Modbus ASCII allows
UART_FIFO = 32  # octets that a port may gather before it passes them on


def parser_for(spec: ServerSpec) -> Parser:
    if spec.protocol == "modbus-tcp":
        return TcpParser()
    if spec.protocol == "modbus-ascii":
        return AsciiParser()
    if spec.line.serial:
        return RtuParser({unit.station for unit in spec.units})
    return RtuParser()  # a connection has no other stations on it


class Receiver:
    """`on_request` is given each request, and the earliest time at which it can have arrived.

    `gap` is the silence that ends an RTU frame.
    """

    def __init__(self, spec: ServerSpec, stalls: Stalls, on_request: Callable[[ModbusRequest, float], None]) -> None:
        self.gap = max(3.5 * spec.line.character_time, LEAST_GAP)
        self.heard_at = asyncio.get_running_loop().time()
        self._arrived_at = self.heard_at
        self._fifo_time = UART_FIFO * spec.line.character_time
        self._stalls = stalls
        self._on_request = on_request
        self._parser = parser_for(spec)
        self._framer = FRAMINGS[spec.protocol].framer(DecodePDU(True))
        self._timer: asyncio.TimerHandle | None = None

    def hear(self, octets: bytes) -> None:
        loop = asyncio.get_running_loop()
        self._arrived_at = self._stalls.earliest_arrival()
        if self._arrived_at - self.heard_at > LONGEST_PAUSE:
            self._parser.reset()
        self.heard_at = loop.time()
        self.close()
        self._timer = loop.call_later(self.gap, self._pause)
        self._pass_on(self._parser.feed(octets))

    def frame(self, request: ModbusRequest, reply: bytes) -> bytes:
        return self._framer.encode(reply, request.station, request.transaction)

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _pause(self) -> None:
        self._pass_on(self._parser.pause())
        silence = self._parser.settling_time()
        if silence is not None:
            settled_at = self.heard_at + max(silence, self._fifo_time)
            self._timer = asyncio.get_running_loop().call_at(settled_at, self._settle)

    def _settle(self) -> None:
        self._pass_on(self._parser.settle())

    def _pass_on(self, requests: list[ModbusRequest]) -> None:
        for request in requests:
            self._on_request(request, self._arrived_at)
