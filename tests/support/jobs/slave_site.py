"""The module's site as an MS/TP slave, on a fake line."""

import asyncio
import random
from dataclasses import replace

from bacbridge.datalink.mstp.timing import T_REPLY_DELAY
from bacbridge.points.writes import write_value
from bacbridge.site.slave import THINKING
from tests.support.clock import now
from tests.support.jobs.plant import rig_of
from tests.support.sites import point_table

SLAVE = '[mstp]\nport = "/dev/trunk"\nmac = 247\n'
IN_TIME = T_REPLY_DELAY - 0.010  # the rest is for the way to the link's process and back


def module_points(word="D0", bit="M0", **keys):
    return point_table("AV0", word, count=384, **keys), point_table("BV0", bit, count=384, **keys)


def slave_rig(folder, *tables, link=SLAVE):
    """The site as a slave has it, but with no trunk to open."""
    rig = rig_of(folder, link, *tables)
    rig.site = replace(rig.site, mstp=None)
    for bus in rig.buses.values():
        bus.thinking = THINKING
    return rig


async def slowest_write(rig, objects=("AV5", "BV5"), count=150, pause=0.4):
    chance, slowest = random.Random(1), 0.0
    for number in range(count):
        await asyncio.sleep(chance.uniform(0.002, pause))
        name = chance.choice(objects)
        kind = name.rstrip("0123456789")
        began = now()
        await write_value(rig.point(int(name[len(kind) :]), kind), number % 2, source="a test")
        slowest = max(slowest, now() - began)
    return slowest
