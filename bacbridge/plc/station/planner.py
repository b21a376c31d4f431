"""Merges the locations being watched into few requests. No I/O.

Each request has a fixed cost, so reading a few unwanted words is cheaper than asking twice. Watches share a request if
they have the same period, lie near each other, and fit within the device's limit. A request never crosses one of the
profile's *cuts*, which divide an address space into *segments*.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Literal

from bacbridge.errors import DeviceError
from bacbridge.memory.addresses import Memory
from bacbridge.memory.location import Location, Reading, Span
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Exchange

Listener = Callable[[Reading | DeviceError], None]

_slice = lru_cache(maxsize=4096)(slice)  # devices of one kind share theirs


@dataclass(eq=False, slots=True)
class Watch:
    """A listener's standing request for the value of a location.

    `reading` holds whole words, even for a field of bits. It is None while there is no good one.
    """

    location: Location
    period: float
    listener: Listener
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
    """What one poll reads. There are three kinds:

    merged     one span, which holds all its watches
    pieces     one watch, which takes several requests
    gathered   scattered spans in one request, for a protocol that can do that
    """

    kind: Literal["merged", "pieces", "gathered"]
    spans: tuple[Span, ...]
    watches: list[Watch]

    @property
    def period(self) -> float:
        return self.watches[0].period

    @property
    def key(self) -> Hashable:
        """Equal for two blocks that read the same for the same watches."""
        return (self.spans, *self.watches)

    @cached_property
    def slices(self) -> list[slice] | None:
        """Each watch's part of a merged span; None if one of them has several."""
        first = self.spans[0].start
        own = [watch.location.spans for watch in self.watches]
        if any(len(spans) > 1 for spans in own):
            return None
        return [_slice(span.start - first, span.end - first) for (span,) in own]

    def exchanges(self, protocol: Protocol) -> list[Exchange]:
        """What it sends at each poll, when all goes well."""
        if self.kind == "gathered":
            assert protocol.gathering is not None
            return [protocol.gathering.exchange(self.spans)]
        spans = self.spans
        if could_tear(self.watches[0].location):  # all but the last are read again, to see that they held still
            spans += self.spans[:-1]
        return [exchange for span in spans for exchange in protocol.read(span)]

    def possible_probes(self) -> list[Span]:
        """Its first request, and then those of the single points that it could be split into."""
        spans = [self.spans[0]]
        if self.kind == "merged":
            spans += [watch.location.spans[0] for watch in self.watches]
        return list(dict.fromkeys(spans))


def pieces(spans: Iterable[Span], limit: Callable[[str], int]) -> tuple[Span, ...]:
    """The spans, cut to the longest request that `limit` gives for each space."""
    return tuple(piece for span in spans for piece in span.pieces(limit(span.space)))


def could_tear(location: Location) -> bool:
    """Whether it would be wrong if it changed between two of its requests."""
    return not location.binary and (location.one_value or location.size == 2)


def joined(memory: Memory, first: Location, second: Location) -> Location | None:
    """Both as one location, if `second` follows `first` and the device takes them in one write."""
    if not (_is_plain(first) and _is_plain(second)):
        return None
    head = first.spans[0]
    tail = second.spans[0]
    if head.space != tail.space or head.end != tail.start or tail.start in memory.cuts(tail.space):
        return None
    both = head._replace(size=head.size + tail.size)
    if both.size > memory.write_limit(both.space) or not _may_merge(memory, head):
        return None
    return Location(memory.describe(both), (both,), binary=first.binary)


def _is_plain(location: Location) -> bool:
    """Whether it is one run of whole items, which can be both read and written."""
    return len(location.spans) == 1 and location.bit is None and location.readable and location.writable


def plan(protocol: Protocol, watches: Iterable[Watch], unread: Sequence[Span] = ()) -> list[Block]:
    """The blocks that read all these watches. No gap that is read to save a request touches `unread`."""
    memory = protocol.plc.memory
    blocks = merge(memory, watches, unread)
    if protocol.gathering is None or memory.short:  # giving the device its list is a long turn
        return blocks
    return _gather(protocol, blocks)


