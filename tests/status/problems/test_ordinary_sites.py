"""Sites that work are never failed, and a problem ends with its cause. The real bridge, on a fake clock."""

import random
from asyncio import sleep

import pytest

from bacbridge.points.writes import write_value
from tests.support.clock import on_fake_clock
from tests.support.jobs import udlink
from tests.support.jobs.plant import AHU, DRIVE, rig_of, row
from tests.support.plc.wire import Slave
from tests.support.sites import plc_table, point_table
from tests.support.status.problems import LINK, fault_kinds, kinds_of, with_slave

MODBUS = plc_table("modbus")

SITES = {
    "write-only": MODBUS + point_table("AV0", "hr:0", type="int16", access="write-only"),
    "slow": plc_table("modbus", poll=600) + point_table("AV0", "hr:0", type="int16"),
    "broadcast": plc_table("modbus", station=0) + point_table("AV0", "hr:0", type="int16", access="write-only"),
    "unused broadcast": plc_table("modbus", station=0),
    "heartbeat": plc_table("modbus", heartbeat="hr:50"),
    "bms_alive": plc_table(bms_alive="M5"),
    "online": MODBUS + point_table("BI0", "@online"),
    "job": AHU + DRIVE + row("drive hr:1", "ahu D100", every=600),
}


@pytest.mark.parametrize("kind", SITES)
@on_fake_clock
async def test_a_working_site_has_no_problem(tmp_path, kind):
    async with rig_of(tmp_path, LINK, SITES[kind]).running() as rig:
        for _ in range(20):
            await sleep(2)
            assert await kinds_of(rig.bridge) == []


@on_fake_clock
async def test_a_refused_probe_is_an_answer_and_writes_nothing(tmp_path):
    slave = Slave()
    slave.holes = set(range(100))
    async with with_slave(tmp_path, slave, MODBUS) as rig:
        await sleep(60)
        assert await kinds_of(rig.bridge) == []
        assert 0 < len(slave.requests) <= 14


@pytest.mark.parametrize("keys", [{"refresh": 2, "access": "commandable"}, {"pulse": 1}])
@on_fake_clock
async def test_a_failing_write_is_not_left_behind_by_a_reload_that_changes_its_point(tmp_path, keys):
    slave = Slave()
    site = (
        MODBUS + point_table("AV1", "hr:50", type="int16") + point_table("BV0", "hr:0", on_value=1, off_value=0, **keys)
    )
    async with with_slave(tmp_path, slave, site) as rig:
        await sleep(1)
        await write_value(rig.point(0, "BV"), 1, 8, source="a test")
        slave.holes = {0}
        await sleep(8)
        assert "write-failing" in await kinds_of(rig.bridge)
        await rig.bridge.reload(rig.load(f'{LINK}{site}name = "Renamed"\n'))
        slave.holes = set()
        await sleep(10)
        assert await kinds_of(rig.bridge) == []


@on_fake_clock
async def test_a_ud_link_device_whose_registers_are_in_a_plc_is_missed_until_it_returns(tmp_path):
    meter = udlink.Meter()
    link = udlink.link(udlink.ask(1), keys='registers = "ahu"')
    async with rig_of(tmp_path, LINK, AHU, link, others={udlink.PORT: meter}).running() as rig:
        await sleep(3)
        assert await kinds_of(rig.bridge) == []
        meter.ignored = {1}
        await sleep(15)
        assert fault_kinds(rig.bridge) == ["plc-offline"]
        meter.ignored = set()
        await sleep(15)
        assert await kinds_of(rig.bridge) == []


@on_fake_clock
async def test_a_device_that_only_a_triggered_job_uses_is_found_again_without_a_trigger(tmp_path):
    job = row("drive hr:1", "ahu D100", trigger="ahu M1")
    async with rig_of(tmp_path, LINK, AHU, DRIVE, job).running() as rig:
        await sleep(2)
        rig.drop("drive").dead = True
        rig.put("ahu", "M", 1, 1)
        await sleep(15)
        assert fault_kinds(rig.bridge) == ["plc-offline"]
        rig.drop("drive").dead = False
        await sleep(15)
        assert fault_kinds(rig.bridge) == []


@on_fake_clock
async def test_a_full_line_that_loses_one_frame_in_fifty_has_no_problem_with_more_retries(tmp_path):
    stations = range(1, 31)
    plcs = [plc_table("modbus", name=f"p{n}", station=n, baud=9600, poll=5, retries=3) for n in stations]
    points = [point_table(f"AV{12 * n}", "hr:0", plc=f"p{n}", type="int16", count=12) for n in stations]
    rig = rig_of(tmp_path, LINK, *plcs, *points)
    hear = rig.buses["/dev/plc"].hear
    chance = random.Random(1)
    rig.buses["/dev/plc"].hear = lambda *request: [] if chance.random() < 0.02 else hear(*request)
    async with rig.running():
        await sleep(10)
        for _ in range(100):
            await sleep(1)
            assert await kinds_of(rig.bridge) == []
        assert sum(station.health.timeouts for station in rig.bridge.stations.values()) > 3
