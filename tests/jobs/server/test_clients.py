"""Other people's Modbus clients, and clients that misbehave, on real sockets and pseudo-terminals."""

import asyncio
import contextlib
import logging
import re
import shutil
import socket
import struct
import time

import pytest
from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient

from bacbridge.jobs import devices
from bacbridge.jobs.server import stalls, tcp, unit
from bacbridge.sim.outlets import free_port
from tests.support.jobs.live import live
from tests.support.plc.wire import sealed
from tests.support.sites import plc_table, table
from tests.support.waiting import until

DELTA = plc_table(baud=115200, echo=False)
FX = plc_table("fx3u", "fx-link", station=0, baud=115200)


def server(protocol="modbus-tcp", on_socket=True, **keys):
    port = f"tcp://127.0.0.1:{free_port()}" if on_socket else "/dev/panel"
    return table("modbus_server", protocol=protocol, port=port, **keys)


def number(port):
    return int(port.rsplit(":", 1)[1])


@pytest.mark.parametrize(
    ("plc", "d0", "m0", "framer", "on_socket"),
    [
        (DELTA, 0x1000, 0x0800, FramerType.SOCKET, True),
        (DELTA, 0x1000, 0x0800, FramerType.ASCII, False),
        (FX, 0, 0, FramerType.RTU, False),
        (FX, 0, 0, FramerType.RTU, True),
    ],
    ids=["tcp", "ascii", "rtu", "rtu-over-tcp"],
)
async def test_pymodbus(tmp_path, plc, d0, m0, framer, on_socket):
    protocol = "modbus-tcp" if framer == FramerType.SOCKET else f"modbus-{framer.value}"
    async with live(tmp_path, plc, server(protocol, on_socket)) as rig:
        options = {"framer": framer, "timeout": 20, "retries": 0}
        if on_socket:
            client = AsyncModbusTcpClient("127.0.0.1", port=number(rig.ports[0]), **options)
        else:
            client = AsyncModbusSerialClient(rig.ports[0], **options)
        async with client:
            assert not (await client.write_registers(d0 + 10, list(range(90)), device_id=247)).isError()
            assert not (await client.write_register(d0 + 9, 0xFFFF, device_id=247)).isError()
            assert not (await client.write_coil(m0 + 2, True, device_id=247)).isError()
            assert rig.get("ahu", "D", 9, 91) == [0xFFFF, *range(90)]
            assert (await client.read_holding_registers(d0 + 10, count=90, device_id=247)).registers == list(range(90))
            assert (await client.read_coils(m0, count=4, device_id=247)).bits[:4] == [False, False, True, False]
            assert (await client.read_holding_registers(0xF000, device_id=247)).exception_code == 2


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="needs Debian's mbpoll")
@pytest.mark.parametrize("protocol", ["tcp", "rtu"])
async def test_mbpoll(tmp_path, protocol):
    async with live(tmp_path, FX, server(f"modbus-{protocol}", protocol == "tcp")) as rig:
        line = ["-p", str(number(rig.ports[0])), "127.0.0.1"] if protocol == "tcp" else ["-P", "none", rig.ports[0]]

        async def mbpoll(options, *values):
            command = ["mbpoll", "-m", protocol, *f"-a 247 -0 -1 -o 10 {options}".split(), *line, *values]
            process = await asyncio.create_subprocess_exec(*command, stdout=-1, stderr=asyncio.subprocess.STDOUT)
            return (await process.communicate())[0].decode()

        assert "Written 1 references" in await mbpoll("-t 4:float -r 100", "21.5")
        assert "Written 3 references" in await mbpoll("-t 0 -r 5", "1", "0", "1")
        assert (rig.get("ahu", "D", 100, 2), rig.get("ahu", "M", 5, 3)) == ([0, 0x41AC], [1, 0, 1])
        assert re.findall(r"\[(\d+)\]:\s+(\d+)", await mbpoll("-r 100 -c 2")) == [("100", "0"), ("101", "16812")]
        assert "Illegal data address" in await mbpoll("-r 60000")


class Raw:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    def send(self, pdu, transaction=1, station=247):
        self.writer.write(struct.pack(">HHHB", transaction, 0, 1 + len(pdu := bytes.fromhex(pdu)), station) + pdu)

    async def reply(self):
        """None if the server has hung up."""
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            transaction, _, length, _ = struct.unpack(">HHHB", await self.reader.readexactly(7))
            return transaction, (await self.reader.readexactly(length - 1)).hex(" ")

    async def ask(self, pdu="03 1000 0001", **keys):
        self.send(pdu, **keys)
        return (reply := await self.reply()) and reply[1]


@pytest.fixture
async def connect():
    clients = []

    async def connect(port):
        clients.append(Raw(*await asyncio.open_connection("127.0.0.1", port)))
        return clients[-1]

    yield connect
    for client in clients:
        client.writer.close()


