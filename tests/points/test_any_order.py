"""Commands, outages, reloads and spells out of service, overlapping at random."""

import asyncio
import random
from dataclasses import replace

import pytest

from bacbridge.points.state import StateFile
from tests.support.clock import on_fake_clock
from tests.support.point_target import D0, commandable

SIMULATED = 999


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 82, 166, 194])
@on_fake_clock
async def test_the_plc_ends_with_the_winner_and_never_sees_a_simulated_value(tmp_path, seed):
    chance = random.Random(seed)
    plant = await commandable(tmp_path, count=3, **({"refresh": 2} if seed % 2 else {}))
    await plant.write_all(1, 2, 3)
    plant.slave.delay = lambda request: chance.choice([0.01, 0.01, 0.1])
    writes = []
    for step in range(60):
        match chance.choice(["write"] * 5 + ["service", "reload", "power"]):
            case "write" if plant.point.out_of_service:
                await plant.write(SIMULATED, chance.choice([1, 8, 17]))
            case "write":
                values = [chance.choice([None, step + 20]) for _ in range(3)]
                writes.append(asyncio.create_task(plant.write_all(*values, priority=chance.choice([8, 12]))))
            case "service":
                plant.point.set_out_of_service(not plant.point.out_of_service, source="a test")
            case "reload":
                plant.load([replace(spec, name=f"{spec.name} {step}") for spec in plant.site.points])
            case "power" if plant.slave.stations:
                plant.slave.stations = set()
                heard = len(plant.slave.requests)
                while len(plant.slave.requests) == heard:
                    await asyncio.sleep(0.05)
                plant.slave.words.clear()
            case "power":
                plant.slave.stations = {1}
        await asyncio.sleep(chance.choice([0, 0.02, 0.1, 1]))
        assert SIMULATED not in plant.slave.words.values()
    plant.slave.stations = {1}
    plant.point.set_out_of_service(False, source="a test")
    await asyncio.gather(*writes, asyncio.sleep(15))
    stored = StateFile(plant.table.state.path)
    assert SIMULATED not in plant.written()
    for at, point in enumerate(plant.table):
        assert (plant.slave.word(D0 + at), point.value, point.overridden) == (point.winner, point.winner, False)
        assert (stored.commands(point.spec), point.relinquish_default) == (point.priorities, 18)
