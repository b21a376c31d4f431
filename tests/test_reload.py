"""A reload keeps a point's value and quality, unless its place or conversion has changed."""

import asyncio
from unittest import mock

import pytest

from bacbridge.memory.location import Reading
from bacbridge.plc.plant import Plant
from bacbridge.points.quality import Quality
from bacbridge.points.writes import write_value
from tests.support.bacnet.live import lasting_port, on_loopback
from tests.support.clock import now, on_fake_clock
from tests.support.jobs.plant import MAPPINGS, rig_of
from tests.support.plc.wire import Slave, Wire
from tests.support.sites import plc_table, point_table, site_of

GOOD = Quality.GOOD
LINK = on_loopback(lasting_port())
METER = LINK + "[[ud_link]]" + (MAPPINGS / "scm-meter-on-bacnet.toml").read_text().partition("[[ud_link]]")[2]
METER = METER.replace("/dev/serial/by-id/usb-meter-adapter", "/dev/ttyUSB1")
METER_REPLY = bytes.fromhex("68 08 08 68 05 00 0100 0200 0300 0B 16")


@pytest.fixture(autouse=True)
def ages_on_the_fake_clock(monkeypatch):
    monkeypatch.setattr("bacbridge.points.point.monotonic", now)


def site(plc=None, address="D0", **keys):
    point = point_table("AV0", address, **{"type": "int16", **keys})
    return LINK + plc_table(**plc or {}) + point + point_table("BI0", "@online") + point_table("BV1", "D1.3")


def started(folder, text):
    rig = rig_of(folder, text)
    rig.put("ahu", "D", 0, 215, 8)
    return rig.running()


async def seen_through(rig, text, seconds=3.0):
    """All that AV0, BI0 and BV1 show from a reload on."""
    await rig.bridge.reload(rig.load(text))
    seen, end = set(), now() + seconds
    while now() < end:
        points = rig.point(0), rig.point(0, "BI"), rig.point(1, "BV")
        seen.add(tuple((point.value, point.quality) for point in points))
        await asyncio.sleep(0.005)
    return seen


@pytest.mark.parametrize(
    "changed",
    [
        site(name="Supply"),
        site(units="degrees-celsius", description="Flow", min=0, max=500, poll=5, cov_increment=1),
        site(access="commandable", relinquish_default=0),
        site(access="read-only"),
        site(address="hr:0x1000"),
        site({"timeout": 0.9}),
        site({"retries": 3, "echo": False}),
        site({"name": "renamed"}),
    ],
    ids=range(8),
)
@on_fake_clock
async def test_values_stay(tmp_path, changed):
    async with started(tmp_path, site()) as rig:
        await asyncio.sleep(3)
        assert await seen_through(rig, changed) == {((215, GOOD), (1, GOOD), (1, GOOD))}


@pytest.mark.parametrize(
    "changed",
    [site(address="D2"), site(scale=0.1), site(offset=1), site(type="uint32"), site({"station": 2})],
    ids=range(5),
)
@on_fake_clock
async def test_the_old_value_is_not_shown_for_another_place_or_conversion(tmp_path, changed):
    async with started(tmp_path, site()) as rig:
        await asyncio.sleep(3)
        assert 215 not in {points[0][0] for points in await seen_through(rig, changed)}


@on_fake_clock
async def test_a_fault_stays_with_its_last_value(tmp_path):
    async with started(tmp_path, site()) as rig:
        await asyncio.sleep(3)
        rig.drop("ahu").dead = True
        await asyncio.sleep(5)
        seen = await seen_through(rig, site({"timeout": 0.9}, name="Supply"))
        assert seen == {((215, Quality.SILENT), (0, GOOD), (1, Quality.SILENT))}


@pytest.mark.parametrize("timeout", [30, 29])
@on_fake_clock
async def test_a_kept_value_goes_stale_when_it_would_have(tmp_path, timeout):
    async with started(tmp_path, site({"timeout": 30, "max_age": 5})) as rig:
        await asyncio.sleep(3)
        rig.drop("ahu").dead, read_at = True, rig.point(0).updated
        for number in range(100):
            if rig.point(0).quality is GOOD:
                await rig.bridge.reload(rig.load(site({"timeout": timeout, "max_age": 5}, name=f"Name {number}")))
                await asyncio.sleep(0.1)
        assert "stale" in rig.point(0).fault
        assert now() - read_at == pytest.approx(5, abs=0.2)


