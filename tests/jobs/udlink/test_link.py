from asyncio import sleep

import pytest

from bacbridge.errors import DeviceError
from bacbridge.points.quality import Quality
from bacbridge.points.writes import write_value
from tests.support.clock import now, on_fake_clock
from tests.support.jobs.plant import AHU, MAPPINGS, rig_of, row, running
from tests.support.jobs.udlink import PORT, SET, Meter, ask, link, points, shown, summed
from tests.support.sites import point_table


@pytest.fixture
def meter():
    return Meter()


@pytest.fixture
def site(tmp_path, meter):
    return lambda *tables: running(tmp_path, *tables, others={PORT: meter, "/dev/plc": meter})


@pytest.mark.parametrize("trouble", ["silence", "checksum", "unplugged"])
@on_fake_clock
async def test_own_registers_are_good_only_while_the_meter_answers(site, meter, trouble, caplog):
    once = "[[ud_link.sequence]]\ngroups = [2]\ntimes = 1\n"
    async with site(link(ask(1), ask(2, "two")), once, points(1, 2)) as rig:
        assert shown(rig, 1, 2) == [None, None]
        await sleep(2.5)
        assert shown(rig, 1, 2) == [101, 102]
        meter.ignored = {1} if trouble == "silence" else set()
        meter.spoil = lambda reply: reply[:-1] + b"\x00"
        if trouble == "unplugged":
            rig.wires[PORT].unplug()
        await sleep(1.2)
        assert rig.point(1).quality is Quality.SILENT
        await sleep(10)
        assert shown(rig, 1, 2) == [None, None]
        meter.ignored, meter.spoil, rig.wires[PORT].plugged = set(), lambda reply: reply, True
        await sleep(2)
        assert shown(rig, 1, 2) == [101, None]
    assert caplog.text.count("meter group 1 fails") == 1


@on_fake_clock
async def test_registers_that_a_run_did_not_reach_are_not_left_good(site, meter):
    async with site(
        link(f"{ask(1)}, {ask(2, 'two')}", ask(3, "three"), sequence="groups = [1, 2]"), points(1, 2, 3)
    ) as rig:
        await sleep(2.5)
        meter.ignored = {1}
        await sleep(10)
        for _ in range(30):
            assert shown(rig, 1, 2, 3) == [None, None, 103]
            await sleep(0.3)


@pytest.mark.parametrize("delay", [0.6, 0.9, 1.2, 1.45])
@on_fake_clock
async def test_a_late_reply_is_never_another_commands_value(site, meter, delay):
    async with site(link(ask(1), ask(2, "two"), sequence="groups = [1, 2]", keys="retries = 1"), points(1, 2)) as rig:
        seen = set()
        rig.bridge.table.listeners.append(lambda point: seen.add((point.spec.instance, point.value)))
        for meter.delay in (0.01, delay, 0.01, delay, 0.01):
            await sleep(10)
        assert seen == {(1, 101), (2, 102)}


@on_fake_clock
async def test_nothing_is_stored_in_a_plc_until_the_whole_reply_is_checked(site, meter):
    fields = (
        'high = { type = "store", address = "D3", bytes = 1 }\nlow = { type = "store", address = "D4", mode = "8-bit" }'
    )
    meter.spoil = lambda reply: reply[:-1] + b"\x00"
    async with site(AHU, link(ask(1, "high low"), keys='registers = "ahu"', fields=fields)) as rig:
        await sleep(5)
        assert not rig.drop("ahu").device.writes
        meter.spoil = lambda reply: summed(b"\xbb\x12\x34")
        await sleep(2)
        assert rig.get("ahu", "D", 3, 2) == [0x1200, 0x0034]


@pytest.mark.parametrize(
    ("commands", "asked"),
    [
        ([ask(1, more="repeats = 2"), ask(2)], [1, 1, 1, 2]),
        ([ask(0, more="retries = 2"), ask(2)], [0, 0, 0, 9]),
        ([ask(0, more='on_failure = "next"'), ask(2)], [0, 2]),
        ([ask(0, more='on_failure = "end"'), ask(2)], [0, 9]),
        ([ask(0, more="on_failure = 3"), ask(2), ask(3)], [0, 3]),
        ([ask(1, more="on_success = 3"), ask(2, more='on_success = "end"'), ask(3, more="on_success = 2")], [1, 3, 2]),
        ([ask(1, more='on_success = "abort"'), ask(2)], [1, 9]),
        (['{ send = "AA 05" }', '{ receive = "BB one CS" }', ask(2)], [5, 2]),
    ],
)
@on_fake_clock
async def test_branches_retries_repeats_and_the_error_group(site, meter, commands, asked):
    meter.ignored = {0}
    async with site(link(", ".join(commands), ask(9), sequence="groups = [{ group = 1, on_error = 2 }]\ntimes = 2")):
        await sleep(60)
    assert meter.asked == asked * 2


