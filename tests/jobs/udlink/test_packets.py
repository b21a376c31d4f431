import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.jobs.udlink.octets import build, from_words, sample, to_words
from bacbridge.jobs.udlink.parser import PacketParser, ReplyError
from tests.support.sites import site_of

FIELDS = """
[[ud_link]]
name = "meter"
port = "/dev/meter"
[ud_link.fields]
IA = { type = "station" }
L = { type = "length", from = "IA" }
CS = { type = "sum", from = "IA" }
data = { type = "store", address = "D100", max_bytes = 64 }
CRC = { type = "crc16" }
N = { type = "length" }
station = { type = "station", encoding = "hex" }
text = { type = "store", address = "D100", max_bytes = 64, encoding = "hex" }
count = { type = "length", encoding = "hex", decoded = true }
LRC = { type = "lrc", encoding = "hex", from = 2, decoded = true }
BCC = { type = "xor", encoding = "hex" }
SUM = { type = "sum", encoding = "hex", from = 2 }
wide = { type = "sum", bytes = 2, initial = 0x00FF, order = "low-first" }
ARC = { type = "crc16", initial = 0, order = "high-first" }
free = { type = "store", address = "D0", max_bytes = 8, order = "low-first" }
free8 = { type = "store", address = "D0", max_bytes = 8, mode = "8-bit" }
swapped = { type = "store", address = "D0", max_bytes = 64, encoding = "hex", order = "low-first" }
"""


def packet_of(layout):
    group = f'[[ud_link.group]]\nnumber = 1\ncommands = [{{ receive = "{layout}" }}]\n'
    return site_of(FIELDS, group).jobs.links[0].groups[0].commands[0].receive


def stored(packet, octets):
    reply = PacketParser(packet, {}).find(octets)
    return reply and [word for at, value in reply.value.items() for word in to_words(packet[at], value)]


# All but the last three are printed in manuals.
FRAMES = [
    ("IA 03 0614 0008 CRC", bytes.fromhex("01 03 06 14 00 08 04 80"), []),
    ("IA 03 N data CRC", bytes.fromhex("01 03 02 17 70 B6 50"), [6000]),
    ("':' station '03' count text LRC CR LF", b":01031000010002000300040005000600070008C8\r\n", list(range(1, 9))),
    ("'%' station '$RD' swapped BCC CR", b"%01$RD630044330A0062\r", [0x0063, 0x3344, 0x000A]),
    ("STX '05FF' text ETX SUM", b"\x0205FF1234ABCD\x03C8", [0x1234, 0xABCD]),
    ("02H free 03H", bytes.fromhex("02 34 12 78 56 03"), [0x1234, 0x5678]),
    ("STX free8 ETX", bytes.fromhex("02 34 78 03"), [0x34, 0x78]),
    ("68 L L 68 IA 00 data CS 16", bytes.fromhex("68 06 06 68 01 00 16 16 68 F0 85 16"), [0x1616, 0x68F0]),
    ("'123456789' ARC wide", b"123456789\xbb\x3d\xd4\x03", []),  # BB3D is the check value of CRC-16/ARC
]
PACKETS = {layout: packet_of(layout) for layout, _, _ in FRAMES}
METER, FREE = PACKETS["68 L L 68 IA 00 data CS 16"], PACKETS["02H free 03H"]


@pytest.mark.parametrize(("layout", "frame", "words"), FRAMES, ids=PACKETS)
def test_known_frames_are_read_and_built(layout, frame, words):
    packet = PACKETS[layout]
    assert stored(packet, frame) == stored(packet, b"\x00" + frame) == words
    variables = {
        at: from_words(one, words, len(words) * one.per_register) for at, one in enumerate(packet) if one.varies
    }
    assert b"".join(build(packet, variables)) == frame
    assert stored(packet, sample(packet)) is not None


@pytest.mark.parametrize(("layout", "frame", "words"), [case for case in FRAMES if "free" not in case[0]])
def test_no_cut_or_damaged_frame_gives_other_values(layout, frame, words):
    for cut in range(len(frame)):
        assert stored(PACKETS[layout], frame[:cut]) is None
    for bit in range(8 * len(frame)):
        damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        assert stored(PACKETS[layout], damaged) in (None, words)  # a hex digit may change its case


def test_one_byte_is_a_registers_high_byte():
    assert from_words(METER[6], [0x0500], 1) == b"\x05"
    assert to_words(METER[6], b"\x01\x02\x03") == (0x0102, 0x0300)


def test_without_a_checksum_only_one_reading_may_be_possible():
    assert stored(FREE, bytes.fromhex("02 03 03 03 00 03")) == [0x0303, 0x0003]
    assert stored(FREE, bytes.fromhex("02 01 00 03 02 02 00 03")) is None
    assert stored(FREE, bytes.fromhex("41 02 01 00 03")) is None
    assert stored(packet_of("ACK"), bytes.fromhex("15 30 06")) is None


@pytest.mark.parametrize(
    ("frame", "error_bit"),
    [
        ("68 03 03 68 01 00 07 09 16", ReplyError.CHECKSUM),
        ("68 03 03 68 02 00 07 09 16", ReplyError.MISMATCH),
        ("68 03 04 68 01 00 07 08 16", ReplyError.MISMATCH),
        ("E5", ReplyError.MISMATCH),
        ("68 03", ReplyError.TOO_SHORT),
        ("68 03 03 68 01 00 07 08", ReplyError.TOO_SHORT),
        ("68 43 43 68 01 00" + "00" * 65 + "01 16", ReplyError.TOO_LONG),
    ],
)
def test_what_is_wrong_is_named(frame, error_bit):
    assert stored(METER, bytes.fromhex(frame)) is None
    assert PacketParser(METER, {}).diagnose(bytes.fromhex(frame)) == error_bit


@pytest.mark.parametrize(("layout", "frame", "words"), FRAMES, ids=PACKETS)
@given(data=st.data())
def test_whatever_is_accepted_is_a_packet_that_the_layout_builds(layout, frame, words, data):
    scraps = st.builds(lambda a, b: frame[a:b], st.integers(0, len(frame)), st.integers(0, len(frame)))
    octets = b"".join(data.draw(st.lists(st.binary(max_size=6) | scraps | st.just(frame), max_size=5)))
    reader = PacketParser(PACKETS[layout], {})
    if reply := reader.find(octets):
        assert b"".join(build(PACKETS[layout], reply.value)).upper() == octets[reply.start : reply.end].upper()
    else:
        assert reader.diagnose(octets)
