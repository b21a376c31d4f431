"""Whatever a line carries, a simulator neither crashes nor stops answering."""

import functools
import operator
import random

import pytest

from tests.support.plc.wire import sealed
from tests.support.sim.bus import Bench


def summed(text):
    return text + b"%02X" % (sum(text) & 0xFF)


def with_bcc(text):
    return text + b"%02X\r" % functools.reduce(operator.xor, text)


MODBUS = [bytes.fromhex(pdu) for pdu in ("0300010002", "0F0001000901FF01", "100001000102ABCD", "160001FF0000FF")]
MODBUS.append(bytes.fromhex("17000100010002000102ABCD"))
DIP = [bytes.fromhex(pdu) for pdu in ("5301000200", "C2010009000200FF", "DC010001000401020304", "820100FF00", "1C0100")]

# How to frame a body with a good check, and some good bodies.
PROTOCOLS = {
    ("modbus", "modbus-rtu"): (lambda body: sealed(b"\1" + body), MODBUS),
    ("modbus", "modbus-ascii"): (
        lambda body: b":01%s%02X\r\n" % (body.hex().upper().encode(), (-1 - sum(body)) & 0xFF),
        MODBUS,
    ),
    ("modbus", "modbus-tcp"): (lambda body: b"\0\1\0\0\0" + bytes([len(body) + 1, 1]) + body, MODBUS),
    ("hcfa-r", "dip"): (lambda body: sealed(b"\1" + body), DIP),
    ("fx3u", "fx-link"): (
        lambda body: b"\x0500" + summed(b"00" + body)[2:],
        [b"FFWR0D000002", b"FFQW0CN002000112345678", b"FFBT002M00501S01000", b"FFWT001CN0011234", b"FFTT002AB"],
    ),
    ("dv1", "dv1-link"): (lambda body: b"\5" + summed(b"00" + body) + b"\r", [b"7B0", b"FF00001", b"DF01770"]),
    ("panasonic-fp", "mewtocol"): (
        lambda body: with_bcc(b"%01#" + body),
        [b"RDD0000100002", b"WCP2R00011Y000A0", b"WCCR000100013412", b"MCR0001T0012", b"MDD00001", b"MG"],
    ),
}


def mutated(chance, octets):
    octets = bytearray(octets)
    for _ in range(chance.randrange(3)):
        at = chance.randrange(len(octets) + 1)
        new = chance.choice([chance.randbytes(1), bytes([chance.choice(b"0129AFCN-+ _\0\xb2\xff")]), b""])
        octets[at : at + chance.choice([0, 1, 1, 1, 9])] = new
    return bytes(octets)


@pytest.mark.parametrize(("profile", "protocol"), PROTOCOLS)
def test_damaged_requests(profile, protocol):
    frame, bodies = PROTOCOLS[profile, protocol]
    bench = Bench(profile, protocol, **({"port": "tcp://127.0.0.1:1"} if protocol == "modbus-tcp" else {}))
    good = bench.ask(frame(bodies[0]))
    chance = random.Random(3)
    for _ in range(2000):
        octets = frame(mutated(chance, chance.choice(bodies)))
        bench.bus.hear(mutated(chance, octets) if chance.random() < 0.3 else octets, bench.now)
        bench.now += chance.choice([0.01, 1])
    assert len(bench.ask(frame(bodies[0]))) == len(good) > 0
