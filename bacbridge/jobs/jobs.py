"""All the jobs of a site, kept running through reloads."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Mapping

from bacbridge.jobs.control.control import Control
from bacbridge.jobs.devices import Devices
from bacbridge.jobs.exchange import Exchange
from bacbridge.jobs.job import Job, JobState, Spawn
from bacbridge.jobs.neighbours import RowGroup, group_rows
from bacbridge.jobs.server.serial import SerialServer
from bacbridge.jobs.server.tcp import TcpServer
from bacbridge.jobs.udlink.link import Link
from bacbridge.jobs.udlink.requester import LateReply
from bacbridge.plc.plant import Plant
from bacbridge.points.target import Target
from bacbridge.site.jobs.spec import ControlSpec, ServerSpec
from bacbridge.site.jobs.udlink.spec import LinkSpec
from bacbridge.site.plcs.sharing import same_port
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site

Spec = LinkSpec | RowGroup | ServerSpec | ControlSpec


class Jobs:
    """To change site: `retire`, load the plant, `load`, load the points from `targets`, and then `open`."""

    def __init__(self, plant: Plant, spawn: Spawn) -> None:
        self._plant, self._spawn = plant, spawn
        self._devices = Devices()
        self._plcs: tuple[PlcSpec, ...] = ()
        self._jobs: dict[Spec, Job] = {}
        self._unopened: list[Job] = []
        self._stopped: dict[Spec, Exchange] = {}  # between `retire` and `load`, for their successors
        self._late: defaultdict[tuple[str, int | None], LateReply] = defaultdict(LateReply)  # outlasts a reload

    @property
    def targets(self) -> Mapping[str, Target]:
        return self._devices.targets

    def states(self) -> list[JobState]:
        return [state for job in self._jobs.values() for state in job.states()]

    def server_faults(self) -> dict[str, str]:
        """Why each Modbus server that lacks its port does, by port."""
        servers = [job for spec, job in self._jobs.items() if isinstance(spec, ServerSpec)]
        return {state.name: state.fault for server in servers for state in server.states() if state.fault}

    def silent_links(self) -> dict[str, str]:
        """The last error of each UD Link device that does not answer, by name."""
        links = [job for job in self._jobs.values() if isinstance(job, Link)]
        return {link.spec.name: str(link.silence) for link in links if link.silence}

    async def retire(self, site: Site | None) -> None:
        """Close each job that `site` lacks or whose devices it changes, while the old lines can finish its writes."""
        wanted = set(_specs(site)) if site else set()
        changed = {plc.name for plc in self._plcs if not (site and plc in site.plcs)}
        links = [spec for spec in self._jobs if isinstance(spec, LinkSpec)]
        for link in links:  # one may use the registers of an earlier one
            changed |= {link.name} if link not in wanted or link.uses & changed else set()
        going = [spec for spec in self._jobs if spec not in wanted or spec.uses & changed]
        same_devices = _unmoved(self._plcs, site.plcs if site else ())
        for are_links in (False, True):
            endings = []
            for spec in going:
                if isinstance(spec, LinkSpec) == are_links:
                    endings.append(self._end(spec, carries_on=spec in wanted and spec.uses <= same_devices))
            await asyncio.gather(*endings)

    @contextlib.asynccontextmanager
    async def lending(self, devices: Collection[str]) -> AsyncIterator[None]:
        """Inside, the servers on these serial ports are closed."""
        specs = [spec for spec in self._jobs if isinstance(spec, ServerSpec) and same_port(spec.line.port) in devices]
        await asyncio.gather(*(self._jobs[spec].close() for spec in specs))
        try:
            yield
        finally:
            for spec in specs:
                self._jobs[spec] = self._build(spec, {})
                await self._jobs[spec].open()

    def load(self, site: Site) -> None:
        self._plcs = site.plcs
        old_links = {old.place: old for old in self.targets.values() if isinstance(old, Link)}
        self._devices.load(dict(self._plant.targets))
        for spec in _specs(site):
            if spec not in self._jobs:
                self._jobs[spec] = self._build(spec, old_links)
                self._unopened.append(self._jobs[spec])
            if isinstance(link := self._jobs[spec], Link):
                self._devices.targets[link.spec.name] = link

    async def open(self) -> None:
        while self._unopened:
            await self._unopened.pop(0).open()

    async def _end(self, spec: Spec, carries_on: bool) -> None:
        """`carries_on` if the next site has the same job on the same devices. Rows then keep their success bits."""
        job = self._jobs.pop(spec)
        if job in self._unopened:  # it belongs to a site that failed to start, and must write nothing on its way out
            self._unopened.remove(job)
        elif carries_on and isinstance(job, Exchange) and all(state.fault is None for state in job.states()):
            await job.stop()
            self._stopped[spec] = job
        else:
            await job.close()

    def _build(self, spec: Spec, old_links: Mapping[object, Link]) -> Job:
        if isinstance(spec, LinkSpec):
            late = self._late[spec.line.port, spec.answers_as]
            link = Link(spec, self._plant.lines[spec.line.port], late, self._devices, self._spawn)
            if old := old_links.get(link.place):
                link.take_over(old)
            return link
        if isinstance(spec, RowGroup):
            exchange = Exchange(spec, self._devices, self._spawn)
            if stopped := self._stopped.pop(spec, None):
                exchange.rows = stopped.rows
            return exchange
        if isinstance(spec, ControlSpec):
            return Control(spec, self._devices, self._spawn)
        return (SerialServer if spec.line.serial else TcpServer)(spec, self._devices, self._spawn)


def _unmoved(old: Collection[PlcSpec], new: Collection[PlcSpec]) -> set[str]:
    homes = {plc.name: plc.home for plc in new}
    return {plc.name for plc in old if homes.get(plc.name) == plc.home}


def _specs(site: Site) -> list[Spec]:
    """Links come first, since the others use them."""
    if (jobs := site.jobs) is None:
        return []
    rows = group_rows(jobs.rows, {plc.name: plc for plc in site.plcs})
    return [*jobs.links, *rows, *jobs.servers, *filter(None, [jobs.control])]
