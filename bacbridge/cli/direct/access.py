"""What `peek` and `poke` share: one PLC, reached without running the bridge."""

import asyncio
import logging
import sys
from collections.abc import Awaitable, Callable
from typing import Annotated, TypeVar

import typer

from bacbridge.errors import BadInput
from bacbridge.memory.addresses import BadAddress, MemoryAddress
from bacbridge.memory.location import Location
from bacbridge.plc.line.line import Frame, Line
from bacbridge.plc.station.broadcast import Broadcast
from bacbridge.plc.station.station import Station
from bacbridge.site.plcs.spec import PlcSpec

T = TypeVar("T")
Reached = TypeVar("Reached", bound=Station | Broadcast)

PlcName = Annotated[str, typer.Argument(metavar="PLC", help="The name of a [[plc]] table.")]
AddressText = Annotated[str, typer.Argument(metavar="ADDRESS", help="Such as D100, M5, D100.3 or hr:0x2103.")]
Trace = Annotated[bool, typer.Option("--trace", help="Show each frame on standard error.")]

_CONTROLS = {2: "STX", 3: "ETX", 5: "ENQ", 6: "ACK", 10: "LF", 13: "CR", 21: "NAK"}


def locate(plc: PlcSpec, text: str, count: int | None) -> tuple[MemoryAddress, list[Location]]:
    """`count` bits or words from an address on, by default one whole device. Bits of a word go one by one."""
    memory = plc.memory
    try:
        address = memory.parse(text)
        count = count or address.size
        if address.bit is None:
            return address, [memory.locate(address, count)]
        return address, [memory.locate(memory.step(address, index)) for index in range(count)]
    except BadAddress as error:
        raise BadInput(f"{plc.name} {text}: {error}") from None


def with_station(plc: PlcSpec, trace: bool, work: Callable[[Station], Awaitable[T]]) -> T:
    if plc.is_broadcast:
        raise BadInput(f'"{plc.name}" is a broadcast, which nothing answers. Name a [[plc]] with its own station.')
    return with_target(Station, plc, trace, work)


def with_target(
    kind: Callable[[PlcSpec, Line], Reached], plc: PlcSpec, trace: bool, work: Callable[[Reached], Awaitable[T]]
) -> T:
    async def visit() -> T:
        line = Line(plc.line)
        if trace:
            line.on_frame = _print_frame
        target = kind(plc, line)
        try:
            return await work(target)
        finally:
            target.retire()
            line.close()

    logging.getLogger("bacbridge.plc.station.station").setLevel(logging.ERROR)  # the command's own error says the same
    return asyncio.run(visit())


def _print_frame(frame: Frame) -> None:
    octets, note = frame.octets, frame.summary
    if all(32 <= octet < 127 or octet in _CONTROLS for octet in octets):
        note = "".join(f"<{_CONTROLS[octet]}>" if octet in _CONTROLS else chr(octet) for octet in octets) + f"  {note}"
    print(f"{'>' if frame.sent else '<'} {octets.hex(' ').upper()}  {note}", file=sys.stderr)
