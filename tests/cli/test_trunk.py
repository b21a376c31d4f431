import asyncio
import struct
import subprocess

import pytest

from bacbridge.cli.trunk import trunk as doctor
from bacbridge.datalink.mstp.frame import encode
from bacbridge.datalink.mstp.status import FrameRecord
from bacbridge.errors import BadInput, DeviceError
from bacbridge.sim.trunk import VirtualTrunk
from tests.support.command import COMMAND
from tests.support.macs import mac
from tests.support.mstp.live import needs_tshark, station, to_pcap, tshark
from tests.support.waiting import until

READ = bytes.fromhex("0104 0003010c 0c00800001 1955")
VALUE = bytes.fromhex("0100 30010c 0c00800001 1955 3e4441ac00003f")


async def examine(capture):
    """Run the command beside two masters at 38,400 baud, until it has captured a good deal; then press Ctrl-C."""
    with VirtualTrunk(3, 38400, check_baud=True) as trunk:
        async with station(trunk.ports[0], 0, 38400) as them, station(trunk.ports[1], 2, 38400, lambda _: VALUE):
            arguments = [trunk.ports[2], "--seconds", "100", "--pcap", capture]
            command = [*COMMAND, "trunk", *arguments]
            process = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
            try:
                await until(
                    lambda: capture.exists() and VALUE in capture.read_bytes(),
                    meanwhile=lambda: them.backlog or them.send(mac(2), READ, expecting_reply=True),
                )
            finally:
                process.send_signal(2)
                output = (await process.communicate())[0].decode()
        assert {frame.port for frame in trunk.frames} == {0, 1}
    assert process.returncode == 0
    return " ".join(output.split())


@pytest.fixture(scope="module")
def examined(tmp_path_factory):
    capture = tmp_path_factory.mktemp("trunk") / "trunk.pcap"
    return asyncio.run(examine(capture)), capture


def test_it_finds_the_rate_and_the_masters(examined):
    output, capture = examined
    assert output.startswith("Baud rate: 38400 Masters: 0, 2 Free addresses: 1, 3")
    assert struct.unpack_from("<I16xI", capture.read_bytes()) == (0xA1B2C3D4, 165)


@needs_tshark
def test_wireshark_decodes_the_capture(examined):
    output, capture = examined
    decoded = tshark(capture)
    assert all(words in decoded for words in ("BACnet MS/TP Token", "Poll For Master", "Complex-ACK", "readProperty"))
    if "Damaged frames" not in output:  # a stalled machine can make the virtual trunk cut a frame short
        assert tshark(capture, "-Y", "_ws.malformed || mstp.checksum.status == 0") == ""


@needs_tshark
def test_wireshark_reads_recent_frames_with_their_times(tmp_path):
    frames = [FrameRecord(1.5, "rx", encode(5, 3, 0, READ)), FrameRecord(1.9999999, "tx", encode(6, 0, 3, VALUE))]
    (tmp_path / "recent.pcap").write_bytes(to_pcap(frames))
    fields = tshark(tmp_path / "recent.pcap", "-Tfields", "-eframe.time_epoch", "-emstp.src", "-emstp.checksum.status")
    assert fields.split() == ["1.500000000", "0", "1,1", "2.000000000", "3", "1,1"]


def test_a_silent_trunk_and_bad_arguments_are_explained(tmp_path):
    with VirtualTrunk(1) as trunk:
        with pytest.raises(DeviceError, match="the trunk is silent"):
            doctor(trunk.ports[0], 0.05)
        with pytest.raises(BadInput, match="cannot write the capture"):
            doctor(trunk.ports[0], 1, tmp_path / "missing" / "trunk.pcap")
        for seconds in (0, -1, float("nan")):
            with pytest.raises(BadInput, match="--seconds"):
                doctor(trunk.ports[0], seconds)


def test_a_missing_port_leaves_an_earlier_capture_alone(tmp_path):
    (tmp_path / "trunk.pcap").write_text("earlier")
    with pytest.raises(DeviceError, match="no such port"):
        doctor(str(tmp_path / "ttyUSB9"), 1, tmp_path / "trunk.pcap")
    assert (tmp_path / "trunk.pcap").read_text() == "earlier"
