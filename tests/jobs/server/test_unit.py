import asyncio

import pytest

from bacbridge.jobs.devices import Devices
from bacbridge.jobs.server.unit import Unit
from bacbridge.points.quality import Quality
from bacbridge.site.jobs.spec import UnitSpec
from tests.support.clock import now, on_fake_clock
from tests.support.jobs.plant import AHU, rig_of, row, running
from tests.support.jobs.server_unit import unit_of
from tests.support.plc.wire import Slave
from tests.support.sites import plc_table, point_table


@on_fake_clock
async def test_more_clients_than_a_slow_plc_can_serve_do_not_make_it_seem_silent(tmp_path):
    slave, replies, qualities = Slave(), [], set()
    slave.delay = lambda _: 0.25
    tables = AHU, point_table("AV0", "D0", type="uint16"), row("ahu D1", "ahu D2", enabled=False)
    rig = rig_of(tmp_path, *tables, others={"/dev/plc": slave})
    rig.buses.clear()
    async with rig.running():
        devices = Devices()
        devices.load(dict(rig.bridge.stations))
        unit = Unit(UnitSpec(247, "ahu", False, None), devices)

        async def client(number):
            await asyncio.sleep(number / 30)
            for _ in range(20):
                replies.append(await unit.answer(bytes.fromhex("03 1001 0001"), "test", unit.deadline()))

        await asyncio.sleep(2)
        rig.bridge.table.listeners.append(lambda point: qualities.add(point.quality))
        await asyncio.gather(*map(client, range(30)))
        assert (rig.bridge.stations["ahu"].health.timeouts, qualities - {Quality.GOOD}) == (0, set())
    assert replies.count(bytes.fromhex("03 02 1001")) > 60


@on_fake_clock
async def test_the_longest_read_of_coils_from_an_fx_is_answered(tmp_path):
    server = f'[[modbus_server]]\nport = "{tmp_path}/absent"\n'
    async with running(tmp_path, plc_table("fx3u", "fx-link"), server) as rig:
        rig.put("ahu", "M", 1999, 1)
        unit = unit_of(rig)
        reply = await unit.answer(bytes.fromhex("01 0000 07D0"), "test", unit.deadline())
        assert reply == bytes([1, 250, *[0] * 249, 0x80])
        line, began = rig.bridge.stations["ahu"].line, now()
        line.frames.clear()  # the first time, a reply that equals the one before is doubted for a moment
        assert await unit.answer(bytes.fromhex("01 0000 07D0"), "test", unit.deadline()) == reply
        assert now() - began < 1.1 * sum(len(frame.octets) for frame in line.frames) * line.spec.character_time


@on_fake_clock
async def test_a_slow_write_has_the_time_that_write_timeout_gives(tmp_path):
    server = f'[[modbus_server]]\nport = "{tmp_path}/absent"\n'
    async with running(tmp_path, plc_table(write_timeout=10), server) as rig:
        assert unit_of(rig).deadline() - now() == pytest.approx(9.7)
