"""Extended frames, packed without the product."""

from bacbridge.datalink.mstp import extended
from bacbridge.datalink.mstp.frame import header_crc

LONG = b"\x01\x00" + bytes(range(256)) * 5


def cobs(data):
    encoded = b""
    for run in data.split(b"\0"):
        while len(run) >= 254:
            encoded += b"\xff" + run[:254]
            run = run[254:]
        encoded += bytes([len(run) + 1]) + run
    return bytes(octet ^ 0x55 for octet in encoded)


def packed(kind, destination, source, data):
    body = cobs(data) + cobs(extended.crc32k(cobs(data)))
    fields = bytes((kind, destination, source)) + (len(body) - 2).to_bytes(2)
    return b"\x55\xff" + fields + bytes([header_crc(fields)]) + body
