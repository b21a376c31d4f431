"""Chooses the reads that show whether a station is there, and whether the line echoes. No I/O.

Some devices ignore any request but the few that they were built for. So a probe is a read that the station
has answered before, or one that its profile vouches for.
"""

from collections.abc import Hashable, Sequence

from bacbridge.memory.location import Span
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Exchange

MOST_KNOWN = 256
SHAPES = 3  # to choose from
LONG_GONE = 12  # misses after which the station may be another one, which answers other reads


class Probes:
    """`planned` holds what each poll reads, and the reads of single points that it could be split into."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol, self._memory = protocol, protocol.plc.memory
        self.planned: Sequence[Sequence[Span]] = ()
        self.last_used: Span | None = None  # for a station that is not polled
        self.unread: list[Span] = []  # the site's write-only points
        self._known: dict[Span, None] = {}
        self._suspect: Span | None = None

    @property
    def any_known(self) -> bool:
        return bool(self._known)

    def resize(self) -> None:
        """The station's requests have new limits."""
        self._memory = self._protocol.plc.memory
        self._known = {span: None for span in self._known if span.size <= self._memory.read_limit(span.space)}

    def answered(self, span: Span) -> None:
        if span not in self._known:
            self._known[span] = None
            if len(self._known) > MOST_KNOWN:
                del self._known[max(self._known, key=self._length)]

    def refused(self, span: Span) -> None:
        self._known.pop(span, None)

    def missed(self, span: Span) -> None:
        self._suspect = span

    def stand_in(self, span: Span) -> Span | None:
        """A read that the station answers and that holds `span`, if it has ignored one that it had never answered."""
        if self._suspect is None or self._suspect in self._known:
            return None
        around = (one for one in self._known if one.space == span.space and one.start <= span.start)
        return min((one for one in around if one.end >= span.end), key=self._length, default=None)

    def familiar(self, misses: int) -> Span:
        """What to ask a station that has missed that many requests."""
        known = sorted(self._known, key=lambda span: (span == self._suspect, self._length(span)))
        if not known:
            return self._untried(misses)
        if misses % 4 or not misses:
            return known[0]
        return self._untried(misses // 4) if misses >= LONG_GONE else known[misses // 4 % len(known)]

    def candidates(self) -> list[Exchange]:
        """Reads whose replies look unlike each other, the shortest first."""
        spans = [span for span in self._known if span != self._suspect] or [self.familiar(0)]
        sizes = {(span.space, span.size): span for span in [*self._vouched_for(spans[0]), *spans]}
        probes: dict[Hashable, Exchange] = {}
        for probe in map(self.read, sorted(sizes.values(), key=self._length)):
            probes.setdefault(probe.shape, probe)
            if len(probes) == SHAPES:
                break
        return [*probes.values(), *(self._protocol.spare_probes() if self._memory.profile.probe else ())]

    def read(self, span: Span) -> Exchange:
        return next(self._protocol.read(span))

    def _untried(self, turn: int) -> Span:
        """In turn a whole poll and one of its points, since a device may ignore long reads, or all but whole ones."""
        if self.planned:
            rounds, index = divmod(turn // 2, len(self.planned))
            whole, *points = self.planned[index]
            return points[rounds % len(points)] if turn % 2 and points else whole
        span = self._profile_probe() or self.last_used or self._memory.first_span()
        if any(map(span.overlaps, self.unread)):
            span = self._memory.first_span()
        while any(map(span.overlaps, self.unread)):
            span = span._replace(start=span.end)
        return span

    def _profile_probe(self) -> Span | None:
        probe = self._memory.profile.probe
        return self._memory.location(probe).spans[0] if probe else None

    def _vouched_for(self, span: Span) -> list[Span]:
        """Two short reads with unlike replies: at the profile's probe, or in an area that exists as a whole."""
        probe = self._profile_probe()
        span = probe or span
        region = self._memory.region_at(span.space, span.start)
        if not (region and region.span) or (region.is_table and not probe):
            return [probe] if probe else []
        space, area = self._memory.space(span.space), region.span
        sizes = (1, 9) if space.bits else (space.step, 2 * space.step)
        fitting = [size for size in sizes if size <= min(area.size, self._memory.read_limit(span.space))]
        return [Span(span.space, min(span.start, area.end - size), size) for size in fitting]

    def _length(self, span: Span) -> float:
        return span.size / 16 if self._memory.space(span.space).bits else span.size
