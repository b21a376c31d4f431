"""Decoding a written value as the datatype that its property has.

Each function takes the encoded value. If that is of another datatype, it raises the Error that refuses the write.
"""

import struct
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.dates import Date, Time
from bacbridge.bacnet.encoding.failures import Error

_T = TypeVar("_T")

_DATATYPE_NAMES = {
    0: "NULL",
    tags.BOOLEAN: "a Boolean",
    tags.UNSIGNED: "an Unsigned",
    tags.SIGNED: "a signed Integer",
    tags.REAL: "a Real",
    tags.DOUBLE: "a Double",
    tags.OCTETS: "an OctetString",
    tags.TEXT: "a CharacterString",
    tags.BITS: "a BitString",
    tags.ENUMERATED: "an Enumerated",
    tags.DATE: "a Date",
    tags.TIME: "a Time",
    tags.IDENTIFIER: "an ObjectIdentifier",
}


def boolean(value: bytes) -> bool:
    return _content(value, tags.BOOLEAN, 1, 1) != b"\x00"


def unsigned(value: bytes) -> int:
    return int.from_bytes(_content(value, tags.UNSIGNED, 1, 8))


def signed(value: bytes) -> int:
    return int.from_bytes(_content(value, tags.SIGNED, 1, 8), signed=True)


def enumerated(value: bytes) -> int:
    return int.from_bytes(_content(value, tags.ENUMERATED, 1, 8))


def real(value: bytes) -> float:
    return float(struct.unpack(">f", _content(value, tags.REAL, 4, 4))[0])


def double(value: bytes) -> float:
    return float(struct.unpack(">d", _content(value, tags.DOUBLE, 8, 8))[0])


def text(value: bytes) -> str:
    decoded = tags.decode_text(_content(value, tags.TEXT, 1, 0xFFFF))
    if decoded is None:
        raise Error("property", "character-set-not-supported")
    return decoded


def octets(value: bytes) -> bytes:
    return _content(value, tags.OCTETS, 0, 0xFFFF)


def flags(value: bytes, size: int) -> tuple[bool, ...]:
    """A bit string of `size` bits, up to 8. A client may send more, if they fit the octet and none of them is set."""
    content = _content(value, tags.BITS, 1, 0xFFFF)
    sent = 8 * (len(content) - 1) - content[0]
    if len(content) != 2 or sent < size:
        raise Error("property", "value-out-of-range", f"the bit string must have {size} bits")
    values = tuple(bool(content[1] & 0x80 >> place) for place in range(sent))
    if any(values[size:]):
        raise Error("property", "value-out-of-range", f"the bit string must have {size} bits")
    return values[:size]


def date(value: bytes) -> Date:
    decoded = Date.from_octets(_content(value, tags.DATE, 4, 4))
    if not decoded.is_in_range:
        raise Error("property", "value-out-of-range")
    return decoded


def time(value: bytes) -> Time:
    decoded = Time.from_octets(_content(value, tags.TIME, 4, 4))
    if not decoded.is_in_range:
        raise Error("property", "value-out-of-range")
    return decoded


def list_of(element: Callable[[bytes], _T], value: bytes) -> list[_T]:
    """A list or a whole array of primitive values. `element` is one of the functions above."""
    return [element(each) for each in primitives(value)]


def primitives(value: bytes) -> Iterator[bytes]:
    """Each element of a list of primitive values, still encoded."""
    reader = tags.TagReader(value)
    while reader.more:
        yield reader.primitive()


def constructed(datatype: str, value: bytes) -> Any:
    """One constructed value, such as a "DateRange", as an instance of bacpypes3's class of that name."""
    found = list_of_constructed(datatype, value)
    if len(found) != 1:
        raise _refusal(f"a list of {len(found)}", f"one {datatype}")
    return found[0]


def list_of_constructed(datatype: str, value: bytes) -> list[Any]:
    from bacbridge.bacnet.encoding import bacpypes  # many sites never need it

    try:
        return bacpypes.decode_list(datatype, value)
    except ValueError:
        raise _refusal("another datatype", datatype) from None


def _content(value: bytes, datatype: int, shortest: int, longest: int) -> bytes:
    """The content of a value that must be a single one of this datatype."""
    accepted = _DATATYPE_NAMES[datatype]
    reader = tags.TagReader(value)
    if not reader.more:
        raise _refusal("no value", accepted)
    tag = reader.tag()
    if reader.more or tag.kind != tags.APPLICATION or tag.number not in _DATATYPE_NAMES:
        raise _refusal("a list or a constructed value", accepted)
    if tag.number != datatype:
        raise _refusal(_DATATYPE_NAMES[tag.number], accepted)
    if not shortest <= len(tag.content) <= longest:
        raise _refusal(f"a value of {len(tag.content)} octets", accepted)
    return tag.content


def _refusal(came: str, accepted: str) -> Error:
    why = f"{came} came, and only {accepted} is accepted. Have the client send that."
    return Error("property", "invalid-data-type", why)
