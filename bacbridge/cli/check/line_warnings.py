"""What `check` says of lines that cannot give what the site asks."""

import math
from collections.abc import Iterator

from bacbridge.plc.forecast import LineForecast, StationForecast
from bacbridge.site.plcs.spec import PlcSpec

# A write may wait for a poll of its own station, and then for its own reply. Few devices take their whole timeout.
LIKELY_DELAYS, MOST_DELAYS = 1.5, 2

Finding = tuple[PlcSpec | None, str, str]  # the PLC and key at which to report it, and the message. None is [mstp]


def line_warnings(line: LineForecast) -> Iterator[Finding]:
    """One of each kind at most, since a line's stations are mostly alike."""
    for kind in (_overload(line), _stale_values(line), _slow_writes(line), _long_timeouts(line)):
        if warning := next(kind, None):
            yield warning


def _overload(line: LineForecast) -> Iterator[Finding]:
    first = line.stations[0].plc
    faster = ", or raise the baud rate" if first.line.serial else ""
    if line.load > 1:
        effect = f"so every period will be {line.stretch:.1f} times as long as `poll` says"
        cure = f"Use poll = {line.fitting_poll():g}{faster}."
        yield first, "poll", f"polling needs {line.load:.0%} of {line.port}, {effect}. {cure}"
    elif (load := line.load + line.other_load) > 1 and line.job_load:
        message = f"data exchange and polling need {load:.0%} of {line.port}, so rows will be slower than `every` says."
        yield first, "port", f"{message} Raise every{faster}."
    elif load > 1:
        message = f"heartbeats, refreshes and polling need {load:.0%} of {line.port}, so they will be late."
        if line.beat_period:
            message += f" Each station gets its heartbeat every {line.beat_period:.1f} s, or less often if it is slow."
        yield first, "port", f"{message} Raise poll or refresh{faster}."


def _stale_values(line: LineForecast) -> Iterator[Finding]:
    for station in line.stations if line.stretch > 1 else ():
        for watch in (watch for request in station.requests for watch in request.block.watches):
            limit, period = watch.max_age or station.plc.max_age or math.inf, watch.period * line.stretch
            if watch.period < limit <= period:
                message = f"{line.port} can read {watch.location.text} only every {period:.1f} s"
                cure = "Raise max_age, or poll other points less often."
                yield (
                    station.plc,
                    "max_age",
                    f"{message}, so with max_age = {limit:g} it will often be in fault. {cure}",
                )


def _slow_writes(line: LineForecast) -> Iterator[Finding]:
    for station in line.stations:
        plc = station.plc
        if station.write_seconds and line.write_timeout_for(station, LIKELY_DELAYS) > plc.write_timeout:
            yield plc, "timeout", f"{_slow_write(line, station)} {_write_cure(line, station)}"


def _slow_write(line: LineForecast, station: StationForecast) -> str:
    plc, needed = station.plc, line.write_timeout_for(station, MOST_DELAYS)
    took = f"a write to {plc.name} can take {needed:.1f} s with timeout = {plc.timeout:g} and this line's polls"
    return f"{took}, but write_timeout is {plc.write_timeout:g}: it may be made and yet reported as failed."


def _write_cure(line: LineForecast, station: StationForecast) -> str:
    needed = math.ceil(line.write_timeout_for(station, MOST_DELAYS))
    lower = "Lower timeout" if station.plc.timeout > 1 else "Lower read_words, or raise the baud rate"
    return f"{lower}, or set write_timeout = {needed} and let clients wait as long." if needed <= 30 else f"{lower}."


def _long_timeouts(line: LineForecast) -> Iterator[Finding]:
    plc = max((station.plc for station in line.stations), key=lambda plc: plc.timeout)
    if len(line.stations) > 1 and plc.timeout > line.least_max_age() / 2:
        message = f"while {plc.name} is offline, timeout = {plc.timeout:g} holds up {line.port} for so long"
        yield plc, "timeout", f"{message} that its neighbours' values can go stale. Lower timeout, or raise max_age."
