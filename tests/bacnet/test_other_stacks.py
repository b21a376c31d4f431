"""Clients that nobody here wrote."""

import asyncio
import shutil
import socket
import subprocess

import pytest
import rusty_bacnet as rb
from bacpypes3.apdu import ErrorRejectAbortNack, SimpleAckPDU, SubscribeCOVPropertyRequest
from bacpypes3.app import Application
from bacpypes3.local.device import DeviceObject
from bacpypes3.local.networkport import NetworkPortObject
from bacpypes3.pdu import Address
from bacpypes3.primitivedata import Null, ObjectIdentifier, Real

from bacbridge.datalink.mstp.doctor import pcap
from bacbridge.datalink.mstp.frame import DATA_NOT_EXPECTING_REPLY, encode
from bacbridge.sim.outlets import free_port
from bacbridge.sim.trunk import VirtualTrunk
from bacbridge.values.objects import OBJECT_TYPES
from tests.support.bacnet.device import (
    AV1,
    AV2,
    AV3,
    AV999,
    BV1,
    CURRENT,
    D0,
    EVERY_TYPE,
    POINTS,
    US,
    WORDS,
    Device,
    oid,
    real,
)
from tests.support.bacnet.live import live, on_loopback, on_trunk
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

MANY = (*POINTS, point_table("BV100", "M100", count=765))
NAMES = rb.PropertyIdentifier
VALUE = NAMES.PRESENT_VALUE
DEVICE = rb.ObjectIdentifier(rb.ObjectType.DEVICE, 1234)


def av(instance):
    return rb.ObjectIdentifier(rb.ObjectType.ANALOG_VALUE, instance)


async def commission(client, address, running):
    assert (await client.read_property(address, av(1), VALUE)).value == 21.5
    objects = (await client.read_property(address, DEVICE, NAMES.OBJECT_LIST)).value
    assert len(objects) == 770
    for subject in av(3), DEVICE:
        (everything,) = await client.read_property_multiple(address, [(subject, [(NAMES.ALL, None)])])
        assert len(everything["results"]) > 12
        assert [result for result in everything["results"] if result["error"]] == []

    await client.write_property(address, av(3), VALUE, rb.PropertyValue.real(21.5), 8)
    assert running.plc.words[D0 + 5] == 0x41AC
    await client.write_property(address, av(3), VALUE, rb.PropertyValue.null(), 8)
    assert running.plc.words[D0 + 5] == 0x4190
    with pytest.raises(rb.BacnetProtocolError) as refused:
        await client.write_property_multiple(address, [(av(2), [(VALUE, rb.PropertyValue.real(1.0), None, None)])])
    assert (refused.value.error_class, refused.value.error_code) == (2, 40)

    notifications = await client.cov_notifications()

    async def notified(value):
        async with asyncio.timeout(30):
            while (await anext(notifications)).values[0]["value"].value != value:
                pass

    for confirmed, before, word, after in (True, 21.5, 0x4228, 42), (False, 42, 0x41AC, 21.5):
        await client.subscribe_cov(address, 1, av(1), confirmed, 60)
        await notified(before)
        running.plc.words[D0 + 1] = word
        await notified(after)
    await client.unsubscribe_cov(address, 1, av(1))
    assert running.bridge.subscription_count == 0

    await client.device_communication_control(address, rb.EnableDisable.DISABLE_INITIATION, 1)
    await client.reinitialize_device(address, rb.ReinitializedState.WARMSTART)
    assert running.bridge.restart_wanted.is_set()


async def test_rusty_bacnet_over_ip(tmp_path):
    loopback = {"interface": "127.0.0.1", "port": free_port(socket.SOCK_DGRAM), "broadcast_address": "127.255.255.255"}
    async with live(tmp_path, on_loopback(), MANY) as running, rb.BACnetClient(**loopback) as client:
        await commission(client, running.address, running)


