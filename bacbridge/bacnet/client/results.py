"""Decoding what other devices tell a client. Each function raises Reject if that is malformed, or was not asked for."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from bacpypes3.basetypes import PropertyIdentifier

from bacbridge.bacnet.client import notation
from bacbridge.bacnet.client.declined import decode_error
from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.encoding.identifiers import WILDCARD
from bacbridge.bacnet.network.address import Address
from bacbridge.errors import DeviceError

Values = dict[str, Any]  # by the name of the property, each as `notation.decode` gives it


@contextlib.contextmanager
def understood(peer: Address) -> Iterator[None]:
    """Turns that Reject into an error for the user."""
    try:
        yield
    except Reject:
        raise DeviceError(f"{peer} sent an answer that is malformed, or is not for what was asked.") from None


def read_property_ack(parameters: bytes, identifier: int, wanted: int, index: int | None) -> Any:
    """The value."""
    reader = tags.TagReader(parameters)
    _expect_object(reader, identifier)
    if reader.unsigned(1) != wanted or reader.optional_unsigned(2) != index:
        raise Reject("inconsistent-parameters")
    return notation.decode(identifier, wanted, index, reader.enclosed(3))


def read_property_multiple_ack(parameters: bytes, peer: Address, identifiers: Sequence[int]) -> list[Values]:
    """The values of each object. A property that could not be read has a Declined in place of one."""
    reader = tags.TagReader(parameters)
    return [_read_access_result(reader, peer, identifier) for identifier in identifiers]


def cov_notification(parameters: bytes) -> tuple[int, Values]:
    """The object's identifier, and its values."""
    reader = tags.TagReader(parameters)
    reader.unsigned(0)  # the subscriber's process
    reader.identifier(1)  # the device
    identifier = reader.identifier(2)
    reader.unsigned(3)  # the time remaining
    reader.open(4)
    values = {}
    while not reader.closes(4):
        wanted = reader.unsigned(0)
        index = reader.optional_unsigned(1)
        values[str(PropertyIdentifier(wanted))] = notation.decode(identifier, wanted, index, reader.enclosed(2))
        reader.optional(3)  # a priority
    return identifier, values


def i_have(parameters: bytes) -> tuple[int, str]:
    """The object's identifier, and its name."""
    reader = tags.TagReader(parameters)
    reader.tag()  # the device
    identifier = int.from_bytes(reader.tag().content)
    name = tags.decode_text(reader.tag().content)
    return identifier, name or ""


def _read_access_result(reader: tags.TagReader, peer: Address, identifier: int) -> Values:
    _expect_object(reader, identifier)
    reader.open(1)
    values: Values = {}
    while not reader.closes(1):
        wanted = reader.unsigned(2)
        index = reader.optional_unsigned(3)
        name = str(PropertyIdentifier(wanted))
        if reader.is_opening(5):
            values[name] = decode_error(peer, reader.enclosed(5))
        else:
            values[name] = notation.decode(identifier, wanted, index, reader.enclosed(4))
    return values


def _expect_object(reader: tags.TagReader, asked: int) -> None:
    """A request for the wildcard instance is answered with the real one."""
    answered = reader.identifier(0)
    if asked not in (answered, answered | WILDCARD):
        raise Reject("inconsistent-parameters")
