"""Gives imported rows the checks of a site file's [[map]] tables, as far as they go without a PLC."""

import re
from collections.abc import Iterator
from typing import Any

from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.sheets.cells import Value
from bacbridge.sheets.listed import Entry, Remark
from bacbridge.site.device import LAST_INSTANCE, DeviceTable
from bacbridge.site.points.read import read_points
from bacbridge.site.points.table import MAX_POINTS, MapTable
from bacbridge.values.units import find_unit


class _Rows(Source):
    def __init__(self, entries: list[Entry], known: list[Remark]) -> None:
        super().__init__("", "")
        self.data["map"] = [entry.table for entry in entries]
        self.found: list[Remark] = []
        self._entries, self._reported = entries, {(problem.row, problem.key) for problem in known}

    def line(self, place: Key) -> int:
        return self._entries[int(place[1])].row if place[0] == "map" else 0

    def error(self, place: Key, message: str) -> None:
        cell = self.line(place), ".".join(map(str, place[2:]))
        if cell not in self._reported:
            self._reported.add(cell)
            message = re.sub(r'^the key "(\w+)" is missing. Add it', r"the \1 is missing. Fill it in", message)
            self.found.append(Remark(cell[0], re.sub(r" on line (\d+)\.", r" in row \1.", message[:1000]), cell[1]))


def mistakes_in(entries: list[Entry], known: list[Remark]) -> Iterator[Remark]:
    """Without the cells that are `known` to be wrong. PLCs may be BACnet devices, so each is checked by itself."""
    groups: dict[str | None, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(str(entry.table["plc"]).strip().lower() if "plc" in entry.table else None, []).append(entry)
    plcs = dict.fromkeys(name for name in groups if name is not None)
    for group in groups.values() if len(plcs) > 1 else [entries]:
        rows = _Rows(group, known)
        read_points(rows, DeviceTable(max_instance=LAST_INSTANCE), plcs or {"": None})
        yield from rows.found


def finished(entries: list[Entry], notes: list[Remark]) -> list[dict[str, Value]]:
    """The tables of entries that have no mistakes, each value in its usual spelling."""
    tables = [MapTable.model_validate(entry.table) for entry in entries]
    ends = [table.instance + table.count - 1 for table in tables if table.object_type.bounded]
    if max(ends, default=0) > DeviceTable().max_instance:
        notes.append(Remark(None, f"the site will need max_instance = {max(ends)} in [device]."))
    if len({table.object for table in tables}) < len(tables):
        notes.append(Remark(None, "several PLCs have the same objects, so each will need a device_instance."))
    if (total := sum(table.count for table in tables)) > MAX_POINTS:
        notes.append(Remark(None, f"there are {total} points, and a site takes {MAX_POINTS} at most."))
    odd = [entry.row for entry, table in zip(entries, tables, strict=True) if not (table.name or "").isprintable()]
    if odd:
        count = f" ({len(odd)} names in all)" if odd[1:] else ""
        notes.append(Remark(odd[0], f"the name holds a non-breaking space or invisible character{count}: kept."))
    maps: list[dict[str, Any]] = [table.model_dump(exclude_unset=True) for table in tables]
    names = {unit: find_unit(unit)[0] for unit in {table["units"] for table in maps if "units" in table}}
    return [table | {"units": names[table["units"]]} if "units" in table else table for table in maps]
