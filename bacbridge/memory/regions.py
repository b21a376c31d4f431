"""A profile's areas as they lie on the wire, and an address within one."""

from dataclasses import dataclass

from bacbridge.memory.addressing import Space
from bacbridge.memory.location import Span
from bacbridge.memory.notation import format_number, parse_range
from bacbridge.memory.profile import Area
from bacbridge.memory.registers import Register


@dataclass(frozen=True)
class Region:
    """An area placed on the wire. `span` is None while the site has not said where it lies."""

    area: Area
    numbers: range
    span: Span | None
    is_table: bool = False  # it is addressed by a protocol's own numbers rather than by a device name

    @property
    def width(self) -> int:
        return 2 if self.area.kind == "long" else 1

    def name(self, number: int, in_hex: bool = False) -> str:
        digits = f"0x{number:04X}" if in_hex else format_number(number, self.area.notation)
        return self.area.prefix[0] + digits.zfill(self.area.digits)


@dataclass(frozen=True)
class MemoryAddress:
    """A parsed address, which `Memory.locate` turns into a location."""

    region: Region
    number: int
    bit: int | None = None
    in_hex: bool = False
    register: Register | None = None
    text: str = ""  # a named register's name
    width: int | None = None  # of a field of bits, of which `bit` is the lowest

    @property
    def binary(self) -> bool:
        if self.width:
            return False
        return self.region.area.kind == "bit" or self.bit is not None or bool(self.register and self.register.role)

    @property
    def size(self) -> int:
        """The bits or words of what it names: a whole named register or 32-bit counter, and otherwise one."""
        if self.binary or self.width:
            return 1
        words = self.register.words if self.register else 1
        return max(words, self.region.width)

    @property
    def is_system(self) -> bool:
        area = self.region.area
        return area.system is not None and self.number in parse_range(area.system, area.notation)

    def __str__(self) -> str:
        name = self.region.name(self.number, self.in_hex)
        if self.bit is not None:
            name += f".{self.bit}-{self.bit + self.width - 1}" if self.width else f".{self.bit}"
        return self.text or name


def whole_table(prefix: str, name: str, space: Space) -> Region:
    area = Area(prefix=[prefix], numbers=f"0-{space.size - 1}", kind="bit" if space.bits else "word")
    return Region(area, range(space.size), Span(name, 0, space.size), is_table=True)
