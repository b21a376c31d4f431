"""The problems of BACnet/IP and of the bridge's own servers, on loopback."""

import contextlib
import socket
from unittest import mock

import pytest

from bacbridge.bridge import Bridge
from bacbridge.control_socket.server import ControlServer
from bacbridge.datalink.ip import foreign, link, sockets
from bacbridge.site.load import load_site
from tests.support.bacnet.client import loopback_client
from tests.support.bacnet.live import live, on_loopback
from tests.support.sites import table
from tests.support.status.problems import fault_kinds, kinds_of, problems_of
from tests.support.waiting import until


@pytest.fixture
def neighbour():
    with socket.socket(type=socket.SOCK_DGRAM) as neighbour:
        neighbour.bind(("127.0.0.1", 0))
        yield neighbour


def send(neighbour, rig, npdu):
    host, port = rig.address.split(":")
    octets = bytes.fromhex(npdu)
    neighbour.sendto(b"\x81\x0b" + (4 + len(octets)).to_bytes(2) + octets, (host, int(port)))


async def test_a_duplicate_instance(tmp_path, neighbour):
    async with live(tmp_path, on_loopback()) as rig:
        send(neighbour, rig, f"0100 1000 c402{1234:06x} 2201e0 9103 2105")
        await until(lambda: fault_kinds(rig.bridge))
        (problem,) = await problems_of(rig.bridge)
        assert problem.kind == "duplicate-instance" and f":{neighbour.getsockname()[1]} (device 1234)" in problem.cause


@pytest.mark.parametrize(("state", "kind"), [(1, "communication-disabled"), (2, "initiation-disabled")])
async def test_device_communication_control(tmp_path, state, kind):
    async with (
        live(tmp_path, on_loopback(), device="protocol_revision = 14\n") as rig,
        loopback_client("127.0.0.1:0") as client,
    ):
        await client.ask(client.peer(rig.address), 17, bytes([0x19, state]))
        assert await kinds_of(rig.bridge) == [kind]
        await client.ask(client.peer(rig.address), 17, b"\x19\x00")
        assert await kinds_of(rig.bridge) == []


async def test_a_disputed_network_number_is_listed_until_a_reload(tmp_path, neighbour):
    async with live(tmp_path, on_loopback() + "network = 1\n") as rig:
        send(neighbour, rig, "0180 13 0002 01")
        await until(lambda: rig.bridge.network_state.disputes)
        assert await kinds_of(rig.bridge) == ["network-number"]
        await rig.bridge.reload(rig.bridge.site)
        assert await kinds_of(rig.bridge) == []


async def test_a_bbmd_that_does_not_answer(tmp_path, neighbour, monkeypatch):
    monkeypatch.setattr(foreign, "RETRY_EVERY", 0.01)
    async with live(tmp_path, on_loopback() + f'bbmd = "127.0.0.1:{neighbour.getsockname()[1]}"\n') as rig:
        await until(lambda: fault_kinds(rig.bridge))
        (problem,) = await problems_of(rig.bridge)
        assert problem.kind == "bbmd" and problem.cause.endswith(" does not answer.")


async def test_an_interface_that_loses_its_address(tmp_path, monkeypatch):
    def no_address(host):
        raise OSError(99, "Cannot assign requested address")

    monkeypatch.setattr(link, "REBIND_PAUSE", 0.01)
    async with live(tmp_path, on_loopback().replace("127.0.0.1/8", "lo")) as rig:
        with monkeypatch.context() as unplugged:
            unplugged.setattr(sockets, "resolve", no_address)
            await until(lambda: fault_kinds(rig.bridge) == ["ip-address"])
        await until(lambda: not fault_kinds(rig.bridge))
        assert await kinds_of(rig.bridge) == []


async def test_a_status_page_whose_port_is_taken(tmp_path):
    path = tmp_path / "site.toml"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        path.write_text(f'{on_loopback()}[status]\nlisten = "127.0.0.1:{taken.getsockname()[1]}"\n')
        async with Bridge(load_site(path)) as bridge:
            (problem,) = await problems_of(bridge)
            assert problem.kind == "server-port" and "already in use" in problem.cause
            taken.close()
            await bridge.reload(bridge.site)
            assert await kinds_of(bridge) == []


async def test_a_modbus_server_whose_port_is_taken(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server = table("modbus_server", port=f"tcp://127.0.0.1:{taken.getsockname()[1]}", plc="ahu")
        async with live(tmp_path, on_loopback() + server) as rig:
            (problem,) = await problems_of(rig.bridge)
            assert problem.kind == "server-port" and "Modbus server" in problem.text


async def test_an_internal_error_is_listed_after_the_restart(tmp_path):
    async def broken():
        raise ValueError("a bug")

    async with live(tmp_path, on_loopback()) as rig:
        rig.bridge.table.plcs["ahu"].start(broken())
        await rig.bridge.restart_wanted.wait()
    async with Bridge(rig.bridge.site, record=rig.bridge.record) as bridge:
        causes = {problem.kind: problem.cause for problem in await problems_of(bridge)}
        assert causes["internal-error"] == "ValueError: a bug"


@pytest.mark.parametrize(
    ("content", "cause"), [("{", "site.state.json.damaged-1"), ('{"version": 2, "commands": 5}', '"commands"')]
)
async def test_damage_to_the_state_file_is_listed_through_restarts_until_a_reload(tmp_path, content, cause):
    path = tmp_path / "site.toml"
    path.write_text(on_loopback())
    (tmp_path / "site.state.json").write_text(content)
    async with Bridge(load_site(path)) as first:
        (problem,) = await problems_of(first)
        assert problem.kind == "state-lost" and cause in problem.cause
    async with Bridge(first.site, record=first.record) as bridge:
        assert await kinds_of(bridge) == ["state-lost"]
        await bridge.reload(bridge.site)
        assert await kinds_of(bridge) == []


async def test_a_control_socket_that_cannot_be_opened_is_listed_until_it_is(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(on_loopback())
    control = ControlServer(path)
    async with Bridge(load_site(path)) as bridge, contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(control.close)
        with mock.patch("asyncio.start_unix_server", side_effect=OSError(97, "Address family not supported")):
            await stack.enter_async_context(control.serving(bridge))
        (problem,) = await problems_of(bridge)
        assert problem.kind == "control-socket" and "not supported" in problem.cause
        await control.listen()
        assert await kinds_of(bridge) == []
