"""The real Line and Station against a simulated line, on the fake clock."""

from collections import defaultdict

import pytest

from bacbridge.plc.station.station import Station
from bacbridge.sim.bus import Bus, Fault
from bacbridge.sim.devices.base import Cell
from tests.support.clock import now
from tests.support.plc.wire import Wire
from tests.support.sites import plc_of


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=str)


def detectable(case):
    """Nothing can tell a flipped bit where there is no check: computer link without its sum, and Modbus TCP."""
    unchecked = case.protocol == "modbus-tcp" or case.keys.get("sum_check") is False
    return [fault for fault in Fault if not (unchecked and fault in (Fault.DAMAGED, Fault.GARBLED))]


class Rig:
    """`seen` holds every outcome of each watched address. `first` and `cell` are the case's first word."""

    def __init__(self, case, seed=0, **keys):
        self.join(plc_of(case.profile, case.protocol, **case.keys | keys), case, seed)

    def join(self, plc, case, seed=0, beside=None):
        self.plc, self.case = plc, case
        self.bus = beside.bus if beside else Bus([plc], seed)
        self.drop = self.bus.drops.setdefault(plc.name, Bus([plc]).drops[plc.name])
        self.device = self.drop.device
        self.wire = beside.wire if beside else Wire(lambda octets: self.bus.hear(octets, now()))
        self.station = Station(plc, beside.station.line if beside else self.wire.line(plc.line), self.wire.spawn)
        self.first, self.cell = next(iter(case.words.items()))
        self.seen = defaultdict(list)
        return self

    @classmethod
    def of(cls, plc, case, beside=None):
        return cls.__new__(cls).join(plc, case, beside=beside)

    def at(self, address, size=1, binary=None):
        return self.plc.memory.location(address, size, address in self.case.bits if binary is None else binary)

    def fill(self):
        """Give each word a value of its own, and return them by address."""
        values = {address: 0x1200 + 0x101 * place for place, address in enumerate(self.case.words)}
        for address, value in values.items():
            self.device.put(self.case.words[address], value)
        return values

    def written(self):
        return [(write.cell, write.value) for write in self.device.writes]

    async def read(self, address, size=1, binary=None):
        return (await self.station.read(self.at(address, size, binary))).values

    async def write(self, address, *values, seconds=2.2, binary=None):
        await self.station.write(self.at(address, len(values), binary), values, deadline=now() + seconds)

    def watch(self, address, period=0.5, binary=None):
        def hear(outcome):
            self.seen[address].append(outcome if isinstance(outcome, Exception) else outcome.values[0])

        self.station.watch(self.at(address, binary=binary), period, hear)

    def last(self, address):
        assert self.wire.crashes == []
        return self.seen[address][-1]

    def good(self, address):
        return {outcome for outcome in self.seen[address] if not isinstance(outcome, Exception)}


def following(cell, count):
    if cell.bit is None:
        return [Cell(cell.area, cell.number + step) for step in range(count)]
    return [Cell(cell.area, *divmod(16 * cell.number + cell.bit + step, 16)) for step in range(count)]
