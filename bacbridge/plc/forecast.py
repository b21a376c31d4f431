"""What a site will ask of each line, if every device answers at once. No I/O."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from bacbridge.memory.location import ONLINE, Location
from bacbridge.plc.line.timing import least_time
from bacbridge.plc.scheduling.backoff import DEAD_SHARE
from bacbridge.plc.scheduling.scheduler import JOB_SHARE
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

DELAY_MARGIN = 1.1  # for the devices' own delays, in a suggested `poll`


class PollForecast(NamedTuple):
    """One poll, and how long it holds the line."""

    block: Block
    seconds: float


@dataclass(frozen=True)
class StationForecast:
    """What one station will ask of its line."""

    plc: PlcSpec
    requests: list[PollForecast]
    write_seconds: float  # of its longest write; 0 if it has none
    routine_load: float  # the share of the line that its refreshes, and the checks of `bms_alive`, take
    beat_seconds: float  # of one heartbeat; 0 if it has none

    @cached_property
    def load(self) -> float:
        return sum(request.seconds / request.block.period for request in self.requests)


@dataclass(frozen=True)
class LineForecast:
    """What its stations and the jobs will ask of one line. A *load* is a share of the line's time."""

    port: str
    stations: list[StationForecast]
    job_load: float

    @cached_property
    def load(self) -> float:
        return sum(station.load for station in self.stations)

    @cached_property
    def other_load(self) -> float:
        """The load of all that is not a poll."""
        return self._routine_load + self._beat_seconds / BEAT

    @property
    def beat_period(self) -> float | None:
        """How often each station gets its heartbeat, if each reply takes THINKING. None if the line has none."""
        if not self._beat_seconds:
            return None
        poll_load = self.load + sum(THINKING / poll.block.period for poll in self._polls)
        job_share = max(JOB_SHARE, 1 - poll_load)
        beat_share = max(job_share - self._routine_load, job_share / 2)  # where the rest wants more, they go in turns
        return max(BEAT, self._beat_seconds / beat_share)

    @cached_property
    def _polls(self) -> list[PollForecast]:
        return [poll for station in self.stations for poll in station.requests]

    @property
    def _left_to_polls(self) -> float:
        return 1 - min(self.other_load, JOB_SHARE)

    @property
    def _routine_load(self) -> float:
        return self.job_load + sum(station.routine_load for station in self.stations)

    @property
    def _beat_seconds(self) -> float:
        return sum(station.beat_seconds for station in self.stations)

    @cached_property
    def stretch(self) -> float:
        """How many times longer than asked the periods will be."""
        return max(1.0, self.load / self._left_to_polls)

    @cached_property
    def _longest_poll(self) -> float:
        return max((poll.seconds for poll in self._polls), default=0.0)

    def fitting_poll(self) -> float:
        """The shortest round `poll` for all the points that leaves room for dead stations and the devices' delays."""
        one_round = sum(poll.seconds for poll in self._polls)
        least = one_round / self._left_to_polls / (1 - DEAD_SHARE) * DELAY_MARGIN
        step = 1 if least > 1 else 0.1
        return round(math.ceil(least / step) * step, 1)

    def least_max_age(self) -> float:
        """The soonest that any point on the line goes stale."""
        least = math.inf
        for station in self.stations:
            for poll in station.requests:
                default = station.plc.max_age or default_max_age(poll.block.period * self.stretch)
                least = min(least, *(watch.max_age or default for watch in poll.block.watches))
        return least

    def write_timeout_for(self, station: StationForecast, delays: float) -> float:
        """What a write needs behind the line's longest poll, if its station takes `delays` times its timeout."""
        return self._longest_poll + station.write_seconds + delays * station.plc.timeout + ANSWER_TIME


def forecast(plcs: Iterable[PlcSpec], points: Iterable[PointSpec], job_loads: dict[str, float]) -> list[LineForecast]:
    """One for each line. `job_loads` are by port."""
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
    unread = [span for point in points if point.write_only for span in point.location.spans]
    blocks = plan(protocol, watches, unread)
    polls = [PollForecast(block, least_time(plc, block.exchanges(protocol))) for block in blocks]

    written = {_kind(point.write_location): point.write_location for point in points if point.access != "read-only"}
    longest_write = max((_write_time(protocol, plc, location) for location in written.values()), default=0.0)

    load = sum(_write_time(protocol, plc, point.write_location) / point.refresh for point in points if point.refresh)
    if plc.bms_alive and plc.bms_alive.readable:
        load += _life_sign_time(plc, protocol.read(plc.bms_alive.spans[0])) / RECHECK
    beat = _life_sign_time(plc, _write_exchanges(protocol, plc, plc.heartbeat)) if plc.heartbeat else 0.0
    return StationForecast(plc, polls, longest_write, load, beat)


def _kind(location: Location) -> tuple[str, int, int, bool]:
    """Writes of one kind take the same time."""
    return location.spans[0].space, len(location.spans), location.size, location.bit is None


def _life_sign_time(plc: PlcSpec, exchanges: Iterable[Exchange]) -> float:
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
