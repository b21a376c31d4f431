"""The state file's format: a JSON object with a `version`, and for each owner an object of entries by key.

Version 1 has fewer sections. A new section needs no new version.
"""

from itertools import islice
from typing import Any

import pydantic_core

VERSION = 2
AT_ONCE = 500  # entries. No other thread runs while they are encoded, and the event loop must not wait long

Document = dict[str, Any]  # the sections by name, not yet checked


class Damaged(Exception):
    """The octets are no state file. The message says why."""


class FromLaterRelease(Exception):
    """The file may be sound, but its version is unknown."""


def decode(octets: bytes) -> Document:
    try:
        document = pydantic_core.from_json(octets)
    except ValueError as error:
        raise Damaged(f"it is not JSON: {error}") from None
    if not isinstance(document, dict) or type(document.get("version")) is not int or document["version"] < 1:
        raise Damaged("it has no version")
    if document.pop("version") > VERSION:
        raise FromLaterRelease
    return document


def encode(document: Document) -> bytes:
    sections = {"version": VERSION, **document}
    members = [_json(name) + b":" + _encode_section(section) for name, section in sections.items()]
    return b"{" + b",".join(members) + b"}\n"


def _encode_section(section: object) -> bytes:
    if not isinstance(section, dict):
        return _json(section)
    entries = iter(section.items())
    parts = []
    while some := dict(islice(entries, AT_ONCE)):
        parts.append(_json(some)[1:-1])
    return b"{" + b",".join(parts) + b"}"


def _json(value: object) -> bytes:
    return pydantic_core.to_json(value, exclude_none=True)
