"""Everything that decides what a point's words mean."""

from dataclasses import dataclass, replace
from typing import Self

from bacbridge.values.objects import OBJECT_TYPES, Family, ObjectType
from bacbridge.values.types import DATA_TYPES, DataType

Value = float | int | str


@dataclass(frozen=True, slots=True, kw_only=True)
class Conversion:
    kind: str  # a key of OBJECT_TYPES
    type: str = "uint16"  # a key of DATA_TYPES
    length: int | None = None  # of a string, in words
    bits: int | None = None  # the width of the bit or field that is read; None for whole words
    write_bits: int | None = None  # the same, where it is written
    word_order: str = "low-first"
    byte_order: str = "high-first"
    scale: float = 1.0
    offset: float = 0.0
    device_scales: bool = False  # the site gave no scale, and the protocol sends one with each value
    scale_address: str | None = None  # if set, a reading ends with one more word: a power of ten
    all_ones: float | None = None  # the value that the word FFFF stands for
    invalid: tuple[float, ...] = ()
    invalid_ranges: tuple[tuple[int, int], ...] = ()  # the first and the last bit pattern of each
    min: float | None = None
    max: float | None = None
    invert: bool = False
    on_value: int | None = None
    off_value: int | None = None
    states: tuple[tuple[int, str], ...] = ()  # raw value and text; a state's number is its position + 1

    @property
    def object_type(self) -> ObjectType:
        return OBJECT_TYPES[self.kind]

    @property
    def data_type(self) -> DataType:
        return DATA_TYPES[self.type]

    @property
    def words(self) -> int:
        return self.data_type.words or self.length or 1

    @property
    def raw_limits(self) -> tuple[float, float]:
        """The least and the most that can be read, before scaling. An accumulator wraps after the most."""
        return self.data_type.limits(self.bits or 16 * self.words)

    @property
    def state_texts(self) -> tuple[str, ...]:
        return tuple(text for _, text in self.states)

    def exactly(self) -> Self:
        """The same with no limits, and with all the digits that a 32-bit float would lose."""
        kind = "LAV" if self.object_type.family is Family.ANALOG else self.kind
        return replace(self, kind=kind, min=None, max=None)

    def converts_like(self, other: "Conversion") -> bool:
        """Whether any reading gives both the same value."""
        if [raw for raw, _ in self.states] != [raw for raw, _ in other.states]:
            return False
        return all(getattr(self, key) == getattr(other, key) for key in _DECODING_KEYS)

    @property
    def scale_is_read(self) -> bool:
        """Whether a write needs the unit of a fresh reading."""
        return self.device_scales or self.scale_address is not None


# The limits only concern writes, and the texts of states are only names.
_DECODING_KEYS = Conversion.__dataclass_fields__.keys() - {"min", "max", "write_bits", "states"}
