"""Whether some order of overlapping writes explains all that a register was sent. No I/O.

The soak cannot know in which order the bridge got two masters' writes, so it tries each. It knows only that one
master's writes come in the order in which it made them, and that a write which had been answered came before one
that had not been made. The words that the PLC was sent must follow from one such order, write by write.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from tools.soak.record.account import PRIORITIES
from tools.soak.record.findings import Guarantee

WHOLE_WORD = 0xFFFF

Slots = tuple[int | None, ...]  # a command for each of PRIORITIES
EMPTY: Slots = (None,) * len(PRIORITIES)


class Answer(Enum):
    ACKNOWLEDGED = auto()
    REFUSED = auto()
    NONE = auto()


@dataclass(eq=False)
class Write:
    """One master's request to write the bits of `mask`. With a priority it is a command, which None releases."""

    master: int
    value: int | None
    mask: int = WHOLE_WORD
    priority: int | None = None
    asked_at: float = math.inf
    answered_at: float = math.inf
    answer: Answer = Answer.NONE
    may_be_unsaved: bool = False  # the disk filled just then

    def came_before(self, other: "Write") -> bool:
        if self.master == other.master:
            return self.asked_at < other.asked_at
        return self.answered_at < other.asked_at


class Sent(NamedTuple):
    """A word that the PLC was sent, in place of `before`."""

    time: float
    before: int
    word: int
    steady_since: float = math.inf  # from when every confirmation has reached the bridge in time
    panel_wins: bool = False  # the panel has set `before`, and the bridge has no cause to undo that


class Commands(NamedTuple):
    """A priority array, and the older ones that a crash might bring back."""

    slots: Slots = EMPTY
    older: frozenset[Slots] = frozenset()


class _Step(NamedTuple):
    """How far an explanation has got."""

    left: frozenset[Write]
    explained: int  # of the words that were sent
    commands: Commands


@dataclass(frozen=True)
class History:
    """`default` is the Relinquish_Default of a commandable register. `waived` are the guarantees that need not hold."""

    writes: Sequence[Write]
    sent: Sequence[Sent]
    default: int | None = None
    in_the_wire: float = 0.0  # how long after a write's answer its last try may still reach the PLC
    longest_write: float = 0.0
    waived: frozenset[Guarantee] = frozenset()

    def outcomes(self, before: set[Commands]) -> set[Commands]:
        """What the commands may be afterwards. Empty if nothing explains it."""
        waiting = [_Step(frozenset(self.writes), 0, commands) for commands in before]
        reached = set(waiting)
        while waiting:
            following = set(self._following(waiting.pop())) - reached
            reached |= following
            waiting += following
        return {step.commands for step in reached if not step.left and step.explained == len(self.sent)}

    def winner(self, slots: Slots) -> int | None:
        return next((slot for slot in slots if slot is not None), self.default)

    def _following(self, step: _Step) -> Iterator[_Step]:
        for slots in step.commands.older:
            yield step._replace(commands=step.commands._replace(slots=slots))
        if step.explained < len(self.sent) and self._may_restore(step.commands.slots, self.sent[step.explained]):
            yield step._replace(explained=step.explained + 1)
        if Guarantee.ORDER in self.waived and self._is_a_stray_try(step):
            yield step._replace(explained=step.explained + 1)
        for write in step.left:
            if Guarantee.ORDER in self.waived or not any(other.came_before(write) for other in step.left):
                yield from self._making(write, step)

    def _is_a_stray_try(self, step: _Step) -> bool:
        """Whether the next word may be another try of a write that has already had its turn."""
        made = (write for write in self.writes if write not in step.left)
        words = self.sent[step.explained : step.explained + 1]
        return any(write.value is not None and self._most_tries(write, write.value, words) for write in made)

    def _may_restore(self, slots: Slots, sent: Sent) -> bool:
        if sent.word != self.winner(slots):
            return False
        if sent.word == sent.before:
            return Guarantee.ONCE in self.waived or sent.steady_since > sent.time - self.longest_write
        return Guarantee.OVERRIDE in self.waived or not sent.panel_wins

    def _making(self, write: Write, step: _Step) -> Iterator[_Step]:
        """Each way in which this write may have been the next."""
        left = step.left - {write}
        value = self._value_for_plc(write, step.commands.slots)
        tries = 0 if value is None else self._most_tries(write, value, self.sent[step.explained :])
        binding = write.answer is Answer.ACKNOWLEDGED and Guarantee.ACKNOWLEDGED not in self.waived
        for count in range(tries + 1):
            if not binding:
                yield _Step(left, step.explained + count, step.commands)
            was_delivered = count > 0 or value is None or Guarantee.ACKNOWLEDGED in self.waived
            if was_delivered and write.answer is not Answer.REFUSED:
                yield _Step(left, step.explained + count, _after(write, step.commands))

    def _value_for_plc(self, write: Write, slots: Slots) -> int | None:
        """None for a command that is outranked, or releases nothing."""
        if write.priority is None:
            return write.value
        level = PRIORITIES.index(write.priority)
        is_outranked = any(slot is not None for slot in slots[:level])
        if is_outranked or (write.value is None and slots[level] is None):
            return None
        return self.winner(_with_command(slots, write))

    def _most_tries(self, write: Write, value: int, words: Sequence[Sent]) -> int:
        """How many of these words, from the first on, may be that write's."""
        for count, sent in enumerate(words):
            is_its_word = sent.word == sent.before & ~write.mask | value
            if not (is_its_word and write.asked_at <= sent.time <= self._last_moment(write, is_first=count == 0)):
                return count
            if count > 0 and sent.steady_since <= write.asked_at and Guarantee.ONCE not in self.waived:
                return count
        return len(words)

    def _last_moment(self, write: Write, is_first: bool) -> float:
        if write.answer is Answer.REFUSED:
            return math.inf if Guarantee.REFUSED in self.waived else write.answered_at + self.in_the_wire
        if not is_first:
            return math.inf if Guarantee.ONCE in self.waived else write.answered_at + self.in_the_wire
        return math.inf if Guarantee.ACKNOWLEDGED in self.waived else write.answered_at


def _with_command(slots: Slots, write: Write) -> Slots:
    return tuple(write.value if level == write.priority else old for level, old in zip(PRIORITIES, slots, strict=True))


def _after(write: Write, commands: Commands) -> Commands:
    slots = _with_command(commands.slots, write)
    if slots == commands.slots:
        return commands
    if write.answer is Answer.ACKNOWLEDGED and not write.may_be_unsaved:
        return Commands(slots)
    return Commands(slots, commands.older | {commands.slots})
