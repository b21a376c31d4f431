"""`bacbridge status`."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Annotated

import typer

from bacbridge.cli.arguments import SiteFile
from bacbridge.control_socket.client import RunningBridge, require_bridge
from bacbridge.control_socket.messages import Json
from bacbridge.text import counted, duration, printable

MOST_ALARMS = 20  # that are listed, without --all-alarms


def status(
    site: SiteFile,
    all_alarms: Annotated[
        bool, typer.Option("--all-alarms", help=f"List every alarm, and not only the first {MOST_ALARMS}.")
    ] = False,
) -> None:
    """Show the running bridge's state and problems. Exits with 1 if it has a fault, or is not running."""
    bridge = require_bridge(site)
    summary, *items = bridge.ask("status", most_alarms=None if all_alarms else MOST_ALARMS)
    problems = [item for item in items if "alarm" not in item]
    alarms = [item["alarm"] for item in items if "alarm" in item]
    faults = sum(problem["severity"] == "fault" for problem in problems)
    lines = list(_summary(bridge, summary))
    lines.append(_row("Health", _verdict(faults, len(problems) - faults)))
    for problem in problems:
        lines += ["", *_problem(problem)]
    if alarms:
        lines += ["", *_alarms(alarms, summary["alarms_in_all"])]
    print("\n".join(map(printable, lines)))
    if faults:
        raise typer.Exit(1)


def _summary(bridge: RunningBridge, summary: Json) -> Iterator[str]:
    yield _row("Bridge", f"bacbridge {bridge.release}, process {bridge.pid}, up for {duration(summary['uptime'])}")
    yield _row("Device", f'{summary["instance"]} "{summary["name"]}"')
    for link in summary["links"]:
        yield _row("Link", link)
    yield _row("PLCs", _counts(summary["plcs"]))
    yield _row("Points", _counts(summary["points"]))
    if summary["jobs"]:
        yield _row("Jobs", _counts(summary["jobs"]))
    if alarms := summary.get("alarms"):
        clock = summary["clock"]
        yield _row("Alarms", _counts(alarms["standing"] | {"unacknowledged": alarms["unacknowledged"]}))
        yield _row("Time", f"{_stamp(clock['time'])} {clock['zone']}, {clock['source']}")


def _alarms(listed: list[Json], total: int) -> Iterator[str]:
    for alarm in listed:
        device = alarm["plc"] if alarm["device"] is None else f"{alarm['plc']} (device {alarm['device']})"
        since = f" since {_stamp(alarm['since'])}" if alarm["since"] else ""
        acknowledged = "acknowledged" if alarm["acknowledged"] else "unacknowledged"
        yield _row("Alarm", f'{alarm["object"]} "{alarm["name"]}" of {device}: {alarm["state"]}{since}, {acknowledged}')
        yield _row("  Text", alarm["text"])
        for each in alarm["earlier"]:
            yield _row("  After", f"{each['transition']} at {_stamp(each['time'])}: {each['text']}")
    if more := total - len(listed):
        yield _row("Alarms", f"{more} more. To list them all, add --all-alarms.")


def _stamp(iso: str) -> str:
    """The bridge's local time, to the second."""
    return f"{datetime.fromisoformat(iso):%Y-%m-%d %H:%M:%S}"


def _problem(problem: Json) -> Iterator[str]:
    yield _row("FAULT" if problem["severity"] == "fault" else "Warning", problem["text"])
    yield _row("  Cause", problem["cause"])
    yield _row("  Next", problem["next_step"])


def _verdict(faults: int, warnings: int) -> str:
    verdict = counted(faults, "fault") if faults else "ok"
    if warnings:
        return f"{verdict}, with {counted(warnings, 'warning')}"
    return verdict


def _row(label: str, text: str) -> str:
    return f"{label:<9}{text}"


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {state}" for state, count in counts.items() if count) or "none"
