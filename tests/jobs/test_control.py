from asyncio import sleep
from unittest import mock

import pytest

from bacbridge.errors import PortError
from bacbridge.sim.bus import Fault
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import AHU, DRIVE, rig_of, row
from tests.support.jobs.udlink import PORT, Meter, ask, link
from tests.support.sites import plc_table

FIRST = 4000  # so that the block straddles the jump in a Delta's addresses at D4096
CONTROL = f'[control_registers]\nplc = "ahu"\naddress = "D{FIRST}"\ncom1 = "{PORT}"\ncom2 = "/dev/drive"\n'
BASED = 'moved = { type = "store", address = "D10", base = "control" }'
LINK = link(ask(1), ask(2, "moved"), keys='registers = "ahu"', fields=BASED)
ROWS = [
    row("drive coil:0", "ahu M0"),
    row("drive hr:0", "ahu D100", success="ahu D500.0"),
    row("drive hr:1", "ahu D101", success="ahu D500.1"),
    row("ahu M1", "drive coil:1"),
    row("ahu D102", "drive hr:2"),
]


@pytest.fixture
def rig(tmp_path):
    meter = Meter()
    rig = rig_of(tmp_path, AHU, DRIVE, CONTROL, LINK, *ROWS, others={PORT: meter})
    rig.meter = meter
    rig.cr = lambda number, count=None: rig.get("ahu", "D", FIRST + number, count)
    rig.to = lambda number, *values: rig.put("ahu", "D", FIRST + number, *values)
    return rig


def copies(rig):
    places = [("ahu", "M", 0), ("ahu", "D", 100), ("ahu", "D", 101), ("drive", "coil", 1), ("drive", "hr", 2)]
    return [len(rig.writes(*place)) for place in places]


@on_fake_clock
async def test_the_plc_sees_the_model_and_state_and_nothing_runs_unasked(rig):
    async with rig.running():
        await sleep(5)
        assert rig.cr(0, 51) == [0x4042, 0x0002, *[0] * 8, 1, *[0] * 40]
        assert len(rig.drop("ahu").device.writes) == 3
        rig.to(10, 0)
        await sleep(1)
        assert rig.cr(10) == 1
    assert (rig.cr(10), copies(rig), rig.meter.asked) == (0, [0] * 5, [])


@pytest.mark.parametrize(
    ("trigger", "value", "mask", "bits", "expected"),
    [
        (32, 0x0100, 39, 1, [1, 0, 0, 0, 0]),
        (32, 0x0001, 41, 2, [0, 0, 1, 0, 0]),
        (34, 0x0100, 47, 1, [0, 0, 0, 1, 0]),
        (34, 0x0001, 49, 1, [0, 0, 0, 0, 1]),
        (31, 0x0101, 41, 3, [0, 0, 0, 0, 0]),
    ],
)
@on_fake_clock
async def test_a_table_runs_once_per_setting_under_its_mask(rig, trigger, value, mask, bits, expected):
    async with rig.running():
        rig.to(mask, bits)
        for times in (1, 2):
            rig.to(trigger, value)
            await sleep(5)
            assert (rig.cr(trigger), copies(rig)) == (0, [times * count for count in expected])


@on_fake_clock
async def test_a_table_runs_continuously_until_masked_or_switched_off(rig):
    async with rig.running():
        rig.to(39, 1, 0, 3)
        rig.to(32, 0x0102)
        await sleep(5)
        assert (rig.cr(32), copies(rig)[:3], rig.get("ahu", "D", 500)) == (2, [1, 5, 5], 3)
        rig.to(41, 1)
        await sleep(3)
        assert rig.get("ahu", "D", 500) == 1
        rig.to(32, 0)
        await sleep(2)
        before = copies(rig)
        await sleep(5)
        assert (copies(rig), rig.get("ahu", "D", 500)) == (before, 0)


@on_fake_clock
async def test_a_plc_that_comes_back_empty_has_nothing_written_from_it(rig):
    async with rig.running():
        rig.put("ahu", "D", 102, 7)
        rig.to(49, 1)
        rig.to(34, 2)
        await sleep(3)
        rig.drop("ahu").dead = True
        await sleep(10)
        rig.put("ahu", "D", 102, 0)
        rig.to(0, *[0] * 250)
        rig.drop("ahu").dead = False
        await sleep(10)
        assert (set(rig.writes("drive", "hr", 2)), rig.cr(0)) == ({7}, 0x4042)


