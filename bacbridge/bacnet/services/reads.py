"""ReadProperty and ReadPropertyMultiple.

Each takes a request's parameters, and gives those of its answer, or raises Error or Reject. `link_name` and
`initiates` describe the port on which the request came.

A whole trunk waits while a read is answered, and decoding a ReadPropertyMultiple takes longer than fetching its values.
So the decoding is kept until the next reload:

- A request is a row of ReadAccessSpecifications, each of which names an object and some of its properties. Controllers
  ask for the same ones all day, however they group them. Each is decoded once, into an *access*.
- The same properties are asked of many objects that are alike. So their accesses share one *selection*.

Neither holds a value, only the way to fetch it, so an answer is never stale.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.base import Object
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.properties import Read, Table, look_up, property_number, reader

# What is kept, for all devices together, is dropped when it outgrows MAX_KEPT. All these are in octets of memory,
# and the sizes are generous estimates.
MAX_KEPT = 8_000_000
_SIZE_OF_ACCESS = 250
_SIZE_OF_SELECTION = 500
_SIZE_OF_STEP = 700  # one that reads an element holds two closures

_ALL = property_number("all")
_REQUIRED = property_number("required")
_OPTIONAL = property_number("optional")
_GROUPS = (_ALL, _REQUIRED, _OPTIONAL)
_PROPERTY_LIST = property_number("property-list")

# A ReadAccessSpecification as nearly every client encodes it: [0] an identifier, then [1] around short tags 0 and 1.
_USUAL_SPECIFICATION = re.compile(rb"\x0c....\x1e(?:[\x09\x19].|[\x0a\x1a]..)++\x1f", re.DOTALL)
_HEADING = 5  # octets of that identifier, with its tag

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


# A decoded ReadAccessSpecification: the object's tagged identifier, the object if it exists, and what is wanted of it.
_Access = tuple[bytes, Object | None, _Selection]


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
        # For each device as seen through each port, by the encoded specification.
        self._accesses: defaultdict[tuple[Database, str, bool], dict[bytes, _Access]] = defaultdict(dict)
        self._selections: dict[tuple[int, bytes], _Selection] = {}  # by the id of a table, and the references
        self._size = 0  # of both

    def forget(self) -> None:
        """Drop all that is kept. A reload must call this, since it replaces objects and their tables."""
        self._accesses.clear()
        self._selections.clear()
        self._size = 0

    def answer(self, database: Database, parameters: bytes, link_name: str, initiates: bool, room: int) -> bytes:
        """Raises TooLong once the answer has outgrown `room`."""
        if self._size > MAX_KEPT:
            self.forget()
        known = self._accesses[database, link_name, initiates]
        accesses = []
        for specification in _specifications(parameters):  # all of them first, so that a malformed one is rejected
            access = known.get(specification)
            if access is None:
                access = known[specification] = self._decode(database, specification, link_name, initiates)
            accesses.append(access)

        answer = bytearray()
        for heading, subject, selection in accesses:
            answer += heading
            for before, read in selection.steps:
                answer += before
                answer += read(subject)
                if len(answer) > room:  # early, since a short request can ask for a long list hundreds of times
                    raise TooLong
            answer += selection.ending
        return bytes(answer)

    def _decode(self, database: Database, specification: bytes, link_name: str, initiates: bool) -> _Access:
        heading = specification[:_HEADING]
        identifier = int.from_bytes(heading[1:])
        references = specification[_HEADING + 1 : -1]  # between an opening and a closing tag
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
            self._size += _SIZE_OF_SELECTION + len(references) + len(selection.ending)
            self._size += sum(_SIZE_OF_STEP + len(before) for before, _ in selection.steps)
        self._size += _SIZE_OF_ACCESS + len(specification)
        return heading, subject, selection


def _specifications(parameters: bytes) -> list[bytes]:
    """Cut a request into its encoded ReadAccessSpecifications. There must be at least one.

    Each is given with the shortest tags around its identifier and its references, however the client encoded those.
    """
    found: list[bytes] = _USUAL_SPECIFICATION.findall(parameters)
    if found and b"".join(found) == parameters:  # else some are encoded in another way, or are malformed
        return found
    request = tags.TagReader(parameters)
    found = []
    while request.more or not found:
        identifier = tags.context_identifier(0, request.identifier(0))
        found.append(identifier + tags.enclosed(1, request.enclosed(1)))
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
