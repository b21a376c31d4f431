"""Tagged values as octets, and a cursor over a request's tags that says what is wrong with a malformed one.

bacpypes3 takes microseconds over each tag while the whole trunk waits, so it only checks these in the tests.
"""

import struct
from collections.abc import Collection
from typing import NamedTuple

from bacbridge.bacnet.encoding.failures import Reject

BOOLEAN, UNSIGNED, SIGNED, REAL, DOUBLE, OCTETS, TEXT, BITS, ENUMERATED = range(1, 10)
IDENTIFIER = 12
APPLICATION, CONTEXT, OPENING, CLOSING = range(4)
NULL = b"\x00"
DATATYPE_NAMES = (  # by application tag
    *("NULL", "a Boolean", "an Unsigned", "a signed Integer", "a Real", "a Double", "an OctetString"),
    *("a CharacterString", "a BitString", "an Enumerated", "a Date", "a Time", "an ObjectIdentifier"),
)

_CHARACTER_SETS = {0: "utf-8", 3: "utf-32-be", 4: "utf-16-be", 5: "latin-1"}
_IS_CONTEXT, _LENGTH_FOLLOWS, _OPENS, _CLOSES, _NUMBER_FOLLOWS = 8, 5, 6, 7, 15
_pack_real, _pack_double = struct.Struct(">Bf").pack, struct.Struct(">BBd").pack


def _tagged(number: int, content: bytes, flag: int = 0) -> bytes:
    first, size = number << 4 | flag, len(content)
    if size < _LENGTH_FOLLOWS:
        return bytes((first | size,)) + content
    length = bytes((size,)) if size < 254 else b"\xfe" + size.to_bytes(2)
    return bytes((first | _LENGTH_FOLLOWS,)) + length + content


