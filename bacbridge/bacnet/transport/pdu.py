"""The header of each type of APDU, decoded once into named fields.

Confirmed-Request    type and flags, limits, invoke id, service choice, parameters
Unconfirmed-Request  type, service choice, parameters
SimpleACK, Error     type, invoke id, service choice, [parameters]
ComplexACK           type and flags, invoke id, [sequence number, window size], service choice, parameters
SegmentACK           type and flags, invoke id, sequence number, window size
Reject, Abort        type and flags, invoke id, reason
"""

from typing import NamedTuple

from bacbridge.bacnet.encoding import apdu

COMPLEX_ACK_HEADER = 3  # octets
SEGMENT_HEADER = 5
PROPOSED_WINDOW = 1  # segments.py says why

# The two halves of a request's second octet. A reserved size is taken as the one that every device accepts.
_MAX_SEGMENTS = (None, 2, 4, 8, 16, 32, 64, None)
_MAX_APDU = (*apdu.SIZES, *[apdu.SIZES[0]] * (16 - len(apdu.SIZES)))


class RequestHeader(NamedTuple):
    """The header of a BACnet-Confirmed-Request-PDU."""

    invoke_id: int
    service: int | None  # None if the request is cut short, or is segmented
    segmented: bool
    segmented_response_accepted: bool
    max_segments_accepted: int | None  # None if the client names no limit
    max_apdu_length_accepted: int


class Unconfirmed(NamedTuple):
    """A BACnet-Unconfirmed-Request-PDU."""

    service: int
    parameters: bytes


class Answer(NamedTuple):
    """A PDU that ends a transaction: a SimpleACK, a whole ComplexACK, an Error, a Reject or an Abort."""

    pdu_type: int
    invoke_id: int
    service: int | None = None  # of an ack or an Error, unless it is cut short
    parameters: bytes = b""
    reason: int | None = None  # of a Reject or an Abort, unless it is cut short
    from_server: bool = True  # only an Abort can come from the client


class Segment(NamedTuple):
    """One segment of a ComplexACK."""

    invoke_id: int
    service: int | None  # None if it is cut short
    sequence_number: int | None
    more_follows: bool
    octets: bytes
    from_server: bool = True


class SegmentAck(NamedTuple):
    """A BACnet-SegmentACK-PDU. Whether or not it is `negative`, it names the last segment that arrived in order."""

    invoke_id: int
    sequence_number: int
    window_size: int
    negative: bool
    from_server: bool


Pdu = RequestHeader | Unconfirmed | Answer | Segment | SegmentAck


def decode(octets: bytes) -> Pdu | None:
    """None for an unknown type, or for too few octets to act on."""
    if len(octets) < 2:
        return None
    flags = octets[0]
    pdu_type = flags >> 4
    if pdu_type == apdu.CONFIRMED:
        return _request_header(octets)
    if pdu_type == apdu.UNCONFIRMED:
        return Unconfirmed(service=octets[1], parameters=octets[2:])
    invoke_id = octets[1]
    from_server = bool(flags & apdu.FROM_SERVER)
    if pdu_type == apdu.COMPLEX_ACK and flags & apdu.SEGMENTED:
        more_follows = bool(flags & apdu.MORE_FOLLOWS)
        return Segment(invoke_id, _at(octets, 4), _at(octets, 2), more_follows, octets[SEGMENT_HEADER:])
    if pdu_type in (apdu.SIMPLE_ACK, apdu.COMPLEX_ACK, apdu.ERROR):
        return Answer(pdu_type, invoke_id, service=_at(octets, 2), parameters=octets[3:])
    if pdu_type == apdu.REJECT:
        return Answer(pdu_type, invoke_id, reason=_at(octets, 2))
    if pdu_type == apdu.ABORT:
        return Answer(pdu_type, invoke_id, reason=_at(octets, 2), from_server=from_server)
    if pdu_type == apdu.SEGMENT_ACK and len(octets) > 3:
        return SegmentAck(invoke_id, octets[2], octets[3], bool(flags & apdu.NEGATIVE), from_server)
    return None


def encode_segment(invoke_id: int, service: int, sequence_number: int, more_follows: bool, octets: bytes) -> bytes:
    first = apdu.COMPLEX_ACK << 4 | apdu.SEGMENTED
    if more_follows:
        first |= apdu.MORE_FOLLOWS
    return bytes((first, invoke_id, sequence_number, PROPOSED_WINDOW, service)) + octets


def encode_segment_ack(invoke_id: int, sequence_number: int, negative: bool) -> bytes:
    """A client's, which asks for one segment at a time."""
    first = apdu.SEGMENT_ACK << 4
    if negative:
        first |= apdu.NEGATIVE
    return bytes((first, invoke_id, sequence_number, PROPOSED_WINDOW))


def _request_header(octets: bytes) -> RequestHeader | None:
    if len(octets) < 3:
        return None
    flags, limits, invoke_id = octets[:3]
    segmented = bool(flags & apdu.SEGMENTED)
    service = None if segmented else _at(octets, 3)
    accepts_segments = bool(flags & apdu.ACCEPTS_SEGMENTS)
    max_segments = _MAX_SEGMENTS[limits >> 4 & 0x07]
    max_apdu = _MAX_APDU[limits & 0x0F]
    return RequestHeader(invoke_id, service, segmented, accepts_segments, max_segments, max_apdu)


def _at(octets: bytes, index: int) -> int | None:
    return octets[index] if index < len(octets) else None
