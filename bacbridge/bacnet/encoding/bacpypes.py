"""The adapter to bacpypes3's datatypes: constructed values, and what it knows of the standard's objects.

This is the only file that may use bacpypes3's private names, so a new release of it can break nothing else.

On the path of `run`, import it only where it is used. bacpypes3's codec is slow, so encode what comes by the thousand,
such as log records, with `tags.py`.
"""

from typing import Any

from bacpypes3 import basetypes
from bacpypes3.pdu import PDUData
from bacpypes3.primitivedata import TagList
from bacpypes3.vendor import get_vendor_info


def encode(value: Any) -> bytes:
    """The octets of an instance of any of bacpypes3's datatypes."""
    return bytes(value.encode().encode().pduData)


def decode_list(datatype: str, octets: bytes) -> list[Any]:
    """The values in these octets, as instances of the class of this name. Raises ValueError for any other.

    Only their form is checked. The caller checks the range of each field, and the length of an octet string.
    """
    kind = getattr(basetypes, datatype)
    values = []
    try:
        remaining = TagList.decode(PDUData(octets))
        while count := len(remaining):
            values.append(kind.decode(remaining))
            if len(remaining) == count:  # every field is optional, and the next tag is none of them
                raise ValueError("a tag is left over")
    except Exception as error:  # bacpypes3 raises all sorts
        raise ValueError(f"not a list of {datatype}: {error}") from error
    return values


def names(enumeration: Any) -> dict[str, int]:
    """An enumeration's numbers, by the standard's names, such as "present-value"."""
    return {name: number for name, number in enumeration._enum_map.items() if name.islower()}


def property_type(object_type: int, property_number: int) -> Any:
    """The class of a standard property of a standard type of object, or None."""
    object_class = get_vendor_info(0).registered_object_classes.get(object_type)
    if object_class is None or property_number not in basetypes.PropertyIdentifier._attr_map:
        return None
    return object_class.get_property_type(property_number)


def element_type(kind: Any) -> Any:
    """The class of the elements of a list or an array. None for any other class."""
    return getattr(kind, "_subtype", None)
