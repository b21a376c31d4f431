"""The property Status_Flags, whose four bits are in-alarm, fault, overridden and out-of-service."""

from functools import cache

from bacbridge.bacnet.encoding import tags

_IN_ALARM = 0
_FAULT = 1
_OVERRIDDEN = 2
_OUT_OF_SERVICE = 3
_FIRST_BIT = 0x80


@cache
def encode(
    fault: bool = False, overridden: bool = False, out_of_service: bool = False, in_alarm: bool = False
) -> bytes:
    flags = {_IN_ALARM: in_alarm, _FAULT: fault, _OVERRIDDEN: overridden, _OUT_OF_SERVICE: out_of_service}
    return tags.bits(4, [bit for bit, is_set in flags.items() if is_set])


def show_a_fault(encoded: bytes) -> bool:
    """False for no octets at all."""
    return bool(encoded) and bool(encoded[-1] & _FIRST_BIT >> _FAULT)
