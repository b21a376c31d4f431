"""The commands to a commandable object: BACnet's Priority_Array and Relinquish_Default. No I/O."""

from dataclasses import dataclass, replace
from typing import Self

from bacbridge.values.conversion import Value

LOWEST_PRIORITY = 16  # 1 is the highest
# A write to Relinquish_Default is carried out as a command at this priority, since it wins when all others are empty.
RELINQUISH_DEFAULT = LOWEST_PRIORITY + 1

Slots = tuple[Value | None, ...]  # one for each priority, from the highest. None is an empty slot
NO_COMMANDS: Slots = (None,) * LOWEST_PRIORITY


@dataclass(frozen=True, slots=True)
class PriorityArray:
    """Sixteen slots and the default below them. A change gives a new array, so a write can be planned and dropped."""

    slots: Slots
    relinquish_default: Value

    @property
    def current_priority(self) -> int | None:
        """The highest priority that holds a command."""
        for priority, command in enumerate(self.slots, start=1):
            if command is not None:
                return priority
        return None

    @property
    def is_commanded(self) -> bool:
        return self.slots != NO_COMMANDS

    @property
    def winner(self) -> Value:
        """The command with the highest priority, or else the default."""
        for command in self.slots:
            if command is not None:
                return command
        return self.relinquish_default

    def at(self, priority: int) -> Value | None:
        if priority == RELINQUISH_DEFAULT:
            return self.relinquish_default
        return self.slots[priority - 1]

    def outranks(self, priority: int) -> bool:
        """Whether a command at this priority would lose to one that is here already."""
        current = self.current_priority
        return current is not None and current < priority

    def with_command(self, priority: int, value: Value | None) -> Self:
        """The array after a write. A value of None releases the slot."""
        if priority == RELINQUISH_DEFAULT:
            assert value is not None, "Relinquish_Default is never null"
            return replace(self, relinquish_default=value)
        slots = list(self.slots)
        slots[priority - 1] = value
        return replace(self, slots=tuple(slots))
