"""Merges the locations being watched into few requests. No I/O."""

import bisect
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Literal

from bacbridge.errors import DeviceError
from bacbridge.memory.addresses import Memory
from bacbridge.memory.location import Location, Reading, Span
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Exchange

_slice = lru_cache(maxsize=4096)(slice)  # devices of one kind share theirs


@dataclass(eq=False, slots=True)
class Watch:
    """`reading` holds whole words, even for a field of bits. It is None while there is no good one."""

    location: Location
    period: float
    listener: Callable[[Reading | DeviceError], None]
    max_age: float | None = None
    incidental: bool = False  # it is read only to see whether the station answers
    reading: Reading | None = None
    inherited_at: float = math.inf  # when the value was read that its listener showed before the watch began

    @property
    def is_good(self) -> bool:
        """Whether its listener shows a value that can go stale."""
        return self.reading is not None or self.inherited_at < math.inf


@dataclass(eq=False)
class Block:
    """What one turn on the line reads: one merged span, one location in pieces, or scattered spans gathered."""

    kind: Literal["merged", "pieces", "gathered"]
    spans: tuple[Span, ...]
    watches: list[Watch]

    @property
    def period(self) -> float:
        return self.watches[0].period

    @cached_property
    def slices(self) -> list[slice] | None:
        """Each watch's part of a merged span; None if one of them has several."""
        first, own = self.spans[0].start, [watch.location.spans for watch in self.watches]
        if any(len(spans) > 1 for spans in own):
            return None
        return [_slice(span.start - first, span.end - first) for (span,) in own]

    def exchanges(self, protocol: Protocol) -> list[Exchange]:
        """What it sends at each poll, when all goes well."""
        if self.kind == "gathered":
            assert protocol.gathering is not None
            return [protocol.gathering.exchange(self.spans)]
        again = self.spans[:-1] if could_tear(self.watches[0].location) else ()
        return [exchange for span in self.spans + again for exchange in protocol.read(span)]


def pieces(spans: Iterable[Span], limit: Callable[[str], int]) -> tuple[Span, ...]:
    return tuple(piece for span in spans for piece in span.pieces(limit(span.space)))


def could_tear(location: Location) -> bool:
    """Whether it would be wrong if it changed between two of its requests."""
    return not location.binary and (location.one_value or location.size == 2)


def joined(memory: Memory, first: Location, second: Location) -> Location | None:
    """Both as one location, if `second` follows `first` and the device takes them in one write."""
    if not all(
        len(each.spans) == 1 and each.bit is None and each.readable and each.writable for each in (first, second)
    ):
        return None
    (head,), (tail,) = first.spans, second.spans
    both = head._replace(size=head.size + tail.size)
    adjacent = (head.space, head.end) == (tail.space, tail.start) and tail.start not in memory.cuts(tail.space)
    if adjacent and both.size <= memory.write_limit(both.space) and _may_merge(memory, head):
        return Location(memory.describe(both), (both,), binary=first.binary)
    return None


def plan(protocol: Protocol, watches: Iterable[Watch], unread: Sequence[Span] = ()) -> list[Block]:
    """No gap that is read to save a request touches `unread`."""
    memory = protocol.plc.memory
    blocks = merge(memory, watches, unread)
    if protocol.gathering is None or memory.short:  # giving the device its list is a long turn
        return blocks
    return _gather(protocol, blocks)


def merge(memory: Memory, watches: Iterable[Watch], unread: Sequence[Span] = ()) -> list[Block]:
    blocks = []
    groups: defaultdict[tuple[float, str, int], list[tuple[Span, Watch]]] = defaultdict(list)
    for watch in watches:
        if span := _one_request(memory, watch.location):
            groups[watch.period, span.space, _stretch_of(memory, span)].append((span, watch))
        else:
            blocks.append(_in_pieces(memory, watch))
    for _, group in sorted(groups.items()):
        blocks += _merge_group(memory, sorted(group, key=lambda placed: placed[0]), unread)
    return blocks


