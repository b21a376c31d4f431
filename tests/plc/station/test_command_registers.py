"""Drives' command registers, which cannot be read back."""

import asyncio
import itertools

import pytest

from bacbridge.errors import DeviceError, NoReply
from tests.support.clock import on_fake_clock
from tests.support.plc.wire import Rig
from tests.support.sites import plc_of


def as600m(status=0):
    rig = Rig(plc_of("as600m"))
    rig.slave.words[0x20] = status
    return rig


def dv1(status=0):
    """Register 1001 reads as `status`, whatever is written to it."""
    rig = Rig(plc_of("dv1"))
    rig.slave.word = lambda address: status
    return rig


@on_fake_clock
async def test_bits_of_a_command_word_keep_each_other_without_reading_it():
    rig = as600m()
    for address, value, word in [("run", 1, 1), ("direction", 1, 3), ("hr:1.4", 1, 0x13), ("run", 0, 0x12)]:
        await rig.write(address, value)
        assert rig.slave.words[1] == word
    assert {request[1] for request in rig.slave.requests if request[3] == 1} == {16}


@on_fake_clock
async def test_a_restarted_bridge_does_not_stop_a_running_drive_to_change_another_bit():
    rig = as600m(status=0b1_0010_0001)
    rig.watch("run")
    await asyncio.sleep(1)
    assert rig.last("run") == (1,)
    await rig.write("direction", 1)
    assert rig.slave.words[1] == 0b11


@on_fake_clock
async def test_a_drive_that_has_been_away_is_not_restarted_by_an_old_run_bit():
    rig = as600m()
    rig.watch("run")
    await rig.write("run", 1)
    assert rig.last("run") == (1,)
    rig.slave.stations = set()
    await asyncio.sleep(5)
    assert isinstance(rig.last("run"), NoReply)
    rig.slave.stations = {1}
    await asyncio.sleep(5)
    await rig.write("direction", 1)
    assert (rig.slave.words[1], rig.last("run")) == (0b10, (0,))


@on_fake_clock
async def test_a_register_with_nothing_to_recall_has_no_value_until_written():
    rig = as600m()
    rig.watch("hr:3")
    await asyncio.sleep(1)
    assert isinstance(rig.last("hr:3"), DeviceError)
    await rig.write("hr:3", 9)
    await asyncio.sleep(3)
    assert rig.last("hr:3") == (9,)


@on_fake_clock
async def test_requests_keep_to_the_drives_shortest_cycle_and_one_register():
    rig = as600m()
    for address in range(0x20, 0x28):
        rig.watch(f"hr:{address}", period=0.01)
    await asyncio.sleep(2)
    assert min(b - a for (a, _), (b, _) in itertools.pairwise(rig.wire.sent)) >= 0.050
    assert {request[4:6] for request in rig.slave.requests} == {b"\x00\x01"}


@on_fake_clock
async def test_run_and_direction_make_the_dv1s_forward_and_reverse_bits():
    rig = dv1()
    rig.watch("run")
    rig.watch("direction")
    steps = [("direction", 1, 0), ("run", 1, 4), ("direction", 0, 2), ("direction", 1, 4), ("run", 0, 0), ("run", 1, 4)]
    for address, value, word in steps:
        await rig.write(address, value)
        assert (rig.slave.words[0x1001], rig.last(address)) == (word, (value,))


@on_fake_clock
async def test_status_bits_are_never_written_back_as_commands():
    rig = dv1(status=0b1000_1011)  # alarm, at frequency, forward, running
    rig.watch("status", period=60)
    await asyncio.sleep(1)
    await rig.write("hr:0x1001.5", 1)
    assert rig.slave.words[0x1001] == 0b0010_0010
    assert rig.last("status") == (0b1000_1011,)


@pytest.mark.parametrize("polled", [True, False])
@on_fake_clock
async def test_a_drive_that_resets_between_two_polls_is_not_restarted_by_a_change_of_direction(polled):
    rig = as600m()
    if polled:
        rig.watch("run", period=5)
    await rig.write("run", 1)
    rig.slave.words[0x20] = 1
    await asyncio.sleep(11)
    rig.slave.words[0x20] = 0
    await rig.write("direction", 1)
    assert rig.slave.words[1] == 0b10


@pytest.mark.parametrize(("ever_agrees", "seconds"), [(True, 2), (False, 12)])
@on_fake_clock
async def test_a_command_that_the_drive_does_not_hold_stops_showing(ever_agrees, seconds):
    rig = as600m()
    rig.slave.words[0x29] = 0
    for address, value in [("run", 1), ("frequency_command", 2500)]:
        rig.watch(address)
        await rig.write(address, value)
    if ever_agrees:
        rig.slave.words |= {0x20: 1, 0x29: 2500}
    await asyncio.sleep(2)
    assert (rig.last("run"), rig.last("frequency_command")) == ((1,), (2500,))
    rig.slave.words |= {0x20: 0, 0x29: 0}
    await asyncio.sleep(seconds)
    assert (rig.last("run"), rig.last("frequency_command")) == ((0,), (0,))


@on_fake_clock
async def test_a_long_ramp_does_not_undo_a_stop_and_the_direction_outlasts_it():
    rig = as600m(status=0b11)
    rig.watch("run")
    await rig.write("run", 0)
    await asyncio.sleep(120)
    await rig.write("hr:1.4", 1)
    assert (rig.last("run"), rig.slave.words[1]) == ((0,), 0x12)
    rig.slave.words[0x20] = 0
    await asyncio.sleep(20)
    await rig.write("run", 1)
    assert rig.slave.words[1] == 0x13


@on_fake_clock
async def test_a_stop_is_sent_even_if_the_status_is_refused():
    rig = as600m()
    await rig.write("run", 1)
    rig.slave.holes = {0x20}
    await rig.write("run", 0)
    assert rig.slave.words[1] == 0


@pytest.mark.parametrize("lost", ["frequency_command", "direction", "everything"])
@pytest.mark.parametrize("drive", [as600m, dv1])
@on_fake_clock
async def test_lost_replies_while_the_motor_ramps_down_do_not_start_it_again(drive, lost):
    rig = drive(status=0b11 if drive is dv1 else 0b01)
    register, run_mask = (0x1001, 0b110) if drive is dv1 else (1, 0b1)
    rig.watch("run")
    await rig.write("run", 0)
    if lost == "everything":
        rig.slave.stations = set()
        await asyncio.sleep(5)
        assert isinstance(rig.last("run"), NoReply)
        rig.slave.stations = {1}
        await asyncio.sleep(5)
    else:
        losses = iter([b""])
        rig.slave.spoil = lambda request, reply: next(losses, reply) if request[1] in (6, 16) else reply
        await rig.write(lost, 1)
    await rig.write("direction", 1)
    assert (rig.slave.words[register] & run_mask, rig.last("run")) == (0, (0,))


@on_fake_clock
async def test_a_lost_confirmation_keeps_the_words_other_bits_and_the_status_says_what_was_taken():
    rig = as600m()
    rig.watch("run")
    await rig.write("hr:1.4", 1)
    rig.slave.spoil = lambda request, reply: b"" if request[1] == 16 else reply
    with pytest.raises(NoReply):
        await rig.write("run", 1, seconds=1.7)
    rig.slave.words[0x20] = 1
    await asyncio.sleep(3)
    assert (rig.slave.words[1], rig.last("run")) == (0x11, (1,))


@on_fake_clock
async def test_a_drive_that_has_no_status_register_still_takes_commands():
    rig = as600m()
    rig.slave.holes = {0x20}
    await rig.write("run", 1)
    assert rig.slave.words[1] == 1
