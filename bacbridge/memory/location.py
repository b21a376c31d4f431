"""Where a value lives in a device, in the terms of the protocol that reaches it."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple


class Span(NamedTuple):
    """Neighbouring bits or words of one address space, such as Modbus `hr` or computer link `D`."""

    space: str
    start: int
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size

    def overlaps(self, other: "Span") -> bool:
        return self.space == other.space and self.start < other.end and other.start < self.end

    def covers(self, other: "Span") -> bool:
        return self.space == other.space and self.start <= other.start and other.end <= self.end

    def pieces(self, limit: int) -> list["Span"]:
        return [Span(self.space, at, min(limit, self.end - at)) for at in range(self.start, self.end, limit)]


@dataclass(frozen=True, slots=True)
class Location:
    """An address and a length. There are several spans where the device's addresses jump."""

    text: str
    spans: tuple[Span, ...]
    bit: int | None = None  # the lowest bit of a field, which lies in the first word
    binary: bool = False  # its items are 0 or 1
    writable: bool = True
    readable: bool = True  # if not, the bridge shows what it last wrote
    role: Literal["run", "direction"] | None = None  # on a command word with a run bit for each direction
    width: int = 1  # of the field, in bits
    one_value: bool = False  # its words must be read as the device held them at one moment

    @property
    def size(self) -> int:
        return sum(span.size for span in self.spans)

    @property
    def wire_address(self) -> str:
        """Where each span starts, in the protocol's own numbers from 0: "hr:0". It is empty for `@online`."""
        return ", ".join(f"{span.space}:{span.start}" for span in self.spans)

    @property
    def wire_address_with_bits(self) -> str:
        """The wire address, and which bits of that word it takes, if not all: "hr:6.1" or "hr:8.1-3"."""
        if self.bit is None:
            return self.wire_address
        if self.width == 1:
            return f"{self.wire_address}.{self.bit}"
        return f"{self.wire_address}.{self.bit}-{self.bit + self.width - 1}"

    @property
    def mask(self) -> int:
        """Its bits of the first word."""
        return 0xFFFF if self.bit is None else (1 << self.width) - 1 << self.bit

    def own_part(self, words: "Reading") -> "Reading":
        """What it shows of the whole words that were read for it."""
        if self.bit is None:
            return words
        return words._replace(values=((words.values[0] & self.mask) >> self.bit, *words.values[1:]))

    def as_words(self, part: "Reading") -> "Reading":
        """Whole words of which `part` is its own part. The other bits are 0."""
        return part._replace(values=(self.put_into(0, part.values[0]), *part.values[1:]))

    def put_into(self, word: int, field: int) -> int:
        return word & ~self.mask | field << (self.bit or 0)

    def followed_by(self, other: "Location") -> "Location":
        """For reading only: its words and then the other's, as the device held them at one moment."""
        return replace(self, spans=self.spans + other.spans, writable=False, one_value=True)

    def cells(self) -> list[tuple[str, int]]:
        return [(span.space, at) for span in self.spans for at in range(span.start, span.end)]

    def is_at(self, other: "Location") -> bool:
        """Whether it is the same place, however its address is spelt."""
        return replace(self, text=other.text) == other

    def overlaps(self, other: "Location") -> bool:
        if self.role and other.role:
            return self.role == other.role and self.spans == other.spans
        if not self.mask & other.mask:
            return False
        return any(mine.overlaps(theirs) for mine in self.spans for theirs in other.spans)


# Reads 1 while the device answers, and otherwise 0. It never fails.
ONLINE = Location("@online", (), binary=True, writable=False)


class Reading(NamedTuple):
    """Raw words, or bits as 0 and 1. `unit` is the scale that came with them, if the protocol sends one."""

    values: tuple[int, ...]
    unit: float | None = None


class Shown(NamedTuple):
    """A reading that is still on show when its watch begins, and its age in seconds."""

    reading: Reading
    age: float
