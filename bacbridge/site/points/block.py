"""From one entry to its points on one PLC."""

import re
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bacbridge.errors import DoesNotFit
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.entry import Entry, Mistake
from bacbridge.site.points.override import check_override
from bacbridge.site.points.places import Places
from bacbridge.site.points.settings import Settings, settings_of
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.codec import check
from bacbridge.values.conversion import Conversion
from bacbridge.values.objects import ALARM_KEYS, Family

_CONVERSION = frozenset(Conversion.__dataclass_fields__)


class Mapped(NamedTuple):
    """A point, and the entry that made it."""

    entry: Entry
    point: PointSpec


def points_of(entry: Entry, plc: PlcSpec) -> list[Mapped]:
    """Reports the entry's first mistake, and gives the points before it."""
    mapped: list[Mapped] = []
    try:
        mapped.extend(Mapped(entry, point) for point in _with_any_alarms(entry, plc))
        if mapped and mapped[0].point.access != "read-only":
            _check_writable(entry, mapped[0].point)
        if mapped and entry.table.override is not None and entry.table.object_type.writable:
            check_override(mapped[0].point, plc.memory)
    except Mistake as mistake:
        entry.error(mistake.key, str(mistake))
    return mapped


def _with_any_alarms(entry: Entry, plc: PlcSpec) -> Iterable[PointSpec]:
    if ALARM_KEYS.isdisjoint(entry.table.model_fields_set):
        return _points(entry, plc)
    from bacbridge.site.points.alarms.read import points_with_alarms  # many sites do without

    return points_with_alarms(entry, plc, _points)


def _points(entry: Entry, plc: PlcSpec) -> Iterator[PointSpec]:
    table, places = entry.table, Places(entry, plc)
    settings = settings_of(entry, plc, places)
    conversion = Conversion(**{key: settings[key] for key in settings.keys() & _CONVERSION})
    scale = places.scale_register(conversion.scale_address) if conversion.scale_address else None
    settings["relinquish_default"] = _relinquish_default(entry, conversion)
    if table.on_release == "previous":
        settings |= {"on_release": "previous", "has_default": table.relinquish_default is not None}
    if table.override is not None and table.object_type.writable:
        settings["override"] = table.override
    for index in range(table.count):
        location, write_location = places.locations(index, conversion)
        access = places.access(write_location)
        if scale and scale.overlaps(location):
            raise Mistake("scale_address", f"the scale register {scale.text} is part of {entry.object(index)} itself.")
        yield PointSpec(
            instance=table.instance + index,
            name=sys.intern(entry.name(index)),
            description=table.description or (places.read.register.description if places.read.register else ""),
            plc=plc.name,
            device=plc.device_instance,
            location=location,
            typed_address=sys.intern(table.address + (f" (point {index + 1} of {table.count})" if index else "")),
            read_location=location.followed_by(scale) if scale else location,
            write_location=write_location,
            home=sys.intern(plc.home),
            **(_unwritten(entry, settings, location.text) if access["access"] == "read-only" else settings),
            **access,
        )


def _unwritten(entry: Entry, settings: Settings, address: str) -> Settings:
    """A read-only point does not take its register's ways of writing."""
    for key in entry.table.model_fields_set & {"pulse", "refresh"} & entry.table.object_type.keys:
        raise Mistake(key, f"{key} does not apply, since {address} cannot be written. Remove it, or add write_address.")
    return settings | {"pulse": None, "refresh": None}


