"""A random site, the real bridge, and everything that can happen to them. One seed gives one history."""

import asyncio
import contextlib
import itertools
import math
import random
from dataclasses import replace
from unittest import mock

from bacbridge.bridge import Bridge
from bacbridge.errors import PortError
from bacbridge.points.quality import Quality
from bacbridge.site.load import load_site
from tests.model.clients import Clients
from tests.model.journal import Breach, Journal
from tests.model.ledger import MAX_AGE, Ledger
from tests.model.line import BadLine
from tests.model.plc import Fate
from tests.model.points import POINTS, STATION_STEP
from tests.support.clock import now, on_fake_clock
from tests.support.memory_disk import Volume
from tests.support.sites import plc_table, point_table

RECOVERY = 20.0  # seconds from the last fault until every point is good


class Crash(Exception):
    pass


class World:
    def __init__(self, seed, folder, steps):
        self.chance = chance = random.Random(seed)
        self.path = folder / "site.toml"
        self.steps_left = steps
        self.journal = Journal()
        # With fewer points each is written more often, and some sites have nothing but one-word polls.
        points = [point for point in POINTS if chance.random() < 0.6 or point is POINTS[0]]
        self.lag = chance.choice([0, 0, 0, 0.3])
        self.ledgers = {n: Ledger(f"s{n}", points, self.lag) for n in range(1, chance.choice([1, 1, 2, 3]) + 1)}
        self.line = BadLine(chance, self.journal, self.ledgers)
        self.mac = chance.choice([3, 3, 3, 247])  # a slave's line is run otherwise
        self.keys = {"retries": chance.choice([0, 1, 1, 2]), "poll": chance.choice([1, 1, 3]), "max_age": MAX_AGE}
        if self.line.tcp:
            self.keys |= {"protocol": "modbus-tcp", "port": "tcp://127.0.0.1:502"}
        else:
            self.keys["baud"] = chance.choice([9600, 38400])
        if chance.random() < 0.3:
            self.keys |= {"write_function": 16, "write_bit_function": 15}
        self.point_keys = {}
        self.volume = Volume()
        self.values = itertools.count(100)
        self.clock = 1000.0
        self.log = self.journal.log

    def __str__(self):
        return f"{len(self.ledgers)} stations, MAC {self.mac}, lag {self.lag}, echo {self.line.echo}, {self.keys}"

    def site(self, keys, point_keys):
        tables = []
        for n, ledger in self.ledgers.items():
            name = ledger.name
            tables += plc_table("modbus", name=name, station=n, **keys), point_table(f"BI{n}", "@online", plc=name)
            tables += (point_table(p.object_at(n), plc=name, **p.site_keys(), **point_keys) for p in ledger.points)
        self.path.write_text("".join(tables) + f'[mstp]\nport = "/dev/trunk"\nmac = {self.mac}\n')
        return replace(load_site(self.path), mstp=None)  # the clients need no trunk

    # The bridge's lives

    def run(self):
        while True:
            with (
                mock.patch("bacbridge.plc.plant.Line", self.line.connect),
                mock.patch("bacbridge.points.point.monotonic", now),
                contextlib.suppress(Crash),
            ):
                return on_fake_clock(self.live, start=self.clock)()

    async def live(self):
        """Each life has an event loop of its own, so that nothing of the last is left but the state file."""
        self.line.resume()
        self.bridge = await Bridge(self.site(self.keys, self.point_keys), self.volume.disk).__aenter__()
        self.log("start")
        self.clients = Clients(self.bridge, self.chance, self.journal, self.ledgers, self.values)
        self.bridge.table.listeners.append(self.on_change)
        self.reloading = None
        for station, ledger, point in self.all_points():
            ledger.note("restart")
            if point.is_commandable:
                ledger.adopt(point, tuple(self.shown(station, point).priorities))
        try:
            if self.chance.random() < 0.3:
                await self.stay_calm(None)
            while self.steps_left:
                self.steps_left -= 1
                await self.step()
                await self.wait(self.chance.choice([0, 0, 0.02, 0.1, 0.3, 1, 3]))
            await self.calm()
            await self.bridge.__aexit__()
        finally:
            self.bridge.table.listeners.remove(self.on_change)
            self.clients.lose_bridge()
            self.line.disconnect()
            self.volume.crash()
            self.clock = now() + self.chance.uniform(1, 3)

    def all_points(self):
        return [(n, ledger, point) for n, ledger in self.ledgers.items() for point in ledger.points]

    def shown(self, station, point):
        return self.bridge.table.get(point.kind, point.instance_at(station))

    def on_change(self, shown):
        if shown.spec.kind == "BI":
            self.note_offline()
            return
        station, number = divmod(shown.spec.instance, STATION_STEP)
        ledger = self.ledgers[station]
        point = next(point for point in ledger.points if (point.kind, point.number) == (shown.spec.kind, number))
        if shown.quality is Quality.GOOD:
            with self.journal.catching():
                ledger.check_shown(point, shown.value)

    def note_offline(self):
        for station, ledger in self.ledgers.items():
            if not self.bridge.table.get("BI", station).value:
                ledger.note("offline")

    async def wait(self, seconds):
        """And check, at least twice a second."""
        parts = max(1, math.ceil(2 * seconds))
        for _ in range(parts):
            await asyncio.sleep(seconds / parts)
            self.journal.raise_breach()
            if self.bridge.restart_wanted.is_set():
                raise Breach(5, "the bridge had an internal error")
            self.note_offline()
            for station, ledger, point in self.all_points():
                if (shown := self.shown(station, point)).quality is Quality.GOOD:
                    ledger.check_shown(point, shown.value)
            for ledger in self.ledgers.values():
                ledger.check_last_writes()

    # What can happen

    async def step(self):
        weights = {
            self.write: 45,
            self.use_panel: 14,
            self.change_faults: 10 if self.line.faults else 40,
            self.stay_calm: 1.5,
            self.cut_or_restore_power: 15 if any(ledger.plc.dead for ledger in self.ledgers.values()) else 2,
            self.reboot_unseen: 2,
            self.reload: 3,
            self.fail_to_reload: 2,
            self.fill_or_free_disk: 15 if self.volume.full else 1,
            self.crash: 1.5,
        }
        (action,) = self.chance.choices(list(weights), list(weights.values()))
        await action(self.chance.choice(list(self.ledgers)))

    async def write(self, station):
        self.clients.write_some(station)

    async def use_panel(self, station):
        ledger = self.ledgers[station]
        point = self.chance.choice(ledger.points)
        ledger.plc.advance(now())
        cell = self.chance.choice([point.cells[-1], point.read_cells[-1]])
        if ledger.plc.lag and (ledger.is_being_written(cell) or not ledger.plc.is_settled(cell)):
            return
        if point.keys.get("pulse"):
            word = 0  # the program has seen it
        elif point.is_binary:
            word = ledger.plc.holds(cell) ^ 1 << (point.bit or 0)
        else:
            word = next(self.values)
        self.log(f"panel s{station} {cell} = {word}")
        ledger.disturb([cell])
        ledger.plc.change({cell: word})

    async def change_faults(self, station):
        self.line.faults = self.chance.sample(
            [fate for fate in Fate if fate is not Fate.ANSWERED], self.chance.randint(1, 4)
        )
        self.line.fault_rate = self.chance.choice([0.02, 0.1, 0.3])

    async def stay_calm(self, station):
        self.line.faults = []
        await self.wait(30)
        for _, ledger, point in self.all_points():
            if not ledger.plc.dead:
                ledger.check_after_a_calm(point)

    async def cut_or_restore_power(self, station):
        dead = [n for n, ledger in self.ledgers.items() if ledger.plc.dead]
        plc = self.ledgers[dead[0] if dead else station].plc
        plc.dead = not plc.dead
        self.log(f"{plc.watcher.name} is {'off' if plc.dead else 'on'}")
        if not plc.dead:
            await self.reboot_unseen(dead[0])

    async def reboot_unseen(self, station):
        ledger = self.ledgers[station]
        if ledger.plc.lag and any(ledger.is_being_written(point.cells[0]) for point in ledger.points):
            return  # between the read of a word and the write of its bit, no change can be seen
        self.log(f"s{station} loses its memory")
        ledger.disturb([cell for point in ledger.points for cell in point.cells])
        ledger.plc.lose_memory()

    def changed_site(self):
        keys, point_keys = dict(self.keys), dict(self.point_keys)
        match self.chance.randrange(3):
            case 0:
                keys["timeout"] = self.chance.choice([0.4, 0.5, 0.6])
            case 1 if not self.line.tcp:
                keys["baud"] = self.chance.choice([9600, 19200, 38400])
            case _:
                point_keys["description"] = f"Revision {next(self.values)}"
        return keys, point_keys

    async def reload(self, station):
        """In the background, so that writes arrive during it."""
        if self.reloading and not self.reloading.done():
            return
        self.keys, self.point_keys = self.changed_site()
        self.log(f"reload {self.keys}")
        for ledger in self.ledgers.values():
            ledger.note("miss")
        self.reloading = self.bridge._spawn(self.bridge.reload(self.site(self.keys, self.point_keys)))

    async def fail_to_reload(self, station):
        if self.reloading:
            await self.reloading
        self.log("a reload fails")
        before = list(self.bridge.table), dict(self.bridge.stations), self.bridge.site
        with (
            mock.patch("bacbridge.reservations.reserve", side_effect=PortError("taken")),
            contextlib.suppress(PortError),
        ):
            await self.bridge.reload(self.site(*self.changed_site()))
        if before != (list(self.bridge.table), dict(self.bridge.stations), self.bridge.site):
            raise Breach(5, "a reload that failed has changed something")

    async def fill_or_free_disk(self, station):
        self.volume.full = not self.volume.full
        self.log(f"the disk is {'full' if self.volume.full else 'free'}")

    async def crash(self, station):
        """Often at a bad moment: just after writes, and perhaps with the disk full."""
        if self.chance.random() < 0.7:
            self.volume.full = self.chance.random() < 0.5
            self.clients.write([(station, point) for point in self.ledgers[station].points[::-1] if point.is_writable])
            await self.wait(self.chance.uniform(0, 0.5))
            self.volume.full = False
        self.log("crash")
        raise Crash

    # Promise 5

    async def calm(self):
        self.log("calm")
        self.line.faults = []
        self.volume.full = False
        for ledger in self.ledgers.values():
            ledger.plc.dead = False
        await self.wait(RECOVERY)
        for station, ledger, point in self.all_points():
            self.check_recovered(station, ledger, point)
        for station, _, point in self.all_points():
            if point.is_writable:
                (ask,) = self.clients.write([(station, point)])
                while ask.answer is None:
                    await self.wait(0.1)
                if ask.answer != "ack":
                    raise Breach(5, f"{ask} failed on a sound line")
        await self.wait(1)

    def check_recovered(self, station, ledger, point):
        shown, name = self.shown(station, point), f"s{station} {point.kind}{point.number}"
        held = point.value_in(map(ledger.plc.holds, point.read_cells))
        if (shown.quality, shown.value) != (Quality.GOOD, held):
            raise Breach(5, f"{name} shows {shown.value} as {shown.quality}, and the PLC holds {held}")
        ledger.check_after_a_calm(point)
        if point.is_commandable:
            ledger.adopt(point, tuple(shown.priorities))
