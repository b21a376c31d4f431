"""`bacbridge poke`."""

import re
import sys
from typing import Annotated

import typer

from bacbridge.cli.arguments import SiteFile
from bacbridge.cli.direct.access import AddressText, PlcName, Trace, locate, route_to
from bacbridge.errors import BadInput
from bacbridge.memory.location import Location
from bacbridge.site.load import load_plc
from bacbridge.site.plcs.spec import PlcSpec


def poke(
    site: SiteFile,
    plc: PlcName,
    address: AddressText,
    values: Annotated[list[str], typer.Argument(metavar="VALUE...", help="0 or 1 for bits; 0-65535 or 0x hex.")],
    store: Annotated[bool, typer.Option("--store", help="Then have the drive store it in EEPROM (ENTER).")] = False,
    trace: Trace = False,
) -> None:
    """Write raw words or bits to a PLC, in one request where the protocol allows."""
    spec = load_plc(site, plc)
    first, locations = locate(spec, address, len(values))
    if not all(location.writable for location in locations):
        raise BadInput(f"{spec.name} {address}: it is read-only on a {spec.profile_name}.")
    if first.register and len(values) < first.size:
        cause = f"it is a {first.register.type} of {first.size} words, and a part of it would be another value"
        raise BadInput(f"{spec.name} {address}: {cause}. Give all {first.size}, in the device's order.")
    numbers = iter([_field(value, first.width) if first.width else _number(value, first.binary) for value in values])
    writes = [(location, [next(numbers) for _ in range(location.size)]) for location in locations]
    if store:
        writes += _storing(spec, locations)
    route_to(spec, trace).write(writes)
    if spec.is_broadcast:
        print(f"{spec.name} {address}: sent to every station. Nothing confirms a broadcast.", file=sys.stderr)
        return
    for location, raw in writes:
        if len(location.spans) == 1 and not spec.memory.is_answered(location.spans[0], raw):
            print(f"{spec.name} {location.text}: sent. It draws no reply, so it cannot be confirmed.", file=sys.stderr)


def _number(text: str, binary: bool) -> int:
    if binary:
        if text not in ("0", "1"):
            raise BadInput(f'"{text}" is not a bit. Give 0 or 1.')
        return int(text)
    if match := re.fullmatch(r"(0x[0-9a-f]{1,8})|[0-9]{1,9}", text.lower()):
        number = int(text, 16 if match[1] else 10)
        if number <= 0xFFFF:
            return number
    negative = re.fullmatch("-[0-9]{1,5}", text) and -32768 <= int(text) < 0
    cure = f"An int16 of {text} is the word {65536 + int(text)}." if negative else "Give 0 to 65535, or 0x0 to 0xFFFF."
    raise BadInput(f'"{text}" is not an unsigned 16-bit word. {cure}')


def _field(text: str, width: int) -> int:
    if text.startswith("-") or (number := _number(text, False)) >> width:
        raise BadInput(f'"{text}" does not fit a field of {width} bits. Give 0 to {2**width - 1}.')
    return number


def _storing(plc: PlcSpec, locations: list[Location]) -> list[tuple[Location, list[int]]]:
    if plc.profile.store is None:
        raise BadInput(f"--store: a {plc.profile_name} has no command for storing a value. Leave the option out.")
    if plc.is_broadcast:
        raise BadInput("--store: nothing shows that a drive took a broadcast. Store the value in each drive in turn.")
    if not all(location.readable for location in locations):
        raise BadInput(f"--store: {locations[0].text} is a command, and only parameters can be stored.")
    enter = plc.memory.location(plc.profile.store)
    return [(enter, [at]) for _, at in dict.fromkeys(cell for location in locations for cell in location.cells())]
