"""A drive's command registers, which cannot be read back. No I/O.

What the bridge last wrote stands in for them. The status that the profile names under `recall` corrects
that copy, since a drive can reset or trip between two polls, and stands in while there is none.
"""

from dataclasses import dataclass

from bacbridge.memory.addresses import Memory
from bacbridge.memory.location import Location, Reading
from bacbridge.memory.profile import Area

TAKES_EFFECT = 10.0  # seconds; a status that still differs from a command by then is believed instead


@dataclass(slots=True)
class _Written:
    word: int
    written_at: float
    in_effect: bool = False  # the status has caught up with the command, so any change in it is news


class CommandRegisters:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._written: dict[tuple[str, int], _Written] = {}
        self._reverse = False  # the direction chosen while stopped, which such a word has no bit for

    def is_command(self, space: str, at: int) -> bool:
        region = self._memory.region_at(space, at)
        return region is not None and region.area.access in ("write-only", "split")

    def recall(self, location: Location) -> Location | None:
        """Where the device reports what a command register is set to, if anywhere."""
        span = location.spans[0]
        region = self._memory.region_at(span.space, span.start)
        if not (region and region.span and region.area.recall and location.size == 1):
            return None
        first = self._memory.parse(region.area.recall, binary=region.area.kind == "bit")
        return self._memory.locate(self._memory.step(first, span.start - region.span.start))

    def held(self, location: Location, recalled: Reading | None = None) -> Reading | None:
        """The whole words that the register holds, as far as can be known."""
        cells = location.cells()
        if all(cell in self._written for cell in cells):
            return Reading(tuple(self._written[cell].word for cell in cells))
        return recalled and Reading((recalled.values[0] & self._area(location).recall_mask,))

    def observe(self, location: Location, recalled: Reading, now: float) -> None:
        """Take a status that was read after the last write."""
        if (written := self._written.get(location.cells()[0])) is None:
            return
        area, status = self._area(location), recalled.values[0]
        run_mask = _run_mask(area)
        running = status & run_mask
        # A motor may ramp for minutes after a command, and one at rest need not report its direction.
        mask = area.recall_mask if running or not run_mask else run_mask
        written.in_effect |= not (written.word ^ status) & mask or (
            not running and now - written.written_at > TAKES_EFFECT
        )
        if written.in_effect:
            written.word = written.word & ~mask | status & mask

    def shown(self, location: Location, held: Reading) -> Reading:
        if location.role is None:
            return location.own_part(held)
        running, reverse = self._motion(location, held.values[0])
        return Reading((int(running if location.role == "run" else reverse),))

    def changed(self, location: Location, word: int, on: int) -> int:
        """The word with one bit, or its run or direction, changed."""
        if location.bit is not None:
            return location.put_into(word, on)
        running, reverse = self._motion(location, word)
        running, reverse = (bool(on), reverse) if location.role == "run" else (running, bool(on))
        forward_bit, reverse_bit = self._run_bits(location)
        return _with_bit(_with_bit(word, forward_bit, running and not reverse), reverse_bit, running and reverse)

    def remember(self, cells: dict[tuple[str, int], int], now: float) -> dict[tuple[str, int], int]:
        """Note a confirmed write; return the part of it that went to ordinary registers."""
        self._written |= {cell: _Written(value, now) for cell, value in cells.items() if self.is_command(*cell)}
        return {cell: value for cell, value in cells.items() if cell not in self._written}

    def remember_direction(self, location: Location, word: int, on: int) -> None:
        """Call with the word as it was before a confirmed write of `on` to a run or direction point."""
        self._reverse = bool(on) if location.role == "direction" else self._motion(location, word)[1]

    def doubt(self, cells: dict[tuple[str, int], int]) -> None:
        """Note a write that may or may not have been taken: the status decides, as far as it can."""
        for cell in cells.keys() & self._written.keys():
            area, written = self._area_at(*cell), self._written[cell]
            if area.recall is None:
                del self._written[cell]
            elif not (_is_stop(area, written.word) and _is_stop(area, cells[cell])):
                written.in_effect = True

    def forget(self) -> None:
        """All but a stop that is still taking effect: the status would have a later write undo it."""
        self._written = {
            cell: written
            for cell, written in self._written.items()
            if not written.in_effect and _is_stop(self._area_at(*cell), written.word)
        }

    def _area(self, location: Location) -> Area:
        return self._area_at(*location.spans[0][:2])

    def _area_at(self, space: str, at: int) -> Area:
        region = self._memory.region_at(space, at)
        assert region is not None
        return region.area

    def _run_bits(self, location: Location) -> list[int]:
        bits = self._area(location).run_bits
        assert bits is not None
        return bits

    def _motion(self, location: Location, word: int) -> tuple[bool, bool]:
        forward, reverse = (bool(word >> bit & 1) for bit in self._run_bits(location))
        return forward or reverse, reverse or (self._reverse and not forward)


def _with_bit(word: int, bit: int, on: int) -> int:
    return word & ~(1 << bit) | on << bit


def _run_mask(area: Area) -> int:
    return sum(1 << bit for bit in area.run_bits or ())


def _is_stop(area: Area, word: int) -> bool:
    return area.run_bits is not None and not word & _run_mask(area)
