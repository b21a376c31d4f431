"""All the jobs of a site, kept running through reloads."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping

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
        self._late: defaultdict[tuple[str, int | None], LateReply] = defaultdict(LateReply)  # outlasts a reload

    @property
    def targets(self) -> Mapping[str, Target]:
        return self._devices.targets

    def states(self) -> list[JobState]:
        return [state for job in self._jobs.values() for state in job.states()]

    async def retire(self, site: Site | None) -> None:
        """Close each job that `site` lacks or whose devices it changes, while the old lines can finish its writes."""
        wanted = set(_specs(site)) if site else set()
        changed = {plc.name for plc in self._plcs if not (site and plc in site.plcs)}
        links = [spec for spec in self._jobs if isinstance(spec, LinkSpec)]
        for link in links:  # one may use the registers of an earlier one
            changed |= {link.name} if link not in wanted or link.uses & changed else set()
        going = [spec for spec in self._jobs if spec not in wanted or spec.uses & changed]
        for are_links in (False, True):
            jobs = [self._jobs.pop(spec) for spec in going if isinstance(spec, LinkSpec) == are_links]
            # One that never opened belongs to a site that failed to start, and must write nothing on its way out.
            opened = [job for job in jobs if job not in self._unopened]
            self._unopened = [job for job in self._unopened if job not in jobs]
            await asyncio.gather(*(job.close() for job in opened))

    def load(self, site: Site) -> None:
        self._plcs = site.plcs
        old_links = {old.place: old for old in self.targets.values() if isinstance(old, Link)}
        self._devices.load(dict(self._plant.stations))
        for spec in _specs(site):
            if spec not in self._jobs:
                self._jobs[spec] = self._build(spec, old_links)
                self._unopened.append(self._jobs[spec])
            if isinstance(link := self._jobs[spec], Link):
                self._devices.targets[link.spec.name] = link

    async def open(self) -> None:
        while self._unopened:
            await self._unopened.pop(0).open()

    def _build(self, spec: Spec, old_links: Mapping[object, Link]) -> Job:
        if isinstance(spec, LinkSpec):
            late = self._late[spec.line.port, spec.answers_as]
            link = Link(spec, self._plant.lines[spec.line.port], late, self._devices, self._spawn)
            if old := old_links.get(link.place):
                link.take_over(old)
            return link
        if isinstance(spec, RowGroup):
            return Exchange(spec, self._devices, self._spawn)
        if isinstance(spec, ControlSpec):
            return Control(spec, self._devices, self._spawn)
        return (SerialServer if spec.line.serial else TcpServer)(spec, self._devices, self._spawn)


def _specs(site: Site) -> list[Spec]:
    """Links come first, since the others use them."""
    if (jobs := site.jobs) is None:
        return []
    rows = group_rows(jobs.rows, {plc.name: plc for plc in site.plcs})
    return [*jobs.links, *rows, *jobs.servers, *filter(None, [jobs.control])]
