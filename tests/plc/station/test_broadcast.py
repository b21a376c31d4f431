"""A [[plc]] at the broadcast station, through the whole bridge on the fake clock."""

from asyncio import gather, sleep
from itertools import pairwise

import pytest

from bacbridge.errors import DeviceError
from bacbridge.plc.station.broadcast import TURNAROUND
from bacbridge.points.quality import Quality
from bacbridge.points.writes import write_value
from tests.support.bacnet.live import lasting_port, on_loopback
from tests.support.clock import now, on_fake_clock
from tests.support.command import bacbridge
from tests.support.jobs.plant import row, running
from tests.support.plc.wire import Slave, on_pty, sealed
from tests.support.sites import plc_table, point_table
from tests.support.waiting import until

PORT = "/dev/plc"
LINK = on_loopback(lasting_port())
SPEED = point_table("AV0", "frequency_command", plc="all")


def drives(profile="as600m", protocol="modbus-rtu", station=0, stations="1-2"):
    each = plc_table(profile, protocol, name="d{station}", station=stations)
    return LINK + each + plc_table(profile, protocol, name="all", station=station)


def broadcasts(rig):
    return [(at, frame) for at, frame in rig.wires[PORT].sent if frame.startswith((b"\0", b":00", b"%FF"))]


@pytest.mark.parametrize(
    ("profile", "protocol", "station", "frame"),
    [
        ("as600m", "modbus-rtu", 0, sealed(bytes.fromhex("00 10 0002 0001 02 0BB8"))),
        ("dv1", "modbus-rtu", 0, sealed(bytes.fromhex("00 06 1002 0BB8"))),
        ("dv1", "modbus-ascii", 0, b":000610020BB825\r\n"),
        ("vf200", "modbus-rtu", 0, sealed(bytes.fromhex("00 06 00ED 0BB8"))),
        ("vf200", "mewtocol", "FF", b"%FF#WDD0023700237B80B59\r"),
    ],
)
@pytest.mark.parametrize("echo", [False, True])
@on_fake_clock
async def test_a_write_is_sent_once_and_reaches_every_drive(tmp_path, caplog, profile, protocol, station, frame, echo):
    shown = [point_table(f"AV{n}", "frequency_command", plc=f"d{n}") for n in (1, 2)]
    async with running(tmp_path, drives(profile, protocol, station), SPEED, *shown) as rig:
        rig.buses[PORT].echo = echo
        await sleep(5)
        assert broadcasts(rig) == []
        assert rig.point(0).quality is not Quality.GOOD
        await write_value(rig.point(0), 30.0, source="test")
        await sleep(30)
        assert [sent for _, sent in broadcasts(rig)] == [frame]
        assert [(rig.point(n).value, rig.point(n).quality) for n in range(3)] == [(30.0, Quality.GOOD)] * 3
        assert [rig.drop(name).hurried for name in ("d1", "d2")] == [0, 0]
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []


@on_fake_clock
async def test_the_line_rests_for_the_turnaround_delay_but_the_writer_does_not_wait(tmp_path):
    async with running(tmp_path, drives(), SPEED, point_table("AI1", "output_frequency", plc="d1", poll=0.1)) as rig:
        await sleep(2)
        await write_value(rig.point(0), 10.0, source="test")
        assert now() - broadcasts(rig)[0][0] < 0.02
        await gather(*(write_value(rig.point(0), hertz, source="test") for hertz in (20.0, 30.0, 40.0)))
        await sleep(2)
        sent = rig.wires[PORT].sent
        pauses = [later - at for (at, frame), (later, _) in pairwise(sent) if frame[0] == 0]
        assert len(pauses) == 4
        assert min(pauses) > TURNAROUND
        assert rig.writes("d2", "hr", 2) == [1000, 2000, 3000, 4000]


