"""Keeps a line's requests so short that an MS/TP slave can answer every write.

A master that needs time says Reply Postponed. A slave cannot: its answer leaves within 245 ms, or never. A write
waits for the turn that is under way on its PLC's line, and then takes a turn of its own. So on each line that the
slave can write to, the longest write is taken from those 245 ms, and what is left is the longest turn for anything
else. Polls and jobs are cut to fit it here. `plc/scheduling/preemption.py` holds silences and runs of requests to it.
"""

import bisect
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from bacbridge.memory.addresses import Memory, ShortRequests
from bacbridge.memory.location import Location, Span
from bacbridge.protocols.exchange import Exchange
from bacbridge.protocols.registry import protocol_for
from bacbridge.protocols.timing import BEFORE_CLOSING, SECOND_REPLY, exchange_time, frame_gap
from bacbridge.site.links import MstpTable
from bacbridge.site.plcs.spec import PlcSpec, by_port
from bacbridge.site.points.spec import PointSpec

REPLY_TIME = 0.245  # Treply_delay, as the link keeps it
OWN_TIME = 0.030  # of that, for the bridge's processes and its adapters
LINE_TIME = REPLY_TIME - OWN_TIME
THINKING = 0.020  # allowed to a device, between a request and its reply
SAVING = 0.020  # allowed to the disk, where a write is stored before it is answered
FEWEST_WORDS = 4  # so that no number is cut in two
FEWEST_BITS = 16


class WriteTime(NamedTuple):
    """How long a write to `point` takes, once it has the line."""

    point: PointSpec
    seconds: float
    repeats_a_poll: bool  # and then a poll's time: its echo check is one, since the device may answer no other read

    @property
    def room(self) -> float:
        """The longest turn that it can wait for."""
        left = LINE_TIME - self.seconds
        return left / 2 if self.repeats_a_poll else left

    def with_echo_check(self, poll: float) -> float:
        """How long it takes in all, on a line whose polls take up to `poll`."""
        return self.seconds + (poll if self.repeats_a_poll else 0.0)


def writable_by_slave(mstp: MstpTable | None, points: Iterable[PointSpec]) -> list[PointSpec]:
    """A slave reaches no virtual device, and writes nothing if its `writers` is empty."""
    if mstp is None or not mstp.slave or mstp.writers == []:
        return []
    return [point for point in points if point.device is None and point.access != "read-only"]


def shortened(plcs: Sequence[PlcSpec], writable: Sequence[PointSpec]) -> tuple[PlcSpec, ...]:
    """The PLCs, with short requests on each line that holds one of these points."""
    kinds = kinds_of_write(writable)
    fitted: dict[str, PlcSpec] = {}
    for stations in by_port(plcs).values():
        if any(plc.name in kinds for plc in stations):
            fitted |= {plc.name: plc for plc in LineTiming(stations).shortened(kinds)}
    return tuple(fitted.get(plc.name, plc) for plc in plcs)


def kinds_of_write(points: Iterable[PointSpec]) -> dict[str, list[PointSpec]]:
    """For each PLC, one point of each kind. Writes of one kind take the same time."""
    kinds: dict[str, dict[Hashable, PointSpec]] = {}
    for point in points:
        location = point.write_location
        shape = location.spans[0].space, len(location.spans), location.size, location.bit is None, location.role
        kind = shape, point.access, point.on_release, point.scale_is_read, point.pulse is None
        kinds.setdefault(point.plc, {}).setdefault(kind, point)
    return {plc: list(own.values()) for plc, own in kinds.items()}


