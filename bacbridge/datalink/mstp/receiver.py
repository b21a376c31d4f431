"""The Receive Frame state machine, working on runs of octets instead of one at a time."""

from functools import lru_cache
from typing import NamedTuple

from bacbridge.datalink.mstp.frame import EXTENDED, HEADER_SIZE, PREAMBLE, Frame, data_crc, header_crc

# The longest extended frame. One damaged header in 256 passes its CRC, and must not deafen us for long.
MAX_LENGTH = 2043

# Each fault is also the name of its counter.
BAD_HEADER = "header_crc_errors"
BAD_DATA = "data_crc_errors"
CUT_SHORT = "frames_cut_short"


class Damaged(NamedTuple):
    """ReceivedInvalidFrame."""

    fault: str
    raw: bytes


@lru_cache(maxsize=512)
def _read_header(header: bytes) -> tuple[Frame, int] | None:
    """The frame less its data, and its whole size. A ring repeats the same few headers all day."""
    length = header[5] << 8 | header[6]
    if header[7] != header_crc(header[2:7]) or length > MAX_LENGTH:
        return None
    return Frame(header[2], header[3], header[4], b"", header), HEADER_SIZE + (length + 2 if length else 0)


def _with_data(head: Frame, raw: bytes) -> Frame | Damaged:
    data = raw[HEADER_SIZE:-2]
    # An extended frame has another kind of CRC. That is slow to check, and is left to its addressee.
    if raw[-2:] != data_crc(data) and head.kind not in EXTENDED:
        return Damaged(BAD_DATA, raw)
    return Frame(head.kind, head.destination, head.source, data, raw)


class Receiver:
    """Octets in, frames out. Its owner keeps the time, and calls `abort` after Tframe_abort of silence."""

    def __init__(self) -> None:
        self.partial = b""  # the start of a frame; never longer than one
        self.event_count = 0  # octets since the last good frame

    def feed(self, octets: bytes) -> list[Frame | Damaged]:
        heard = self.partial + octets
        self.event_count += len(octets)
        frames: list[Frame | Damaged] = []
        at = 0
        while (start := heard.find(PREAMBLE, at)) >= 0 and len(heard) - start >= HEADER_SIZE:
            header = heard[start : start + HEADER_SIZE]
            if (known := _read_header(header)) is None:
                frames.append(Damaged(BAD_HEADER, header))
                at = start + len(PREAMBLE)  # a good frame may begin inside a header that was cut short
                continue
            head, size = known
            if (at := start + size) > len(heard):
                break
            frame = head if size == HEADER_SIZE else _with_data(head, heard[start:at])
            frames.append(frame)
            if isinstance(frame, Frame):
                self.event_count = len(heard) - at
        if start >= 0:
            self.partial = heard[start:]
        else:
            self.partial = PREAMBLE[:1] if at < len(heard) and heard[-1] == PREAMBLE[0] else b""
        return frames

    def abort(self) -> Damaged | None:
        """Give up on the frame under way. Half a preamble is noise, not a frame."""
        partial, self.partial = self.partial, b""
        return Damaged(CUT_SHORT, partial) if len(partial) >= len(PREAMBLE) else None
