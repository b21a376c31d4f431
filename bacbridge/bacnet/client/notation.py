"""Objects, properties and values as people write them, for any device. bacpypes3 knows their datatypes."""

import math
import re
import sys
from typing import Any

from bacpypes3 import primitivedata
from bacpypes3.basetypes import ObjectType, PropertyIdentifier
from bacpypes3.pdu import PDUData

from bacbridge.bacnet.encoding import bacpypes, tags
from bacbridge.bacnet.encoding.identifiers import INSTANCE_BITS, WILDCARD
from bacbridge.config.fields import LARGEST_REAL
from bacbridge.config.spelling import likely
from bacbridge.errors import BadInput
from bacbridge.text import printable
from bacbridge.values.codec import as_real
from bacbridge.values.objects import OBJECT_TYPES

_SHORT = {"ai": 0, "ao": 1, "av": 2, "bi": 3, "bo": 4, "bv": 5, "mi": 13, "mo": 14, "mv": 19, "nc": 15}
_SHORT |= {name.lower(): row.number for name, row in OBJECT_TYPES.items()}
_WORDS = {"true": 1, "on": 1, "false": 0, "off": 0}


def _tidy(name: str) -> str:
    return re.sub(r"[\s_]+", "-", name.strip().lower())


_OBJECT_TYPES = bacpypes.names(ObjectType) | _SHORT
_PROPERTIES = bacpypes.names(PropertyIdentifier)


def parse_object(text: str) -> int:
    """The identifier of an object such as AV20, analog-input:3, or device, which is whichever device is asked."""
    match = re.fullmatch(r"([a-z]+(?:-[a-z]+)*)[-:,]*([0-9]{0,8})", _tidy(text))
    if match and (match[2] or match[1] == "device"):
        kind = _OBJECT_TYPES.get(match[1])
        instance = int(match[2] or WILDCARD)
        if kind is not None and instance <= WILDCARD:
            return kind << INSTANCE_BITS | instance
    raise BadInput(f'"{text}" is not a BACnet object. Write one such as AV20, BV3, analog-input:1 or device.')


def object_text(identifier: int) -> str:
    """An identifier in the form that `parse_object` reads."""
    return f"{ObjectType(identifier >> INSTANCE_BITS)}:{identifier & WILDCARD}"


def name_parameter(name: str) -> bytes:
    """Who-Has's object name: a character string under context tag 3."""
    utf_8 = b"\x00"  # the character set
    return tags.context_octets(3, utf_8 + name.encode(errors="replace"))


def parse_property(text: str) -> int:
    """The number of a property that is given by its name or its number."""
    if re.fullmatch("[0-9]{1,7}", text) and int(text) <= WILDCARD:
        return int(text)
    if (number := _PROPERTIES.get(_tidy(text))) is None:
        cure = likely(_tidy(text), _PROPERTIES) or " Write a name such as present-value, or a number."
        raise BadInput(f'there is no BACnet property "{text}".{cure}')
    return number


def datatype(identifier: int, wanted: int) -> Any:
    """bacpypes3's class for a standard property, or None."""
    return bacpypes.property_type(identifier >> INSTANCE_BITS, wanted)


def decode(identifier: int, wanted: int, index: int | None, octets: bytes) -> Any:
    """A property's value: a number, a string, None, a bacpypes3 primitive, or a list of those.

    What is constructed stays as octets.
    """
    kind = datatype(identifier, wanted)
    has_elements = bacpypes.element_type(kind) is not None
    element = bacpypes.element_type(kind) or kind
    try:
        values = [_primitive(tag, element) for tag in primitivedata.TagList.decode(PDUData(octets))]
    except Exception:  # bacpypes3 raises all sorts
        return octets
    is_whole_list = has_elements and index is None
    if is_whole_list or len(values) != 1:
        return values
    return values[0]


