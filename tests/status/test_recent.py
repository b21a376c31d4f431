import asyncio
from types import SimpleNamespace

from bacbridge.points.quality import Quality
from bacbridge.status import recent
from bacbridge.status.throttle import Throttle
from tests.support.clock import on_fake_clock
from tests.support.sites import point_of


class Point:
    def __init__(self, object, type):
        self.spec, self.value = point_of(object, "D100", type=type), 0
        self.quality, self.out_of_service = Quality.GOOD, False


def values(record, point):
    return [value for _, value in record.of(point)]


@on_fake_clock
async def test_only_good_values_are_kept_and_only_so_many(monkeypatch):
    small, large = points = Point("AI1", "int16"), Point("LAV1", "uint64")
    view = SimpleNamespace(site=1, table=points)
    record = recent.Recent(view, Throttle())
    keeper = asyncio.create_task(record.keep())
    await asyncio.sleep(1)
    for change in ({"value": 7}, {"quality": Quality.SILENT}, {"quality": Quality.GOOD, "out_of_service": True}):
        vars(small).update(change)
        large.value = 2**64 - 2
        await asyncio.sleep(recent.INTERVAL)
    assert values(record, small) == [7, None, None, None] and values(record, large) == [2**64 - 2] * 4
    await asyncio.sleep(recent.INTERVAL * 2 * recent.MOST_SAMPLES)
    assert len(values(record, large)) == recent.MOST_SAMPLES + 1

    monkeypatch.setattr(recent, "MOST_OCTETS", 50)
    view.site, view.table = 2, [small]
    assert values(record, small) == [None]
    await asyncio.sleep(recent.INTERVAL * 20)
    assert len(values(record, small)) == 10 + 1
    keeper.cancel()
