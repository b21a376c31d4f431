"""The point table as rows to show, and searches in it."""

import time
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.site.points.spec import PointSpec
from bacbridge.status.texts import shown
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import Json, View
from bacbridge.values.misorder import Order

OUT_OF_SERVICE = "out-of-service"
QUALITIES = (*map(str, Quality), OUT_OF_SERVICE)
KEPT_SEARCHES = 8
_NO_VALUE = Quality.INVALID, Quality.NO_READING, Quality.UNKNOWN_STATE


class Finder:
    """An open page repeats its search every second, so the results are kept until the site is reloaded."""

    def __init__(self, view: View, throttle: Throttle) -> None:
        self._view, self._throttle = view, throttle
        self._site = view.site
        self._found: dict[frozenset[str], list[Point]] = {}

    async def find(self, search: str, qualities: Collection[str], plc: str | None = None) -> Sequence[Point]:
        """The points that have every word of `search`, and that match `qualities` and `plc` if those are given."""
        points = await self._matching(frozenset(search.casefold().split()))
        if plc is not None:
            points = [p async for some in self._throttle.slices(points, 2000) for p in some if p.spec.plc == plc]
        if not qualities:
            return points
        return [p async for some in self._throttle.slices(points, 2000) for p in some if quality(p) in qualities]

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

    async def _matching(self, words: frozenset[str]) -> list[Point]:
        if self._site is not self._view.site:
            self._site, self._found = self._view.site, {}
        kept = self._found  # a reload during the search must not inherit its result
        if (points := kept.pop(words, None)) is None:
            points = list(self._view.table)
            if words:
                points = [p async for some in self._throttle.slices(points, 300) for p in some if _has(p.spec, words)]
        kept[words] = points
        if len(kept) > KEPT_SEARCHES:
            del kept[next(iter(kept))]
        return points


def _has(spec: PointSpec, words: frozenset[str]) -> bool:
    text = f"{spec.object} {spec.name} {spec.description} {spec.plc} {spec.location.text}"
    text = f"{text} {spec.typed_address.partition(' (')[0]} {'' if spec.device is None else spec.device}".casefold()
    return all(map(text.__contains__, words))


def quality(point: Point) -> str:
    return OUT_OF_SERVICE if point.out_of_service else point.quality


def row(point: Point, better: Order | None = None) -> Json:
    spec = point.spec
    known = point.out_of_service or (point.updated is not None and point.quality not in _NO_VALUE)
    return {
        "object": spec.object,
        "device": spec.device,
        "name": spec.name,
        "description": spec.description,
        "plc": spec.plc,
        "address": spec.location.text,
        "access": spec.access,
        **shown(spec, point.value if known else None),
        "units": spec.units if "units" in spec.object_type.keys else None,
        "quality": quality(point),
        "fault": point.fault or None,
        "age": None if point.updated is None else round(time.monotonic() - point.updated, 3),
        "priority": point.current_priority,
        "overridden": point.overridden,
        "better_order": better._asdict() if better else None,
    }
