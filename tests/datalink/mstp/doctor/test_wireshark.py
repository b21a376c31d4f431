"""Everything that the real bridge sends on a trunk, as Wireshark's dissectors see it."""

import contextlib
import re

from bacbridge.datalink.mstp import frame as kinds
from bacbridge.datalink.mstp.status import FrameRecord
from bacbridge.sim.trunk import VirtualTrunk
from tests.support.command import running
from tests.support.macs import mac
from tests.support.mstp.live import needs_tshark, station, to_pcap, tshark
from tests.support.plc.wire import Slave, on_pty
from tests.support.sites import plc_table, point_table
from tests.support.waiting import until

SITE = """
[device]
instance = 1234
name = "Kältezentrale"
password = "open"
[mstp]
port = "{}"
mac = 1
baud = 115200
max_master = 1
"""
DEVICE, AV0, AV1, BV0, AV999 = "0c020004d2", "0c00800000", "0c00800001", "0c01400000", "0c008003e7"
REAL, PASSWORD = "4441ac0000", "05006f70656e"
DIRECT, ROUTED = "0104", "010c 0005 01 0a"
WHOLE, IN_SEGMENTS = "0003", "0203"

# The network header, what the client accepts, the request, and how Wireshark sums up the answer.
CONFIRMED = [
    (DIRECT, WHOLE, f"0f {AV0} 1955 3e{REAL}3f", "Simple-ACK writeProperty"),
    (DIRECT, WHOLE, f"0f {AV1} 1955 3e{REAL}3f 4908", "Simple-ACK writeProperty"),
    (DIRECT, WHOLE, f"0f {BV0} 1955 3e91073f", "Error writeProperty"),
    (DIRECT, WHOLE, f"10 {BV0} 1e 0955 2e91012f 1f", "Simple-ACK writePropertyMultiple"),
    (DIRECT, WHOLE, f"10 {AV999} 1e 0955 2e{REAL}2f 1f", "Error writePropertyMultiple"),
    (DIRECT, WHOLE, f"0c {AV0} 1955", "Complex-ACK readProperty"),
    (ROUTED, WHOLE, f"0c {DEVICE} 194c 2900", "Complex-ACK readProperty"),
    (DIRECT, WHOLE, f"0c {AV0} 1a0173", "Complex-ACK readProperty"),
    (DIRECT, WHOLE, f"0c {AV999} 1955", "Error readProperty"),
    (DIRECT, WHOLE, f"0e {AV1} 1e09081f {BV0} 1e09081f {AV999} 1e09081f", "Complex-ACK readPropertyMultiple"),
    (DIRECT, WHOLE, f"05 0901 1c{AV0[2:]} 2900 393c", "Simple-ACK subscribeCOV"),
    (ROUTED, WHOLE, f"05 0902 1c{BV0[2:]} 2900", "Simple-ACK subscribeCOV"),
    (DIRECT, WHOLE, f"05 0903 1c{BV0[2:]} 2901 393c", "Simple-ACK subscribeCOV"),
    (DIRECT, WHOLE, f"0c {DEVICE} 1998", "Complex-ACK readProperty"),
    (DIRECT, IN_SEGMENTS, f"0e {DEVICE} 1e09081f", "Complex-ACK readPropertyMultiple"),
    (DIRECT, WHOLE, f"0e {DEVICE} 1e09081f", "Abort"),
    (DIRECT, WHOLE, "7f", "Reject"),
    (DIRECT, WHOLE, "11 1901", "Error deviceCommunicationControl"),
    (DIRECT, WHOLE, f"11 1900 2d{PASSWORD}", "Simple-ACK deviceCommunicationControl"),
    (DIRECT, WHOLE, f"14 0901 1d{PASSWORD}", "Simple-ACK reinitializeDevice"),
]
WHO_IS, WHO_HAS = "0100 1008", f"0100 1007 2c{AV0[2:]}"
MORE_FOLLOWS = 0x04


def apdu_of(npdu):
    return npdu[6 + npdu[4] :] if npdu[1] & 0x20 else npdu[2:]


def acknowledge(received):
    """Answers a segment, or a confirmed notification."""
    apdu = apdu_of(received.npdu)
    if received.expecting_reply:
        return b"\x01\x00" + bytes([0x40, *apdu[1:3], 1] if apdu[0] >> 4 == 3 else [0x20, *apdu[2:4]])
    return None


async def ask(us, destination, request, ends):
    """Send, again if need be, until an APDU that `ends` the matter has come."""
    us.inbox.clear()
    for _ in range(10):
        us.send(mac(destination), bytes.fromhex(request), expecting_reply=destination != kinds.BROADCAST)
        with contextlib.suppress(TimeoutError):
            return await until(lambda: any(ends(apdu_of(received.npdu)) for received in us.inbox), seconds=3)
    raise AssertionError(f"no answer to {request}")


async def use_every_service(trunk):
    async with station(trunk.ports[0], 0, 115200, acknowledge, max_master=1) as us:
        await ask(us, kinds.BROADCAST, WHO_IS, lambda apdu: apdu[:2] == b"\x10\x00")
        await ask(us, kinds.BROADCAST, WHO_HAS, lambda apdu: apdu[:2] == b"\x10\x01")
        for invoke, (header, accepts, request, _) in enumerate(CONFIRMED):

            def is_answer(apdu, invoke=invoke):
                return apdu[0] >> 4 >= 2 and apdu[1] == invoke and not apdu[0] & MORE_FOLLOWS

            await ask(us, 1, f"{header} {accepts} {invoke:02x} {request}", is_answer)


@needs_tshark
async def test_nothing_that_the_bridge_sends_is_malformed(tmp_path):
    site, capture, plc = tmp_path / "site.toml", tmp_path / "trunk.pcap", Slave()
    with VirtualTrunk(2, 115200) as trunk, on_pty(plc) as port:
        points = [
            point_table("AV0", "D0", units="degrees-celsius"),
            point_table("AV1", "D2", access="commandable", relinquish_default=18),
            point_table("BV0", "M0", count=100, active_text="Läuft", inactive_text="Aus"),
        ]
        site.write_text(SITE.format(trunk.ports[1]) + plc_table(port=port, baud=115200, timeout=2) + "".join(points))
        async with running(site):
            await until(lambda: len(plc.requests) > 1)
            await use_every_service(trunk)
    capture.write_bytes(to_pcap(FrameRecord(frame.end, "rx", kinds.encode(*frame[:4])) for frame in trunk.frames))

    fields = ["-Tfields", "-e_ws.col.Info", "-e_ws.expert.message", "-e_ws.malformed"]
    rows = [line.split("\t") for line in tshark(capture, "-Y", "mstp.src == 1", *fields).splitlines()]
    assert [row for row in rows if any(row[1:])] == []
    summaries = [" ".join(row[0].split()) for row in rows]
    for invoke, (*_, words) in enumerate(CONFIRMED):
        assert any(re.match(rf"{words}\b.*\[ ?{invoke}\]", summary) for summary in summaries), (invoke, words)
    unasked = ("i-Am device,1234", "i-Have", " confirmedCOVNotification", "unconfirmedCOVNotification")
    for words in (*unasked, "Token", "Reply Postponed", "Message Reassembled"):
        assert any(words in summary for summary in summaries), words
