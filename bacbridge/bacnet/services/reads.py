"""ReadProperty and ReadPropertyMultiple.

Each takes a request's parameters, and gives those of its answer, or raises Error or Reject. `link_name` and
`initiates` describe the port on which the request came.

A whole trunk waits while a read is answered, and decoding a ReadPropertyMultiple takes longer than fetching its values.
So the decoding is kept until the next reload:

- Controllers repeat the same few requests all day. Each is decoded once, into a plan.
- A new request mostly asks the usual things of other objects. What is asked of one is decoded once, into a selection.

Neither holds a value, only the way to fetch it, so an answer is never stale.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.base import Object
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.properties import Read, Table, look_up, property_number, reader

MAX_WEIGHT = 60_000  # of all that is kept, for all devices together, which then takes under 8 MB

_ALL = property_number("all")
_REQUIRED = property_number("required")
_OPTIONAL = property_number("optional")
_GROUPS = (_ALL, _REQUIRED, _OPTIONAL)
_PROPERTY_LIST = property_number("property-list")

# A ReadAccessSpecification as nearly every client encodes it: [0] an identifier, then [1] around short tags 0 and 1.
_USUAL_SPECIFICATION = re.compile(rb"(\x0c....)\x1e((?:[\x09\x19].|[\x0a\x1a]..)++)\x1f", re.DOTALL)

# The context tags of a ReadAccessResult, after the object's identifier.
_RESULTS = 1
_PROPERTY = 2
_ARRAY_INDEX = 3
_VALUE = 4
_ERROR = 5


class TooLong(Exception):
    """The answer has outgrown the room that there is for it."""


@dataclass(slots=True)
class _Selection:
    """The results for one object, and for any other that has the same table of properties."""

    steps: list[tuple[bytes, Read]]  # for each value: the fixed octets before it, and the way to read it
    ending: bytes


# For each object that is asked for: its tagged identifier, the object if it exists, and what is wanted of it.
_Plan = list[tuple[bytes, Object | None, _Selection]]


def read_property(database: Database, parameters: bytes, link_name: str, initiates: bool) -> bytes:
    request = tags.TagReader(parameters)
    identifier = request.identifier(0)
    number = request.unsigned(1)
    index = request.optional_unsigned(2)
    request.end()

    subject = database.find(identifier, link_name)
    if subject is None:
        raise Error("object", "unknown-object")
    read = reader(look_up(subject.tables[initiates], number, index), index)
    heading = tags.context_identifier(0, subject.identifier) + tags.context(1, number) + tags.context(2, index)
    return heading + tags.enclosed(3, read(subject))


class MultipleReads:
    """The ReadPropertyMultiple service of all the devices, with the decoding that it has kept."""

    def __init__(self) -> None:
        self._plans: dict[tuple[Database, bytes, str, bool], _Plan] = {}
        self._selections: dict[tuple[int, bytes], _Selection] = {}  # by the id of a table, and the references
        self._weight = 0  # roughly the memory of both, in units of one step

    def forget(self) -> None:
        """Drop all that is kept. A reload must call this, since it replaces objects and their tables."""
        self._plans.clear()
        self._selections.clear()
        self._weight = 0

    def answer(self, database: Database, parameters: bytes, link_name: str, initiates: bool, room: int) -> bytes:
        """Raises TooLong once the answer has outgrown `room`."""
        key = (database, parameters, link_name, initiates)
        plan = self._plans.get(key)
        if plan is None:
            if self._weight > MAX_WEIGHT:
                self.forget()
            plan = self._plans[key] = self._plan(database, parameters, link_name, initiates)
            self._weight += 8 + len(plan) + len(parameters) // 64

        answer = bytearray()
        for heading, subject, selection in plan:
            answer += heading
            for before, read in selection.steps:
                answer += before
                answer += read(subject)
                if len(answer) > room:  # early, since a short request can ask for a long list hundreds of times
                    raise TooLong
            answer += selection.ending
        return bytes(answer)

    def _plan(self, database: Database, parameters: bytes, link_name: str, initiates: bool) -> _Plan:
        plan = []
        for heading, references in _specifications(parameters):
            identifier = int.from_bytes(heading[1:])
            subject = database.find(identifier, link_name)
            table = None
            if subject is not None:
                table = subject.tables[initiates]
                if subject.identifier != identifier:  # it was asked for by the wildcard
                    heading = tags.context_identifier(0, subject.identifier)
            key = (id(table), references)
            selection = self._selections.get(key)
            if selection is None:
                selection = self._selections[key] = _select(table, references)
                self._weight += 8 + 2 * len(selection.steps) + len(references) // 8
            plan.append((heading, subject, selection))
        return plan


def _specifications(parameters: bytes) -> Iterable[tuple[bytes, bytes]]:
    """Each object's tagged identifier, with the encoded references to the properties that are wanted of it."""
    pieces = _USUAL_SPECIFICATION.split(parameters)  # what did not match, an identifier, its references, and so on
    if parameters and not any(pieces[::3]):
        return zip(pieces[1::3], pieces[2::3], strict=True)
    request = tags.TagReader(parameters)
    found: list[tuple[bytes, bytes]] = []
    while request.more or not found:
        found.append((tags.context_identifier(0, request.identifier(0)), request.enclosed(1)))
    return found


def _select(table: Table | None, references: bytes) -> _Selection:
    """`table` is None if there is no such object."""
    steps = []
    fixed = tags.opening(_RESULTS)  # the octets since the last value
    for number, index in _wanted(table, references):
        fixed += tags.context(_PROPERTY, number) + tags.context(_ARRAY_INDEX, index)
        try:
            if table and number in _GROUPS:  # it has an index, or `_wanted` would have spelt it out
                raise Error("property", "property-is-not-an-array")
            found = look_up(table, number, index)
        except Error as error:
            fixed += _refusal(error)
            continue
        if index is None:
            steps.append((fixed + tags.opening(_VALUE), found.read))
            fixed = tags.closing(_VALUE)
        else:
            steps.append((fixed, _value_or_refusal(reader(found, index))))
            fixed = b""
    return _Selection(steps, fixed + tags.closing(_RESULTS))


def _wanted(table: Table | None, references: bytes) -> Iterator[tuple[int, int | None]]:
    """The number and the array index of each property that is asked for. There must be at least one."""
    request = tags.TagReader(references)
    while True:
        number = request.unsigned(0)
        index = request.optional_unsigned(1)
        if table and number in _GROUPS and index is None:
            yield from ((member, None) for member in _members(table, number))
        else:
            yield number, index
        if not request.more:
            return


def _members(table: Table, group: int) -> Iterator[int]:
    """The properties that ALL, REQUIRED or OPTIONAL stands for. Property_List is in none of them."""
    for number, each in table.items():
        its_group = _REQUIRED if each.required else _OPTIONAL
        if group in (_ALL, its_group) and number != _PROPERTY_LIST:
            yield number


def _value_or_refusal(read: Read) -> Read:
    """For an element, since only reading an array shows whether it is long enough."""

    def result(subject: Object) -> bytes:
        try:
            return tags.enclosed(_VALUE, read(subject))
        except Error as error:
            return _refusal(error)

    return result


def _refusal(error: Error) -> bytes:
    return tags.enclosed(_ERROR, apdu.error_type(error))
