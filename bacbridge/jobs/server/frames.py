"""Finds Modbus requests in what a port hears. No I/O.

pymodbus's framers know only the standard functions, and lose their place after other stations' replies.
"""

import re
import struct
from typing import NamedTuple

from pymodbus.framer import FramerAscii

from bacbridge.errors import PortError

LONGEST_PDU = 253


class ModbusRequest(NamedTuple):
    """A request that a client has sent to the server, without its framing."""

    station: int
    pdu: bytes
    transaction: int = 0


def pdu_size(start: bytes) -> int | None:
    """How long a request that starts so has to be, at least. None if the function is not one of the common ones."""
    if 1 <= start[0] <= 6:
        return 5
    return 6 + sum(start[5:6]) if start[0] in (15, 16) else None


class Parser:
    """As a silence grows, call `pause` at once, `settle` after `settling_time`, and `reset` when it is long."""

    def __init__(self) -> None:
        self._octets = b""

    def feed(self, octets: bytes) -> list[ModbusRequest]:
        raise NotImplementedError

    def pause(self) -> list[ModbusRequest]:
        return []

    def settling_time(self) -> float | None:
        """The silence after which what it holds can be judged. None if there is no need."""
        return None

    def settle(self) -> list[ModbusRequest]:
        return []

    def reset(self) -> None:
        self._octets = b""


class TcpParser(Parser):
    def feed(self, octets: bytes) -> list[ModbusRequest]:
        """Raises PortError if the stream is not Modbus TCP, since there is no finding the next frame then."""
        self._octets += octets
        requests = []
        while len(self._octets) >= 7:
            transaction, protocol, length, station = struct.unpack_from(">HHHB", self._octets)
            if protocol != 0 or not 2 <= length <= LONGEST_PDU + 1:
                raise PortError("it sent something other than Modbus TCP")
            if len(self._octets) < 6 + length:
                break
            requests.append(ModbusRequest(station, self._octets[7 : 6 + length], transaction))
            self._octets = self._octets[6 + length :]
        return requests

    def reset(self) -> None:
        """A stream keeps its place however long it pauses."""


class AsciiParser(Parser):
    _FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){3,%d})\r\n" % (LONGEST_PDU + 2))

    def feed(self, octets: bytes) -> list[ModbusRequest]:
        text = self._octets + octets
        self._octets = text[text.rfind(b"\n") + 1 :][-FramerAscii.MAX_SIZE :]
        frames = (bytes.fromhex(digits.decode()) for digits in self._FRAME.findall(text))
        return [
            ModbusRequest(frame[0], frame[1:-1]) for frame in frames if FramerAscii.check_LRC(frame[:-1], frame[-1])
        ]
