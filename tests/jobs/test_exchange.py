import asyncio
import logging
import random
import re
from asyncio import sleep
from itertools import pairwise

import pytest

from bacbridge.plc.scheduling.task import Urgency
from bacbridge.points.writes import write_value
from bacbridge.sim.bus import Fault
from bacbridge.sim.devices.base import Cell
from tests.support.clock import now, on_fake_clock
from tests.support.jobs.plant import AHU, DRIVE, rig_of, row, running
from tests.support.sites import plc_table, point_table

FREQUENCY = row("drive hr:0x2103", "ahu D100", every=0.5, success="ahu M0")
DEVICES = [
    ("delta-dvp", "modbus-ascii", "D", "M"),
    ("delta-dvp", "modbus-rtu", "D", "M"),
    ("fx3u", "fx-link", "D", "M"),
    ("hcfa-r", "dip", "D", "M"),
    ("panasonic-fp", "mewtocol", "DT", None),
]


@pytest.mark.parametrize(("source", "to"), list(pairwise([*DEVICES, DEVICES[0]])))
@on_fake_clock
async def test_words_and_bits_go_between_any_two_protocols(tmp_path, source, to):
    tables = [plc_table(*source[:2], name="a", port="/dev/a"), plc_table(*to[:2], name="b", port="/dev/b")]
    tables.append(row(f"a {source[2]}10", f"b {to[2]}200", count=100))
    tables += [row("a M3", "b M16", count=100)] if source[3] and to[3] else []
    words, bits = random.Random(1).sample(range(65536), 100), random.Random(1).choices((0, 1), k=100)
    async with running(tmp_path, *tables) as rig:
        rig.put("a", source[2], 10, *words, 7)
        rig.put("a", "M", 3, *bits, 1)
        await sleep(5)
        assert rig.get("b", to[2], 199, 102) == [0, *words, 0]
        assert rig.get("b", "M", 16, 101) == ([*bits, 0] if len(tables) == 4 else [0] * 101)


