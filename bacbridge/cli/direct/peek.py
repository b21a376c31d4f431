"""`bacbridge peek`."""

import math
import sys
from dataclasses import replace
from typing import Annotated

import typer

from bacbridge.cli.arguments import SiteFile
from bacbridge.cli.direct import peek_words
from bacbridge.cli.direct.access import Route, Trace, locate, route_to
from bacbridge.cli.direct.peek_target import target_of
from bacbridge.config.orders import LETTERS
from bacbridge.errors import BadInput, DeviceError
from bacbridge.memory.location import Location, Reading
from bacbridge.plc.station.command_registers import CommandRegisters
from bacbridge.plc.station.planner import pieces
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.codec import Undecodable, value_of
from bacbridge.values.conversion import Value
from bacbridge.values.misorder import better_order
from bacbridge.values.objects import Datatype, Family


def peek(
    site: SiteFile,
    plc: Annotated[str, typer.Argument(metavar="PLC|POINT", help="A PLC's name; or a point's object or name.")],
    address: Annotated[
        str | None, typer.Argument(metavar="[ADDRESS]", help="Such as D100, D100.8-15 or hr:0-99; or a point.")
    ] = None,
    count: Annotated[int | None, typer.Option(min=1, max=65536, help="How many words or bits.")] = None,
    decode: Annotated[bool, typer.Option("--decode", help="Show the words as every type and order.")] = False,
    find: Annotated[
        float | None, typer.Option(metavar="VALUE", help="Say which words hold about this; 100 are searched.")
    ] = None,
    within: Annotated[float, typer.Option(metavar="PERCENT", help="How near --find must come.")] = 5,
    trace: Trace = False,
) -> None:
    """Read a point's value from its PLC, or raw words or bits as unsigned decimals."""
    if find is not None and (decode or not 0 < abs(find) < math.inf):
        raise BadInput("--find: give a number other than 0, which every unused word holds, and no --decode.")
    if not 0 < within <= 50:
        raise BadInput("--within: give a percentage above 0, and up to 50.")
    raw = count is not None or find is not None
    spec, text, size, point, register = target_of(site, plc, address, raw)
    if size and count:
        raise BadInput("--count: the range already says how many. Give one or the other.")
    count = size or count
    if point and count and find is None and not decode:
        raise BadInput(f"--count is for an address. {point.object} is at {point.location.text} of {spec.name}.")
    if spec.is_broadcast:
        raise BadInput(f'"{spec.name}" is a broadcast, which nothing answers. Name a [[plc]] with its own station.')
    route = route_to(spec, trace)
    if point and find is None:
        try:
            _show_point(spec, point, _title(point), route)
        except Undecodable as error:
            if not decode:
                raise DeviceError(f"{_title(point)} is in fault: {error}.") from None
            print(f"{_title(point)} is in fault: {error}.")
    if find is not None:
        peek_words.search(spec, spec.memory.parse(text), count, route, not trace, find, within / 100)
    elif decode:
        peek_words.decode(spec, spec.memory.parse(text), count, route, not trace)
    elif register:
        _show_register(spec, register, route)
    elif not point:
        _show_raw(spec, text, count, route)


def _show_register(spec: PlcSpec, register: PointSpec, route: Route) -> None:
    """One word is an `ADDRESS VALUE` line like any other, with its meaning on standard error."""
    try:
        if register.location.size > 1:
            _show_point(spec, register, register.name, route)
            return
        [reading] = _read(spec, route, [register.read_location])
        print(f"{register.name} {reading.values[0]}", flush=True)
        meaning = _shown(register, value_of(register, reading))
        if meaning != str(reading.values[0]):
            print(f"{register.name} = {meaning}", file=sys.stderr)
    except Undecodable as error:
        print(f"{register.name} holds no value: {error}.", file=sys.stderr)


def _show_raw(spec: PlcSpec, address: str, count: int | None, route: Route) -> None:
    first, locations = locate(spec, address, count)
    parts = [  # raw words are no halves of one value
        replace(location, spans=(span,))
        for location in locations
        for span in pieces(location.spans, spec.memory.read_limit)
    ]
    values = [value for reading in _read(spec, route, parts) for value in reading.values]
    for index, value in enumerate(values):
        half = "" if first.region.width == 1 else (":low", ":high")[(index + (spec.word_order == "high-first")) % 2]
        print(f"{spec.memory.step(first, index)}{half} {value}")


def _read(spec: PlcSpec, route: Route, locations: list[Location]) -> list[Reading]:
    registers = CommandRegisters(spec.memory)
    readings = zip(locations, route.read(locations), strict=True)
    return [registers.shown(location, reading) if location.role else reading for location, reading in readings]


def _show_point(spec: PlcSpec, point: PointSpec, title: str, route: Route) -> None:
    """Raises Undecodable."""
    [reading] = _read(spec, route, [point.read_location])
    raw = " ".join(f"0x{word:04X}" if point.bits is None else str(word) for word in reading.values)
    try:
        print(f"{title} = {_shown(point, value_of(point, reading))}")
    finally:
        print(f"{spec.name} {point.location.text} holds {raw}", flush=True)
        if order := better_order(point, reading.values, point.units):
            letters = next(letters for letters, orders in LETTERS.items() if tuple(orders) == tuple(order))
            print(f'The order looks wrong: try word_order = "{letters.upper()}".', file=sys.stderr)


def _title(point: PointSpec) -> str:
    return point.object if point.name == point.object else f'{point.object} "{point.name}"'


def _shown(point: PointSpec, value: Value) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    if point.object_type.family is Family.BINARY:
        state, text = ("active", point.active_text) if value else ("inactive", point.inactive_text)
        return f"{state} ({text})" if text else state
    if point.states:
        return f"{value} ({point.state_texts[int(value) - 1]})"
    number = f"{value:.7g}" if point.object_type.datatype is Datatype.REAL else str(value)
    return number if point.units == "no-units" else f"{number} {point.units}"
