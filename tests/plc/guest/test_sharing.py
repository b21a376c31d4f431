"""A command's traffic on a running line makes no value stale, no write late and no station suspect."""

import asyncio
import contextlib
import logging
import random

import pytest

from bacbridge.errors import DeviceError, NoReply
from bacbridge.plc.guest.turns import Caller, TurnedAway
from bacbridge.scan.words import WordRange
from bacbridge.site.slave import LINE_TIME
from tests.support.clock import now, on_fake_clock
from tests.support.plc.guests import HostLine
from tests.support.plc.wire import sealed

LINES = {
    "full, with dead stations": {"stations": range(1, 16), "dead": {7, 15}},
    "overloaded": {"stations": range(1, 31), "dead": {7}},
    "a short max_age": {"stations": range(1, 11), "max_age": 2.5},
    "overloaded, with a max_age": {"stations": range(1, 31), "max_age": 4},
    "long timeouts": {"stations": range(1, 11), "timeout": 30, "max_age": 5},
    "slave": {"stations": range(1, 9), "slave": True},
    "overloaded slave": {"stations": range(1, 21), "slave": True},
}


async def long_peek(line):
    assert (await line.guest(2).read(line.at("hr:1000", 1000))).values == tuple(range(1000, 2000))


async def scan_of_many(line):
    line.slave.stations.add(200)
    assert sorted(await line.scan([*range(1, 70), 200])) == [*line.live, 200]


async def wrong_addresses(line):
    line.ignore(1000)
    for size in (1, 20, 20, 2):
        with pytest.raises(NoReply):
            await line.guest(2).read(line.at("hr:1000", size))


async def long_poke(line):
    await line.guest(2).write(line.at("hr:1000", 300), [7] * 300, "a test")
    assert {line.slave.word(at) for at in range(1000, 1300)} == {7}


@pytest.mark.parametrize("command", [long_peek, scan_of_many, wrong_addresses, long_poke])
@pytest.mark.parametrize("kind", LINES)
@on_fake_clock
async def test_a_command_does_no_harm(kind, command, caplog):
    line = HostLine(**LINES[kind])
    chance = random.Random(1)
    await line.settle(15)
    caplog.clear()
    work = asyncio.create_task(command(line))
    while not work.done():
        await asyncio.sleep(3 * chance.random())
        began = now()
        await line.rigs[chance.choice([2, *line.live[:3]])].write("hr:500", chance.randrange(1000))
        assert now() - began < (LINE_TIME if LINES[kind].get("slave") else 0.7)
    await work
    await asyncio.sleep(5)
    assert line.harm() == []
    assert [record.message for record in caplog.records if record.levelno >= logging.WARNING] == []


@pytest.mark.parametrize(("stations", "least"), [(10, 0.99), (30, 0.88)])
@on_fake_clock
async def test_polls_keep_their_rate_or_give_up_a_tenth_of_a_full_line(stations, least):
    line = HostLine(range(1, stations + 1))

    def polls_a_second():
        return sum(len(rig.seen["hr:0"]) for rig in line.rigs.values()) / (now() - line.began)

    await line.settle(10)
    await asyncio.sleep(30)
    usual = polls_a_second()
    await line.settle(0)
    await line.scan()
    assert polls_a_second() > least * usual
    assert line.harm() == []
    assert ["a tenth" in note for note in line.notes] == [stations == 30]


@on_fake_clock
async def test_a_command_gives_up_where_any_request_could_make_a_value_stale():
    line = HostLine(range(1, 31), max_age=2.3)
    await line.settle()
    with pytest.raises(TurnedAway, match="could make a value stale"):
        await line.guest(40).read(line.at("hr:0"))
    assert now() - line.began < 11
    assert line.harm() == []
    assert 40 not in {request[0] for request in line.slave.requests}


@pytest.mark.parametrize("max_age", [2.5, 10])
@pytest.mark.parametrize("words", [1, 2, 125])
@on_fake_clock
async def test_ignored_reads_that_look_like_a_devices_only_poll_do_not_stall_it(words, max_age):
    line = HostLine([1], words=words, max_age=max_age)
    line.ignore(1000)
    await line.settle(5)
    for _ in range(3):
        assert (await line.guest(1).read(line.at("hr:300", words))).values == tuple(range(300, 300 + words))
        with pytest.raises(NoReply):
            await line.guest(1).read(line.at("hr:1000", words))
    with pytest.raises(NoReply):
        await line.guest(1).write(line.at("hr:1000.3"), [1], "a test")
    search = WordRange(line.plc(1).memory.parse("hr:990"), 20)
    await search.read(line.guest(1), lambda *_: None)
    assert all(value == 990 + at for at, value in search.words.items()) and set(search.words) >= set(range(10))
    assert line.harm() == []


@on_fake_clock
async def test_the_last_word_of_a_device_that_refuses_is_read_whatever_its_max_age():
    line = HostLine([1], words=1, max_age=2.5)
    line.slave.holes = {301}
    await line.settle(5)
    assert (await line.guest(1).read(line.at("hr:300"))).values == (300,)


