"""Frames as noise leaves them."""

from bacbridge.datalink.mstp.frame import encode


def mangled(chance):
    """A frame, whole, cut, spoiled or mere noise."""
    data = chance.randbytes(chance.choice([0, 0, 0, 1, 4, 12, 600]))
    kind = chance.choice([*range(8), 32, 200])
    raw = encode(kind, chance.choice([0, 3, 3, 3, 255]), chance.choice([0, 0, 3, 7, 200, 255]), data)
    at = chance.randrange(len(raw))
    return chance.choice([raw, raw, raw, raw[:at], raw[:at] + b"\x55\xff" + raw[at:], chance.randbytes(at + 1)])
