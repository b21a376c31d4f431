"""One run: faults, recoveries and calm in turn, until the goal is met or a guarantee is broken."""

import asyncio
import contextlib
import random
import sys
from dataclasses import dataclass

from bacbridge.sim.session import in_background
from tools.soak.faults import ABSENT, CUT, DEAD
from tools.soak.gauges import Gauge
from tools.soak.plant import STATIONS, USUAL_MAX_AGE, Zone
from tools.soak.record.findings import Findings
from tools.soak.recovery import Recovery
from tools.soak.rig import Rig, rig
from tools.soak.service import PATIENCE, Service

MOVES_A_SECOND = 40
KILLS_UNTIL = 0.25  # of the run, which leaves one long life in which a leak shows
SHORT_RUN = 120.0  # below this, faults are brief and come several at a time, so that all of them fit
LONG_OUTAGE = 25.0  # now and then, so that back-offs reach their limit and a stale value is old enough to tell
PROBE_ROUND = 10.0  # the time within which the bridge promises to try three dead stations
SLACK = 1 / 40  # of the time for recovery: how late the bridge's timer for max_age may be


@dataclass(frozen=True)
class Plan:
    seconds: float
    requests: int
    seed: int
    recovery: float
    sabotage: str | None = None
    stations: int = STATIONS

    def limit(self, zone: Zone) -> float:
        """On the full line, a station's probe may wait for the dead ones', and then its values wait for a round."""
        return self.recovery + (PROBE_ROUND + USUAL_MAX_AGE if zone is Zone.FULL_LINE else 0)


class Soak:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.findings = plan, Findings()
        self.gauges: list[Gauge] = []
        self.service: Service | None = None
        self.finished = False

    @property
    def progress(self) -> float:
        made = (
            (self.findings.clock(), self.plan.seconds),
            (self.findings.counts["requests answered"], self.plan.requests),
        )
        return min((done / goal for done, goal in made if goal), default=1.0)

    async def run(self) -> None:
        sys.setswitchinterval(0.0005)  # the trunk is a thread of this process, and has to keep MS/TP's timing
        plan = self.plan
        async with contextlib.AsyncExitStack() as stack:
            built = rig(self.findings, plan.seed, plan.stations, SLACK * plan.recovery, plan.sabotage)
            self._rig: Rig = await stack.enter_async_context(built)
            self.service = service = self._rig.bridge
            self.gauges = [
                Gauge("bridge", lambda: service.pid, self.findings),
                Gauge("link process", lambda: service.link_pid, self.findings),
                Gauge("slave", lambda: self._rig.slave.pid, self.findings),
            ]
            jobs = [master.run(str(plan.seed)) for masters in self._rig.masters.values() for master in masters]
            jobs += [crowd.run(str(plan.seed)) for crowd in self._rig.crowds]
            jobs += [operator.run(str(plan.seed), route) for operator, route in self._rig.operators.items()]
            jobs += [self._move_inputs(), self._rig.calm.watch(), self._inject(), self._first_breach()]
            tasks = [await stack.enter_async_context(in_background(job)) for job in jobs]
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in tasks:  # all at once, so that no master is left asking a rig that is being taken down
                task.cancel()

    async def _first_breach(self) -> None:
        await self.findings.failed.wait()

    async def _move_inputs(self) -> None:
        chance = random.Random(f"{self.plan.seed} inputs")
        while True:
            chance.choice(self._rig.ledger.inputs).move()
            await asyncio.sleep(1 / MOVES_A_SECOND)

    async def _inject(self) -> None:
        chance, findings, faults = random.Random(f"{self.plan.seed} faults"), self.findings, self._rig.faults
        short = self.plan.seconds < SHORT_RUN and self.plan.requests < 100 * SHORT_RUN
        await self._recover([], calm=0)
        for hand in faults.deal(chance, range(6, 7) if short else range(1, 4), lambda: self.progress < KILLS_UNTIL):
            if self.progress >= 1 and len(findings.faults) == len(faults.all):
                break
            is_first_outage = any(name in hand and not findings.faults[name] for name in (DEAD, CUT, ABSENT))
            outage = chance.random() < 0.1 or is_first_outage
            seconds = 1.5 if short else LONG_OUTAGE if outage else chance.uniform(1, 8)
            self._rig.bridge.note(f"SOAK: {', '.join(hand)}, for {seconds:.1f} s")
            async with asyncio.TaskGroup() as group:
                for name in hand:
                    group.create_task(faults.all[name](random.Random(chance.random()), seconds))
            findings.faults.update(hand)
            await self._recover(hand, calm=1 if short else chance.uniform(3, 8))
            for gauge in self.gauges:
                gauge.sample()
        await self._rig.recipients.catch_up(self.plan.recovery)
        for gauge in self.gauges:
            gauge.judge()
        self.finished = True

    async def _recover(self, hand: list[str], calm: float) -> None:
        """Each zone is calm from its own recovery on, and all of them for `calm` seconds more."""

        async def recover(zone: Zone) -> None:
            recovery = Recovery(self._rig.masters[zone], self.findings)
            took = await recovery.wait(", ".join(hand) or "the start", self.plan.limit(zone) if hand else PATIENCE)
            self._rig.calm.begin(zone, self.findings.clock() - took)
            self._rig.bridge.note(f"SOAK: {zone} recovered in {took:.1f} s, lastly {', '.join(recovery.last)}")
            for name in hand:
                self.findings.recoveries[name, zone] = max(took, self.findings.recoveries.get((name, zone), 0))

        async def catch_up() -> None:
            took = await self._rig.recipients.catch_up(self.plan.recovery if hand else PATIENCE)
            self.findings.longest_catch_up = max(took, self.findings.longest_catch_up)

        async with asyncio.TaskGroup() as group:
            group.create_task(catch_up())
            for zone in Zone:
                group.create_task(recover(zone))
        await asyncio.sleep(calm)
        await self._rig.calm.end()
