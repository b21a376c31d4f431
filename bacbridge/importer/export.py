"""A site's points as a CSV point list."""

from typing import Any

from bacbridge.importer.write import as_csv
from bacbridge.sheets.listed import ALARM_COLUMNS
from bacbridge.sheets.quoting import as_text
from bacbridge.site.points.alarms.written import alarm_keys
from bacbridge.site.points.override import takes_override
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.points.table import MapTable
from bacbridge.site.spec import Site
from bacbridge.values.objects import Family

__all__ = ["as_text", "to_csv"]

# These go last, so that every column of an earlier release keeps its place.
_LAST = ("max_age", "on_release", "override")
_COLUMNS = [*(key for key in MapTable.model_fields if key not in ("count", *_LAST, *ALARM_COLUMNS)), *_LAST]


def to_csv(site: Site) -> str:
    """One row per point, with every default spelt out. To be saved as UTF-8.

    Only a site that has alarms gets their columns.
    """
    columns = list(_COLUMNS)
    if any(point.alarm for point in site.points):
        columns += ALARM_COLUMNS
    return as_csv(map(_table, site.points), columns)


def _table(point: PointSpec) -> dict[str, Any]:
    kind = point.object_type
    keys = kind.keys - {"count", "address", "write_address", *ALARM_COLUMNS}
    if kind.family is Family.BINARY and (point.bits, point.write_bits) == (1, 1):
        keys -= {"type", "word_order", "invalid"}
    if point.access != "commandable":
        keys -= {"relinquish_default", "on_release"}
    elif not point.has_default:
        keys -= {"relinquish_default"}
    if not takes_override(point):
        keys -= {"override"}
    if point.device_scales:  # a written scale would replace the one that the device sends
        keys -= {"scale"}
    table = {key: getattr(point, key) for key in keys} | {"address": point.location.text}
    table["description"] = point.description or None
    ranges = (f"0x{first:X}-0x{last:X}" for first, last in point.invalid_ranges)
    table["invalid"] = [*table.get("invalid", ()), *ranges] or None
    table["states"] = {str(raw): text for raw, text in point.states} or None
    if point.write_location != point.location:
        table["write_address"] = point.write_location.text
    if point.write_only and "write-only" not in kind.access:  # an output, which stays commandable
        table["access"] = "write-only"
    return table | (alarm_keys(point) or {})
