"""Gives imported rows the checks of a site file's [[map]] tables, as far as they go without a PLC."""

from collections.abc import Iterator
from typing import Any

from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.sheets.cells import Value
from bacbridge.sheets.listed import Entry, Remark
from bacbridge.site.alarms.spec import DEFAULT_CLASS
from bacbridge.site.device import LAST_INSTANCE, DeviceTable
from bacbridge.site.points.read import read_points
from bacbridge.site.points.table import MAX_POINTS, MapTable
from bacbridge.values.units import find_unit


class _Rows(Source):
    """Imported rows in the guise of a site file, whose errors are collected by row."""

    line_words = "in row"

    def __init__(self, entries: list[Entry], known: list[Remark]) -> None:
        super().__init__("", "")
        self.data["map"] = [entry.table for entry in entries]
        self.found: list[Remark] = []
        self._entries = entries
        self._reported = {(problem.row, problem.key) for problem in known}

    def line(self, place: Key) -> int:
        if place[0] != "map":
            return 0
        return self._entries[int(place[1])].row

    def missing(self, key: str) -> str:
        return f"the {key} is missing. Fill it in."

    def error(self, place: Key, message: str) -> None:
        row = self.line(place)
        key = ".".join(map(str, place[2:]))
        if (row, key) not in self._reported:
            self._reported.add((row, key))
            self.found.append(Remark(row, message[:1000], key))


def mistakes_in(entries: list[Entry], known: list[Remark]) -> Iterator[Remark]:
    """The mistakes that a site would find, except in the cells that are `known` to be wrong."""
    by_plc: dict[str | None, list[Entry]] = {}
    for entry in entries:
        plc = str(entry.table["plc"]).strip().lower() if "plc" in entry.table else None
        by_plc.setdefault(plc, []).append(entry)
    plcs = dict.fromkeys(name for name in by_plc if name is not None)
    # Each of several PLCs may be a BACnet device with objects of its own, so each is checked by itself.
    groups = list(by_plc.values()) if len(plcs) > 1 else [entries]
    for group in groups:
        rows = _Rows(group, known)
        read_points(rows, DeviceTable(max_instance=LAST_INSTANCE), plcs or {"": None})
        yield from rows.found


def finished(entries: list[Entry], notes: list[Remark]) -> list[dict[str, Value]]:
    """The tables of entries that have no mistakes, each value in its usual spelling. Adds to `notes`."""
    tables = [MapTable.model_validate(entry.table) for entry in entries]
    notes += [Remark(None, need) for need in _needs_of_site(tables)]
    odd = [entry.row for entry, table in zip(entries, tables, strict=True) if not (table.name or "").isprintable()]
    if odd:
        count = f" ({len(odd)} names in all)" if len(odd) > 1 else ""
        notes.append(Remark(odd[0], f"the name holds a non-breaking space or invisible character{count}: kept."))

    maps: list[dict[str, Any]] = [table.model_dump(exclude_unset=True) for table in tables]
    with_units = [table for table in maps if "units" in table]
    names = {unit: find_unit(unit)[0] for unit in {table["units"] for table in with_units}}
    for table in with_units:
        table["units"] = names[table["units"]]
    for table in maps:
        if len(table.get("alarm_value", ())) == 1:
            table["alarm_value"] = table["alarm_value"][0]
    return maps


def _needs_of_site(tables: list[MapTable]) -> Iterator[str]:
    highest = max((table.instance + table.count - 1 for table in tables if table.object_type.bounded), default=0)
    if highest > DeviceTable().max_instance:
        yield f"the site will need max_instance = {highest} in [device]."
    if len({table.object for table in tables}) < len(tables):
        yield "several PLCs have the same objects, so each will need a device_instance."
    for number in sorted({table.notification_class for table in tables if table.notification_class is not None}):
        if number != DEFAULT_CLASS:
            yield f"the site will need a [[notification_class]] with instance = {number}."
    total = sum(table.count for table in tables)
    if total > MAX_POINTS:
        yield f"there are {total} points, and a site takes {MAX_POINTS} at most."
