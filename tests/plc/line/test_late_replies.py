"""A reply that is late, doubled, damaged or not ours never becomes a value or an acknowledgement."""

import asyncio
import random

import pytest

from bacbridge.errors import DeviceError, NoReply
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import Rig, sealed
from tests.support.sites import plc_of

ADDRESSES = (100, 300, 500)


def watching(size, **keys):
    rig = Rig(plc_of("modbus", timeout=0.4, baud=115200, **keys))
    for address in ADDRESSES:
        rig.watch(f"hr:{address}", size, 0.2)
    return rig


def assert_only_own_values(rig, size):
    for address in ADDRESSES:
        assert set(rig.good(f"hr:{address}")) == {tuple(range(address, address + size))}
        assert isinstance(rig.last(f"hr:{address}"), tuple)


@pytest.mark.parametrize("size", [1, 2, 10])
@pytest.mark.parametrize("lateness", [0.41, 0.6, 0.85, 1.3, 3.0, 20.0])
@pytest.mark.parametrize("retries", [0, 1])
@on_fake_clock
async def test_a_late_reply_never_becomes_the_next_points_value(size, lateness, retries):
    rig = watching(size, retries=retries)
    await asyncio.sleep(1)
    delays = iter([lateness])
    rig.slave.delay = lambda request: next(delays, 0.01)
    await asyncio.sleep(lateness + 6)
    assert_only_own_values(rig, size)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("echo", [False, True])
@on_fake_clock
async def test_no_mixture_of_faults_gives_a_wrong_value(seed, size, echo):
    rig, chance = watching(size), random.Random(seed)
    rig.wire.echo = echo
    rig.slave.delay = lambda request: chance.choice([0.01] * 8 + [0.39, 0.45, 0.9, 1.7])

    def spoil(request, reply):
        at = chance.randrange(len(reply))
        flipped = reply[:at] + bytes([reply[at] ^ 1 << chance.randrange(8)]) + reply[at + 1 :]
        return chance.choice([reply] * 8 + [b"", reply[:at], flipped, reply * 2, b"\xff" + reply])

    rig.slave.spoil = spoil
    await asyncio.sleep(15)
    rig.slave.delay, rig.slave.spoil = lambda request: 0.01, lambda request, reply: reply
    await asyncio.sleep(12)
    assert_only_own_values(rig, size)


@pytest.mark.parametrize("lateness", [0.6, 0.9, 1.5, 3.0, 6.0])
@on_fake_clock
async def test_a_station_that_is_always_late_shows_no_value_at_all(lateness, caplog):
    rig = watching(1)
    rig.slave.delay = lambda request: lateness
    await asyncio.sleep(120)
    assert [rig.good(f"hr:{address}") for address in ADDRESSES] == [[], [], []]
    assert len(caplog.messages) == 1


@pytest.mark.parametrize("again", [0.011, 0.015, 0.02])
@on_fake_clock
async def test_a_doubled_reply_is_not_taken_for_the_next_request(again):
    rig = watching(2)
    rig.wire.answer = lambda request: [pair for delay, r in rig.slave(request) for pair in ((delay, r), (again, r))]
    await asyncio.sleep(5)
    assert_only_own_values(rig, 2)


@on_fake_clock
async def test_a_reply_owed_to_the_previous_program_is_not_taken_at_start_up():
    rig = watching(1)
    asyncio.get_running_loop().call_later(0.005, rig.wire.deliver, sealed(bytes.fromhex("01 03 02 dead")))
    await asyncio.sleep(2)
    assert_only_own_values(rig, 1)


@pytest.mark.parametrize(
    "reply",
    ["02 03 02 0064", "01 04 02 0064", "01 03 04 0064 0065", "01 03 01 64", "01 03 02 00", "01 84 02"],
)
@on_fake_clock
async def test_a_well_sealed_reply_to_some_other_request_is_no_value(reply):
    rig = Rig(plc_of("modbus", retries=0))
    rig.slave.spoil = lambda request, _: sealed(bytes.fromhex(reply))
    with pytest.raises(NoReply, match="no valid reply"):
        await rig.station.read(rig.at("hr:100"))


