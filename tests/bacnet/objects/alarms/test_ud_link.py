"""Alarms on a UD Link's own registers."""

from asyncio import sleep

import pytest

from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import running
from tests.support.jobs.udlink import PORT, Meter, ask, link, points
from tests.support.sites import point_table

HIGH = ("AV1", "high-limit")
GONE = [("AV1", "fault"), ("BI1", "offnormal")]


@pytest.mark.parametrize("ignored", [set(), {1}])
@on_fake_clock
async def test_a_meter_raises_its_limit_its_fault_and_its_absence(tmp_path, plant, ignored):
    meter = Meter()
    meter.ignored = ignored
    online = point_table("BI1", "@online", plc="meter", alarm_value="inactive")

    async def heard():
        plant.events.clear()
        await sleep(10)
        events = sorted(plant.events, key=lambda event: event.object)
        return [(event.text.partition(":")[0], event.to_state.text) for event in events]

    async with running(tmp_path, link(ask(1)), points(1, high_limit=100), online, others={PORT: meter}):
        if not ignored:
            assert await heard() == [HIGH]
            meter.ignored = {1}
        assert await heard() == GONE
        meter.ignored = set()
        assert await heard() == [("AV1", "normal"), HIGH, ("BI1", "normal")]


@on_fake_clock
async def test_a_meter_that_ignores_only_its_first_group_is_not_absent(tmp_path, plant):
    meter = Meter()
    meter.ignored = {1}
    online = point_table("BI1", "@online", plc="meter", alarm_value="inactive")
    both = link(ask(1), ask(2, "two"), sequence="groups = [1, 2]")
    async with running(tmp_path, both, online, others={PORT: meter}):
        await sleep(20)
        assert (plant.events, set(meter.asked)) == ([], {1, 2})
