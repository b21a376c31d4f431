"""How cells hold each kind of value, worked out here so that the record owes nothing to the bridge's value code."""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

Value = float | str

TAGS = 400  # each point has a number below this, and its values leave that remainder
OTHER_BITS = 0xA4C3  # of a word that a point has only a part of
STATES = {9: "Heat", 0: "Off", 300: "Cool", 4: "Fan"}  # BACnet numbers them from 1, in this order


@dataclass(frozen=True)
class Shape:
    """`make` gives a value from a point's tag and one of `serials`. `keys` and `suffix` go into the site file."""

    size: int
    words: Callable[[Value], Sequence[int]]
    value: Callable[[Sequence[int]], Value]
    keys: Mapping[str, object] = field(default_factory=dict)
    serials: range = range(17, 96)
    make: Callable[[int, int], Value] = lambda serial, tag: TAGS * serial + tag
    suffix: str = ""
    default: Value = 7  # what a commandable point falls back to


def _packed(code: str, name: str, serials: range) -> Shape:
    """Every PLC here has the low word first."""
    size = struct.calcsize(f"<{code}") // 2
    number = float if code in "fd" else int
    return Shape(
        size,
        lambda value: struct.unpack(f"<{size}H", struct.pack(f"<{code}", number(value))),
        lambda words: struct.unpack(f"<{code}", struct.pack(f"<{size}H", *words))[0],
        {"type": name, "scale": 1},
        serials,
    )


def _part(first: int, bits: int, suffix: str, make: Callable[[int, int], Value]) -> Shape:
    mask = (1 << bits) - 1 << first
    return Shape(
        1,
        lambda value: [OTHER_BITS & ~mask | int(value) << first],
        lambda words: (words[0] & mask) >> first,
        serials=range(1 << bits),
        make=make,
        suffix=suffix,
    )


def _scaled(value: Value) -> Sequence[int]:
    """The digits, and in the next word their power of ten."""
    return next((int(value) // 10**power, power) for power in range(3) if int(value) // 10**power < 1 << 16)


def _serial(serial: int, tag: int) -> Value:
    return serial


# Long steps change every word of a value, so that a torn one is none that the PLC held.
UINT16 = _packed("H", "uint16", range(17, 96))
UINT32 = _packed("I", "uint32", range(1, 10**7, 997))
INT64 = _packed("q", "int64", range(-(10**13), 10**13, 712_345_678_901))
FLOAT32 = _packed("f", "float32", range(1, 40_000))
FLOAT64 = _packed("d", "float64", range(1, 10**13, 71_234_567_891))
BCD32 = Shape(
    2,
    lambda value: divmod(int(str(int(value)), 16), 1 << 16)[::-1],
    lambda words: int(f"{words[1]:x}{words[0]:04x}"),
    {"type": "bcd32"},
    range(1, 40_000, 37),
)
MOD10K = Shape(
    2,
    lambda value: divmod(int(value), 10_000)[::-1],
    lambda words: words[1] * 10_000 + words[0],
    {"type": "mod10k"},
    range(1, 40_000, 37),
)
SCALED = Shape(
    2,
    _scaled,
    lambda words: words[0] * 10 ** words[1],
    {"type": "uint16"},
    make=lambda serial, tag: (TAGS * serial + tag) * 10 ** (serial % 3),
)
TEXT = Shape(
    4,
    lambda value: struct.unpack("<4H", str(value).encode().ljust(8, b"\0")),
    lambda words: struct.pack("<4H", *words).rstrip(b"\0").decode(),
    {"type": "string", "length": 4, "byte_order": "low-first"},
    make=lambda serial, tag: f"{serial}{tag:03}{serial}",
)
STATE = Shape(
    1,
    lambda value: [list(STATES)[int(value) - 1]],
    lambda words: list(STATES).index(words[0]) + 1 if words[0] in STATES else 0,
    {"states": STATES},
    range(1, 1 + len(STATES)),
    _serial,
    default=2,
)
BIT = Shape(1, lambda value: [int(value)], lambda words: words[0], serials=range(2), make=_serial, default=0)
BIT_OF_WORD = _part(9, 1, ".9", _serial)
SHARED_BITS = [_part(bit, 1, f".{bit}", _serial) for bit in (0, 5, 15)]
FIELD = _part(4, 8, ".4-11", lambda serial, tag: (37 * serial + tag) % 256)
