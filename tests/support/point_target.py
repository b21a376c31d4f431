"""A point table in front of the fake line's Modbus slave."""

import asyncio

from bacbridge.points.state import StateFile
from bacbridge.points.table import PointTable
from bacbridge.points.writes import ValueWrite, write_values
from tests.support.plc.wire import Rig
from tests.support.sites import plc_table, point_table, site_of

D0, M0 = 0x1000, 0x800


class Plant:
    """`point` is AV0, an int16 on D0 unless `keys` say otherwise. `before` is the Plant whose PLC lives on."""

    def __init__(self, folder, before=None, address="D0", plc=None, object="AV0", more="", **keys):
        keys = {"type": "int16", **keys} if object.startswith("A") else keys
        self.site = site_of(plc or plc_table(), point_table(object, address, **keys), more)
        self.rig = Rig(self.site.plcs[0])
        self.slave = self.rig.slave
        if before:
            before.table.load((), {})
            self.slave.words, self.slave.bits = before.slave.words, before.slave.bits
        self.table = PointTable(StateFile(folder / "site.state.json"))
        self.load(self.site.points)
        self.changes = []
        self.table.listeners.append(lambda point: self.changes.append((point.value, point.quality)))

    def load(self, specs):
        self.table.load(specs, {"ahu": self.rig.station})
        self.point = self.table.get(self.site.points[0].kind, 0)

    async def write(self, value, priority=16, source="a test", **options):
        if failure := await write_values([ValueWrite(self.point, value, priority)], source=source, **options):
            raise failure.error

    async def write_all(self, *values, priority=16, **options):
        """To the points in order. Returns the failure, if any."""
        writes = [ValueWrite(point, value, priority) for point, value in zip(self.table, values, strict=False)]
        return await write_values(writes, source="a test", **options)

    def written(self):
        """The values of the single writes that the PLC was sent; a set bit is 1."""
        sent = [(request[1], int.from_bytes(request[4:6])) for request in self.slave.writes()]
        return [int(value > 0) if function == 5 else value for function, value in sent]

    async def away(self):
        self.slave.stations = set()
        await asyncio.sleep(8)

    async def back(self):
        self.slave.stations = {1}
        await asyncio.sleep(6)

    async def away_and_back(self):
        await self.away()
        await self.back()

    async def miss_one_request(self):
        self.slave.stations, heard = set(), len(self.slave.requests)
        while len(self.slave.requests) == heard:
            await asyncio.sleep(0.05)
        await self.back()


async def polled(folder, before=None, **keys):
    plant = Plant(folder, before, **keys)
    await asyncio.sleep(2)
    return plant


async def commandable(folder, before=None, **keys):
    return await polled(folder, before, **{"access": "commandable", "relinquish_default": 18, **keys})
