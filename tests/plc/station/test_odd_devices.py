"""Devices that ignore some requests, answer slowly or drop their connections."""

import asyncio
import logging

import pytest

from bacbridge.errors import NoReply
from bacbridge.memory.location import ONLINE
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import Rig, sealed
from tests.support.sites import plc_of


def ignoring(rig, condition):
    """`condition` is given each request's first address and count."""

    def spoil(request, reply):
        return b"" if request[1] == 3 and condition(int.from_bytes(request[2:4]), request[5]) else reply

    rig.slave.spoil = spoil


def watching(count, **keys):
    rig = Rig(plc_of("modbus", **keys))
    for register in range(count):
        rig.watch(f"hr:{register}")
    return rig


def restarts(rig):
    signs = []
    rig.station.watch_restarts(lambda: signs.append(now()))
    return signs


def good(rig):
    return [address for address in rig.seen if isinstance(rig.last(address), tuple)]


@pytest.mark.parametrize("limit", [4, 20])
@on_fake_clock
async def test_a_device_that_ignores_long_reads_is_read_in_short_ones(limit):
    rig = watching(35)
    ignoring(rig, lambda start, count: count > limit)
    await asyncio.sleep(10 if limit == 20 else 60)
    assert len(good(rig)) == 35
    signs = restarts(rig)
    rig.seen.clear()
    await asyncio.sleep(200)
    assert all(len(rig.good(address)) == len(rig.seen[address]) for address in rig.seen)
    assert signs == []


@on_fake_clock
async def test_a_device_that_answers_only_its_poll_is_read_back_with_that_poll():
    rig = watching(20)
    ignoring(rig, lambda start, count: (start, count) != (0, 20))
    await asyncio.sleep(3)
    location = rig.station.spec.memory.location
    await rig.station.write(location("hr:18"), [6], deadline=now() + 2.4)
    for register, value in ((18, 6), (19, 19), (18, 6)):
        assert (await rig.station.read(location(f"hr:{register}"), deadline=now() + 2.4)).values == (value,)
    await rig.station.write(location("hr:18.0"), [1], deadline=now() + 2.4)
    await asyncio.sleep(2)
    assert (rig.last("hr:18"), rig.station.health.timeouts) == ((7,), 1)


@pytest.mark.parametrize("hole", [0, 17, 35])
@on_fake_clock
async def test_a_device_that_ignores_one_address_loses_only_that_point(hole):
    rig = watching(36)
    ignoring(rig, lambda start, count: start <= hole < start + count)
    await asyncio.sleep(30)
    assert set(rig.seen) - set(good(rig)) == {f"hr:{hole}"}
    signs, timeouts = restarts(rig), rig.station.health.timeouts
    rig.seen.clear()
    await asyncio.sleep(600)
    assert [address for address in rig.seen if len(rig.good(address)) < len(rig.seen[address])] == [f"hr:{hole}"]
    assert signs == [] and rig.station.health.timeouts - timeouts < 45


@pytest.mark.parametrize("silently", [False, True])
@on_fake_clock
async def test_a_split_that_a_passing_refusal_caused_heals_within_a_minute(silently):
    rig = watching(32)
    rig.watch("hr:1000")
    await asyncio.sleep(3)
    if silently:
        ignoring(rig, lambda start, count: count > 8)
    else:
        rig.slave.refuse = lambda request: request[5] > 4 and 4
    await asyncio.sleep(20)
    assert len(good(rig)) == 33
    rig.slave.refuse, rig.slave.spoil = lambda request: None, lambda request, reply: reply
    await asyncio.sleep(55)
    rig.slave.requests.clear()
    await asyncio.sleep(5)
    assert {request[5] for request in rig.slave.requests} == {1, 32}


@on_fake_clock
async def test_a_device_that_is_slow_to_refuse_names_the_timeout_and_mostly_works(caplog):
    rig = watching(8)
    rig.slave.holes = {5}
    rig.slave.delay = lambda request: 3.5 if request[3] <= 5 < request[3] + request[5] else 0.01
    await asyncio.sleep(300)
    shares = []
    for _ in range(300):
        await asyncio.sleep(1)
        shares.append(len(good(rig)) == 7)
    assert sum(shares) > 240
    assert "`timeout`" in caplog.messages[-1]


