"""Objects by their names and states by their texts, as any device tells them."""

import contextlib
from collections.abc import Mapping
from typing import Any, TypeVar

from bacbridge.bacnet.client.client import Client
from bacbridge.bacnet.client.declined import Declined
from bacbridge.bacnet.client.notation import encode, object_text, parse_object, parse_property, show
from bacbridge.bacnet.encoding.identifiers import INSTANCE_BITS
from bacbridge.bacnet.network.address import Address
from bacbridge.config.spelling import likely
from bacbridge.errors import BadInput, DeviceError
from bacbridge.text import printable
from bacbridge.values.objects import OBJECT_TYPES, Family

T = TypeVar("T")

NAMES_AT_ONCE = 10
MAX_ELEMENTS = 65535
_FAMILIES = {row.number: row.family for row in OBJECT_TYPES.values()}
_HOLD_A_STATE = {parse_property(name) for name in ("present-value", "relinquish-default")}


def is_object(text: str) -> bool:
    """Whether the text reads as an object, such as AV20. One that does is never taken for a name."""
    try:
        parse_object(text)
    except BadInput:
        return False
    return True


async def object_named(client: Client, peer: Address, text: str) -> str:
    """An object as it is, or the one that has this name. A slave has no Who-Has, so its names are read."""
    if is_object(text):
        return text
    if (identifier := await client.who_has(peer, text)) is not None:
        return object_text(identifier)
    subjects = await _objects(client, peer)
    names: dict[str, str] = {}
    for at in range(0, len(subjects), NAMES_AT_ONCE):
        names |= await _names(client, peer, subjects[at : at + NAMES_AT_ONCE])
    if (subject := _one(names, text)) is None:
        cure = printable(likely(text, names.values())) or " Give a name, or an object such as AV20 or analog-input:1."
        raise BadInput(f'{peer} has no object named "{text}".{cure}')
    return subject


def may_be_state(subject: str, name: str, value: str) -> bool:
    """Whether only the device can say what this value means. A number is always a state's number."""
    identifier = parse_object(subject)
    wanted = parse_property(name)
    has_states = _FAMILIES.get(identifier >> INSTANCE_BITS) in (Family.BINARY, Family.MULTI_STATE)
    if not has_states or wanted not in _HOLD_A_STATE:
        return False
    try:
        encode(identifier, wanted, value)
    except BadInput:
        return True
    return False


async def state_number(client: Client, peer: Address, subject: str, text: str) -> int:
    """The state of a binary or multi-state object that has this text."""
    is_binary = _FAMILIES[parse_object(subject) >> INSTANCE_BITS] is Family.BINARY
    try:
        states = await _state_texts(client, peer, subject, is_binary)
    except Declined as declined:
        if declined.reason != "unknown-property":  # the texts are optional
            raise
        states = {0: "inactive", 1: "active"} if is_binary else {}
    if (number := _one(states, text)) is not None:
        return number
    if not states:
        raise BadInput(f'{subject} has no state "{text}". Give a number from 1 up.')
    known = ", ".join(f"{number} ({show(each)})" for number, each in states.items())
    raise BadInput(f'{subject} has no state "{text}". Give one of {known}.')


async def _state_texts(client: Client, peer: Address, subject: str, is_binary: bool) -> dict[int, str]:
    if is_binary:
        inactive = await client.read(peer, subject, "inactive-text")
        active = await client.read(peer, subject, "active-text")
        return {0: str(inactive), 1: str(active)}
    texts = await _array(client, peer, subject, "state-text")
    return {number: str(each) for number, each in enumerate(texts, start=1)}


async def _objects(client: Client, peer: Address) -> list[str]:
    """The objects in a device's Object_List, without those that we have no way to write down."""
    subjects = []
    for element in await _array(client, peer, "device", "object-list"):
        if isinstance(element, tuple):
            subjects.append(object_text(element[0] << INSTANCE_BITS | element[1]))
    return [subject for subject in subjects if is_object(subject)]


def _one(texts: Mapping[T, str], wanted: str) -> T | None:
    """The key of the one text that is wanted. Letter case counts only where it tells two apart."""
    found = [key for key, text in texts.items() if text == wanted]
    if not found:
        found = [key for key, text in texts.items() if text.strip().casefold() == wanted.strip().casefold()]
    if len(found) > 1:
        raise BadInput(f'"{wanted}" could be {found[0]} or {found[1]}. Give one of those instead.')
    return found[0] if found else None


async def _array(client: Client, peer: Address, subject: str, name: str) -> list[Any]:
    """Read an array: whole, or one element at a time from a device that cannot send so much."""
    try:
        elements = await client.read(peer, subject, name)
    except Declined as declined:
        if declined.kind != "Abort":
            raise
        elements = None
        length = await client.read(peer, subject, name, 0)
        if isinstance(length, int) and length <= MAX_ELEMENTS:
            elements = [await client.read(peer, subject, name, index) for index in range(1, length + 1)]
    if not isinstance(elements, list):
        raise DeviceError(f"{peer} sent a {name} that is no array.")
    return elements


async def _names(client: Client, peer: Address, subjects: list[str]) -> dict[str, str]:
    with contextlib.suppress(Declined):  # not every device has ReadPropertyMultiple
        results = await client.read_many(peer, subjects, "object-name")
        names = (result.get("object-name") for result in results)
        return {subject: str(name) for subject, name in zip(subjects, names, strict=True) if isinstance(name, str)}
    return {subject: str(await client.read(peer, subject, "object-name")) for subject in subjects}
