"""`peek`, `poke` and `scan` beside a running bridge, on a pseudo-terminal that keeps the pace of 9600 baud."""

import asyncio
import contextlib
import json
import logging
import os
import signal
from types import SimpleNamespace

import pytest

from bacbridge.bridge import Bridge
from bacbridge.control_socket.lines.encoding import plc_from_json, plc_to_json
from bacbridge.control_socket.server import ControlServer
from bacbridge.errors import BadInput, DeviceError
from bacbridge.memory.profile import shipped, shipped_profile
from bacbridge.sim.outlets import free_port
from bacbridge.site.load import load_site
from tests.support.command import COMMAND
from tests.support.invoke import invoke
from tests.support.plc.wire import FullLine, Slave, on_pty, reply_size
from tests.support.sites import plc_of, plc_table, point_table, site_of, table
from tests.support.waiting import until


@pytest.fixture
async def site(tmp_path, capsys):
    """Stations 1 and 2 are in the site, and 5 is on the line too. The file names the port by a link."""
    slave = Slave()
    slave.stations = {1, 2, 5}
    slave.delay = lambda request: 0.002 + FullLine.OCTET * (len(request) + reply_size(request))
    path = tmp_path / "site.toml"
    with on_pty(slave) as port:
        (alias := tmp_path / "by-id").symlink_to(port)

        def plc(profile="modbus", **keys):
            return plc_table(profile, **{"port": str(alias), "baud": 9600, "format": "8N1", "timeout": 0.2} | keys)

        async def run(*arguments):
            """What it printed, and what it raised."""
            try:
                await asyncio.to_thread(invoke, *arguments)
            except (BadInput, DeviceError) as error:
                return *capsys.readouterr(), (isinstance(error, BadInput), str(error))
            return *capsys.readouterr(), None

        @contextlib.asynccontextmanager
        async def running():
            server = ControlServer(path)
            try:
                async with Bridge(load_site(path)) as bridge, server.serving(bridge):
                    await until(lambda: bridge.stations["ahu"].health.state == "answering")
                    yield bridge
            finally:
                await server.close()

        path.write_text(
            f'[bacnet_ip]\naddress = "127.0.0.1:{free_port()}"\n'
            + plc()
            + plc("as600m", name="pump", station=2)
            + plc(name="all", station=0)
            + point_table("AI0", "hr:215", plc="ahu", type="int16", scale=0.1)
        )
        yield SimpleNamespace(path=path, port=port, slave=slave, plc=plc, run=run, running=running)


COMMANDS = [
    ("peek", "AI0", "--trace"),
    ("peek", "ahu", "hr:0-9"),
    ("peek", "ahu", "hr:5.0", "--count", 3),
    ("peek", "ahu", "hr:0", "--decode"),
    ("peek", "ahu", "hr:44-55", "--find", 52),
    ("peek", "ahu", "hr:50"),
    ("peek", "ahu", "hr:50", "--decode", "--count", 1),
    ("peek", "pump", "frequency"),
    ("peek", "all", "hr:0"),
    ("poke", "ahu", "hr:20", 1, 2, "--trace"),
    ("poke", "ahu", "hr:30.0", 1, 0),
    ("poke", "ahu", "hr:50", 1),
    ("poke", "pump", "P2.50", 7, "--store"),
    ("poke", "all", "hr:9", 3, "--trace"),
]


async def test_each_command_does_the_same_with_and_without_the_bridge(site, caplog):
    site.slave.holes = {50}

    async def outcomes():
        site.slave.words.clear()
        site.slave.requests.clear()
        return [await site.run(name, site.path, *rest) for name, *rest in COMMANDS], site.slave.writes()

    alone = await outcomes()
    with caplog.at_level(logging.INFO):
        async with site.running():
            assert await outcomes() == alone
    assert alone[0][0][0].startswith("AI0 = 21.5")
    assert any(line.startswith("write by poke (") and line.endswith("ahu hr:20 = 1 2") for line in caplog.messages)


