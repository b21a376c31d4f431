import asyncio
import logging

import pytest

from bacbridge.config.fields import Endpoint
from bacbridge.errors import PortError
from bacbridge.sim.outlets import free_port
from bacbridge.status.server import MAX_CONNECTIONS, StatusServer
from tests.support.sites import point_table
from tests.support.status.site import bridged
from tests.support.waiting import until


@pytest.fixture
async def rig(tmp_path):
    async with bridged(tmp_path) as rig:
        await until(lambda: rig.bridge.attendance.any_has_answered)
        yield rig


async def test_only_this_computers_names_are_served(rig):
    for host, status in {
        **dict.fromkeys(["localhost", "LOCALHOST.:8047", "127.0.0.1:9000", "[::1]", "[::1]:8047"], 200),
        **dict.fromkeys(["plant.example", "localhost.example:8047", "127.0.0.1.example"], 403),
    }.items():
        assert (await rig.get("/api/status", headers={"Host": host})).status == status, host


async def test_every_answer_carries_the_policy(rig):
    for path in ("/", "/api/points", "/nothing"):
        headers = (await rig.get(path)).headers
        assert headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert headers["X-Content-Type-Options"] == "nosniff"


async def test_only_the_pages_own_files_are_served(rig):
    assert (await rig.get("/page/main.js")).content_type == "text/javascript"
    assert (await rig.get("/page/..%2Fserver.py")).status == 404


async def test_a_taken_port(rig):
    server = StatusServer(rig.bridge)
    with pytest.raises(PortError, match=f"cannot listen on 127.0.0.1:{rig.port}: Address already in use"):
        await server.start(Endpoint("127.0.0.1", rig.port))
    await server.close()


async def test_closing_frees_the_port_and_its_clients(rig):
    endpoint = Endpoint("127.0.0.1", free_port())
    for _ in range(2):
        server = StatusServer(rig.bridge)
        await server.start(endpoint)
        reader, writer = await asyncio.open_connection(*endpoint)
        writer.write(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        await reader.readuntil(b"ok\n")
        await server.close()
        assert await reader.read() == b""
        writer.close()


async def test_idle_clients_lock_nobody_out(rig):
    idle = []
    for _ in range(MAX_CONNECTIONS):
        idle.append(await asyncio.open_connection("127.0.0.1", rig.port))
    assert (await rig.get("/healthz")).status == 200
    assert await idle[0][0].read() == b""
    for _, writer in idle:
        writer.close()


async def test_clients_that_babble_or_leave_are_not_logged(tmp_path, caplog):
    async with bridged(tmp_path, point_table("AV0", "hr:0", count=2000), poll=3600) as rig:
        for request in (
            b"\x16\x03\x01\x02\x00\x01\r\n\r\n",
            b"GET /" + b"a" * 9000 + b" HTTP/1.1\r\n\r\n",
            b"GET /api/points?search=%ff%00 HTTP/1.1\r\nHost: \xff\r\n\r\n",
            b"GET /api/frames?line=%ff HTTP/1.0\r\n\r\n",
            b"GET /api/points HTTP/1.1\r\nHost: localhost\r\n\r\n",
        ):
            reader, writer = await asyncio.open_connection("127.0.0.1", rig.port)
            writer.write(request)
            assert (await reader.readline()).split()[1] < b"500"
            writer.transport.abort()
        assert (await rig.json("/api/points"))["total"] == 2000
    loud = [record for record in caplog.records if record.levelno >= logging.ERROR]
    assert not loud
