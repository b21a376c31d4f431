"""The point table as rows to show, and the filters that choose among them."""

import time
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.status.hints import Hint
from bacbridge.status.search import Search
from bacbridge.status.texts import shown
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import Json, View

OUT_OF_SERVICE = "out-of-service"
QUALITIES = (*map(str, Quality), OUT_OF_SERVICE)
FILTERS = (*QUALITIES, "stale", "overridden")  # a point with one of the last two has a quality as well
KEPT_SEARCHES = 8
_NO_VALUE = Quality.INVALID, Quality.NO_READING, Quality.UNKNOWN_STATE


class Finder:
    """Finds and counts points. An open page repeats its search every second, so results are kept until a reload."""

    def __init__(self, view: View, throttle: Throttle) -> None:
        self._view = view
        self._throttle = throttle
        self._site = view.site
        self._found: dict[tuple[str, ...], list[Point]] = {}

    async def find(self, search: str, filters: Collection[str], plc: str | None = None) -> Sequence[Point]:
        """The points that have every word of `search`, the best match first.

        If `filters` or `plc` are given, it keeps only those that pass one of the filters, and are that PLC's.
        """
        points = await self._matching(Search(search))
        if plc is not None:
            points = [p async for some in self._throttle.slices(points, 2000) for p in some if p.spec.plc == plc]
        if not filters:
            return points
        return [p async for some in self._throttle.slices(points, 1500) for p in some if _passes(p, filters)]

    async def count(self) -> tuple[dict[str, int], dict[str, dict[str, int]]]:
        """How many points there are of each quality: in all, and by PLC without the zeros."""
        counts: Counter[tuple[str, str]] = Counter()
        async for some in self._throttle.slices(list(self._view.table), 1000):
            counts.update([(point.spec.plc, quality(point)) for point in some])
        totals, by_plc = dict.fromkeys(QUALITIES, 0), defaultdict[str, dict[str, int]](dict)
        for (plc, name), count in counts.items():
            totals[name] += count
            by_plc[plc][name] = count
        return totals, by_plc

    async def count_stale(self) -> int:
        """How many of the silent points are merely stale."""
        return len(await self.find("", {"stale"}))

    async def _matching(self, search: Search) -> list[Point]:
        if self._site is not self._view.site:
            self._site = self._view.site
            self._found = {}
        kept = self._found  # a reload during the search must not inherit its result
        if (points := kept.pop(search.words, None)) is None:
            points = await self._ranked(search)
        kept[search.words] = points
        if len(kept) > KEPT_SEARCHES:
            del kept[next(iter(kept))]
        return points

    async def _ranked(self, search: Search) -> list[Point]:
        """Points of one rank keep the order of the site file."""
        points = list(self._view.table)
        if not search.words:
            return points
        by_rank = defaultdict[int, list[Point]](list)
        async for some in self._throttle.slices(points, 40):
            for point in some:
                if (rank := search.rank(point.spec)) is not None:
                    by_rank[rank].append(point)
        return [point for rank in sorted(by_rank) for point in by_rank[rank]]


def _passes(point: Point, filters: Collection[str]) -> bool:
    if point.overridden and "overridden" in filters:
        return True
    if "stale" in filters and point.is_stale:
        return True
    return quality(point) in filters


def quality(point: Point) -> str:
    return OUT_OF_SERVICE if point.out_of_service else point.quality


def row(point: Point, hint: Hint | None = None) -> Json:
    spec = point.spec
    known = point.out_of_service or (point.updated is not None and point.quality not in _NO_VALUE)
    return {
        "object": spec.object,
        "device": spec.device,
        "name": spec.name,
        "description": spec.description,
        "plc": spec.plc,
        "address": spec.location.text,
        "wire_address": spec.location.wire_address or None,
        "access": spec.access,
        **shown(spec, point.value if known else None),
        "units": spec.units if "units" in spec.object_type.keys else None,
        "quality": quality(point),
        "stale": point.is_stale,
        "fault": point.fault or None,
        "age": None if point.updated is None else round(time.monotonic() - point.updated, 3),
        "priority": point.current_priority,
        "overridden": point.overridden,
        "better_order": hint.order._asdict() if hint and hint.order else None,
        "type_in_doubt": hint is not None and hint.order is None,
    }
