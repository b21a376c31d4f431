"""The faults. Each is a coroutine that returns when its fault has ended."""

import asyncio
import contextlib
import math
import os
import random
import signal
from collections.abc import Callable, Coroutine, Iterator, Mapping
from functools import partial
from typing import Any

from bacbridge.sim.bus import Fault
from bacbridge.sim.outlets import Outlet
from bacbridge.sim.trunk import VirtualTrunk
from tools.sitetext import table
from tools.soak.alarms.recipients import Recipients
from tools.soak.plant import BEHIND_OTHER_BRIDGES, Plc, Quirk, Zone, alarm_tables, site_text
from tools.soak.record.calm import Calm
from tools.soak.reloads import WITNESS_TABLE, FailingReloads
from tools.soak.service import Service

KILL, DEAD, CUT = "kill -9 of the bridge", "dead stations", "cut cable"
KILL_SLAVE = "kill -9 of the slave"
ABSENT = "absent recipient"
NEEDS_A_CHECKSUM = (Fault.GARBLED, Fault.DAMAGED)  # Modbus TCP leaves that to TCP, which never delivers such a frame

Injection = Callable[[random.Random, float], Coroutine[Any, Any, None]]


class Faults:
    """The bridge is on the trunk's first port. `links` are the BACnet tables of its site file."""

    def __init__(
        self,
        service: Service,
        slave: Service,
        trunk: VirtualTrunk,
        plcs: list[Plc],
        outlets: Mapping[str, Outlet],
        links: str,
        failing_reloads: FailingReloads,
        recipients: Recipients,
        calm: Calm,
    ) -> None:
        self._slave = slave
        self._failing_reloads = failing_reloads
        self._crashes = recipients.crashes
        self._calm = calm
        self._service, self._trunk, self._outlets, self._links = service, trunk, outlets, links
        self._own = [plc for plc in plcs if plc.zone not in BEHIND_OTHER_BRIDGES]
        self._small = [plc.name for plc in plcs if plc.zone is not Zone.FULL_LINE]
        self._full = [plc.name for plc in plcs if plc.zone is Zone.FULL_LINE and plc.quirk is not Quirk.DEAD]
        self._lines = list(dict.fromkeys(outlets.values()))
        self.all: dict[str, Injection] = {
            KILL: partial(self._kill_bridge, service),
            KILL_SLAVE: partial(self._kill_bridge, slave),
            "noise on PLC lines": partial(self._spoil, (*NEEDS_A_CHECKSUM, Fault.NOISE, Fault.SHORT, Fault.SPLIT)),
            "lost requests and replies": partial(self._spoil, (Fault.UNHEARD, Fault.LOST)),
            "late replies": partial(self._spoil, (Fault.LATE,)),
            "doubled replies": partial(self._spoil, (Fault.DOUBLED,)),
            DEAD: self._kill_stations,
            CUT: lambda _, seconds: self._silence(self._full, seconds),
            "unplugged PLC ports": self._unplug_lines,
            "noise on the trunk": self._trunk_noise,
            "unplugged trunk port": self._unplug_trunk,
            "killed link process": self._kill_link,
            "full disk": self._fill_disk,
            "reloads": self._reload,
            "failing reloads": self._fail_reloads,
            ABSENT: recipients.go_away,
        }

    def site(self, polls: Mapping[str, float]) -> str:
        return (
            site_text(self._links, self._own, ports_of(self._outlets), polls) + WITNESS_TABLE + alarm_tables(self._own)
        )

    def deal(self, chance: random.Random, most: range, may_kill: Callable[[], bool]) -> Iterator[list[str]]:
        """Hands of faults to inject together. Each comes once before any comes again, and the kill comes first."""
        deck = [KILL, *chance.sample(list(self.all)[1:], len(self.all) - 1)]
        while True:
            size = chance.choice(most)
            yield deck[:size]
            names = [name for name in self.all if name not in (KILL, KILL_SLAVE) or may_kill()]
            deck = deck[size:] or chance.sample(names, len(names))

    async def _spoil(self, kinds: tuple[Fault, ...], chance: random.Random, seconds: float) -> None:
        for bus in (outlet.bus for outlet in self._lines):
            usable = [kind for kind in kinds if bus.line.serial or kind not in NEEDS_A_CHECKSUM]
            bus.chances |= dict.fromkeys(usable, chance.uniform(0.1, 0.6) / len(kinds))
            bus.lateness = chance.uniform(0.2, 1.5) if Fault.LATE in kinds else bus.lateness
        await asyncio.sleep(seconds)
        for bus in (outlet.bus for outlet in self._lines):
            bus.chances = {kind: odds for kind, odds in bus.chances.items() if kind not in kinds}

    async def _kill_stations(self, chance: random.Random, seconds: float) -> None:
        await self._silence([*chance.sample(self._small, 5), *chance.choices(self._full, k=2)], seconds)

    async def _silence(self, names: list[str], seconds: float) -> None:
        drops = [self._outlets[name].bus.drops[name] for name in names]
        for drop in drops:
            drop.dead = True
        await asyncio.sleep(seconds)
        for drop in drops:
            drop.restart()

    async def _unplug_lines(self, chance: random.Random, seconds: float) -> None:
        outlets = chance.sample(self._lines, 4)
        for outlet in outlets:
            outlet.unplug()
        await asyncio.sleep(seconds)
        for outlet in outlets:
            await outlet.plug()

    async def _trunk_noise(self, chance: random.Random, seconds: float) -> None:
        self._trunk.noise = chance.uniform(0.001, 0.02)
        await asyncio.sleep(seconds)
        self._trunk.noise = 0.0

    async def _unplug_trunk(self, chance: random.Random, seconds: float) -> None:
        self._trunk.unplug(0)
        await asyncio.sleep(seconds)
        self._trunk.replug(0)

    async def _kill_link(self, chance: random.Random, seconds: float) -> None:
        await asyncio.sleep(chance.uniform(0, seconds))
        async with self._service.lock:
            await self._service.ready()
            while (pid := self._service.link_pid) is None:
                await asyncio.sleep(0.05)
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    async def _kill_bridge(self, service: Service, chance: random.Random, seconds: float) -> None:
        await asyncio.sleep(chance.uniform(0, seconds))
        async with service.lock:
            with self._crashes.kill() if service is self._service else contextlib.nullcontext():
                await service.stop(signal.SIGKILL)
            await service.start()

    async def _fill_disk(self, chance: random.Random, seconds: float) -> None:
        self._calm.note_full_disk()
        with self._crashes.full_disk():
            for service in (self._service, self._slave):
                service.fill_disk(True)
            await asyncio.sleep(seconds)
        for service in (self._service, self._slave):
            service.fill_disk(False)

    async def _reload(self, chance: random.Random, seconds: float) -> None:
        """A bad file, which is refused; then good ones that add points and change PLCs, whose stations are rebuilt."""
        async with self._service.lock:
            await self._service.reload(self.site({}) + "\n[[map]]\n", "was refused")
            self._service.site.write_text(self.site({}))  # a restart has to find a good one
        for _ in range(math.ceil(seconds / 2)):
            polls = {name: chance.choice([0.4, 0.6]) for name in chance.sample(self._small, 4)}
            polls[chance.choice(self._full)] = chance.choice([0.9, 1.1])
            added = table("[[map]]", object="AV900", plc="delta-tcp", address="D900", count=chance.randint(1, 40))
            await asyncio.sleep(chance.uniform(0, 2))
            async with self._service.lock:
                await self._service.reload(self.site(polls) + added, "reloaded ")

    async def _fail_reloads(self, chance: random.Random, seconds: float) -> None:
        """Each file drops a PLC, which gives the objects after its own to other points, and changes four others."""
        for _ in range(math.ceil(seconds)):
            dropped = chance.choice([plc for plc in self._own if plc.zone is Zone.LINES])
            staying = [plc for plc in self._own if plc is not dropped]
            polls = dict.fromkeys(chance.sample(self._small, 4), 0.7)
            await asyncio.sleep(chance.uniform(0, 0.5))
            async with self._service.lock:
                await self._failing_reloads.attempt(site_text(self._links, staying, ports_of(self._outlets), polls))


def ports_of(outlets: Mapping[str, Outlet]) -> dict[str, str]:
    return {name: outlet.port for name, outlet in outlets.items()}
