"""Applies --set to the rows that can take it."""

from bacbridge.importer.maker.steps.objects import object_type
from bacbridge.sheets.cells import Value
from bacbridge.sheets.listed import Entry
from bacbridge.site.points.keys import COMMANDING_KEYS, WRITING_KEYS
from bacbridge.values.objects import Family, ObjectType

# These say how a value is stored, so --set gives them only to the rows that do not.
STORAGE_KEYS = ("type", "length", "word_order", "byte_order", "scale")
# A binary object takes these only if it is held in a whole register.
_REGISTER_KEYS = ("type", "word_order", "invalid", "on_value", "off_value")


def apply_settings(settings: dict[str, Value], entries: list[Entry]) -> dict[str, list[int]]:
    """Changes the entries' tables. Gives the rows whose own value was replaced, by key."""
    replaced: dict[str, list[int]] = {}
    for entry in entries:
        kind = object_type(entry.table.get("object"))
        if kind is None:
            continue
        keys = [key for key in sorted(settings.keys() & kind.keys) if _takes(key, settings, entry.table, kind)]
        for key in keys:
            if entry.table.get(key, settings[key]) != settings[key]:
                replaced.setdefault(key, []).append(entry.row)
            entry.table[key] = settings[key]
    return replaced


def _takes(key: str, settings: dict[str, Value], table: dict[str, Value], kind: ObjectType) -> bool:
    if key in STORAGE_KEYS and key in table:
        return False
    if key in _REGISTER_KEYS and kind.family is Family.BINARY:
        return "on_value" in table or "off_value" in table or "type" in table
    if key == "access":
        return settings[key] in kind.access

    access = settings.get("access", table.get("access", kind.access[0]))
    if key in WRITING_KEYS and access == "read-only":
        return False
    if key in COMMANDING_KEYS and access != "commandable":
        return False
    if key == "override":
        return access == "commandable" and "pulse" not in table and "pulse" not in settings
    return True
