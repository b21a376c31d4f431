"""Groups the devices and lines that `check` shows once."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from bacbridge.plc.forecast import LineForecast, StationForecast
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.alarms.written import alarm_keys
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.spec import Site


@dataclass
class Devices:
    """They differ only in their names, ports, stations and first object numbers. `points` has a list for each."""

    plcs: list[PlcSpec] = field(default_factory=list)
    points: list[list[PointSpec]] = field(default_factory=list)


def alike_devices(site: Site, lines: Iterable[LineForecast]) -> list[Devices]:
    own: dict[str, list[PointSpec]] = {}
    for point in site.points:
        own.setdefault(point.plc, []).append(point)
    plans = {station.plc.name: _plan(station, line) for line in lines for station in line.stations}
    groups: dict[Hashable, Devices] = {}
    for plc in site.plcs:
        points = own.get(plc.name, [])
        shown = tuple(_shown(point, plc, points[0].instance) for point in points)
        kind = plc.profile_name, plc.protocol, plc.device_instance is None, plc.when_offline, _settings(plc)
        group = groups.setdefault((kind, plc.is_broadcast, plans[plc.name], shown), Devices())
        group.plcs.append(plc)
        group.points.append(points)
    return list(groups.values())


def alike_lines(lines: Iterable[LineForecast]) -> list[list[LineForecast]]:
    """Only sockets are grouped: a site has few serial ports, and each is worth naming."""
    groups: dict[Hashable, list[LineForecast]] = {}
    for line in lines:
        plc = line.stations[0].plc
        plans = tuple(_plan(station, line) for station in line.stations)
        key = line.port if plc.line.transport == "serial" else (_settings(plc), line.other_load, plans)
        groups.setdefault(key, []).append(line)
    return list(groups.values())


def span_of(names: Sequence[str]) -> str:
    return f"{names[0]} to {names[-1]}" if len(names) > 2 else " and ".join(names)


def ranges(numbers: Iterable[int]) -> str:
    """Such as 1-3, 7."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(sorted(set(numbers))), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def _settings(plc: PlcSpec) -> Hashable:
    return plc.line.transport, plc.line.serial and (plc.line.baud, plc.line.format)


def _plan(station: StationForecast, line: LineForecast) -> Hashable:
    return round(line.stretch, 2), tuple((block.spans, block.period, seconds) for block, seconds in station.requests)


def _name(point: PointSpec, plc: PlcSpec) -> Hashable:
    """Its name, less what comes from its PLC's name and station."""
    if plc.naming.point_names and point.listed_name:
        return plc.naming.point_names, point.listed_name
    return "" if point.name == point.object else point.name.removeprefix(point.plc)


def _shown(point: PointSpec, plc: PlcSpec, first_instance: int) -> Hashable:
    name = _name(point, plc)
    numbers = point.type, point.word_order, point.byte_order, point.scale, point.offset, point.units
    place = point.kind, point.instance - first_instance, point.location.text
    return place, name, numbers, point.access, point.poll, str(alarm_keys(point))
