"""Chooses the reads that show whether a station is there, and whether the line echoes. No I/O.

Some devices ignore any request but the few that they were built for. So a probe is a read that the station has answered
before, or one that its profile vouches for. Until it has answered anything, the site's own polls are tried in turn.
"""

from collections.abc import Hashable, Sequence

from bacbridge.memory.location import Span
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Exchange

MOST_KNOWN = 256
SHAPES = 3  # of reply, to choose from
VARY_EVERY = 4  # misses, after which another read is tried, in case the usual one is what the station ignores
LONG_GONE = 12  # misses after which the station may be another one, which answers other reads


class Probes:
    """What is known of the reads that one station answers."""

    def __init__(self, protocol: Protocol) -> None:
        self.planned: Sequence[Sequence[Span]] = ()  # for each poll, its read and then those of its single points
        self.last_used: Span | None = None  # for a station that is not polled
        self.unread: list[Span] = []  # the site's write-only points
        self._protocol = protocol
        self._memory = protocol.plc.memory
        self._known: dict[Span, None] = {}  # the reads that it has answered
        self._suspect: Span | None = None  # the last that it missed

    @property
    def any_known(self) -> bool:
        return bool(self._known)

    def is_known(self, span: Span) -> bool:
        """Whether the station has answered this very read."""
        return span in self._known

    def learn_from(self, other: "Probes") -> None:
        """Start from what another session knows of the same station."""
        self.planned = other.planned
        self.unread = other.unread
        self._known = dict(other._known)

    def resize(self) -> None:
        """Call when the station's requests have new limits."""
        self._memory = self._protocol.plc.memory
        self._known = {span: None for span in self._known if span.size <= self._memory.read_limit(span.space)}

    def answered(self, span: Span) -> None:
        if span not in self._known:
            self._known[span] = None
            if len(self._known) > MOST_KNOWN:
                del self._known[max(self._known, key=self._words)]

    def refused(self, span: Span) -> None:
        self._known.pop(span, None)

    def missed(self, span: Span) -> None:
        self._suspect = span

    def stand_in(self, span: Span) -> Span | None:
        """A read that the station answers and that holds `span`, if it has ignored one that it had never answered."""
        if self._suspect is None or self._suspect in self._known:
            return None
        return min((known for known in self._known if known.covers(span)), key=self._words, default=None)

    def familiar(self, misses: int) -> Span:
        """What to ask a station that has missed that many requests: mostly the shortest that it has answered."""
        if not self._known:
            return self._untried(misses)
        best_first = sorted(self._known, key=lambda span: (span == self._suspect, self._words(span)))
        variation, since_varied = divmod(misses, VARY_EVERY)
        if since_varied:
            return best_first[0]
        if misses >= LONG_GONE:
            return self._untried(variation)
        return best_first[variation % len(best_first)]

    def candidates(self) -> list[Exchange]:
        """Reads whose replies look unlike each other, the shortest first."""
        trusted = [span for span in self._known if span != self._suspect] or [self.familiar(0)]
        by_size = {(span.space, span.size): span for span in [*self._vouched_for(trusted[0]), *trusted]}
        by_shape: dict[Hashable, Exchange] = {}
        for span in sorted(by_size.values(), key=self._words):
            probe = self.read(span)
            by_shape.setdefault(probe.shape, probe)
            if len(by_shape) == SHAPES:
                break
        probes = list(by_shape.values())
        if self._memory.profile.probe:
            probes += self._protocol.spare_probes()
        return probes

    def read(self, span: Span) -> Exchange:
        return next(self._protocol.read(span))

    def _untried(self, attempt: int) -> Span:
        """In turn a whole poll and one of its points, since a device may ignore long reads, or all but whole ones."""
        if not self.planned:
            return self._unplanned()
        pair, wants_point = divmod(attempt, 2)
        rounds, index = divmod(pair, len(self.planned))
        whole, *points = self.planned[index]
        if wants_point and points:
            return points[rounds % len(points)]
        return whole

    def _unplanned(self) -> Span:
        """A read for a station that has no polls. It must not touch a write-only point."""
        span = self._profile_probe() or self.last_used or self._memory.first_span()
        if self._is_unread(span):
            span = self._memory.first_span()
        while self._is_unread(span):
            span = span._replace(start=span.end)
        return span

    def _is_unread(self, span: Span) -> bool:
        return any(map(span.overlaps, self.unread))

    def _profile_probe(self) -> Span | None:
        probe = self._memory.profile.probe
        return self._memory.location(probe).spans[0] if probe else None

    def _vouched_for(self, answered: Span) -> list[Span]:
        """Two short reads with unlike replies: at the profile's probe, or in an area that exists as a whole."""
        probe = self._profile_probe()
        span = probe or answered
        region = self._memory.region_at(span.space, span.start)
        if region is None or region.span is None:
            return [probe] if probe else []
        if region.is_table and not probe:  # any of its addresses may be missing
            return []
        space = self._memory.space(span.space)
        area = region.span
        sizes = (1, 9) if space.bits else (space.step, 2 * space.step)  # nine bits need a second octet
        largest = min(area.size, self._memory.read_limit(span.space))
        return [Span(span.space, min(span.start, area.end - size), size) for size in sizes if size <= largest]

    def _words(self, span: Span) -> float:
        return span.size / 16 if self._memory.space(span.space).bits else span.size