@pytest.mark.parametrize("delay", [0.6, 0.9, 1.3, 2.2])
@on_fake_clock
async def test_a_late_reply_to_a_guest_is_no_polled_value(delay, caplog):
    line = HostLine([1, 2], words=2, poll=0.2)
    line.rigs[1].watch("hr:100", 3)
    usual = line.slave.delay
    line.slave.delay = lambda request: delay if request[2:4] == b"\x03\xe8" else usual(request)
    await line.settle(5)
    with contextlib.suppress(DeviceError):
        await line.guest(1).read(line.at("hr:1000", 2))
    await asyncio.sleep(10)
    assert set(line.rigs[1].good("hr:0")) == {(0, 1)}
    assert "master" not in caplog.text


@on_fake_clock
async def test_a_slow_station_is_found_under_its_own_number_and_is_no_second_master(caplog):
    line = HostLine([1, 2])
    answer = line.wire.answer
    line.wire.answer = lambda request: [(0.35, sealed(b"\x09\x03\x02\0\0"))] if request[0] == 9 else answer(request)
    await line.settle(5)
    found = await line.scan(range(1, 20))
    assert {station: result.name for station, result in found.items()} == {1: "s1", 2: "s2", 9: None}
    assert found[9].seconds == pytest.approx(0.35, abs=0.01)
    assert line.harm() == [] and "master" not in caplog.text


@pytest.mark.parametrize("keys", [{"retries": 0}, {"words": 1, "poll": 0.3}, {"timeout": 5, "max_age": 4}], ids=str)
@on_fake_clock
async def test_a_row_of_slow_stations_is_found_and_their_late_replies_count_against_nobody(keys):
    line = HostLine(range(1, 9), **keys)
    line.add_slow_stations(range(12, 18), 0.62)
    await line.settle(5)
    assert sorted(await line.scan(range(9, 20))) == list(range(12, 18))
    await asyncio.sleep(3)
    assert line.line.spoilt
    assert line.harm() == []
    assert all(values[0] == 0 for rig in line.rigs.values() for values in rig.good("hr:0"))


@on_fake_clock
async def test_a_station_that_fails_during_a_scan_goes_offline_and_counts_as_restarted():
    line = HostLine([1, 2])
    await line.settle(5)
    scan = asyncio.create_task(line.scan(range(3, 100)))
    await asyncio.sleep(1)
    line.slave.stations = {2}
    await asyncio.sleep(4.5)
    assert line.rigs[1].station.health.offline
    line.slave.stations = {1, 2}
    assert await scan == {}
    assert line.restarts == [1]


@on_fake_clock
async def test_a_hang_up_long_after_a_guests_request_is_a_sign_of_a_restart():
    line = HostLine([1], poll=60, port="tcp://127.0.0.1:4001")
    await line.settle(5)
    await line.guest(1).read(line.at("hr:7"))
    await asyncio.sleep(20)
    line.wire.hang_up()
    await asyncio.sleep(60)
    assert line.restarts == [1]


@on_fake_clock
async def test_a_server_that_hangs_up_on_a_strange_unit_has_not_restarted():
    line = HostLine([1], port="tcp://127.0.0.1:4001")
    answer = line.wire.answer

    def hang_up_on_strangers(request):
        if request[0] != 1:
            asyncio.get_running_loop().call_later(0.01, line.wire.hang_up)
        return answer(request)

    line.wire.answer = hang_up_on_strangers
    await line.settle(5)
    assert list(await line.scan(range(1, 30))) == [1]
    assert line.harm() == []


@pytest.mark.parametrize("gateway_timeout", [0.3, 1, 2])
@on_fake_clock
async def test_silent_units_do_not_pile_up_in_a_gateway(gateway_timeout):
    line = HostLine([1, 2], words=2, protocol="modbus-tcp", port="tcp://127.0.0.1:502")
    free_at = 0

    def gateway(request):
        nonlocal free_at
        is_there = request[6] in (1, 2, 9)
        free_at = max(now(), free_at) + (0.02 if is_there else gateway_timeout)
        pdu = bytes([3, 2 * request[11], *bytes(2 * request[11])]) if is_there else b"\x83\x0b"
        return [(free_at - now(), request[:5] + bytes([len(pdu) + 1, request[6]]) + pdu)]

    line.wire.answer = gateway
    await line.settle(5)
    found = await line.scan(range(1, 20), timeout=0.2)
    assert [station for station, result in found.items() if result.refusal is None] == [1, 2, 9]
    assert line.harm() == []
    assert line.rigs[1].station.health.timeouts == 0


@on_fake_clock
async def test_a_reload_that_changes_the_line_ends_the_command():
    line = HostLine()
    await line.settle(5)
    work = asyncio.create_task(long_peek(line))
    await asyncio.sleep(1)
    line.lines.clear()
    with pytest.raises(TurnedAway, match="reloaded"):
        await work


@pytest.mark.parametrize("after", [0.1 * step for step in range(1, 6)])
@on_fake_clock
async def test_nothing_is_sent_once_the_command_has_gone(after):
    line = HostLine()
    await line.settle(5)
    caller = Caller(print)
    work = asyncio.create_task(line.guest(2, caller).write(line.at("hr:1000", 1000), [7] * 1000, "a test"))
    await asyncio.sleep(after)
    caller.leave(work)
    sent = len(line.slave.writes())
    await asyncio.sleep(5)
    assert work.cancelled() or "has gone" in str(work.exception())
    assert len(line.slave.writes()) == sent
    assert line.harm() == []
