"""What a write changes, request by request. No I/O."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bacbridge.memory.location import Location, Span
from bacbridge.write_queue import Register


class Change(NamedTuple):
    """What one request writes."""

    span: Span
    values: tuple[int, ...]


def check_values(location: Location, values: Sequence[int]) -> None:
    """Raise ValueError unless they fit. Callers have checked their input, so this only keeps a bug from the plant."""
    largest = 1 if location.binary else location.mask >> (location.bit or 0)
    fits = len(values) == location.size and all(0 <= value <= largest for value in values)
    if not (location.writable and fits):
        raise ValueError(f"{list(values)} cannot be written to {location.text}")


def divide(spans: Iterable[Span], values: Sequence[int]) -> list[Change]:
    """Deal the values out to the spans, in order."""
    changes = []
    at = 0
    for span in spans:
        changes.append(Change(span, tuple(values[at : at + span.size])))
        at += span.size
    return changes


def by_register(changes: Iterable[Change]) -> dict[Register, int]:
    return {(span.space, at): value for span, values in changes for at, value in enumerate(values, span.start)}
