"""HCFA DIP, modes S and A. Experimental: no frame of it was ever seen in print."""

import re
import struct
from collections.abc import Callable, Sequence

from pymodbus.framer import FramerRTU

from bacbridge.memory.location import Reading, Span
from bacbridge.protocols.base import Protocol, pack_bits, unpack_bits
from bacbridge.protocols.dip.description import DipOptions
from bacbridge.protocols.exchange import Dialogue, Exchange, Reply
from bacbridge.protocols.mismatch import BAD_CHECKSUM, CUT_SHORT, WRONG_KIND, other_station
from bacbridge.protocols.station import StationSpec

READ_MANY, WRITE_ONE, WRITE_MANY = 0x40, 0x80, 0xC0
_BITS = ("X", "Y", "M", "F", "S", "L", "SM", "TC", "TS", "STC", "STS", "CC", "CS", "LCC", "LCS")
_WORDS = ("TV", "STV", "CV", "D", "R", "SD")
CODES = {**{name: code for code, name in enumerate(_BITS)}, **{name: code for code, name in enumerate(_WORDS, 0x10)}}
CODES["LCV"] = 0x1C
_BAD_FRAME = "the reply had another header or checksum. Check dip_marker, dip_length and dip_crc."


class Dip(Protocol):
    """Reads always use "read many", since an error could pass for the reply to "read one bit".

    The manual gives two sizes for bits that start in the middle of an octet. They agree on a
    multiple of 8, so reads start there, and bits before one are written singly.
    """

    def __init__(self, plc: StationSpec) -> None:
        super().__init__(plc)
        self._options = plc.options_as(DipOptions)

    def read(self, span: Span) -> Dialogue[Reading]:
        bits, skipped = self.is_bits(span), span.start % 8
        asked = Span(span.space, span.start - skipped, span.size + skipped) if bits else span
        size = (asked.size + 7) // 8 if bits else 2 * span.size

        def reading(data: bytes) -> Reading:
            return Reading(unpack_bits(data, skipped, span.size) if bits else struct.unpack(f"<{span.size}H", data))

        result: Reading = yield self._exchange(READ_MANY, span, _extent(asked), [bytes([size])], size, reading)
        return result

    def write(self, span: Span, values: Sequence[int]) -> Dialogue[None]:
        if not self.is_bits(span):
            yield self.written(span, values, self._write(span, struct.pack(f"<{span.size}H", *values)))
            return
        single = span.size if span.size == 1 else min(span.size, -span.start % 8)
        for index in range(single):
            yield self._write(Span(span.space, span.start + index, 1), b"\xff\x00" if values[index] else b"\x00\x00")
        if rest := values[single:]:
            yield self._write_many(Span(span.space, span.start + single, len(rest)), pack_bits(rest))

    def _write(self, span: Span, data: bytes) -> Exchange:
        if _extent(span)[2:] != b"\x01\x00":
            return self._write_many(span, data)
        fields = _extent(span)[:2] + data
        return self._exchange(WRITE_ONE, span, fields, [fields])

    def _write_many(self, span: Span, data: bytes) -> Exchange:
        extent = _extent(span)
        confirmations = [extent] if self.is_bits(span) else [extent, extent[:3]]
        return self._exchange(WRITE_MANY, span, extent + bytes([len(data)]) + data, confirmations)

    def _frame(self, body: bytes) -> bytes:
        options, head = self._options, b""
        if options.dip_mode == "a":
            length = len(body).to_bytes(2, "little" if options.dip_length == "low-first" else "big")
            head = options.dip_marker.to_bytes(2) + length
        return head + body + FramerRTU.compute_CRC(head + body if options.dip_crc == "frame" else body).to_bytes(2)

    def _exchange(
        self,
        operation: int,
        span: Span,
        fields: bytes,
        heads: list[bytes],
        size: int = 0,
        decode: Callable[[bytes], object] = bytes,
    ) -> Exchange:
        """A good reply is the station, the function, one of `heads`, and `size` octets of data."""
        lead = bytes([self.plc.station, operation + CODES[span.space]])
        before = len(self._frame(b"")) - 2

        def framed(octets: bytes, at: int, length: int) -> bool:
            body = octets[at : at + length]
            return len(body) == length and octets.startswith(self._frame(body), at - before)

        def find(octets: bytes) -> Reply | None:
            for match in re.compile(re.escape(lead[:1])).finditer(octets, before):
                at = match.start()
                for head in heads:
                    end = at + len(lead + head) + size
                    if octets.startswith(lead + head, at) and framed(octets, at, end - at):
                        return Reply(at - before, end + 2, decode(octets[end - size : end]))
                # How an error is flagged is not known, so any function will do; in mode S only silence ends it.
                if framed(octets, at, 3):
                    return Reply(at - before, at + 5, refusal=octets[at + 2], tentative=not before)
            return None

        def mismatch(heard: bytes) -> str | None:
            heard = heard.replace(request, b"", 1)
            for match in re.compile(b"(?=.%s)" % re.escape(lead[1:]), re.DOTALL).finditer(heard, before):
                at, lengths = match.start(), [len(lead + head) + size for head in heads]
                if any(framed(heard, at, length) for length in lengths):
                    return WRONG_KIND if heard[at] == lead[0] else other_station(heard[at], lead[0])
                if heard.startswith(lead + heads[-1], at):
                    return CUT_SHORT if len(heard) < at + min(lengths) + 2 else _BAD_FRAME if before else BAD_CHECKSUM
            return None

        request = self._frame(lead + fields)
        return Exchange(
            request=request,
            find=find,
            summary=self.summary("read" if operation == READ_MANY else "write", span),
            reply_size=before + len(lead + heads[0]) + size + 2,
            shape=lead + heads[-1],
            writes=operation != READ_MANY,
            mismatch=mismatch,
        )


def _extent(span: Span) -> bytes:
    """The address and the count, which for LCV are in double words."""
    width = 2 if span.space == "LCV" else 1
    return struct.pack("<HH", span.start // width, span.size // width)
