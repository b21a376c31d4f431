"""Puts the writes of neighbouring points into one request. No I/O."""

from dataclasses import dataclass
from typing import NamedTuple

from bacbridge.memory.location import Location
from bacbridge.points.target import Target


@dataclass(frozen=True, slots=True)
class SomeBits(Location):
    """A location that is any choice of one word's bits. Its value is a word with each of those bits in its place."""

    chosen: int = 0

    @property
    def mask(self) -> int:
        return self.chosen


class Block(NamedTuple):
    """The values of one write to a PLC, and where they go."""

    location: Location
    values: tuple[int, ...]


def merged(target: Target, first: Block, second: Block) -> Block | None:
    """Both as one write, if they are bits of one word, or if the second follows the first and the device takes that."""
    one = first.location
    other = second.location
    if _are_bits_of_one_word(one, other):
        word = one.put_into(0, first.values[0])
        word = other.put_into(word, second.values[0])
        both = SomeBits(one.text, one.spans, bit=0, width=16, chosen=one.mask | other.mask)
        return Block(both, (word,))
    if joined := target.join(one, other):
        return Block(joined, first.values + second.values)
    return None


def _are_bits_of_one_word(one: Location, other: Location) -> bool:
    is_same_word = one.spans == other.spans and one.size == 1
    if not is_same_word or one.mask & other.mask:
        return False
    return _is_plain_field(one) and _is_plain_field(other)


def _is_plain_field(location: Location) -> bool:
    """Whether it is bits that are written by reading their word and writing it back, unlike a drive's command."""
    return location.bit is not None and location.role is None and location.readable
