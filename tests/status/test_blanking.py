import pytest
from hypothesis import given
from hypothesis import strategies as st

from bacbridge.datalink.mstp.doctor.describe import describe
from bacbridge.datalink.mstp.frame import encode
from bacbridge.status.blanking import blanked

SECRET = b"sesame"
MASKED = "09 00" + b"********".hex()
HEADS = ["01 04", "01 0C 0007 01 09", "01 24 0007 01 03 FF", "01 2C 0007 00 0008 06 C0A80114BAC0 FE"]
REQUESTS = {"00 03 04 11 09 01 19 02": 0x2D, "00 03 04 11 0A 0100 19 01": 0x2D, "00 03 04 11 19 00": 0x2D}
REQUESTS |= {"00 03 04 14 09 01": 0x1D}


def request(head, start, password=SECRET):
    return bytes.fromhex(head + start) + bytes((REQUESTS[start], len(password) + 1, 0)) + password


@pytest.mark.parametrize("head", HEADS)
@pytest.mark.parametrize("start", REQUESTS)
def test_every_password_gives_the_same_frame(head, start):
    masked = encode(5, 3, 0, bytes.fromhex(f"{head} {start} {REQUESTS[start]:02X} {MASKED}"))
    assert {blanked(encode(5, 3, 0, request(head, start, password))) for password in (SECRET, b"x" * 20)} == {masked}


def test_a_short_password_and_a_segment():
    for apdu in ("00 03 04 14 09 01 1A 00 71", "0C 03 04 01 02 11 71 71"):
        assert b"q" not in blanked(encode(5, 3, 0, bytes.fromhex("01 04" + apdu)))[8:-2]


@pytest.mark.parametrize(
    "npdu",
    [
        "01 04 00 03 04 11 09 01 19 02",
        "01 04 00 03 02 0C 0C 00800001 19 55",
        "01 00 20 04 11",
        "01 80 00",
        "01 00 10 08",
    ],
)
def test_other_frames_are_untouched(npdu):
    for raw in (encode(5, 3, 0, bytes.fromhex(npdu)), encode(0, 3, 0), encode(3, 3, 0, b"echo"), b"\x55\xff\x00"):
        assert blanked(raw) == raw


def test_no_damage_lets_a_password_through():
    npdu = request(HEADS[0], "00 03 04 11 19 00")
    raw = encode(5, 3, 0, npdu)
    spoilt = [raw[:at] + bytes((raw[at] ^ 1 << bit,)) + raw[at + 1 :] for at in range(len(raw)) for bit in range(8)]
    swallowed = (encode(6, 1, 2, bytes(60))[:12] + raw).ljust(70, b"\0")
    for frame in (*spoilt, swallowed, raw[:-1], raw[:-3], encode(32, 3, 0, npdu), encode(5, 3, 0, b"\2" + npdu[1:])):
        assert blanked(frame)[:8] == frame[:8] and b"ses" not in blanked(frame) and b"ame" not in blanked(frame)
    assert describe(blanked(swallowed)) == "Damaged frame: bad data CRC"


@given(st.sampled_from([*HEADS, "01", ""]), st.sampled_from([*REQUESTS, "08 03", ""]), st.binary(max_size=12))
def test_fuzz(head, start, rest):
    for raw in (encode(5, 3, 0, bytes.fromhex(head + start) + rest), rest):
        once = blanked(raw)
        assert once[:5] == raw[:5] and blanked(once) == once