@pytest.mark.parametrize(
    ("values", "confirmation"),
    [((7,), "01 06 0065 0007"), ((7,), "01 06 0064 0008"), ((7, 8), "01 10 0064 0001"), ((7, 8), "02 10 0064 0002")],
)
@on_fake_clock
async def test_a_confirmation_of_some_other_write_is_no_acknowledgement(values, confirmation):
    rig = Rig(plc_of("modbus"))
    rig.slave.refuse = lambda request: request[1] != 3 and 4  # so that nothing is stored
    rig.slave.spoil = lambda request, reply: reply if request[1] == 3 else sealed(bytes.fromhex(confirmation))
    with pytest.raises(NoReply):
        await rig.write("hr:100", *values)


@on_fake_clock
async def test_a_late_confirmation_does_not_acknowledge_the_same_write_made_again():
    rig = Rig(plc_of("modbus", timeout=0.4, retries=0))
    rig.slave.delay = lambda request: 1.0
    with pytest.raises(NoReply):
        await rig.write("hr:100", 1, 2)
    rig.slave.stations = set()
    with pytest.raises(NoReply):
        await rig.write("hr:100", 1, 2)
    assert len(rig.slave.writes()) == 1


@pytest.mark.parametrize("setting", [{}, {"echo": True}, {"echo": False}])
@pytest.mark.parametrize("address", ["D5", "M5"])
@pytest.mark.parametrize("read_first", [False, True])
@on_fake_clock
async def test_our_own_echo_is_no_acknowledgement(setting, address, read_first):
    rig = Rig(plc_of(**setting))
    if read_first:  # the line is seen not to echo, and starts to only afterwards
        await rig.station.read(rig.at("D0"))
    rig.wire.echo, rig.slave.stations = True, set()
    with pytest.raises(NoReply):
        await rig.write(address, 1)


@pytest.mark.parametrize("setting", [{}, {"echo": True}, {"echo": False}])
@pytest.mark.parametrize("echo", [False, True])
@on_fake_clock
async def test_reads_and_writes_work_whatever_the_site_says_about_echo(setting, echo):
    rig = Rig(plc_of(**setting))
    rig.wire.echo = echo
    assert (await rig.station.read(rig.at("D5"))).values == (0x1005,)
    await rig.write("D5", 7)
    assert (rig.slave.words, len(rig.slave.writes()), rig.station.line.echo) == ({0x1005: 7}, 1, echo)


@on_fake_clock
async def test_an_echoed_read_that_is_itself_a_valid_reply_is_no_value():
    rig = Rig(plc_of("modbus"))  # 01 01 03 00 00 18 reads as three octets of coils
    rig.wire.echo, rig.slave.stations = True, set()
    with pytest.raises(NoReply):
        await rig.station.read(rig.at("coil:0x300", 24))


@on_fake_clock
async def test_nothing_is_sent_onto_a_line_that_never_falls_silent():
    rig = Rig(plc_of())
    await rig.station.read(rig.at("D0"))
    for tick in range(3000):
        asyncio.get_running_loop().call_later(tick / 1000, rig.wire.deliver, b"\xff" * 10)
    await asyncio.sleep(0.005)
    began = now()
    with pytest.raises(DeviceError, match="never falls silent"):
        await rig.write("D0", 1)
    assert now() - began < 2.2
    assert rig.slave.writes() == []


@pytest.mark.parametrize("size", [1, 2, 8])
@pytest.mark.parametrize("outage", [0.3, 3, 4, 5, 6, 90])
@on_fake_clock
async def test_a_station_that_answers_only_the_sites_own_request_is_back_within_ten_seconds(size, outage):
    rig = Rig(plc_of("modbus"))
    rig.watch("hr:100", size, 0.2)
    rig.slave.spoil = lambda request, reply: reply if request[1:6] == bytes([3, 0, 100, 0, size]) else b""
    await asyncio.sleep(1)
    rig.slave.stations = set()
    await asyncio.sleep(outage)
    rig.slave.stations, rig.slave.words = {1}, {100: 7}
    await asyncio.sleep(10)
    assert rig.last("hr:100")[0] == 7


