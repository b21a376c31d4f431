import asyncio
from types import SimpleNamespace

from bacbridge.datalink.mstp.status import LinkStatus
from bacbridge.plc.scheduling.health import Health, Phase
from bacbridge.status.history import INTERVAL, KEPT_SAMPLES, History
from tests.support.clock import on_fake_clock


class Part:
    """A station or a link."""

    def __init__(self, **health):
        self.health, self._status = Health(**health), LinkStatus("in the ring", up=True, loop_time=0.02)

    def status(self):
        return self._status


@on_fake_clock
async def test_errors_are_counted_once_and_through_a_reload():
    view = SimpleNamespace(link=Part(), stations={"ahu": Part(timeouts=50)}, state_problem=None)
    history = History(view)
    keeper = asyncio.create_task(history.keep())
    await asyncio.sleep(1)

    async def next_sample():
        await asyncio.sleep(INTERVAL)
        return [history.samples[-1][key] for key in ("damaged_frames", "token_faults", "plc_errors", "healthy")]

    view.link.status().counters.update(header_crc_errors=2, data_crc_errors=1, lost_tokens=4, frames_sent=900)
    view.stations["ahu"].health.timeouts += 5
    assert await next_sample() == [3, 4, 5, True]
    assert await next_sample() == [0, 0, 0, True]
    view.link, view.stations = None, {"ahu": Part(phase=Phase.OFFLINE, timeouts=1, refusals=1)}
    assert await next_sample() == [0, 0, 2, False]
    await asyncio.sleep(INTERVAL * 2 * KEPT_SAMPLES)
    assert len(history.samples) == KEPT_SAMPLES
    keeper.cancel()
