import asyncio
import logging

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.bacnet.device import ANY, AV1, AV2, AV3, AV999, BV1, US, Device, decoded, real, tight
from tests.support.clock import on_fake_clock

READ = f"000301 0c 0c{AV1} 1955"
I_AM = f"1000 c4{US} 2201e0 9101 22022b"
I_HAVE = f"1001 c4{US} c4{AV1} 7507 00537570706c79"


@pytest.mark.parametrize(
    ("header", "answer"),
    [("0107", "0103"), ("0100", "0100"), ("010d 0005 06 c0a80102bac0", "0121 0005 06 c0a80102bac0 ff")],
)
@on_fake_clock
async def test_a_reply_keeps_the_priority_and_the_route(tmp_path, header, answer):
    device = await Device.polled(tmp_path)
    device.feed(header + READ)
    assert [npdu.hex() for npdu in device.link.replies] == [tight(f"{answer} 3001 0c 0c{AV1} 1955 3e {real(21.5)} 3f")]


@pytest.mark.parametrize(
    ("npdu", "broadcast"),
    [
        (f"0104 {READ}", True),
        (f"0124 ffff00ff {READ}", False),
        (f"0124 0009 01 03 ff {READ}", False),
        ("0120 0009 00 ff 1008", True),
        (f"0204 {READ}", False),
        (f"010c ffff 01 0a {READ}", False),
        (f"010c 0005 00 {READ}", False),
        ("010c 0005 06 c0a8", False),
        ("0180 00", True),
        ("0184 06 00", False),
        ("0180 12", False),
        ("0184 80 0102", False),
        ("0104 0003", False),
        ("0104 30010c", False),
        ("0104 f00000", False),
        ("0104", False),
        ("0100 1006 a4 7e0c1407 b4 09000000", True),
    ],
)
@on_fake_clock
async def test_what_is_not_for_us_gets_not_even_a_reply_postponed(tmp_path, npdu, broadcast):
    device = Device(tmp_path)
    device.feed(npdu, broadcast=broadcast)
    assert (device.link.replies, device.link.sent, device.link.ignored) == ([], [], 1)


@on_fake_clock
async def test_a_request_that_we_cannot_take_is_told_so(tmp_path):
    device = Device(tmp_path)
    assert device.ask("") == "6005"
    assert device.ask(f"00 01 0c 0c{AV1} 1955", header="0e03") == "7104"
    assert device.ask("0e" + f"0c{AV1}1e09551f" * 170) == "7101"


@on_fake_clock
async def test_a_fault_of_our_own_is_logged_and_aborts_the_request(tmp_path, caplog):
    device = await Device.polled(tmp_path)
    point = device.table.get("AV", 1)
    point.value = point.target = "broken"
    assert [device.read(AV1), await device.write(AV1, real(1))] == ["7100"] * 2
    assert caplog.text.count("internal error") == 2


@pytest.mark.parametrize(
    ("question", "answer"),
    [
        ("1008", I_AM),
        ("1008 0a04d2 1a04d2", I_AM),
        ("1008 0900 1b3fffff", I_AM),
        ("1008 0900 1a04d1", None),
        ("1008 0a04d3 1a04d4", None),
        ("1008 0900", None),
        (f"1007 2c{AV1}", I_HAVE),
        ("1007 0900 1a04d2 3d07 00537570706c79", I_HAVE),
        ("1007 3d07 00737570706c79", None),
        (f"1007 0900 1901 2c{AV1}", None),
        (f"1007 2c{AV999}", None),
        ("1007", None),
    ],
)
@on_fake_clock
async def test_who_is_and_who_has(tmp_path, question, answer):
    device = Device(tmp_path)
    device.feed(f"0120 ffff00ff {question}", broadcast=True)
    assert device.link.sent == ([(255, bytes.fromhex(f"0100 {answer}"))] if answer else [])


@on_fake_clock
async def test_an_i_am_goes_to_where_the_question_came_from(tmp_path):
    device = Device(tmp_path)
    device.feed("0100 1008", source=7)
    device.feed("0128 ffff00 0005 01 0a fe 1008", source=7, broadcast=True)
    device.feed("0108 0005 01 0a 1008", source=7)
    headers = "0100", "0120 0005 00 ff", "0120 0005 01 0a ff"
    assert device.link.sent == [(7, bytes.fromhex(header + I_AM)) for header in headers]


SEEDS = [
    f"0c 0c{ANY} 194c 2901",
    f"0e 0c{US} 1e 0908 1f 0c{AV3} 1e 0957 1901 0969 1f",
    f"0f 0c{AV3} 1955 3e {real(1)} 3f 4908",
    f"0f 0c{US} 1940 3e 2110 3f",
    f"10 0c{AV2} 1e 0951 2e 11 2f 0967 2e 9102 2f 1f 0c{BV1} 1e 0955 2e 9101 2f 3908 1f",
    f"05 0907 1c{AV1} 2901 393c",
    f"1c 0907 1c{AV3} 2901 393c 4e 0957 1908 4f 5c3f000000",
    f"10 0c{AV3} 1e 091c 2e 720041 2f 0916 2e {real(1)} 2f 0968 2e {real(1)} 2f 1f",
    "11 0901 1900 2b007365",
    "14 0901 1b007365",
]


@st.composite
def mutated(draw):
    octets = bytearray.fromhex(draw(st.sampled_from(SEEDS)))
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(octets)))
        octets[at : at + draw(st.sampled_from([0, 1, 1, 1, 2, 99]))] = draw(st.binary(max_size=2))
    return octets.hex()


@pytest.fixture
def no_errors(caplog):
    yield
    assert [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR] == []


@given(st.lists(st.tuples(mutated(), st.integers(0, 255)), min_size=1, max_size=12), st.sampled_from([3, 247]))
@on_fake_clock
async def test_every_damaged_request_gets_one_well_formed_answer(tmp_path, no_errors, requests, mac):
    device = Device(tmp_path, device='password = "unguessable"', mac=mac)
    for service, limits in requests:
        assert await device.ask_and_wait(service, header=f"00{limits:02x}")
        reply = device.link.replies[-1][2:]
        assert len(reply) <= {1: 128, 2: 206, 3: 480, 4: 480, 5: 480}.get(limits & 15, 50)
        if reply[0] in (0x30, 0x50):
            assert decoded(reply).apduService == int(service[:2], 16)
        else:
            assert (reply[0] in (0x20, 0x60, 0x71), len(reply)) == (True, 3)


HEADERS = st.sampled_from(["", "01", "0100", "010410", "01001007", "01001008", "010c", "0128ffff00", "01040273"])


@settings(max_examples=settings().max_examples // 2)
@given(st.lists(st.tuples(HEADERS, st.binary(max_size=16), st.booleans()), max_size=30))
@on_fake_clock
async def test_no_npdu_upsets_the_device(tmp_path, no_errors, npdus):
    device = Device(tmp_path, device='password = "unguessable"')
    for header, rest, broadcast in npdus:
        device.feed(bytes.fromhex(header) + rest, broadcast=broadcast)
    await asyncio.sleep(3)
    assert len(device.link.replies) + device.link.ignored == len(npdus)
    assert device.read(AV1) == real(21.5)
