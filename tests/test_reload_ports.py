"""A start or a reload that cannot have its ports changes nothing. Real sockets and pseudo-terminals."""

import asyncio
import contextlib
import os
import socket

import pytest

from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.bridge import Bridge
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.errors import PortError
from bacbridge.ports import open_serial
from bacbridge.sim.outlets import free_port
from bacbridge.sim.trunk import VirtualTrunk
from bacbridge.site.load import load_site
from bacbridge.store.disk import FileDisk
from tests.support.bacnet.client import loopback_client
from tests.support.bacnet.live import on_loopback, on_trunk
from tests.support.plc.wire import Slave, on_pty
from tests.support.sites import plc_table, point_table, table
from tests.support.waiting import until

D0 = 0x1000
KEPT = point_table("AV0", "D0", type="int16")
DROPPED = point_table("AO1", "D1", type="int16")


def page(port, host="127.0.0.1"):
    return f'[status]\nlisten = "{host}:{port}"\n'


def server(port):
    return table("modbus_server", port=port, plc="ahu")


class Site:
    """Its ports are at first free, but for those named `taken_`."""

    def __init__(self, folder, stack):
        self.path = folder / "site.toml"
        self.slave = Slave()
        self.plc_port = stack.enter_context(on_pty(self.slave))
        self.udp = free_port(socket.SOCK_DGRAM)
        self.ip = on_loopback(self.udp)
        self.taken_tcp = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
        taken_udp = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        taken_udp.bind(("127.0.0.1", 0))
        self.taken_udp = taken_udp.getsockname()[1]
        self.spare_port = stack.enter_context(on_pty(Slave()))
        self.taken_port = stack.enter_context(on_pty(Slave()))
        stack.callback(open_serial(self.taken_port, 9600).close)
        self.taken_state = FileDisk(folder / "taken.json")
        self.taken_state.lock()
        stack.callback(self.taken_state.unlock)

    def plc(self, **keys):
        return plc_table(**{"port": self.plc_port, "baud": 115200, "format": "8N1", "poll": 0.05, "timeout": 2, **keys})

    def load(self, *tables):
        self.path.write_text("".join(tables))
        return load_site(self.path)

    async def polled_again(self):
        heard = len(self.slave.requests)
        await until(lambda: len(self.slave.requests) > heard + 1)


