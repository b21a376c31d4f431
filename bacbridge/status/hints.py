"""Which points look misread, through a wrong word order or type. Nothing is worked out while nobody asks."""

import math
import time
from collections import Counter
from typing import NamedTuple

from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import View
from bacbridge.values import misorder
from bacbridge.values.misorder import Order

LOOK_EVERY = 5.0
HELD = 120.0  # a misread float passes through believable values too, and its hint should not flicker


class Hint(NamedTuple):
    """A guess at why a value is absurd."""

    order: Order | None  # the one to try. None if it is the type that looks wrong
    until: float


class Hints:
    """The hint of each point that has one."""

    def __init__(self, view: View, throttle: Throttle) -> None:
        self._view = view
        self._throttle = throttle
        self._site = view.site
        self._next_look = -math.inf
        self._found: dict[Point, Hint] = {}
        self._earlier: dict[Point, tuple[int, ...]] = {}

    def of(self, point: Point) -> Hint | None:
        return self._found.get(point)

    def is_misordered(self, point: Point) -> bool:
        return point in self._found and self._found[point].order is not None

    def count(self) -> Counter[str]:
        """How many points of each PLC have a hint of word order."""
        return Counter(point.spec.plc for point, hint in self._found.items() if hint.order)

    def count_all(self) -> Counter[str]:
        """How many points of each PLC have any hint."""
        return Counter(point.spec.plc for point in self._found)

    async def refresh(self) -> None:
        if self._site is not self._view.site:
            self._forget()
        if (now := time.monotonic()) < self._next_look:
            return
        self._next_look = now + LOOK_EVERY
        slices = self._throttle.slices(list(self._view.table), 1000)
        doubtful = [point async for some in slices for point in some if self._needs_a_look(point)]
        async for some in self._throttle.slices(doubtful, 30):
            for point in some:
                held = self._found.pop(point, None)
                if hint := self._look(point, held, now):
                    self._found[point] = hint

    def _forget(self) -> None:
        self._site = self._view.site
        self._next_look = -math.inf
        self._found = {}
        self._earlier = {}

    def _needs_a_look(self, point: Point) -> bool:
        """Most points are floats that read well, and need no decoding."""
        spec = point.spec
        is_plain_float = spec.type == "float32" and not spec.offset and point.quality is Quality.GOOD
        if not is_plain_float or point in self._found or isinstance(point.value, str):
            return misorder.can_be_misordered(spec)
        raw = point.value / (spec.scale or 1)
        return not (misorder.is_beyond_doubt(point.value) and misorder.is_beyond_doubt(raw))

    def _look(self, point: Point, held: Hint | None, now: float) -> Hint | None:
        spec = point.spec
        words = point.words
        if not words or point.closed or spec.write_only or point.quality is Quality.NO_READING:
            return None
        order = misorder.better_order(spec, words, spec.units, self._earlier.get(point))
        if spec.data_type.holds is int:
            self._earlier[point] = words
        elif held and held.order and (other := misorder.raw_number(spec, words, held.order)):
            if not misorder.is_ordinary(other):
                held = None  # that order has turned out to be no better
            elif order:
                order = held.order
        if order:
            return Hint(order, now + HELD)
        if held and now < held.until:
            return held
        if misorder.looks_like_integers(spec, words):
            return Hint(None, until=now)
        return None
