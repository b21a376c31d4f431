"""A user-defined protocol, checked and with every default filled in."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from bacbridge.site.jobs.device_address import DeviceAddress
from bacbridge.site.plcs.spec import LineSpec

Kind = Literal["constant", "length", "sum", "xor", "lrc", "crc16", "read", "store", "skip"]
Branch = Literal["next", "end", "abort"] | int

CHECKSUMS = ("sum", "xor", "lrc", "crc16")


@dataclass(frozen=True)
class Segment:
    """`size` counts the value's bytes, of which each takes two on the wire if `in_hex`."""

    name: str
    kind: Kind
    size: int  # the most, if `varies`
    constant: bytes = b""
    varies: bool = False
    in_hex: bool = False
    low_first: bool = False
    per_register: int = 2
    covers: range = range(0)  # the segments that a length or checksum is taken over
    decoded: bool = False  # what it covers is hex text, and the bytes that the text spells count
    initial: int = 0
    registers: DeviceAddress | None = None
    base: DeviceAddress | None = None  # holds how many registers further on `registers` lie
    count_at: DeviceAddress | None = None  # holds the number of bytes, if `varies`

    def width(self, size: int) -> int:
        return 2 * size if self.in_hex else size

    def words(self, size: int) -> int:
        return -(-size // self.per_register)


Packet = tuple[Segment, ...]


@dataclass(frozen=True)
class CommandSpec:
    send: Packet
    receive: Packet
    on_success: Branch
    on_failure: Branch
    retries: int
    repeats: int
    delay: float
    timeout: float

    @property
    def stored(self) -> Iterator[DeviceAddress]:
        return _addresses(self.receive, "store")

    @property
    def sent(self) -> Iterator[DeviceAddress]:
        return _addresses(self.send, "read")

    @property
    def expected(self) -> Iterator[DeviceAddress]:
        return _addresses(self.receive, "read")


def _addresses(packet: Packet, kind: Kind) -> Iterator[DeviceAddress]:
    return (address for one in packet if one.kind == kind for address in (one.registers, one.count_at) if address)


@dataclass(frozen=True)
class GroupSpec:
    number: int
    name: str
    commands: tuple[CommandSpec, ...]
    trigger: DeviceAddress | None

    def __str__(self) -> str:
        return f"group {self.number} ({self.name})" if self.name else f"group {self.number}"


@dataclass(frozen=True)
class SequenceSpec:
    steps: tuple[tuple[int, int | None], ...]  # each group, and the group to run if it fails
    every: float
    times: int | None


@dataclass(frozen=True)
class LinkSpec:
    """`registers` names the PLC that holds the variables: the link itself, if they are the bridge's own."""

    name: str
    line: LineSpec
    gap: float
    poll: float
    registers: str
    groups: tuple[GroupSpec, ...]
    sequences: tuple[SequenceSpec, ...]
    controlled: bool  # the control registers start its sequences
    reserved: DeviceAddress | None  # the control registers, where no base may lead a reply
    answers_as: int | None  # its station, if every reply on the line names one

    @property
    def commands(self) -> list[CommandSpec]:
        return [command for group in self.groups for command in group.commands]

    @property
    def layout(self) -> tuple[object, ...]:
        """All that decides what its registers hold: everything but its line's settings and its timing."""
        commands = [
            (group.number, group.trigger, command.send, command.receive, command.on_success, command.on_failure)
            for group in self.groups
            for command in group.commands
        ]
        rounds = [(sequence.steps, sequence.times) for sequence in self.sequences]
        return self.name, self.line.port, self.registers, self.controlled, tuple(commands), tuple(rounds)

    @property
    def uses(self) -> set[str]:
        bases = [segment.base for command in self.commands for segment in command.send + command.receive]
        addresses = [*bases, *(group.trigger for group in self.groups)]
        return {self.name, self.registers, *(address.device for address in addresses if address)}
