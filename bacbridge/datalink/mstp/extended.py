"""Unpacks an extended frame, which carries an NPDU of more than 501 octets.

Its data and then its CRC-32K are each COBS-encoded, and every octet is XORed with 0x55 so that no preamble occurs.
"""

from bacbridge.datalink.mstp.frame import (
    DATA_EXPECTING_REPLY,
    DATA_NOT_EXPECTING_REPLY,
    EXTENDED_DATA_EXPECTING_REPLY,
    EXTENDED_DATA_NOT_EXPECTING_REPLY,
    HEADER_SIZE,
    Frame,
)
from bacbridge.datalink.mstp.receiver import BAD_DATA, Damaged

PLAIN_KINDS = {
    EXTENDED_DATA_EXPECTING_REPLY: DATA_EXPECTING_REPLY,
    EXTENDED_DATA_NOT_EXPECTING_REPLY: DATA_NOT_EXPECTING_REPLY,
}

_ENCODED_CRC_SIZE = 5
_FULL_BLOCK = 0xFF  # the COBS code of 254 octets that no zero follows
_UNMASKED = bytes(octet ^ 0x55 for octet in range(256))


def _crc_step(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xEB31D82E if value & 1 else 0)
    return value


_CRC_STEPS = [_crc_step(octet) for octet in range(256)]


def crc32k(encoded: bytes) -> bytes:
    """The four octets that are encoded and sent after the encoded data."""
    steps = _CRC_STEPS
    value = 0xFFFFFFFF
    for octet in encoded:
        value = value >> 8 ^ steps[value & 0xFF ^ octet]
    return (value ^ 0xFFFFFFFF).to_bytes(4, "little")


def decode_cobs(encoded: bytes) -> bytes | None:
    """None if it is malformed."""
    blocks = encoded.translate(_UNMASKED)
    decoded = bytearray()
    at = 0
    while at < len(blocks):
        code = blocks[at]
        end = at + code
        if code == 0 or end > len(blocks):
            return None
        decoded += blocks[at + 1 : end]
        if code != _FULL_BLOCK and end < len(blocks):
            decoded.append(0)
        at = end
    return bytes(decoded)


def unpack(frame: Frame) -> Frame | Damaged:
    """The plain data frame that an extended one stands for. Its `raw` stays as it was on the wire."""
    encoded = frame.raw[HEADER_SIZE:-_ENCODED_CRC_SIZE]
    data = decode_cobs(encoded)
    if not data or decode_cobs(frame.raw[-_ENCODED_CRC_SIZE:]) != crc32k(encoded):
        return Damaged(BAD_DATA, frame.raw)
    return frame._replace(kind=PLAIN_KINDS[frame.kind], data=data)
