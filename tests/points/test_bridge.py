"""What the whole bridge leaves in a PLC at a reload and at a stop."""

import asyncio
import socket

from bacbridge.points.writes import ValueWrite, write_values
from bacbridge.sim.outlets import free_port
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import rig_of
from tests.support.sites import plc_table, point_table


def site(link, **keys):
    tables = plc_table(bms_alive="M1", heartbeat="D1", **keys), point_table("BV0", "M0", pulse=60)
    return "".join(tables) + link


@on_fake_clock
async def test_no_pulse_outlasts_its_plcs_settings_and_bms_alive_only_a_reload(tmp_path):
    link = f'[bacnet_ip]\naddress = "127.0.0.1:{free_port(socket.SOCK_DGRAM)}"\n'
    rig = rig_of(tmp_path, site(link))

    async def pulse():
        assert await write_values([ValueWrite(rig.point(0, "BV"), 1)], source="a test") is None
        await asyncio.sleep(2)

    async with rig.running():
        rig.bridge.table.note_request()
        await pulse()
        await rig.bridge.reload(rig.load(site(link)))
        assert rig.writes("ahu", "M", 0) == [1]
        await rig.bridge.reload(rig.load(site(link, timeout=0.7)))
        assert rig.writes("ahu", "M", 0) == [1, 0]
        await pulse()
        assert (set(rig.writes("ahu", "M", 1)), rig.writes("ahu", "D", 1).count(1)) == ({1}, 2)
    assert (rig.writes("ahu", "M", 0), rig.get("ahu", "M", 1)) == ([1, 0, 1, 0], 0)
