"""What a site will ask of each line, if every device answers at once. No I/O."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from bacbridge.memory.location import ONLINE, Location
from bacbridge.plc.line.timing import least_time
from bacbridge.plc.scheduling.scheduler import DEAD_SHARE
from bacbridge.plc.station.command_watch import polled_location
from bacbridge.plc.station.planner import Block, Watch, pieces, plan
from bacbridge.plc.station.polls import default_max_age
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.registry import protocol_for
from bacbridge.protocols.timing import exchange_time
from bacbridge.site.plcs.signals import BEAT, RECHECK
from bacbridge.site.plcs.spec import ANSWER_TIME, PlcSpec
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.slave import THINKING

JOB_SHARE = 0.5  # of a line that polls would fill too


class Request(NamedTuple):
    block: Block
    seconds: float


@dataclass(frozen=True)
class StationForecast:
    plc: PlcSpec
    requests: list[Request]
    write_seconds: float  # of its longest write; 0 if it has none
    routine_load: float  # the share of the line that its refreshes, and the checks of `bms_alive`, take
    beat_seconds: float  # of one heartbeat; 0 if it has none

    @cached_property
    def load(self) -> float:
        return sum(request.seconds / request.block.period for request in self.requests)


@dataclass(frozen=True)
class LineForecast:
    port: str
    stations: list[StationForecast]
    job_load: float

    @cached_property
    def load(self) -> float:
        return sum(station.load for station in self.stations)

    @cached_property
    def other_load(self) -> float:
        return self._routine_load + self._beat_seconds / BEAT

    @property
    def beat_period(self) -> float | None:
        """How often each station gets its heartbeat, if each reply takes THINKING. None if the line has none."""
        if not self._beat_seconds:
            return None
        requests = [request for station in self.stations for request in station.requests]
        polls = self.load + sum(THINKING / request.block.period for request in requests)
        share = max(JOB_SHARE, 1 - polls)
        left = max(share - self._routine_load, share / 2)  # where the rest wants more, they go in turns
        return max(BEAT, self._beat_seconds / left)

    @property
    def _routine_load(self) -> float:
        return self.job_load + sum(station.routine_load for station in self.stations)

    @property
    def _beat_seconds(self) -> float:
        return sum(station.beat_seconds for station in self.stations)

    @cached_property
    def stretch(self) -> float:
        """How many times longer than asked the periods will be."""
        return max(1.0, self.load / (1 - min(self.other_load, JOB_SHARE)))

    @cached_property
    def _longest_poll(self) -> float:
        return max((request.seconds for station in self.stations for request in station.requests), default=0.0)

    def fitting_poll(self) -> float:
        """The shortest round `poll` for all the points that leaves room for dead stations and the devices' delays."""
        scan = sum(request.seconds for station in self.stations for request in station.requests)
        least = scan / (1 - min(self.other_load, JOB_SHARE)) / (1 - DEAD_SHARE) * 1.1
        step = 1 if least > 1 else 0.1
        return round(math.ceil(least / step) * step, 1)

    def least_max_age(self) -> float:
        """Of any point on the line."""
        watches = ((s.plc, w) for s in self.stations for request in s.requests for w in request.block.watches)
        ages = (watch.max_age or plc.max_age or default_max_age(watch.period * self.stretch) for plc, watch in watches)
        return min(ages, default=math.inf)

    def write_timeout_for(self, station: StationForecast, delays: float) -> float:
        """What a write needs behind the line's longest poll, if its station takes `delays` times its timeout."""
        return self._longest_poll + station.write_seconds + delays * station.plc.timeout + ANSWER_TIME


def forecast(plcs: Iterable[PlcSpec], points: Iterable[PointSpec], job_loads: dict[str, float]) -> list[LineForecast]:
    own: dict[str, list[PointSpec]] = {}
    for point in points:
        own.setdefault(point.plc, []).append(point)
    lines: dict[str, list[StationForecast]] = {}
    for plc in plcs:
        lines.setdefault(plc.line.port, []).append(_station(plc, own.get(plc.name, [])))
    return [LineForecast(port, stations, job_loads.get(port, 0.0)) for port, stations in lines.items()]


def _station(plc: PlcSpec, points: list[PointSpec]) -> StationForecast:
    protocol = protocol_for(plc)
    watches = [
        Watch(polled_location(plc, point.read_location), point.poll, lambda _: None, point.max_age)
        for point in points
        if point.location != ONLINE and not point.write_only
    ]
    blocks = plan(protocol, watches, [span for point in points if point.write_only for span in point.location.spans])
    requests = [Request(block, least_time(plc, block.exchanges(protocol))) for block in blocks]
    written = {_kind(point.write_location): point.write_location for point in points if point.access != "read-only"}
    longest = max((_write_time(protocol, plc, location) for location in written.values()), default=0.0)
    routine = [(point.write_location, point.refresh) for point in points if point.refresh]
    load = sum(_write_time(protocol, plc, location) / period for location, period in routine)
    if plc.bms_alive and plc.bms_alive.readable:
        load += _sign_time(plc, protocol.read(plc.bms_alive.spans[0])) / RECHECK
    beat = _sign_time(plc, _write_exchanges(protocol, plc, plc.heartbeat)) if plc.heartbeat else 0.0
    return StationForecast(plc, requests, longest, load, beat)


def _kind(location: Location) -> tuple[str, int, int, bool]:
    """Writes of one kind take the same time."""
    return location.spans[0].space, len(location.spans), location.size, location.bit is None


def _sign_time(plc: PlcSpec, exchanges: Iterable[Exchange]) -> float:
    """A life sign is so short that the device's own delay is much of it."""
    return sum(exchange_time(plc, exchange, THINKING) for exchange in exchanges)


def _write_time(protocol: Protocol, plc: PlcSpec, location: Location) -> float:
    return least_time(plc, _write_exchanges(protocol, plc, location))


def _write_exchanges(protocol: Protocol, plc: PlcSpec, location: Location) -> list[Exchange]:
    spans = pieces(location.spans, plc.memory.write_limit)
    exchanges = [exchange for span in spans for exchange in protocol.write(span, [0] * span.size)]
    if location.bit is not None:  # its word is read first
        exchanges += protocol.read(spans[0])
    return exchanges
