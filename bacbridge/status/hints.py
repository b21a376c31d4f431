"""Which points look as if their word order were wrong. Nothing is worked out while nobody asks."""

import math
import time
from collections import Counter
from typing import NamedTuple

from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import View
from bacbridge.values.misorder import Order, better_order, can_be_misordered, is_ordinary, raw_number

LOOK_EVERY = 5.0
HELD = 120.0  # a misread float passes through believable values too, and its hint should not flicker


class _Hint(NamedTuple):
    order: Order
    until: float


class Hints:
    def __init__(self, view: View, throttle: Throttle) -> None:
        self._view, self._throttle = view, throttle
        self._site, self._next_look = view.site, -math.inf
        self._found: dict[Point, _Hint] = {}
        self._earlier: dict[Point, tuple[int, ...]] = {}

    def count(self) -> Counter[str]:
        """By PLC."""
        return Counter(point.spec.plc for point in self._found)

    def of(self, point: Point) -> Order | None:
        return hint.order if (hint := self._found.get(point)) else None

    async def refresh(self) -> None:
        if self._site is not self._view.site:
            self._site, self._next_look, self._found, self._earlier = self._view.site, -math.inf, {}, {}
        if (now := time.monotonic()) < self._next_look:
            return
        self._next_look = now + LOOK_EVERY
        slices = self._throttle.slices(list(self._view.table), 1000)
        doubtful = [point async for some in slices for point in some if self._needs_a_look(point)]
        async for some in self._throttle.slices(doubtful, 50):
            for point in some:
                self._look(point, now)

    def _needs_a_look(self, point: Point) -> bool:
        """Most points are floats that read well, and need no decoding."""
        spec, value = point.spec, point.value
        if spec.type == "float32" and point.quality is Quality.GOOD and not spec.offset and point not in self._found:
            return not isinstance(value, str) and value != 0 and not is_ordinary(value / (spec.scale or 1))
        return can_be_misordered(spec)

    def _look(self, point: Point, now: float) -> None:
        spec, words, held = point.spec, point.words, self._found.pop(point, None)
        if not words or point.closed or spec.write_only or point.quality is Quality.NO_READING:
            return
        order = better_order(spec, words, spec.units, self._earlier.get(point))
        if spec.data_type.holds is int:
            self._earlier[point] = words
        elif held and (other := raw_number(spec, words, held.order)):
            order, held = (order and held.order, held) if is_ordinary(other) else (order, None)
        if order:
            self._found[point] = _Hint(order, now + HELD)
        elif held and now < held.until:
            self._found[point] = held
