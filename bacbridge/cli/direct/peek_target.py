"""What `peek` has been asked for: an address, a range of addresses, or a point."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bacbridge.config.source import BadFile
from bacbridge.config.spelling import likely
from bacbridge.errors import BadInput
from bacbridge.memory.addresses import BadAddress, Memory, MemoryAddress
from bacbridge.memory.location import ONLINE
from bacbridge.site.load import load_plc, load_site
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.named import register_point
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.spec import Site


class Target(NamedTuple):
    plc: PlcSpec
    address: str
    size: int | None = None  # of a range
    point: PointSpec | None = None
    register: PointSpec | None = None  # how a named register's words make its value


def target_of(path: Path, first: str, second: str | None, raw: bool = False) -> Target:
    """A point alone, or a PLC and then an address, a range or one of its points.

    `raw` asks for words, so a named register is only an address.
    """
    if second is None:
        site = load_site(path)
        if points := _named(site.points, first):
            return _point(site, points, first)
        if any(plc.name.lower() == first.lower() for plc in site.plcs):
            raise BadInput(f'"{first}" is a PLC. Give an address, a range or one of its points after it.')
        hint = likely(first, {point.name.lower() for point in site.points})
        cure = hint or " Give an object or a name that `check` lists, or a PLC and an address."
        raise BadInput(f'{path}: there is no point "{first}".{cure}')
    plc = load_plc(path, first)
    try:
        address = plc.memory.parse(second)
    except BadAddress as error:
        if found := _range(plc, second):
            return found
        if found := _own_point(path, plc, second):
            return found
        raise BadInput(f"{plc.name} {second}: {error}") from None
    if address.register is None or raw:
        return Target(plc, second)
    # "Power" is a point's name, and "power" a register's.
    if second.strip() != address.text:
        with contextlib.suppress(BadInput):  # a point that cannot be read leaves the register
            if found := _own_point(path, plc, second):
                return found
    return Target(plc, second, register=register_point(plc, address))


def _own_point(path: Path, plc: PlcSpec, text: str) -> Target | None:
    """A point of this PLC, by its whole name or by the one in its list."""
    try:
        site = load_site(path)
    except BadFile:  # an address needs only the [[plc]] table
        return None
    own = [point for point in site.points if point.plc == plc.name]
    points = _named(own, text) or _named(own, f"{plc.name} {text.strip()}") or _listed_as(own, text.strip())
    return _point(site, points, text) if points else None


def _named(points: Sequence[PointSpec], text: str) -> list[PointSpec]:
    """An object comes before a name, and a name as it was typed before one with other capitals."""
    code = re.sub(r"[\s:_-]", "", text).upper()
    return (
        [point for point in points if point.object == code]
        or [point for point in points if point.name == text.strip()]
        or [point for point in points if point.name.casefold() == text.strip().casefold()]
    )


def _listed_as(points: Sequence[PointSpec], name: str) -> list[PointSpec]:
    """Those with this name in their point list. A name as it was typed comes before one with other capitals."""
    alike = [point for point in points if point.listed_name and point.listed_name.casefold() == name.casefold()]
    return [point for point in alike if point.listed_name == name] or alike


def _point(site: Site, points: list[PointSpec], text: str) -> Target:
    point, *others = [point for point in points if point.device is None] or points
    if others and others[0].plc != point.plc:
        raise BadInput(f'{len(points)} devices have a point "{text}". Give the PLC before it, such as "{point.plc}".')
    if others:
        raise BadInput(f'"{text}" could be {point.object} or {others[0].object}. Give the object.')
    plc = next((plc for plc in site.plcs if plc.name == point.plc), None)
    if plc is None or point.location == ONLINE:
        raise BadInput(f"{point.object} is kept by the running bridge, not by a PLC. Ask for it with `bacbridge read`.")
    if point.write_only or not point.location.readable:
        raise BadInput(f"{point.object} is only written: {point.location.text} cannot be read back.")
    return Target(plc, point.location.text, None, point)


def _range(plc: PlcSpec, text: str) -> Target | None:
    """Such as D0-D99 or hr:0-99."""
    start, dash, end = text.partition("-")
    prefix = re.match(r"\s*[A-Za-z]*:?", start)
    first = _word(plc.memory, start)
    last = prefix and (_word(plc.memory, end) or _word(plc.memory, prefix[0] + end))
    if not (dash and first and last):
        return None
    if first.region.area.prefix != last.region.area.prefix or last.number < first.number:
        raise BadInput(f"{plc.name} {text}: a range runs upwards within one area.")
    return Target(plc, start, (last.number - first.number) * first.region.width + last.size)


def _word(memory: Memory, text: str) -> MemoryAddress | None:
    with contextlib.suppress(BadAddress):
        if (address := memory.parse(text)).bit is None:
            return address
    return None
