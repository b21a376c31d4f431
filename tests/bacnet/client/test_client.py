import asyncio
import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.bacnet.client import notation
from bacbridge.bacnet.client.declined import Declined
from bacbridge.bacnet.client.names import object_named
from bacbridge.bacnet.client.notation import parse_object, parse_property
from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.datalink.interface import Received
from bacbridge.datalink.mstp.kind import Mstp
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.errors import BadInput, DeviceError, NoReply
from tests.support.bacnet.device import AV1, AV2, Link, real, tight
from tests.support.clock import on_fake_clock
from tests.support.macs import mac


@pytest.fixture
def client(monkeypatch):
    """Its link answers the nth frame with the APDUs in `script[n]`, in which ID stands for the invoke id."""

    class Scripted(Link):
        can_be_answered = True

        def __init__(self, on_npdu):
            super().__init__()
            self.on_npdu, self.script = on_npdu, []

        def send(self, destination, npdu, expecting_reply=False, on_undelivered=None, *, perishable=False):
            self.invoke = npdu[4] if expecting_reply else self.invoke
            for apdu in self.script.pop(0) if self.script else ():
                octets = bytes.fromhex("0100" + apdu.replace("ID", f"{self.invoke:02x}"))
                asyncio.get_running_loop().call_soon(self.on_npdu, Received(mac(1), octets, False, False))
            return super().send(destination, npdu, expecting_reply)

    monkeypatch.setattr(Mstp, "open", lambda kind, settings, on_npdu, on_ready, wait: Scripted(on_npdu))

    def make(*script):
        made = StandaloneClient(LinkSettings("unused", 0, None))
        made.link = made._network.link
        made.link.script = list(script)
        return made, made.peer(1)

    return make


@on_fake_clock
async def test_a_request_is_retried_unchanged_and_then_given_up(client):
    made, peer = client([], ["20 ID 0c"], ["20 ID 0f"])
    await made.write(peer, "AV1", 21.5, 8)
    first, *retries = made.link.take()
    assert (first[3:].hex(), retries) == (tight(f"0f 0c{AV1} 1955 3e {real(21.5)} 3f 4908"), [first] * 2)
    with pytest.raises(NoReply, match="MS/TP 1 does not answer"):
        await made.read(peer, "AV1")


@on_fake_clock
async def test_segments_are_put_together_in_order(client):
    first, last = f"3c ID 00 01 0c 0c{AV1} 1955 3e 44", "38 ID 01 01 0c 41ac0000 3f"
    made, peer = client([last, first], [first], [last])
    assert await made.read(peer, "AV1") == 21.5
    assert [(ack[0], ack[2]) for ack in made.link.take()[1:]] == [(0x40, 0), (0x42, 0), (0x40, 1)]


@pytest.mark.parametrize(
    ("reply", "failure", "words"),
    [
        ("50 ID 0c 9101 911f", Declined, r"Error \(object\): unknown-object"),
        ("60 ID 09", Declined, "Reject: unrecognized-service"),
        ("71 ID 04", Declined, "Abort: segmentation-not-supported"),
        (f"30 ID 0c 0c{AV2} 1955 3e {real(1)} 3f", DeviceError, "not for what was asked"),
        (f"30 ID 0c 0c{AV1} 1955 3e 44", DeviceError, "malformed"),
        ("30 ID 0c 0c00", DeviceError, "malformed"),
    ],
)
@on_fake_clock
async def test_a_failure_is_put_in_words(client, reply, failure, words):
    made, peer = client([reply])
    with pytest.raises(failure, match=words):
        await made.read(peer, "AV1")


STARTS = ["", "30 ID 0c", "30 ID 0e", "50 ID 0c", "3c ID", "38 ID 0001", "1000", "1002", "0003 01 01", "60 ID"]
STARTS += [f"30 ID 0c 0c{AV1} 1955 3e", f"30 ID 0e 0c{AV1} 1e 2955", f"1002 0901 1c{AV1} 2c{AV1} 3900 4e"]


@given(st.lists(st.tuples(st.sampled_from(STARTS), st.binary(max_size=8), st.sampled_from(["", "3f", "4f1f"]))))
@on_fake_clock
async def test_no_answer_upsets_the_client(client, caplog, answers):
    apdus = [start + octets.hex() + end for start, octets, end in answers]
    for read in StandaloneClient.read, lambda made, peer, subject: made.read_many(peer, [subject]):
        with contextlib.suppress(DeviceError):
            notation.show(await read(*client(apdus), "AV1"))
    assert caplog.records == []


