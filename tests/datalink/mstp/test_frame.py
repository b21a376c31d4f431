import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.datalink.mstp.doctor.describe import describe
from bacbridge.datalink.mstp.frame import Frame, data_crc, encode, header_crc
from bacbridge.datalink.mstp.receiver import BAD_DATA, BAD_HEADER, CUT_SHORT, MAX_LENGTH, Receiver
from tests.support.mstp.mangled import mangled

# Captured on a real trunk: ReadPropertyMultiple ALL of device 102.
CAPTURED = bytes.fromhex("55FF057E7C000FC3 010402455B0E0C020000661E09081F 8522")
OCTET = st.integers(0, 255)
FRAMES = st.tuples(st.integers(0, 7), OCTET, OCTET, st.binary(max_size=501))


def test_the_crcs_match_annex_g():
    assert header_crc(bytes.fromhex("0010050000")) == 0x8C
    assert data_crc(bytes.fromhex("012230")) == bytes.fromhex("10BD")


def test_a_captured_frame_decodes_and_encodes():
    assert Receiver().feed(CAPTURED) == [(5, 126, 124, CAPTURED[8:-2], CAPTURED)]
    assert encode(5, 126, 124, CAPTURED[8:-2]) == CAPTURED


@given(st.binary(max_size=600))
def test_the_quick_data_crc_equals_the_bitwise_one(data):
    value = 0xFFFF
    for octet in data:
        value ^= octet
        for _ in range(8):
            value = value >> 1 ^ (0x8408 if value & 1 else 0)
    assert data_crc(data) == (value ^ 0xFFFF).to_bytes(2, "little")


@given(st.lists(FRAMES, max_size=5), st.sampled_from([b"", b"\xff", b"\x00\x55"]), st.integers(1, 40))
def test_frames_survive_any_split_and_padding(frames, padding, size):
    stream, receiver = b"".join(encode(*frame) + padding for frame in frames), Receiver()
    heard = [frame for at in range(0, len(stream), size) for frame in receiver.feed(stream[at : at + size])]
    assert [frame[:4] for frame in heard] == frames


def test_no_flipped_bit_gets_through():
    for bit in range(len(CAPTURED) * 8):
        damaged = (int.from_bytes(CAPTURED) ^ 1 << bit).to_bytes(len(CAPTURED))
        assert not any(isinstance(frame, Frame) for frame in Receiver().feed(damaged))


def test_a_frame_inside_a_damaged_one_is_not_taken():
    outer = encode(6, 9, 0, CAPTURED)
    assert [frame.fault for frame in Receiver().feed(outer[:-1] + b"\x00")] == [BAD_DATA]


def test_a_frame_after_half_a_header_is_found():
    damaged, frame = Receiver().feed(CAPTURED[:4] + CAPTURED)
    assert (damaged.fault, frame.raw) == (BAD_HEADER, CAPTURED)


def test_an_impossible_length_does_not_deafen_us():
    assert Receiver().feed(encode(6, 9, 0, bytes(60000))[:8] + CAPTURED)[-1].raw == CAPTURED


def test_an_aborted_frame_is_forgotten():
    receiver = Receiver()
    assert receiver.feed(CAPTURED[:12]) == []
    assert receiver.abort().fault == CUT_SHORT
    assert receiver.feed(CAPTURED)[0].raw == CAPTURED


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (encode(0, 7, 3), "Token, 3 to 7"),
        (CAPTURED, "Data Expecting Reply, 124 to 126, 15 octets: ReadPropertyMultiple request"),
        (encode(6, 255, 3, bytes.fromhex("0120ffff00ff1008")), "Data Not Expecting Reply, 3 to all, 8 octets: Who-Is"),
        (encode(6, 0, 3, bytes.fromhex("010020010f")), "Data Not Expecting Reply, 3 to 0, 5 octets: WriteProperty ack"),
        (encode(6, 0, 3, b"\x01"), "Data Not Expecting Reply, 3 to 0, 1 octets: not understood"),
        (encode(32, 1, 2, b"abc"), "Extended frame of type 32, 2 to 1, 3 octets"),
        (CAPTURED[:-1], "Damaged frame: cut short"),
        (CAPTURED[:-1] + b"\x00", "Damaged frame: bad data CRC"),
    ],
)
def test_frames_in_words(raw, words):
    assert describe(raw) == words


def test_fuzzed_input_neither_crashes_nor_piles_up():
    chance, receiver = random.Random(1), Receiver()
    for _ in range(10000):
        octets = mangled(chance)
        assert describe(octets)
        for frame in receiver.feed(octets):
            assert not isinstance(frame, Frame) or frame.kind == 32 or encode(*frame[:4]) == frame.raw
        assert len(receiver.partial) < MAX_LENGTH + 10
