"""Frames as a capture file that Wireshark decodes as MS/TP."""

import struct

_LINKTYPE_BACNET_MS_TP = 165
FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, _LINKTYPE_BACNET_MS_TP)


def packet(time: float, raw: bytes) -> bytes:
    seconds, microseconds = divmod(round(time * 1e6), 1_000_000)
    return struct.pack("<IIII", seconds, microseconds, len(raw), len(raw)) + raw