@on_fake_clock
async def test_a_station_that_answers_only_a_whole_long_block_recovers():
    rig = Rig(plc_of("modbus"))
    rig.watch("hr:100", 50)
    rig.slave.spoil = lambda request, reply: reply if request[5] == 50 else b""
    rig.slave.stations = set()
    await asyncio.sleep(10)
    rig.slave.stations = {1}
    await asyncio.sleep(60)
    assert rig.last("hr:100")[0] == 100


@on_fake_clock
async def test_after_a_damaged_reply_the_request_is_simply_made_again():
    rig = Rig(plc_of("modbus"))
    cuts = iter([-1])
    rig.slave.spoil = lambda request, reply: reply[: next(cuts, None)]
    assert (await rig.station.read(rig.at("hr:100", 3), deadline=now() + 2.2)).values == (100, 101, 102)
    assert rig.slave.requests == 3 * [sealed(bytes.fromhex("01 03 0064 0003"))]  # what came may have been noise


@pytest.mark.parametrize("lateness", [0.5, 0.9, 1.1, 1.25])
@on_fake_clock
async def test_noise_in_place_of_a_late_reply_does_not_shift_the_values(lateness):
    rig = watching(1)
    await asyncio.sleep(1)
    delays = iter([lateness])
    rig.slave.delay = lambda request: next(delays, 0.01)
    rig.wire.answer = lambda request: [(0.002, b"\xff" * 7), *rig.slave(request)]
    await asyncio.sleep(8)
    assert_only_own_values(rig, 1)


@pytest.mark.parametrize("again", [0.015, 0.03, 0.05])
@on_fake_clock
async def test_doubled_replies_do_not_move_a_change_to_an_equal_neighbour(again):
    rig = watching(1)
    rig.slave.words = dict.fromkeys(ADDRESSES, 0)
    rig.wire.answer = lambda request: [pair for delay, r in rig.slave(request) for pair in ((delay, r), (again, r))]
    for value in (0, 5, 0, 6, 0, 7):
        rig.slave.words[300] = value
        await asyncio.sleep(2)
        assert rig.last("hr:300") == (value,)
    assert set(rig.good("hr:100") + rig.good("hr:500")) == {(0,)}


@on_fake_clock
async def test_a_second_copy_of_a_confirmation_is_no_echo():
    rig = Rig(plc_of("modbus"))
    rig.slave.spoil = lambda request, reply: rig.slave.requests[0]
    await rig.write("hr:100", 7)
    assert len(rig.slave.writes()) == 1


@on_fake_clock
async def test_a_confirmed_write_settles_the_reads_that_were_missed_before_it():
    rig = watching(1)
    await asyncio.sleep(1)
    losses = iter([b""])
    rig.slave.spoil = lambda request, reply: next(losses, reply)
    await asyncio.sleep(1.2)
    await rig.write("hr:7", 1)
    rig.seen.clear()
    await asyncio.sleep(1)
    assert_only_own_values(rig, 1)


@on_fake_clock
async def test_bits_are_written_on_a_lossy_line_although_all_replies_look_alike():
    """Each request and each reply is lost with a chance of 2 %."""
    rig, chance = Rig(plc_of("modbus")), random.Random(0)
    for address in (7, *ADDRESSES):
        rig.watch(f"hr:{address}")
    rig.slave.words[7] = 0xF0
    rig.slave.delay = lambda request: 0.03
    rig.slave.spoil = lambda request, reply: b"" if chance.random() < 0.02 else reply
    rig.wire.answer = lambda request: [] if chance.random() < 0.02 else rig.slave(request)
    failed = 0
    for number in range(2000):
        await asyncio.sleep(chance.uniform(0, 1.5))
        try:
            await rig.write("hr:7.0", number % 2)
        except NoReply:
            failed += 1
        assert rig.slave.words[7] | 1 == 0xF1
    assert failed / 2000 < 0.02
    assert {value for address in ADDRESSES for value in rig.good(f"hr:{address}")} == {(n,) for n in ADDRESSES}
