"""Alarms, as bacpypes3 and Wireshark understand them."""

import asyncio
import contextlib
import re
import socket
import struct

import pytest
from bacpypes3 import apdu as pdus
from bacpypes3.app import Application
from bacpypes3.basetypes import Destination, DeviceAddress, Recipient
from bacpypes3.constructeddata import Any, ListOf
from bacpypes3.json import sequence_to_json
from bacpypes3.local.device import DeviceObject
from bacpypes3.local.networkport import NetworkPortObject
from bacpypes3.pdu import Address

from bacbridge.datalink.mstp import frame as kinds
from bacbridge.datalink.mstp.doctor import pcap
from bacbridge.sim.outlets import free_port
from bacbridge.sim.trunk import VirtualTrunk
from tests.support.bacnet.device import CURRENT, D0, M0, US, oid
from tests.support.bacnet.live import live, on_loopback, on_trunk
from tests.support.macs import mac
from tests.support.mstp.live import needs_tshark, station, tshark
from tests.support.sites import point_table, table
from tests.support.waiting import until

STATES = {0: "Off", 4: "Run", 8: "Tripped"}
POINTS = (
    point_table("AI1", "D10", type="int16", high_limit=80, deadband=2, alarm_text="Vorlauf zu heiß"),
    point_table("LAV1", "D11", type="int16", low_limit=-5, deadband=1),
    point_table("ACC1", "D12", type="uint16", high_limit=1000),
    point_table("MSI1", "D13", states=STATES, alarm_value="Tripped"),
    point_table("BI1", "M1", alarm_value="active"),
    point_table("BO1", "M2", feedback_address="M3"),
    point_table("MSO1", "D14", states=STATES, feedback_address="D15"),
)
USUAL = dict.fromkeys(range(D0 + 10, D0 + 16), 0)
# For each object: the event type, the new state, and the values that are particular to that type.
RAISED = {
    "analog-input,1": ("out-of-range", "high-limit", {"exceeding-value": 90, "deadband": 2, "exceeded-limit": 80}),
    "large-analog-value,1": (
        "double-out-of-range",
        "low-limit",
        {"exceeding-value": -6, "deadband": 1, "exceeded-limit": -5},
    ),
    "accumulator,1": (
        "unsigned-out-of-range",
        "high-limit",
        {"exceeding-value": 1001, "deadband": 0, "exceeded-limit": 1000},
    ),
    "multi-state-input,1": ("change-of-state", "offnormal", {"new-state": {"unsigned-value": 3}}),
    "binary-input,1": ("change-of-state", "offnormal", {"new-state": {"binary-value": "active"}}),
    "binary-output,1": (
        "command-failure",
        "offnormal",
        {"command-value": {"enumerated": "00"}, "feedback-value": {"enumerated": "01"}},
    ),
    "multi-state-output,1": (
        "command-failure",
        "offnormal",
        {"command-value": {"unsigned": "01"}, "feedback-value": {"unsigned": "02"}},
    ),
}


def raise_every_alarm(plc):
    plc.words |= {D0 + 10: 90, D0 + 11: 0xFFFA, D0 + 12: 1001, D0 + 13: 8, D0 + 15: 4}
    plc.bits |= {M0 + 1: 1, M0 + 3: 1}


def raise_every_fault(plc):
    plc.refuse = lambda request: 4


class FrontEnd(Application):
    """Device 9. Its process 0 takes confirmed notifications, and its process 7 unconfirmed ones."""

    async def do_ConfirmedEventNotificationRequest(self, notification):
        self.confirmed.put_nowait(notification)
        await self.response(pdus.SimpleAckPDU(context=notification))

    async def do_UnconfirmedEventNotificationRequest(self, notification):
        self.unconfirmed.put_nowait(notification)

    async def next(self, count):
        """So many notifications by object. Each has come once confirmed and once not."""
        async with asyncio.timeout(30):
            confirmed = [await self.confirmed.get() for _ in range(count)]
            unconfirmed = [await self.unconfirmed.get() for _ in range(count)]
        assert {each.processIdentifier for each in confirmed} == {0}
        assert {each.processIdentifier for each in unconfirmed} == {7}
        assert sorted(map(gist, confirmed)) == sorted(map(gist, unconfirmed))
        return {str(each.eventObjectIdentifier): each for each in confirmed}


