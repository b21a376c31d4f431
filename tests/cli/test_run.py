"""The real process, with a PLC on a pseudo-terminal and a client on loopback BACnet/IP."""

import asyncio
import contextlib
import os
import signal
import socket
import sys

import pytest

from bacbridge.errors import DeviceError
from bacbridge.sim.outlets import free_port
from bacbridge.site.plcs.table import WRITE_TIMEOUT
from tests.support.bacnet.client import loopback_client
from tests.support.command import COMMAND, bacbridge, running
from tests.support.plc.wire import Slave, on_pty
from tests.support.sites import plc_table, point_table
from tests.support.waiting import until

D0 = 0x1000
COMMANDABLE = point_table("AV0", "D0", type="int16", access="commandable", relinquish_default=18)


class Site:
    def __init__(self, path, slave, plc_port, client):
        self.path, self.slave, self.client = path, slave, client
        address = f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
        self.peer = client.peer(address)
        self._head = f'[bacnet_ip]\naddress = "{address}"\n{plc_table(port=plc_port, timeout=2, poll=0.05)}'
        self.save(COMMANDABLE)

    def save(self, *tables):
        self.path.write_text(self._head + "".join(tables))

    async def read(self, *what):
        return await self.client.read(self.peer, *what)

    async def write(self, *what):
        await self.client.write(self.peer, *what)


@pytest.fixture
async def site(tmp_path):
    slave = Slave()
    with on_pty(slave) as port:
        async with loopback_client("127.0.0.1:0", timeout=10) as client:
            yield Site(tmp_path / "site.toml", slave, port, client)


async def test_an_acknowledged_command_survives_kill_9_and_reaches_a_plc_that_has_lost_it(site):
    async with running(site.path) as bridge:
        await site.write("AV0", 21, 8)
        await bridge.logs("write by BACnet/IP 127.0.0.1")
    site.slave.words[D0] = 0
    async with running(site.path):
        assert (await site.read("AV0", "priority-array"))[7] == 21
        await until(lambda: site.slave.words[D0] == 21)
        await site.write("AV0", None, 8)
        assert site.slave.words[D0] == 18


async def test_sighup_reloads_and_keeps_commands_and_subscriptions_and_refuses_a_bad_file(site):
    async with running(site.path) as bridge:
        heard = []
        await site.client.subscribe(site.peer, "AV0", lambda values: heard.append(values["present-value"]))
        await site.write("AV0", 21, 8)
        site.save(COMMANDABLE, point_table("AV1", "D1", name="New"))
        bridge.process.send_signal(signal.SIGHUP)
        await bridge.logs("reloaded")
        site.save(point_table("AV1", "D99999"))
        bridge.process.send_signal(signal.SIGHUP)
        await bridge.logs("ends at D11999")
        await bridge.logs("the site that was running carries on")
        assert await site.read("AV1", "object-name") == "New"
        assert (await site.read("AV0", "priority-array"))[7] == 21
        site.slave.words[D0] = 5
        await until(lambda: 5 in heard)


async def test_sigterm_finishes_the_write_under_way(site):
    site.slave.delay = lambda request: 0.5 if request[1] == 6 else 0.01
    async with running(site.path) as bridge:
        write = asyncio.create_task(site.write("AV0", 21, 8))
        await until(site.slave.writes)
        bridge.process.terminate()
        await write
        assert await bridge.process.wait() == 0


async def test_a_write_that_has_waited_out_a_stall_is_not_sent(site):
    async with running(site.path) as bridge:
        await site.write("AV0", 20, 8)
        bridge.process.send_signal(signal.SIGSTOP)
        write = asyncio.create_task(site.write("AV0", 21, 8))
        await asyncio.sleep(WRITE_TIMEOUT)
        bridge.process.send_signal(signal.SIGCONT)
        with pytest.raises(DeviceError, match="timeout"):
            await write
        assert site.slave.words[D0] == 20