def merge(memory: Memory, watches: Iterable[Watch], unread: Sequence[Span] = ()) -> list[Block]:
    """The same without gathering."""
    blocks = []
    groups: defaultdict[tuple[float, str, int], list[tuple[Span, Watch]]] = defaultdict(list)
    for watch in watches:
        if span := _one_request(memory, watch.location):
            groups[watch.period, span.space, _segment_of(memory, span)].append((span, watch))
        else:
            blocks.append(_in_pieces(memory, watch))
    for _, group in sorted(groups.items()):
        blocks += _merge_group(memory, sorted(group, key=lambda placed: placed[0]), unread)
    return blocks


def split(memory: Memory, block: Block) -> list[Block]:
    """Smaller blocks to try in place of a refused one; none if it reads nothing but one location."""
    if block.kind == "pieces":
        return []
    if block.kind == "gathered":
        return merge(memory, block.watches)
    spans = [_hull(watch.location) for watch in block.watches]
    ends = list(accumulate((span.end for span in spans), max))
    places = [index for index in range(1, len(spans)) if spans[index] != spans[index - 1]]
    if not places:
        scattered = any(len(watch.location.spans) > 1 for watch in block.watches)
        return [_in_pieces(memory, watch) for watch in block.watches] if scattered else []
    # The widest gap is the likeliest to hold the address that does not exist. Among equals, take the middle one.
    gaps = {place: max(0, spans[place].start - ends[place - 1]) for place in places}
    widest = max(gaps.values())
    at = min((place for place in places if gaps[place] == widest), key=lambda place: abs(2 * place - len(spans)))
    return merge(memory, block.watches[:at]) + merge(memory, block.watches[at:])


def _in_pieces(memory: Memory, watch: Watch) -> Block:
    return Block("pieces", pieces(watch.location.spans, memory.read_limit), [watch])


def _hull(location: Location) -> Span:
    """The shortest span that covers all of it."""
    start = min(span.start for span in location.spans)
    return Span(location.spans[0].space, start, max(span.end for span in location.spans) - start)


def _segment_of(memory: Memory, span: Span) -> int:
    """The number of the segment in which it starts."""
    return bisect.bisect(memory.cuts(span.space), span.start)


def _skip(memory: Memory, space: str) -> int:
    """The longest gap that is read to save a request."""
    return memory.rules.skip_bits if memory.space(space).bits else memory.rules.skip_words


def _one_request(memory: Memory, location: Location) -> Span | None:
    """The span that holds all of it, if there is one that may be read."""
    hull = location.spans[0]
    if len(location.spans) > 1:
        hull = _hull(location)
        spans = sorted(location.spans)
        segments = {(span.space, _segment_of(memory, span)) for span in spans}
        if len(segments) > 1 or not _may_merge(memory, hull):
            return None
        if any(after.start - before.end > _skip(memory, hull.space) for before, after in pairwise(spans)):
            return None
    return hull if hull.size <= memory.read_limit(hull.space) else None


def _merge_group(memory: Memory, placed: list[tuple[Span, Watch]], unread: Sequence[Span]) -> list[Block]:
    """Merge watches of one period and one segment, which come in the order of their spans."""
    space = placed[0][0].space
    limit = memory.read_limit(space)
    skip = _skip(memory, space)

    def extended(last: Span, span: Span) -> Span | None:
        if span == last:
            return last
        both = Span(space, last.start, max(last.end, span.end) - last.start)
        gap = Span(space, last.end, span.start - last.end)
        if gap.size > skip or both.size > limit:
            return None
        if gap.size > 0 and any(map(gap.overlaps, unread)):
            return None
        return both if _may_merge(memory, last) and _may_merge(memory, span) else None

    blocks: list[Block] = []
    for span, watch in placed:
        if blocks and (both := extended(blocks[-1].spans[0], span)):
            blocks[-1].spans = (both,)
            blocks[-1].watches.append(watch)
        else:
            blocks.append(Block("merged", (span,), [watch]))
    return blocks


def _may_merge(memory: Memory, span: Span) -> bool:
    """An area's own `merge` overrules the device's."""
    region = memory.region_at(span.space, span.start)
    if region and region.area.merge is not None:
        return region.area.merge
    return memory.rules.merge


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
