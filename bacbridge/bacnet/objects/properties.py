"""A property, which is a way to read a value and perhaps to write it, and the tables in which objects hold them."""

import re
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from bacpypes3.basetypes import PropertyIdentifier

from bacbridge.bacnet.encoding import decode, tags
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.encoding.identifiers import type_of
from bacbridge.bacnet.encoding.numbers import number
from bacbridge.bacnet.objects.lists import ListOf
from bacbridge.points.writes import ValueWrite

LONGEST_TEXT = 400  # octets of UTF-8, as in the site file
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")

Read = Callable[[Any], bytes]  # given the object, it gives the encoded value; only an element's may raise Error
Elements = Callable[[Any], Sequence[bytes]]  # the same, for each element of an array or a list


class Write(NamedTuple):
    """A client's write of one property."""

    value: bytes  # for `encoding/decode.py`: a primitive value, a list or a constructed value
    priority: int
    source: str
    arrived: float  # on the event loop's clock
    array_index: int | None = None  # if it is of one element, or with 0 of the array's size


@dataclass(frozen=True, slots=True, eq=False)
class Property:
    """One property of a type of object. Each of its functions is given the object, so that objects can share it."""

    name: str  # the standard's
    read: Read
    _: KW_ONLY
    required: bool = True
    live: bool = False  # its value comes from the running plant or network, so an export cannot give it
    needs_initiation: bool = False  # it is shown only through a port that can initiate, which a slave's cannot
    elements: Elements | None = None  # if it is an array
    write: Callable[[Any, Write], Awaitable[None]] | None = None  # raises Error to refuse
    list_of: ListOf | None = None  # with `write`, if it is a list that takes AddListElement and RemoveListElement
    # In place of `write`, for a point's value: what the PLC is to be given, if anything. Several can share a request.
    for_plc: Callable[[Any, Write], ValueWrite | None] | None = None
    only_out_of_service: bool = False  # it can be written only while the object is out of service

    @property
    def writable(self) -> bool:
        return bool(self.write or self.for_plc)


Table = Mapping[int, Property]  # by the properties' numbers
Tables = Mapping[bool, Table]  # by whether the port through which a client looks can initiate


def property_number(name: str) -> int:
    return number(PropertyIdentifier, name)


def constant(name: str, value: bytes, **options: Any) -> Property:
    """A property whose encoded value never changes. The options are those of Property."""
    return Property(name, lambda _: value, **options)


def array(name: str, elements: Elements, **options: Any) -> Property:
    """A BACnetARRAY, whose elements can also be read one by one."""
    return Property(name, lambda subject: b"".join(elements(subject)), elements=elements, **options)


def tables(properties: Sequence[Property]) -> Tables:
    """An object's tables, from its own properties."""
    return {
        False: table(each for each in properties if not each.needs_initiation),
        True: table(properties),
    }


def table(properties: Iterable[Property]) -> Table:
    """A table of these properties and the four that every object has. Property_List names all but those four."""
    own = list(properties)
    listed = [tags.enumerated(property_number(each.name)) for each in own]
    whole = [
        Property("object-identifier", lambda subject: tags.identifier(subject.identifier)),
        Property("object-name", lambda subject: tags.text(subject.name)),
        Property("object-type", lambda subject: tags.enumerated(type_of(subject.identifier))),
        *own,
        array("property-list", lambda _: listed),
    ]
    return {property_number(each.name): each for each in whole}


def look_up(properties: Table | None, identifier: int, index: int | None) -> Property:
    """The property that a request names, or the Error for it. `properties` is None if there is no such object."""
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

    def read_element(subject: Any) -> bytes:
        whole = elements(subject)
        if index == 0:
            return tags.unsigned(len(whole))
        if index > len(whole):
            raise Error("property", "invalid-array-index")
        return whole[index - 1]

    return read_element


def decode_short_text(value: bytes) -> str:
    """A written text, which must fit a reply and one line of the log."""
    text = decode.text(value)
    if len(text.encode()) > LONGEST_TEXT or _CONTROL_CHARACTER.search(text):
        raise Error("property", "value-out-of-range")
    return text
