import asyncio
from types import SimpleNamespace

import pytest

from bacbridge.datalink.mstp.status import LinkStatus
from bacbridge.plc.scheduling.health import Health, Phase
from bacbridge.status.history import INTERVAL, KEPT_SAMPLES, History
from tests.support.clock import on_fake_clock


class Part:
    """A station or a link."""

    def __init__(self, **health):
        self.health = Health(**health)
        self._status = LinkStatus("in the ring", up=True, loop_time=0.02)

    def status(self):
        return self._status


@pytest.fixture(autouse=True)
def offline_stations_are_the_faults(monkeypatch):
    def faults(view):
        return [name for name, station in view.stations.items() if station.health.offline]

    monkeypatch.setattr("bacbridge.status.history.faults", faults)


def figures(sample):
    return [sample[key] for key in ("damaged_frames", "token_faults", "plc_errors", "healthy")]


@on_fake_clock
async def test_errors_are_counted_once_and_through_a_reload():
    view = SimpleNamespace(link=Part(), stations={"ahu": Part(timeouts=50)})
    history = History(view)
    keeper = asyncio.create_task(history.keep())
    await asyncio.sleep(0.5)

    async def next_sample():
        await asyncio.sleep(INTERVAL)
        return figures(history.samples[-1])

    view.link.status().counters.update(header_crc_errors=2, data_crc_errors=1, lost_tokens=4, frames_sent=900)
    view.stations["ahu"].health.timeouts += 5
    assert await next_sample() == [3, 4, 5, True]
    assert await next_sample() == [0, 0, 0, True]
    view.stations["ahu"].health.timeouts += 10
    view.link = None
    view.stations = {"ahu": Part(phase=Phase.OFFLINE, timeouts=1, refusals=1, line_failures=1)}
    assert await next_sample() == [0, 0, 13, False]
    await asyncio.sleep(INTERVAL * (KEPT_SAMPLES + 1))
    assert len(history.samples) == KEPT_SAMPLES
    keeper.cancel()


@on_fake_clock
async def test_a_device_that_is_away_between_two_samples_is_seen():
    station = Part()
    history = History(SimpleNamespace(link=None, stations={"ahu": station}))
    keeper = asyncio.create_task(history.keep())
    await asyncio.sleep(2.5)
    station.health.phase = Phase.OFFLINE
    station.health.line_failures += 3
    await asyncio.sleep(5)
    station.health.phase = Phase.ONLINE
    await asyncio.sleep(2 * INTERVAL)
    assert [figures(sample) for sample in history.samples] == [[0, 0, 3, False], [0, 0, 0, True]]
    keeper.cancel()
