"""A small air-handling unit, run by a pymodbus server that has a Delta DVP's addresses."""

import asyncio
import contextlib
import math
import struct
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from bacbridge.sim.outlets import LOOPBACK, free_port
from bacbridge.sim.session import in_background

D, M = 0x1000, 0x0800
SENSORS, SETPOINT, FAN_ENABLE, FAN_STATUS = D + 100, D + 110, M + 0, M + 1
READ_BITS, READ_WORDS, WRITE_BITS, WRITE_WORDS = 1, 3, 15, 16
STATION = 1

SCAN = 0.1
FIRST_SETPOINT = 18.0
COIL_DROP = 16.0  # degrees of cooling with the valve fully open
FULL_PRESSURE = 250.0


@dataclass
class AirHandler:
    """The plant's physics. Time runs fast here, so that there is something to see within seconds."""

    supply: float = 22.0
    outside: float = 27.0
    valve: float = 0.3
    fan: float = 0.5
    clock: float = 0.0

    def step(self, seconds: float, setpoint: float, enabled: bool) -> None:
        self.clock += seconds
        self.outside = 27 + 1.5 * math.sin(self.clock / 9)
        self.fan += (enabled - self.fan) * seconds / 1.5
        if enabled:
            wanted = self.valve + 0.02 * seconds * (self.supply - setpoint)
            self.valve = min(1.0, max(0.0, wanted))
        else:
            self.valve = 0.0
        self.supply += (self.outside - COIL_DROP * self.valve - self.supply) * seconds / 1.2

    @property
    def sensors(self) -> list[int]:
        pressure = FULL_PRESSURE * self.fan**2 * (1 + 0.02 * math.sin(1.3 * self.clock))
        return [round(10 * self.supply), round(10 * self.outside), round(1000 * self.valve), round(pressure)]


class Plc:
    """The Modbus server, whose registers follow the air handler while it is `running`."""

    def __init__(self) -> None:
        words = [0] * 200
        words[SETPOINT - D : SETPOINT - D + 2] = struct.unpack("<2H", struct.pack("<f", FIRST_SETPOINT))
        registers = [SimData(D, values=words, datatype=DataType.REGISTERS)]
        bits = [SimData(M, values=[True] + [False] * 15, datatype=DataType.BITS)]
        number = free_port()
        self.port = f"tcp://{LOOPBACK}:{number}"
        self._server = ModbusTcpServer(
            SimDevice(STATION, (bits, bits, registers, registers)), address=(LOOPBACK, number)
        )

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with in_background(self._scan()):
            await self._server.serve_forever(background=True)
            try:
                yield
            finally:
                await self._server.shutdown()  # type: ignore[no-untyped-call]

    async def setpoint(self) -> float:
        """Straight from the PLC's own registers."""
        return float(struct.unpack("<f", struct.pack("<2H", *await self._get(READ_WORDS, SETPOINT, 2)))[0])

    async def _get(self, function: int, address: int, count: int) -> Any:
        return await self._server.async_getValues(STATION, function, address, count)

    async def _scan(self) -> None:
        unit = AirHandler()
        while True:
            unit.step(SCAN, await self.setpoint(), (await self._get(READ_BITS, FAN_ENABLE, 1))[0])
            await self._server.async_setValues(STATION, WRITE_WORDS, SENSORS, unit.sensors)
            await self._server.async_setValues(STATION, WRITE_BITS, FAN_STATUS, [unit.fan > 0.2])
            await asyncio.sleep(SCAN)