@on_fake_clock
async def test_a_full_line_with_dead_drives_keeps_its_values_while_a_broadcast_is_refreshed(tmp_path):
    speed = point_table("AV0", "frequency_command", plc="all", refresh=2)
    shown = [point_table(f"AI{n}", "output_frequency", plc=f"d{n}", poll=5) for n in range(1, 32)]
    async with running(tmp_path, drives(stations="1-31"), speed, *shown) as rig:
        for number in (5, 6, 7):
            rig.drop(f"d{number}").dead = True
        await sleep(30)
        await write_value(rig.point(0), 30.0, source="test")
        changed = set()
        rig.bridge.table.listeners.append(lambda point: changed.add(point.quality))
        await sleep(60)
        assert changed <= {Quality.GOOD}
        assert 20 <= len(rig.writes("d31", "hr", 2)) <= 31


@on_fake_clock
async def test_a_run_command_is_a_whole_word_and_a_pulse_is_ended(tmp_path):
    run = point_table("BO0", "hr:1", plc="all", on_value=1, off_value=0, relinquish_default=0)
    press = point_table("BV0", "hr:3", plc="all", on_value=7, off_value=0, pulse=0.5)
    async with running(tmp_path, drives(), run, press) as rig:
        await write_value(rig.point(0, "BO"), 1, 8, source="test")
        await write_value(rig.point(0, "BO"), None, 8, source="test")
        await write_value(rig.point(0, "BV"), 1, source="test")
        await sleep(10)
        assert [frame[3] * 100 + frame[8] for _, frame in broadcasts(rig)] == [101, 100, 307, 300]


@on_fake_clock
async def test_a_write_that_cannot_be_sent_is_an_error_and_is_not_sent_later(tmp_path):
    async with running(tmp_path, drives(), SPEED) as rig:
        rig.wires[PORT].plugged = False
        with pytest.raises(DeviceError, match="no such port"):
            await write_value(rig.point(0), 30.0, source="test")
        rig.wires[PORT].plugged = True
        await sleep(10)
        assert broadcasts(rig) == []
        await write_value(rig.point(0), 20.0, source="test")
        assert len(broadcasts(rig)) == 1


@on_fake_clock
async def test_a_row_copies_a_block_to_every_device(tmp_path):
    source = plc_table(name="ahu", port="/dev/ahu")
    each = plc_table(name="d{station}", station="1-2") + plc_table(name="all", station=0, write_words=4)
    async with running(tmp_path, source, each, row("ahu D0", "all D10", count=6, on_change=True)) as rig:
        await sleep(5)
        rig.put("ahu", "D", 0, 1, 2, 3, 4, 5, 6)
        await sleep(30)
        assert [rig.get(name, "D", 10, 6) for name in ("d1", "d2")] == [[1, 2, 3, 4, 5, 6]] * 2
        assert len(broadcasts(rig)) == 4
        assert {request[1] for _, request in rig.wires[PORT].sent if request[0]} == {3}  # the stations are only probed


@on_fake_clock
async def test_a_reload_sends_nothing_and_keeps_what_was_sent_on_show(tmp_path):
    async with running(tmp_path, drives(), SPEED) as rig:
        await write_value(rig.point(0), 30.0, source="test")
        await rig.bridge.reload(rig.load(drives(stations="1-3") + SPEED))
        await sleep(10)
        assert (rig.point(0).value, rig.point(0).quality) == (30.0, Quality.GOOD)
        await write_value(rig.point(0), 20.0, source="test")
        assert rig.writes("d1", "hr", 2) == [3000, 2000]


async def test_poke_sends_a_broadcast_and_peek_is_refused(tmp_path):
    slave, site = Slave(), tmp_path / "site.toml"
    with on_pty(slave) as port:
        site.write_text(plc_table("as600m", name="all", station=0, port=port))
        done = await bacbridge("poke", site, "all", "frequency_command", 3000)
        assert (done.status, "Nothing confirms a broadcast" in done.err) == (0, True)
        for command, *rest in (("peek", "hr:0x20"), ("poke", "run", 1), ("poke", "P0.01", 1, "--store")):
            done = await bacbridge(command, site, "all", *rest)
            assert (done.status, "broadcast" in done.err) == (2, True)
        await until(lambda: slave.requests)
    assert slave.requests == [sealed(bytes.fromhex("00 10 0002 0001 02 0BB8"))]