@on_fake_clock
async def test_groups_bases_and_their_error_flags(rig):
    async def run(number):
        rig.to(3, number)
        await sleep(5)
        assert (rig.cr(3), rig.cr(20)) == (0, number)
        return rig.cr(21), rig.cr(11), rig.cr(13), rig.cr(17)

    async with rig.running():
        rig.to(5, 300)
        assert (await run(2), rig.get("ahu", "D", 310)) == ((2, 0, 0, 0), 102)
        assert await run(9) == (3, 0x02, 0x01, 0)
        rig.meter.spoil = lambda reply: reply[:-1] + b"\x00"
        assert await run(2) == (3, 0x02, 0x10, 0)
        rig.meter.ignored = {2}
        assert await run(2) == (3, 0x04, 0, 0x02)
        rig.to(5, FIRST - 7)
        assert (await run(2))[0] == 3
        assert rig.meter.asked == [2, 2, 2]


@on_fake_clock
async def test_a_sequence_runs_so_many_times_or_until_stopped(rig):
    async with rig.running():
        rig.to(30, 0x0300)
        await sleep(10)
        assert (rig.meter.asked, rig.cr(30), rig.cr(22)) == ([1] * 3, 0, 0)
        rig.to(30, 0xFF00)
        await sleep(10)
        assert (rig.cr(30), rig.cr(22)) == (0xFF00, 1)
        rig.to(30, 0)
        await sleep(10)
        assert len(rig.meter.asked) in (13, 14)


@on_fake_clock
async def test_a_trigger_fires_once_whatever_happens_on_the_plcs_line(rig):
    async with rig.running():
        rig.buses["/dev/plc"].chances = dict.fromkeys(Fault, 0.02)
        for _ in range(20):
            rig.to(3, 1)
            rig.to(116, 1, 0, 2, 6, 0x0106, 0x0009, 0x0001)
            await sleep(30)
            assert (rig.cr(3), rig.cr(116, 2)) == (0, [0, 2])
        assert len(rig.meter.asked) == len(rig.writes("drive", "hr", 9)) == 20


@on_fake_clock
async def test_a_request_that_the_bridge_died_with_is_failed_and_not_sent_again(rig):
    rig.to(3, 1)
    rig.to(20, 1, 1)
    rig.to(116, 1, 1, 2, 6, 0x0106, 0x0009, 0x0001)
    async with rig.running():
        await sleep(5)
    assert (rig.cr(3), rig.cr(21), rig.cr(116, 2)) == (0, 3, [0, 3])
    assert (rig.meter.asked, rig.drop("drive").requests) == ([], 0)


@on_fake_clock
async def test_stopping_finishes_a_group_and_clears_its_trigger(rig):
    rig.to(3, 1)
    rig.meter.delay = 0.4
    async with rig.running():
        while not rig.meter.asked:
            await sleep(0.01)
    assert (rig.cr(3), rig.cr(21), rig.get("ahu", "D", 1)) == (0, 2, 101)


@pytest.mark.parametrize(
    ("request_", "result", "errors"),
    [
        ([2, 6, 0x0103, 0x0007, 0x0001], [2, 2, 5, 0x0103, 0x0212, 0x3400], [0, 0, 0]),
        ([2, 6, 0x0503, 0x0007, 0x0001], [2, 2, 5, 0x0503, 0x0200, 0x0000], [0, 0, 0]),
        ([2, 6, 0x0103, 0xFFFF, 0x0002], [3, 2, 3, 0x0183, 0x0200, 0x0002], [8, 2, 0]),
        ([2, 6, 0x0903, 0x0007, 0x0001], [3, 2, 6, 0x0903, 0x0007, 0x0001], [4, 0, 2]),
        ([1, 6, 0x0103, 0x0007, 0x0001], [3, 1, 6, 0x0103, 0x0007, 0x0001], [0, 0, 0]),
        ([0, 6, 0x0103, 0x0007, 0x0001], [3, 0, 6, 0x0103, 0x0007, 0x0001], [0, 0, 0]),
        ([2, 999, 0x0103, 0x0007, 0x0001], [3, 2, 999, 0x0103, 0x0007, 0x0001], [0, 0, 0]),
    ],
    ids=["answered", "station not in the site", "exception", "silent", "no modbus", "no port", "too long"],
)
@on_fake_clock
async def test_a_raw_modbus_request(tmp_path, rig, request_, result, errors):
    unnamed = rig_of(tmp_path, plc_table("modbus", port="/dev/drive", station=5), '[mstp]\nport = "/dev/x"\n')
    rig.buses["/dev/drive"].drops["unnamed"] = unnamed.drop("ahu")
    rig.put("drive", "hr", 7, 0x1234)
    async with rig.running():
        rig.to(116, 1, 0, *request_)
        await sleep(5)
        assert rig.cr(116, 7) == [0, *result]
        assert [rig.cr(11), rig.cr(16), rig.cr(18)] == errors