@on_fake_clock
async def test_delay_and_timeout(site, meter):
    meter.ignored = {1}
    async with site(
        link(ask(1, more="delay = 2, timeout = 0.1, retries = 1"), sequence="groups = [1]\ntimes = 1")
    ) as rig:
        began = now()
        await sleep(10)
        assert [time - began for time, _ in rig.wires[PORT].sent] == pytest.approx([2, 2.11], abs=0.01)


@on_fake_clock
async def test_a_loop_of_branches_shares_the_line_and_is_ended(site, meter, caplog):
    loop = link(ask(1, more="on_success = 1"), sequence="groups = [1]\ntimes = 1", port="/dev/plc")
    async with site(AHU, loop, point_table("AV0", "D0", plc="ahu", type="uint16", poll=0.2)) as rig:
        await sleep(1)
        for value in range(10):
            began = now()
            await write_value(rig.point(0), value, source="test")
            assert now() - began < 0.3
            rig.put("ahu", "D", 0, 50 + value)
            await sleep(0.4)
            assert rig.point(0).value == 50 + value
        await sleep(10)
        asked = len(meter.asked)
        await sleep(10)
    assert len(meter.asked) == asked > 10
    assert "still looping after 10 s" in caplog.text


@on_fake_clock
async def test_variables_lie_at_a_base_that_the_plc_sets(site, meter, caplog):
    fields = 'moved = { type = "store", address = "D10", base = "D0" }\n'
    fields += 'out = { type = "read", address = "D20", base = "D1", max_bytes = 4, count_at = "D2" }'
    command = '{ send = "AA 01 out", receive = "BB moved CS" }'
    async with site(AHU, link(command, keys='registers = "ahu"', fields=fields)) as rig:
        rig.put("ahu", "D", 0, 500, 30, 3)
        rig.put("ahu", "D", 50, 0x0A0B, 0x0C0D)
        await sleep(1.5)
        assert (meter.asked[-1], rig.get("ahu", "D", 510)) == ("010a0b0c", 101)
        for bad in [(1000, 30, 3), (11990, 30, 3), (500, 30, 5)]:  # a system device, none at all, too many bytes
            rig.put("ahu", "D", 0, *bad)
            await sleep(3)
        assert (len(meter.asked), len(rig.drop("ahu").device.writes)) == (2, 2)
    assert "D1010 is no place to store a reply" in caplog.text


@on_fake_clock
async def test_a_write_to_an_own_register_is_acknowledged_only_if_the_meter_takes_it(site, meter):
    async with site(link(ask(1), SET), points(1, 9)) as rig:
        await sleep(1.5)
        assert shown(rig, 1, 9) == [101, None]
        await write_value(rig.point(9), 0x1234, source="test")
        assert (meter.asked[-1], shown(rig, 9)) == ("071234", [0x1234])
        meter.ignored = {7}
        with pytest.raises(DeviceError, match="no reply"):
            await write_value(rig.point(9), 1, source="test")
        await sleep(5)
        assert shown(rig, 1, 9) == [101, None]
        assert meter.asked.count("070001") == 1


@on_fake_clock
async def test_a_command_is_given_again_to_a_meter_that_was_away(site, meter):
    async with site(link(ask(1), SET), points(9, access="commandable", relinquish_default=0)) as rig:
        await sleep(1.5)
        await write_value(rig.point(9), 5, 8, source="test")
        meter.ignored = {1, 7}
        await sleep(20)
        assert shown(rig, 9) == [None]
        meter.ignored, meter.asked = set(), []
        await sleep(10)
        assert (shown(rig, 9), meter.asked.count("070005")) == ([5], 1)


@pytest.mark.parametrize(("echo", "keys"), [(True, ""), (True, "echo = true"), (False, "echo = false")])
@on_fake_clock
async def test_an_echo_does_not_pass_for_a_reply_like_its_request(tmp_path, echo, keys):
    alive = False
    tables = link('{ send = "AA setting", receive = "AA setting" }', sequence="", keys=keys), points(9)
    async with running(tmp_path, *tables, others={PORT: lambda request: [(0.02, request)] * alive}) as rig:
        rig.wires[PORT].echo = echo
        with pytest.raises(DeviceError):
            await write_value(rig.point(9), 5, source="test")
        alive = True
        await write_value(rig.point(9), 5, source="test")


