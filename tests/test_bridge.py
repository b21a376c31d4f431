import asyncio

import pytest

from bacbridge.points.quality import Quality
from bacbridge.points.writes import write_value
from tests.support.bacnet.live import on_loopback
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import running
from tests.support.sites import plc_table, point_table, table

SITE = (
    plc_table(),
    point_table("AV0", "D0"),
    table("exchange", **{"from": {"address": "D10"}, "to": {"address": "D20"}}),
)


def pause_the_process(seconds):
    asyncio.get_running_loop()._skipping.now += seconds


@on_fake_clock
async def test_the_first_request_after_a_long_pause_sees_no_stale_value_as_good(tmp_path):
    async with running(tmp_path, *SITE) as rig:
        await asyncio.sleep(3)
        assert rig.point(0).quality is Quality.GOOD
        pause_the_process(60)
        rig.bridge.table.note_request()
        assert "stale" in rig.point(0).fault
        await asyncio.sleep(3)
        assert rig.point(0).quality is Quality.GOOD


@on_fake_clock
async def test_a_fault_of_our_own_in_a_timer_restarts_the_bridge(tmp_path, caplog):
    async with running(tmp_path, *SITE) as rig:
        asyncio.get_running_loop().call_soon(lambda: 1 / 0)
        await asyncio.sleep(1)
        assert rig.bridge.restart_wanted.is_set() and "internal error" in caplog.text
        rig.bridge.restart_wanted.clear()


@pytest.mark.parametrize("neighbours", [(), (0, 2), (4,)])
@on_fake_clock
async def test_a_write_only_register_is_read_by_no_poll_probe_or_echo_check(tmp_path, neighbours):
    unread = 1 if neighbours else 0
    points = [point_table(f"AI{n}", f"hr:{n}", type="uint16") for n in neighbours]
    points.append(point_table("AV9", f"hr:{unread}", type="uint16", access="write-only"))
    async with running(tmp_path, plc_table("modbus"), *points, on_loopback()) as rig:
        await asyncio.sleep(3)
        await write_value(rig.point(9), 7, 16, source="a test")
        await asyncio.sleep(3)
        sent = [frame.octets for frame in rig.bridge.lines["/dev/plc"].frames if frame.sent]
        reads = {
            register for request in sent if request[1] == 3 for register in range(request[3], request[3] + request[5])
        }
        assert (rig.point(9).value, rig.point(9).quality) == (7, Quality.GOOD)
        assert reads == set(neighbours or [1])
