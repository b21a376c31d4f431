"""All the lines and stations of a site."""

import asyncio
import itertools
import math
from collections.abc import Iterable

from bacbridge.plc.line import KEPT_FRAMES, Line
from bacbridge.plc.poller import Spawn
from bacbridge.plc.station import Station
from bacbridge.site.plcs.spec import LineSpec, PlcSpec

SITE_FRAMES, FEWEST_FRAMES = 2000, 10  # 200 lines that each kept all their frames would take 10 MB


class Plant:
    """`lines` are by port and `stations` by name. `spawn` starts a task whose failure the bridge will notice."""

    def __init__(self, spawn: Spawn = asyncio.create_task) -> None:
        self.lines: dict[str, Line] = {}
        self.stations: dict[str, Station] = {}
        self._spawn = spawn
        self._moments = itertools.count()

    def load(self, plcs: Iterable[PlcSpec], other_lines: Iterable[LineSpec] = ()) -> None:
        """Take a site's PLCs. Lines and stations whose settings have not changed carry on undisturbed."""
        wanted = {plc.name: plc for plc in plcs}
        specs = {spec.port: spec for spec in (*other_lines, *(plc.line for plc in wanted.values()))}
        kept = {name: station for name, station in self.stations.items() if station.spec == wanted.get(name)}
        for name in self.stations.keys() - kept.keys():
            self.stations[name].retire()
        for port, line in list(self.lines.items()):
            if specs.get(port) != line.spec:
                self.lines.pop(port).close()
        for port in [port for port in specs if port not in self.lines]:
            self.lines[port] = Line(specs[port])
            self.lines[port].scheduler.timetable.moments = self._moments
        for line in self.lines.values():
            line.keep_frames(max(FEWEST_FRAMES, min(KEPT_FRAMES, SITE_FRAMES // len(self.lines))))
        longest_turns = {plc.line.port: plc.longest_turn for plc in wanted.values()}
        for port, line in self.lines.items():
            line.scheduler.longest_turn = longest_turns.get(port, math.inf)
        for name, station in kept.items():
            station.resize(wanted[name])
        before = {station.place: station for station in self.stations.values()}
        self.stations = {
            name: kept.get(name) or Station(plc, self.lines[plc.line.port], self._spawn, before.get(plc.home))
            for name, plc in wanted.items()
        }

    def expire_stale_values(self) -> None:
        for station in self.stations.values():
            station.expire_stale_values()

    async def close(self) -> None:
        stations = list(self.stations.values())
        self.load(())
        await asyncio.gather(*(station.retired() for station in stations))
