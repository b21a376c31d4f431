import asyncio
import socket
from dataclasses import replace

import pytest

from bacbridge.bacnet.client.declined import Declined
from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.bacnet.server import Server
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.errors import PortError
from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.sim.trunk import VirtualTrunk
from tests.support.bacnet.client import loopback_client
from tests.support.bacnet.device import ALL_768, D0, POINTS, site_with
from tests.support.bacnet.live import live, on_loopback, on_trunk
from tests.support.sites import point_table
from tests.support.waiting import until


def master(trunk):
    return StandaloneClient(LinkSettings(trunk.ports[1], 0, 115200, max_master=1), retries=5)


async def test_a_reload_stays_in_the_ring_and_keeps_subscriptions_and_settings(tmp_path):
    with VirtualTrunk(2, 115200) as trunk:
        async with live(tmp_path, on_trunk(trunk.ports[0])) as running, master(trunk) as client:
            bridge, peer, seen = running.bridge, client.peer(1), []
            link = bridge.link
            await client.subscribe(peer, "AV1", lambda values: seen.append(values["present-value"]), confirmed=True)
            await client.write(peer, "device", 5, name="max-info-frames")
            assert link.settings.max_info_frames == 5
            links = on_trunk(trunk.ports[0], max_master=2) + on_loopback()
            await bridge.reload(running.site(links, [*POINTS, point_table("AV9", "D90", type="uint16")]))
            assert (bridge.link, link.settings.max_master, link.settings.max_info_frames) == (link, 2, 5)
            running.plc.words[D0 + 1] = 0x4228
            await until(lambda: 42 in seen)
            await running.polled()
            assert await client.read(peer, "AV9") == D0 + 90
            await bridge.reload(running.site(on_loopback()))
            assert (bridge.link, bridge.subscription_count, link.status().state) == (None, 0, "closed")


async def test_a_slave_answers_a_slow_write_at_the_retry_and_offers_more_on_ip(tmp_path):
    with VirtualTrunk(2, 115200) as trunk:
        async with (
            live(tmp_path, on_trunk(trunk.ports[0], mac=247) + on_loopback(), ALL_768) as running,
            StandaloneClient(LinkSettings(trunk.ports[1], 0, 115200, max_master=1), timeout=0.7, retries=20) as client,
            loopback_client() as laptop,
        ):
            running.plc.delay = lambda request: 0.4 if request[1] == 16 else 0.01
            await client.write(client.peer(247), "AV1", 42)
            assert len(running.plc.writes()) == 1
            with pytest.raises(Declined, match="segmentation-not-supported"):
                await client.read(client.peer(247), "device", "object-list")
            assert len(await laptop.read(laptop.peer(running.address), "device", "object-list")) == 769


async def test_closing_answers_the_write_under_way_and_takes_no_other(tmp_path):
    with VirtualTrunk(2, 115200) as trunk:
        async with master(trunk) as client, loopback_client() as laptop:
            async with live(tmp_path, on_trunk(trunk.ports[0]) + on_loopback()) as running:
                running.plc.delay = lambda request: 0.8 if request[1] == 16 else 0.01
                first = asyncio.create_task(client.write(client.peer(1), "AV1", 42))
                await until(running.plc.writes)
                second = asyncio.create_task(laptop.write(laptop.peer(running.address), "AV1", 7))
            await first
            with pytest.raises(Declined, match="device-busy"):
                await second
            assert (running.plc.words[D0 + 1], len(running.plc.writes())) == (0x4228, 1)


async def test_after_a_taken_address_the_old_site_runs_on(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, True)
        other.bind(("127.0.0.1", 0))
        taken = on_loopback(other.getsockname()[1])
        async with live(tmp_path, on_loopback()) as running, loopback_client() as client:
            peer = client.peer(running.address)
            await client.subscribe(peer, "AV1", print)
            with pytest.raises(PortError, match=f"cannot listen on 127.0.0.1/8:{other.getsockname()[1]}"):
                await running.bridge.reload(running.site(taken))
            assert (await client.read(peer, "AV1"), running.bridge.subscription_count) == (21.5, 1)
        with pytest.raises(PortError):
            async with live(tmp_path, taken):
                pass


async def test_it_announces_itself_when_it_starts_and_when_its_instance_changes(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        listener.bind(("127.255.255.255", 0))
        listener.settimeout(30)
        links = on_loopback(listener.getsockname()[1])
        async with live(tmp_path, links) as running:
            await running.bridge.reload(running.site(links))
            await running.bridge.reload(running.site(links, instance=1235))
        for instance in 1234, 1235:
            i_am = listener.recv(99).hex().replace("2201e0", "2205c4")
            assert i_am == f"810b00190120ffff00ff1000c40200{instance:04x}2205c4910122022b"


async def test_a_site_may_have_no_link_and_no_points(tmp_path):
    site, table = replace(site_with(), mstp=None, points=()), PointTable(StateFile(tmp_path / "state"))
    server = Server(site, table, print)
    await server.start()
    await server.release(site)
    server.load(site)
    await server.close()
    assert (server.links, server.subscription_count, table.listeners) == ({}, 0, [])
