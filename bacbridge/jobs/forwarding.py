"""Cuts another master's long read or write into short ones, for a line that an MS/TP slave writes to. No I/O."""

import struct
from collections.abc import Sequence

from bacbridge.memory.addresses import Memory
from bacbridge.memory.location import Span
from bacbridge.protocols.base import pack_bits
from bacbridge.protocols.modbus.description import SPACES
from bacbridge.protocols.modbus.pdu import READS, read_by, written_by


def short_requests(pdu: bytes, memory: Memory) -> list[bytes]:
    """The PDUs to send in its place. They are cut between pairs of words, or between octets of bits."""
    if memory.short is None:
        return [pdu]
    if (span := read_by(pdu)) and _may_be_cut(span, memory):
        pieces = _pieces(span, memory.read_limit(span.space))
        return [struct.pack(">BHH", pdu[0], piece.start, piece.size) for piece in pieces]
    if (change := written_by(pdu)) and change[0].size > 1 and _may_be_cut(change[0], memory):
        span, values = change
        pieces = _pieces(span, memory.job_write_limit(span.space))
        return [_write(pdu[0], piece, values[piece.start - span.start : piece.end - span.start]) for piece in pieces]
    return [pdu]


def whole_reply(pdu: bytes, replies: Sequence[bytes]) -> bytes:
    """From the replies to its `short_requests`."""
    if len(replies) == 1:
        return replies[0]
    if pdu[0] not in READS:
        return pdu[:5]
    data = b"".join(reply[2:] for reply in replies)
    return bytes([pdu[0], len(data)]) + data


def _may_be_cut(span: Span, memory: Memory) -> bool:
    """Not what Modbus does not allow, nor what reaches outside one area of the profile, as a PLC's program does."""
    space = SPACES[span.space]
    if not 0 < span.size <= space.most_read or span.end > space.size:
        return False
    areas = [region.span for region in memory.regions if region.span]
    return not areas or any(area.covers(span) for area in areas)


def _pieces(span: Span, limit: int) -> list[Span]:
    unit = 8 if SPACES[span.space].bits else 2
    return [span] if span.size <= limit else span.pieces(max(unit, limit // unit * unit))


def _write(function: int, span: Span, values: Sequence[int]) -> bytes:
    data = pack_bits(values) if SPACES[span.space].bits else struct.pack(f">{span.size}H", *values)
    return struct.pack(">BHHB", function, span.start, span.size, len(data)) + data
