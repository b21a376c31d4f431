"""A point's value as BACnet carries it, for each datatype that Present_Value can have."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bacbridge.bacnet.encoding import decode, tags
from bacbridge.bacnet.objects.properties import decode_short_text
from bacbridge.values.conversion import Value
from bacbridge.values.objects import Datatype

REAL_PRECISION = 2.0**-23
DOUBLE_PRECISION = 2.0**-52


class Codec(NamedTuple):
    """The encoder and the decoder of one datatype."""

    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Value]  # raises Error
    precision: float = 0.0  # the step between neighbouring numbers, as a share of their size


CODECS = {
    Datatype.REAL: Codec(tags.real, decode.real, REAL_PRECISION),
    Datatype.DOUBLE: Codec(tags.double, decode.double, DOUBLE_PRECISION),
    Datatype.ENUMERATED: Codec(tags.enumerated, decode.enumerated),
    Datatype.UNSIGNED: Codec(tags.unsigned, decode.unsigned),
    Datatype.CHARACTER_STRING: Codec(tags.text, decode_short_text),
}