@on_fake_clock
async def test_a_reload_that_fails_writes_nothing_for_the_refused_site(rig):
    text = rig.path.read_text()
    async with rig.running():
        await sleep(2)
        with mock.patch("bacbridge.reservations.reserve", side_effect=PortError("taken")), pytest.raises(PortError):
            await rig.bridge.reload(rig.load(text.replace(f"D{FIRST}", "D6000")))
        await sleep(2)
        assert (rig.cr(10), rig.get("ahu", "D", 6000)) == (1, 0)


@on_fake_clock
async def test_a_slow_row_starts_and_withdraws_its_success_bit_as_soon_as_it_is_switched(tmp_path):
    control = CONTROL.replace(f'com1 = "{PORT}"', "")
    rig = rig_of(tmp_path, AHU, DRIVE, control, row("drive hr:0", "ahu D0", success="ahu M0", every=600))
    rig.put("ahu", "D", FIRST + 32, 2)
    async with rig.running():
        for mask in (1, 0, 1, 0):
            rig.put("ahu", "D", FIRST + 41, mask)
            await sleep(2)
            assert rig.get("ahu", "M", 0) == mask
    assert len(rig.writes("ahu", "D", 0)) == 2


@on_fake_clock
async def test_success_bits_go_off_for_a_table_that_was_stopped_while_the_plc_was_away(rig):
    rig.to(41, 3)
    rig.to(32, 2)
    async with rig.running():
        await sleep(3)
        rig.drop("ahu").dead = True
        rig.to(32, 0)
        await sleep(20)
        assert rig.get("ahu", "D", 500) == 3
        rig.drop("ahu").dead = False
        await sleep(10)
        assert rig.get("ahu", "D", 500) == 0


@on_fake_clock
async def test_a_table_that_stopping_cuts_short_keeps_its_trigger(tmp_path):
    rows = [row(f"drive hr:{100 * n}", f"ahu D{5000 + 100 * n}", count=100) for n in range(32)]
    rig = rig_of(tmp_path, AHU, DRIVE, CONTROL.replace(f'com1 = "{PORT}"', ""), *rows)
    rig.put("ahu", "D", FIRST + 41, 0xFFFF, 0xFFFF)
    rig.put("ahu", "D", FIRST + 32, 1)
    for seconds, trigger, copied in ((2, 1, 0), (60, 0, 1)):
        async with rig.running():
            await sleep(seconds)
        assert (rig.get("ahu", "D", FIRST + 32), len(rig.writes("ahu", "D", 8100))) == (trigger, copied)


@on_fake_clock
async def test_a_later_group_clears_the_errors_of_an_earlier_one(rig):
    async with rig.running():
        rig.meter.ignored = {1}
        rig.to(3, 1)
        await sleep(5)
        assert (rig.cr(11), rig.cr(17)) == (4, 2)
        rig.to(3, 2)
        await sleep(5)
        assert (rig.cr(21), rig.cr(11), rig.cr(17)) == (2, 0, 0)


@on_fake_clock
async def test_a_raw_requests_flags_are_right_when_its_trigger_clears(rig):
    async def ask_station(station):
        rig.to(116, 1, 0, 2, 6, station << 8 | 3, 7, 1)
        while rig.cr(116):
            await sleep(0.005)
        return rig.cr(117), rig.cr(11), rig.cr(18)

    async with rig.running():
        assert await ask_station(9) == (3, 4, 2)
        assert await ask_station(1) == (2, 0, 0)
        assert await ask_station(9) == (3, 4, 2)
        rig.to(41, 1)
        rig.to(32, 1)
        await sleep(3)
        assert (rig.cr(32), rig.cr(11), rig.cr(18)) == (0, 0, 0)


@on_fake_clock
async def test_cr26_can_say_that_the_group_of_cr3_has_finished(rig):
    rig.load(AHU + DRIVE + CONTROL + 'cr26 = "group-done"\n' + LINK)
    async with rig.running():
        for _ in range(2):
            rig.to(3, 1)
            await sleep(3)
            assert (rig.cr(3), rig.cr(21), rig.cr(26)) == (0, 2, 1)
        rig.to(26, 0)
        await sleep(3)
    assert rig.writes("ahu", "D", FIRST + 26) == [0, 1, 0, 1]
