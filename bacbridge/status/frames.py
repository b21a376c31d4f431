"""The recent frames of a line, as rows to show and as a capture file."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from bacbridge.datalink.mstp.doctor import pcap
from bacbridge.datalink.mstp.doctor.describe import describe
from bacbridge.datalink.mstp.frame import MAX_DATA
from bacbridge.datalink.mstp.status import FrameRecord
from bacbridge.datalink.mstp.watch import LONGEST_RECORD, is_routine
from bacbridge.plc.line.line import Frame
from bacbridge.status.blanking import blanked
from bacbridge.status.view import Json, View

_LINKTYPE_WIRESHARK_UPPER_PDU = 252
_TAG_END, _TAG_DISSECTOR, _TAG_PORT_TYPE, _TAG_SOURCE_PORT, _TAG_DESTINATION_PORT, _TAG_DIRECTION = (
    0,
    12,
    24,
    25,
    26,
    35,
)
_TCP, _OUR_PORT, _PLC_PORT = 2, 49152, 502  # Wireshark tells a Modbus reply from a request by its port
_DISSECTORS = {"modbus-rtu": b"mbrtu", "modbus-tcp": b"mbtcp"}


class TrunkFrames(NamedTuple):
    frames: Sequence[FrameRecord]

    @property
    def file_header(self) -> bytes:
        return pcap.FILE_HEADER

    def row(self, index: int) -> Json:
        time, direction, raw = self.frames[index]
        octets = blanked(raw)
        # Zeros would be described as some other frame, and the true size would give away a password's length.
        summary = describe(raw if len(raw) == len(octets) else octets)
        if _is_clipped(raw):
            summary = f"Long frame of type {raw[2]}, {raw[4]} to {raw[3]}: only its start is kept"
        return _row(time, direction == "tx", octets, summary, routine=is_routine(raw))

    def packet(self, index: int) -> bytes:
        return pcap.packet(self.frames[index].time, blanked(self.frames[index].raw))


class PlcFrames(NamedTuple):
    frames: Sequence[Frame]
    protocol: str | None  # None if the line carries several

    @property
    def file_header(self) -> bytes:
        return pcap.FILE_HEADER[:-4] + struct.pack("<I", _LINKTYPE_WIRESHARK_UPPER_PDU)

    def row(self, index: int) -> Json:
        time, sent, octets, summary = self.frames[index]
        if not sent and index and (request := self.frames[index - 1]).sent:
            summary = f"{request.summary}: {summary}"
        return _row(time, sent, octets, summary, routine=False)

    def packet(self, index: int) -> bytes:
        frame = self.frames[index]
        source, destination = (_OUR_PORT, _PLC_PORT) if frame.sent else (_PLC_PORT, _OUR_PORT)
        numbers = {
            _TAG_PORT_TYPE: _TCP,
            _TAG_SOURCE_PORT: source,
            _TAG_DESTINATION_PORT: destination,
            _TAG_DIRECTION: not frame.sent,
        }
        tags = struct.pack(">HH8s", _TAG_DISSECTOR, 8, _DISSECTORS.get(self.protocol or "", b"data"))
        tags += b"".join(struct.pack(">HHI", tag, 4, number) for tag, number in numbers.items())
        return pcap.packet(frame.time, tags + struct.pack(">HH", _TAG_END, 0) + frame.octets)


def recent_frames(view: View, port: str) -> TrunkFrames | PlcFrames | None:
    """A copy, oldest first, or None if there is no such line."""
    if view.link and port == view.link.settings.port:
        return TrunkFrames(view.link.recent_frames())
    if (line := view.lines.get(port)) is None:
        return None
    protocols = {station.spec.protocol for station in view.stations.values() if station.line is line}
    return PlcFrames(list(line.frames), protocols.pop() if len(protocols) == 1 else None)


def _is_clipped(raw: bytes) -> bool:
    """Whether the link has kept only the start of a frame, such as an extended one."""
    return len(raw) == LONGEST_RECORD and int.from_bytes(raw[5:7]) > MAX_DATA


def _row(time: float, sent: bool, octets: bytes, summary: str, *, routine: bool) -> Json:
    return {"time": time, "sent": sent, "summary": summary, "octets": octets.hex(" ").upper(), "routine": routine}