@on_fake_clock
async def test_a_write_before_the_first_poll_is_shown(tmp_path):
    async with started(tmp_path, site()) as rig:
        await asyncio.sleep(3)
        await rig.bridge.reload(rig.load(site({"timeout": 0.9})))
        await write_value(rig.point(0), 7, source="a test")
        assert (rig.point(0).value, rig.point(0).quality, rig.point(1, "BV").value) == (7, GOOD, 1)


@pytest.mark.parametrize("plc", [{"timeout": 0.9}, {"echo": False}])
@on_fake_clock
async def test_a_request_on_the_wire_is_not_cut_off(tmp_path, plc):
    async with started(tmp_path, site()) as rig:
        await asyncio.sleep(3)
        sent = rig.wires["/dev/plc"].sent
        write = asyncio.create_task(write_value(rig.point(0), 7, source="a test"))
        while sent[-1][1][1] != 6:
            await asyncio.sleep(0.001)
        await rig.bridge.reload(rig.load(site(plc)))
        assert write.done() and write.exception() is None
        assert rig.point(0).value == 7


@pytest.mark.parametrize("delay", [0.3, 0.9, 1.4])
@on_fake_clock
async def test_a_reply_from_before_a_reload_of_the_line_is_no_value_after_it(delay):
    def plcs(**keys):
        return site_of(plc_table("modbus", timeout=1, **keys), point_table("AI0", "hr:0")).plcs

    slave = Slave()
    slave.words = {0: 1000, 500: 1500}
    wire = Wire(slave)  # one port, whichever line has it open
    seen = []
    with mock.patch("bacbridge.plc.plant.Line", wire.line):
        plant = Plant()
        plant.load(plcs())
        location = plant.stations["ahu"].spec.memory.location
        plant.stations["ahu"].watch(location("hr:0"), 1, lambda outcome: None)
        await asyncio.sleep(10)
        slave.delay = lambda request: delay
        heard = len(slave.requests)
        while len(slave.requests) == heard:
            await asyncio.sleep(0.01)
        async with plant.paused_for(plcs(echo=False)):
            plant.load(plcs(echo=False))
        slave.delay = lambda request: 0.8
        plant.stations["ahu"].watch(location("hr:500"), 1, seen.append)
        await asyncio.sleep(20)
    assert {outcome.values for outcome in seen if isinstance(outcome, Reading)} == {(1500,)}


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("retries = 1", "retries = 1\ntimeout = 0.9", True),
        ('"10 IA 89', '"10 IA A9', False),
        ("every =", "times = 1\nevery =", False),
    ],
)
@on_fake_clock
async def test_a_ud_link_keeps_its_values_unless_its_packets_change(tmp_path, old, new, kept):
    text, reply = METER, METER_REPLY
    async with rig_of(tmp_path, text, others={"/dev/ttyUSB1": lambda request: [(0.2, reply)]}).running() as rig:
        await asyncio.sleep(3)
        assert rig.point(0).quality is GOOD
        await rig.bridge.reload(rig.load(text.replace(old, new)))
        await asyncio.sleep(0.05)
        assert (rig.point(0).quality is GOOD) == kept


@on_fake_clock
async def test_a_ud_link_device_that_dies_at_a_reload_goes_offline(tmp_path):
    text, replies = METER + point_table("BI0", "@online"), [(0.2, METER_REPLY)]
    async with rig_of(tmp_path, text, others={"/dev/ttyUSB1": lambda request: replies}).running() as rig:
        await asyncio.sleep(3)
        assert rig.point(0, "BI").value == 1
        replies.clear()
        await rig.bridge.reload(rig.load(text.replace("baud = 9600", "baud = 19200")))
        await asyncio.sleep(20)
        assert rig.point(0, "BI").value == 0
