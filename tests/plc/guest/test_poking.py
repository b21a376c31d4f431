"""A guest's writes, among the bridge's own."""

import asyncio
import logging

import pytest

from bacbridge.errors import DeviceError, NoReply, Refused
from bacbridge.plc.guest.turns import CUT_SHORT
from tests.support.clock import on_fake_clock
from tests.support.plc.guests import HostLine


@on_fake_clock
async def test_a_poke_is_logged_and_shown_before_the_next_poll(caplog):
    line = HostLine([1], words=2, poll=60)
    await line.settle(1)
    with caplog.at_level(logging.INFO):
        await line.guest(1).write(line.at("hr:1"), [42], "poke (ann)")
    assert line.rigs[1].seen["hr:0"] == [(0, 42)]
    assert caplog.messages == ["write by poke (ann): s1 hr:1 = 42"]


@on_fake_clock
async def test_a_poke_waits_for_an_earlier_write_to_its_register():
    line = HostLine([1])
    await line.settle(1)
    refusals = iter([6, 6, 6])
    line.slave.refuse = lambda request: next(refusals, None) if request[1] == 6 else None
    earlier = asyncio.create_task(line.rigs[1].write("hr:5", 1))
    await asyncio.sleep(0)
    await line.guest(1).write(line.at("hr:5"), [2], "a test")
    await earlier
    assert line.slave.word(5) == 2


@on_fake_clock
async def test_a_clients_write_takes_the_place_of_a_poke_that_is_still_waiting():
    line = HostLine(range(1, 31))
    await line.settle(10)
    await line.guest(1).read(line.at("hr:0", 100))
    poke = asyncio.create_task(line.guest(1).write(line.at("hr:5"), [2], "a test"))
    await asyncio.sleep(0.1)
    await line.rigs[1].write("hr:5", 1, seconds=0.4)
    with pytest.raises(DeviceError, match=r"took its place\. This write was not sent"):
        await poke
    assert len(line.slave.writes()) == 1 and line.slave.word(5) == 1


@pytest.mark.parametrize("failure", [NoReply, Refused])
@on_fake_clock
async def test_a_poke_at_a_wrong_address_fails_alone(failure, caplog):
    line = HostLine([1, 2])
    await line.settle(3)
    if failure is NoReply:
        line.ignore(1000)
    else:
        line.slave.holes = {1000}
    with pytest.raises(failure):
        await line.guest(1).write(line.at("hr:1000"), [2], "a test")
    await line.rigs[1].write("hr:5", 1)
    await asyncio.sleep(5)
    assert "s1 hr:1000 = 2 failed" in caplog.text
    assert line.harm() == []
    assert line.rigs[1].station.health.last_error == ""


@pytest.mark.parametrize(("timeout", "notes"), [(0.5, set()), (5, {CUT_SHORT})])
@on_fake_clock
async def test_an_unconfirmed_poke_says_that_it_may_have_been_made_and_whether_it_was_given_up_early(timeout, notes):
    line = HostLine([1, 2], timeout=timeout, max_age=5)
    line.ignore(1000)
    await line.settle(3)
    with pytest.raises(NoReply, match="may have been made"):
        await line.guest(1).write(line.at("hr:1000"), [2], "a test")
    assert line.slave.word(1000) == 2
    assert set(line.notes) == notes


@on_fake_clock
async def test_a_poke_that_is_stopped_between_two_writes_owns_up_to_the_first():
    line = HostLine([1])
    await line.settle(3)
    guest = line.guest(1)
    await guest.write(line.at("hr:8.0"), [1], "a test")
    line.lines.clear()
    with pytest.raises(DeviceError, match=r"The values before hr:8\.1 were written, and the rest were not sent"):
        await guest.write(line.at("hr:8.1"), [1], "a test")
    assert line.slave.word(8) == 9
