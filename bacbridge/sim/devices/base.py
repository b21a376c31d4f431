"""A simulated device's memory, and the addresses at which the protocols reach it."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal, NamedTuple

KEPT_WRITES = 1000


class Why(Enum):
    """The reason for a refusal. Each protocol has its own code for each."""

    FUNCTION = auto()
    AREA = auto()
    ADDRESS = auto()
    READ_ONLY = auto()
    COUNT = auto()
    VALUE = auto()
    STATE = auto()
    BUSY = auto()
    FORMAT = auto()
    CHECKSUM = auto()


class Rejected(Exception):
    def __init__(self, why: Why) -> None:
        self.why = why


class Unanswered(Exception):
    """The request was carried out, and no reply comes."""


def require(condition: object, why: Why) -> None:
    if not condition:
        raise Rejected(why)


class Cell(NamedTuple):
    """A word or a bit under the device's own name for it, such as D 100; or one bit of such a word."""

    area: str
    number: int
    bit: int | None = None

    @property
    def word(self) -> "Cell":
        return Cell(self.area, self.number)


class Block(NamedTuple):
    """`size` addresses of a protocol's `space` from `start` on, which reach `area` from number `first` on."""

    space: str
    start: int
    size: int
    area: str
    first: int = 0
    access: Literal["rw", "r", "w"] = "rw"
    packed: bool = False  # the addresses are bits, sixteen to each word of the area

    def cell(self, address: int) -> Cell:
        offset = address - self.start
        if self.packed:
            return Cell(self.area, self.first + offset // 16, offset % 16)
        return Cell(self.area, self.first + offset)


class Write(NamedTuple):
    time: float
    cell: Cell
    value: int


@dataclass(frozen=True)
class ModbusHabits:
    """The defaults are the Modbus specification's."""

    functions: frozenset[int] = frozenset({1, 2, 3, 4, 5, 6, 8, 15, 16, 22, 23})
    read_words: int = 125
    write_words: int = 123
    read_bits: int = 2000
    write_bits: int = 1968
    codes: Mapping[Why, int] = field(default_factory=dict)  # with one for CHECKSUM, damaged requests are answered
    zero_crc: bool = False  # a CRC of zero is accepted unchecked
    ignores_bad_coil_values: bool = False


class Device:
    """Plain memory, all zero at first. `read` and `write` are the wire's way in; `get` and `put` the program's.

    `refusal` makes it refuse every read and write, and the cells in `missing` do not exist. The wire reads each bit in
    `forced` as it is given there, whatever the device's own behaviour puts in it.
    """

    modbus = ModbusHabits()
    rest = 0.0  # the silence that it needs after a reply, in seconds
    moves = False  # whether it has behaviour of its own

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = list(blocks)
        self.now = 0.0
        self.refusal: Why | None = None
        self.missing: set[Cell] = set()
        self.forced: dict[Cell, dict[int, int]] = {}  # by word, and then by bit
        self.writes: deque[Write] = deque(maxlen=KEPT_WRITES)
        self.on_write: Callable[[Write], None] = self.writes.append
        self.on_change: Callable[[Cell, int], None] = lambda cell, value: None
        self._cells: dict[tuple[str, int], int] = {}

    def get(self, cell: Cell) -> int:
        word = self._cells.get(cell[:2], 0)
        return word if cell.bit is None else word >> cell.bit & 1

    def put(self, cell: Cell, value: int) -> None:
        if cell.bit is not None:
            value = self.get(cell.word) & ~(1 << cell.bit) | value << cell.bit
        if value != self._cells.get(cell[:2], 0):
            self._cells[cell[:2]] = value
            self.on_change(cell.word, value)

    def advance(self, now: float) -> None:
        self.now = now

    def restart(self) -> None:
        """The power has been off. A PLC's memory is backed by a battery."""

    def has(self, space: str) -> bool:
        return any(block.space == space for block in self.blocks)

    def cell_at(self, space: str, address: int, access: str = "r") -> Cell | None:
        for block in self.blocks:
            if block.space == space and 0 <= address - block.start < block.size and access in block.access:
                cell = block.cell(address)
                return None if cell in self.missing else cell
        return None

    def read(self, space: str, start: int, count: int) -> list[int]:
        self._admit()
        cells = [self.cell_at(space, address) for address in range(start, start + count)]
        require(self._readable(cells), Why.ADDRESS)
        return [self._as_read(cell) if cell else 0 for cell in cells]

    def write(self, space: str, start: int, values: Sequence[int]) -> None:
        self.write_scattered([(space, address, value) for address, value in enumerate(values, start)])

    def write_scattered(self, items: Sequence[tuple[str, int, int]]) -> None:
        """All of them or none."""
        self._admit()
        changes = []
        for space, address, value in items:
            if (cell := self.cell_at(space, address, "w")) is None:
                raise Rejected(Why.READ_ONLY if self.cell_at(space, address) else Why.ADDRESS)
            self._check(cell, value)
            changes.append((cell, value))
        for cell, value in changes:
            self.put(cell, value)
            self.on_write(Write(self.now, cell, value))
            self._act(cell, value)

    def decimals(self, cell: Cell) -> int:
        """For the protocol that sends a scale with each value."""
        return 0

    def most_words_written(self, usual: int) -> int:
        return usual

    def shortest_cycle(self, baud: int) -> float:
        """The least time that it needs between the starts of two requests."""
        return 0.0

    def _as_read(self, cell: Cell) -> int:
        value = self.get(cell)
        if not self.forced:
            return value
        forced = self.forced.get(cell.word, {})
        if cell.bit is not None:
            return forced.get(cell.bit, value)
        for bit, state in forced.items():
            value = value & ~(1 << bit) | state << bit
        return value

    def _admit(self) -> None:
        if self.refusal:
            raise Rejected(self.refusal)

    def _readable(self, cells: list[Cell | None]) -> bool:
        return all(cells)

    def _check(self, cell: Cell, value: int) -> None:
        """Raise Rejected if the value may not be written."""

    def _act(self, cell: Cell, value: int) -> None:
        """Do what the write asks for."""
