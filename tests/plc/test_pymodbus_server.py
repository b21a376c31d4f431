"""Real sockets and pseudo-terminals, with pymodbus's own server at the other end."""

import asyncio
import contextlib
import os
import tty

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from bacbridge.errors import Cause, DeviceError, Refused
from bacbridge.plc.line.line import Line
from bacbridge.plc.station.station import Station
from bacbridge.sim.outlets import free_port
from tests.support.sites import plc_of
from tests.support.waiting import until

FRAMERS = {"modbus-rtu": FramerType.RTU, "modbus-ascii": FramerType.ASCII, "modbus-tcp": FramerType.SOCKET}


def device():
    bits = [SimData(0, values=[index % 3 == 0 for index in range(2000)], datatype=DataType.BITS)]
    words = [SimData(0, values=list(range(1000, 1200)), datatype=DataType.REGISTERS)]
    return SimDevice(1, simdata=(bits, bits, words, words))


@contextlib.asynccontextmanager
async def running(server):
    await server.serve_forever(background=True)
    try:
        yield
    finally:
        await server.shutdown()


def on_socket(protocol, port):
    return running(ModbusTcpServer(device(), framer=FRAMERS[protocol], address=("127.0.0.1", port)))


@contextlib.asynccontextmanager
async def null_modem():
    loop, pairs = asyncio.get_running_loop(), [os.openpty(), os.openpty()]
    for (ours, slave), (theirs, _) in zip(pairs, reversed(pairs), strict=True):
        tty.setraw(slave)
        loop.add_reader(ours, lambda ours=ours, theirs=theirs: os.write(theirs, os.read(ours, 4096)))
    try:
        yield [os.ttyname(slave) for _, slave in pairs]
    finally:
        for master, slave in pairs:
            loop.remove_reader(master)
            os.close(master)
            os.close(slave)


@contextlib.asynccontextmanager
async def station_on(protocol, port, **keys):
    plc = plc_of("modbus", protocol, port=port, baud=115200, **{"timeout": 5, **keys})
    station = Station(plc, Line(plc.line))
    try:
        yield station
    finally:
        station.retire()
        station.line.close()


async def exercise(station):
    at = station.spec.memory.location

    async def read(address, size):
        return list((await station.read(at(address, size))).values)

    assert await read("hr:0", 200) == await read("ir:0", 200) == list(range(1000, 1200))
    assert await read("coil:0", 2000) == await read("di:0", 2000) == [int(index % 3 == 0) for index in range(2000)]
    for address, values in [("hr:7", [65535]), ("hr:20", range(123)), ("coil:1", [1]), ("coil:5", [1, 0, 1] * 7)]:
        await station.write(at(address, len(values)), values)
        assert await read(address, len(values)) == list(values)
    await station.write(at("hr:7.3"), [0])
    assert await read("hr:6", 3) == [1006, 0xFFF7, 1008]
    with pytest.raises(Refused, match="read hr:500: refused with code 02, illegal data address") as refusal:
        await read("hr:500", 1)
    assert refusal.value.cause is Cause.ADDRESS


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-ascii"])
async def test_on_a_serial_port(protocol):
    async with null_modem() as (ours, theirs):
        server = ModbusSerialServer(device(), framer=FRAMERS[protocol], port=theirs, baudrate=115200)
        async with running(server), station_on(protocol, ours) as station:
            await exercise(station)


@pytest.mark.parametrize("protocol", FRAMERS)
async def test_on_a_socket_or_through_a_device_server(protocol):
    port = free_port()
    async with on_socket(protocol, port), station_on(protocol, f"tcp://127.0.0.1:{port}") as station:
        await exercise(station)


async def test_a_plc_that_is_down_at_the_start_resets_or_leaves_its_socket_half_open_comes_back():
    port, seen, mute = free_port(), [], []

    async def becomes(kind):
        seen.clear()
        await until(lambda: seen and isinstance(seen[-1], kind))

    async with station_on("modbus-tcp", f"tcp://127.0.0.1:{port}", timeout=0.2) as station:
        station.watch(station.spec.memory.location("hr:5"), 0.05, seen.append)
        for _ in range(2):
            await becomes(DeviceError)
            async with on_socket("modbus-tcp", port):
                await becomes(tuple)
                assert seen[-1].values == (1005,)
        listener = await asyncio.start_server(lambda _, writer: mute.append(writer), "127.0.0.1", port)
        await until(lambda: mute)
        listener.close()  # the accepted socket stays open, and says nothing
        async with on_socket("modbus-tcp", port):
            await becomes(tuple)
        for writer in mute:
            writer.close()
