"""A drive's command registers, which cannot be read back. No I/O, no clock.

What the bridge last wrote stands in for such a register. But a drive can reset or trip between two polls, so that copy
is corrected from the *status*: the register that the profile names under `recall`. Each has three states:

    unwritten       The status stands in for it, if it has one.
    taking effect   The written word stands, since a status lags behind a command.
    in effect       The status has agreed with the command, so any change in it is news, and corrects the word.

A command is also taken to be in effect if the motor is at rest and the status has had TAKES_EFFECT to agree, or if a
later write may or may not have been taken.

Some command words have one bit for running forward and one for reverse. The roles `run` and `direction` show those as
two separate points.
"""

from dataclasses import dataclass
from typing import NamedTuple

from bacbridge.memory.addresses import Memory
from bacbridge.memory.location import Location, Reading
from bacbridge.memory.profile import Area
from bacbridge.write_queue import Register

TAKES_EFFECT = 10.0  # seconds


@dataclass(slots=True)
class _Written:
    word: int
    written_at: float
    in_effect: bool = False


class _Motion(NamedTuple):
    running: bool
    reverse: bool


class CommandRegisters:
    """What the command registers of one drive are believed to hold."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._written: dict[Register, _Written] = {}
        self._reverse = False  # the direction chosen while stopped, which such a word has no bit for

    def is_command(self, space: str, at: int) -> bool:
        region = self._memory.region_at(space, at)
        return region is not None and region.area.access in ("write-only", "split")

    def recall(self, location: Location) -> Location | None:
        """The status of a command register, if it has one."""
        span = location.spans[0]
        region = self._memory.region_at(span.space, span.start)
        if not (region and region.span and region.area.recall and location.size == 1):
            return None
        first = self._memory.parse(region.area.recall, binary=region.area.kind == "bit")
        return self._memory.locate(self._memory.step(first, span.start - region.span.start))

    def held(self, location: Location, status: Reading | None = None) -> Reading | None:
        """The whole words that the register holds, as far as can be known."""
        registers = location.cells()
        if all(register in self._written for register in registers):
            return Reading(tuple(self._written[register].word for register in registers))
        if status is None:
            return None
        return Reading((status.values[0] & self._area(location).recall_mask,))

    def observe(self, location: Location, status: Reading, now: float) -> None:
        """Take a status that was read after the last write."""
        written = self._written.get(location.cells()[0])
        if written is None:
            return
        area = self._area(location)
        reported = status.values[0]
        run_mask = _run_mask(area)
        running = reported & run_mask
        mask = area.recall_mask
        if run_mask and not running:  # a motor at rest need not report its direction
            mask = run_mask
        agrees = written.word & mask == reported & mask
        had_its_time = not running and now - written.written_at > TAKES_EFFECT  # one that runs may ramp for minutes
        if agrees or had_its_time:
            written.in_effect = True
        if written.in_effect:
            written.word = (written.word & ~mask) | (reported & mask)

    def shown(self, location: Location, held: Reading) -> Reading:
        """What a point at this location shows of the words that are held."""
        if location.role is None:
            return location.own_part(held)
        motion = self._motion(location, held.values[0])
        return Reading((int(motion.running if location.role == "run" else motion.reverse),))

    def changed(self, location: Location, word: int, on: int) -> int:
        """The word with one bit, or its run or direction, changed."""
        if location.bit is not None:
            return location.put_into(word, on)
        running, reverse = self._motion(location, word)
        if location.role == "run":
            running = bool(on)
        else:
            reverse = bool(on)
        forward_bit, reverse_bit = self._run_bits(location)
        word = _with_bit(word, forward_bit, running and not reverse)
        return _with_bit(word, reverse_bit, running and reverse)

    def remember(self, words: dict[Register, int], now: float) -> dict[Register, int]:
        """Note a confirmed write. Returns the part of it that went to ordinary registers."""
        ordinary = {}
        for register, word in words.items():
            if self.is_command(*register):
                self._written[register] = _Written(word, now)
            else:
                ordinary[register] = word
        return ordinary

    def remember_direction(self, location: Location, word: int, on: int) -> None:
        """Call with the word as it was before a confirmed write of `on` to a run or direction point."""
        if location.role == "direction":
            self._reverse = bool(on)
        else:
            self._reverse = self._motion(location, word).reverse

    def doubt(self, words: dict[Register, int]) -> None:
        """Note a write that may or may not have been taken. The status decides, unless it is a stop either way."""
        for register in words.keys() & self._written.keys():
            area = self._area_at(*register)
            written = self._written[register]
            if area.recall is None:
                del self._written[register]
            elif not (_is_stop(area, written.word) and _is_stop(area, words[register])):
                written.in_effect = True

    def forget(self) -> None:
        """Forget all but a stop that is still taking effect: the status would have a later write undo it."""
        self._written = {
            register: written
            for register, written in self._written.items()
            if not written.in_effect and _is_stop(self._area_at(*register), written.word)
        }

    def _area(self, location: Location) -> Area:
        span = location.spans[0]
        return self._area_at(span.space, span.start)

    def _area_at(self, space: str, at: int) -> Area:
        region = self._memory.region_at(space, at)
        assert region is not None
        return region.area

    def _run_bits(self, location: Location) -> list[int]:
        """The bit for forward, and that for reverse."""
        bits = self._area(location).run_bits
        assert bits is not None
        return bits

    def _motion(self, location: Location, word: int) -> _Motion:
        forward, reverse = (bool(word >> bit & 1) for bit in self._run_bits(location))
        if forward or reverse:
            return _Motion(running=True, reverse=reverse)
        return _Motion(running=False, reverse=self._reverse)


def _with_bit(word: int, bit: int, on: int) -> int:
    return (word & ~(1 << bit)) | (on << bit)


def _run_mask(area: Area) -> int:
    return sum(1 << bit for bit in area.run_bits or ())


def _is_stop(area: Area, word: int) -> bool:
    return area.run_bits is not None and not word & _run_mask(area)
