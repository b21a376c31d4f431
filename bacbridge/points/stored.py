"""The entries that the points and the BACnet devices keep in the state file.

A key that belongs to a virtual device starts with its instance: "1005/AV0".
"""

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from bacbridge.values.conversion import Value

Subscriptions = list[JsonValue]


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Commands(_Entry):
    """A point's priority array, and the destination at which it was given."""

    destination: str
    priorities: list[Value | None] = Field(min_length=16, max_length=16)


class Setting(_Entry):
    """A property that a client has written. It applies for as long as the site file still says `site_value`."""

    value: Value
    site_value: Value
    destination: str | None = None  # for a value that may go to the PLC


class Revision(_Entry):
    """A device's Database_Revision, and the checksum of its objects at that revision."""

    number: int = Field(ge=0, lt=2**32)
    fingerprint: int


def merge_commands(found: Commands, ours: Commands) -> Commands:
    """A state file that appears late fills the slots that nobody has commanded since the start."""
    if found.destination != ours.destination:
        return ours
    slots = list(found.priorities)
    for index, command in enumerate(ours.priorities):
        if command is not None:
            slots[index] = command
    return Commands(destination=ours.destination, priorities=slots)


def merge_subscriptions(found: Subscriptions, ours: Subscriptions) -> Subscriptions:
    """Ours come first, since of two subscriptions that are alike the first is restored."""
    return ours + found


def merge_revisions(found: Revision, ours: Revision) -> Revision:
    """The count goes on from the file's, which is what clients have seen for longer."""
    return found
