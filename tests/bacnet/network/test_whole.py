"""The real bridge as a router, with our own commands and with other people's clients."""

import asyncio
import contextlib
import socket

import pytest
import rusty_bacnet as rb
from bacpypes3.app import Application
from bacpypes3.local.device import DeviceObject
from bacpypes3.local.networkport import NetworkPortObject

from bacbridge.bacnet.network.npdu import route
from bacbridge.bridge import Bridge
from bacbridge.errors import BadInput
from bacbridge.points.quality import Quality
from bacbridge.sim.outlets import free_port
from bacbridge.sim.trunk import VirtualTrunk
from bacbridge.site.load import load_site
from tests.support.bacnet.client import loopback_client
from tests.support.bacnet.device import D0
from tests.support.bacnet.live import live, on_loopback, on_trunk
from tests.support.invoke import invoke
from tests.support.plc.wire import Slave, on_pty
from tests.support.sites import plc_table, point_table
from tests.support.waiting import until

POINTS = (
    point_table("AO0", "D0", type="int16", name="Damper", relinquish_default=0),
    point_table("MSV0", "D1", type="uint16", name="Fan mode", states={0: "Off", 4: "On", 7: "Auto"}),
    point_table("MSO0", "D2", type="uint16", states={0: "Low", 1: "High"}, relinquish_default=1),
    point_table("LAV0", "D4", type="float64", access="read-write"),
    point_table("BO0", "M0", active_text="Running", inactive_text="Stopped", relinquish_default=False),
    point_table("AI0", "D0", type="int16"),
    point_table("BI0", "M0"),
    point_table("MSI0", "D1", type="uint16", states={0: "Off", 4: "On", 7: "Auto"}),
    point_table("ACC0", "D8", type="uint32"),
    point_table("CSV0", "D10", length=1),
)


@contextlib.asynccontextmanager
async def gateway(folder, links, device=""):
    """Device 1234, with the virtual device 2005 behind it. Gives the bridge, its PLC and its address."""
    plc, port = Slave(), free_port(socket.SOCK_DGRAM)
    plc.words |= {D0 + n: 0 for n in range(10)} | {D0 + 8: 77, D0 + 10: 0x4141}
    with on_pty(plc) as line:
        meter = plc_table(port=line, baud=115200, format="8N1", timeout=1.5, poll=0.1, device_instance=2005)
        head = "[device]\ninstance = 1234\nvirtual_network = 77\n" + device
        (folder / "gateway.toml").write_text(head + on_loopback(port) + links + meter + "".join(POINTS))
        async with Bridge(load_site(folder / "gateway.toml")) as bridge:
            await until(lambda: all(point.quality is Quality.GOOD for point in bridge.table))
            yield bridge, plc, f"127.0.0.1:{port}"


async def test_read_and_write_take_every_type_by_instance_name_and_state(tmp_path, capsys):
    async with gateway(tmp_path, "") as (_, plc, address):

        async def printed(command, *arguments):
            await asyncio.to_thread(invoke, command, "device:2005", *arguments, "--via", address)
            return capsys.readouterr().out.strip()

        for subject, value, shown in [
            ("Damper", "40", "40.0"),
            ("fan MODE", "on", "2"),
            ("MSO0", "High", "2"),
            ("LAV0", "1234567.890123", "1234567.890123"),
            ("BO0", "running", "active"),
        ]:
            await printed("write", subject, value)
            assert await printed("read", subject) == shown
        assert plc.words[D0 + 1] == 4
        shown = [await printed("read", subject) for subject in ("AI0", "BI0", "MSI0", "ACC0", "CSV0")]
        assert shown == ["40.0", "active", "2", "77", "AA"]
        with pytest.raises(BadInput, match=r"no state \"Cool\"\. Give one of 1 \(Off\), 2 \(On\), 3 \(Auto\)"):
            await printed("write", "MSV0", "Cool")
        with pytest.raises(BadInput, match="Did you mean"):
            await printed("read", "Dampre")


async def test_other_stacks_find_and_read_a_virtual_device_and_a_station_on_the_trunk(tmp_path):
    with VirtualTrunk(2, 115200) as trunk:
        links = f"network = 1\nbbmd_peers = []\n{on_trunk(trunk.ports[0], mac=0)}network = 10\n"
        async with live(tmp_path, on_trunk(trunk.ports[1])) as far, gateway(tmp_path, links) as (bridge, _, address):
            await far.bridge.reload(far.site(on_trunk(trunk.ports[1]), instance=99))
            await until(lambda: bridge.link.status().ring == (0, 1))
            await with_bacpypes3(address)
            await with_rusty_bacnet(address)
            assert bridge.network_status["forwarded"] >= 4


async def with_bacpypes3(address):
    port = NetworkPortObject(
        f"127.0.0.1/32:{free_port(socket.SOCK_DGRAM)}",
        objectIdentifier=("network-port", 1),
        objectName="port",
        bacnetIPMode="foreign",
        fdBBMDAddress=address,
        fdSubscriptionLifetime=30,
    )
    client = Application.from_object_list([DeviceObject(objectIdentifier=("device", 9), objectName="client"), port])
    try:
        for instance, subject, value in (99, "analog-value,1", 21.5), (2005, "accumulator,0", 77):
            async with asyncio.timeout(30):
                while not (found := await client.who_is(instance, instance, timeout=0.3)):
                    pass
            assert await client.read_property(found[0].pduSource, subject, "present-value") == value
    finally:
        client.close()
        await asyncio.sleep(0)


async def with_rusty_bacnet(address):
    loopback = {"interface": "127.0.0.1", "port": free_port(socket.SOCK_DGRAM), "broadcast_address": "127.255.255.255"}
    async with rb.BACnetClient(**loopback, foreign_device=rb.ForeignDevice(address, 30)) as client, asyncio.timeout(30):
        for instance, name in (99, "Plant room"), (1234, "bacbridge 1234"), (2005, "ahu"):
            while not await client.get_device(instance):
                with contextlib.suppress(rb.BacnetError):  # until it has registered
                    await client.who_is()
                await asyncio.sleep(0.2)
            device = rb.ObjectIdentifier(rb.ObjectType.DEVICE, instance)
            answer = await client.read_property_from_device(instance, device, rb.PropertyIdentifier.OBJECT_NAME)
            assert answer.value == name
        assert len(await client.read_bdt(address)) == 1


@pytest.mark.parametrize("octets", [1, 3])
async def test_each_device_answers_at_the_mac_that_its_network_port_3_shows(tmp_path, octets):
    keys = f"protocol_revision = 24\nvirtual_mac_octets = {octets}\n"
    async with gateway(tmp_path, "", keys) as (_, _, address), loopback_client() as client:
        router = client.peer(address)
        for instance in 1234, 2005:
            request = bytes.fromhex("0c0e000003 1a01a7")
            ack = await client.ask(await client.find(instance, router), 12, request)
            shown = router._replace(route=route(77, ack[len(request) + 2 : -1]))
            assert len(shown.mac) == octets
            assert (await client.read(shown, "device", "object-identifier"))[-1] & 0x3FFFFF == instance
