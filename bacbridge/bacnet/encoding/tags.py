"""Tagged values: functions that encode them, and a reader that takes a request's parameters apart.

Every value starts with a tag. The tag's first octet holds a number (4 bits), a class (1 bit) and the length of the
content (3 bits). A number or a length that does not fit there follows in further octets.

An application tag's number is the value's datatype. A context tag's number is the value's place among the parameters,
and the service defines its datatype. An opening and a closing context tag enclose a constructed value. A list or an
array is its elements one after another, with nothing around them.

bacpypes3 can do all this, but takes microseconds over each tag while a whole trunk waits for the reply.
"""

import struct
from collections.abc import Collection, Sequence
from typing import NamedTuple

from bacbridge.bacnet.encoding.dates import Date, Time
from bacbridge.bacnet.encoding.failures import Reject

# The numbers of the application tags.
BOOLEAN, UNSIGNED, SIGNED, REAL, DOUBLE, OCTETS, TEXT, BITS, ENUMERATED, DATE, TIME, IDENTIFIER = range(1, 13)
NULL = b"\x00"  # the whole value, since it has no content

# The kinds of tag.
APPLICATION, CONTEXT, OPENING, CLOSING = range(4)

# In a tag's first octet: the number that stands for a higher one, the class bit, and the lengths with other meanings.
_NUMBER_FOLLOWS = 15
_IS_CONTEXT = 0x08
_LENGTH_FOLLOWS = 5
_OPENS = 6
_CLOSES = 7
# In the octet that holds a longer length.
_TWO_OCTETS_FOLLOW = 254
_FOUR_OCTETS_FOLLOW = 255

_CHARACTER_SETS = {0: "utf-8", 3: "utf-32-be", 4: "utf-16-be", 5: "latin-1"}
UTF_8 = b"\x00"  # as the first octet of a character string
_TAGGED_REAL = struct.Struct(">Bf")


def boolean(value: bool) -> bytes:
    """The value stands in the tag, in place of a length."""
    return b"\x11" if value else b"\x10"


def unsigned(value: int) -> bytes:
    return _tagged(UNSIGNED, _fewest_octets(int(value)))