@on_fake_clock
async def test_meters_alike_share_a_line_and_feed_a_plc_only_good_values(site, meter):
    first = link('{ send = "AA IA", receive = "BB one CS" }', fields='IA = { type = "station" }')
    second = f'[[ud_link]]\nname = "other"\nlike = "meter"\nport = "{PORT}"\nformat = "8E1"\nstation = 2\n'
    meter.ignored = {1}
    async with site(AHU, first, second, row("meter D1", "ahu D1"), row("other D1", "ahu D2")) as rig:
        await sleep(5)
        assert (rig.writes("ahu", "D", 1), set(rig.writes("ahu", "D", 2))) == ([], {102})


@on_fake_clock
async def test_a_reload_keeps_an_unchanged_links_values(site, meter):
    once = link(ask(1), sequence="groups = [1]\ntimes = 1")
    async with site(once, points(1)) as rig:
        await sleep(1)
        await rig.bridge.reload(rig.load(once + points(1, scale=2)))
        await sleep(1)
        assert (shown(rig, 1), meter.asked) == ([202], [1])
        meter.ignored = {2}
        await rig.bridge.reload(rig.load(link(ask(2)) + points(1, scale=2)))
        assert shown(rig, 1) == [None]


@on_fake_clock
async def test_the_hcfa_free_protocol_is_heard_unasked(tmp_path):
    text = (MAPPINGS / "scm-hcfa-free.toml").read_text()
    rig = rig_of(tmp_path, text[text.index("[[ud_link]]") :])
    async with rig.running():
        wire = rig.wires["/dev/serial/by-id/usb-plc-adapter"]
        for pieces, values in [
            (["02 34 12 78 56 03"], [0x1234, 0x5678]),  # as the manual prints it
            (["56 03"], [0x1234, 0x5678]),
            (["02 03 03", "03 00 03"], [0x0303, 0x0003]),
            (["02 01 00 01 00 03 02 02 00 02 00 03"], [2, 2]),
            (["02 01 00 01 00 03", "00 03"], [2, 2]),
        ]:
            await sleep(0.5)
            for piece in pieces:
                wire.deliver(bytes.fromhex(piece))
                await sleep(0.016)
            await sleep(0.2)
            assert shown(rig, 0, 1) == values
        await sleep(5)
        assert (shown(rig, 0, 1), wire.sent) == ([None, None], [])


@on_fake_clock
async def test_a_packet_that_came_long_before_anybody_listened_is_not_stored(site):
    async with site(link('{ receive = "BB one CS" }', sequence="groups = [1]\nevery = 10"), points(1)) as rig:
        for early, value in ((5, None), (0.5, 7)):
            await sleep(10 - early - now() % 10)
            rig.wires[PORT].deliver(summed(b"\xbb\x00\x07"))
            await sleep(early + 1)
            assert shown(rig, 1) == [value]


@on_fake_clock
async def test_a_group_that_loops_on_failure_does_not_keep_the_others_from_running(site, meter):
    meter.ignored = {2}
    async with site(link(ask(1), ask(2, "two", "on_failure = 1"), sequence="groups = [1, 2]")):
        await sleep(60)
    assert meter.asked.count(1) >= 5


@on_fake_clock
async def test_a_short_reply_never_shows_half_of_a_32_bit_value(site, meter):
    fields = 'data = { type = "store", address = "D4", max_bytes = 4 }'
    meter.spoil = lambda _: summed(b"\xbb\x00\x01\x00\x02")
    async with site(
        link(f"{ask(1, 'data')}, {ask(2, 'data', 'delay = 5')}", fields=fields), points(4, type="uint32")
    ) as rig:
        await sleep(1)
        assert shown(rig, 4) == [0x10002]
        seen = []
        rig.bridge.table.listeners.append(lambda _: seen.extend(shown(rig, 4)))
        meter.spoil = lambda reply: reply
        await sleep(20)
        assert set(seen) == {None}


@on_fake_clock
async def test_a_commands_retries_do_not_set_a_pulse_twice(site, meter):
    command = '{ send = "AA 05 setting", receive = "BB 00 69 CS", retries = 2, timeout = 0.2 }'
    pulse = point_table("BV9", "D9", plc="meter", on_value=1, off_value=0, pulse=1)
    async with site(link(command, sequence=""), pulse) as rig:
        meter.ignored.add(5)
        with pytest.raises(DeviceError):
            await write_value(rig.point(9, "BV"), 1, source="a test")
        assert meter.asked.count("050001") == 1
