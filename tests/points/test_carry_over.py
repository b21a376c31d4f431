import asyncio

import pytest

from tests.support.clock import on_fake_clock
from tests.support.point_target import D0, polled
from tests.support.sites import point_of

STATES = {0: "Off", 4: "Cool", 8: "Heat"}


def mode(folder, before=None, states=STATES, **keys):
    return polled(folder, before, object="MSO0", states=states, relinquish_default="Off", **keys)


@pytest.mark.parametrize(
    ("states", "keys", "command", "default"),
    [
        (STATES | {9: "Dry"}, {}, 2, 3),
        ({9: "Dry"} | STATES, {}, 3, 4),
        ({4: "Cooling", 0: "Off"}, {}, 1, 2),
        ({0: "Off", 5: "Cool", 8: "Heat"}, {}, None, 3),
        (STATES | {9: "Dry"}, {"address": "D1"}, None, 1),
    ],
)
@on_fake_clock
async def test_commands_follow_their_raw_values_when_states_change(tmp_path, states, keys, command, default):
    plant = await mode(tmp_path)
    await plant.write(2, 8)
    await plant.point.set_relinquish_default(3, source="a test")
    plant.slave.words[D0] = 0
    plant = await mode(tmp_path, plant, states, **keys)
    plant.table.state.prune(plant.site.points)
    assert (plant.point.priorities[7], plant.point.relinquish_default) == (command, default)
    assert plant.table.state.commands(plant.point.spec)[7] == command
    assert plant.written() == ([4] if command else [] if keys else [8])


@on_fake_clock
async def test_refreshing_goes_on_after_a_reload_that_appends_a_state(tmp_path):
    plant = await polled(tmp_path, object="MSV0", states=STATES, refresh=2)
    await plant.write(2)
    plant.load([point_of("MSV0", "D0", states=STATES | {9: "Dry"}, refresh=2)])
    plant.slave.words[D0] = 0
    await asyncio.sleep(3)
    assert plant.slave.words[D0] == 4
