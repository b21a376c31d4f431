"""The benchmark runs and judges rightly. Nothing here depends on how quick anything is."""

import struct
import sys

import pytest
import typer

from bacbridge.errors import BadInput, DeviceError
from bacbridge.sim.trunk import WireFrame
from tools.bench import handover_trials, ip_trials, line_trials, slave_trials, trials
from tools.bench.__main__ import Group, bench
from tools.bench.alarms import trials as alarm_trials
from tools.bench.alarms.ends import FrontEnd
from tools.bench.plc import scan_ratios
from tools.bench.station import module
from tools.bench.tables import (
    OURS,
    STOCK,
    alarms_table,
    devices_table,
    growth_table,
    handover_table,
    line_table,
    reads_table,
    slave_table,
    speed_table,
)
from tools.recipient import State


async def test_the_bridge_is_timed():
    figures = await trials.ours(0.01)
    assert figures.keys() >= {"reply", "new_reply", "all_reply", "token", "least_token", "memory", "start_up"}


async def test_another_station_is_timed_from_its_command():
    figures = await trials.other(0.01, module("tools.bench.stock", "{port}", 2))
    assert figures.keys() >= {"reply", "new_reply", "all_reply", "memory", "start_up", "cpu"}


async def test_a_command_that_fails_is_explained():
    with pytest.raises(BadInput, match="cannot be run"):
        await trials.other(1, ["/nowhere/server", "{port}"])
    with pytest.raises(DeviceError, match=r"ended with status 3\.\nno licence"):
        await trials.other(1, ["sh", "-c", "echo no licence; exit 3"])


async def test_virtual_devices_are_timed():
    assert (await ip_trials.many_devices(0.01, virtual=True, count=2)).keys() == {"slow_read", "cpu", "memory"}


async def test_a_server_on_ip_is_timed_from_its_command():
    answer_all = f"""if True:
        import socket, sys
        udp = socket.socket(type=socket.SOCK_DGRAM)
        udp.bind(("127.0.0.1", int(sys.argv[1])))
        while True:
            request, sender = udp.recvfrom(2000)
            udp.sendto(bytes([0x81, 10, 0, 0, 1, 0, 0x30, *request[8:10]]) + bytes({trials.ACK_SIZE}), sender)
    """
    figures = await ip_trials.quick_reads(0.01, [sys.executable, "-c", answer_all, "{port}"])
    assert [each.keys() for each in figures] == [{"read", "new_read"}] * 2


async def test_writes_on_a_full_line_are_counted():
    assert (await line_trials.writes(0.01, dead=(), stations=2, count=2))["writes"] == 2


async def test_a_slaves_writes_are_counted():
    assert (await slave_trials.writes(count=2, values=8)).keys() == {"slave_writes"}
    assert results(slave_table({"slave_writes": 99, "slave_round_ratio": 1.3})) == ["missed", "-", "-"]
    assert results(slave_table({"slave_writes": 100})) == ["met", "-", "-"]


async def test_the_hand_over_s_commands_are_timed():
    assert (await handover_trials.commands(0.01, count=1)).keys() >= {"status", "checkout"}
    figures = {"status": 1.0, "status_token": 4.9, "checkout": 29}
    assert results(handover_table(figures)) == ["missed", "met", "met", "not measured"]


async def test_floods_of_alarms_are_timed():
    assert "flood" in await alarm_trials.floods(0.01, count=3)
    figures = {"notification": 4.9, "flood": 3, "cpu_ratio": 1.3, "more_memory": 15.1}
    assert results(alarms_table(figures)) == ["met", "missed", "not measured", "-", "-", "met", "-", "missed"]