def gist(notification):
    return str(notification.eventObjectIdentifier), str(notification.eventType), str(notification.toState)


def values_of(notification):
    ((kind, values),) = sequence_to_json(notification.eventValues).items()
    assert kind == str(notification.eventType)
    for name in values.keys() & {"command-value", "feedback-value"}:
        _, values[name], _ = values[name]  # one tag, between an opening and a closing one
    return values


@contextlib.contextmanager
def front_end(address):
    device = DeviceObject(objectIdentifier=("device", 9), objectName="front end")
    port = NetworkPortObject(address.replace(":", "/32:"), objectIdentifier=("network-port", 1), objectName="port")
    with contextlib.closing(FrontEnd.from_object_list([device, port])) as application:
        application.confirmed = asyncio.Queue()
        application.unconfirmed = asyncio.Queue()
        yield application


async def join_unconfirmed(desk, bridge, address):
    destination = Destination(
        validDays=[1] * 7,
        fromTime=(0, 0, 0, 0),
        toTime=(23, 59, 59, 99),
        recipient=Recipient(address=DeviceAddress(Address(address))),
        processIdentifier=7,
        issueConfirmedNotifications=False,
        transitions=[1, 1, 1],
    )
    place = {"objectIdentifier": "notification-class,1", "propertyIdentifier": "recipient-list"}
    elements = Any(ListOf(Destination)([destination]))
    await desk.request(pdus.AddListElementRequest(**place, listOfElements=elements, destination=bridge))
    assert len(await desk.read_property(bridge, *place.values())) == 2


async def acknowledge(desk, bridge, notification):
    request = pdus.AcknowledgeAlarmRequest(
        acknowledgingProcessIdentifier=3,
        eventObjectIdentifier=notification.eventObjectIdentifier,
        eventStateAcknowledged=notification.toState,
        timeStamp=notification.timeStamp,
        acknowledgmentSource="Ann",
        timeOfAcknowledgment=notification.timeStamp,
        destination=bridge,
    )
    await desk.request(request)


async def unacknowledged(desk, bridge):
    answer = await desk.request(pdus.GetEventInformationRequest(destination=bridge))
    assert not answer.moreEvents
    return {str(each.objectIdentifier): list(each.acknowledgedTransitions) for each in answer.listOfEventSummaries}


async def test_bacpypes3_takes_every_event_type_and_acknowledges_it(tmp_path):
    address = f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    points = (*POINTS, table("notification_class", instance=1, priority=[10, 20, 200], recipients=[address]))
    with front_end(address) as desk:
        async with live(tmp_path, on_loopback(), points, CURRENT, USUAL) as running:
            bridge = Address(running.address)
            await join_unconfirmed(desk, bridge, address)

            raise_every_alarm(running.plc)
            alarms = await desk.next(len(RAISED))
            for name, (event_type, state, values) in RAISED.items():
                alarm = alarms[name]
                assert gist(alarm) == (name, event_type, state)
                assert (alarm.priority, alarm.ackRequired, str(alarm.fromState)) == (10, True, "normal")
                assert values_of(alarm) == {"status-flags": ["in-alarm"], **values}
            assert alarms["analog-input,1"].messageText == "Vorlauf zu heiß"
            assert await unacknowledged(desk, bridge) == {name: [0, 1, 1] for name in RAISED}

            for alarm in alarms.values():
                await acknowledge(desk, bridge, alarm)
            told = await desk.next(len(RAISED))
            assert {name: str(each.notifyType) for name, each in told.items()} == dict.fromkeys(
                RAISED, "ack-notification"
            )
            assert await unacknowledged(desk, bridge) == {name: [1, 1, 1] for name in RAISED}

            raise_every_fault(running.plc)
            for name, fault in (await desk.next(len(RAISED))).items():
                assert gist(fault) == (name, "change-of-reliability", "fault")
                values = fault.eventValues.changeOfReliability
                assert (values.reliability != 0, list(values.statusFlags)[:2]) == (True, [1, 1])
                assert str(values.propertyValues[0].propertyIdentifier) == "present-value"
                await acknowledge(desk, bridge, fault)
            with pytest.raises(pdus.ErrorRejectAbortNack, match="invalid-time-stamp"):
                fault.timeStamp.dateTime.date = (100, 1, 1, 6)
                await acknowledge(desk, bridge, fault)