async def test_stations_garbage_and_the_source_of_a_write(tmp_path, connect, caplog):
    caplog.set_level(logging.INFO)
    async with live(tmp_path, DELTA, server()) as rig:
        client, browser = await connect(number(rig.ports[0])), await connect(number(rig.ports[0]))
        browser.writer.write(b"GET / HTTP/1.1\r\n\r\n")
        assert await browser.reply() is None
        assert await client.ask("06 1000 0001", station=3) == "86 0a"
        assert await client.ask(station=255) == "03 02 00 00"
        client.send("06 1064 0007")
        client.writer.write_eof()
        assert await client.reply() == (1, "06 10 64 00 07")
        assert f"client 127.0.0.1:{client.writer.get_extra_info('sockname')[1]}: ahu D100 = 7" in caplog.text


@pytest.mark.parametrize("connected", [True, False])
async def test_writes_that_lay_unread_through_a_stall_are_refused(tmp_path, connect, monkeypatch, connected):
    monkeypatch.setattr(unit, "LONGEST_UNREAD", stalls.STALL)
    async with live(tmp_path, DELTA, server()) as rig:
        with socket.socket() as client:
            if connected:
                client.connect(("127.0.0.1", number(rig.ports[0])))
            await asyncio.sleep(0.05)
            if not connected:
                client.connect(("127.0.0.1", number(rig.ports[0])))
            client.sendall(bytes.fromhex("0001 0000 0006 F7 06 1000 0001") * 200)  # more than one read takes
            client.sendall(bytes.fromhex("0002 0000 0006 F7 03 1000 0001"))
            time.sleep(stalls.STALL + 0.1)
            raw = Raw(*await asyncio.open_connection(sock=client))
            assert [await raw.reply() for _ in range(201)] == [(1, "86 06")] * 200 + [(2, "03 02 00 00")]
            monkeypatch.undo()
            assert await raw.ask("06 1000 0002") == "06 10 00 00 02"
            raw.writer.close()
            await raw.writer.wait_closed()
        assert rig.writes("ahu", "D", 0) == [2]


def ascii_frame(body):
    return f":{body.hex().upper()}{-sum(body) & 0xFF:02X}\r\n".encode()


@pytest.mark.parametrize(("protocol", "frame"), [("modbus-rtu", sealed), ("modbus-ascii", ascii_frame)])
async def test_a_broadcast_on_a_socket_is_carried_out_in_silence(tmp_path, connect, protocol, frame):
    async with live(tmp_path, DELTA, server(protocol)) as rig:
        client, brief = await connect(number(rig.ports[0])), await connect(number(rig.ports[0]))
        for body in ("00 06 1000 0007", "00 03 1000 0001", "00 06 F000 0001", "F7 03 1000 0001"):
            client.writer.write(frame(bytes.fromhex(body)))
        client.writer.write_eof()
        assert await client.reader.read() == frame(bytes.fromhex("F7 03 02 0007"))
        brief.writer.write(frame(bytes.fromhex("00 06 1001 0008")))
        brief.writer.close()
        await until(lambda: rig.get("ahu", "D", 1) == 8)


async def test_stopping_answers_the_requests_that_have_been_read(tmp_path, connect):
    async with live(tmp_path, DELTA, server()) as rig:
        rig.buses["/dev/plc"].thinking = 0.1
        client = await connect(number(rig.ports[0]))
        for n in range(3):
            client.send(f"06 100{n} 0007", transaction=n)
        await until(lambda: rig.get("ahu", "D", 0) == 7)
    assert [await client.reply() for _ in range(4)] == [*((n, f"06 10 0{n} 00 07") for n in range(3)), None]


async def test_requests_beyond_the_queue_are_refused_and_not_carried_out(tmp_path, connect, monkeypatch):
    monkeypatch.setattr(devices, "QUEUE_TIME", 60)
    async with live(tmp_path, DELTA, server()) as rig:
        client = await connect(number(rig.ports[0]))
        for n in range(100):
            client.send(f"06 {0x1000 + n:04X} 0001", transaction=n)
        replies = dict([await client.reply() for _ in range(100)])
        taken = [int(replies[n].startswith("06")) for n in range(100)]
        assert rig.get("ahu", "D", 0, 100) == taken
        assert taken[: tcp.MOST_QUEUED] == [1] * tcp.MOST_QUEUED
        assert "86 06" in replies.values()


async def test_connections_are_capped_and_idle_ones_make_room(tmp_path, connect, monkeypatch):
    monkeypatch.setattr(tcp, "MOST_CLIENTS", 2)
    monkeypatch.setattr(tcp, "FIRST_REQUEST", 0)
    async with live(tmp_path, DELTA, server()) as rig:
        port = number(rig.ports[0])
        working = await connect(port)
        assert await working.ask()
        idle, third = await connect(port), await connect(port)
        assert await third.ask()
        assert await idle.reply() is None
        assert await (await connect(port)).ask() is None
        assert await working.ask()


async def test_a_taken_port_is_tried_until_it_is_free_and_a_reload_keeps_clients(tmp_path, connect, caplog):
    caplog.set_level(logging.INFO)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        served = table("modbus_server", port=f"tcp://127.0.0.1:{port}")
        async with live(tmp_path, DELTA, served, simulate_jobs=False) as rig:
            assert "cannot listen (Address already in use)" in caplog.text
            taken.close()
            await until(lambda: "works again" in caplog.text)
            client = await connect(port)
            await rig.bridge.reload(rig.bridge.site)
            assert await client.ask() == "03 02 00 00"
        assert await client.reply() is None
