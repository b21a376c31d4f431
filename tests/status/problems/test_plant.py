"""The problems of PLCs, lines, points and jobs, in the real bridge on a fake clock."""

from asyncio import sleep

import pytest

from bacbridge.points.kinds.commandable import FEEDBACK_TIME
from bacbridge.points.writes import write_value
from bacbridge.status.problems.plcs import SECOND_MASTER_SHOWN
from tests.support.clock import now, on_fake_clock
from tests.support.jobs import udlink
from tests.support.jobs.plant import AHU, DRIVE, rig_of, row
from tests.support.plc.wire import Slave, sealed
from tests.support.sites import plc_table, point_table
from tests.support.status.problems import LINK, fault_kinds, kinds_of, problems_of, with_slave

FAN = point_table("AV0", "D0", plc="ahu", type="int16", name="Fan")


def running(folder, *tables, others=None):
    return rig_of(folder, LINK, *tables, others=others).running()


@on_fake_clock
async def test_a_site_is_unhealthy_until_a_device_has_answered_and_not_again_at_a_reload(tmp_path):
    async with running(tmp_path, AHU, FAN) as rig:
        assert fault_kinds(rig.bridge) == ["nothing-answered"]
        await sleep(1)
        assert await kinds_of(rig.bridge) == []
        await rig.bridge.reload(rig.load(LINK + plc_table(poll=2) + FAN))
        assert fault_kinds(rig.bridge) == []


@on_fake_clock
async def test_a_site_with_no_devices_is_healthy(tmp_path):
    async with running(tmp_path, "") as rig:
        assert await kinds_of(rig.bridge) == []


@pytest.mark.parametrize(("trouble", "cause", "step"), [("dead", "no reply", "power"), ("gone", "no such", "port")])
@on_fake_clock
async def test_an_offline_device_is_one_problem_that_says_why(tmp_path, trouble, cause, step):
    async with running(tmp_path, AHU, FAN) as rig:
        await sleep(1)
        rig.drop("ahu").dead = True
        if trouble == "gone":
            rig.wires["/dev/plc"].unplug()
        await sleep(20)
        (problem,) = await problems_of(rig.bridge)
        assert (problem.kind, problem.text, problem.plc) == ("plc-offline", "ahu is not answering.", "ahu")
        assert cause in problem.cause and step in problem.next_step


@on_fake_clock
async def test_a_lost_frame_or_a_write_is_never_a_problem(tmp_path):
    slave = Slave()
    async with with_slave(tmp_path, slave, AHU, point_table("AV0", "D0", type="int16")) as rig:
        await sleep(1.5)
        asked = len(slave.requests)
        slave.spoil = lambda request, reply: b"" if len(slave.requests) == asked + 1 else reply
        for step in range(100):
            if step == 70:
                await write_value(rig.point(0), 5, 8, source="a test")
            assert await kinds_of(rig.bridge) == []
            await sleep(0.05)
        assert rig.bridge.stations["ahu"].health.timeouts == 1


@on_fake_clock
async def test_a_device_with_no_points_is_missed_until_it_returns(tmp_path):
    async with running(tmp_path, AHU, DRIVE, FAN) as rig:
        await sleep(1)
        assert await kinds_of(rig.bridge) == []
        await rig.bridge.reload(rig.load(LINK + AHU + DRIVE + FAN))
        rig.drop("drive").dead = True
        await sleep(10)
        assert [problem.text for problem in await problems_of(rig.bridge)] == ["drive is not answering."]
        rig.drop("drive").dead = False
        await sleep(10)
        assert await kinds_of(rig.bridge) == []


@on_fake_clock
async def test_a_device_that_only_a_job_uses_gets_no_other_request(tmp_path):
    async with running(tmp_path, AHU, DRIVE) as rig:
        await sleep(1)
        job = row("drive hr:1", "ahu D100", trigger="ahu M1")
        await rig.bridge.reload(rig.load(LINK + AHU + plc_table("modbus", name="drive", port="/dev/other") + job))
        await sleep(30)
        (problem,) = await problems_of(rig.bridge)
        assert (problem.kind, problem.plc, rig.wires["/dev/other"].sent) == ("plc-waiting", "drive", [])
        rig.put("ahu", "M", 1, 1)
        await sleep(5)
        assert await kinds_of(rig.bridge) == []


