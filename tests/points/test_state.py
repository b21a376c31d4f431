import asyncio
import json
import math
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from bacbridge.errors import DoesNotFit, NotStored
from bacbridge.points.state import StateFile
from tests.support.sites import point_of

COUNT_FOR_EVER = """
import asyncio, itertools, pathlib, sys
from bacbridge.points.state import StateFile

async def main():
    state = StateFile(pathlib.Path(sys.argv[1]))
    for count in itertools.count(1):
        await state.keep_setting(f"setting {count}", 1, 0)
        print(count, flush=True)

asyncio.run(main())
"""


async def test_a_setting_holds_until_the_site_file_changes_it(tmp_path):
    await StateFile(tmp_path / "state").keep_setting("max_master", 40, site_value=127)
    again = StateFile(tmp_path / "state")
    assert (again.setting("max_master", 127), again.setting("max_master", 60)) == (40, 60)


@pytest.mark.parametrize(
    "damaged",
    [{"priorities": [1]}, {"priorities": [math.nan] * 16}, {"priorities": [[1]] * 16}, {"destination": 5}],
    ids=["short array", "not a number", "nested", "no destination"],
)
async def test_a_damaged_command_takes_no_other_with_it(tmp_path, caplog, damaged):
    points = [point_of(f"AO{number}", f"D{number}", type="int16") for number in range(2)]
    state = StateFile(tmp_path / "state")
    for point in points:
        state.keep_commands(point, [None] * 15 + [21], point.relinquish_default)
    await state.close()
    content = json.loads(state.path.read_text())
    content["commands"]["AO0"] |= damaged
    state.path.write_text(json.dumps(content))
    state = StateFile(state.path)
    assert [state.commands(point)[15] for point in points] == [None, 21]
    assert 'the entry "AO0" of "commands" in the state file is damaged' in caplog.text


@pytest.mark.parametrize(
    ("before", "after", "commands"),
    [
        ({"object": "AO0", "type": "int16"}, {"max": 50}, (20, 80)),
        ({"object": "AO0", "type": "int16"}, {"min": 0}, (20, -5)),
        ({"object": "MSO0", "states": {0: "Off", 4: "Cool", 8: "Heat"}}, {"states": {0: "Off", 4: "Cool"}}, (2, 3)),
    ],
)
async def test_only_the_command_that_no_longer_fits_is_dropped_and_for_good(caplog, before, after, commands):
    keys = dict(before)
    name = keys.pop("object")
    old = point_of(name, "D0", **keys)
    new = point_of(name, "D0", **keys | after)
    state = StateFile(None)
    state.keep_commands(old, [commands[0], *[None] * 14, commands[1]], old.relinquish_default)
    assert state.commands(new) == [commands[0], *[None] * 15]
    state.prune([new])
    assert state.commands(old) == [commands[0], *[None] * 15]
    assert f"some of its stored commands are dropped: {{16: {commands[1]}}}" in caplog.text


def test_what_was_stored_survives_kill_9_in_the_middle_of_a_later_save(tmp_path):
    with subprocess.Popen([sys.executable, "-c", COUNT_FOR_EVER, tmp_path / "state"], stdout=subprocess.PIPE) as child:
        stored = [int(child.stdout.readline()) for _ in range(20)]
        child.kill()
        stored += map(int, child.stdout.read().split())
    state = StateFile(tmp_path / "state")
    assert [state.setting(f"setting {count}", 0) for count in stored] == [1] * len(stored)


async def test_written_properties_are_kept_per_device_until_the_sites_own_change(tmp_path):
    own = point_of("AV0", "D0", description="Supply")
    virtual = replace(own, device=5)
    state = StateFile(tmp_path / "state")
    await state.keep_point_setting(own, "description", "Zuluft \n °C")
    await state.keep_point_setting(virtual, "cov_increment", 0.5)
    await state.keep_setting("location", "Roof", "", device=5)
    state = StateFile(state.path)
    assert [state.point_setting(spec, "description") for spec in (own, virtual)] == ["Zuluft \n °C", "Supply"]
    assert [state.point_setting(spec, "cov_increment") for spec in (own, virtual)] == [own.cov_increment, 0.5]
    assert [state.setting("location", "", device) for device in (None, 5)] == ["", "Roof"]
    state.setting("location", "Cellar", 5)
    state.prune([replace(own, description="Return"), virtual])
    await state.close()
    state = StateFile(state.path)
    assert (state.point_setting(own, "description"), state.setting("location", "", 5)) == ("Supply", "")
    assert state.point_setting(virtual, "cov_increment") == 0.5


@pytest.mark.parametrize("value", [math.nan, math.inf, "\ud800"], ids=ascii)
async def test_what_could_not_be_read_back_is_not_stored(tmp_path, value):
    with pytest.raises(DoesNotFit):
        await StateFile(tmp_path / "state").keep_setting("location", value, "")


async def test_subscriptions_are_kept_for_the_devices_that_remain(tmp_path):
    state = StateFile(tmp_path / "state")
    for device in None, 5, 6:
        state.keep_subscriptions([{"of": device, "until": None}], device)
    state.prune([replace(point_of("AV0", "D0"), device=5)])
    await state.close()
    kept = [StateFile(state.path).subscriptions(device) for device in (None, 5, 6)]
    assert kept == [[{"of": None, "until": None}], [{"of": 5, "until": None}], []]


async def test_a_revision_only_goes_up_across_restarts(tmp_path):
    seen = []
    for fingerprint in 500, 500, 7, 500, 500:
        state = StateFile(tmp_path / "state")
        seen.append((state.revision(fingerprint), state.revision(9, device=5)))
        state.prune([])
        await state.close()
    assert seen == [(500, 9), (500, 9), (501, 9), (502, 9), (502, 9)]


async def test_a_folder_that_cannot_be_written_refuses_only_settings(tmp_path, caplog):
    state = StateFile(tmp_path / "missing" / "state")
    state.keep_subscriptions([1])
    assert [state.revision(fingerprint) for fingerprint in (500, 7)] == [500, 501]
    for _ in range(3):
        with pytest.raises(NotStored):
            await state.keep_setting("location", "Roof", "")
    assert (state.setting("location", ""), len(caplog.messages)) == ("", 1)
    await state.close()


async def test_a_save_does_not_queue_behind_name_lookups(tmp_path):
    loop, looked_up = asyncio.get_running_loop(), threading.Event()
    loop.set_default_executor(ThreadPoolExecutor(1))
    lookup = loop.run_in_executor(None, looked_up.wait)
    try:
        await StateFile(tmp_path / "state").keep_setting("max_master", 40, 127)
        assert StateFile(tmp_path / "state").setting("max_master", 127) == 40
    finally:
        looked_up.set()
        await lookup
