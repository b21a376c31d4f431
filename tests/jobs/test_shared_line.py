"""Jobs beside BACnet's writes on one line."""

from asyncio import create_task, sleep

import pytest

from bacbridge.jobs.line_load import copying_load
from bacbridge.points.writes import write_value
from tests.support.clock import now, on_fake_clock
from tests.support.jobs.plant import AHU, rig_of, running
from tests.support.jobs.server_unit import unit_of
from tests.support.jobs.udlink import ask, link
from tests.support.sites import plc_table, point_table, table

SETPOINT = point_table("AV0", "D0", plc="ahu", type="int16")


async def slowest_write(rig):
    times = []
    for value in range(1, 21):
        began = now()
        await write_value(rig.point(0), value, source="a test")
        times.append(now() - began)
        await sleep(1.3)
    return max(times)


@pytest.mark.parametrize(
    "commands",
    [ask(1), '{ send = "AA 02", receive = "BB" }'],
    ids=["read", "write"],
)
@on_fake_clock
async def test_a_dead_ud_link_device_does_not_hold_up_a_write(tmp_path, commands):
    async with running(tmp_path, AHU, SETPOINT, link(commands, keys="timeout = 5", port="/dev/plc")) as rig:
        assert await slowest_write(rig) < 1


@pytest.mark.parametrize("pdu", ["03 1001 0001", "06 1001 0007"])
@on_fake_clock
async def test_a_client_of_a_dead_station_does_not_hold_up_a_write(tmp_path, pdu):
    server = table("modbus_server", port=f"{tmp_path}/absent", plc="dead")
    rig = rig_of(tmp_path, AHU, plc_table(name="dead", station=2, timeout=5), SETPOINT, server)
    rig.drop("dead").dead = True
    async with rig.running():
        unit, replies = unit_of(rig), set()

        async def client():
            while True:
                replies.add((await unit.answer(bytes.fromhex(pdu), "test", unit.deadline()))[1])
                await sleep(0.1)

        asking = create_task(client())
        assert await slowest_write(rig) < 1
        asking.cancel()
        assert replies == {0x0B}


@pytest.mark.parametrize("function", [3, 6])
@on_fake_clock
async def test_raw_requests_to_an_absent_station_hold_up_no_write_and_leave_no_probes(tmp_path, function):
    control = '[control_registers]\nplc = "ahu"\naddress = "D1000"\ncom1 = "/dev/plc"\n'
    async with running(tmp_path, plc_table(timeout=5), SETPOINT, control) as rig:
        line = rig.bridge.stations["ahu"].line
        await sleep(2)
        rig.put("ahu", "D", 1116, 1, 0, 1, 6, 9 << 8 | function, 7, 1)
        assert await slowest_write(rig) < 1
        assert rig.get("ahu", "D", 1116, 2) == [0, 3]
        line.frames.clear()
        await sleep(10)
        assert {frame.octets[0] for frame in line.frames} == {1}


def test_the_load_counts_a_ud_links_packets(tmp_path):
    def load(commands, sequence):
        site = rig_of(tmp_path, link(commands, sequence=f"groups = [1]\n{sequence}")).site
        return sum(copying_load(site.jobs, site.plcs).values())

    one = (2 + 4 + 3.5) * 11 / 9600
    assert load(ask(1), "every = 0.5") == pytest.approx(2 * one)
    assert load(f"{ask(1, more='repeats = 2')}, {ask(2)}", "") == pytest.approx(4 * one)
    assert load(f"{ask(1, more='on_success = 3')}, {ask(2)}, {ask(3)}", "") == pytest.approx(2 * one)
    assert load(ask(1), "every = 0.01") == pytest.approx(1)
    assert load(ask(1), "times = 3") == 0
