"""From pydantic's errors about a table to the keys at fault, and a message for each."""

import typing
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from bacbridge.config.causes import cause_of
from bacbridge.config.positions import Key
from bacbridge.config.spelling import likely, misspelt
from bacbridge.config.synonyms import our_word


class Suggestion(NamedTuple):
    """The key that was probably meant, and a sentence that offers it. Both are empty if there is none."""

    key: str
    sentence: str


def by_place(data: dict[str, Any], details: list[ErrorDetails]) -> dict[Key, ErrorDetails]:
    """The first error at each place within the table. A value that fits no member of a union has one for each."""
    found: dict[Key, ErrorDetails] = {}
    for detail in details:
        found.setdefault(_written_place(data, detail), detail)
    return found


def key_at(place: Key) -> str:
    """The innermost key of a place, which may end in a list's index."""
    return next((part for part in reversed(place) if isinstance(part, str)), "the file")


def suggestion_for(model: type[BaseModel], unknown: str) -> Suggestion:
    """Our word for another program's, or else the key that is misspelt."""
    keys = _keys_within(model, set()) - {unknown}
    if ours := our_word(unknown, keys):
        return Suggestion(*ours)
    if close := misspelt(unknown, keys):
        return Suggestion(close, likely(unknown, [close]))
    return Suggestion("", "")


def message_for(model: type[BaseModel], detail: ErrorDetails, key: str) -> str:
    """For a key that is unknown, or has a bad value."""
    if detail["type"] == "extra_forbidden":
        return f'unknown key "{key}".{suggestion_for(model, key).sentence}'
    cause = cause_of(detail)
    value = detail["input"]
    if detail["type"] in ("int_type", "float_type", "bool_type") and isinstance(value, str):
        cause += ", without quotes"
    is_long = isinstance(value, dict | list) or (isinstance(value, int) and abs(value) > 10**30)
    if is_long or key == "password":
        return f"{key} {cause}."
    shown = f'"{value[:60]}"' if isinstance(value, str) else str(value).lower()
    return f"{key} = {shown}: {cause}."


def _written_place(data: Any, detail: ErrorDetails) -> Key:
    """An error's place without the names that pydantic adds for the members of a union."""
    place: Key = ()
    for part in detail["loc"]:
        is_key = isinstance(data, dict) and part in data
        is_index = isinstance(data, list) and isinstance(part, int)
        if not is_key and not is_index:
            return (*place, part) if detail["type"] == "missing" else place
        place = (*place, part)
        data = data[part]
    return place


def _keys_within(annotation: Any, seen: set[type]) -> set[str]:
    """The keys of a model, and of the tables that it holds at any depth."""
    keys: set[str] = set()
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        for argument in typing.get_args(annotation):
            keys |= _keys_within(argument, seen)
    elif annotation not in seen:
        seen.add(annotation)
        for name, field in annotation.model_fields.items():
            keys.add(field.alias or name)
            keys |= _keys_within(field.annotation, seen)
    return keys