@on_fake_clock
async def test_a_late_reply_is_named_as_one():
    rig = watching(1)
    rig.slave.delay = lambda request: 0.8
    await asyncio.sleep(20)
    assert "raise `timeout`, which is 0.5" in rig.station.health.last_error


@pytest.mark.parametrize("blocks", [[(0, 60)], [(0, 2), (100, 2)], [(0, 10), (100, 4)]], ids=str)
@on_fake_clock
async def test_a_device_is_sent_nothing_but_the_sites_own_requests(blocks):
    rig = Rig(plc_of("modbus"))
    for start, size in blocks:
        rig.watch(f"hr:{start}", size)
    await asyncio.sleep(3)
    own = set(rig.slave.requests)
    for value, outage in enumerate((0, 0.6, 5, 20)):
        rig.slave.stations = set()
        await asyncio.sleep(outage)
        rig.slave.stations = {1}
        await asyncio.sleep(10)
        await rig.write("hr:1", value)
        assert len(good(rig)) == len(blocks)
    assert set(rig.slave.requests) - set(rig.slave.writes()) == own
    assert len(rig.slave.writes()) == 4


@on_fake_clock
async def test_a_write_that_is_confirmed_at_the_last_moment_is_acknowledged_without_waiting_for_the_check():
    rig = Rig(plc_of("modbus", timeout=3))
    rig.slave.delay = lambda request: 2.15
    await rig.station.read(rig.at("hr:0"))
    began = now()
    await rig.write("hr:0", 7)
    assert now() - began < 2.5
    assert (await rig.station.read(rig.at("hr:1"))).values == (1,)
    assert (len(rig.slave.writes()), rig.station.health.timeouts) == (1, 0)


@pytest.mark.parametrize("spoiled", [b"", b"\x01\x03\x02junk"])
@on_fake_clock
async def test_a_confirmed_write_is_acknowledged_although_the_check_is_lost_or_damaged(spoiled):
    rig = watching(1)
    await asyncio.sleep(0.5)
    replies = iter([None, spoiled])
    rig.slave.spoil = lambda request, reply: reply if (other := next(replies, None)) is None else other
    signs = restarts(rig)
    await rig.write("hr:0", 7)
    await asyncio.sleep(3)
    assert (len(rig.slave.writes()), len(signs)) == (1, 1)


@on_fake_clock
async def test_an_echo_that_starts_in_a_run_of_writes_is_no_acknowledgement():
    rig = Rig(plc_of("modbus"))
    rig.watch("hr:0", 100, 60)
    await asyncio.sleep(1)
    await rig.write("hr:0", 1)
    rig.wire.echo, rig.slave.stations = True, set()
    with pytest.raises(NoReply):
        await rig.write("hr:0", 2)


def on_socket(closes):
    """Modbus RTU behind a server that hangs up after each reply for which `closes` is true."""
    rig = Rig(plc_of("modbus", port="tcp://127.0.0.1:4001"))
    deliver = rig.wire.deliver

    def deliver_and_close(octets):
        deliver(octets)
        if closes():
            asyncio.get_running_loop().call_later(0.002, rig.wire.hang_up)

    rig.wire.deliver = deliver_and_close
    rig.watch("hr:0")
    rig.watch("hr:100", 2)
    return rig


@on_fake_clock
async def test_a_server_that_closes_after_each_reply_is_ordinary():
    rig = on_socket(lambda: True)
    await asyncio.sleep(3)
    signs = restarts(rig)
    for value in range(5):
        await rig.write("hr:0", value)
        await asyncio.sleep(0.7)
    assert (len(rig.slave.writes()), signs, rig.station.health.timeouts) == (5, [], 0)
    assert rig.good("hr:0") == rig.seen["hr:0"]


