"""The point lists that [[plc]] tables name. Each is read and checked once, however many PLCs share it."""

import os
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bacbridge.config.positions import Key
from bacbridge.config.source import Problem, Source
from bacbridge.site.alarms.spec import CLASS_TABLES
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.plcs.table import OWN_LIST
from bacbridge.site.points.block import Mapped, points_of
from bacbridge.site.points.claims import Claims
from bacbridge.site.points.entry import Entry, entries_in
from bacbridge.site.points.keys import check_keys
from bacbridge.site.points.table import MAX_POINTS, MapTable

if TYPE_CHECKING:
    from bacbridge.sheets.listed import Listed


class _List(NamedTuple):
    """The usable entries of a point list, and its encoding if it is a CSV file."""

    entries: list[Entry]
    encoding: str | None = None


class _RowProblem(Problem):
    def __str__(self) -> str:
        return f"{self.file}: row {self.line}: {self.message}"


class _Rows(Source):
    """A spreadsheet. A place is ("row", number, key), and has one mistake at most."""

    line_words = "in row"

    def __init__(self, name: str) -> None:
        super().__init__(name, "")
        self._reported: set[Key] = set()

    def line(self, place: Key) -> int:
        return int(place[1])

    def error(self, place: Key, message: str) -> None:
        if place not in self._reported or len(place) == 2:
            self._reported.add(place)
            super().error(place, message)

    def missing(self, key: str) -> str:
        return f'the key "{key}" is missing. Fill it in.'

    def _problem(self, place: Key, message: str) -> Problem:
        problem = super()._problem(place, message)
        return _RowProblem(problem.file, problem.line, problem.message)


class PointLists:
    """The point lists of one site, and the mistakes found in them."""

    def __init__(self, site: Source) -> None:
        self.encodings: dict[str, str] = {}  # that each PLC's CSV list was read in, by the PLC's name
        self._site = site
        self._sources: list[Source] = []
        self._lists: dict[Hashable, _List] = {}
        self._points: dict[Hashable, list[Mapped]] = {}

    def points(self, place: Key, plc: PlcSpec) -> list[Mapped]:
        """Numbered and named as listed; none if the list has mistakes. PLCs that are alike get the very same list."""
        entries, encoding = self._read((*place, "points"), plc)
        if encoding:
            self.encodings[plc.name] = encoding
        key = plc.points, plc.encoding, id(plc.memory), plc.orders, plc.poll
        if key not in self._points:
            points = [mapped for entry in entries for mapped in points_of(entry, plc)]
            self._points[key] = [] if entries and entries[0].source.errors else points
        return self._points[key]

    def report(self) -> None:
        """Hand each list's mistakes and warnings to the site, once each."""
        for source in self._sources:
            self._site.errors += dict.fromkeys(source.errors)
            self._site.warnings += dict.fromkeys(source.warnings)

    def _read(self, place: Key, plc: PlcSpec) -> _List:
        name = plc.points or ""
        own = name.lower() == OWN_LIST
        path = plc.profile_path if own else Path(self._site.name).parent / name
        key = os.path.realpath(path), own, plc.encoding
        if key not in self._lists:
            if own:
                self._lists[key] = _List(_checked(self._of_profile(place, plc, path)))
            else:
                self._lists[key] = self._of_sheet(place, path, plc.encoding)
        return self._lists[key]

    def _of_profile(self, place: Key, plc: PlcSpec, path: Path) -> list[Entry]:
        if not plc.profile.map:
            cure = "Give the path of a CSV or xlsx list, or write [[map]] tables."
            self._site.error(place, f"the {plc.profile_name} profile has no point list of its own. {cure}")
            return []
        self._sources.append(source := Source.read(path))  # again, for its lines
        entries = list(entries_in(source))
        for entry in entries:
            if entry.table.plc is not None:
                entry.error("plc", "a profile's points belong to the PLC that uses them. Remove plc.")
        return entries

    def _of_sheet(self, place: Key, path: Path, encoding: str | None) -> _List:
        # Many sites do without these.
        from bacbridge.sheets.files import read_sheet
        from bacbridge.sheets.listed import Listed, Remark, entries_of, keys_in_use
        from bacbridge.sheets.rows import SeveralSheets, Unreadable

        used = None
        try:
            sheet = read_sheet(path, encoding)
            used = sheet.encoding
            if sheet.code_page:
                cure = 'If the names look wrong, name its code page with encoding, or save it as "CSV UTF-8".'
                self._site.warn(place, f"{path}: read as {sheet.code_page}. {cure}")
            keys = list(MapTable.model_fields)
            listed = entries_of(sheet, keys if CLASS_TABLES in self._site.data else keys_in_use(keys, sheet))
        except SeveralSheets as error:
            listed = Listed(problems=[Remark(None, f"{error.cause} Keep one, or hide the others.")])
        except Unreadable as error:
            listed = Listed(problems=[Remark(error.row, str(error))])
        return _List(_checked(self._of_rows(place, path, listed)), used)

    def _of_rows(self, place: Key, path: Path, listed: "Listed") -> list[Entry]:
        self._sources.append(rows := _Rows(str(path)))
        for row, message, key in listed.problems:
            if row is None:
                self._site.error(place, f"{path}: {message}")
            else:
                rows.error(("row", row, key) if key else ("row", row), message)
        for note in listed.notes:
            if note.row is None:  # the others name the columns of remarks, which a master copy is welcome to
                self._site.warn(place, f"{path}: {note.message}")
        tables = ((("row", row), rows.validate(MapTable, table, ("row", row))) for row, table in listed.entries)
        entries = [Entry(rows, at, table) for at, table in tables if table]
        named = {entry.table.plc.lower(): entry for entry in reversed(entries) if entry.table.plc}
        if len(named) > 1:
            second = sorted(named.values(), key=lambda entry: entry.place)[1]
            second.error("plc", "the list names several PLCs, but all its rows would go to one. Make a list for each.")
        return entries


def _checked(entries: list[Entry]) -> list[Entry]:
    usable, claims, total = [], Claims(), 0
    for entry in entries:
        if (total := total + entry.table.count) > MAX_POINTS:
            entry.error("count", f"this brings the list to {total} points, and the limit is {MAX_POINTS}.")
            break
        claims.claim_entry(entry)
        if check_keys(entry):
            usable.append(entry)
    return usable
