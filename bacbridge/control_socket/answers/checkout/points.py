"""The rows of the point-to-point sheet. A value that cannot be trusted is left out, and the remarks say why."""

import time
from collections.abc import Iterator

from bacbridge.bacnet.client.notation import shortest
from bacbridge.control_socket.messages import Json
from bacbridge.memory.location import ONLINE
from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.spec import PointSpec
from bacbridge.status.points import quality
from bacbridge.status.problems.points import STALE
from bacbridge.status.texts import shown
from bacbridge.status.view import View
from bacbridge.values.conversion import Value
from bacbridge.values.objects import Datatype, Family
from bacbridge.values.units import symbol

WRITE_ONLY = "write-only"  # in place of "good", for a value that was written and is never read
SHEET_DIGITS = 15  # that a spreadsheet keeps of a number
_LARGEST_NUMBER = 9.99999999999999e307  # that a spreadsheet takes
_LONGEST_FIGURE = 11  # characters. A spreadsheet shows a longer number rounded


def point_rows(view: View) -> Iterator[Json]:
    """Each row is made when it is asked for, and so is true of that moment."""
    plcs = {plc.name: plc for plc in view.site.plcs}
    for point in view.table:
        spec = point.spec
        yield {
            "device": view.site.device.instance if spec.device is None else spec.device,
            "object": spec.object,
            "name": spec.name,
            "plc": spec.plc,
            "station": station_of(plcs[spec.plc]) if spec.plc in plcs else None,  # a UD Link has none
            "address": _address(spec),
            "wire_address": spec.location.wire_address_with_bits,
            "words": _words(point),
            "units": _units(spec),
            "time": _time(point),
            "remarks": " ".join(_remarks(point)),
        } | _reading(point)


def station_of(plc: PlcSpec) -> int | str:
    """A number, unless the protocol spells it in letters."""
    text = str(plc.station)
    return int(text) if text.isdigit() else text


def _address(spec: PointSpec) -> str:
    """As the site spells it, such as 40001. The site does not spell the later addresses of a `count`."""
    typed, _, place_in_count = spec.typed_address.partition(" (point ")
    return typed if typed and not place_in_count else spec.location.text


def _reading(point: Point) -> Json:
    if point.is_stale:
        return {"quality": STALE, "in_doubt": True}
    if point.out_of_service or point.quality is not Quality.GOOD:
        return {"quality": quality(point), "in_doubt": True}
    value = _value(point.spec, point.value)
    word = WRITE_ONLY if point.spec.write_only else quality(point)
    return {"quality": word, "value": value, "text": _text(point.spec, value)}


def _value(spec: PointSpec, value: Value) -> Value:
    """Present_Value, without the digits that only its binary form adds: 21.3, and not 21.299999237."""
    if not isinstance(value, float):
        return value
    if abs(value) > _LARGEST_NUMBER:
        return str(value)
    if value.is_integer() and abs(value) <= 2**64:
        return int(value)
    if spec.object_type.datatype is Datatype.REAL:
        return float(shortest(value))
    return float(f"{value:.{SHEET_DIGITS}g}")


def _text(spec: PointSpec, value: Value) -> str | None:
    """What the number alone does not say: a state's text, a count in its units, or all the digits of a long one."""
    family = spec.object_type.family
    if family in (Family.BINARY, Family.MULTI_STATE, Family.COUNT):
        return str(shown(spec, value)["text"])
    if family is Family.ANALOG and len(str(value)) > _LONGEST_FIGURE:
        return str(value)
    return None


def _units(spec: PointSpec) -> str:
    """Those of Present_Value. An Accumulator's is a count, of steps of its scale."""
    if spec.object_type.family is Family.COUNT and spec.scale != 1:
        return f"× {spec.scale:.{SHEET_DIGITS}g} {symbol(spec.units)}".rstrip()
    return symbol(spec.units)


def _words(point: Point) -> str | None:
    location = point.spec.location
    if point.words is None or location == ONLINE:
        return None
    if location.binary or location.bit is not None:
        return " ".join(map(str, point.words))
    return " ".join(f"0x{word:04X}" for word in point.words)


def _time(point: Point) -> float | None:
    """Of the last reading, in seconds since 1970. `@online` is not read, and is always up to date."""
    if point.spec.location == ONLINE:
        return time.time()
    if point.updated is None:
        return None
    return time.time() - (time.monotonic() - point.updated)


def _remarks(point: Point) -> Iterator[str]:
    spec = point.spec
    if point.out_of_service:
        yield f"Out of service: the BMS sees {shown(spec, point.value)['text']}, whatever the PLC holds."
    elif point.fault:
        yield f"In fault: {point.fault.rstrip('.')}."
    elif point.quality is Quality.WAITING:
        yield "Not written yet." if spec.write_only else "Not polled yet."
    elif spec.write_only:
        yield "The last value written. It is never read back."
    elif not spec.location.readable:
        yield "A drive's command cannot be read back. This is the last one written, or follows from the drive's status."
    if point.current_priority:
        yield f"Commanded at priority {point.current_priority}."
    if point.overridden:
        yield "Overridden: the PLC holds something else."
    if not spec.write_location.is_at(spec.location):
        yield f"Writes go to {spec.write_location.wire_address_with_bits}."