def _relinquish_default(entry: Entry, conversion: Conversion) -> float:
    given, family, name = entry.table.relinquish_default, conversion.object_type.family, entry.table.object
    word = given.casefold() if isinstance(given, str) else given
    if family is Family.BINARY:
        if word not in (None, 0, 1, "active", "inactive"):
            raise Mistake("relinquish_default", f"relinquish_default of {name} must be 0 or 1.")
        return int(word in (1, "active"))
    if family is Family.MULTI_STATE:
        numbers = [n for n, text in enumerate(conversion.state_texts, 1) if word in (None, n, text.casefold())]
        if not numbers or isinstance(given, bool):
            choices = f"a state's text, or its number from 1 to {len(conversion.states)}"
            raise Mistake("relinquish_default", f"relinquish_default of {name} must be {choices}.")
        return numbers[0]
    if isinstance(given, str) and re.fullmatch(r"-?[0-9.]+", given):
        raise Mistake("relinquish_default", f"relinquish_default of {name} must be a number, without quotes.")
    if isinstance(given, bool | str):
        raise Mistake("relinquish_default", f"relinquish_default of {name} must be a number.")
    return given or 0.0


def _check_writable(entry: Entry, point: PointSpec) -> None:
    if point.write_only and point.write_location != point.location:
        raise Mistake("write_address", "a write-only point has one address. Move write_address to address.")
    if point.write_only and point.scale_address:
        raise Mistake("scale_address", "a write-only point is never read, and nor is its scale register. Give scale.")
    if point.pulse and point.refresh:
        raise Mistake("address", "a pulse is never repeated, so it cannot go with refresh. Remove one.")
    if point.pulse and point.relinquish_default:
        raise Mistake("relinquish_default", "a point with a pulse rests at inactive. Remove relinquish_default.")
    for number, (raw, _) in enumerate(point.states, 1):
        _check_fit(point, number, "states", f"the state {raw} cannot be written")
    if point.object_type.family is Family.BINARY and point.write_bits != 1:
        for value, key in enumerate(("off_value", "on_value")):
            if getattr(point, key) is not None:
                _check_fit(point, value, key, f"{key} cannot be written")
            elif value in (point.on_value, point.off_value):
                raise Mistake(key, f"{point.object} can be written, so it needs {key} too.")
            else:
                state = ("inactive", "active")[value]
                entry.warn(key, f"{point.object} has no {key}, so writing {state} writes {value}. Add {key}.")
    if point.access == "commandable":
        _check_release(entry, point)


def _check_release(entry: Entry, point: PointSpec) -> None:
    if point.on_release == "previous":
        if point.write_only:
            raise Mistake("on_release", "a write-only point is never read, so it has no previous value. Remove one.")
        if point.pulse:
            raise Mistake("on_release", "a point with a pulse rests at inactive. Remove on_release.")
        if point.write_location != point.location:
            given_back = f"{point.object} gives back to {point.write_location.text} what {point.location.text} showed"
            entry.warn("on_release", f"{given_back}. If that is feedback, which lags, use relinquish_default instead.")
    if not point.has_default:
        return
    why = f"{point.object} needs a relinquish_default that fits"
    _check_fit(point, point.relinquish_default, "relinquish_default", why)
    if entry.table.relinquish_default is None and not point.pulse:
        entry.source.warn(
            entry.place,
            f"{point.object} has no relinquish_default, so releasing its last command writes {_as_written(point)}.",
        )


def _as_written(point: PointSpec) -> str:
    """The default of a point that gives none, with the raw value if the register gets anything but 0."""
    if point.states:
        raw, text = point.states[0]
        return f'"{text}", which is {_raw_text(raw)}' if raw else f'"{text}"'
    if point.object_type.family is Family.BINARY:
        raw = int(point.invert) if point.write_bits == 1 else point.off_value or 0
        return f"inactive, which is {_raw_text(raw)}" if raw else "0"
    if point.offset and not point.scale_is_read:
        return f"0, which is the raw value {-point.offset / point.scale:.7g}"
    return "0"


def _raw_text(raw: float) -> str:
    if isinstance(raw, int) and raw > 9:
        return f"the raw value {raw} (0x{raw:X})"
    return f"the raw value {raw}"


def _check_fit(point: PointSpec, value: float, key: str, message: str) -> None:
    try:
        check(point, value)
    except DoesNotFit as error:
        raise Mistake(key, f"{message}: {error}.") from None
