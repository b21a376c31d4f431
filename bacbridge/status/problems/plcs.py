"""The problems of the PLCs and their lines."""

import asyncio
from collections.abc import Iterator

from bacbridge.plc.line.line import Line
from bacbridge.plc.scheduling.health import Phase
from bacbridge.plc.station.station import Station
from bacbridge.status.problems.problem import Problem, listed, the_only
from bacbridge.status.view import View

TOLERATED_STRETCH = 1.1
SECOND_MASTER_SHOWN = 600.0  # seconds after it was last heard

_WAIT = "Wait a few seconds. A device that stays silent is then listed as not answering, with the cause."


def faults(view: View) -> Iterator[Problem]:
    awaited = _awaited(view)
    if awaited and not view.attendance.any_has_answered:
        yield _waiting("nothing-answered", "No device has answered yet.", awaited)
    for name, station in view.stations.items():
        if station.health.offline:
            yield Problem("plc-offline", f"{name} is not answering.", station.health.last_error, _cure(station), name)


def warnings(view: View) -> Iterator[Problem]:
    awaited = _awaited(view)
    if awaited and view.attendance.any_has_answered:
        yield _waiting("plc-waiting", f"No answer has come yet from {listed(_names(awaited))}.", awaited)
    if unasked := _names([station for station in view.stations.values() if _is_unasked(view, station)]):
        text = f"The bridge cannot tell whether {listed(unasked)} would answer."
        cause = "A device that only jobs use gets no request until a job makes one, and none has."
        step = "To have it watched, give it a point."
        yield Problem("plc-waiting", text, cause, step, the_only(unasked))
    yield from _failing_writes(view)


def line_warnings(line: Line) -> Iterator[Problem]:
    port = line.spec.port
    if (stretch := line.stretch) > TOLERATED_STRETCH:
        cause = f"The line is so full that each period is {stretch:.1f} times as long as `poll` says."
        step = "Raise `poll`, or the baud rate of a serial line. `bacbridge check` suggests a `poll` that fits."
        yield Problem("line-overloaded", f"{port} cannot keep up with its polls.", cause, step)
    if asyncio.get_running_loop().time() - line.crosstalk.other_master_at < SECOND_MASTER_SHOWN:
        text = f"{port} seems to have a second master, whose values could pass for the bridge's."
        cause = "The line carries replies that the bridge did not ask for."
        step = "Take the other master off the line. It can reach the devices through the bridge's Modbus server."
        yield Problem("second-master", text, cause, step)


def _is_unasked(view: View, station: Station) -> bool:
    return station.health.phase is Phase.STARTING and station.spec.name in view.attendance.left_to_jobs


def _awaited(view: View) -> list[Station]:
    """The stations that have neither answered nor been given up, though they are being asked."""
    waiting = [station for station in view.stations.values() if station.health.state == "waiting"]
    return [station for station in waiting if not _is_unasked(view, station)]


def _names(stations: list[Station]) -> list[str]:
    return [station.spec.name for station in stations]


def _waiting(kind: str, text: str, stations: list[Station]) -> Problem:
    errors = (station.health.last_error for station in stations if station.health.last_error)
    cause = next(errors, "The first request after a start or a reload has not ended yet.")
    return Problem(kind, text, cause, _WAIT, the_only(_names(stations)))


def _cure(station: Station) -> str:
    """What to do besides what its last error says."""
    line = station.line
    if line.spec.transport != "serial":
        return f"Check that the device is on, and that this computer can reach {line.spec.port}."
    if not line.is_open:
        return "Mend the port. The bridge then opens it by itself."
    if station.health.response_time is None:
        return "It has never answered with these settings. Compare them with its own, or try `bacbridge scan`."
    return "It has answered with these settings before, so look at its power and its cable first."


def _failing_writes(view: View) -> Iterator[Problem]:
    """The writes that the bridge makes by itself, such as a heartbeat. An offline PLC is listed already."""
    offline = {name for name, station in view.stations.items() if station.health.offline}
    failing = {name: plc.failing_writes for name, plc in view.table.plcs.items() if plc.failing_writes}
    names = [name for name in failing if name not in offline]
    if names:
        action, error = next(iter(failing[names[0]].items()))
        total = sum(len(failing[name]) for name in names)
        text = f"The bridge's own writes to {listed(names)} are failing: {listed([action], total)}."
        step = "Check that the address exists, and that the device takes writes in its present mode."
        yield Problem("write-failing", text, error, step, the_only(names))