def signed(value: int) -> bytes:
    magnitude = ~value if value < 0 else value
    return _tagged(SIGNED, value.to_bytes(magnitude.bit_length() // 8 + 1, signed=True))


def enumerated(value: int) -> bytes:
    return _tagged(ENUMERATED, _fewest_octets(int(value)))


def real(value: float) -> bytes:
    return _TAGGED_REAL.pack(REAL << 4 | 4, value)


def double(value: float) -> bytes:
    return _tagged(DOUBLE, struct.pack(">d", value))


def text(value: str) -> bytes:
    return _tagged(TEXT, UTF_8 + value.encode())


def octets(value: bytes) -> bytes:
    return _tagged(OCTETS, value)


def bits(size: int, ones: Collection[int]) -> bytes:
    """A bit string of `size` bits, in which those at the places `ones` are set."""
    unused = -size % 8
    content = bytearray((size + unused) // 8)
    for bit in range(size):
        if bit in ones:
            content[bit // 8] |= 0x80 >> bit % 8
    return _tagged(BITS, bytes((unused,)) + content)


def flags(values: Sequence[bool]) -> bytes:
    """A bit string with a bit for each of these."""
    return bits(len(values), [place for place, value in enumerate(values) if value])


def date(value: Date) -> bytes:
    return _tagged(DATE, value.to_octets())


def time(value: Time) -> bytes:
    return _tagged(TIME, value.to_octets())


def identifier(value: int) -> bytes:
    return _tagged(IDENTIFIER, value.to_bytes(4))


def context(number: int, value: int | None) -> bytes:
    """An unsigned number, an enumeration or a boolean; nothing for an optional one that is left out."""
    return b"" if value is None else context_octets(number, _fewest_octets(value))


def context_identifier(number: int, value: int) -> bytes:
    return context_octets(number, value.to_bytes(4))


def context_real(number: int, value: float | None) -> bytes:
    return b"" if value is None else context_octets(number, struct.pack(">f", value))


def context_octets(number: int, content: bytes) -> bytes:
    return _tagged(number, content, _IS_CONTEXT)


def as_context(number: int, value: bytes) -> bytes:
    """An encoded primitive value, with a context tag in place of its application tag."""
    return context_octets(number, TagReader(value).tag().content)


def opening(number: int) -> bytes:
    return _tag(number, _IS_CONTEXT | _OPENS)


def closing(number: int) -> bytes:
    return _tag(number, _IS_CONTEXT | _CLOSES)


def enclosed(number: int, content: bytes) -> bytes:
    return opening(number) + content + closing(number)


def _tagged(number: int, content: bytes, tag_class: int = 0) -> bytes:
    size = len(content)
    if size < _LENGTH_FOLLOWS:
        return _tag(number, tag_class | size) + content
    tag = _tag(number, tag_class | _LENGTH_FOLLOWS)
    if size < _TWO_OCTETS_FOLLOW:
        return tag + bytes((size,)) + content
    if size <= 0xFFFF:
        return tag + bytes((_TWO_OCTETS_FOLLOW,)) + size.to_bytes(2) + content
    return tag + bytes((_FOUR_OCTETS_FOLLOW,)) + size.to_bytes(4) + content


def _tag(number: int, class_and_length: int) -> bytes:
    if number < _NUMBER_FOLLOWS:
        return (number << 4 | class_and_length).to_bytes()
    return bytes((_NUMBER_FOLLOWS << 4 | class_and_length, number))


def _fewest_octets(value: int) -> bytes:
    return value.to_bytes((value.bit_length() + 7) // 8 or 1)


def decode_text(content: bytes) -> str | None:
    """The text in a character string's content. None if its character set is unknown, or the octets are not of it."""
    try:
        return content[1:].decode(_CHARACTER_SETS[content[0]])
    except (LookupError, UnicodeError):
        return None


class Tag(NamedTuple):
    """One decoded tag, with its content."""

    kind: int
    number: int
    content: bytes  # for an application boolean, its value as one octet


class TagReader:
    """A cursor that takes a service's parameters in order, by context number. What does not fit raises Reject.

    It always holds the next tag decoded. That tag starts at the offset `at`, and its kind is None after the last.
    """

    __slots__ = ("_content", "_data", "_end", "_kind", "_number", "at")

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._end = 0
        self._advance()

    @property
    def more(self) -> bool:
        return self._kind is not None

    def end(self) -> None:
        if self._kind is not None:
            raise Reject("too-many-arguments")

    def optional(self, number: int) -> bytes | None:
        """Take the content of this context tag, if it is next."""
        if self._kind != CONTEXT or self._number != number:
            return None
        content = self._content
        self._advance()
        return content

    def optional_unsigned(self, number: int) -> int | None:
        if (content := self.optional(number)) is None:
            return None
        if not content:
            raise Reject("invalid-tag")
        if len(content) > 4:
            raise Reject("parameter-out-of-range")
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

    def is_opening(self, number: int) -> bool:
        return self._kind == OPENING and self._number == number

    def open(self, number: int) -> None:
        if not self.is_opening(number):
            raise self._absent()
        self._advance()

    def closes(self, number: int) -> bool:
        """Take this closing tag, if it is next."""
        if self._kind != CLOSING or self._number != number:
            return False
        self._advance()
        return True

    def close(self, number: int) -> None:
        if not self.closes(number):
            raise self._absent()

    def enclosed(self, number: int) -> bytes:
        """Take whatever stands between an opening tag and its closing tag."""
        self.open(number)
        start = self.at
        still_open = [number]
        while still_open:
            end = self.at
            tag = self.tag()
            if tag.kind == OPENING:
                still_open.append(tag.number)
            elif tag.kind == CLOSING and still_open.pop() != tag.number:
                raise Reject("invalid-tag")
        return self._data[start:end]

    def tag(self) -> Tag:
        """Take the next tag, whatever it is."""
        if self._kind is None:
            raise self._absent()
        tag = Tag(self._kind, self._number, self._content)
        self._advance()
        return tag

    def primitive(self) -> bytes:
        """Take the next tag, still encoded."""
        start = self.at
        self.tag()
        return self._data[start : self.at]

    def _advance(self) -> None:
        data = self._data
        self.at = at = self._end
        if at == len(data):
            self._kind: int | None = None
            return
        first = data[at]
        at += 1
        self._number = first >> 4
        if self._number == _NUMBER_FOLLOWS:
            self._number = int.from_bytes(data[at : at + 1])
            at += 1
        size = first & 7
        self._kind = CONTEXT if first & _IS_CONTEXT else APPLICATION
        is_boolean = self._kind == APPLICATION and self._number == BOOLEAN
        if is_boolean:
            if size > 1:
                raise Reject("invalid-tag")
            size = 0
        elif size == _LENGTH_FOLLOWS:
            size, at = _longer_length(data, at)
        elif size > _LENGTH_FOLLOWS:
            if self._kind == APPLICATION:
                raise Reject("invalid-tag")
            self._kind = OPENING if size == _OPENS else CLOSING
            size = 0
        self._end = at + size
        if self._end > len(data):
            raise Reject("missing-required-parameter")
        self._content: bytes = bytes((first & 1,)) if is_boolean else data[at : self._end]

    def _absent(self) -> Reject:
        """A later parameter in this one's place means that it was left out. An application tag there is a bad tag."""
        return Reject("invalid-tag" if self._kind == APPLICATION else "missing-required-parameter")


def _longer_length(data: bytes, at: int) -> tuple[int, int]:
    """The length that follows a tag at this offset, and the offset after it."""
    size = int.from_bytes(data[at : at + 1])
    if size == _TWO_OCTETS_FOLLOW:
        return int.from_bytes(data[at + 1 : at + 3]), at + 3
    if size == _FOUR_OCTETS_FOLLOW:
        return int.from_bytes(data[at + 1 : at + 5]), at + 5
    return size, at + 1
