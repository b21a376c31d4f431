"""Objects by their names and states by their texts, as any device tells them."""

import contextlib
from collections.abc import Mapping
from typing import Any, TypeVar

from bacbridge.bacnet.client.client import Client
from bacbridge.bacnet.client.declined import Declined
from bacbridge.bacnet.client.notation import encode, object_text, parse_object, parse_property, show
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.objects.properties import INSTANCE_BITS
from bacbridge.config.source import likely
from bacbridge.errors import BadInput, DeviceError
from bacbridge.text import printable
from bacbridge.values.objects import OBJECT_TYPES, Family

T = TypeVar("T")

NAMES_AT_ONCE = 10
MAX_ELEMENTS = 65535
_FAMILIES = {row.number: row.family for row in OBJECT_TYPES.values()}
_HOLD_A_STATE = {parse_property(name) for name in ("present-value", "relinquish-default")}


def is_object(text: str) -> bool:
    """What reads as an object, such as AV20, is never taken for a name."""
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
    listed = await _array(client, peer, "device", "object-list")
    numbers = (each[0] << INSTANCE_BITS | each[1] for each in listed if isinstance(each, tuple))
    subjects = [subject for subject in map(object_text, numbers) if is_object(subject)]
    names: dict[str, str] = {}
    for at in range(0, len(subjects), NAMES_AT_ONCE):
        names |= await _names(client, peer, subjects[at : at + NAMES_AT_ONCE])
    if (subject := _one(names, text)) is None:
        cure = printable(likely(text, names.values())) or " Give a name, or an object such as AV20 or analog-input:1."
        raise BadInput(f'{peer} has no object named "{text}".{cure}')
    return subject


def may_be_state(subject: str, name: str, value: str) -> bool:
    """Whether only the device can say what this value means. A number is always a state's number."""
    identifier, wanted = parse_object(subject), parse_property(name)
    if wanted in _HOLD_A_STATE and _FAMILIES.get(identifier >> INSTANCE_BITS) in (Family.BINARY, Family.MULTI_STATE):
        try:
            encode(identifier, wanted, value)
        except BadInput:
            return True
    return False


async def state_number(client: Client, peer: Address, subject: str, text: str) -> int:
    states: dict[int, str] = {}
    binary = _FAMILIES[parse_object(subject) >> INSTANCE_BITS] is Family.BINARY
    try:
        if binary:
            states = {0: "inactive", 1: "active"}
            states = {number: str(await client.read(peer, subject, f"{word}-text")) for number, word in states.items()}
        else:
            states = dict(enumerate(map(str, await _array(client, peer, subject, "state-text")), 1))
    except Declined as declined:
        if declined.reason != "unknown-property":  # the texts are optional
            raise
    if (number := _one(states, text)) is None:
        known = ", ".join(f"{number} ({show(each)})" for number, each in states.items()) or "a number from 1 up"
        raise BadInput(f'{subject} has no state "{text}". Give {"one of " * bool(states)}{known}.')
    return number


def _one(texts: Mapping[T, str], wanted: str) -> T | None:
    """Letter case counts only where it tells two apart."""
    found = [key for key, text in texts.items() if text == wanted]
    found = found or [key for key, text in texts.items() if text.strip().casefold() == wanted.strip().casefold()]
    if len(found) > 1:
        raise BadInput(f'"{wanted}" could be {found[0]} or {found[1]}. Give one of those instead.')
    return found[0] if found else None


async def _array(client: Client, peer: Address, subject: str, name: str) -> list[Any]:
    """Whole, or one element at a time from a device that cannot send so much."""
    try:
        elements = await client.read(peer, subject, name)
    except Declined as declined:
        if declined.kind != "Abort":
            raise
        elements, length = None, await client.read(peer, subject, name, 0)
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
