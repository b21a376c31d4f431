"""The manual prints no DIP frame, so these follow its field tables."""

import pytest

from tests.support.plc.talk import Driver
from tests.support.plc.wire import sealed

h = bytes.fromhex


def hcfa(**keys):
    return Driver("hcfa-r", "dip", **keys)


def test_words_go_low_octet_first():
    talk = hcfa().read("D258", 2, sealed(h("01 53 04 3412 7856")))
    assert (talk.sent, talk.result.values) == ([sealed(h("01 53 0201 0200"))], (0x1234, 0x5678))
    one = sealed(h("01 93 0201 3412"))
    assert hcfa().write("D258", [0x1234], one) == ([one], None, None)


@pytest.mark.parametrize("confirmation", ["01 D3 0500 02", "01 D3 0500 0200"])
def test_either_size_of_confirmation_is_taken(confirmation):
    assert hcfa().write("D5", [1, 2], sealed(h(confirmation))) == (
        [sealed(h("01 D3 0500 0200 04 0100 0200"))],
        None,
        None,
    )


def test_the_manuals_200_bits_from_m100_take_26_octets():
    talk = hcfa().read("M100", 200, sealed(h("01 42 1A 10") + bytes(24) + h("08")))
    assert talk.sent == [sealed(h("01 42 6000 CC00"))]
    assert talk.result.values == (1, *[0] * 198, 1)


def test_bits_before_a_multiple_of_8_are_written_singly():
    singles = [sealed(h("01 82 0600 FF00")), sealed(h("01 82 0700 0000"))]
    talk = hcfa().write("M6", [1, 0, 1, 1, 0], *singles, sealed(h("01 C2 0800 0300")))
    assert talk.sent == [*singles, sealed(h("01 C2 0800 0300 01 03"))]


@pytest.mark.parametrize(
    ("device", "code"),
    [
        *zip(["X", "Y", "M", "F", "S", "L", "SM", "TC", "TS", "STC", "STS"], range(0x0B), strict=True),
        *zip(["CC", "CS", "LCC", "LCS"], range(0x0B, 0x0F), strict=True),
        *zip(["TV", "STV", "CV", "D", "R", "SD"], range(0x10, 0x16), strict=True),
    ],
)
def test_device_codes(device, code):
    assert hcfa().read(f"{device}0").sent == [sealed(bytes([1, 0x40 + code, 0, 0, 1, 0]))]


def test_a_long_counter_is_one_item():
    talk = hcfa().read("LCV3", 2, sealed(h("01 5C 04 7856 3412")))
    assert (talk.sent, talk.result.values) == ([sealed(h("01 5C 0300 0100"))], (0x5678, 0x1234))


def test_an_error_is_a_refusal():
    assert hcfa().read("D0", 1, sealed(h("01 53 03"))).refusal == 3


@pytest.mark.parametrize(
    ("settings", "frame"),
    [
        ({"port": "tcp://127.0.0.1:8080"}, h("F100 0600") + sealed(h("01 53 0000 0100"))),
        ({"dip_mode": "a", "dip_length": "high-first"}, h("F100 0006") + sealed(h("01 53 0000 0100"))),
        ({"dip_mode": "a", "dip_marker": 0x00F1, "dip_crc": "frame"}, sealed(h("00F1 0600 01 53 0000 0100"))),
    ],
)
def test_mode_a_and_its_unconfirmed_choices(settings, frame):
    assert hcfa(**settings).read("D0").sent == [frame]
