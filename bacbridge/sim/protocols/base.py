"""What every simulated protocol does: cut its own requests out of what the line carries, and answer them."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable

from bacbridge.protocols.station import StationSpec
from bacbridge.sim.devices.base import Device, Rejected, Unanswered, Why

ABANDONED = 0.5  # seconds of silence after which half a frame is forgotten
KEPT_OCTETS = 1024

STX, ETX, ENQ, ACK, NAK = "\x02", "\x03", "\x05", "\x06", "\x15"


class Responder(ABC):
    """One station. `wait` is how long the last request told it to hold its reply back."""

    def __init__(self, device: Device, plc: StationSpec) -> None:
        self.device, self.plc, self.station = device, plc, plc.station
        self.wait = 0.0
        self._heard, self._heard_at = b"", 0.0

    def requests(self, octets: bytes, now: float) -> list[bytes]:
        """The frames for this station that `octets` complete, damaged ones among them."""
        fresh = now - self._heard_at > ABANDONED or self._starts_afresh(octets)
        heard, self._heard_at = octets if fresh else self._heard + octets, now
        frames = []
        while heard and (size := self._frame_size(heard)) and size <= len(heard):
            frames.append(heard[:size])
            heard = heard[size:]
        self._heard = heard[-KEPT_OCTETS:]
        return [frame for frame in frames if self._is_mine(frame)]

    def answer(self, request: bytes) -> bytes:
        """Empty if it stays silent."""
        try:
            return self._serve(request)
        except Rejected as rejected:
            return self._refuse(request, rejected.why)
        except Unanswered:
            self.forget()
            return b""

    def forget(self) -> None:
        """Lose whatever the protocol keeps between requests, as at a reset."""
        self._heard = b""

    def _starts_afresh(self, octets: bytes) -> bool:
        """For protocols framed by silence, which a pseudo-terminal does not keep."""
        return False

    @abstractmethod
    def _frame_size(self, heard: bytes) -> int | None:
        """Of the frame, or the run of noise, that `heard` starts with. None until that can be told."""

    @abstractmethod
    def _is_mine(self, frame: bytes) -> bool: ...

    @abstractmethod
    def _serve(self, request: bytes) -> bytes: ...

    @abstractmethod
    def _refuse(self, request: bytes, why: Why) -> bytes: ...


def text_frame_size(heard: bytes, starts: bytes, end: bytes) -> int | None:
    """A frame runs to its `end`, unless another one starts first."""
    found = re.compile(b"(?=[" + starts + b"])|" + end).search(heard, 1)
    return found.end() if found else None


def fields(pattern: str, text: str, why: Why = Why.FORMAT) -> tuple[str, ...]:
    if (match := re.fullmatch(pattern, text, re.DOTALL)) is None:
        raise Rejected(why)
    return match.groups()


def pieces(text: str, width: int) -> list[str]:
    return [text[at : at + width] for at in range(0, len(text), width)]


def sum_check(text: str) -> str:
    return f"{sum(map(ord, text)) & 0xFF:02X}"


def crc16(octets: bytes) -> bytes:
    crc = 0xFFFF
    for octet in octets:
        crc ^= octet
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc.to_bytes(2, "little")


def has_good_crc(frame: bytes) -> bool:
    return len(frame) >= 4 and crc16(frame[:-2]) == frame[-2:]


def pack_bits(bits: Iterable[int]) -> int:
    return sum(bit << place for place, bit in enumerate(bits))


def unpack_bits(packed: int, count: int) -> list[int]:
    return [packed >> place & 1 for place in range(count)]