@on_fake_clock
async def test_a_row_keeps_its_period_and_logs_sparingly(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    async with running(tmp_path, AHU, DRIVE, FREQUENCY) as rig:
        rig.put("drive", "hr", 0x2103, 5000)
        await sleep(10.3)
        assert rig.writes("ahu", "D", 100) == [5000] * 21
        assert rig.writes("ahu", "M", 0) == [1]
    assert caplog.text.count("write by exchange from drive hr:0x2103 to ahu D100: ahu D100 = 5000") == 1
    assert rig.get("ahu", "M", 0) == 0


@pytest.mark.parametrize("trouble", ["dead", "refusing", "unplugged"])
@on_fake_clock
async def test_a_failed_read_is_not_copied_and_the_row_recovers(tmp_path, trouble, caplog):
    async with running(tmp_path, AHU, DRIVE, FREQUENCY) as rig:
        rig.put("drive", "hr", 0x2103, 5000)
        await sleep(2.3)
        drive = rig.drop("drive")
        drive.dead = trouble == "dead"
        drive.device.missing = {Cell("hr", 0x2103)} if trouble == "refusing" else set()
        if trouble == "unplugged":
            rig.wires["/dev/drive"].unplug()
        rig.put("ahu", "D", 100, 1)
        await sleep(20)
        assert (rig.get("ahu", "D", 100), rig.get("ahu", "M", 0)) == (1, 0)
        drive.dead, drive.device.missing, rig.wires["/dev/drive"].plugged = False, set(), True
        await sleep(10)
        assert (rig.get("ahu", "D", 100), rig.get("ahu", "M", 0)) == (5000, 1)
    assert caplog.text.count("ahu D100 fails") == 1


@on_fake_clock
async def test_no_fault_on_the_line_moves_a_value_to_another_row(tmp_path):
    rows = [row(f"drive hr:{n}", f"ahu D{n}", every=0.2) for n in range(4)]
    async with running(tmp_path, AHU, DRIVE, *rows) as rig:
        rig.put("drive", "hr", 0, 100, 101, 102, 103)
        for bus in rig.buses.values():
            bus.chances = dict.fromkeys(Fault, 0.02)
        await sleep(120)
        assert [set(rig.writes("ahu", "D", n)) for n in range(4)] == [{100}, {101}, {102}, {103}]


@on_fake_clock
async def test_a_value_that_waited_too_long_is_not_written(tmp_path):
    async with running(tmp_path, AHU, DRIVE, row("drive hr:0", "ahu D0", every=60)) as rig:
        await sleep(59)
        async with rig.bridge.lines["/dev/plc"].arbiter.take(Urgency.WRITE):
            await sleep(10)
        await sleep(10)
        assert len(rig.writes("ahu", "D", 0)) == 1


@pytest.mark.parametrize(
    ("profile", "protocol", "area", "first"),
    [("panasonic-fp", "mewtocol", "DT", 0), ("delta-dvp", "modbus-rtu", "D", 4061)],
)
@on_fake_clock
async def test_pairs_are_not_torn_by_a_limit_or_a_jump_in_addresses(tmp_path, profile, protocol, area, first):
    tables = plc_table(profile, protocol), DRIVE, row(f"ahu {area}{first}", "drive hr:0", count=60)
    async with running(tmp_path, *tables) as rig:
        for count in range(1, 40):
            rig.put("ahu", area, first, *[count] * 60)
            await sleep(0.237)
        halves = [rig.writes("drive", "hr", n) for n in range(60)]
        assert halves[0::2] == halves[1::2]
        assert len(set(halves[0])) > 5


@on_fake_clock
async def test_on_change_writes_changes_and_again_after_the_destination_was_away(tmp_path):
    async with running(tmp_path, AHU, DRIVE, row("ahu D0", "drive hr:1", on_change=True, success="ahu D9.2")) as rig:
        await sleep(5)
        rig.put("ahu", "D", 0, 7)
        await sleep(5)
        assert (rig.writes("drive", "hr", 1), rig.get("ahu", "D", 9)) == ([0, 7], 4)
        rig.drop("drive").dead = True
        await sleep(10)
        assert rig.get("ahu", "D", 9) == 0
        rig.drop("drive").dead = False
        await sleep(20)
        assert (rig.writes("drive", "hr", 1), rig.get("ahu", "D", 9)) == ([0, 7, 7], 4)


@on_fake_clock
async def test_a_trigger_fires_once_per_setting_even_if_it_cannot_be_cleared_at_first(tmp_path):
    async with running(tmp_path, AHU, DRIVE, row("ahu D0", "drive hr:1", trigger="ahu M5", success="ahu M6")) as rig:
        await sleep(5)
        rig.put("ahu", "M", 5, 1)
        await sleep(5)
        assert (rig.writes("drive", "hr", 1), rig.get("ahu", "M", 5, 2)) == ([0], [0, 1])
        rig.drop("drive").device.on_change = lambda *_: setattr(rig.drop("ahu"), "dead", True)
        rig.put("ahu", "D", 0, 9)
        rig.put("ahu", "M", 5, 1)
        await sleep(10)
        assert rig.get("ahu", "M", 5) == 1
        rig.drop("ahu").dead = False
        await sleep(15)
        assert (rig.writes("drive", "hr", 1), rig.get("ahu", "M", 5)) == ([0, 9], 0)


@on_fake_clock
async def test_a_disabled_row_copies_nothing_and_reports_no_success(tmp_path):
    rig = rig_of(tmp_path, AHU, DRIVE, row("drive hr:0", "ahu D0", enabled=False, success="ahu M0"))
    rig.put("ahu", "M", 0, 1)
    async with rig.running():
        await sleep(5)
    assert (rig.drop("drive").requests, rig.writes("ahu", "D", 0), rig.get("ahu", "M", 0)) == (0, [], 0)


@on_fake_clock
async def test_256_rows_of_100_all_run_and_bacnet_still_goes_first(tmp_path):
    rows = [row(f"drive hr:{100 * n}", f"big hr:{100 * n}", count=100, every=0.1) for n in range(256)]
    big = plc_table("modbus", name="big", port="/dev/plc", station=2)
    point = point_table("AV0", "D0", plc="ahu", type="uint16")
    async with running(tmp_path, AHU, big, DRIVE, point, *rows) as rig:
        rig.put("drive", "hr", 0, *range(25600))
        waits = []
        for value in range(30):
            await sleep(5)
            began = now()
            await write_value(rig.point(0), value, source="test")
            waits.append(now() - began)
        assert max(waits) < 0.4  # one request of 100 words at 9600 baud, and its own
        assert rig.get("big", "hr", 0, 25600) == list(range(25600))


@on_fake_clock
async def test_a_dead_slave_does_not_hold_up_the_others_on_its_line(tmp_path):
    other = plc_table("modbus", name="other", port="/dev/drive", station=2)
    rows = [row(f"other hr:{n}", f"ahu D{n}") for n in range(20)]
    async with running(tmp_path, AHU, DRIVE, other, *rows, FREQUENCY) as rig:
        rig.drop("other").dead = True
        await sleep(60)
        assert len(rig.writes("ahu", "D", 100)) > 100


@on_fake_clock
async def test_a_reload_restarts_only_the_rows_that_changed(tmp_path):
    kept = row("drive hr:0", "ahu D0", on_change=True, success="ahu M0")
    async with running(tmp_path, AHU, DRIVE, kept, row("drive hr:1", "ahu D1")) as rig:
        await sleep(2.5)
        await rig.bridge.reload(rig.load(AHU + DRIVE + kept + row("drive hr:1", "ahu D2")))
        await sleep(2.5)
        assert [len(rig.writes("ahu", "D", n)) for n in range(3)] == [1, 3, 3]
        assert rig.writes("ahu", "M", 0) == [1]
        await rig.bridge.reload(rig.load(AHU + "retries = 3\n" + DRIVE + "timeout = 0.9\n" + kept))
        await sleep(2.5)
        assert (rig.writes("ahu", "M", 0), len(rig.writes("ahu", "D", 0))) == ([1], 1)
        await rig.bridge.reload(rig.load(AHU + DRIVE.replace("/dev/drive", "/dev/other") + kept))
        await sleep(2.5)
        assert rig.writes("ahu", "M", 0) == [1, 0, 1]


@on_fake_clock
async def test_stopping_finishes_a_copy_that_takes_several_writes(tmp_path):
    async with running(tmp_path, AHU, DRIVE, row("drive hr:0", "ahu D0", count=300)) as rig:
        rig.put("drive", "hr", 0, *[1] * 300)
        begun = asyncio.Event()
        rig.drop("ahu").device.on_change = lambda *_: begun.set()
        await begun.wait()
    assert rig.get("ahu", "D", 0, 300) == [1] * 300


@on_fake_clock
async def test_stopping_turns_off_the_success_bits_of_100_rows(tmp_path):
    rows = [row(f"drive hr:{n}", f"ahu D{n}", success=f"ahu M{n}") for n in range(100)]
    async with running(tmp_path, AHU, DRIVE, *rows) as rig:
        await sleep(30)
        assert rig.get("ahu", "M", 0, 100) == [1] * 100
    assert rig.get("ahu", "M", 0, 100) == [0] * 100


@on_fake_clock
async def test_a_triggered_row_sets_a_success_bit_that_the_program_has_just_cleared(tmp_path):
    asked = row("drive hr:0", "ahu D0", trigger="ahu M5", success="ahu M900", every=0.1)
    async with running(tmp_path, AHU, DRIVE, asked) as rig:
        for _ in range(10):
            rig.put("ahu", "M", 900, 0)
            rig.put("ahu", "M", 5, 1)
            await sleep(0.7)
            assert (rig.get("ahu", "M", 5), rig.get("ahu", "M", 900)) == (0, 1)


@on_fake_clock
async def test_a_trigger_is_not_cleared_while_the_success_bit_is_wrong(tmp_path):
    async with running(tmp_path, AHU, DRIVE, row("drive hr:0", "ahu D0", trigger="ahu M5", success="ahu M900")) as rig:
        rig.put("ahu", "M", 900, 1)
        rig.drop("drive").device.missing, rig.drop("ahu").device.missing = {Cell("hr", 0)}, {Cell("M", 900)}
        rig.put("ahu", "M", 5, 1)
        await sleep(10)
        assert rig.get("ahu", "M", 5) == 1
        rig.drop("ahu").device.missing = set()
        await sleep(3)
        assert (rig.get("ahu", "M", 5), rig.get("ahu", "M", 900), rig.drop("drive").requests) == (0, 0, 1)


@on_fake_clock
async def test_a_success_bit_is_put_right_without_waiting_for_the_next_copy(tmp_path):
    async with running(tmp_path, AHU, DRIVE, row("drive hr:0", "ahu D0", success="ahu M0", every=600)) as rig:
        await sleep(595)
        rig.drop("ahu").dead = True
        await sleep(20)
        assert rig.get("ahu", "M", 0) == 1
        rig.drop("ahu").dead = False
        await sleep(10)
        assert rig.get("ahu", "M", 0) == 0


@on_fake_clock
async def test_changed_values_are_logged_up_to_a_limit_and_the_rest_are_counted(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    async with running(tmp_path, AHU, DRIVE, row("drive hr:0", "ahu D0", every=10)) as rig:
        for value in range(30):
            rig.put("drive", "hr", 0, value)
            await sleep(19.9)
        await sleep(15)
    logged = re.findall(r"ahu D0 = (\d+)(?:, after (\d+) more)?", caplog.text)
    assert [int(value) for value, _ in logged] == [*range(10), 29]
    assert sum(1 + int(more or 0) for _, more in logged) in (61, 62)


@on_fake_clock
async def test_a_copy_cut_short_by_a_reload_does_not_go_on_to_the_device_that_has_the_name_now(tmp_path):
    rows = [row("drive hr:0", f"ahu D{2000 * n}", count=200 * n**3, trigger=f"drive coil:{n}") for n in (1, 2)]
    slow = plc_table("modbus", name="drive", port="/dev/drive", baud=4800)
    async with running(tmp_path, AHU, slow, *rows) as rig:
        rig.put("drive", "coil", 1, 1, 1)
        await sleep(0.5)
        await rig.bridge.reload(rig.load(plc_table(port="/dev/other") + slow + row("ahu D0", "drive hr:0")))
        await sleep(20)
        assert not rig.buses["/dev/other"].drops["ahu"].device.writes
