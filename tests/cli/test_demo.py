import asyncio
import io
import json
import os
import re
import signal
import urllib.request

import pytest
from rich.console import Console

from bacbridge.errors import DeviceError
from bacbridge.sim.demo import plant, tour
from bacbridge.sim.demo.controller import Controller, Row
from bacbridge.sim.demo.screen import Screen
from tests.support.command import bacbridge
from tests.support.sim.started import started


async def test_two_at_once_each_show_all_three_steps(tmp_path):
    """One of them on a terminal that takes nothing but ASCII. Neither has time for the steps within --seconds."""
    settings = [{"TMPDIR": str(tmp_path)}, {"PYTHONIOENCODING": "ascii"}]
    runs = [bacbridge("demo", "--seconds", 0.1, cwd=tmp_path, env=os.environ | each) for each in settings]
    for done in await asyncio.gather(*runs):
        assert (done.status, done.err) == (0, "")
        assert re.search(r"Who-Is found device 1234.*\n.*Live values.*\n.*D110 holds 16.5", done.out)
        assert re.search(r"AV1 +Supply air setpoint +D110 +16.5", done.out)
        assert "\x1b" not in done.out
    assert list(tmp_path.iterdir()) == []


async def test_the_page_is_served_and_ctrl_c_is_clean(tmp_path):
    async with started(tmp_path, "demo", until="Fan status") as demo:
        page = re.search(r"Status page +(\S+)", demo.out)[1]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{page}api/status") as reply:
            assert "AHU-1" in json.dumps(json.load(reply))
        os.killpg(demo.process.pid, signal.SIGINT)
        assert await demo.process.wait() == 0
        assert demo.err == ""
        with pytest.raises(ProcessLookupError):
            os.killpg(demo.process.pid, 0)


async def test_a_write_that_the_plc_does_not_hold_fails_it(monkeypatch):
    async def unchanged(self):
        return plant.FIRST_SETPOINT

    async def write_and_lose_patience(self, subject, value):
        await write(self, subject, value)
        monkeypatch.setattr(tour, "PATIENCE", 0)

    write = Controller.write
    monkeypatch.setattr(plant.Plc, "setpoint", unchanged)
    monkeypatch.setattr(Controller, "write", write_and_lose_patience)
    steps = tour.Tour()
    with pytest.raises(DeviceError, match=r'"Write".*the PLC holds 18'):
        await steps.run(0.1)
    assert not steps.worked


def test_a_terminal_gets_a_table_that_is_redrawn():
    console = Console(file=io.StringIO(), force_terminal=True, force_interactive=True, width=80, _environ={})
    screen, row = Screen({"AV0": "D100"}, console), Row("AV0", "Supply air temperature", "°C", good=True)
    for value in (18.0, 22.0):
        row.readings.append(value)
        screen.values([row])
    row.good = False
    screen.values([row])
    screen.close()
    shown = console.file.getvalue()
    assert shown.index("22.0") < shown.index("▁█") < shown.rindex("?\x1b[0m")
    assert "\x1b[?25h" in shown  # the cursor is given back


def test_the_air_handler_settles_on_its_setpoint():
    unit = plant.AirHandler()
    for _ in range(300):
        unit.step(plant.SCAN, 16.5, enabled=True)
    assert unit.supply == pytest.approx(16.5, abs=0.6)
