"""Rows that share requests, and rows that outlast a restart of their destination."""

from asyncio import sleep

import pytest

from bacbridge.jobs.line_load import copying_load
from bacbridge.sim.devices.base import Cell
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import AHU, DRIVE, rig_of, row, running
from tests.support.plc.wire import Slave
from tests.support.sites import plc_table

FX = plc_table("fx3u", "fx-link")


def eight(**keys):
    return [row(f"drive hr:{n}", f"ahu D{n}", success=f"ahu M{n}", **keys) for n in range(8)]


@on_fake_clock
async def test_eight_rows_into_an_fx_take_one_read_and_one_write_each_second(tmp_path):
    async with running(tmp_path, FX, DRIVE, *eight()) as rig:
        rig.put("drive", "hr", 0, *range(10, 18))
        await sleep(19.9)
        assert (rig.get("ahu", "D", 0, 8), rig.get("ahu", "M", 0, 8)) == (list(range(10, 18)), [1] * 8)
        assert [len(rig.writes("ahu", "D", n)) for n in range(8)] == [20] * 8
        assert rig.drop("drive").requests <= 22
        assert rig.drop("ahu").requests <= 44  # the success bits are polled too


@on_fake_clock
async def test_each_row_gets_its_own_part_of_a_shared_read(tmp_path):
    rows = [row("drive hr:3", "ahu D9", count=2), row("drive hr:1", "ahu D20"), row("drive hr:3.1", "ahu M7")]
    async with running(tmp_path, AHU, DRIVE, *rows) as rig:
        rig.put("drive", "hr", 0, 100, 101, 102, 6, 104)
        await sleep(4.9)
        assert (rig.get("ahu", "D", 9, 2), rig.get("ahu", "D", 20), rig.get("ahu", "M", 7)) == ([6, 104], 101, 1)
        assert rig.drop("drive").requests <= 6


@pytest.mark.parametrize(("device", "cell"), [("drive", Cell("hr", 3)), ("ahu", Cell("D", 3))])
@on_fake_clock
async def test_a_refused_row_fails_alone_and_rejoins(tmp_path, device, cell, caplog):
    async with running(tmp_path, AHU, DRIVE, *eight()) as rig:
        await sleep(2.9)
        rig.drop(device).device.missing = {cell}
        rig.put("drive", "hr", 0, *[5] * 8)
        await sleep(5)
        assert rig.get("ahu", "M", 0, 8) == [1, 1, 1, 0, 1, 1, 1, 1]
        assert rig.get("ahu", "D", 0, 8) == [5, 5, 5, 0, 5, 5, 5, 5]
        assert rig.writes("ahu", "M", 4) == [1]
        rig.drop(device).device.missing = set()
        await sleep(3)
        before = rig.drop("drive").requests
        await sleep(5)
        assert (rig.get("ahu", "M", 0, 8), rig.drop("drive").requests - before) == ([1] * 8, 5)
    assert caplog.text.count(" fails: ") == 1


@on_fake_clock
async def test_a_device_that_ignores_long_writes_gets_its_rows_one_by_one(tmp_path):
    slave = Slave()
    rows = [row(f"drive hr:{n}", f"ahu D{n}", success=f"drive coil:{n}") for n in range(3)]
    rig = rig_of(tmp_path, AHU, DRIVE, *rows, others={"/dev/plc": lambda asked: [] if asked[1] == 16 else slave(asked)})
    del rig.buses["/dev/plc"]
    async with rig.running():
        await sleep(20)
        rig.put("drive", "hr", 0, 7, 8, 9)
        await sleep(2)
        assert [slave.words[0x1000 + n] for n in range(3)] == [7, 8, 9]
        assert rig.get("drive", "coil", 0, 3) == [1] * 3


@on_fake_clock
async def test_a_row_that_copies_the_result_of_the_one_before_gets_the_new_value(tmp_path):
    rig = rig_of(tmp_path, AHU, row("ahu D0", "ahu D1", every=60), row("ahu D1", "ahu D2", every=60))
    rig.put("ahu", "D", 0, 7)
    async with rig.running():
        await sleep(5)
        assert rig.writes("ahu", "D", 2) == [7]


@pytest.mark.parametrize(("held", "writes"), [(0, [7, 7]), (7, [7])], ids=["memory lost", "only a request lost"])
@on_fake_clock
async def test_on_change_copies_again_after_a_cut_that_cost_one_request(tmp_path, held, writes):
    rig = rig_of(tmp_path, AHU, DRIVE, row("ahu D0", "drive hr:1", on_change=True, every=600))
    rig.put("ahu", "D", 0, 7)
    async with rig.running():
        await sleep(5)
        rig.drop("drive").dead = True
        rig.put("drive", "hr", 1, held)
        asked = rig.bridge.stations["drive"].health.requests
        while rig.bridge.stations["drive"].health.requests == asked:
            await sleep(0.01)
        await sleep(0.1)
        rig.drop("drive").dead = False
        await sleep(10)
        assert rig.writes("drive", "hr", 1) == writes


def test_the_load_counts_shared_requests_once_and_the_polls_of_success_bits(tmp_path):
    def load(*rows):
        site = rig_of(tmp_path, FX, DRIVE, *rows).site
        return copying_load(site.jobs, site.plcs)["/dev/plc"]

    block = load(row("drive hr:0", "ahu D0", count=8))
    assert block == pytest.approx(
        (49 + 5) * 10 / 9600 + 0.02 + 0.05
    )  # WW, its ACK, the gap, and the wait for a second ACK
    assert load(*(row(f"drive hr:{n}", f"ahu D{n}") for n in range(8))) == block
    assert block < load(*eight()) < 2 * block
    assert load(*(row(f"drive hr:{n}", f"ahu D{2 * n}") for n in range(8))) > 4 * block