async def test_rusty_bacnet_over_mstp(tmp_path):
    with VirtualTrunk(2, 115200) as trunk:
        station = {"serial_port": trunk.ports[1], "mstp_mac": 0, "mstp_max_master": 1, "mstp_baud": 115200}
        async with (
            live(tmp_path, on_trunk(trunk.ports[0]), MANY) as running,
            rb.BACnetClient(transport="mstp", **station) as client,
        ):
            async with asyncio.timeout(30):
                while not (devices := await client.discover(200)):
                    pass
            assert [(found.object_identifier.instance, found.max_apdu_length) for found in devices] == [(1234, 480)]
            await commission(client, "1", running)


async def try_every_type(client, address):
    def subject(number, instance=1):
        return rb.ObjectIdentifier(rb.ObjectType.from_raw(number), instance)

    make = {"real": rb.PropertyValue.real, "double": rb.PropertyValue.double}
    make |= {"enumerated": rb.PropertyValue.enumerated, "unsigned": rb.PropertyValue.unsigned}
    shown, notifications = [], await client.cov_notifications()
    for kind in OBJECT_TYPES.values():
        (everything,) = await client.read_property_multiple(address, [(subject(kind.number), [(NAMES.ALL, None)])])
        assert [result for result in everything["results"] if result["error"]] == []
        await client.subscribe_cov(address, 1, subject(kind.number), True, 60)
        async with asyncio.timeout(30):
            shown.append((await anext(notifications)).values[0]["value"].value)
        await client.unsubscribe_cov(address, 1, subject(kind.number))
        if kind.writable:
            await client.write_property(address, subject(kind.number), VALUE, make[kind.datatype](1), 8)
            assert (await client.read_property(address, subject(kind.number), VALUE)).value == 1
    assert shown == [7, 7, 7, 1, 0, 0, 2, 2, 2, 2**24 + 1, "AHU", 2**32 + 1]
    return (await client.read_property(address, subject(56, 4194303), NAMES.NETWORK_TYPE)).value


async def test_rusty_bacnet_knows_every_type_over_ip(tmp_path):
    loopback = {"interface": "127.0.0.1", "port": free_port(socket.SOCK_DGRAM), "broadcast_address": "127.255.255.255"}
    async with (
        live(tmp_path, on_loopback(), EVERY_TYPE, CURRENT, WORDS) as running,
        rb.BACnetClient(**loopback) as client,
    ):
        assert await try_every_type(client, running.address) == 5


async def test_rusty_bacnet_knows_every_type_over_mstp(tmp_path):
    with VirtualTrunk(2, 115200) as trunk:
        station = {"serial_port": trunk.ports[1], "mstp_mac": 0, "mstp_max_master": 1, "mstp_baud": 115200}
        async with (
            live(tmp_path, on_trunk(trunk.ports[0]), EVERY_TYPE, CURRENT, WORDS),
            rb.BACnetClient(transport="mstp", **station) as client,
        ):
            assert await try_every_type(client, "1") == 2


async def test_bacpypes3_over_ip(tmp_path):
    device = DeviceObject(
        objectIdentifier=("device", 9),
        objectName="client",
        segmentationSupported="segmented-both",
        maxSegmentsAccepted=16,
    )
    local = f"127.0.0.1/32:{free_port(socket.SOCK_DGRAM)}"
    port = NetworkPortObject(local, objectIdentifier=("network-port", 1), objectName="port")
    async with live(tmp_path, on_loopback(), MANY) as running:
        client, address = Application.from_object_list([device, port]), Address(running.address)
        try:
            (i_am,) = await client.who_is(1234, 1234, address, timeout=30)
            assert (i_am.maxAPDULengthAccepted, str(i_am.segmentationSupported)) == (1476, "segmented-transmit")
            assert len(await client.read_property(address, "device,1234", "object-list")) == 770
            await client.write_property(address, "analog-value,3", "present-value", 7.0, priority=8)
            assert (await client.read_property(address, "analog-value,3", "priority-array"))[7].real == 7
            await client.write_property(address, "analog-value,3", "present-value", Null(()), priority=8)
            assert await client.read_property(address, "analog-value,3", "present-value") == 18
            with pytest.raises(ErrorRejectAbortNack, match="unknown-object"):
                await client.read_property(address, "analog-value,77", "present-value")
            async with client.change_of_value(address, ObjectIdentifier("analog-value,1"), lifetime=60) as changes:
                name, value = await changes.get_value()
                assert (str(name), value) == ("present-value", 21.5)
                (listed,) = await client.read_property(address, "device,1234", "active-cov-subscriptions")
                assert listed.recipient.recipient.address.macAddress == Address(local).addrAddr
            await watch_one_priority(client, address)
        finally:
            client.close()


