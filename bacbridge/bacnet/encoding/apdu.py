"""The numbers in APDU headers, the limits and timers that a device claims, and the APDUs that need no transaction."""

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Abort, Error

# The types of PDU, in the top four bits of the first octet.
CONFIRMED, UNCONFIRMED, SIMPLE_ACK, COMPLEX_ACK, SEGMENT_ACK, ERROR, REJECT, ABORT = range(8)

# The flags in the rest of that octet.
SEGMENTED = 0x08
MORE_FOLLOWS = 0x04
ACCEPTS_SEGMENTS = 0x02  # of a confirmed request
NEGATIVE = 0x02  # of a SegmentACK
FROM_SERVER = 0x01  # of a SegmentACK or an Abort

# The choices of confirmed services.
CONFIRMED_NOTIFICATION = 1
CONFIRMED_EVENT_NOTIFICATION = 2
SUBSCRIBE_COV = 5
ADD_LIST_ELEMENT = 8
REMOVE_LIST_ELEMENT = 9
READ_PROPERTY = 12
READ_PROPERTY_MULTIPLE = 14
WRITE_PROPERTY = 15
WRITE_PROPERTY_MULTIPLE = 16
COMMUNICATION_CONTROL = 17
REINITIALIZE = 20
SUBSCRIBE_COV_PROPERTY = 28

# The choices of unconfirmed services.
I_AM = 0
I_HAVE = 1
UNCONFIRMED_NOTIFICATION = 2
UNCONFIRMED_EVENT_NOTIFICATION = 3
TIME_SYNCHRONIZATION = 6
WHO_HAS = 7
WHO_IS = 8
UTC_TIME_SYNCHRONIZATION = 9

SIZES = (50, 128, 206, 480, 1024, 1476)  # the longest APDU that a client accepts, by its code in a request
MAX_APDU = 480  # the longest that fits every link, and so the longest answer that we ask for
_MORE_THAN_64_SEGMENTS = 0x70  # in a request, beside that code

APDU_TIMEOUT = 3.0  # seconds
SEGMENT_TIMEOUT = 2.0
RETRIES = 3


def confirmed(invoke: int, service: int, parameters: bytes, *, accept_segments: bool = False) -> bytes:
    """A confirmed request that is not segmented."""
    flags = 0
    limits = SIZES.index(MAX_APDU)
    if accept_segments:
        flags |= ACCEPTS_SEGMENTS
        limits |= _MORE_THAN_64_SEGMENTS
    return bytes((CONFIRMED << 4 | flags, limits, invoke, service)) + parameters


def unconfirmed(service: int, parameters: bytes) -> bytes:
    return bytes((UNCONFIRMED << 4, service)) + parameters


def error_type(error: Error) -> bytes:
    """An error's class and code, as an Error PDU or a result carries them."""
    return tags.enumerated(error.error_class) + tags.enumerated(error.code)


def abort(invoke: int, failure: Abort, *, server: bool) -> bytes:
    flags = FROM_SERVER if server else 0
    return bytes((ABORT << 4 | flags, invoke, failure.reason))
