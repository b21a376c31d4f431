"""Gateways and device servers, on the fake clock."""

import asyncio

import pytest

from bacbridge.errors import NoReply
from bacbridge.plc.line.sockets import SocketWatch
from tests.support.clock import on_fake_clock
from tests.support.plc.wire import FullLine, Rig
from tests.support.sites import plc_of

PORT = "tcp://127.0.0.1:4001"


@pytest.mark.parametrize(
    ("connections", "usual"),
    [
        ([(1, 0.0)] * 3, [False, True, True]),  # after each reply
        ([(5, 0.0)] * 4, [False, False, True, True]),  # after every five
        ([(5, 10.0), (2, 10.1), (7, 10.0)], [False, True, True]),  # when idle
        ([(5, 0.7)] * 4, [False] * 4),  # power cuts that look alike
        ([(0, 0.0)] * 3, [False] * 3),
    ],
)
def test_only_a_habit_of_closing_is_no_sign_of_a_restart(connections, usual):
    watch, verdicts = SocketWatch(), []
    for replies, idle in connections:
        watch.opened(0)
        for second in range(1, replies + 1):
            watch.answered(second)
        verdicts.append(watch.closed_as_usual(replies + idle))
    assert verdicts == usual


@on_fake_clock
async def test_dead_units_do_not_have_a_gateways_connection_reset():
    line = FullLine(range(1, 5), dead={2, 3, 4}, poll=30, port=PORT, connect_delay=3)
    await asyncio.sleep(20)
    openings = line.wire.openings
    for value in range(30):
        await line.rigs[1].write("hr:0", value)
        await asyncio.sleep(4)
    assert line.wire.openings == openings


@on_fake_clock
async def test_a_unit_is_found_again_behind_a_gateway_that_keeps_closing():
    line = FullLine(range(1, 3), dead={2}, poll=0.3, port=PORT)
    await asyncio.sleep(20)
    line.slave.stations.add(2)
    for pause in (0.7, 1.9, 1.2) * 3:
        line.wire.hang_up()
        await asyncio.sleep(pause)
    assert line.rigs[2].good("hr:0")


@on_fake_clock
async def test_a_write_during_the_connect_delay_names_it():
    rig = Rig(plc_of("modbus", port=PORT, connect_delay=5))
    with pytest.raises(NoReply, match="`connect_delay`"):
        await rig.write("hr:0", 1)
    rig.wire.hang_up()
    rig.watch("hr:0")
    await asyncio.sleep(0.5)
    with pytest.raises(NoReply, match="`connect_delay`"):
        await rig.write("hr:0", 1)
    assert rig.slave.writes() == []


@on_fake_clock
async def test_a_confirmed_write_stands_although_each_check_loses_its_socket():
    rig = Rig(plc_of("modbus", port=PORT))
    await rig.station.read(rig.at("hr:0"))

    def answer(request):
        if request[1] == 6:
            return rig.slave(request)
        asyncio.get_running_loop().call_later(0.005, rig.wire.hang_up)
        return []

    rig.wire.answer = answer
    await rig.write("hr:0", 7)
    assert len(rig.slave.writes()) == 1


@on_fake_clock
async def test_an_echo_that_crosses_a_slow_network_is_no_acknowledgement():
    rig = Rig(plc_of("modbus", port=PORT))
    rig.wire.answer = lambda request: [(0.4, request)]
    with pytest.raises(NoReply):
        await rig.write("hr:0", 7)


@on_fake_clock
async def test_a_tcp_reply_that_was_cut_short_is_not_completed_by_another():
    rig = Rig(plc_of("modbus", "modbus-tcp", port=PORT))
    late = bytes.fromhex("0043 0000 0005 04 03 02 002b")
    rig.wire.answer = lambda request: [(0.01, request[:2] + bytes.fromhex("0000 0005 01 03 02")), (0.1, late)]
    with pytest.raises(NoReply):
        await rig.station.read(rig.at("hr:0"))