class LineTiming:
    """How long turns take on one line, if each device takes all the time that is allowed to it."""

    def __init__(self, stations: Sequence[PlcSpec]) -> None:
        self._stations = stations
        self._drivers = {plc.name: protocol_for(plc) for plc in stations}
        self._longest_gap = max(map(frame_gap, stations))

    def shortened(self, kinds: Mapping[str, Sequence[PointSpec]]) -> Sequence[PlcSpec]:
        longest_write = self.longest_write(kinds)
        if longest_write is None:
            return self._stations
        shortest_poll = max(self.read(plc, _fewest_words(plc)) for plc in self._stations)
        longest_turn = max(longest_write.room, shortest_poll)
        memories: dict[Hashable, Memory] = {}  # identical devices go on sharing theirs
        fitted = []
        for plc in self._stations:
            alike = id(plc.memory), plc.options
            if alike not in memories:
                memories[alike] = replace(plc.memory, short=self.fitting(plc, longest_turn))
            fitted.append(replace(plc, memory=memories[alike], longest_turn=longest_turn))
        return fitted

    def longest_write(self, kinds: Mapping[str, Sequence[PointSpec]]) -> WriteTime | None:
        """The one that leaves the least room. One that is late even on an idle line is not allowed for."""
        possible = (write for write in self.writes(kinds) if write.seconds <= REPLY_TIME)
        return min(possible, key=lambda write: write.room, default=None)

    def writes(self, kinds: Mapping[str, Sequence[PointSpec]]) -> list[WriteTime]:
        return [self._write_time(plc, point) for plc in self._stations for point in kinds.get(plc.name, ())]

    def turn(self, plc: PlcSpec, exchanges: Iterable[Exchange]) -> float:
        """It may follow another station's, and wait out that one's gap."""
        return self._longest_gap - frame_gap(plc) + _time_of(plc, exchanges)

    def read(self, plc: PlcSpec, span: Span) -> float:
        return self.turn(plc, self._drivers[plc.name].read(span))

    def sending(self, plc: PlcSpec, location: Location) -> tuple[float, bool]:
        """Of a write and its echo check, which nothing can come between; and whether that check repeats a poll."""
        driver = self._drivers[plc.name]
        spans = [piece for span in location.spans for piece in span.pieces(plc.memory.write_limit(span.space))]
        exchanges = [exchange for span in spans for exchange in driver.write(span, [0] * span.size)]
        checks = sum(exchange.mirrored for exchange in exchanges) if plc.line.serial else 0
        if checks and not _has_short_read(plc):
            return self.turn(plc, exchanges), True
        exchanges += [next(driver.read(plc.memory.first_span()))] * checks
        return self.turn(plc, exchanges), False

    def _write_time(self, plc: PlcSpec, point: PointSpec) -> WriteTime:
        seconds, repeats_a_poll = self.sending(plc, point.write_location)
        for span in _read_first(point):
            seconds += _time_of(plc, self._drivers[plc.name].read(span))
        if point.access == "commandable" or point.pulse:
            seconds += SAVING
        return WriteTime(point, seconds, repeats_a_poll)

    def fitting(self, plc: PlcSpec, seconds: float) -> ShortRequests:
        """The longest requests to this PLC that take no more than that time."""
        return ShortRequests(
            read_words=max(FEWEST_WORDS, self._most(plc, seconds, bits=False, writing=False) // 2 * 2),
            read_bits=max(FEWEST_BITS, self._most(plc, seconds, bits=True, writing=False)),
            write_words=max(FEWEST_WORDS, self._most(plc, seconds, bits=False, writing=True) // 2 * 2),
            write_bits=max(1, self._most(plc, seconds, bits=True, writing=True)),
        )

    def _doubt_after_a_write(self, plc: PlcSpec, space: str) -> float:
        """Where all confirmations look alike, the next might be a copy of this one, and is listened past."""
        driver = self._drivers[plc.name]
        first, second = (next(driver.write(Span(space, start, 1), [0])) for start in (0, 1))
        if first.shape != second.shape or first.numbered:
            return 0.0
        return SECOND_REPLY + THINKING + first.reply_size * plc.line.character_time

    def _most(self, plc: PlcSpec, seconds: float, *, bits: bool, writing: bool) -> int:
        """How many bits or words one request can take in that time."""
        driver, space = self._drivers[plc.name], _usual_space(plc, bits)
        if space is None:
            return 0

        def time_for(size: int) -> float:
            span = Span(space, 1, size)  # an odd start costs some protocols more
            if not writing:
                return self.read(plc, span)
            return self.turn(plc, driver.write(span, [0] * size)) + self._doubt_after_a_write(plc, space)

        most = plc.memory.space(space).most_written if writing else plc.memory.space(space).most_read
        return bisect.bisect(range(1, most + 1), seconds, key=time_for)


def _time_of(plc: PlcSpec, exchanges: Iterable[Exchange]) -> float:
    closing = BEFORE_CLOSING * plc.line.character_time
    return sum(exchange_time(plc, one, THINKING + (closing if one.closing else 0.0)) for one in exchanges)


def _has_short_read(plc: PlcSpec) -> bool:
    """Whether its profile vouches for a read of one item."""
    return plc.profile.probe is not None or any(not region.is_table for region in plc.memory.regions)


def _read_first(point: PointSpec) -> list[Span]:
    """What is read before each write: the word that a bit lies in, a scale, or the value to give back."""
    location, spans = point.write_location, []
    if location.bit is not None or location.role:
        spans.append(location.spans[0])
    for needs_reading in (point.scale_is_read, point.on_release == "previous"):
        if needs_reading and point.read_location.readable:
            parts = point.read_location.spans
            spans += [*parts, *parts[:-1]]  # they are read until they hold still
    return spans


def _usual_space(plc: PlcSpec, bits: bool) -> str | None:
    """Its protocol's first of bits, or of words. The others take much the same time."""
    spaces = plc.memory.addressing.spaces
    return next((name for name, space in spaces.items() if space.bits == bits and space.most_written), None)


def _fewest_words(plc: PlcSpec) -> Span:
    space = _usual_space(plc, bits=False) or plc.memory.first_span().space
    return Span(space, 0, min(FEWEST_WORDS, plc.memory.read_limit(space)))