async def test_systemd_hears_of_readiness_life_and_the_end(site, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        heard = []
        asyncio.get_running_loop().add_reader(systemd, lambda: heard.append(systemd.recv(100)))
        async with running(site.path, NOTIFY_SOCKET=str(tmp_path / "notify"), WATCHDOG_USEC="200000") as bridge:
            await until(lambda: b"READY=1" in heard and heard.count(b"WATCHDOG=1") > 2)
            bridge.process.terminate()
            await until(lambda: b"STOPPING=1" in heard)
        asyncio.get_running_loop().remove_reader(systemd)
    assert heard.count(b"READY=1") == 1


async def test_reinitialize_device_starts_the_bridge_anew(site):
    async with running(site.path) as bridge:
        site.save(point_table("AV1", "D1", name="New"))
        await site.client.ask(site.peer, 20, bytes.fromhex("0901"))
        await bridge.logs(" is device ")
        assert await site.read("AV1", "object-name") == "New"


async def test_reinitialize_device_after_a_refused_reload_carries_on_with_the_site_that_worked(site):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        async with running(site.path) as bridge:
            await site.write("AV0", 21, 8)
            site.path.write_text(f'[bacnet_ip]\naddress = "127.0.0.1:{taken.getsockname()[1]}"\n')
            bridge.process.send_signal(signal.SIGHUP)
            await bridge.logs("was not reloaded")
            await site.client.ask(site.peer, 20, bytes.fromhex("0901"))
            await bridge.logs(" is device ")
            assert (await site.read("AV0", "priority-array"))[7] == 21


NOTHING_RESERVED = """
from bacbridge import reservations
from bacbridge.cli.main import main

reservations.needs_of_reload = lambda running, site: ([], [])
main()
"""


async def test_a_port_that_is_taken_at_the_last_moment_brings_back_the_site_that_worked(site, monkeypatch):
    monkeypatch.setattr("tests.support.command.COMMAND", [sys.executable, "-c", NOTHING_RESERVED])
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        async with running(site.path) as bridge:
            await site.write("AV0", 21, 8)
            site.path.write_text(f'[bacnet_ip]\naddress = "127.0.0.1:{taken.getsockname()[1]}"\n')
            bridge.process.send_signal(signal.SIGHUP)
            await bridge.logs(" is device ")
            assert (await site.read("AV0", "priority-array"))[7] == 21


SIGHUP_DURING_IMPORTS = """
import os, signal, sys

def on_event(event, arguments):
    if event == "import" and arguments[0] in ("logging", "typer", "pydantic", "bacbridge.bridge"):
        os.kill(os.getpid(), signal.SIGHUP)

sys.addaudithook(on_event)
from bacbridge.cli.main import main
main()
"""


async def test_sighup_during_the_start_is_a_reload_afterwards(site, monkeypatch):
    monkeypatch.setattr("tests.support.command.COMMAND", [sys.executable, "-c", SIGHUP_DURING_IMPORTS])
    async with running(site.path) as bridge:
        await bridge.logs("reloaded")


async def test_a_state_file_that_appears_is_loaded(site):
    state_file = site.path.with_suffix(".state.json")
    async with running(site.path):
        await site.write("AV0", 21, 8)
    saved = state_file.rename(state_file.with_name("saved"))
    async with running(site.path) as bridge:
        await site.write("AV0", 30, 16)
        saved.rename(state_file)
        await bridge.logs(" is device ")
        await until(lambda: site.slave.words[D0] == 21)
        assert (await site.read("AV0", "priority-array"))[7::8] == [21, 30]


async def test_a_second_bridge_on_the_same_site_stops_with_status_1(site):
    async with running(site.path):
        done = await bacbridge("run", site.path)
        assert done.status == 1
        assert "Stop what uses that port" in done.err
        await site.write("AV0", 21, 8)


async def test_a_log_that_nobody_reads_stops_neither_writes_nor_sigterm(site):
    unread, log = os.pipe2(os.O_NONBLOCK)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(log, bytes(4096))
    os.set_blocking(log, True)
    process = await asyncio.create_subprocess_exec(*COMMAND, "run", site.path, stderr=log)
    try:
        await until(lambda: site.slave.requests)
        await site.write("AV0", 21, 8)
        assert site.slave.words[D0] == 21
        process.terminate()
        assert await process.wait() == 0
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        os.close(unread)
        os.close(log)
