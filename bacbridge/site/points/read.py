"""From [[map]] tables, and the PLCs' point lists, to points."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import NamedTuple

from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.config.spelling import likely
from bacbridge.site.alarms.spec import CLASS_TABLES, DEFAULT_CLASS
from bacbridge.site.device import LAST_INSTANCE, DeviceTable
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.block import Mapped, points_of
from bacbridge.site.points.causes import Causes
from bacbridge.site.points.claims import Claims, Clash
from bacbridge.site.points.entry import Entry, entries_in
from bacbridge.site.points.guesses import check_guesses
from bacbridge.site.points.hazards import check_hazards, check_overlaps
from bacbridge.site.points.keys import check_keys
from bacbridge.site.points.lists import PointLists
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.points.stations import naming_mistakes, numbering_mistakes, on_station, step_cure
from bacbridge.site.points.table import MAX_POINTS
from bacbridge.values.objects import ObjectType

Placed = tuple[Key, PointSpec]


class _Table(NamedTuple):
    """A table that owns a name or objects: [device], or a [[plc]] with its point list."""

    place: Key
    plc: str = ""

    def where(self, seen_from: Source) -> str:
        line = seen_from.where(self.place)
        return f'by "{self.plc}", {line}' if self.plc else line


def read_points(
    source: Source,
    device: DeviceTable,
    plcs: Mapping[str, PlcSpec | None],
    tables: Iterable[tuple[Key, PlcSpec]] = (),
    lists: PointLists | None = None,
) -> list[Placed]:
    """`plcs` holds every name in the file, in lower case; a PLC with mistakes of its own is None.

    `tables` gives each usable PLC with the place of its [[plc]] table, which is also that of its listed points.
    `lists` reads their point lists.
    """
    reader = _Reader(source, device, plcs, lists or PointLists(source))
    reader.read_lists(tables)
    reader.read_maps()
    return reader.finish()


def choose_plc(
    source: Source,
    place: Key,
    name: str | None,
    plcs: Mapping[str, PlcSpec | None],
    tell: Callable[[str], None] | None = None,
) -> PlcSpec | None:
    """The PLC that a table names, or the only one there is."""
    tell = tell or partial(source.error, place)
    if name is None and len(plcs) == 1:
        return next(iter(plcs.values()))
    if not plcs:
        tell("the site has no PLC. Add a [[plc]] table.")
    elif name is None:
        tell(f'there are several PLCs, so say which: plc = "{next(iter(plcs))}".')
    elif name.lower() not in plcs:
        tell(f'there is no PLC named "{name}".{likely(name, plcs)}')
    return plcs.get((name or "").lower())


class _Reader:
    def __init__(
        self, source: Source, device: DeviceTable, plcs: Mapping[str, PlcSpec | None], lists: PointLists
    ) -> None:
        self._source = source
        self._device = device
        self._plcs = plcs
        self._lists = lists
        self._causes = Causes()
        self._claims: dict[int | None, Claims] = defaultdict(Claims)  # by BACnet device
        self._claims[None] = Claims({device.name: _Table(("device", "name"))})
        self._placed: list[Placed] = []
        self._listed: dict[str, list[Mapped]] = {}  # by PLC
        self._mapped: dict[str, list[Mapped]] = defaultdict(list)
        self._past: list[tuple[Key, str, int]] = []  # the objects past max_instance
        self._total = 0

    def read_lists(self, tables: Iterable[tuple[Key, PlcSpec]]) -> None:
        mistakes: dict[Key, str] = {}  # one for a key, however many stations it serves
        for place, plc in tables:
            if plc.device_instance is not None:
                self._claims[plc.device_instance] = Claims({plc.name: _Table((*place, "name"), plc.name)})
            listed = self._listed[plc.name] = self._lists.points(place, plc) if plc.points else []
            if not self._has_room((*place, "points"), len(listed)):
                break
            points = on_station(listed, plc)
            found = *numbering_mistakes(plc, points), *naming_mistakes(plc, points)
            for key, message in (*found, *self._claim_listed(place, plc, points)):
                mistakes.setdefault((*place, key), message)
            self._placed += [((*place, "points"), point) for point in points]
        for place, message in mistakes.items():
            self._source.error(place, message)

    def read_maps(self) -> None:
        for entry in entries_in(self._source):
            place, table = entry.place, entry.table
            if not self._has_room(place, table.count):
                break
            usable, plc = check_keys(entry), self._plc_of(entry)
            if plc or not self._has_virtual_devices:  # otherwise there is no telling which device it is in
                device = plc.device_instance if plc else None
                self._claims[device].claim_entry(entry)
                self._bound(
                    (*place, "object"), device, table.object_type, range(table.instance, table.instance + table.count)
                )
            if plc and usable:
                self._mapped[plc.name] += (points := points_of(entry, plc))
                self._placed += [(place, point) for _, point in points]

    def finish(self) -> list[Placed]:
        checked = set()
        for plc in filter(None, self._plcs.values()):
            listed, mapped = self._listed.get(plc.name, []), self._mapped[plc.name]
            if (alike := (id(listed), "word_order" in plc.given, plc.name if mapped else None)) not in checked:
                checked.add(alike)
                check_hazards(plc, listed + mapped)
                check_guesses(plc, listed + mapped)
                check_overlaps(listed + mapped)
                self._check_classes(listed + mapped)
        self._causes.report()
        self._report_past()
        self._lists.report()
        return self._placed

    def _check_classes(self, points: Iterable[Mapped]) -> None:
        for entry in dict.fromkeys(entry for entry, point in points if point.alarm):
            number = entry.table.notification_class
            if number is not None and number not in self._classes:
                cure = f"Add a [[{CLASS_TABLES}]] table with instance = {number} to the site."
                message = f"there is no notification class {number}. {cure}"
                self._causes.add(message, partial(entry.error, "notification_class"), message, "point")

    @cached_property
    def _classes(self) -> list[object]:
        """The instances that a point may name, even of tables that have mistakes."""
        tables = self._source.data.get(CLASS_TABLES)
        if not isinstance(tables, list):
            tables = [tables]
        return [DEFAULT_CLASS, *(table.get("instance") for table in tables if isinstance(table, dict))]

    def _has_room(self, place: Key, count: int) -> bool:
        before, self._total = self._total, self._total + count
        if before <= MAX_POINTS < self._total:
            self._source.error(place, f"this brings the site to {self._total} points, and the limit is {MAX_POINTS}.")
        return self._total <= MAX_POINTS

    def _plc_of(self, entry: Entry) -> PlcSpec | None:
        def tell(message: str) -> None:
            self._causes.add(message, partial(entry.error, "plc"), message, "table")

        return choose_plc(self._source, entry.place, entry.table.plc, self._plcs, tell)

    @cached_property
    def _has_virtual_devices(self) -> bool:
        tables = self._source.data.get("plc")
        return isinstance(tables, list) and any(isinstance(each, dict) and "device_instance" in each for each in tables)

    def _claim_listed(self, place: Key, plc: PlcSpec, points: list[PointSpec]) -> Iterator[tuple[str, str]]:
        owner, claims = _Table((*place, "points"), plc.name), self._claims[plc.device_instance]
        for key, clash in claims.claim(owner, ((point.object, point.name) for point in points)).items():
            holder = clash.holder
            if key == "name":
                yield self._name_clash(owner, plc, clash)
            elif isinstance(holder, _Table) and holder.place == owner.place:
                cure = step_cure(self._listed[plc.name], plc)
                yield "instance_step", f'"{holder.plc}" and "{plc.name}" would both have {clash.what}. {cure}'
            else:
                yield "instance_offset", f'{clash.message(self._source)} Move "{plc.name}" with instance_offset.'
        for point in points:
            self._bound(owner.place, plc.device_instance, point.object_type, (point.instance,))

    def _name_clash(self, owner: _Table, plc: PlcSpec, clash: Clash) -> tuple[str, str]:
        """The key at fault, and the message, for a listed point whose name is taken."""
        holder = clash.holder
        if plc.naming.point_names is None:
            return "name", clash.message(self._source)
        cure = 'Change point_names so that they differ, as in "{plc} {name}".'
        if isinstance(holder, _Table) and holder.place == owner.place:
            return "point_names", f'"{holder.plc}" and "{plc.name}" would both have a point "{clash.what}". {cure}'
        return "point_names", f"{clash.message(self._source)} {cure}"

    def _bound(self, place: Key, device: int | None, kind: ObjectType, numbers: Iterable[int]) -> None:
        if device is None and kind.bounded:
            past = (number for number in numbers if self._device.max_instance < number <= LAST_INSTANCE)
            self._past += [(place, kind.abbreviation, number) for number in past]

    def _report_past(self) -> None:
        if self._past:
            place, kind, number = self._past[0]
            more = f", and so are {len(self._past) - 1} more objects" if self._past[2:] else ""
            more = more or (f", and so is {self._past[1][1]}{self._past[1][2]}" if self._past[1:] else "")
            cure = f"Raise max_instance in [device] to {max(number for _, _, number in self._past)}."
            self._source.error(place, f"{kind}{number} is past {kind}{self._device.max_instance}{more}. {cure}")
