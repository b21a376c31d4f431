"""The parameters of WriteProperty, WritePropertyMultiple and the two list services, and of their errors."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bacpypes3.basetypes import ObjectType, PropertyIdentifier

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Error, Reject
from bacbridge.bacnet.encoding.identifiers import INSTANCE_BITS, WILDCARD
from bacbridge.bacnet.objects.lists import ListOf, with_elements, without_elements
from bacbridge.bacnet.transport.request import ConfirmedRequest
from bacbridge.points.priority_array import LOWEST_PRIORITY

_EDITS = {apdu.ADD_LIST_ELEMENT: with_elements, apdu.REMOVE_LIST_ELEMENT: without_elements}


class Change(NamedTuple):
    """One value that a client wants one property to have."""

    object: int
    property: int
    element: int | None  # of an array
    value: bytes  # encoded
    priority: int
    edit: Callable[[ListOf, Any, bytes, bytes], bytes] | None = None  # if `value` is elements to add or remove

    def __str__(self) -> str:
        object_type = ObjectType(self.object >> INSTANCE_BITS)
        return f"{object_type} {self.object & WILDCARD} {PropertyIdentifier(self.property)}"


class Failed(NamedTuple):
    """The first change of a request that failed. Those before it were made, and those after it were not tried."""

    change: Change
    error: Error


def decode_changes(request: ConfirmedRequest) -> list[Change]:
    """The whole request, of at least one change. None is made until then, so a Reject means that nothing changed."""
    reader = tags.TagReader(request.parameters)
    if request.service == apdu.WRITE_PROPERTY:
        change = _decode_change(reader, reader.identifier(0), first_tag=1)
        reader.end()
        return [change]
    if edit := _EDITS.get(request.service):
        identifier = reader.identifier(0)
        wanted = reader.unsigned(1)
        element = reader.optional_unsigned(2)
        elements = reader.enclosed(3)
        reader.end()
        return [Change(identifier, wanted, element, elements, LOWEST_PRIORITY, edit)]
    changes = _decode_object(reader)
    while reader.more:
        changes += _decode_object(reader)
    return changes


def encode_failure(request: ConfirmedRequest, failed: Failed) -> bytes:
    """The Error APDU. That of WritePropertyMultiple also names the change, and a list service's the element."""
    change, error = failed
    if request.service == apdu.WRITE_PROPERTY:
        return request.refusal(error)
    if change.edit:
        return request.error(tags.enclosed(0, apdu.error_type(error)) + tags.context(1, error.element))
    reference = tags.context_identifier(0, change.object)
    reference += tags.context(1, change.property)
    reference += tags.context(2, change.element)
    return request.error(tags.enclosed(0, apdu.error_type(error)) + tags.enclosed(1, reference))


def _decode_object(reader: tags.TagReader) -> list[Change]:
    """One WriteAccessSpecification: an object, and at least one change to it."""
    identifier = reader.identifier(0)
    reader.open(1)
    changes = [_decode_change(reader, identifier, first_tag=0)]
    while not reader.closes(1):
        changes.append(_decode_change(reader, identifier, first_tag=0))
    return changes


def _decode_change(reader: tags.TagReader, identifier: int, first_tag: int) -> Change:
    """The two services have the same four parameters, numbered from different context tags."""
    wanted = reader.unsigned(first_tag)
    element = reader.optional_unsigned(first_tag + 1)
    value = reader.enclosed(first_tag + 2)
    priority = reader.optional_unsigned(first_tag + 3)
    if priority is None:
        priority = LOWEST_PRIORITY
    if not 1 <= priority <= LOWEST_PRIORITY:
        raise Reject("parameter-out-of-range")
    return Change(identifier, wanted, element, value, priority)
