"""From a packet as its manual prints it, such as "10 IA 29 CS 16", to segments."""

import re
from collections.abc import Mapping
from dataclasses import replace

from bacbridge.config.spelling import likely
from bacbridge.site.jobs.device_address import DeviceAddress
from bacbridge.site.jobs.udlink.spec import CHECKSUMS, Packet, Segment
from bacbridge.site.jobs.udlink.tables import MAX_OCTETS, MAX_SEGMENTS, FieldTable

CHARACTERS = {"soh": 1, "stx": 2, "etx": 3, "eot": 4, "enq": 5, "ack": 6, "lf": 10, "cr": 13, "dle": 16, "nak": 21}

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^\s,]+""")
_HEX = re.compile(r"(?:0x)?((?:[0-9a-f]{2})+)h?")


class BadLayout(Exception):
    """Without a message, the packet uses a field whose own mistake has been reported."""


def constant_of(token: str) -> bytes | None:
    if len(token) > 2 and token[0] == token[-1] and token[0] in "'\"" and token.isascii():
        return token[1:-1].encode()
    if token.lower() in CHARACTERS:
        return bytes([CHARACTERS[token.lower()]])
    match = _HEX.fullmatch(token.lower())
    return bytes.fromhex(match[1]) if match else None


def read_layout(text: str, fields: Mapping[str, tuple[FieldTable, Segment | None]], sending: bool) -> Packet:
    tokens = _TOKEN.findall(text)
    if not 0 < len(tokens) <= MAX_SEGMENTS:
        raise BadLayout(f"has {len(tokens)} segments, but takes 1 to {MAX_SEGMENTS}. Constants may be run together.")
    segments = [_segment(token, fields) for token in tokens]
    for index, segment in enumerate(segments):
        if segment.kind in ("length", *CHECKSUMS):
            segments[index] = replace(segment, covers=_covered(segments, index, fields[segment.name.lower()][0]))
    _check(tuple(segments), sending)
    return tuple(segments)


def _segment(token: str, fields: Mapping[str, tuple[FieldTable, Segment | None]]) -> Segment:
    if constant := constant_of(token):
        return Segment(token, "constant", len(constant), constant)
    if token.lower() not in fields:
        hint = likely(token, fields) or " Write hex as pairs of digits and ASCII text in quotes, or add the field."
        raise BadLayout(f'has "{token}", which is neither a constant nor a field.{hint}')
    if (segment := fields[token.lower()][1]) is None:
        raise BadLayout
    return replace(segment, name=token)


def _covered(segments: list[Segment], index: int, table: FieldTable) -> range:
    """Unless told, a checksum covers all before it, and a length what lies between it and the checksum."""
    own = segments[index]
    if own.kind == "length":
        first = 1 + max(at for at, segment in enumerate(segments) if segment.name.lower() == own.name.lower())
        checksums = (at for at, segment in enumerate(segments) if at >= first and segment.kind in CHECKSUMS)
        last = next(checksums, len(segments)) - 1
    else:
        first, last = 0, index - 1
    first = first if table.first is None else _positions(segments, own, table.first)[0]
    last = last if table.to is None else _positions(segments, own, table.to)[-1]
    if first > last:
        raise BadLayout(f"leaves nothing for {own.name} to cover. Set its from and to.")
    if own.kind != "length" and any(segment.kind in CHECKSUMS for segment in segments[max(first, index) : last + 1]):
        raise BadLayout(f"has {own.name} covering itself or a later checksum. Set its from and to.")
    return range(first, last + 1)


def _positions(segments: list[Segment], own: Segment, end: str | int) -> list[int]:
    found = [at for at, segment in enumerate(segments) if str(end).lower() == segment.name.lower()]
    if isinstance(end, int):
        found = [end - 1] if 0 < end <= len(segments) else []
    if not found:
        raise BadLayout(f"has no segment {end}, where the range of {own.name} starts or ends.")
    return found


def _check(packet: Packet, sending: bool) -> None:
    if (octets := sum(segment.width(segment.size) for segment in packet)) > MAX_OCTETS:
        raise BadLayout(f"can be {octets} bytes long, and the limit is {MAX_OCTETS}.")
    if not sending and sum(segment.varies and segment.kind != "read" for segment in packet) > 1:
        raise BadLayout("has two fields whose size varies, so neither's end can be found. Give one of them bytes.")
    for segment in packet:
        covered = [packet[at] for at in segment.covers]
        if sending and segment.kind in ("store", "skip"):
            raise BadLayout(f'has {segment.name}, but a field of type "{segment.kind}" can only be received.')
        if segment.kind == "read" and segment.varies and segment.count_at is None:
            raise BadLayout(f"has {segment.name}, whose size is not known. Give the field bytes or count_at.")
        if segment.decoded and not all(map(_is_hex_text, covered)):
            raise BadLayout(f"has {segment.name} decoding segments that are not hex text. Set its from and to.")
        most = sum(one.width(one.size) for one in covered) // (2 if segment.decoded else 1)
        if segment.kind == "length" and most >= 256**segment.size:
            raise BadLayout(f"has {segment.name} counting up to {most} bytes, which it cannot hold. Raise its bytes.")
    stored = [address.location for one in packet if one.kind == "store" and not one.base for address in _stores(one)]
    for index, location in enumerate(stored):
        if any(location.overlaps(other) for other in stored[:index]):
            raise BadLayout(f"stores two fields in {location.text}. Move one.")


def _stores(segment: Segment) -> list[DeviceAddress]:
    return [address for address in (segment.registers, segment.count_at) if address]


def _is_hex_text(segment: Segment) -> bool:
    return segment.in_hex or re.fullmatch(rb"(?:[0-9A-Fa-f]{2})+", segment.constant) is not None
