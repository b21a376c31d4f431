import asyncio
import shutil

import pytest

from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.datalink.mstp.status import FrameRecord
from bacbridge.datalink.mstp.watch import LONGEST_RECORD
from bacbridge.plc.line.line import Frame
from bacbridge.plc.plant import Plant
from bacbridge.sim.trunk import VirtualTrunk
from bacbridge.status.frames import PlcFrames, TrunkFrames
from tests.support.clock import on_fake_clock
from tests.support.mstp.extended_frames import LONG, packed
from tests.support.sites import plc_table, point_table, site_of
from tests.support.status.site import PASSWORD, all_are, bridged
from tests.support.waiting import until

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


async def tshark(capture):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
    process = await asyncio.create_subprocess_exec("tshark", "-o", "mbrtu.tcp.port:502", "-r", "-", **pipes)
    out, _ = await process.communicate(capture)
    return out.decode()


@pytest.fixture
async def rig(tmp_path):
    """A controller has sent the bridge its password."""
    with VirtualTrunk() as trunk:
        async with (
            bridged(tmp_path, point_table("AV0", "hr:100", type="uint16"), trunk=trunk) as rig,
            StandaloneClient(LinkSettings(trunk.ports[1], 0, trunk.baud, max_master=3), retries=10) as client,
        ):
            rig.trunk = trunk
            await client.ask(client.peer(1), 17, b"\x19\x00\x2d\x0c\x00" + PASSWORD.encode())
            await until(lambda: any(PASSWORD.encode() in frame.raw for frame in rig.bridge.link.recent_frames()))
            await until(lambda: rig.bridge.link.status().ring == (0, 1))
            await until(all_are(rig, "good"))
            yield rig


async def test_the_trunk_and_the_frames_of_each_line(rig):
    status = await rig.json("/api/status")
    assert status["lines"] == [rig.trunk.ports[0], rig.plc_port]
    assert status["trunk"]["ring"] == [0, 1] and status["trunk"]["counters"]["requests_received"] >= 1
    assert b"\nbacbridge_mstp_masters 2.0\n" in (await rig.get("/metrics")).body

    frames = (await rig.json("/api/frames"))["frames"]
    asked = next(frame for frame in frames if frame["summary"].endswith("DeviceCommunicationControl request"))
    assert not asked["sent"] and not asked["routine"] and b"********" in bytes.fromhex(asked["octets"])
    assert any(frame["routine"] and frame["summary"] == "Token, 1 to 0" for frame in frames)
    assert PASSWORD.encode() not in (await rig.get("/api/frames.pcap")).body

    frames = (await rig.json("/api/frames", line=rig.plc_port))["frames"]
    assert any(frame["sent"] and frame["octets"] == "01 03 00 64 00 01 C5 D5" for frame in frames)
    assert any(not frame["sent"] and frame["summary"] == "ahu: read hr:100: reply" for frame in frames)

    assert rig.bridge.link.known_master == 0
    rig.trunk.unplug(0)
    await until(lambda: not rig.bridge.link.status().up)
    health = await rig.get("/healthz")
    assert health.status == 503 and b"not on the MS/TP trunk" in health.body


@needs_tshark
async def test_wireshark_decodes_the_captures(rig):
    trunk = await tshark((await rig.get("/api/frames.pcap")).body)
    assert "deviceCommunicationControl" in trunk and "Token" in trunk and "Malformed" not in trunk
    assert "Read Holding Registers" in await tshark((await rig.get("/api/frames.pcap", line=rig.plc_port)).body)


@needs_tshark
@pytest.mark.parametrize(
    ("protocol", "octets"), [("modbus-rtu", "01 06 0064 0001 09D5"), ("modbus-tcp", "0001 0000 0006 01 06 0064 0001")]
)
async def test_wireshark_tells_a_reply_from_the_request_it_repeats(protocol, octets):
    line = PlcFrames([Frame(1.0, sent, bytes.fromhex(octets), "") for sent in (True, False)], protocol)
    request, reply = (await tshark(line.file_header + line.packet(0) + line.packet(1))).splitlines()
    assert "Query" in request and "Response" in reply


@on_fake_clock
async def test_many_lines_share_the_frames_that_are_kept():
    plant = Plant()
    plant.load(site_of(*(plc_table(name=f"p{n}", port=f"/dev/p{n}") for n in range(50))).plcs)
    assert {line.frames.maxlen for line in plant.lines.values()} == {40}
    await plant.close()


def test_an_extended_frame_is_not_shown_as_damaged():
    record = FrameRecord(0.0, "rx", packed(33, 3, 7, LONG)[:LONGEST_RECORD])
    assert TrunkFrames([record]).row(0)["summary"] == "Long frame of type 33, 7 to 3: only its start is kept"
