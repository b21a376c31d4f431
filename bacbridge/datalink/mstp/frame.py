"""The frame format and its two CRCs."""

from binascii import crc_hqx
from functools import lru_cache
from typing import NamedTuple

# Plain integers: these are compared on every frame, and an enumeration is several times slower.
TOKEN = 0
POLL_FOR_MASTER = 1
REPLY_TO_POLL_FOR_MASTER = 2
TEST_REQUEST = 3
TEST_RESPONSE = 4
DATA_EXPECTING_REPLY = 5
DATA_NOT_EXPECTING_REPLY = 6
REPLY_POSTPONED = 7
EXTENDED_DATA_EXPECTING_REPLY = 32
EXTENDED_DATA_NOT_EXPECTING_REPLY = 33
EXTENDED = range(32, 128)

PREAMBLE = b"\x55\xff"
HEADER_SIZE = 8
MAX_DATA = 501
MAX_MASTER = 127
BROADCAST = 255


class Frame(NamedTuple):
    kind: int
    destination: int
    source: int
    data: bytes
    raw: bytes  # as on the wire


def _header_step(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0x81 if value & 1 else 0)
    return value


_HEADER_STEPS = bytes(map(_header_step, range(256)))
_MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))


def header_crc(fields: bytes) -> int:
    """The octet to send after type, destination, source and length (Annex G.1)."""
    steps = _HEADER_STEPS
    kind, destination, source, high, low = fields
    return steps[steps[steps[steps[steps[0xFF ^ kind] ^ destination] ^ source] ^ high] ^ low] ^ 0xFF


def data_crc(data: bytes) -> bytes:
    """The two octets to send after the data (Annex G.2): CRC-CCITT with every bit order mirrored."""
    return (crc_hqx(data.translate(_MIRRORED), 0xFFFF) ^ 0xFFFF).to_bytes(2, "big").translate(_MIRRORED)


@lru_cache(maxsize=512)
def _header(kind: int, destination: int, source: int, length: int) -> bytes:
    fields = bytes((kind, destination, source, length >> 8, length & 0xFF))
    return PREAMBLE + fields + bytes((header_crc(fields),))


def encode(kind: int, destination: int, source: int, data: bytes = b"") -> bytes:
    header = _header(kind, destination, source, len(data))
    return header + data + data_crc(data) if data else header
