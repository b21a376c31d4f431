"""The real bridge, with simulated devices in place of its ports. For tests on the fake clock."""

import asyncio
import contextlib
from pathlib import Path
from unittest import mock

from bacbridge.bridge import Bridge
from bacbridge.sim.bus import Bus
from bacbridge.sim.devices.base import Cell
from bacbridge.site.load import load_site
from tests.support.clock import now
from tests.support.plc.wire import Wire
from tests.support.sites import plc_table, table

MAPPINGS = Path(__file__).parents[3] / "mappings"
AHU = plc_table()
DRIVE = plc_table("modbus", name="drive", port="/dev/drive")


def at(text):
    """ "ahu D100" as a site file writes it."""
    plc, address = text.split()
    return {"plc": plc, "address": address}


def row(source, to, **keys):
    spots = {key: at(keys[key]) for key in ("trigger", "success") if key in keys}
    return table("exchange", **{"from": at(source), "to": at(to)} | keys | spots)


class Rig:
    """`wires` and `buses` are by port. A port with no PLC is answered by the function given for it in `others`."""

    def __init__(self, folder, others):
        self.path, self.others, self.wires, self.buses = folder / "site.toml", others, {}, {}

    def load(self, text):
        self.path.write_text(text)
        self.site = load_site(self.path)
        for port in {plc.line.port for plc in self.site.plcs} - self.buses.keys():
            self.buses[port] = Bus(plc for plc in self.site.plcs if plc.line.port == port)
        return self.site

    def line(self, spec):
        def answer(octets):
            bus, other = self.buses.get(spec.port), self.others.get(spec.port)
            return [*(bus.hear(octets, now()) if bus else ()), *(other(octets) if other else ())]

        wire = self.wires[spec.port] = Wire(answer)
        return wire.line(spec)

    def drop(self, name):
        return next(bus.drops[name] for bus in self.buses.values() if name in bus.drops)

    def put(self, name, area, number, *values):
        for index, value in enumerate(values, number):
            self.drop(name).device.put(Cell(area, index), value)

    def get(self, name, area, number, count=None):
        values = [self.drop(name).device.get(Cell(area, number + index)) for index in range(count or 1)]
        return values if count else values[0]

    def writes(self, name, area, number):
        return [write.value for write in self.drop(name).device.writes if write.cell[:2] == (area, number)]

    def point(self, instance, kind="AV"):
        return self.bridge.table.get(kind, instance)

    @contextlib.asynccontextmanager
    async def running(self):
        with mock.patch("bacbridge.plc.plant.Line", self.line):
            async with Bridge(self.site) as self.bridge:
                yield self
        assert not self.bridge.restart_wanted.is_set()
        await asyncio.sleep(0)


def rig_of(folder, *tables, others=None):
    rig = Rig(folder, others or {})
    rig.load("".join(tables))
    return rig


def running(folder, *tables, others=None):
    return rig_of(folder, *tables, others=others).running()
