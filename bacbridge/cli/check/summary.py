"""The first screen of `check`: however large the site, it takes about 20 rows."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from bacbridge.cli.check.alarms import alarm_summary
from bacbridge.cli.check.alike import Devices, alike_lines, span_of
from bacbridge.cli.tables import aligned
from bacbridge.config.source import Problem
from bacbridge.plc.forecast import LineForecast
from bacbridge.site.spec import Site
from bacbridge.text import counted

MOST_LINES, MOST_DEVICES = 6, 8
_WHEN_OFFLINE = {"fault": "in fault when offline", "silent": "silent when offline"}


def summary(
    site: Site, lines: list[LineForecast], groups: list[Devices], slave_costs: list[str], warnings: list[Problem]
) -> Iterator[str]:
    device, busiest = site.device, sorted(alike_lines(lines), key=lambda alike: -_load(alike[0]))
    sections = {
        "Device": [f'{device.instance} "{device.name}", protocol revision {device.protocol_revision}'],
        "Links": list(_links(site)),
        "Lines": _at_most(MOST_LINES, busiest, map(line_text, busiest), "less busy line"),
        "Slave": slave_costs[:MOST_LINES],
        "Devices": _at_most(MOST_DEVICES, [group.plcs for group in groups], map(_devices, groups), "other device"),
        "Points": [_counts(site)],
        "Alarms": list(alarm_summary(site)),
        "Warnings": [f"{len(warnings)}, printed last, on standard error" if warnings else "none"],
    }
    return aligned(("" if at else title, text) for title, texts in sections.items() for at, text in enumerate(texts))


def line_text(alike: Sequence[LineForecast]) -> str:
    line = alike[0]
    spec, each = line.stations[0].plc.line, "each " * (len(alike) > 1)
    ports = f"{line.port} and {len(alike) - 1} alike" if each else line.port
    asked = sorted({request.block.period for station in line.stations for request in station.requests})
    periods = f"read every {_seconds(period * line.stretch for period in asked)}" if asked else "not polled"
    slower = f", not {_seconds(asked)}" if asked and line.stretch >= 1.005 else ""
    settings = f", {spec.baud} {spec.format}" if spec.serial else ""
    stations = counted(len(line.stations), "station")
    beats = f"; a heartbeat every {round(line.beat_period, 1):g} s" if line.beat_period else ""
    return f"{ports}{settings}: {each}{stations}, {_load(line):.0%} full, {periods}{slower}{beats}"


def _load(line: LineForecast) -> float:
    return line.load + line.other_load


def _seconds(periods: Iterable[float]) -> str:
    shown = [f"{round(period, 2):g}" for period in periods]
    return f"{' to '.join(dict.fromkeys([shown[0], shown[-1]]))} s"


def _at_most(most: int, groups: Sequence[Sequence[object]], texts: Iterable[str], noun: str) -> list[str]:
    if len(groups) <= most:
        return list(texts)
    return [*list(texts)[: most - 1], f"and {counted(sum(map(len, groups[most - 1 :])), noun)}, listed below"]


def _links(site: Site) -> Iterator[str]:
    if trunk := site.mstp:
        network = f", network {trunk.network}" if trunk.network else ""
        role = "slave" if trunk.slave else "master"
        yield f"MS/TP on {trunk.port}, {trunk.baud} baud, {role} at MAC {trunk.mac}{network}"
    if ip := site.bacnet_ip:
        network = f", network {ip.network}" if ip.network else ""
        role = f", registered with {ip.bbmd}" if ip.bbmd else ", a BBMD" * (ip.bbmd_peers is not None)
        yield f"BACnet/IP on {ip.address}{network}{role}"
    if virtual := sum(plc.device_instance is not None for plc in site.plcs):
        yield f"Virtual network {site.device.virtual_network}, with {counted(virtual, 'device')}"
    if site.status:
        yield f"Status page on {site.status.listen}"


def _devices(group: Devices) -> str:
    plc, many = group.plcs[0], len(group.plcs) > 1
    kind = f"{len(group.plcs)} x {plc.profile_name}" if many else plc.profile_name
    points = counted(len(group.points[0]), "point")
    names = span_of([each.name for each in group.plcs])
    offline = _WHEN_OFFLINE[plc.when_offline]
    if plc.is_broadcast:
        offline = "a broadcast that nothing confirms"
    return f"{names}: {kind}, {plc.protocol}, {points}{' each' * many}, {offline}"


def _counts(site: Site) -> str:
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(point.kind for point in site.points).most_common())
    writable = sum(point.access != "read-only" for point in site.points)
    return f"{len(site.points)} ({kinds}); {writable} can be written" if site.points else "none"
