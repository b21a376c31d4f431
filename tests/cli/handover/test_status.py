"""`bacbridge status`, with the real bridge in a process of its own."""

import asyncio
import signal
import socket
import subprocess
import sys

import pytest

from bacbridge.cli.main import build_app
from bacbridge.errors import DeviceError
from tests.support.bacnet.client import loopback_client
from tests.support.bacnet.live import on_loopback
from tests.support.command import bacbridge, running
from tests.support.plc.wire import Slave, on_pty
from tests.support.sites import plc_table
from tests.support.waiting import until

LIST = "object,address,name,type\nAV0,D0,Fan,int16\n"
WARM_START = 20, b"\x09\x01"


@pytest.fixture
def status(tmp_path, capsys):
    """Gives the command's exit status and its output."""

    async def status():
        words = ["status", str(tmp_path / "site.toml")]
        code = await asyncio.to_thread(build_app(words), words, standalone_mode=False)
        return code or 0, capsys.readouterr().out

    return status


async def test_a_refused_reload_stays_in_sight_until_one_succeeds(tmp_path, status):
    site = tmp_path / "site.toml"
    points = tmp_path / "ahu.csv"
    slave = Slave()
    link = on_loopback()
    address = link.split('"')[1].replace("/8", "")
    with on_pty(slave) as port, socket.create_server(("127.0.0.1", 0)) as taken:
        sound = link + plc_table(port=port, points="ahu.csv", timeout=5, poll=0.1)
        site.write_text(sound)
        points.write_text(LIST)
        async with running(site) as bridge, loopback_client("127.0.0.1:0", timeout=10) as client:

            async def restart():
                await client.ask(client.peer(address), *WARM_START)
                await bridge.logs(" is device ")
                asked = len(slave.requests)
                await until(lambda: len(slave.requests) > asked + 2)

            await until(lambda: len(slave.requests) > 2)
            done = await bacbridge("status", site)
            assert (done.status, done.err) == (0, "")
            assert done.out.endswith("PLCs     1 answering\nPoints   1 good\nHealth   ok\n")

            points.write_text(LIST.replace("int16", "int\x1b[2J"))
            bridge.process.send_signal(signal.SIGHUP)
            await bridge.logs("was refused")
            code, out = await status()
            assert (code, "\x1b" in out, "1 good" in out) == (1, False, True)
            assert f"FAULT    A reload was refused, because of 1 mistake in {points}.\n  Cause  " in out
            await restart()
            assert "ahu.csv: row 2: " in (await status())[1]

            points.write_text(LIST)
            site.write_text(f'{sound}[status]\nlisten = "127.0.0.1:{taken.getsockname()[1]}"\n')
            await restart()
            code, out = await status()
            assert (code, "already in use" in out, "ahu.csv" in out) == (1, True, False)

            site.write_text(sound)
            await restart()
            assert (await status())[0] == 0

            site.write_text("[[")
            bridge.process.send_signal(signal.SIGHUP)
            await bridge.logs("was refused")
            assert (await status())[0] == 1
            site.write_text(sound)
            bridge.process.send_signal(signal.SIGHUP)
            await bridge.logs("reloaded")
            assert (await status())[0] == 0
    with pytest.raises(DeviceError, match="the bridge is not running"):
        await status()


def test_it_starts_without_the_large_libraries():
    code = "import sys; from bacbridge.cli.main import build_app; build_app(['status']); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "bacbridge.cli.handover.status" in modules
    assert not {"pydantic", "bacpypes3", "aiohttp"}.intersection(modules)
