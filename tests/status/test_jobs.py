from asyncio import sleep

from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import AHU, DRIVE, row, running


@on_fake_clock
async def test_each_row_says_whether_it_works(tmp_path):
    rows = row("drive hr:1", "ahu D100", every=0.5), row("ahu D5", "ahu D6", trigger="ahu M1")
    async with running(tmp_path, AHU, DRIVE, *rows) as rig:
        await sleep(2)
        assert rig.bridge.job_states == [
            {"kind": "exchange", "name": "drive hr:1 to ahu D100", "state": "working", "fault": None},
            {"kind": "exchange", "name": "ahu D5 to ahu D6", "state": "idle", "fault": None},
        ]
        rig.drop("drive").dead = True
        rig.put("ahu", "M", 1, 1)
        await sleep(10)
        failing, triggered = rig.bridge.job_states
        assert (failing["state"], triggered["state"]) == ("failing", "working") and "drive" in failing["fault"]
        rig.drop("drive").dead = False
        await sleep(15)
        assert rig.bridge.job_states[0]["state"] == "working"