@pytest.mark.parametrize(("values", "is_right"), [([90], True), ([91], False), ([90, 90], False)])
async def test_a_wrong_or_repeated_notification_voids_a_measurement(values, is_right):
    front_end = FrontEnd()
    head = bytes.fromhex("1c02000064 2c00800001 3e2ea47e0c1804b4153133342f3f 8900 a900 b903 ce5e0c")
    for value in values:
        front_end.hear(head + struct.pack(">f", value) + b"\x5f\xcf")
    assert await front_end.expect([(1, State.HIGH_LIMIT, 90)])
    assert front_end.is_right() == is_right


def test_a_round_counts_only_whole_polls_of_live_stations():
    least = 56.5 * 10 / 9600 + 0.002
    script = [(0, 1, 20), (1, 7, 20), (2, 2, 16), (2.5, 2, 20), (3, 1, 20)]
    heard = [line_trials.Request(at * least, station, words) for at, station, words in script]
    assert line_trials.round_ratio(heard, dead=[7]) == pytest.approx(1.5)
    assert line_trials.round_ratio(heard[:3], dead=[7]) is None


@pytest.mark.parametrize(
    "arguments",
    [
        (0,),
        (float("nan"),),
        (1, "server"),
        (1, "'server {port}"),
        (1, None, "server"),
        (1, "server {port}", None, [Group.LINE]),
    ],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(typer.Exit) as caught:
        bench(*arguments)
    assert caught.value.exit_code == 2


def test_a_retried_token_and_a_postponed_reply_count_in_full():
    script = [(0, 1, 0, 0), (0, 1, 0, 35), (0, 0, 1, 37), (5, 1, 0, 40), (7, 0, 1, 240), (0, 1, 0, 242), (6, 0, 1, 244)]
    frames = [WireFrame(*head, b"", ms / 1000, (ms + 1) / 1000, 0) for *head, ms in script]
    assert trials.delays(frames, 0) == pytest.approx([1, 36])
    assert trials.delays(frames, 5, [6]) == pytest.approx([203])


def test_a_scan_leaves_out_the_time_that_the_plc_thinks_for(tmp_path):
    # Each exchange: 8 s on the wire, 3 s of thought, then a gap of 3 s where 2 s are required.
    (tmp_path / "log").write_text("".join(f"{n % 2} {14 * n} {14 * n + 11} 8 2\n" for n in range(6)) + "0 8")
    assert list(scan_ratios(tmp_path / "log", since=1)) == [1.1, 1.1]


def test_targets_are_reported_as_met_missed_or_not_measured():
    ours = {"reply": 1.0, "token": 0.9, "least_token": 0.5, "memory": 80, "start_up": 1}
    table = speed_table({OURS: ours, STOCK: {"reply": 9.0}})
    assert "| Reply of 25 values, median | 1.00 ms (1.9 T) | 9.00 ms (17.3 T) | At most 2.3 T | met |" in table
    for ending in ("A tenth of stock | **missed**", "1.6 T | **missed**", "1 T | **missed**", "% | **not measured**"):
        assert ending in table
    rows = growth_table(ours, {"reply": 1.2, "memory": 800, "start_up": 11}).splitlines()
    assert [row.split("|")[-2].strip() for row in rows[2:]] == ["**missed**", "met", "**missed**"]


def results(table):
    return [row.split("|")[-2].strip(" *") for row in table.splitlines()[2:]]


def test_the_line_and_ip_are_judged_by_their_own_targets():
    line = {"round": 1.08, "dead_round": 1.31, "writes": 19, "slowest_write": 0.9}
    assert results(line_table(line)) == ["met", "missed", "missed", "met"]
    plain, virtual = {"slow_read": 4, "cpu": 9, "memory": 90}, {"slow_read": 6, "memory": 99}
    assert results(devices_table(plain, virtual)) == ["missed", "not measured", "met"]
    ours = {"read": 0.31, "new_read": 0.29}
    assert results(reads_table(ours, {"read": 0.1, "new_read": 0.1})) == ["-", "missed", "-", "met"]
    assert results(reads_table(ours)) == ["-", "not measured", "-", "not measured"]
