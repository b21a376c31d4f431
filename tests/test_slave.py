"""An MS/TP slave's writes are confirmed in time, whatever else is on the PLC's line. On the fake clock."""

import asyncio
import random
from dataclasses import replace

import pytest

from bacbridge.datalink.mstp.timing import T_REPLY_DELAY
from bacbridge.errors import Refused
from bacbridge.points.quality import Quality
from bacbridge.points.writes import write_value
from bacbridge.sim.devices.base import Why
from bacbridge.site.slave import REPLY_TIME
from tests.support.clock import now, on_fake_clock
from tests.support.jobs.plant import DRIVE, MAPPINGS, row
from tests.support.jobs.slave_site import IN_TIME, SLAVE, module_points, slave_rig, slowest_write
from tests.support.sites import plc_table, point_table


def not_good(rig, plc="ahu"):
    return [p.name for p in rig.bridge.table if p.spec.plc == plc and p.quality is not Quality.GOOD]


def test_the_site_allows_the_time_that_the_link_waits():
    assert REPLY_TIME == T_REPLY_DELAY


PLCS = {
    "delta rtu": (plc_table(), *module_points()),
    "delta ascii": (plc_table(protocol="modbus-ascii"), *module_points()),
    "delta behind a device server": (plc_table(port="tcp://127.0.0.1:4001"), *module_points()),
    "delta with an echo": (plc_table(echo=True), *module_points()),
    "any modbus": (plc_table("modbus"), *module_points("hr:0", "coil:0")),
    "computer link": (plc_table("fx3u", "fx-link"), *module_points()),
    "mewtocol": (plc_table("panasonic-fp", "mewtocol", monitor=True), *module_points("DT0", "R0")),
    "dip": (plc_table("hcfa-r", "dip"), *module_points()),
    "one-word values": (plc_table(), point_table("AV0", "D0", type="int16", count=384), module_points()[1]),
    "bits of words": (plc_table(), *module_points(bit="D800.0")),
    "commands": (plc_table(), *module_points(access="commandable", relinquish_default=0)),
}


@pytest.mark.parametrize("tables", PLCS.values(), ids=PLCS)
@pytest.mark.parametrize("pause", [0.4, 0.02], ids=["at random", "one after another"])
@on_fake_clock
async def test_every_write_is_confirmed_in_time_from_the_first_poll_on(tmp_path, tables, pause):
    async with slave_rig(tmp_path, *tables).running() as rig:
        await asyncio.sleep(0.5)
        assert await slowest_write(rig, pause=pause) < IN_TIME
        await asyncio.sleep(15)
        assert not_good(rig) == []


@on_fake_clock
async def test_the_modules_example_as_it_is_shipped(tmp_path):
    async with slave_rig(tmp_path, (MAPPINGS / "dvpscm52.toml").read_text(), link="").running() as rig:
        await asyncio.sleep(0.5)
        assert await slowest_write(rig) < IN_TIME
        assert not_good(rig, "plc") == []


@on_fake_clock
async def test_the_same_write_again_and_again_on_an_idle_line(tmp_path):
    async with slave_rig(tmp_path, plc_table("fx3u", "fx-link", poll=60), *module_points()).running() as rig:
        await asyncio.sleep(30)
        assert await slowest_write(rig, ["AV5"], pause=0.05) < IN_TIME


NEIGHBOURS = [plc_table(name=f"n{n}", station=n) + point_table(f"AI{n}", "D0", plc=f"n{n}") for n in range(2, 31)]


@on_fake_clock
async def test_a_full_line_with_stations_that_are_dead_or_die(tmp_path):
    rig = slave_rig(tmp_path, plc_table(), *module_points(plc="ahu"), *NEIGHBOURS)
    for name in ("n2", "n9", "n17"):
        rig.drop(name).dead = True
    async with rig.running():
        await asyncio.sleep(0.5)
        assert await slowest_write(rig) < IN_TIME
        rig.drop("n20").dead, rig.drop("n9").dead = True, False
        assert await slowest_write(rig) < IN_TIME
        assert {point.spec.plc for point in rig.bridge.table if point.fault} == {"n2", "n17", "n20"}


@on_fake_clock
async def test_a_neighbour_that_is_known_to_be_slow_is_not_talked_over(tmp_path):
    rig = slave_rig(tmp_path, plc_table(), *module_points(plc="ahu"), NEIGHBOURS[0])
    rig.drop("n2").responder.wait = 0.3
    async with rig.running():
        await asyncio.sleep(10)
        await slowest_write(rig)
        assert rig.bridge.stations["n2"].health.timeouts == 0