@pytest.fixture
async def site(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Site(tmp_path, stack)


REFUSED = {
    "BACnet/IP": lambda site: [on_loopback(site.taken_udp), site.plc()],
    "trunk": lambda site: [site.ip, on_trunk(site.taken_port), site.plc()],
    "page": lambda site: [site.ip, page(site.taken_tcp), site.plc()],
    "TCP server": lambda site: [site.ip, site.plc(), server(f"tcp://127.0.0.1:{site.taken_tcp}")],
    "serial server": lambda site: [site.ip, site.plc(), server(site.taken_port)],
    "PLC": lambda site: [site.ip, site.plc(port=site.taken_port)],
    "PLC's settings": lambda site: [site.ip, site.plc(rs485=True)],
    "trunk on the PLC's port": lambda site: [
        *(site.ip, on_trunk(site.plc_port), "rs485 = true\n", site.plc(port=site.spare_port))
    ],
    "state file": lambda site: ['[device]\nstate_file = "taken.json"\n', site.ip, site.plc()],
    "after a free state file": lambda site: ['[device]\nstate_file = "free.json"\n', site.ip, site.plc(rs485=True)],
}


@pytest.mark.parametrize("case", REFUSED)
async def test_a_refused_reload_changes_nothing(site, case):
    old = site.load(site.ip, site.plc(), KEPT, DROPPED)
    async with Bridge(old) as bridge, loopback_client() as client:
        peer = client.peer(f"127.0.0.1:{site.udp}")
        await client.subscribe(peer, "AO1", print)
        await client.write(peer, "AO1", 7, 8)
        await client.write(peer, "AO1", "Mine", name="description")
        await client.write(peer, "AO1", True, name="out-of-service")
        revision = await client.read(peer, "device", "database-revision")
        points = list(bridge.table)
        with pytest.raises(PortError):
            await bridge.reload(site.load(*REFUSED[case](site), KEPT))
        await site.polled_again()
        assert (bridge.site, list(bridge.table), bridge.subscription_count) == (old, points, 1)
        assert await client.read(peer, "device", "database-revision") == revision
        assert (await client.read(peer, "AO1", "description"), points[0].out_of_service) == ("Mine", True)
        assert (bridge.table.state.commands(old.points[1])[7], len(site.slave.writes())) == (7, 1)
        assert not bridge.restart_wanted.is_set()
        assert not list(site.path.parent.glob("free*"))
        open_serial(site.spare_port, 9600).close()


async def test_a_trunk_that_cannot_take_its_new_settings_comes_back_with_the_old(site):
    with VirtualTrunk(2, 115200) as trunk:
        link = on_trunk(trunk.ports[0])
        async with (
            Bridge(site.load(link, site.plc(), KEPT, DROPPED)) as bridge,
            StandaloneClient(LinkSettings(trunk.ports[1], 0, 115200, max_master=1), retries=10) as client,
        ):
            await client.subscribe(client.peer(1), "AO1", print)
            with pytest.raises(PortError, match="RS-485"):
                await bridge.reload(site.load(link, "rs485 = true\n", site.plc(), KEPT))
            await client.write(client.peer(1), "AO1", 7, 8)
            assert (bridge.subscription_count, bridge.restart_wanted.is_set()) == (1, False)


async def test_serial_ports_can_change_hands(site):
    with VirtualTrunk(2, 115200) as trunk:
        crossed = on_trunk(site.plc_port), site.plc(port=site.spare_port), server(trunk.ports[0]), KEPT
        right = on_trunk(trunk.ports[0]), site.plc(), server(site.spare_port), KEPT
        site.slave.words[D0] = 42
        async with (
            Bridge(site.load(*crossed)) as bridge,
            StandaloneClient(LinkSettings(trunk.ports[1], 0, 115200, max_master=1), retries=10) as client,
        ):
            await until(lambda: bridge.table.get("AV", 0).updated)
            await bridge.reload(site.load(*right))
            await until(lambda: bridge.table.get("AV", 0).value == 42)
            assert await client.read(client.peer(1), "AV0") == 42
            assert [job["state"] for job in bridge.job_states] == ["working"]


async def test_addresses_can_change_hands_or_stay_while_another_key_changes(site):
    one, other = free_port(), free_port()
    async with Bridge(site.load(site.ip, page(one), site.plc(), server(f"tcp://127.0.0.1:{other}"), KEPT)) as bridge:
        ip = site.ip.replace("/8", "/32") + "bbmd_peers = []\n"
        await bridge.reload(site.load(ip, page(other, "localhost"), site.plc(), server(f"tcp://127.0.0.1:{one}"), KEPT))
        reader, writer = await asyncio.open_connection("127.0.0.1", other)
        writer.write(b"GET /api/status HTTP/1.0\r\n\r\n")
        assert b" 200 " in await reader.readline()
        writer.close()
        assert [job["state"] for job in bridge.job_states] == ["working"]
        assert bridge.network_status["bbmd_peers"] == 0


async def test_a_port_that_was_taken_from_the_start_refuses_no_reload(site):
    tables = site.ip, page(site.taken_tcp), site.plc(), server(site.taken_port)
    async with Bridge(site.load(*tables, KEPT)) as bridge:
        await bridge.reload(site.load(*tables, KEPT, DROPPED))
        assert len(bridge.table) == 2


@pytest.mark.parametrize("case", ["BACnet/IP", "trunk", "state file"])
async def test_a_refused_start_sends_nothing_and_leaves_nothing(site, case):
    refused = site.load(*REFUSED[case](site), KEPT)
    before = os.listdir(site.path.parent)
    with pytest.raises(PortError):
        async with Bridge(refused):
            pass
    await asyncio.sleep(0.1)
    assert (site.slave.requests, os.listdir(site.path.parent)) == ([], before)


@pytest.mark.parametrize("change", ["line", "PLC", "point", "no point"])
async def test_writes_that_have_arrived_finish_first_and_later_ones_wait(site, change):
    changed = {
        "line": [site.plc(baud=57600), DROPPED],
        "PLC": [site.plc(retries=5), DROPPED],
        "point": [site.plc(), DROPPED + "max = 100\n"],
        "no point": [site.plc(), KEPT],
    }[change]
    site.slave.delay = lambda request: 0.1 if request[1] == 6 else 0.01
    slow = {"write_timeout": 20}
    async with (
        Bridge(site.load(site.ip, site.plc(**slow), DROPPED)) as bridge,
        loopback_client(timeout=30) as client,
    ):
        peer = client.peer(f"127.0.0.1:{site.udp}")
        new = site.load(site.ip, changed[0] + "write_timeout = 20\n", changed[1])
        writes = [asyncio.create_task(client.write(peer, "AO1", value, 8)) for value in (1, 2, 3)]
        await until(site.slave.writes)
        reload = asyncio.create_task(bridge.reload(new))
        await asyncio.sleep(0.05)
        writes += [asyncio.create_task(client.write(peer, "AO1", value, 8)) for value in (4, 5)]
        await reload
        assert [request[5] for request in site.slave.writes()][:3] == [1, 2, 3]
        outcomes = await asyncio.gather(*writes, return_exceptions=True)
        made = 3 if change == "no point" else 5
        assert [outcome is None for outcome in outcomes] == [True] * made + [False] * (5 - made)
        assert [request[5] for request in site.slave.writes()] == [1, 2, 3, 4, 5][:made]
