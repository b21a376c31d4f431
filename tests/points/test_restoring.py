"""A restart of the PLC that comes just after a restore."""

import asyncio

import pytest

from bacbridge.errors import DoesNotFit
from tests.support.clock import on_fake_clock
from tests.support.point_target import D0, commandable


@on_fake_clock
async def test_a_refused_write_does_not_hide_a_restart_that_came_during_a_restore(tmp_path, monkeypatch):
    plant = await commandable(tmp_path, max=100)
    await plant.write(42, 8)
    station = plant.rig.station
    write = station.write

    async def write_and_restart(*arguments, **options):
        monkeypatch.setattr(station, "write", write)
        await write(*arguments, **options)
        plant.slave.words[D0] = 0
        plant.point._on_miss()
        with pytest.raises(DoesNotFit):
            await plant.write(999, 8)

    monkeypatch.setattr(station, "write", write_and_restart)
    plant.slave.words[D0] = 0
    await plant.miss_one_request()
    await asyncio.sleep(10)
    assert plant.written() == [42, 42, 42]
    assert (plant.slave.words[D0], plant.point.overridden) == (42, False)
