"""What `peek` and `poke` share: the way to one PLC."""

import sys
from collections.abc import Sequence
from typing import Annotated, Protocol

import typer

from bacbridge.cli.direct.own_port import OwnPort
from bacbridge.cli.direct.through_bridge import ThroughBridge
from bacbridge.control_socket.client import bridge_holding
from bacbridge.errors import BadInput
from bacbridge.memory.addresses import BadAddress, MemoryAddress
from bacbridge.memory.location import Location, Reading
from bacbridge.plc.line.line import Frame
from bacbridge.scan.words import Progress, WordRange
from bacbridge.site.plcs.spec import PlcSpec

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


class Route(Protocol):
    """A way to reach one PLC. Each method raises DeviceError."""

    def read(self, locations: Sequence[Location]) -> list[Reading]: ...

    def read_range(self, words: WordRange, progress: Progress) -> None: ...

    def write(self, writes: Sequence[tuple[Location, list[int]]]) -> None: ...


def route_to(plc: PlcSpec, trace: bool) -> Route:
    """Through the running bridge if one holds the PLC's port, and otherwise by opening it."""
    show = _print_frame if trace else None
    if bridge := bridge_holding(plc.line.port):
        return ThroughBridge(bridge, plc, show)
    return OwnPort(plc, show)


def _print_frame(frame: Frame) -> None:
    octets, note = frame.octets, frame.summary
    if all(32 <= octet < 127 or octet in _CONTROLS for octet in octets):
        note = "".join(f"<{_CONTROLS[octet]}>" if octet in _CONTROLS else chr(octet) for octet in octets) + f"  {note}"
    print(f"{'>' if frame.sent else '<'} {octets.hex(' ').upper()}  {note}", file=sys.stderr)
