"""What `check` says of an MS/TP slave: what its short requests cost, and which writes it cannot answer in time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from bacbridge.cli.check.line_warnings import Finding
from bacbridge.memory.location import Location
from bacbridge.plc.forecast import LineForecast, forecast
from bacbridge.protocols.registry import protocol_for
from bacbridge.site.plcs.spec import PlcSpec, by_port
from bacbridge.site.slave import REPLY_TIME, THINKING, LineTiming, WriteTime, kinds_of_write, writable_by_slave
from bacbridge.site.spec import Site
from bacbridge.text import counted

_LIMIT = f"a slave has {1000 * REPLY_TIME:.0f} ms to answer"
_MASTER = "make the bridge a master"


class Round(NamedTuple):
    """One poll of everything on a line, with devices that think for as long as is allowed for."""

    requests: int
    seconds: float


class Turn(NamedTuple):
    what: str
    seconds: float


class SlaveReport:
    def __init__(self, site: Site, lines: list[LineForecast]) -> None:
        self._site, self._lines = site, lines
        self._kinds = kinds_of_write(writable_by_slave(site.mstp, site.points))
        self._repeated = kinds_of_write(point for point in site.points if point.refresh or point.pulse)

    def rounds(self) -> dict[str, tuple[Round, Round]]:
        """By port, where requests are shortened: a round of polls, and what it would be for a master."""
        short = [plc for plc in self._site.plcs if plc.memory.short]
        polled = self._site.points + self._site.feedbacks
        whole = forecast([replace(plc, memory=plc.memory.unshortened()) for plc in short], polled, {})
        ours = {line.port: line for line in self._lines}
        return {line.port: (_round(ours[line.port]), _round(line)) for line in whole}

    def costs(self) -> Iterator[str]:
        """For the summary."""
        for port, (ours, masters) in self.rounds().items():
            if ours.requests != masters.requests:
                longest = LineTiming(by_port(self._site.plcs)[port]).longest_write(self._kinds)
                assert longest is not None
                yield f"{port}: reads are kept short, to leave time for a write to {longest.point.object}"
                yield (
                    f"  a round of polls is {counted(ours.requests, 'request')} and {ours.seconds:.2f} s, not "
                    f"{masters.requests} and {masters.seconds:.2f} s, at {1000 * THINKING:.0f} ms for each reply"
                )

    def warnings(self) -> Iterator[Finding]:
        """One for each line, and for each UD Link device that the slave writes to."""
        for line in self._lines:
            if any(station.plc.name in self._kinds for station in line.stations):
                yield from self._late_writes(line)
        for link in self._site.jobs.links if self._site.jobs else ():
            if link.name in self._kinds:
                from bacbridge.jobs.line_load import longest_holds  # most sites do without

                _, group = longest_holds(link, THINKING)
                seconds = 2 * group if link.sequences else group  # the write's own, behind a sequence's
                if seconds > REPLY_TIME:
                    cause = f"a write to {link.name} can take {_ms(seconds)}, since its groups run one at a time"
                    yield None, "mac", f"{cause}, but {_LIMIT}. Raise its baud rate, or {_MASTER}."

    def _late_writes(self, line: LineForecast) -> Iterator[Finding]:
        plcs = {station.plc.name: station.plc for station in line.stations}
        timing = LineTiming(list(plcs.values()))
        polls = list(_polls(line, timing))
        poll = max((turn.seconds for turn in polls), default=0.0)
        write = max(timing.writes(self._kinds), key=lambda write: write.with_echo_check(poll))
        ahead = max([*polls, *self._other_turns(line, timing, poll)], key=lambda turn: turn.seconds, default=None)
        plc, own = plcs[write.point.plc], write.with_echo_check(poll)
        takes = f"a write to {write.point.object} takes {_ms(own)} on {line.port}"
        if write.seconds > REPLY_TIME:
            effect = "so it is carried out, but answered only if the client asks again"
            yield plc, "baud", f"{takes}, but {_LIMIT}, {effect}. {_cure(plc, write)}"
        elif ahead and own + ahead.seconds > REPLY_TIME:
            cause = f"{takes}, and may wait {_ms(ahead.seconds)} for {ahead.what}, but {_LIMIT}"
            yield plc, "baud", f"{cause}, so some writes get no answer. {_cure(plc, write)}"

    def _other_turns(self, line: LineForecast, timing: LineTiming, poll: float) -> Iterator[Turn]:
        """Those that cannot be cut to fit."""
        for plc in (station.plc for station in line.stations):
            for what, location in self._own_writes(plc):
                seconds, repeats_a_poll = timing.sending(plc, location)
                yield Turn(what, seconds + (poll if repeats_a_poll else 0.0))
        for link in self._site.jobs.links if self._site.jobs else ():
            if link.line.port == line.port:
                from bacbridge.jobs.line_load import longest_holds  # most sites do without

                yield Turn(f"a command of {link.name}", longest_holds(link, THINKING)[0])

    def _own_writes(self, plc: PlcSpec) -> Iterator[tuple[str, Location]]:
        """What the bridge writes again and again, as far as one request takes it."""
        for key, location in (("heartbeat", plc.heartbeat), ("bms_alive", plc.bms_alive)):
            if location:
                yield f"the {key} of {plc.name}", location
        for point in self._repeated.get(plc.name, ()):
            yield f"the {'refresh' if point.refresh else 'pulse'} of {point.object}", point.write_location
        jobs = self._site.jobs
        rows = [*jobs.rows, *(jobs.control.rows if jobs.control else ())] if jobs else []
        for row in rows:
            if row.enabled and row.destination.device == plc.name and row.destination.location.size == 1:
                yield f"the {row.name}", row.destination.location


def _round(line: LineForecast) -> Round:
    requests, seconds = 0, 0.0
    for station in line.stations:
        driver = protocol_for(station.plc)
        for block, least in station.requests:
            exchanges = len(block.exchanges(driver))
            requests += exchanges
            seconds += least + exchanges * THINKING
    return Round(requests, seconds)


def _polls(line: LineForecast, timing: LineTiming) -> Iterator[Turn]:
    """A value that is read in pieces lets a write pass between them."""
    for station in line.stations:
        for span in {span for request in station.requests for span in request.block.spans}:
            yield Turn(f"a poll of {station.plc.name}", timing.read(station.plc, span))


def _cure(plc: PlcSpec, write: WriteTime) -> str:
    cures = ["Raise the baud rate"]
    location = write.point.write_location
    if location.bit is not None:
        cures.append("use a bit of its own in place of a bit of a word")
    elif plc.family == "modbus" and location.size == 1:
        key, single, multiple = ("write_bit_function", 5, 15) if location.binary else ("write_function", 6, 16)
        if getattr(plc.rules, key) == single:
            cures.append(f"set {key} = {multiple} if the device takes it")
    return f"{', '.join(cures)}, or {_MASTER}."


def _ms(seconds: float) -> str:
    return f"{1000 * seconds:.0f} ms"