def _primitive(tag: Any, kind: Any) -> Any:
    """One tag's value. An enumeration or a bit string gets its names from the datatype `kind`, if that fits."""
    value = tag.app_to_object()
    if isinstance(value, primitivedata.Null):
        return None
    if isinstance(value, primitivedata.Boolean):
        return bool(value)
    if not (isinstance(value, primitivedata.Enumerated | primitivedata.BitString) and kind):
        return value
    if not issubclass(kind, type(value)):
        return value
    if isinstance(value, primitivedata.Enumerated):
        return kind(value)
    named = kind(list(value))
    del named[len(value) :]  # bacpypes3 pads it to the length of the latest revision
    return named


def show(value: Any) -> str:
    """What `decode` gave, as one line for a terminal."""
    if isinstance(value, primitivedata.BitString):
        return str(value).replace(";", ", ") or "none"
    if isinstance(value, list):
        return ", ".join(map(show, value))
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, primitivedata.Real) and not isinstance(value, primitivedata.Double):
        return shortest(value)
    if isinstance(value, bytes | bytearray):
        return value.hex(" ")
    return printable(str(value))


def shortest(value: float) -> str:
    """The fewest digits that give this REAL back."""
    value = float(value)
    for digits in range(1, 10):
        rounded = float(f"{value:.{digits}g}")
        if abs(rounded) <= LARGEST_REAL and as_real(rounded) == as_real(value):
            return repr(rounded)
    return repr(value)


def encode(identifier: int, wanted: int, value: float | str | None) -> bytes:
    """A value in the datatype of its property. Text is parsed, and null relinquishes. Raises BadInput."""
    kind = datatype(identifier, wanted) or object
    word = str(value).strip().lower()
    if value is None:
        return tags.NULL
    if issubclass(kind, primitivedata.CharacterString):
        return tags.text(str(value).encode(errors="replace").decode())
    if word == "null":
        return tags.NULL
    if issubclass(kind, primitivedata.Double):
        return tags.double(_finite(word, "Double", sys.float_info.max))
    if issubclass(kind, primitivedata.Real):
        return tags.real(_finite(word, "REAL", LARGEST_REAL))

    def unsuited(expected: str) -> BadInput:
        return BadInput(f'"{value}" does not suit {PropertyIdentifier(wanted)}. Give {expected}.')

    unsigned = _whole(word, range(2**32))
    state = _WORDS.get(word, unsigned)
    if issubclass(kind, primitivedata.Boolean):
        if state not in (0, 1):
            raise unsuited("true or false")
        return tags.boolean(bool(state))
    if issubclass(kind, primitivedata.Enumerated):
        names = bacpypes.names(kind)
        state = names.get(_tidy(word), state)
        if state is None:
            raise unsuited(f"a number or a name such as {', '.join(list(names)[:2])}")
        return tags.enumerated(state)
    if issubclass(kind, primitivedata.Unsigned):
        if unsigned is None:
            raise unsuited("a whole number from 0 up")
        return tags.unsigned(unsigned)
    if issubclass(kind, primitivedata.Integer):
        signed = _whole(word, range(-(2**31), 2**31))
        if signed is None:
            raise unsuited("a whole number of 32 bits")
        return tags.signed(signed)
    raise BadInput(f"{PropertyIdentifier(wanted)} is no single number, state or text in that type of object.")


def _whole(word: str, allowed: range) -> int | None:
    """None unless the word is a whole number in that range."""
    if not re.fullmatch(r"-?[0-9]{1,10}(\.0)?", word):
        return None
    number = int(word.removesuffix(".0"))
    return number if number in allowed else None


def _finite(word: str, datatype: str, largest: float) -> float:
    try:
        number = math.nan if "_" in word else float(word)
    except ValueError:
        number = math.nan
    if not abs(number) <= largest:
        raise BadInput(f'"{word}" is not a number that a BACnet {datatype} holds. Give one such as 21.5, or null.')
    return number