@pytest.mark.parametrize(
    ("subject", "name", "text", "octets", "shown"),
    [
        ("av 1", "Present_Value", "21.55", real(21.55), "21.55"),
        ("analog-output:1", "85", "-3", real(-3), "-3.0"),
        ("AV1", "present-value", "NULL", "00", "null"),
        ("BV1", "present-value", "Active", "9101", "active"),
        ("BV1", "present-value", "off", "9100", "inactive"),
        ("BV1", "out-of-service", "true", "11", "true"),
        ("AV1", "reliability", "over-range", "9102", "over-range"),
        ("mv3", "present-value", "300", "22012c", "300"),
        ("device", "location", "null\x1b", "7506006e756c6c1b", "null\\x1b"),
    ],
)
def test_values_take_the_datatype_of_their_property(subject, name, text, octets, shown):
    place = parse_object(subject), parse_property(name)
    assert notation.encode(*place, text).hex() == octets
    assert notation.show(notation.decode(*place, None, bytes.fromhex(octets))) == shown


@pytest.mark.parametrize(
    ("subject", "name", "text", "words"),
    [
        ("AV", "present-value", "1", "not a BACnet object"),
        ("AV4194304", "present-value", "1", "not a BACnet object"),
        ("AV1", "present-valeu", "1", "present-value"),
        *[("AV1", "present-value", text, "REAL") for text in ("nan", "inf", "1e39", "21,5", "1_0", "")],
        ("BV1", "present-value", "0.5", "a name such as"),
        ("BV1", "out-of-service", "2", "true or false"),
        ("device", "max-master", "-1", "whole number"),
        ("AV1", "status-flags", "1", "no single number"),
        ("AV1", "9999", "1", "no single number"),
    ],
)
def test_a_mistake_names_its_cure(subject, name, text, words):
    with pytest.raises(BadInput, match=words):
        notation.encode(parse_object(subject), parse_property(name), text)


@given(st.integers(0, 70), st.integers(0, 520), st.sampled_from(["1", "on", "x", "null"]), st.binary(max_size=6))
def test_any_property_of_any_object_is_written_or_refused_and_can_be_shown(kind, number, text, octets):
    with contextlib.suppress(BadInput):
        assert notation.encode(kind << 22, number, text)
    assert isinstance(notation.show(notation.decode(kind << 22, number, None, octets)), str)


def hear(made, npdu, source=1, after=0.1):
    asyncio.get_running_loop().call_later(
        after, made.link.on_npdu, Received(mac(source), bytes.fromhex(npdu), False, False)
    )


@on_fake_clock
async def test_a_device_is_found_behind_a_router_unless_two_claim_its_instance(client):
    made, _ = client()
    made.link.invoke = 0
    i_am = "0108 004d030007d5 1000 c4020007d5 2201e0 9101 2100"
    hear(made, i_am, after=4)
    peer = await made.find(2005)
    assert (peer.station, peer.network) == (mac(1), 77)
    assert made.link.sent == [(255, bytes.fromhex("0120 ffff00 ff 1008 0a07d5 1a07d5"))] * 2
    hear(made, "0180 03 01 004d")
    with pytest.raises(NoReply, match="the router knows no way to that network"):
        await made.read(peer, "AV1")
    hear(made, i_am)
    hear(made, i_am, source=2, after=0.2)
    with pytest.raises(DeviceError, match=r"both .* are device 2005"):
        await made.find(2005)


@on_fake_clock
async def test_a_name_is_found_on_a_device_with_no_who_has_segments_or_multiple_reads(client):
    def listed(index, value):
        return [f"30 ID 0c 0c020004d2 194c 29{index:02x} 3e {value} 3f"]

    def named(subject, text):
        return [f"30 ID 0c 0c{subject} 194d 3e 7400{text.encode().hex()} 3f"]

    def device(first, second):
        elements = listed(0, "2102"), listed(1, f"c4{AV1}"), listed(2, f"c4{AV2}")
        made, peer = client([], ["71 ID 04"], *elements, ["60 ID 09"], named(AV1, first), named(AV2, second))
        made.link.invoke = 0
        return made, peer

    assert await object_named(*device("Fan", "FAN"), "FAN") == "analog-value:2"
    with pytest.raises(BadInput, match="could be analog-value:1 or analog-value:2"):
        await object_named(*device("Fan", "FAN"), "fan")


def test_a_notification_class_can_be_named_as_the_log_names_it():
    assert parse_object("NC1") == parse_object("notification-class:1") == 0x03C00001
