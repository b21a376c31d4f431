"""Keeps the write of one bit of a word from undoing the write of another. No I/O, no clock.

Bits of a word are written by reading the word and writing it back. Some devices confirm a write before their reads
show it, and a word that was read too soon would undo that write. So the word is read until it shows the last write,
for SHOW_TIME at most. After that the reading is believed: the device's own program has changed the word.
It may do that to every write, so for a while that word is not waited for again, or the waits would add up.
"""

from typing import NamedTuple

from bacbridge.write_queue import Register

SHOW_TIME = 1.0
RESPITE = 2 * SHOW_TIME  # after a word was waited for in vain


class RecentWord(NamedTuple):
    """A confirmed write to a word, which its device may not show yet."""

    word: int
    mask: int  # the bits that were asked for, in this write and those just before
    shown_by: float

    def is_shown_in(self, word: int, ignored_bits: int) -> bool:
        differing = word ^ self.word
        return not differing & self.mask & ~ignored_bits


class RecentWords:
    """The words that have just been written to one station."""

    def __init__(self) -> None:
        self._words: dict[Register, RecentWord] = {}  # the oldest first
        self._respite_until: dict[Register, float] = {}

    def take_over(self, before: "RecentWords") -> None:
        """Go on from the station that a reload replaces."""
        self._words = before._words

    def last_write(self, register: Register) -> RecentWord | None:
        return self._words.get(register)

    def note(self, words: dict[Register, int], mask: int, now: float) -> None:
        """Note a confirmed write, which asked for the bits in `mask`."""
        self._forget_old(now)
        for register, word in words.items():
            earlier = self._words.pop(register, None)  # it may yet show for a moment, before this one does
            asked_for = mask | earlier.mask if earlier else mask
            self._words[register] = RecentWord(word, asked_for, now + SHOW_TIME)

    def is_worth_waiting_for(self, register: Register, recent: RecentWord, now: float) -> bool:
        return self._respite_until.get(register, 0.0) <= now < recent.shown_by

    def waited_in_vain(self, register: Register, now: float) -> None:
        self._respite_until[register] = now + RESPITE

    def _forget_old(self, now: float) -> None:
        while self._words:
            oldest = next(iter(self._words))
            if self._words[oldest].shown_by > now:
                return
            del self._words[oldest]
