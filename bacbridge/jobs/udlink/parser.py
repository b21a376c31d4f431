"""Finds a packet in what a line has heard, and checks all of it. No I/O."""

import re
from collections.abc import Iterator
from enum import IntFlag
from itertools import accumulate, islice, pairwise

from bacbridge.jobs.udlink.octets import Values, computed, off_wire, on_wire
from bacbridge.protocols.exchange import Reply
from bacbridge.site.jobs.udlink.spec import CHECKSUMS, Packet, Segment

MOST_TRIES = 64  # starts, and readings of a packet, in one search: noise cannot make it slow
_HEX_TEXT = re.compile(rb"[0-9A-Fa-f]*")


class ReplyError(IntFlag):
    """Numbered as in the module's error register."""

    NO_GROUP = 1 << 0
    NO_COMMAND = 1 << 1
    MISMATCH = 1 << 3
    CHECKSUM = 1 << 4
    TOO_LONG = 1 << 6
    TOO_SHORT = 1 << 7


class PacketParser:
    """`values` holds what the packet's "read" variables must match. A reply's value is that of all the others."""

    def __init__(self, packet: Packet, values: Values) -> None:
        self._packet = packet
        self._known = {at: on_wire(one, values.get(at, one.constant)) for at, one in enumerate(packet)}
        self._widths = [len(self._known[at]) if at in values else one.width(one.size) for at, one in enumerate(packet)]
        self.longest = sum(self._widths)
        self._rest = next((at for at, one in enumerate(packet) if one.varies and at not in values), len(packet))
        if self._rest < len(packet):
            self._widths[self._rest] = 0
        patterns = [self._pattern(at, segment) for at, segment in enumerate(packet)]
        self._first = re.compile(patterns[0], re.DOTALL) if self._known[0] else None
        self._head = re.compile(b"".join(patterns[: self._rest]), re.DOTALL)
        self._tail = re.compile(b"".join(patterns[self._rest + 1 :]), re.DOTALL)
        self._checked = any(segment.kind in CHECKSUMS for segment in packet)
        lengths = (
            at for at, one in enumerate(packet[: self._rest]) if one.kind == "length" and self._rest in one.covers
        )
        self._length = next(lengths, None)
        self._size_is_sure = self._rest == len(packet) or self._length is not None

    def find(self, octets: bytes) -> Reply | None:
        sure = self._checked and self._size_is_sure
        starts = islice(self._starts(octets), MOST_TRIES if self._size_is_sure else MOST_TRIES // 8)
        tries = ((start, width) for start in starts for width in self._rest_widths(octets, start))
        found = []
        for start, width in islice(tries, MOST_TRIES):
            parts = self._parts(octets, start, width)
            end = start + sum(self._widths) + width
            if start < end <= len(octets) and not self._flaw(parts) and (sure or self._is_boundary(octets, end)):
                values = {at: off_wire(one, parts[at]) for at, one in enumerate(self._packet) if one.kind == "store"}
                found.append(Reply(start, end, values, tentative=not sure))
                if self._checked:
                    break
        # With no checksum, nothing says which of two readings is the true one.
        return found[0] if len(found) == 1 else None

    def diagnose(self, octets: bytes) -> ReplyError:
        """Why `find` finds nothing."""
        start = next(self._starts(octets), None)
        if start is None:
            begins_well = self._first is None or self._first.match(octets) or self._known[0].startswith(octets)
            return (
                ReplyError.TOO_SHORT
                if begins_well and len(octets) < sum(self._widths[: self._rest])
                else ReplyError.MISMATCH
            )
        spare = len(octets) - start - sum(self._widths)
        most = self.longest - sum(self._widths)
        width = self._stated_width(octets, start) if self._size_is_sure else max(0, spare)
        if width > most:
            return ReplyError.TOO_LONG
        if not 0 <= width <= spare:
            return ReplyError.TOO_SHORT
        return self._flaw(self._parts(octets, start, width)) or (
            ReplyError.TOO_LONG if spare > width else ReplyError.MISMATCH
        )

    def _pattern(self, at: int, segment: Segment) -> bytes:
        if known := self._known[at]:
            return (b"(?i:%s)" if segment.in_hex else b"%s") % re.escape(known)
        return b"%s{%d}" % (b"[0-9A-Fa-f]" if segment.in_hex else b".", self._widths[at])

    def _starts(self, octets: bytes) -> Iterator[int]:
        """Only a packet with a start mark and a checksum can be told from noise, and so looked for within it."""
        if self._first and self._checked:
            match = self._head.search(octets)
            while match:
                yield match.start()
                match = self._head.search(octets, match.start() + 1)
        else:
            strays = len(octets[:2]) - len(octets[:2].lstrip(b"\x00\xff")) if self._first else 0
            yield from islice((at for at in range(strays + 1) if self._head.match(octets, at)), 1)

    def _rest_widths(self, octets: bytes, start: int) -> Iterator[int]:
        """How much of the wire the variable whose size varies might take."""
        most, begins = self.longest - sum(self._widths), start + sum(self._widths[: self._rest])
        if self._size_is_sure:
            widths = [self._stated_width(octets, start)]
        elif any(self._known[at] for at in range(self._rest + 1, len(self._packet))):
            widths, at = [], begins
            while tail := self._tail.search(octets, at, start + self.longest):
                widths += [tail.start() - begins] if self._is_boundary(octets, tail.end()) else []
                at = tail.start() + 1
        else:
            widths = [len(octets) - start - sum(self._widths)]
        return (width for width in widths if 0 <= width <= most)

    def _stated_width(self, octets: bytes, start: int) -> int:
        if self._length is None:
            return 0
        segment = self._packet[self._length]
        value = off_wire(segment, self._parts(octets, start, 0)[self._length])
        stated = int.from_bytes(value, "little" if segment.low_first else "big") * (2 if segment.decoded else 1)
        return stated - sum(self._widths[at] for at in segment.covers)

    def _parts(self, octets: bytes, start: int, width: int) -> list[bytes]:
        widths = (width if at == self._rest else fixed for at, fixed in enumerate(self._widths))
        return [octets[begin:end] for begin, end in pairwise(accumulate(widths, initial=start))]

    def _flaw(self, parts: list[bytes]) -> ReplyError | None:
        for at, (segment, part) in enumerate(zip(self._packet, parts, strict=True)):
            if segment.in_hex and (len(part) % 2 or not _HEX_TEXT.fullmatch(part)):
                return ReplyError.MISMATCH
            if self._known[at] and self._known[at] != (part.upper() if segment.in_hex else part):
                return ReplyError.MISMATCH
        for segment, part in zip(self._packet, parts, strict=True):
            if segment.covers and off_wire(segment, part) != computed(segment, parts):
                return ReplyError.MISMATCH if segment.kind == "length" else ReplyError.CHECKSUM
        return None

    def _is_boundary(self, octets: bytes, end: int) -> bool:
        """Whether silence follows, or the start of another packet."""
        return end == len(octets) or bool(self._first and self._first.match(octets, end))
