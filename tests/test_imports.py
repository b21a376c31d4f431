"""A site that does not use a feature does not load its modules."""

import re
import subprocess
import sys

from bacbridge.sim.outlets import free_port
from tests.support.bacnet.live import on_loopback
from tests.support.sites import plc_table, point_table

# Starts a bridge with its page, and asks it for its status.
PROGRAM = """
import asyncio, pathlib, sys
from bacbridge.cli.run import Bridge, load_site
from bacbridge.control_socket.answers.status import answer

async def main():
    async with Bridge(load_site(pathlib.Path(sys.argv[1]))) as bridge:
        assert [item async for item in answer(bridge, {})]

asyncio.run(main())
print(*sys.modules)
"""
OF_ALARMS = re.compile(r"bacbridge\..*(alarm|event|notification|destinations|feedback|online|reporting|time_sync)")


def test_a_site_without_alarms_loads_only_the_kinds_of_their_keys(tmp_path):
    site = tmp_path / "site.toml"
    plc = plc_table(port=str(tmp_path / "no-adapter"))
    page = f'[status]\nlisten = "127.0.0.1:{free_port()}"\n'
    site.write_text(on_loopback() + page + plc + point_table("AI0", "D0"))
    modules = subprocess.run([sys.executable, "-c", PROGRAM, site], capture_output=True, text=True, check=True).stdout
    assert "bacbridge.status.routes" in modules.split()
    assert sorted(filter(OF_ALARMS.match, modules.split())) == [
        "bacbridge.site.alarms",
        "bacbridge.site.alarms.keys",
        "bacbridge.site.alarms.spec",
    ]