NC1 = "03c00001"
ALWAYS = "8201fe b400000000 b4173b3b63"
UNKNOWN_DEVICE = f"{ALWAYS} 0c02000fa0 2101 11 8205e0"
EVERYWHERE = f"{ALWAYS} 1e 22ffff 60 1f 2102 10 8205e0"  # an unconfirmed broadcast
NO_STAMP = "2e a464010106 b400000000 2f"
SUBJECTS = [NC1, *map(oid, ("AI1", "LAV1", "ACC1", "MSI1", "BI1", "BO1", "MSO1"))]
# Each request, and how Wireshark sums up its answer.
REQUESTS = [
    (f"08 0c{NC1} 1966 3e {UNKNOWN_DEVICE} {EVERYWHERE} 3f", "Simple-ACK addListElement"),
    (f"08 0c{NC1} 1956 3e 2101 3f", "Error addListElement"),
    *((f"0e 0c{subject} 1e 0908 1f", "Complex-ACK readPropertyMultiple") for subject in SUBJECTS),
    (f"0e 0c{US} 1e 0938 0939 0977 0918 1f", "Complex-ACK readPropertyMultiple"),
    ("1d", "Complex-ACK getEventInformation"),
    ("03", "Complex-ACK getAlarmSummary"),
    (f"00 0901 1c{oid('AI1')} 2903 3e {NO_STAMP} 3f 4a0041 5e {NO_STAMP} 5f", "Error acknowledgeAlarm"),
    (f"09 0c{NC1} 1966 3e {UNKNOWN_DEVICE.replace('0fa0', '0fa1')} 3f", "Error removeListElement"),
]
LEAVE = (f"09 0c{NC1} 1966 3e {UNKNOWN_DEVICE} {EVERYWHERE} 3f", "Simple-ACK removeListElement")


class Peer:
    """It confirms each notification, and keeps every APDU. `send` is given an NPDU."""

    def __init__(self):
        self.apdus = []
        self.expected = []

    def take(self, npdu):
        apdu = npdu[6 + npdu[4] :] if npdu[1] & 0x20 else npdu[2:]
        self.apdus.append(apdu)
        return bytes([1, 0, 0x20, *apdu[2:4]]) if apdu[0] >> 4 == 0 else None

    def notifications(self):
        return list(dict.fromkeys(apdu[4:] for apdu in self.apdus if apdu[0] >> 4 == 0))

    async def ask(self, request, summary):
        invoke = len(self.expected)
        self.expected.append(summary)
        npdu = bytes.fromhex(f"0104 0003 {invoke:02x} {request}".replace(" ", ""))
        for _ in range(10):  # a frame on the trunk may be lost
            self.send(npdu)
            with contextlib.suppress(TimeoutError):
                return await until(lambda: any(apdu[0] >> 4 >= 2 and apdu[1] == invoke for apdu in self.apdus), 3)
        raise AssertionError(f"no answer to {request}")


