"""`when_offline`, through the real lines and points, on the fake clock."""

import asyncio

from bacbridge.sim.bus import Fault
from bacbridge.sim.devices.base import Cell, Why
from tests.support.bacnet.device import Client, oid, real
from tests.support.bacnet.live import on_loopback
from tests.support.clock import now, on_fake_clock
from tests.support.jobs.plant import rig_of
from tests.support.sites import plc_table, point_table, site_of

LAST, LINK = oid("AV383"), on_loopback()
POINTS = point_table("AV0", "D0", count=384, type="int32")
SILENT = plc_table(when_offline="silent")


def client_of(rig, instance=None):
    devices = rig.bridge._server.devices
    return Client(devices, devices.own if instance is None else devices.virtual[instance])


async def answers(client, seconds, subject=LAST):
    """Each different one, in order."""
    seen, end = [], now() + seconds
    while now() < end:
        if [answer := client.read(subject)] != seen[-1:]:
            seen.append(answer)
        await asyncio.sleep(0.01)
    return seen


def plant(folder, *tables):
    rig = rig_of(folder, LINK, *tables)
    rig.put("ahu", "D", 766, 21)
    return rig.running()


@on_fake_clock
async def test_a_silent_device_answers_only_with_what_its_plc_holds(tmp_path):
    async with plant(tmp_path, SILENT, POINTS) as rig:
        client = client_of(rig)
        assert await answers(client, 10) == [None, real(21)]
        rig.drop("ahu").dead = True
        assert await answers(client, 10) == [real(21), None]
        assert await client.write(LAST, real(5)) is None
        client.feed("0100 1008", broadcast=True)
        assert [apdu[:2].hex() for apdu in client.link.take()] == ["1000", "1008"]  # from its start, and none since
        rig.put("ahu", "D", 766, 22)
        rig.drop("ahu").dead = False
        assert await answers(client, 15) == [None, real(22)]
        assert [apdu[:2].hex() for apdu in client.link.take()] == ["1000"]


@on_fake_clock
async def test_by_default_the_bridges_own_device_answers_with_faults(tmp_path):
    async with plant(tmp_path, plc_table(), POINTS) as rig:
        rig.drop("ahu").dead = True
        assert await answers(client_of(rig), 10) == [real(0)]


@on_fake_clock
async def test_neither_a_lost_frame_nor_a_reload_silences_it(tmp_path):
    async with plant(tmp_path, SILENT, POINTS) as rig:
        client = client_of(rig)
        await asyncio.sleep(10)
        rig.buses["/dev/plc"].faults.append(Fault.LOST)
        assert await answers(client, 10) == [real(21)]
        await rig.bridge.reload(rig.load(LINK + plc_table(when_offline="silent", timeout=0.9) + POINTS + 'name = "X"'))
        assert await answers(client, 10) == [real(21)]


@on_fake_clock
async def test_a_point_that_a_reload_adds_is_polled_before_it_is_shown(tmp_path):
    async with plant(tmp_path, SILENT, point_table("AV0", "D0")) as rig:
        await asyncio.sleep(3)
        await rig.bridge.reload(rig.load(LINK + SILENT + POINTS))
        assert await answers(client_of(rig), 10) == [None, real(21)]


@on_fake_clock
async def test_a_reload_can_end_the_silence(tmp_path):
    async with plant(tmp_path, SILENT, POINTS) as rig:
        rig.drop("ahu").dead = True
        await asyncio.sleep(5)
        await rig.bridge.reload(rig.load(LINK + plc_table() + POINTS))
        assert await answers(client_of(rig), 3) == [real(0)]


@on_fake_clock
async def test_points_that_are_refused_ignored_or_never_read_do_not_keep_it_silent(tmp_path):
    odd = point_table("AI1", "D2000"), point_table("AI2", "D3000"), point_table("AV1", "D4000", access="write-only")
    async with plant(tmp_path, SILENT, point_table("AV383", "D766", type="int32"), *odd) as rig:
        client, wire, bus = client_of(rig), rig.wires["/dev/plc"], rig.buses["/dev/plc"]
        rig.drop("ahu").device.missing.add(Cell("D", 2000))
        wire.answer = lambda request: [] if request[2:4] == (0x1000 + 3000).to_bytes(2) else bus.hear(request, now())
        assert await answers(client, 300) == [None, real(21)]
        rig.drop("ahu").dead = True
        await asyncio.sleep(10)
        rig.drop("ahu").dead = False
        assert await answers(client, 8) == [None, real(21)]


@on_fake_clock
async def test_a_virtual_device_can_stay_and_show_that_its_plc_has_gone(tmp_path):
    plc = "[device]\nvirtual_network = 7\n" + plc_table(device_instance=2001, when_offline="fault")
    async with plant(tmp_path, plc, point_table("BI0", "@online")) as rig:
        await asyncio.sleep(3)
        rig.drop("ahu").dead = True
        assert await answers(client_of(rig, 2001), 10, oid("BI0")) == ["9101", "9100"]


def test_silence_that_takes_another_plcs_points_or_does_nothing_draws_a_warning():
    other = plc_table(name="boiler", station=2) + point_table("AV1", "D0", plc="boiler")
    (both,) = site_of(SILENT, point_table("AV0", "D0", plc="ahu"), other).warnings
    (idle,) = site_of(SILENT, other).warnings
    assert "while ahu is offline, the points of boiler go silent too" in both.message
    assert "ahu has no points, so when_offline does nothing" in idle.message


@on_fake_clock
async def test_a_plc_that_is_busy_at_first_is_waited_for_but_not_for_ever(tmp_path):
    for busy_for, seen in ((3, [None, real(21)]), (30, [None, real(0), real(21)])):
        async with plant(tmp_path, SILENT, point_table("AV383", "D766", type="int32")) as rig:
            device = rig.drop("ahu").device
            device.refusal = Why.BUSY
            asyncio.get_running_loop().call_later(busy_for, setattr, device, "refusal", None)
            assert await answers(client_of(rig), 40) == seen
