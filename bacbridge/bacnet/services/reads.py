"""ReadProperty and ReadPropertyMultiple.

Controllers repeat a few requests all day, so each is decoded only once, into a plan. A new request mostly asks
the usual things of other objects, so what is asked of one object is decoded only once too, into a selection.
"""

import re
from collections import deque
from collections.abc import Hashable, Iterable
from typing import Any

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.properties import Object, look_up, reader
from bacbridge.bacnet.services.plans import Plan, Selection, ValuesPlan, select

AnyPlan = Plan | ValuesPlan

MAX_WEIGHT = 60_000  # of all that is kept, for all devices together, which then takes under 8 MB

# An object's identifier and the properties wanted of it, as nearly every client encodes them.
_USUAL = re.compile(rb"(\x0c....)\x1e((?:[\x09\x19].|[\x0a\x1a]..)++)\x1f", re.DOTALL)


class Reads:
    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}
        self._weights: deque[tuple[Hashable, int]] = deque()  # oldest first
        self._weight = 0

    def forget(self) -> None:
        self._kept.clear()
        self._weights.clear()
        self._weight = 0

    def plan(self, database: Database, content: bytes, link_name: str, initiates: bool) -> AnyPlan:
        """For a service and its parameters. Raises Error or Reject."""
        key = database, content, link_name, initiates
        plan: AnyPlan | None = self._kept.get(key)
        if plan is not None:
            return plan
        if content[0] == apdu.READ_PROPERTY:
            plan = _plan_one(database, content[1:], link_name, initiates)
        else:
            plan = ValuesPlan.of(database, content[1:]) or self._plan_many(database, content[1:], link_name, initiates)
        self._keep(key, plan, plan.weight + len(content) // 64)
        return plan

    def _keep(self, key: Hashable, decoded: object, weight: int) -> None:
        """`weight` is roughly its memory, in units of one value's step."""
        self._kept[key] = decoded
        self._weights.append((key, weight + 8))
        self._weight += weight + 8
        while self._weight > MAX_WEIGHT:
            oldest, freed = self._weights.popleft()
            del self._kept[oldest]
            self._weight -= freed

    def _plan_many(self, database: Database, parameters: bytes, link_name: str, initiates: bool) -> Plan:
        entries = []
        subject: Object | None
        for heading, references in _split(parameters):
            identifier = int.from_bytes(heading[1:])
            if (subject := database.points.get(identifier)) is None and (
                subject := database.find(identifier, link_name)
            ):
                heading = tags.context_identifier(0, subject.identifier)
            properties = subject.tables[initiates] if subject else None
            if (selection := self._kept.get(key := (id(properties), references))) is None:
                selection = select(properties, references)
                self._keep(key, selection, 2 * len(selection.steps) + len(references) // 8)
            entries.append((heading, subject, selection))
        return Plan(entries)


def _plan_one(database: Database, parameters: bytes, link_name: str, initiates: bool) -> Plan:
    cursor = tags.TagReader(parameters)
    identifier, wanted, index = cursor.identifier(0), cursor.unsigned(1), cursor.optional_unsigned(2)
    cursor.end()
    subject = database.find(identifier, link_name)
    found = look_up(subject.tables[initiates] if subject else None, wanted, index)
    assert subject
    step = tags.context(1, wanted) + tags.context(2, index) + tags.opening(3), reader(found, index)
    return Plan([(tags.context_identifier(0, subject.identifier), subject, Selection([step], tags.closing(3)))])


def _split(parameters: bytes) -> Iterable[tuple[bytes, bytes]]:
    """Each object's tagged identifier, with the references to its properties."""
    pieces = _USUAL.split(parameters)
    if parameters and not any(pieces[::3]):
        return zip(pieces[1::3], pieces[2::3], strict=True)
    cursor = tags.TagReader(parameters)
    found: list[tuple[bytes, bytes]] = []
    while cursor.more or not found:
        found.append((tags.context_identifier(0, cursor.identifier(0)), cursor.enclosed(1)))
    return found