@pytest.mark.parametrize(
    "plc", [plc_table(heartbeat="D900"), plc_table("fx3u", "fx-link", heartbeat="D900")], ids=range(2)
)
@on_fake_clock
async def test_long_jobs_leave_room_and_are_still_done(tmp_path, plc):
    rows = (
        row("drive hr:0", "ahu D2000", count=100, every=0.5),
        row("ahu D3000", "drive hr:200", count=100, every=0.5),
        row("drive coil:0", "ahu D2200.3", every=0.5),
        row("drive coil:0", "ahu M2000", count=200, every=0.5),
    )
    rig = slave_rig(tmp_path, plc, DRIVE, *module_points(plc="ahu"), *rows)
    rig.put("drive", "hr", 0, *range(1, 101))
    rig.put("drive", "coil", 0, 1)
    rig.put("ahu", "D", 3000, *range(101, 201))
    async with rig.running():
        await asyncio.sleep(2)  # until a port's first eight replies are timed, a possible copy is waited out longer
        assert await slowest_write(rig, count=300) < IN_TIME
        await asyncio.sleep(40)  # on this overloaded line, one round of the rows takes 35 s
        assert rig.get("ahu", "D", 2000, 100) == list(range(1, 101))
        assert rig.get("drive", "hr", 200, 100) == list(range(101, 201))
        assert rig.get("ahu", "D", 2200) == 8


@on_fake_clock
async def test_a_write_does_not_wait_for_its_own_points_refresh(tmp_path):
    async with slave_rig(tmp_path, plc_table(), *module_points(refresh=1)).running() as rig:
        await asyncio.sleep(2)
        assert await slowest_write(rig, count=200, pause=2.5) < IN_TIME


@on_fake_clock
async def test_a_value_that_is_read_in_pieces_lets_writes_pass_and_stays_fresh(tmp_path):
    long = point_table("CSV0", "D2000", length=100), point_table("AI0", "D3000", type="int16", scale_address="D3500")
    rig = slave_rig(tmp_path, plc_table(protocol="modbus-ascii"), *long, point_table("AV5", "D10"))
    rig.put("ahu", "D", 2000, *[0x4142] * 100)
    async with rig.running():
        await asyncio.sleep(0.5)
        assert await slowest_write(rig, ["AV5"], pause=0.2) < IN_TIME
        assert (rig.point(0, "CSV").value, not_good(rig)) == ("AB" * 100, [])


@on_fake_clock
async def test_a_write_between_two_pieces_of_its_own_poll_is_not_undone_on_show(tmp_path):
    async with slave_rig(tmp_path, plc_table(poll=0.05), point_table("AV5", "D4095")).running() as rig:
        await asyncio.sleep(1)
        chance, shown = random.Random(1), []
        rig.bridge.table.listeners.append(lambda point: shown.append(point.value))
        values = [number + 0.1 for number in range(1, 60)]
        for value in values:
            await asyncio.sleep(chance.uniform(0, 0.3))
            await write_value(rig.point(5), value, source="a test")
        assert shown == pytest.approx(values)


@pytest.mark.parametrize("lateness", [0.0, 0.03])
@on_fake_clock
async def test_a_copy_of_the_last_confirmation_does_not_hide_a_refusal(tmp_path, lateness):
    """Even when the write has waited behind a poll."""
    async with slave_rig(tmp_path, plc_table(poll=0.05), *module_points()).running() as rig:
        await asyncio.sleep(10)
        wire, bus = rig.wires["/dev/plc"], rig.buses["/dev/plc"]
        confirmations = []

        def answer(request):
            rig.drop("ahu").device.refusal = Why.VALUE if request[1] == 16 and confirmations else None
            replies = bus.hear(request, now())
            if request[1] != 16:
                return replies
            confirmations.append(replies[0][1])
            return (
                [(0.02, confirmations[0]), (replies[0][0] + lateness, replies[0][1])] if confirmations[1:] else replies
            )

        wire.answer = answer
        await write_value(rig.point(5), 1, source="a test")
        await asyncio.sleep(0.03)
        with pytest.raises(Refused):
            await write_value(rig.point(5), 2, source="a test")


