import asyncio
import os
import re
import select
import shlex
import signal
import socket
from pathlib import Path

import pytest

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.cli.simulate import simulate
from bacbridge.errors import BadInput, DeviceError
from tests.support.bacnet.client import loopback_client
from tests.support.command import bacbridge
from tests.support.sim.started import started
from tests.support.sites import plc_table, point_table

PROFILE = """title = "Heat meter"
protocols = ["modbus-rtu"]
area = [{ prefix = "W", numbers = "1-20", modbus = { space = "hr", base = 0x300 } }]
"""


async def eventually(attempt, wanted):
    async with asyncio.timeout(40):
        while True:
            try:
                if wanted(result := await attempt()):
                    return result
            except DeviceError:
                pass
            await asyncio.sleep(0.1)


@pytest.fixture
def real():
    """What a site's own ports would be: a serial port, a PLC's socket, and its BACnet/IP and status addresses."""
    ends = os.openpty()
    with socket.create_server(("127.0.0.1", 0)) as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        yield os.ttyname(ends[1]), tcp.getsockname()[1], udp.getsockname()[1]
        assert select.select([ends[0], tcp, udp], [], [], 0)[0] == []
    for end in ends:
        os.close(end)


async def test_a_whole_site_runs_and_its_real_ports_are_left_alone(tmp_path, real):
    serial, tcp, udp = real
    (tmp_path / "meter.toml").write_text(PROFILE)
    (tmp_path / "site.state.json").write_text("the real one")
    (site := tmp_path / "site.toml").write_text(
        f'[mstp]\nport = "/dev/no-such-trunk"\nmac = 9\nmax_master = 10\nbaud = "auto"\nrs485 = true\n'
        f'[bacnet_ip]\naddress = "127.0.0.1/8:{udp}"\n'
        + plc_table("dv1", "modbus-rtu", name="fan", port=serial, format="8N1", poll=0.2, rs485=True)
        + plc_table("meter.toml", name="meter", port=serial, station=2)
        + plc_table("hcfa-r", "dip", name="boiler", port=f"tcp://127.0.0.1:{tcp}")
        + point_table("AV0", "W3", plc="meter", access="read-only", min=100, max=200)
        + point_table("AV1", "D10", plc="boiler", access="commandable")
        + point_table("AV2", "frequency_command", plc="fan")
        + point_table("AV3", "output_frequency", plc="fan")
        + point_table("BV0", "run", plc="fan")
    )
    async with (
        started(tmp_path, "simulate", site, until="--baud") as simulation,
        loopback_client("127.0.0.1/8:0") as client,
    ):
        peer = client.peer(re.search(r"BACnet/IP +(127\.0\.0\.1:\d+)", simulation.out)[1])
        for subject, value in {"AV1": 21.5, "AV2": 3.0, "BV0": 1}.items():
            await eventually(lambda s=subject, v=value: client.write(peer, s, v), lambda _: True)
        await eventually(lambda: client.read(peer, "AV3"), lambda hertz: hertz == 3)
        await eventually(lambda: client.read(peer, "AV0"), lambda value: value > 0)

        printed = [shlex.split(line) for line in simulation.out.splitlines() if "bacbridge read " in line]
        assert len(printed) == 2
        for done in await asyncio.gather(*(bacbridge(*words[words.index("read") :]) for words in printed)):
            assert done.status == 0, done.err
            assert 100 < float(done.out) < 200

        await client.ask(peer, apdu.REINITIALIZE, tags.context(0, 1))
        await eventually(lambda: asyncio.sleep(0), lambda _: simulation.err.count("status page is at") == 2)
        await eventually(lambda: client.read(peer, "AV1"), lambda value: value == 21.5)
        trunk = Path(re.search(r"MS/TP trunk +(\S+)", simulation.out)[1])
        simulation.process.send_signal(signal.SIGTERM)
        assert await simulation.process.wait() == 0
    assert "Traceback" not in simulation.err
    assert not trunk.parent.exists()
    assert (tmp_path / "site.state.json").read_text() == "the real one"


def test_it_stops_when_its_time_is_up(tmp_path, capsys):
    (site := tmp_path / "site.toml").write_text('[mstp]\nport = "/dev/no-such-trunk"\n')
    simulate(site, 0.01)
    assert "read 247 device object-name --port" in capsys.readouterr().out


@pytest.mark.parametrize("seconds", [0.0, -1.0, float("nan"), float("inf")])
def test_bad_seconds(seconds):
    with pytest.raises(BadInput, match="--seconds"):
        simulate(Path("site.toml"), seconds)