def split(memory: Memory, block: Block) -> list[Block]:
    """Smaller blocks to try in place of a refused one; none if it reads nothing but one location."""
    if block.kind != "merged":
        return merge(memory, block.watches) if block.kind == "gathered" else []
    spans = [_hull(watch.location) for watch in block.watches]
    ends = list(accumulate((span.end for span in spans), max))
    places = [index for index in range(1, len(spans)) if spans[index] != spans[index - 1]]
    if not places:
        scattered = any(len(watch.location.spans) > 1 for watch in block.watches)
        return [_in_pieces(memory, watch) for watch in block.watches] if scattered else []
    # The widest gap is the likeliest to hold the address that does not exist.
    at = max(places, key=lambda index: (max(0, spans[index].start - ends[index - 1]), -abs(2 * index - len(spans))))
    return merge(memory, block.watches[:at]) + merge(memory, block.watches[at:])


def _in_pieces(memory: Memory, watch: Watch) -> Block:
    return Block("pieces", pieces(watch.location.spans, memory.read_limit), [watch])


def _hull(location: Location) -> Span:
    start = min(span.start for span in location.spans)
    return Span(location.spans[0].space, start, max(span.end for span in location.spans) - start)


def _stretch_of(memory: Memory, span: Span) -> int:
    """No request crosses from one stretch of a space to another."""
    return bisect.bisect(memory.cuts(span.space), span.start)


def _skip(memory: Memory, space: str) -> int:
    return memory.rules.skip_bits if memory.space(space).bits else memory.rules.skip_words


def _one_request(memory: Memory, location: Location) -> Span | None:
    """The span that holds all of it, if there is one that may be read."""
    hull = location.spans[0]
    if len(location.spans) > 1:
        hull, spans = _hull(location), sorted(location.spans)
        together = len({(span.space, _stretch_of(memory, span)) for span in spans}) == 1 and _may_merge(memory, hull)
        if not together or any(
            after.start - before.end > _skip(memory, hull.space) for before, after in pairwise(spans)
        ):
            return None
    return hull if hull.size <= memory.read_limit(hull.space) else None


def _merge_group(memory: Memory, placed: list[tuple[Span, Watch]], unread: Sequence[Span]) -> list[Block]:
    space = placed[0][0].space
    limit, skip = memory.read_limit(space), _skip(memory, space)
    blocks: list[Block] = []
    for span, watch in placed:
        if blocks:
            last = blocks[-1].spans[0]
            both = Span(space, last.start, max(last.end, span.end) - last.start)
            gap = Span(space, last.end, span.start - last.end)
            near = gap.size <= skip and both.size <= limit and not (gap.size > 0 and any(map(gap.overlaps, unread)))
            if span == last or (near and _may_merge(memory, last) and _may_merge(memory, span)):
                blocks[-1].spans = (both,)
                blocks[-1].watches.append(watch)
                continue
        blocks.append(Block("merged", (span,), [watch]))
    return blocks


def _may_merge(memory: Memory, span: Span) -> bool:
    region = memory.region_at(span.space, span.start)
    return memory.rules.merge if region is None or region.area.merge is None else region.area.merge


def _gather(protocol: Protocol, blocks: list[Block]) -> list[Block]:
    """Put the smallest of the most often polled blocks into the one list that the device can hold."""
    assert protocol.gathering is not None
    chosen: list[Block] = []
    spans: list[Span] = []
    fastest = min((block.period for block in blocks), default=0)
    for block in sorted(blocks, key=lambda block: len(block.watches)):
        own = list(dict.fromkeys(span for watch in block.watches for span in watch.location.spans))
        if block.kind == "merged" and block.period == fastest and protocol.gathering.fits(spans + own):
            chosen.append(block)
            spans += own
    if len(chosen) < 2:
        return blocks
    gathered = Block("gathered", tuple(spans), [watch for block in chosen for watch in block.watches])
    return [gathered, *(block for block in blocks if block not in chosen)]
