"""Finds Modbus RTU requests on a line that other stations may share. No I/O.

On the wire, a silence ends a frame. A USB adapter both splits frames and joins them, so the silences that
reach us prove little, and data in the middle of a frame can look just like a request. The parser therefore
follows the line frame by frame, other stations' replies included, and a request must start where the last
frame ended.

Noise or a damaged frame loses it that place. A request is then taken only if the line falls silent right
after it, for longer than an adapter would hold back the rest of a frame. Such a silence also gives the
place back.
"""

from collections.abc import Container

from pymodbus.framer import FramerRTU

from bacbridge.jobs.server.frames import LONGEST_PDU, ModbusRequest, Parser, pdu_size
from bacbridge.protocols.modbus.description import BROADCAST
from bacbridge.protocols.modbus.pdu import expected_for, reply_size

AFTER_NOISE = 0.075  # seconds of silence; adapters usually hold octets back for 16 ms
WITHIN_A_FRAME = 0.3  # the same, where a frame's header promises more; the slowest setting is 255 ms

_ENVELOPE = 3  # octets around a PDU: the station and the CRC
_LONGEST_FRAME = LONGEST_PDU + _ENVELOPE
_STRAY = b"\x00\xff"  # what a driver switching on or off can put on the line
_MOST_STRAYS = 2


class RtuParser(Parser):
    """`stations` are the server's own. No reply is heard from those."""

    def __init__(self, stations: Container[int] = range(256)) -> None:
        super().__init__()
        self._stations = stations
        self._in_step = True  # whether the octets start where a frame ended
        self._asked: ModbusRequest | None = None  # of another station, which has not answered yet

    def feed(self, octets: bytes) -> list[ModbusRequest]:
        self._octets += octets
        requests = []
        while frame := self._next_frame():
            requests += self._take(*frame)
        if len(self._octets) > 2 * _LONGEST_FRAME:
            self._octets = self._octets[-2 * _LONGEST_FRAME :]
            self._in_step = False
        return requests

    def pause(self) -> list[ModbusRequest]:
        """A frame whose header does not give its length ends here, if its CRC is right."""
        for start in self._starts():
            if self._is_whole(self._octets[start:]):
                return self._take(start, len(self._octets))
        return []

    def settling_time(self) -> float | None:
        if not self._octets:
            return None
        if any(self._is_unfinished(self._octets[start:]) for start in self._starts()):
            return WITHIN_A_FRAME
        return AFTER_NOISE

    def settle(self) -> list[ModbusRequest]:
        request = self._last_request()
        if request:
            self.reset()
            return [request]
        heads = [self._octets[start:] for start in self._starts()]
        if not any(self._is_ours(head[0]) and self._is_unfinished(head) for head in heads):
            self.reset()
        return []

    def reset(self) -> None:
        super().reset()
        self._in_step = True

    def _is_ours(self, station: int) -> bool:
        return station == BROADCAST or station in self._stations

    def _starts(self) -> range:
        """Where the next frame may start: at once, or after a stray octet or two."""
        if not self._in_step:
            return range(0)
        strays = len(self._octets) - len(self._octets.lstrip(_STRAY))
        return range(min(strays + 1, _MOST_STRAYS + 1, len(self._octets)))

    def _next_frame(self) -> tuple[int, int] | None:
        """The start and end of a whole frame whose header gives its length."""
        for start in self._starts():
            head = self._octets[start:]
            for size in self._sizes(head):
                if size > len(head):
                    break  # the likelier reading must fail before another is tried
                if _is_sound(head[:size]):
                    return start, start + size
        return None

    def _sizes(self, head: bytes) -> list[int]:
        """The lengths that a frame which starts so can have, the likeliest first."""
        if len(head) < 3:
            return []
        sizes = [pdu_size(head[1:7])]
        if self._is_awaited(head):
            sizes.insert(0, reply_size(head[1:3]))
        elif not self._is_ours(head[0]):
            sizes.append(reply_size(head[1:3]))
        return [size + _ENVELOPE for size in sizes if size is not None]

    def _is_awaited(self, head: bytes) -> bool:
        """Whether it starts as the reply to the last request would."""
        if self._asked is None or head[0] != self._asked.station:
            return False
        return head[1:3].startswith(expected_for(self._asked.pdu).head[:2])

    def _is_unfinished(self, head: bytes) -> bool:
        sizes = self._sizes(head)
        if sizes:
            return len(head) < max(sizes)
        # Nothing gives its length, so only its station can show that it is no noise.
        if len(head) > 1 and not 0 < head[1] < 0x80:
            return False
        return self._is_ours(head[0]) or self._is_awaited(head)

    def _is_whole(self, frame: bytes) -> bool:
        """The start of a longer frame can have a good CRC too: always, if that one's CRC ends in 00."""
        if not _is_sound(frame):
            return False
        pdu = frame[1:-2]
        if self._is_ours(frame[0]):
            return len(pdu) >= (pdu_size(pdu) or 0)
        if self._is_awaited(frame) and ModbusRequest(frame[0], pdu) != self._asked:  # and no retry of the request
            return len(pdu) >= (reply_size(frame[1:3]) or 0)
        return True

    def _take(self, start: int, end: int) -> list[ModbusRequest]:
        """Move past a frame, and return it unless it is a reply."""
        frame = self._octets[start:end]
        self._octets = self._octets[end:]
        request = ModbusRequest(frame[0], frame[1:-2])
        was_awaited = self._is_awaited(frame)
        self._asked = None
        if self._is_ours(request.station):
            return [request]
        if was_awaited and reply_size(frame[1:3]) in (None, len(request.pdu)):
            return []
        if request.pdu[0] >= 0x80 or pdu_size(request.pdu) not in (None, len(request.pdu)):
            return []
        self._asked = request
        return [request]

    def _last_request(self) -> ModbusRequest | None:
        """One of ours that ends where the octets do, or a stray octet before."""
        octets = self._octets
        for start in range(max(0, len(octets) - _LONGEST_FRAME - 1), len(octets) - _ENVELOPE):
            frame = octets[start:]
            if not self._is_ours(frame[0]) or not 0 < frame[1] < 0x80:
                continue
            size = pdu_size(frame[1:7])
            if size is not None and len(frame) == size + _ENVELOPE + 1 and frame[-1] in _STRAY:
                frame = frame[:-1]
            if size in (None, len(frame) - _ENVELOPE) and _is_sound(frame):
                return ModbusRequest(frame[0], frame[1:-2])
        return None


def _is_sound(frame: bytes) -> bool:
    if not _ENVELOPE < len(frame) <= _LONGEST_FRAME:
        return False
    return FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))