async def watch_one_priority(client, address):
    told = asyncio.Queue()

    async def notified(notification):
        told.put_nowait(notification.listOfValues[0])
        await client.response(SimpleAckPDU(context=notification))

    client.do_ConfirmedCOVNotificationRequest = notified
    request = SubscribeCOVPropertyRequest(
        subscriberProcessIdentifier=7,
        monitoredObjectIdentifier="analog-value,3",
        issueConfirmedNotifications=True,
        lifetime=60,
        monitoredPropertyIdentifier="priority-array[8]",
        destination=address,
    )
    async with asyncio.timeout(30):
        await client.request(request)
        assert (await told.get()).value.cast_out(Null) == ()
        await client.write_property(address, "analog-value,3", "present-value", 7.0, priority=8)
        slot = await told.get()
    assert (str(slot.propertyIdentifier), slot.propertyArrayIndex, slot.value.cast_out(Real)) == (
        "priority-array",
        8,
        7,
    )


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@on_fake_clock
async def test_wireshark_finds_nothing_malformed(tmp_path):
    device = await Device.polled(tmp_path)
    requests = [f"05 0901 1c{AV1} 2901 393c", f"05 0901 1c{BV1} 2900", "7f", f"0c 0c{AV999} 1955"]
    requests += [f"0e 0c{subject} 1e 0908 1f 0c{AV999} 1e 0955 1f" for subject in (US, AV1, AV3, BV1)]
    requests += [f"10 0c{subject} 1e 0955 2e {real(1)} 2f 1f" for subject in (AV1, AV2)]
    for request in requests:
        await device.ask_and_wait(request)
    device.request("0e" + f"0c{AV1}1e09551f" * 40)
    device.request("0e" + f"0c{AV1}1e09551f" * 40, header="0273")
    device.feed(f"0100 40{device.invoke:02x}0001")
    device.feed("0108 0005 01 0a 1008")
    device.feed(f"0100 1007 2c{AV1}")
    device.app.announce("MS/TP")
    device.feed("0100 40630001")
    await asyncio.sleep(1)
    device.reload(EVERY_TYPE, f"{CURRENT}virtual_network = 7")
    for subject in map(oid, ("PORT1", "PORT3", *(f"{kind}1" for kind in OBJECT_TYPES))):
        device.ask(f"0e 0c{subject} 1e 0908 1f")
        device.ask(f"1c 0901 1c{subject} 2900 393c 4e 0955 4f 5c3f000000")
    await asyncio.sleep(1)
    device.ask(f"0c 0c{US} 1998")
    npdus = device.link.replies + [npdu for _, npdu in device.link.sent]
    frames = (pcap.packet(0, encode(DATA_NOT_EXPECTING_REPLY, 0, 3, npdu)) for npdu in npdus)
    (tmp_path / "sent.pcap").write_bytes(pcap.FILE_HEADER + b"".join(frames))
    command = ["tshark", "-n", "-r", tmp_path / "sent.pcap", "-Y", "bacapp && !_ws.malformed && !_ws.expert"]
    assert len(subprocess.run(command, capture_output=True, check=True).stdout.splitlines()) == len(npdus) > 55