class OnIp(Peer, asyncio.DatagramProtocol):
    def connection_made(self, transport):
        self.transport = transport
        self.datagrams = []

    def datagram_received(self, datagram, sender):
        self.datagrams.append(datagram)
        if reply := self.take(datagram[4:]):
            self.send(reply)

    def send(self, npdu):
        self.transport.sendto(struct.pack(">BBH", 0x81, 0x0A, 4 + len(npdu)) + npdu)

    def capture(self):
        """As raw IPv4, from and to BACnet's usual port."""
        octets = pcap.FILE_HEADER[:-4] + struct.pack("<I", 228)
        for datagram in self.datagrams:
            ip = struct.pack(">BBHIBBHII", 0x45, 0, 28 + len(datagram), 0, 64, 17, 0, 0x7F000001, 0x7F000001)
            octets += pcap.packet(0, ip + struct.pack(">HHHH", 47808, 47808, 8 + len(datagram), 0) + datagram)
        return octets


async def see_every_message(peers, plc):
    async def heard(count):
        await until(lambda: all(len(peer.notifications()) >= count for peer in peers))

    await peers[0].ask(*REQUESTS[0])
    raise_every_alarm(plc)
    await heard(len(RAISED))
    for peer, alarm in zip(peers, peers[0].notifications(), strict=False):
        for request in REQUESTS:
            await peer.ask(*request)
        subject = alarm[8:12].hex()
        stamp = alarm[12:26].hex()
        await peer.ask(f"00 0901 1c{subject} 2902 {stamp} 4a0041 5e {NO_STAMP} 5f", "Simple-ACK acknowledgeAlarm")
    raise_every_fault(plc)
    await heard(2 * len(RAISED) + len(peers))
    for peer in peers:
        await peer.ask(*REQUESTS[0])
        await peer.ask(*LEAVE)


def summaries_in(path, capture):
    """Wireshark's summary of each message. It must have no complaint."""
    path.write_bytes(capture)
    fields = ["-Tfields", "-e_ws.col.Info", "-e_ws.expert.message", "-e_ws.malformed"]
    rows = [line.split("\t") for line in tshark(path, "-n", *fields).splitlines()]
    assert [row for row in rows if any(row[1:])] == []
    return [" ".join(row[0].split()) for row in rows]


@needs_tshark
async def test_wireshark_finds_no_message_of_alarms_malformed(tmp_path):
    udp = free_port(socket.SOCK_DGRAM)
    loop = asyncio.get_running_loop()
    transport, ip = await loop.create_datagram_endpoint(OnIp, ("127.0.0.1", 0), ("127.0.0.1", udp))
    mstp = Peer()
    address = "{}:{}".format(*transport.get_extra_info("sockname"))
    unconfirmed = f"{ALWAYS} 1e 2100 6506 {Address(address).addrAddr.hex()} 1f 2101 10 8205e0"
    points = (*POINTS, table("notification_class", instance=1, recipients=[0, address]))
    with contextlib.closing(transport), VirtualTrunk(2, 115200) as trunk:
        async with (
            station(trunk.ports[0], 0, 115200, lambda received: mstp.take(received.npdu), max_master=1) as link,
            live(tmp_path, on_trunk(trunk.ports[1]) + on_loopback(udp), points, CURRENT, USUAL) as running,
        ):
            mstp.send = lambda npdu: link.send(mac(1), npdu, expecting_reply=True)
            await ip.ask(f"08 0c{NC1} 1966 3e {unconfirmed} 3f", "Simple-ACK addListElement")
            await see_every_message([mstp, ip], running.plc)
    frames = (kinds.encode(*frame[:4]) for frame in trunk.frames if frame.source == 1 and frame.data)
    captures = {mstp: pcap.FILE_HEADER + b"".join(pcap.packet(0, raw) for raw in frames), ip: ip.capture()}
    seen = {peer: summaries_in(tmp_path / "sent.pcap", capture) for peer, capture in captures.items()}
    for peer, summaries in seen.items():
        for invoke, words in enumerate(peer.expected):
            assert any(re.match(rf"{words}\b.*\[ ?{invoke}\]", summary) for summary in summaries), (invoke, words)
        for words in " confirmedEventNotification", "unconfirmedEventNotification":
            assert all(any(words in each and name in each for each in summaries) for name in RAISED), words
    assert any("who-Is 4000 4000" in summary for summary in seen[mstp])
