"""Every point's recent values. They are sampled, so that a change costs nothing however often it comes."""

import asyncio
import math
import time
from array import array
from collections import deque
from typing import NamedTuple

from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import View
from bacbridge.values.conversion import Value
from bacbridge.values.objects import Datatype, Family

INTERVAL = 5
MOST_SAMPLES = 120
MOST_OCTETS = 1_500_000  # a large site keeps fewer samples

_GOOD = Quality.GOOD


class _Sample(NamedTuple):
    time: float
    packed: "array[float]"  # NaN where the value was not good
    whole: list[Value | None]


class Recent:
    """A reload starts it again."""

    def __init__(self, view: View, throttle: Throttle) -> None:
        self._view, self._throttle = view, throttle
        self._lay_out()

    async def keep(self) -> None:
        while True:
            await asyncio.sleep(INTERVAL)
            await self.sample()

    async def sample(self) -> None:
        if self._site is not self._view.site:
            self._lay_out()
        sample = _Sample(time.time(), array("f"), [])
        async for some in self._throttle.slices(self._packed, 2000):
            values = [p.value if p.quality is _GOOD and not p.out_of_service else math.nan for p in some]
            sample.packed.fromlist(values)  # type: ignore[arg-type]
        async for some in self._throttle.slices(self._whole, 2000):
            sample.whole.extend(p.value if p.quality is _GOOD and not p.out_of_service else None for p in some)
        self._samples.append(sample)

    def of(self, point: Point) -> list[tuple[float, Value | None]]:
        """Times and values, oldest first and up to the present. A value that was not good is None."""
        present = point.value if point.quality is _GOOD and not point.out_of_service else None
        return [*self._sampled(point), (time.time(), present)]

    def _sampled(self, point: Point) -> list[tuple[float, Value | None]]:
        points = self._packed if _fits_a_real(point) else self._whole
        if self._site is not self._view.site or point not in points:
            return []
        at = points.index(point)
        if points is self._whole:
            return [(sample.time, sample.whole[at]) for sample in self._samples]
        return [(when, None if math.isnan(packed[at]) else packed[at]) for when, packed, _ in self._samples]

    def _lay_out(self) -> None:
        self._site = self._view.site
        self._packed = [point for point in self._view.table if _fits_a_real(point)]
        self._whole = [point for point in self._view.table if not _fits_a_real(point)]
        octets = 4 * len(self._packed) + 48 * len(self._whole)
        self._samples: deque[_Sample] = deque(maxlen=min(MOST_SAMPLES, MOST_OCTETS // (octets + 1)))


def _fits_a_real(point: Point) -> bool:
    object_type = point.spec.object_type
    return object_type.datatype is Datatype.REAL or object_type.family in (Family.BINARY, Family.MULTI_STATE)