async def test_a_file_that_differs_from_the_running_site(site, tmp_path):
    other = tmp_path / "other.toml"

    async def run(keys, name, *rest):
        other.write_text(site.plc(port=site.port, **keys))
        return await site.run(name, other, keys.get("name", "ahu"), *rest)

    async with site.running():
        out, err, _ = await run({"name": "meter", "station": 5}, "peek", "hr:7")
        assert out == "hr:7 7\n" and "not in the running site" in err
        out, err, _ = await run({"station": 5}, "peek", "hr:7")
        assert out == "hr:7 7\n" and "station 5 in this file" in err and "station 1 (modbus-rtu)" in err
        for keys, cause in [
            ({"station": 5}, "Nothing was written"),
            ({"profile": "delta-dvp"}, "other addresses"),
            ({"baud": 19200}, "at 9600 8N1 and not 19200 8N1"),
        ]:
            is_bad_input, message = (await run(keys, "poke", "hr:7", 1))[2]
            assert is_bad_input and cause in message
        assert site.slave.writes() == []
        assert (await run({"name": "meter", "station": 5}, "poke", "hr:7", 1))[2] is None
        assert [request[0] for request in site.slave.writes()] == [5]


async def test_a_port_that_is_no_plc_line_is_refused_by_name(site, tmp_path):
    slave = Slave()
    with on_pty(slave) as port:
        with site.path.open("a") as file:
            file.write(table("modbus_server", port=port, protocol="modbus-rtu", plc="ahu", station=1))
        (other := tmp_path / "other.toml").write_text(site.plc(port=port))
        async with site.running():
            for command in [("scan", port), ("peek", other, "ahu", "hr:0"), ("poke", other, "ahu", "hr:0", 1)]:
                assert "uses this port for a Modbus server" in (await site.run(*command))[2][1]
    assert slave.requests == []


async def test_scan_keeps_to_the_line_and_lists_old_and_new_stations(site):
    async with site.running():
        for option, value in [("--baud", 19200), ("--format", "8E1"), ("--protocol", "fx-link")]:
            is_bad_input, message = (await site.run("scan", site.port, option, value))[2]
            assert is_bad_input and message.startswith(f"{option}: the bridge of {site.path} runs")
        out, err, failure = await site.run("scan", site.port, "--stations", "1-6", "--baud", "9600,19200")
    assert failure is None and "through the running bridge" in err and "Found 3 stations" in err
    assert [plc.station for plc in site_of(out).plcs] == [1, 2, 5]
    assert 'already has it, as "ahu"' in out and 'already has it, as "pump"' in out


async def test_ctrl_c_stops_the_bridges_part_of_a_scan(site):
    async with site.running() as bridge:
        pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.DEVNULL}
        process = await asyncio.create_subprocess_exec(*COMMAND, "scan", site.port, **pipes)
        await until(lambda: any(request[0] == 7 for request in site.slave.requests))
        os.kill(process.pid, signal.SIGINT)
        out, _ = await process.communicate()
        site.slave.requests.clear()
        await until(lambda: site.slave.requests)
        assert {request[0] for request in site.slave.requests} <= {1, 2}
        assert bridge.stations["ahu"].health.timeouts == 0
    assert process.returncode == 130 and b"station = 5" in out


@pytest.mark.parametrize("profile", shipped())
def test_every_kind_of_plc_reaches_the_bridge_unchanged(profile):
    for protocol in shipped_profile(profile).protocols:
        plc = plc_of(profile, protocol, port="tcp://127.0.0.1:4001", format="8E1")
        sent = plc_from_json(json.loads(json.dumps(plc_to_json(plc))))
        for field in ("line", "options", "rules", "timeout", "station"):
            assert getattr(sent, field) == getattr(plc, field)
        assert sent.memory.regions == plc.memory.regions
