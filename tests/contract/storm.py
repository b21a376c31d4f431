"""A random site on a random bad line, held to every promise at once. `python -m tests.contract.storm FIRST LAST`."""

import asyncio
import itertools
import math
import random
import sys
from collections import defaultdict

from bacbridge.errors import DeviceError
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.plc.station.station import Station
from bacbridge.sim.bus import Bus, Fault
from tests.support.clock import now, on_fake_clock
from tests.support.contract.cases import CASES, SOCKET
from tests.support.contract.line import detectable
from tests.support.plc.wire import Wire
from tests.support.sites import plc_table, site_of

MAX_AGE = 12


class Unit:
    """One station. Every value that a word is given is new, so a value names its word and its moment."""

    def __init__(self, storm, plc):
        self.storm, self.plc, self.drop = storm, plc, storm.bus.drops[plc.name]
        self.words = dict(list(storm.case.words.items())[: storm.chance.choice([1, 2, 4])])
        self.held = defaultdict(dict)  # by address and value, the last moment at which the device held it
        self.shown, self.failed, self.restarted = {}, set(), False
        for address in self.words:
            self.change(address)
        self.start()

    def start(self):
        self.station = Station(self.plc, self.storm.line, self.storm.wire.spawn)
        self.restarted = False
        self.station.watch_restarts(lambda: setattr(self, "restarted", False))
        self.stops = {address: self.watch(address) for address in self.words}

    def watch(self, address):
        def hear(outcome):
            self.shown[address] = outcome if isinstance(outcome, DeviceError) else outcome.values[0]

        self.shown[address] = None
        return self.station.watch(self.plc.memory.location(address), self.storm.chance.choice([1, 1, 3]), hear, MAX_AGE)

    def change(self, address):
        self.note_values()
        self.drop.device.put(self.words[address], next(self.storm.values))

    def note_values(self):
        for address, cell in self.words.items():
            self.held[address][self.drop.device.get(cell)] = now()

    def check(self):
        self.note_values()
        for address, value in self.shown.items():
            if isinstance(value, int):
                assert value in self.held[address], f"{self.plc.name} {address} shows another's value"
                assert now() - self.held[address][value] < MAX_AGE + 0.5, f"{self.plc.name} {address} is stale"
        assert not self.failed.intersection(self.taken()), "a write was sent after its error"

    def taken(self):
        return [write.value for write in self.drop.device.writes]

    async def write(self, urgency=Urgency.WRITE):
        address, value = self.storm.chance.choice(list(self.words)), next(self.storm.values)
        deadline = now() + self.plc.write_time
        try:
            await self.station.write(self.plc.memory.location(address), [value], deadline=deadline, urgency=urgency)
        except DeviceError as error:
            assert now() < deadline + 1.5
            if value not in self.taken():
                self.failed.add(value)
            return error
        assert value in self.taken(), "a write was acknowledged, but not taken"
        return self.taken().count(value)


class Storm:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.case = case = chance.choice([*CASES, *(case for case in CASES * 4 if case.profile == "modbus")])
        self.keys = keys = case.keys | {
            "timeout": chance.choice([0.3, 0.5, 0.5, 1, 3, 10]),
            "retries": chance.choice([0, 1, 1, 3]),
            "write_timeout": chance.choice([2.5, 2.5, 8, 30]),
        }
        if case.protocol == "modbus-tcp":
            keys["check_ids"] = chance.random() < 0.5
        elif chance.random() < 0.25:
            keys["port"] = SOCKET
        stations = range(1, 2 if case.protocol == "dip" else chance.choice([1, 1, 2, 4]) + 1)
        tables = [plc_table(case.profile, case.protocol, **keys | {"name": f"s{n}", "station": n}) for n in stations]
        plcs = site_of(*tables).plcs
        self.bus, self.values = Bus(plcs, seed), itertools.count(1)
        self.bus.echo = plcs[0].line.serial and chance.random() < 0.3
        self.wire = Wire(self._answer)
        self.line = self.wire.line(plcs[0].line)
        self.units = [Unit(self, plc) for plc in plcs]

    def _answer(self, octets):
        for unit in self.units:
            unit.note_values()
        return self.bus.hear(octets, now())

    async def wait(self, seconds):
        for _ in range(math.ceil(seconds)):
            await asyncio.sleep(seconds / math.ceil(seconds))
            assert self.wire.crashes == []
            for unit in self.units:
                unit.check()

    async def rage(self, steps):
        chance, writes = self.chance, []
        for _ in range(steps):
            unit = chance.choice(self.units)
            address = chance.choice(list(unit.words))
            match chance.randrange(20):
                case 0 | 1:
                    faults = chance.sample(detectable(self.case), chance.randint(0, 3))
                    self.bus.chances = dict.fromkeys(faults, chance.choice([0.02, 0.1, 0.3]))
                case 2:
                    self.bus.lateness = chance.uniform(0.3, 3.5)
                    self.bus.faults.append(Fault.LATE)
                case 3:
                    unit.drop.dead = not unit.drop.dead
                    unit.drop.responder.forget()
                case 4 if self.wire.socket:
                    self.wire.hang_up()
                case 5:
                    unit.station.retire()
                    unit.start()
                case 6:
                    unit.stops[address]()
                    unit.stops[address] = unit.watch(address)
                case 7 | 8 | 9 | 10 | 11:
                    writes.append(asyncio.create_task(unit.write(chance.choice([Urgency.WRITE, Urgency.JOB]))))
                case _:
                    unit.change(address)
            await self.wait(chance.choice([0.01, 0.1, 0.5, 2]))
        await asyncio.gather(*writes)

    async def calm(self):
        """All but perhaps one station are well again."""
        self.bus.chances = {}
        self.bus.faults.clear()
        live = self.units[len(self.units) > 1 and self.chance.random() < 0.5 :]
        for unit in self.units:
            unit.drop.dead = unit not in live
        await self.wait(15 + 5 * self.keys["timeout"])
        for _ in range(4):
            for unit in live:
                assert unit.shown == {address: unit.drop.device.get(cell) for address, cell in unit.words.items()}
                assert (sendings := await unit.write()) == 1, sendings
            await self.wait(2.3)


@on_fake_clock
async def storm(seed, steps=60):
    site = Storm(seed)
    try:
        await site.rage(steps)
        await site.calm()
    except AssertionError as error:
        error.add_note(f"seed {seed}: {len(site.units)} of {site.case}, echo {site.bus.echo}, {site.keys}")
        raise


if __name__ == "__main__":
    for number in range(*map(int, sys.argv[1:])):
        storm(number)
