"""What an object is: a table of properties, each with the way to read it and perhaps to write it."""

import re
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bacpypes3.basetypes import PropertyIdentifier

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.encoding.numbers import number
from bacbridge.points.writes import ValueWrite
from bacbridge.site.points.spec import PointSpec

INSTANCE_BITS = 22
WILDCARD = (1 << INSTANCE_BITS) - 1
DEVICE, NETWORK_PORT = 8, 56  # object types
LONGEST_TEXT = 400  # octets of UTF-8, as in the site file

Read = Callable[[Any], bytes]


def object_identifier(object_type: int, instance: int) -> int:
    return object_type << INSTANCE_BITS | instance


def property_number(name: str) -> int:
    return number(PropertyIdentifier, name)


class Write(NamedTuple):
    value: bytes  # encoded
    priority: int
    source: str
    arrived: float  # on the event loop's clock

    def content(self, datatype: int, sizes: range) -> bytes:
        """The octets of the value, which must be a single one of this datatype."""
        reader = tags.TagReader(self.value)
        came = "no value"
        if reader.more:
            kind, found, content = reader.tag()
            if kind != tags.APPLICATION or found >= len(tags.DATATYPE_NAMES) or reader.more:
                came = "a list or a constructed value"
            elif found != datatype:
                came = tags.DATATYPE_NAMES[found]
            elif len(content) not in sizes:
                came = f"a value of {len(content)} octets"
            else:
                return content
        why = f"{came} came, and only {tags.DATATYPE_NAMES[datatype]} is accepted. Have the client send that."
        raise Error("property", "invalid-data-type", why)

    def whole_number(self, datatype: int) -> int:
        return int.from_bytes(self.content(datatype, range(1, 9)))

    def text(self) -> str:
        """One that fits a reply and a line of the log."""
        if (text := tags.decode_text(self.content(tags.TEXT, range(1, 1 << 16)))) is None:
            raise Error("property", "character-set-not-supported")
        if len(text.encode()) > LONGEST_TEXT or re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", text):
            raise Error("property", "value-out-of-range")
        return text


@dataclass(frozen=True, slots=True, eq=False)
class Property:
    """Each function takes the object. Values are encoded."""

    name: str
    read: Read
    required: bool = True
    write: Callable[[Any, Write], Awaitable[None]] | None = None
    # In place of `write`: what the PLC is to be given, if anything. Several of these can share one request.
    for_plc: Callable[[Any, Write], ValueWrite | None] | None = None
    only_out_of_service: bool = False  # is it writable
    elements: Callable[[Any], Sequence[bytes]] | None = None  # of an array
    given: Callable[[PointSpec], bool] | None = None  # whether a point's object has it, if not every one does

    @property
    def writable(self) -> bool:
        return bool(self.write or self.for_plc)


Table = Mapping[int, Property]  # objects that are alike share one, which lives for ever


class Object:
    """`tables` are as seen through a port that cannot, and one that can, send of its own accord."""

    __slots__ = ("identifier", "name", "tables")

    def __init__(self, identifier: int, name: str, tables: tuple[Table, Table]) -> None:
        self.identifier, self.name, self.tables = identifier, name, tables


def constant(name: str, value: bytes, required: bool = True) -> Property:
    return Property(name, lambda _: value, required)


def array(name: str, elements: Callable[[Any], Sequence[bytes]], required: bool = True) -> Property:
    return Property(name, lambda subject: b"".join(elements(subject)), required, elements=elements)


def table(properties: Iterable[Property]) -> Table:
    """With the four that every object has. Property_List names all but those."""
    own = list(properties)
    listed = [tags.enumerated(property_number(each.name)) for each in own]
    whole = [
        Property("object-identifier", lambda subject: tags.identifier(subject.identifier)),
        Property("object-name", lambda subject: tags.text(subject.name)),
        Property("object-type", lambda subject: tags.enumerated(subject.identifier >> INSTANCE_BITS)),
        *own,
        array("property-list", lambda _: listed),
    ]
    return {property_number(each.name): each for each in whole}


def look_up(properties: Table | None, identifier: int, index: int | None) -> Property:
    """`properties` is None if there is no such object."""
    if properties is None:
        raise Error("object", "unknown-object")
    if (found := properties.get(identifier)) is None:
        raise Error("property", "unknown-property")
    if index is not None and found.elements is None:
        raise Error("property", "property-is-not-an-array")
    return found


def reader(found: Property, index: int | None) -> Read:
    """The way to read a property, or one of its elements, which raises Error if the array is too short."""
    if index is None or (elements := found.elements) is None:
        return found.read

    def read(subject: Object) -> bytes:
        if index > len(whole := elements(subject)):
            raise Error("property", "invalid-array-index")
        return whole[index - 1] if index else tags.unsigned(len(whole))

    return read
