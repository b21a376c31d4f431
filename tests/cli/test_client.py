import asyncio

import pytest

from bacbridge.bacnet.client.client import Client, Found
from bacbridge.bacnet.network.address import Address
from bacbridge.errors import BadInput, DeviceError, PortError
from bacbridge.points.quality import Quality
from bacbridge.sim.trunk import VirtualTrunk
from tests.support.bacnet.device import D0
from tests.support.bacnet.live import live, on_loopback, on_trunk
from tests.support.command import bacbridge
from tests.support.invoke import invoke
from tests.support.waiting import until


async def test_over_ip(tmp_path, capsys):
    async def printed(*arguments):
        await asyncio.to_thread(invoke, *arguments)
        return capsys.readouterr().out

    async with live(tmp_path, on_loopback()) as running:
        device, interface = running.address, running.bridge.site.bacnet_ip.address
        line = f"1234\t{device}\tPlant room\n"
        assert await printed("discover", "--interface", interface, "--seconds", 1) == line
        assert await printed("discover", device) == line
        assert await printed("write", device, "av3", "-3.3", "--priority", 2) == ""
        assert await printed("read", device, "AV3") == "-3.3\n"
        assert await printed("read", device, "AV3", "priority-array", "--index", 2) == "-3.3\n"
        await printed("write", device, "AV3", "null", "--priority", 2)
        await printed("write", device, "BV1", "true", "--property", "out-of-service")
        assert "present-value: 18.0\n" in await printed("read", device, "AV3", "all")
        assert await printed("read", device, "BV1", "status-flags") == "out-of-service\n"

        refused = f"BACnet/IP {device} answered Error (property): write-access-denied\n"
        assert await bacbridge("write", device, "AV2", 1) == (1, "", refused)
        running.plc.holes = {D0}
        await until(lambda: running.bridge.table.get("AV", 1).quality is Quality.REFUSED)
        doubt = "AV1: this value is not to be trusted; its reliability is configuration-error.\n"
        assert await bacbridge("read", device, "AV1") == (1, "21.5\n", doubt)


def test_a_value_read_just_before_its_fault_cleared_is_not_trusted(monkeypatch):
    async def read(self, peer, subject, name, index=None):
        if name == "reliability":
            return faults.pop() if faults else 0
        faults.clear()
        return 0.0

    faults = [12]
    monkeypatch.setattr(Client, "read", read)
    with pytest.raises(DeviceError, match="not to be trusted"):
        invoke("read", "127.0.0.1:1", "AV1")


async def test_discover_waits_while_it_polls_every_address_for_a_successor(tmp_path):
    with VirtualTrunk(2, 115200) as trunk:
        async with live(tmp_path, on_trunk(trunk.ports[0], max_master=2)):
            done = await bacbridge("discover", "--port", trunk.ports[1], "--mac", 2, "--baud", 115200, "--seconds", 1)
            assert done[:2] == (0, "1234\t1\tPlant room\n")


async def test_over_mstp(tmp_path):
    with VirtualTrunk(2, 115200) as trunk:
        station = "--port", trunk.ports[1], "--mac", 0, "--baud", 115200
        async with live(tmp_path, on_trunk(trunk.ports[0])) as running:
            assert (await bacbridge("discover", *station, "--seconds", 1.5))[:2] == (0, "1234\t1\tPlant room\n")
            assert (await bacbridge("write", 1, "AV1", 42, *station))[:2] == (0, "")
            assert running.plc.words[D0 + 1] == 0x4228


@pytest.mark.parametrize(
    ("arguments", "failure", "words"),
    [
        ("discover", BadInput, "Say where to look"),
        ("discover 127.0.0.1 --interface 127.0.0.1/8", BadInput, "in one way"),
        ("discover --interface 127.0.0.1", BadInput, "prefix length"),
        ("discover --interface nosuch0", BadInput, "prefix length"),
        ("discover --interface 127.0.0.1/8 --seconds nan", BadInput, "above 0"),
        ("read device:5 AV1", BadInput, "Say where to look for device 5"),
        ("read device:4194303 AV1 --via 127.0.0.1", BadInput, "is no device"),
        ("read 127.0.0.1 AV1 --via 127.0.0.2", BadInput, "by its instance"),
        ("discover --bbmd 127.0.0.1 --port MISSING --mac 0", BadInput, "in one way"),
        ("discover --bbmd nowhere", BadInput, "not a device's IP address"),
        ("read 1 AV1", BadInput, "For a MAC, name the --port"),
        ("read 127.0.0.1:70000 AV1", BadInput, "not a device's IP address"),
        ("write 127.255.255.255 AV1 1", BadInput, "broadcast address"),
        ("read 127.0.0.1 AV1 --mac 3", BadInput, "are for MS/TP"),
        ("read 127.0.0.1 AV1 all --index 1", BadInput, "Name the array"),
        ("read 1 AV1 --port MISSING", BadInput, "needs --mac"),
        ("read 1 AV1 --port MISSING --mac 1", BadInput, "device's own address"),
        ("read 255 AV1 --port MISSING --mac 1", BadInput, "0 to 254"),
        ("read 1 AV1 --port MISSING --mac 0 --baud 1200", BadInput, "76800"),
        ("write 1 AV1 warm --port MISSING --mac 0", BadInput, "such as 21.5"),
        ("read 1 AV1 --port MISSING --mac 0", PortError, "no such port"),
    ],
)
def test_a_mistake_is_found_before_anything_is_sent(tmp_path, arguments, failure, words):
    with pytest.raises(failure, match=words):
        invoke(*arguments.replace("MISSING", str(tmp_path / "missing")).split())


def test_discover_warns_of_two_devices_with_one_instance(monkeypatch, capsys):
    async def discover(self, seconds, via):
        return [Found(instance, Address("MS/TP", bytes((mac,)))) for instance, mac in ((5, 1), (5, 2), (6, 3))]

    async def read(self, peer, subject, name):
        return "AHU"

    monkeypatch.setattr(Client, "discover", discover)
    monkeypatch.setattr(Client, "read", read)
    invoke("discover", "--via", "127.0.0.1")
    out, err = capsys.readouterr()
    assert out == "5\t1\tAHU\n5\t2\tAHU\n6\t3\tAHU\n"
    assert (err.startswith("warning: 2 addresses answer as device 5. "), err.count("\n")) == (True, 1)
