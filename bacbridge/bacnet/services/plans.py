"""A read request once it has been decoded: fixed octets, and the way to fetch the values between them."""

import re
import struct
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple, Self

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.point import PointObject
from bacbridge.bacnet.objects.properties import Object, Read, Table, look_up, property_number, reader

_ALL, _REQUIRED, _OPTIONAL = map(property_number, ("all", "required", "optional"))
_PROPERTY_LIST, _PRESENT_VALUE = map(property_number, ("property-list", "present-value"))

_ONLY_VALUES = re.compile(rb"(?:\x0c....\x1e\x09\x55\x1f)++", re.DOTALL)  # nine octets for each object
_BEFORE_VALUE = tags.opening(1) + tags.context(2, _PRESENT_VALUE) + tags.opening(4)
_AFTER_VALUE = tags.closing(4) + tags.closing(1)
_point, _value = attrgetter("point"), attrgetter("value")


class TooLong(Exception):
    """The result outgrew the room that there is for it."""


class Selection(NamedTuple):
    """The results for one object: fixed octets before each value, and after the last."""

    steps: list[tuple[bytes, Read]]
    tail: bytes


class Plan:
    """Each entry is an object's tagged identifier, the object, and what is wanted of it."""

    __slots__ = ("_entries", "weight")

    def __init__(self, entries: list[tuple[bytes, Object | None, Selection]]) -> None:
        self._entries = entries
        # Its selections count too, since it keeps them alive after they have left the cache.
        self.weight = sum(1 + len(steps) + len(tail) // 64 for _, _, (steps, tail) in entries)

    def run(self, room: int) -> bytes:
        result = bytearray()
        for heading, subject, (steps, tail) in self._entries:
            result += heading
            for before, read in steps:
                result += before
                result += read(subject)
                if len(result) > room:  # early, since a short request can ask for a long list hundreds of times
                    raise TooLong
            result += tail
        return bytes(result)


class ValuesPlan:
    """For the commonest request: the Present_Value of points. Its result serves again until a value differs."""

    __slots__ = ("_headings", "_points", "_result", "_subjects", "_values", "weight")

    def __init__(self, headings: tuple[bytes, ...], subjects: list[PointObject]) -> None:
        self._headings, self._subjects, self._points = headings, subjects, list(map(_point, subjects))
        self._values: list[object] = []
        self._result = b""
        self.weight = 2 * len(subjects)

    @classmethod
    def of(cls, database: Database, parameters: bytes) -> Self | None:
        """None for any other ReadPropertyMultiple."""
        if not _ONLY_VALUES.fullmatch(parameters):
            return None
        count = len(parameters) // 9
        try:
            subjects = list(map(database.points.__getitem__, struct.unpack(">" + "xI4x" * count, parameters)))
        except KeyError:
            return None
        return cls(struct.unpack("5s4x" * count, parameters), subjects)

    def run(self, room: int) -> bytes:
        if (values := list(map(_value, self._points))) != self._values:
            parts = [b"", _BEFORE_VALUE, b"", _AFTER_VALUE] * len(values)
            parts[::4], parts[2::4] = self._headings, [each.present_value() for each in self._subjects]
            self._values, self._result = values, b"".join(parts)
        return self._result


def select(properties: Table | None, references: bytes) -> Selection:
    """`references` are those of a ReadPropertyMultiple; `properties` is None if there is no such object."""
    steps, tail = [], tags.opening(1)
    for wanted, index in _wanted(properties, references):
        tail += tags.context(2, wanted) + tags.context(3, index)
        try:
            if properties and wanted in (_ALL, _REQUIRED, _OPTIONAL):  # with an index, or `_wanted` had spelt it out
                raise Error("property", "property-is-not-an-array")
            found = look_up(properties, wanted, index)
        except Error as error:
            tail += tags.enclosed(5, apdu.error_type(error))
            continue
        if index is None:
            steps.append((tail + tags.opening(4), found.read))
            tail = tags.closing(4)
        else:
            steps.append((tail, _value_or_error(reader(found, index))))
            tail = b""
    return Selection(steps, tail + tags.closing(1))


def _wanted(properties: Table | None, references: bytes) -> Iterator[tuple[int, int | None]]:
    cursor = tags.TagReader(references)
    while True:
        wanted, index = cursor.unsigned(0), cursor.optional_unsigned(1)
        if properties and index is None and wanted in (_ALL, _REQUIRED, _OPTIONAL):
            for number, each in properties.items():
                if number != _PROPERTY_LIST and (wanted == _ALL or each.required == (wanted == _REQUIRED)):
                    yield number, None
        else:
            yield wanted, index
        if not cursor.more:
            return


def _value_or_error(read: Read) -> Read:
    def result(subject: Object) -> bytes:
        try:
            return tags.enclosed(4, read(subject))
        except Error as error:
            return tags.enclosed(5, apdu.error_type(error))

    return result
