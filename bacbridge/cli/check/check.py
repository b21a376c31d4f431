"""`bacbridge check`."""

import json
import sys
from collections.abc import Iterable
from dataclasses import asdict
from typing import Annotated, Any

import typer

from bacbridge.cli.arguments import SiteFile
from bacbridge.cli.check.alarms import alarm_table, class_rows, class_table
from bacbridge.cli.check.alike import Devices, alike_devices, alike_lines, ranges, span_of
from bacbridge.cli.check.line_warnings import Finding, line_warnings
from bacbridge.cli.check.slave_report import Round, SlaveReport
from bacbridge.cli.check.summary import MOST_LINES, line_text, summary
from bacbridge.cli.tables import print_table
from bacbridge.config.positions import Key
from bacbridge.config.source import BadFile, Problem, Source
from bacbridge.plc.forecast import LineForecast, StationForecast, forecast
from bacbridge.site.load import load_site
from bacbridge.site.plcs.read import read_plcs
from bacbridge.site.points.alarms.written import alarm_keys
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.spec import Site
from bacbridge.text import counted, printable

Row = dict[str, Any]


def check(site: SiteFile, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Validate a site file without opening a port; print a summary, its points and the poll plan."""
    try:
        loaded = load_site(site)
    except BadFile as bad:
        _warn(bad.warnings)
        if as_json:
            _print_json(bad.problems, bad.warnings, {})
        raise
    jobs: Row = {}
    copying: dict[str, float] = {}
    if loaded.jobs:
        from bacbridge.jobs.line_load import copying_load  # most sites do without
        from bacbridge.jobs.report import report_on

        jobs, copying = report_on(loaded.jobs), copying_load(loaded.jobs, loaded.plcs)
    lines = forecast(loaded.plcs, loaded.points + loaded.feedbacks, copying)
    plans = {station.plc.name: _plan(loaded, station, line) for line in lines for station in line.stations}
    slave = SlaveReport(loaded, lines)
    findings = [*(warning for line in lines for warning in line_warnings(line)), *slave.warnings()]
    warnings = [*loaded.warnings, *_placed(loaded, findings)]
    if as_json:
        rounds = slave.rounds()
        report = {
            "device": {"instance": loaded.device.instance, "name": loaded.device.name},
            "points": [_point(point) | {"device": point.device, "alarm": alarm_keys(point)} for point in loaded.points],
            "plcs": [plans[plc.name] for plc in loaded.plcs],
            "lines": [_line(line, rounds.get(line.port)) for line in lines],
            "notification_classes": class_rows(loaded),
        }
        _print_json([], warnings, report | jobs)
    else:
        groups = alike_devices(loaded, lines)
        print("\n".join(summary(loaded, lines, groups, list(slave.costs()), warnings)), end="\n\n")
        _print_details(loaded, lines, groups, plans, jobs)
    sys.stdout.flush()  # so that the warnings come last in a pipe too
    _warn(warnings)


def _point(point: PointSpec) -> Row:
    analog = "scale" in point.object_type.keys
    return {
        "object": point.object,
        "name": point.name,
        "plc": point.plc,
        "address": point.location.text,
        "type": "bit" if point.location.binary else point.type,
        "scale": point.scale if analog else None,
        "offset": point.offset if analog else None,
        "units": point.units if analog else None,
        "access": point.access,
        "poll": point.poll,
    }


def _line(line: LineForecast, rounds: tuple[Round, Round] | None) -> Row:
    row: Row = {
        "port": line.port,
        "stations": len(line.stations),
        "load": round(line.load + line.other_load, 3),
        "stretch": round(line.stretch, 3),
        "fitting_poll": line.fitting_poll(),
    }
    if rounds:
        ours, masters = rounds
        row["slave"] = {"round_seconds": round(ours.seconds, 4), "round_seconds_as_master": round(masters.seconds, 4)}
    return row


def _plan(site: Site, station: StationForecast, line: LineForecast) -> Row:
    plc = station.plc
    requests: list[Row] = [
        {
            "reads": ", ".join(map(plc.memory.describe, block.spans)),
            "points": len(block.watches),
            "poll": block.period,
            "period": round(block.period * line.stretch, 2),
            "seconds": round(seconds, 4),
        }
        for block, seconds in station.requests
    ]
    return {
        "name": plc.name,
        "profile": plc.profile_name,
        "protocol": plc.protocol,
        "port": plc.line.port,
        "line": f"{plc.line.baud} {plc.line.format}" if plc.line.serial else None,
        "station": plc.station,
        "device": plc.device_instance,
        "when_offline": plc.when_offline,
        "encoding": site.encodings.get(plc.name),
        "requests": requests,
        "scan_seconds": round(sum(request["seconds"] for request in requests), 4),
    }


def _placed(site: Site, findings: list[Finding]) -> Iterable[Problem]:
    if findings:
        source = Source.read(site.path)
        places = read_plcs(source, site.path.parent)
        for plc, key, message in findings:
            table: Key = ("mstp",)
            if plc and plc.name.lower() in places:  # a pipe cannot be read a second time
                table = places[plc.name.lower()][0]
            yield Problem(str(site.path), source.line((*table, key)), printable(message))


def _warn(warnings: Iterable[Problem]) -> None:
    for warning in warnings:
        print(f"{warning.file}:{warning.line}: warning: {warning.message}", file=sys.stderr)


def _print_json(errors: list[Problem], warnings: list[Problem], report: Row) -> None:
    problems = {"errors": list(map(asdict, errors)), "warnings": list(map(asdict, warnings))}
    print(json.dumps({"ok": not errors, **problems, **report}, indent=1))


def _print_details(
    site: Site, lines: list[LineForecast], groups: list[Devices], plans: dict[str, Row], jobs: Row
) -> None:
    for group in groups:
        _print_devices(group, plans[group.plcs[0].name])
    if others := [point for point in site.points if point.plc not in plans]:
        _print_points(others)
    if len(alike := alike_lines(lines)) > MOST_LINES:
        print("\n".join(map(line_text, alike)), end="\n\n")
    if site.notification_classes:
        print("Notification classes:")
        _print_table(class_table(site))
    for title, rows in jobs.items():
        print(f"{title}:")
        _print_table(rows)
    points = counted(len(site.points), "point")
    print(f'{site.path} is valid: device {site.device.instance} "{site.device.name}", {points}.')


def _print_devices(group: Devices, plan: Row) -> None:
    """The first in full, and how the others differ from it."""
    device = None if plan["device"] is None else f"device {plan['device']}"
    settings = [plan["profile"], plan["protocol"], plan["port"], plan["line"], f"station {plan['station']}", device]
    print(f"{plan['name']}: {', '.join(filter(None, settings))}")
    if plan["encoding"]:
        print(f"Its point list, {group.plcs[0].points}, is read as {plan['encoding']}.")
    _print_points(group.points[0])
    if requests := len(plan["requests"]):
        seconds = plan["scan_seconds"]
        print(f"A scan is {counted(requests, 'request')}: {seconds:.2f} s, plus the device's own delays.")
        _print_table(plan["requests"])
    if others := group.plcs[1:]:
        parts = [span_of(list(dict.fromkeys(plc.line.port for plc in others)))]
        parts.append(f"station {ranges(plc.station for plc in others)}")
        if device:
            parts.append(f"device {ranges(plc.device_instance or 0 for plc in others)}")
        if firsts := list(dict.fromkeys(points[0].object for points in group.points[1:] if points)):
            parts.append(f"the first object is {span_of(firsts)}")
        print(f"The same for {span_of([plc.name for plc in others])}: {'; '.join(parts)}.", end="\n\n")


def _print_points(points: list[PointSpec]) -> None:
    _print_table([_point(point) for point in points])
    if alarms := alarm_table(points):
        _print_table(alarms)


def _print_table(rows: list[Row]) -> None:
    print_table(rows)
    print()