def _whole(value: int) -> bytes:
    return value.to_bytes((value.bit_length() + 7) // 8 or 1)


def boolean(value: bool) -> bytes:
    return b"\x11" if value else b"\x10"


def unsigned(value: int) -> bytes:
    return _tagged(UNSIGNED, _whole(int(value)))


def enumerated(value: int) -> bytes:
    return _tagged(ENUMERATED, _whole(int(value)))


def real(value: float) -> bytes:
    return _pack_real(REAL << 4 | 4, value)


def double(value: float) -> bytes:
    return _pack_double(DOUBLE << 4 | _LENGTH_FOLLOWS, 8, value)


def text(value: str) -> bytes:
    return _tagged(TEXT, b"\x00" + value.encode())


def octets(value: bytes) -> bytes:
    return _tagged(OCTETS, value)


def bits(size: int, ones: Collection[int]) -> bytes:
    unused = -size % 8
    pattern = sum(1 << size - 1 - bit for bit in range(size) if bit in ones) << unused
    return _tagged(BITS, bytes((unused,)) + pattern.to_bytes((size + unused) // 8))


def identifier(value: int) -> bytes:
    return _tagged(IDENTIFIER, value.to_bytes(4))


def context(number: int, value: int | None) -> bytes:
    """An unsigned number, an enumeration or a boolean; nothing for an optional one that is left out."""
    return b"" if value is None else context_octets(number, _whole(value))


def context_identifier(number: int, value: int) -> bytes:
    return context_octets(number, value.to_bytes(4))


def context_real(number: int, value: float | None) -> bytes:
    return b"" if value is None else context_octets(number, real(value)[1:])


def context_octets(number: int, content: bytes) -> bytes:
    return _tagged(number, content, _IS_CONTEXT)


def opening(number: int) -> bytes:
    return bytes((number << 4 | _IS_CONTEXT | _OPENS,))


def closing(number: int) -> bytes:
    return bytes((number << 4 | _IS_CONTEXT | _CLOSES,))


def enclosed(number: int, content: bytes) -> bytes:
    return opening(number) + content + closing(number)


def decode_text(content: bytes) -> str | None:
    """None if the character set is unknown, or the octets are not of it."""
    try:
        return content[1:].decode(_CHARACTER_SETS[content[0]])
    except (LookupError, UnicodeError):
        return None


class Tag(NamedTuple):
    kind: int
    number: int
    content: bytes  # for an application boolean, its value as one octet


class TagReader:
    """Takes a service's parameters in order, by context number. What does not fit raises Reject."""

    __slots__ = ("_content", "_data", "_end", "_kind", "_number", "at")

    def __init__(self, data: bytes) -> None:
        self._data, self._end = data, 0
        self._advance()

    @property
    def more(self) -> bool:
        return self._kind is not None

    def end(self) -> None:
        if self.more:
            raise Reject("too-many-arguments")

    def optional(self, number: int) -> bytes | None:
        if not self._is_next(CONTEXT, number):
            return None
        content = self._content
        self._advance()
        return content

    def optional_unsigned(self, number: int) -> int | None:
        if (content := self.optional(number)) is None:
            return None
        if not 0 < len(content) <= 4:
            raise Reject("parameter-out-of-range" if content else "invalid-tag")
        return int.from_bytes(content)

    def optional_real(self, number: int) -> float | None:
        if (content := self.optional(number)) is None:
            return None
        if len(content) != 4:
            raise Reject("invalid-tag")
        return float(struct.unpack(">f", content)[0])

    def unsigned(self, number: int) -> int:
        if (value := self.optional_unsigned(number)) is None:
            raise self._absent()
        return value

    def identifier(self, number: int) -> int:
        if (content := self.optional(number)) is None:
            raise self._absent()
        if len(content) != 4:
            raise Reject("invalid-tag")
        return int.from_bytes(content)

    def open(self, number: int) -> None:
        if not self._is_next(OPENING, number):
            raise self._absent()
        self._advance()

    def close(self, number: int) -> None:
        if not self.closes(number):
            raise self._absent()

    def is_opening(self, number: int) -> bool:
        return self._is_next(OPENING, number)

    def closes(self, number: int) -> bool:
        if closes := self._is_next(CLOSING, number):
            self._advance()
        return closes

    def enclosed(self, number: int) -> bytes:
        """Whatever stands between an opening tag and its closing tag."""
        self.open(number)
        start, nesting = self.at, [number]
        while nesting:
            end, tag = self.at, self.tag()
            if tag.kind == OPENING:
                nesting.append(tag.number)
            elif tag.kind == CLOSING and nesting.pop() != tag.number:
                raise Reject("invalid-tag")
        return self._data[start:end]

    def tag(self) -> Tag:
        if self._kind is None:
            raise self._absent()
        tag = Tag(self._kind, self._number, self._content)
        self._advance()
        return tag

    def _is_next(self, kind: int, number: int) -> bool:
        return self._kind == kind and self._number == number

    def _advance(self) -> None:
        """Decode the next tag, which starts `at` that octet."""
        data = self._data
        self.at = at = self._end
        self._kind: int | None = None
        if at == len(data):
            return
        first, at = data[at], at + 1
        number, size, content = first >> 4, first & 7, None
        kind = CONTEXT if first & _IS_CONTEXT else APPLICATION
        if number == _NUMBER_FOLLOWS:
            number, at = int.from_bytes(data[at : at + 1]), at + 1
        if kind == APPLICATION and size > (1 if number == BOOLEAN else _LENGTH_FOLLOWS):
            raise Reject("invalid-tag")
        if kind == APPLICATION and number == BOOLEAN:
            size, content = 0, bytes((size,))
        elif size > _LENGTH_FOLLOWS:
            kind, size = OPENING if size == _OPENS else CLOSING, 0
        elif size == _LENGTH_FOLLOWS:
            size, at = int.from_bytes(data[at : at + 1]), at + 1
            if longer := {254: 2, 255: 4}.get(size):
                size, at = int.from_bytes(data[at : at + longer]), at + longer
        if at + size > len(data):
            raise Reject("missing-required-parameter")
        self._kind, self._number, self._end = kind, number, at + size
        self._content: bytes = content or data[at : at + size]

    def _absent(self) -> Reject:
        """A later parameter in this one's place means that it was left out; an untagged value is a bad tag."""
        return Reject("invalid-tag" if self._kind == APPLICATION else "missing-required-parameter")