@pytest.mark.parametrize("lateness", [0.0, 0.02, 0.05])
@on_fake_clock
async def test_a_copy_of_the_last_poll_is_not_shown_when_a_write_cuts_the_listening_short(tmp_path, lateness):
    rig = slave_rig(tmp_path, plc_table(poll=0.05), point_table("AV0", "D0", count=384, type="int16"))
    rig.put("ahu", "D", 0, *range(384))
    async with rig.running():
        await asyncio.sleep(5)
        wire, bus, writing = rig.wires["/dev/plc"], rig.buses["/dev/plc"], []
        wrong, replies = [], []
        rig.bridge.table.listeners.append(lambda point: point.value != point.spec.instance and wrong.append(point.name))

        def answer(request):
            ((delay, reply),) = bus.hear(request, now())
            replies.append(reply)
            if len(replies) != 3:
                return [(delay, reply)]
            assert len(reply) == len(replies[1])
            writing.append(asyncio.create_task(write_value(rig.point(5), 5, source="a test")))
            return [(0.08, replies[1]), (delay + lateness, reply)]

        wire.answer = answer
        await asyncio.sleep(10)
        assert (wrong, writing[0].exception()) == ([], None)


@on_fake_clock
async def test_a_new_kind_of_write_shortens_the_reads_and_disturbs_nothing_else(tmp_path):
    tables = (
        plc_table(),
        DRIVE,
        point_table("AV0", "D0", plc="ahu", count=384),
        row("ahu D0", "drive hr:0", on_change=True),
    )
    async with slave_rig(tmp_path, *tables).running() as rig:
        await asyncio.sleep(5)
        station, sent = rig.bridge.stations["ahu"], rig.wires["/dev/plc"].sent
        site = rig.load("".join([SLAVE, *tables, point_table("BV5", "D900.1", plc="ahu")]))
        await rig.bridge.reload(replace(site, mstp=None))
        await asyncio.sleep(0.5)
        sent.clear()
        assert await slowest_write(rig) < IN_TIME
        assert max(request[5] for _, request in sent if request[1] == 3) == site.plcs[0].memory.read_limit("hr") < 20
        assert (rig.bridge.stations["ahu"], rig.writes("drive", "hr", 0)) == (station, [0])


@pytest.mark.parametrize("lateness", [0.0, 0.01, 0.03, 0.04])
@on_fake_clock
async def test_the_real_reply_to_a_dropped_read_does_not_pass_for_the_word_that_a_bit_is_written_into(
    tmp_path, lateness
):
    inputs = point_table("AI0", "D100", type="uint16"), point_table("AI1", "D300", type="uint16")
    rig = slave_rig(tmp_path, plc_table(write_function=16), *inputs, point_table("BV0", "D500.0", poll=600))
    rig.put("ahu", "D", 100, 0x1111)
    rig.put("ahu", "D", 300, 0xFF00)
    async with rig.running():
        await asyncio.sleep(20)
        bus, replies, writing = rig.buses["/dev/plc"], [], []

        def answer(request):
            ((delay, reply),) = bus.hear(request, now())
            replies.append(reply)
            if int.from_bytes(request[2:4]) != 0x1000 + 300 or len(replies) < 2 or writing:
                return [(delay, reply)]
            rig.drop("ahu").free_at += lateness
            writing.append(asyncio.create_task(write_value(rig.point(0, "BV"), 1, source="a test")))
            return [(0.02, replies[-2]), (delay + lateness, reply)]

        rig.wires["/dev/plc"].answer = answer
        await asyncio.sleep(5)
        assert (writing[0].exception(), rig.get("ahu", "D", 500)) == (None, 1)


@on_fake_clock
async def test_a_jobs_write_is_sent_once_where_all_confirmations_look_alike(tmp_path):
    """A trigger that was cleared twice would lose the program's next request."""
    copy = row("drive hr:0", "ahu D2000", trigger="ahu M50", every=0.2)
    rig = slave_rig(tmp_path, plc_table("fx3u", "fx-link"), DRIVE, point_table("AV5", "D10", plc="ahu"), copy)
    order = []

    def written(write):
        if write.cell[:2] == ("D", 2000):
            order.append("copied")
        elif write.cell[:2] == ("M", 50):
            order.append("cleared")
            asyncio.get_running_loop().call_later(0.02, rig.put, "ahu", "M", 50, 1)

    rig.drop("ahu").device.on_write = written
    rig.put("ahu", "M", 50, 1)
    async with rig.running():
        await asyncio.sleep(2)
        assert await slowest_write(rig, ["AV5"], pause=2) < IN_TIME
        assert order[:200] == ["copied", "cleared"] * 100
