"""The checks on an entry that need no PLC: keys that do not apply to its object, or that conflict."""

from collections.abc import Iterator

from bacbridge.config.orders import Orders
from bacbridge.errors import BadInput
from bacbridge.site.device import LAST_INSTANCE
from bacbridge.site.points.entry import Entry
from bacbridge.site.points.table import MapTable, either
from bacbridge.values.objects import ALARM_KEYS, OBJECT_TYPES, Family, ObjectType
from bacbridge.values.types import DATA_TYPES
from bacbridge.values.units import find_unit

WRITING_KEYS = ("write_address", "pulse", "refresh")
COMMANDING_KEYS = ("relinquish_default", "on_release")

_CONFLICTS = {
    ("pulse", "refresh"): "a pulse is never repeated",
    ("invert", "on_value"): "on_value says what is active",
    ("invert", "off_value"): "off_value says what is inactive",
}


def check_keys(entry: Entry) -> bool:
    """Whether its keys are fit to make points of."""
    table = entry.table
    unfit = dict([*_conflicts(table), *_access(table), *_not_applying(table)])
    for key, message in (*unfit.items(), *_values(table), *_alarms(table)):
        entry.error(key, message)
    if entry.refused & {"on_value", "off_value", "write_address"}:  # without them, it would seem to be misplaced
        return False
    return not any(key == "access" or key in table.object_type.keys for key in unfit)


def objects_like(kind: ObjectType, access: str) -> str:
    """The object types of the same family that allow an access, as a message names them."""
    rows = [row for row in OBJECT_TYPES.values() if row.family is kind.family and access in row.access]
    return either(row.abbreviation for row in rows)


def _not_applying(table: MapTable) -> Iterator[tuple[str, str]]:
    for key in table.model_fields_set - table.object_type.keys - ALARM_KEYS:
        takers = [row for row in OBJECT_TYPES.values() if key in row.keys]
        akin = [row for row in takers if row.family is table.object_type.family] or takers
        names = either(row.abbreviation for row in akin)
        yield key, f"{key} does not apply to {table.object}. Remove it, or make the object {names}."


def _alarms(table: MapTable) -> Iterator[tuple[str, str]]:
    if not ALARM_KEYS.isdisjoint(table.model_fields_set):
        from bacbridge.site.points.alarms.keys import alarm_mistakes  # many sites do without

        yield from alarm_mistakes(table)


def _access(table: MapTable) -> Iterator[tuple[str, str]]:
    kind, access = table.object_type, table.access
    if access is not None and access not in kind.access and not (access == "write-only" and kind.writable):
        others = objects_like(kind, access)
        cure = f"Remove access, or make the object {others}." if others else "Remove access."
        yield "access", f"{table.object} is always {kind.access[0]}. {cure}"
    elif access == "read-only":
        for key in table.model_fields_set.intersection(WRITING_KEYS, kind.keys):
            yield key, f"{key} does not apply to a read-only point. Remove it, or remove access."


def _conflicts(table: MapTable) -> Iterator[tuple[str, str]]:
    for (first, second), why in _CONFLICTS.items():
        if getattr(table, first) and getattr(table, second) is not None:
            yield first, f"{first} cannot go with {second}: {why}. Remove one."
    if table.on_value is not None and table.on_value == table.off_value:
        yield "off_value", f"on_value and off_value are both {table.on_value}. They must differ."
    try:
        Orders().changed(table.word_order, table.byte_order)
    except ValueError as error:
        yield "byte_order", f"{error}."
    if table.type is not None and (message := wrong_type(table.object, table.object_type, table.type)):
        yield "type", message


def wrong_type(name: str, kind: ObjectType, data_type: str) -> str | None:
    holds = DATA_TYPES[data_type].holds
    if (holds is str) != (kind.family is Family.TEXT):
        cure = "Make the object CSV." if holds is str else 'Use type = "string", or another object.'
        return f"{name} cannot hold a {data_type}. {cure}"
    if holds is float and kind.family is Family.COUNT:
        return f"{name} counts in whole numbers, so it cannot hold a {data_type}. Make the object AI or LAV."
    return None


def _values(table: MapTable) -> Iterator[tuple[str, str]]:
    kind = table.object_type
    if (last := table.instance + table.count - 1) > LAST_INSTANCE:
        yield "object", f"{kind.abbreviation}{last} is past {LAST_INSTANCE}, BACnet's last object number. Lower it."
    if table.min is not None and table.max is not None and table.min > table.max:
        yield "min", f"min ({table.min:g}) is above max ({table.max:g})."
    commandable = "commandable" in (table.access, kind.access[0])
    for key in COMMANDING_KEYS:
        if getattr(table, key) is not None and kind.writable and not commandable:
            yield key, f'{key} needs access = "commandable".'
    if table.units is not None:
        try:
            find_unit(table.units)
        except BadInput as error:
            yield "units", str(error)
