"""The plan of a client's write: what it comes to once its point has checked it."""

from typing import NamedTuple

from bacbridge.points.state import StateFile
from bacbridge.values.conversion import Value


class Command(NamedTuple):
    """A write to one slot of a priority array."""

    priority: int
    value: Value | None  # None releases the slot
    must_be_stored: bool  # it changes what the state file holds
    state_file: StateFile


class Plan(NamedTuple):
    to_send: Value | None  # None if the PLC need not be told anything, as when the command is outranked
    command: Command | None = None  # None if the point is not commandable
