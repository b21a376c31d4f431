"""Writes to one register reach the device in the order in which they arrived."""

import asyncio
import contextlib

import pytest

from bacbridge.errors import DeviceError, NoReply
from bacbridge.memory.location import Span
from bacbridge.plc.scheduling.task import Urgency
from bacbridge.write_queue import Purpose, Superseded, WriteQueue
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import FullLine, Rig
from tests.support.sites import plc_of


def spoil_first_write(rig, how):
    left = [True]

    def is_hit(request):
        return request[1] != 3 and left and left.pop()

    if how == "busy":
        rig.slave.refuse = lambda request: is_hit(request) and 6
    else:
        rig.wire.answer = lambda request: [] if is_hit(request) else rig.slave(request)


async def write_as(rig, writer, value):
    if writer == "forwarded":
        await rig.station.forward(bytes([6, 0, 7, 0, value]), deadline=now() + 3)
    elif writer == "wider":
        await rig.write("hr:6", 0, value)
    else:
        await rig.write("hr:7", value, urgency=Urgency.JOB if writer == "job" else Urgency.WRITE)


@pytest.mark.parametrize("how", ["lost", "busy"])
@pytest.mark.parametrize("first", ["client", "job", "wider"])
@pytest.mark.parametrize("second", ["client", "job", "wider", "forwarded"])
@pytest.mark.parametrize("pause", [0.0, 0.05, 0.3])
@on_fake_clock
async def test_a_retry_does_not_undo_a_later_write(how, first, second, pause):
    rig = Rig(plc_of("modbus"))
    rig.watch("hr:6", 2)
    await asyncio.sleep(1)
    spoil_first_write(rig, how)
    earlier = asyncio.create_task(write_as(rig, first, 1))
    await asyncio.sleep(pause)
    await write_as(rig, second, 2)
    await earlier
    await asyncio.sleep(3)
    assert rig.slave.words[7] == 2


@on_fake_clock
async def test_a_write_to_another_register_does_not_wait_for_a_retry():
    rig = Rig(plc_of("modbus"))
    rig.slave.refuse = lambda request: request[1:4] == bytes([6, 0, 7]) and 6
    stuck = asyncio.create_task(rig.write("hr:7", 1))
    await asyncio.sleep(0.2)
    await rig.write("hr:8", 1, seconds=0.6)
    with pytest.raises(NoReply, match="earlier write to the same register"):
        await rig.write("hr:7", 2, seconds=0.6)
    with pytest.raises(DeviceError, match="busy"):
        await stuck


@on_fake_clock
async def test_a_request_supersedes_the_bridges_own_write_and_is_waited_for_by_the_next():
    queue, spans = WriteQueue(), [Span("hr", 7, 1)]
    own = queue.take_ticket(spans, Purpose.UPKEEP)
    with queue.take_ticket([Span("hr", 6, 2)]) as request:
        again = queue.take_ticket(spans, Purpose.UPKEEP)
        assert (request.is_first, again.is_first, queue.has_request(spans)) == (True, False, True)
    with pytest.raises(Superseded):
        await own.wait()
    await again.wait()
    assert not queue.has_request(spans)


@pytest.mark.parametrize(("dead", "timeout"), [(4, 0.5), (6, 0.5), (2, 1.5), (3, 1.0)])
@pytest.mark.parametrize("after", [0.0, 0.4, 1.0])
@on_fake_clock
async def test_writes_to_stations_that_have_just_died_leave_time_for_a_healthy_one(dead, timeout, after):
    line = FullLine(timeout=timeout)
    await asyncio.sleep(10)
    line.slave.stations -= set(range(1, dead + 1))
    await asyncio.sleep(after)

    async def write_to_dead(station):
        with contextlib.suppress(NoReply):
            await line.rigs[station].write("hr:3", 1)

    await asyncio.gather(*map(write_to_dead, range(1, dead + 1)), line.rigs[30].write("hr:3", 7))
    assert line.slave.words == {3: 7}


@on_fake_clock
async def test_a_station_that_is_slow_to_store_is_not_given_up_for_the_writes_behind():
    line = FullLine(range(1, 6))
    await asyncio.sleep(5)
    line.slave.stations -= {1}
    line.slave.delay = lambda request: 0.35 if request[1] == 16 else 0.06
    outcomes = await asyncio.gather(*(line.rigs[n].write("hr:3", n, n) for n in range(1, 5)), return_exceptions=True)
    assert [outcome is None for outcome in outcomes] == [False, True, True, True]
    assert [request[0] for request in line.slave.writes() if request[0] > 1] == [2, 3, 4]


@on_fake_clock
async def test_a_relay_and_the_word_that_holds_it_are_one_register():
    memory = plc_of("panasonic-fp", "mewtocol").memory
    queue = WriteQueue(memory.space)
    queue.take_ticket(memory.location("WR1").spans)
    tickets = [queue.take_ticket(memory.location(relay, binary=True).spans) for relay in ("RF", "R10", "R1F", "R20")]
    assert [ticket.is_first for ticket in tickets] == [True, False, False, True]


@on_fake_clock
async def test_a_life_sign_to_a_station_that_has_just_died_gives_way_to_a_clients_write():
    line = FullLine(range(1, 4), timeout=3)
    await asyncio.sleep(5)
    line.slave.stations -= {1}
    ticket = line.rigs[1].station.write_queue.take_ticket([Span("hr", 500, 1)], Purpose.LIFE_SIGN)
    beat = asyncio.create_task(line.rigs[1].write("hr:500", 1, seconds=30, ticket=ticket))
    await asyncio.sleep(0.2)
    await line.rigs[2].write("hr:3", 7, seconds=1)
    assert line.slave.words == {3: 7}
    with pytest.raises(NoReply):
        await beat