@on_fake_clock
async def test_a_dropped_socket_and_a_missed_request_are_signs_of_a_restart():
    rig = on_socket(lambda: False)
    signs = restarts(rig)
    await asyncio.sleep(5)
    assert signs == []
    rig.wire.hang_up()
    await asyncio.sleep(1)
    assert len(signs) == 1
    losses = iter([b""])
    rig.slave.spoil = lambda request, reply: next(losses, reply)
    await asyncio.sleep(5)
    assert len(signs) == 2 and rig.good("hr:0") == rig.seen["hr:0"]


@on_fake_clock
async def test_nothing_is_sent_during_the_connect_delay():
    rig, began = watching(1, port="tcp://127.0.0.1:4001", connect_delay=5), now()
    await asyncio.sleep(6)
    assert rig.wire.sent[0][0] - began == pytest.approx(5, abs=0.01) and rig.last("hr:0") == (0,)


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-tcp"])
@on_fake_clock
async def test_an_error_offers_only_cures_that_can_apply(protocol):
    rig = watching(1, port="tcp://127.0.0.1:4001", protocol=protocol)
    rig.wire.answer = lambda request: []
    await asyncio.sleep(5)
    assert "connect_delay" in str(rig.last("hr:0"))
    rig.wire.answer = lambda request: [(0.01, b"220 ready")]
    await asyncio.sleep(5)
    error = rig.station.health.last_error
    assert "32 32 30 20" in error and ("baud" in error) == (protocol == "modbus-rtu")


@on_fake_clock
async def test_a_reply_from_another_station_is_named():
    rig = watching(1)
    rig.slave.spoil = lambda request, reply: sealed(b"\x09" + reply[1:-2])
    await asyncio.sleep(5)
    assert "station 9" in str(rig.last("hr:0"))


@pytest.mark.parametrize("period", [None, 3600])
@on_fake_clock
async def test_online_follows_a_station_that_is_hardly_polled(period, caplog):
    caplog.set_level(logging.WARNING)
    rig, seen = Rig(plc_of("modbus")), []
    rig.slave.holes = {0}
    if period:
        rig.watch("hr:5", 1, period)
    rig.station.watch(ONLINE, 1, lambda reading: seen.append(reading.values[0]))
    for stations in ({1}, set(), {1}):
        rig.slave.stations = stations
        await asyncio.sleep(10)
    assert seen == [0, 1, 0, 1] and len(caplog.messages) == 1


@pytest.mark.parametrize(("scale", "holes", "requests"), [("hr:3", (), 1), ("hr:3", (2,), 3), ("hr:900", (), 3)])
@on_fake_clock
async def test_a_value_and_its_scale_are_read_as_they_were_at_one_moment(scale, holes, requests):
    rig, seen = Rig(plc_of("modbus")), []
    rig.slave.holes, at = set(holes), int(scale[3:])

    def change_now_and_then(request):
        rig.slave.words[0] = rig.slave.words[at] = len(rig.slave.requests) // 5
        return 0.01

    rig.slave.delay = change_now_and_then
    location = rig.at("hr:0").followed_by(rig.at(scale))
    rig.station.watch(location, 1, lambda reading: seen.append(reading.values))
    await asyncio.sleep(20)
    assert len(seen) >= 20 and all(value == power for value, power in seen)
    assert requests <= len(rig.slave.requests) / len(seen) < 2 * requests


@on_fake_clock
async def test_a_field_is_written_into_its_word():
    rig = Rig(plc_of("modbus"))
    rig.slave.words[0] = 0x3250
    rig.watch("hr:0.4-11")
    await asyncio.sleep(0.5)
    await rig.write("hr:0.4-11", 0xAB)
    assert (rig.slave.words[0], rig.seen["hr:0.4-11"]) == (0x3AB0, [(0x25,), (0xAB,)])


@on_fake_clock
async def test_a_power_cut_during_the_recheck_of_a_refused_address_is_a_sign_of_a_restart():
    rig, signs = Rig(plc_of("modbus")), []
    rig.slave.holes = {200}
    rig.watch("hr:0", 2)
    rig.watch("hr:200")
    await asyncio.sleep(10)
    rig.station.watch_restarts(lambda: signs.append(now()))
    losses = iter([b""])
    rig.slave.spoil = lambda request, reply: next(losses, reply) if request[3] == 200 else reply
    await asyncio.sleep(10)
    assert len(signs) == 1
