"""All the lines and stations of a site."""

import asyncio
import contextlib
import itertools
import math
from collections.abc import AsyncIterator, Collection, Iterable

from bacbridge.errors import NoReply
from bacbridge.plc.line.line import KEPT_FRAMES, Line
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.plc.station.broadcast import Broadcast
from bacbridge.plc.station.poller import Spawn
from bacbridge.plc.station.station import Station
from bacbridge.site.plcs.sharing import same_port
from bacbridge.site.plcs.spec import LineSpec, PlcSpec

SITE_FRAMES = 2000  # kept by all the lines together: 200 lines that each kept their full number would take 10 MB
FEWEST_FRAMES = 10
LONGEST_PAUSE = 3.0  # for which a reload waits for a line, unless a write there may take longer


class Plant:
    """A site's lines, by port, and its stations, by name. `spawn` starts a task whose failure the bridge will see."""

    def __init__(self, spawn: Spawn = asyncio.create_task) -> None:
        self.lines: dict[str, Line] = {}
        self.stations: dict[str, Station] = {}
        self.broadcasts: dict[str, Broadcast] = {}
        self._spawn = spawn
        self._slots = itertools.count()

    @property
    def targets(self) -> dict[str, Station | Broadcast]:
        """What stands behind each [[plc]], by name."""
        return self.stations | self.broadcasts

    def load(self, plcs: Iterable[PlcSpec], other_lines: Iterable[LineSpec] = ()) -> None:
        """Take a site's PLCs. Lines and stations whose settings have not changed carry on undisturbed."""
        wanted = {plc.name: plc for plc in plcs}
        line_specs = [*other_lines, *(plc.line for plc in wanted.values())]
        kept = {name: station for name, station in self.stations.items() if station.spec == wanted.get(name)}
        for name in self.stations.keys() - kept.keys():
            self.stations[name].retire()
        self._load_lines({spec.port: spec for spec in line_specs})
        longest_turns = {plc.line.port: plc.longest_turn for plc in wanted.values()}
        for port, line in self.lines.items():
            line.scheduler.preemption.longest_turn = longest_turns.get(port, math.inf)
        for name, station in kept.items():
            station.resize(wanted[name])
        self._load_stations([plc for plc in wanted.values() if not plc.is_broadcast], kept)
        self._load_broadcasts([plc for plc in wanted.values() if plc.is_broadcast])

    def _load_lines(self, specs: dict[str, LineSpec]) -> None:
        closed: dict[str, Line] = {}
        for port, line in list(self.lines.items()):
            if specs.get(port) != line.spec:
                self.lines.pop(port).close()
                closed[same_port(port)] = line
        for port, spec in specs.items():
            if port in self.lines:
                continue
            line = self.lines[port] = Line(spec)
            line.scheduler.timetable.slots = self._slots
            if before := closed.get(same_port(port)):
                line.take_over(before)
        for line in self.lines.values():
            fair_share = SITE_FRAMES // len(self.lines)
            line.keep_frames(max(FEWEST_FRAMES, min(KEPT_FRAMES, fair_share)))

    def _load_stations(self, plcs: list[PlcSpec], kept: dict[str, Station]) -> None:
        before = {station.place: station for station in self.stations.values()}
        stations = {}
        for plc in plcs:
            if plc.name in kept:
                stations[plc.name] = kept[plc.name]
            else:
                stations[plc.name] = Station(plc, self.lines[plc.line.port], self._spawn, before.get(plc.home))
        self.stations = stations

    def _load_broadcasts(self, plcs: list[PlcSpec]) -> None:
        for name, broadcast in list(self.broadcasts.items()):
            if broadcast.spec not in plcs:
                self.broadcasts.pop(name).retire()
        for plc in plcs:
            if plc.name in self.broadcasts:
                self.broadcasts[plc.name].spec = plc  # equal, but its requests may have to be shorter
            else:
                self.broadcasts[plc.name] = Broadcast(plc, self.lines[plc.line.port])

    def paused_for(self, plcs: Collection[PlcSpec]) -> contextlib.AbstractAsyncContextManager[None]:
        """A context in which to `load` these PLCs. No request is under way on a line that changes, so none is cut."""
        ports = {target.spec.line.port for target in self.targets.values() if target.spec not in plcs}
        return self._paused([self.lines[port] for port in ports])

    @contextlib.asynccontextmanager
    async def lending(self, devices: Collection[str]) -> AsyncIterator[None]:
        """A context in which the lines on these serial ports are closed. Each opens again for its next request."""
        lines = [line for port, line in self.lines.items() if same_port(port) in devices]
        async with self._paused(lines):
            for line in lines:
                line.channel.let_go()
            yield

    @contextlib.asynccontextmanager
    async def _paused(self, lines: list[Line]) -> AsyncIterator[None]:
        """Hold a turn on each line, behind the writes that wait for it. One that stays busy is done without."""
        write_times = [target.spec.write_time for target in self.targets.values() if target.line in lines]
        deadline = asyncio.get_running_loop().time() + max([LONGEST_PAUSE, *write_times])
        async with contextlib.AsyncExitStack() as turns:

            async def take_turn(line: Line) -> None:
                with contextlib.suppress(NoReply):
                    await turns.enter_async_context(line.arbiter.take(Urgency.WRITE, deadline))

            await asyncio.gather(*map(take_turn, lines))
            yield

    def expire_stale_values(self) -> None:
        for station in self.stations.values():
            station.expire_stale_values()

    async def close(self) -> None:
        stations = list(self.stations.values())
        self.load(())
        await asyncio.gather(*(station.retired() for station in stations))