@on_fake_clock
async def test_an_override_is_named_but_not_while_a_feedback_is_on_its_way(tmp_path, monkeypatch):
    monkeypatch.setattr("bacbridge.points.point.monotonic", now)
    valve = point_table("AV0", "D0", write_address="D1", type="int16", access="commandable", name="Valve")
    async with running(tmp_path, AHU, valve) as rig:
        rig.put("ahu", "D", 0, 7)
        await sleep(10)
        assert rig.point(0).overridden and await kinds_of(rig.bridge) == []  # nobody has commanded it
        await write_value(rig.point(0), 40, 8, source="a test")
        await sleep(FEEDBACK_TIME - 1)
        assert rig.point(0).overridden and await kinds_of(rig.bridge) == []
        await sleep(3)
        (problem,) = await problems_of(rig.bridge)
        assert (problem.text, problem.quality) == ('1 point of ahu is overridden: AV0 "Valve".', "overridden")
        rig.put("ahu", "D", 0, 40)
        await sleep(2)
        assert await kinds_of(rig.bridge) == []


@on_fake_clock
async def test_bad_points_are_grouped_by_device_and_condition(tmp_path):
    slave = Slave()
    slave.holes = set(range(100, 108))
    points = (
        point_table("AV0", "hr:100", type="int16", count=8),
        point_table("AV20", "hr:20", type="int16", invalid=[20]),
        point_table("AV21", "hr:21", type="int16"),
        point_table("AV22", "hr:22", type="int16", access="write-only"),
    )
    async with with_slave(tmp_path, slave, plc_table("modbus"), *points) as rig:
        await sleep(10)
        rig.point(21).set_out_of_service(True, source="a test")
        refused, *others = await problems_of(rig.bridge)
        assert refused.text.startswith("8 points of ahu are refused") and refused.text.endswith(" and 3 more.")
        assert (refused.plc, refused.quality, "code 02" in refused.cause) == ("ahu", "refused", True)
        assert [problem.quality for problem in others] == ["no-reading", "out-of-service"]


@on_fake_clock
async def test_the_same_condition_on_many_devices_is_one_problem(tmp_path):
    plcs = [plc_table(name=f"p{number}", station=number) for number in range(1, 9)]
    points = [point_table(f"AV{n}", "D0", plc=f"p{n}", type="int16", invalid=[0]) for n in range(1, 9)]
    async with running(tmp_path, *plcs, *points) as rig:
        await sleep(3)
        (problem,) = await problems_of(rig.bridge)
        assert problem.text.startswith("8 points of p1, p2, p3, p4, p5 and 3 more are without a reading")
        assert problem.plc is None


@on_fake_clock
async def test_an_overloaded_line_and_its_stale_values(tmp_path):
    slave = Slave()
    slave.delay = lambda request: 0.3
    points = [point_table(f"AV{number}", f"hr:{1000 * number}", type="int16") for number in range(10)]
    async with with_slave(tmp_path, slave, plc_table("modbus", max_age=2), *points) as rig:
        await sleep(30)
        assert await kinds_of(rig.bridge) == ["line-overloaded", "points-stale"]


@on_fake_clock
async def test_a_second_master_is_listed_for_a_while(tmp_path):
    async with with_slave(tmp_path, Slave(), plc_table(poll=10), FAN) as rig:
        await sleep(5)
        rig.wires["/dev/plc"].deliver(sealed(bytes.fromhex("0103021234")))
        await sleep(20)
        assert await kinds_of(rig.bridge) == ["second-master"]
        await sleep(SECOND_MASTER_SHOWN)
        assert await kinds_of(rig.bridge) == []


@on_fake_clock
async def test_a_heartbeat_that_is_refused(tmp_path):
    slave = Slave()
    slave.holes = {50}
    async with with_slave(tmp_path, slave, plc_table("modbus", heartbeat="hr:50")) as rig:
        await sleep(5)
        (problem,) = await problems_of(rig.bridge)
        assert problem.kind == "write-failing" and "heartbeat" in problem.text and "code 02" in problem.cause
        slave.holes = set()
        await sleep(5)
        assert await kinds_of(rig.bridge) == []


@on_fake_clock
async def test_failing_jobs_share_a_warning(tmp_path):
    rows = [row(f"drive hr:{100 * number}", f"ahu D{100 * number}", every=1) for number in range(1, 8)]
    async with running(tmp_path, AHU, DRIVE, *rows) as rig:
        await sleep(2)
        rig.drop("drive").dead = True
        await sleep(20)
        offline, jobs = await problems_of(rig.bridge)
        assert (offline.plc, jobs.kind) == ("drive", "job-failing") and "7 exchange jobs" in jobs.text


@on_fake_clock
async def test_a_ud_link_device_is_offline_like_any_other(tmp_path):
    meter = udlink.Meter()
    async with running(tmp_path, udlink.link(udlink.ask(1)), udlink.points(1), others={udlink.PORT: meter}) as rig:
        await sleep(3)
        assert await kinds_of(rig.bridge) == []
        meter.ignored = {1}
        await sleep(15)
        assert await kinds_of(rig.bridge) == ["plc-offline", "job-failing"]
