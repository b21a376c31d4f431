import asyncio
import logging
import random
from functools import partial

import pytest

from bacbridge.bacnet.device import devices
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.services.time_sync import decode
from bacbridge.clock import Clock
from tests.support.bacnet import reporting
from tests.support.bacnet.device import ANY, POINTS, US, Device
from tests.support.bacnet.virtual_devices import Plant
from tests.support.clock import on_fake_clock
from tests.support.computer import FakeComputer

LOCAL, UTC = "0100 1006", "0100 1009"
DATE, TIME, OFFSET, SUMMER = 56, 57, 119, 24
NEW_YORK = 'timezone = "America/New_York"'
JULY = "a4 7e070103 b4 091e0000"  # 09:30 on Wednesday 1 July 2026
UNSET = "a464010106"  # Saturday 1 January 2000


@pytest.fixture(autouse=True)
def lost_computer(monkeypatch):
    def clock(timezone, store):
        return Clock(timezone, store, FakeComputer("2000-01-01 12:00").computer)

    monkeypatch.setattr(devices, "Clock", clock)


@pytest.mark.parametrize("role", ["master", "slave"])
@pytest.mark.parametrize(("service", "time"), [(LOCAL, "b4091e0000"), (UTC, "b4051e0000")])
@on_fake_clock
async def test_both_services_move_the_clock_and_get_no_answer(tmp_path, role, service, time):
    device = Device(tmp_path, device=NEW_YORK, role=role)
    read = partial(device.read, US)
    assert [read(DATE), read(OFFSET), read(SUMMER)] == [UNSET, "32012c", "10"]
    device.link.replies.clear()
    device.link.take()
    device.feed(service + JULY, broadcast=True)
    assert device.link.replies == device.link.sent == []
    assert [read(DATE), read(TIME), read(OFFSET), read(SUMMER)] == ["a47e070103", time, "32012c", "11"]


@on_fake_clock
async def test_new_stamps_follow_and_a_summer_time_sent_in_winter_gains_no_hour(monkeypatch):
    plant = reporting.Plant(monkeypatch)
    await plant.start(reporting.hot(), device=NEW_YORK)
    plant.client.feed(LOCAL + JULY)
    await asyncio.sleep(120)
    assert await plant.holds(90) == ["high-limit"]
    assert plant.events[0].stamp.isoformat(" ", "minutes") == "2026-07-01 09:32"
    assert plant.client.read(US, TIME).startswith("b40920")
    await plant.crash()


@on_fake_clock
async def test_all_the_properties_have_their_datatypes_and_are_read_afresh(tmp_path):
    device = Device(tmp_path, device='timezone = "Europe/Berlin"')
    device.feed(LOCAL + "a4 7e0c1a06 b4 173b3b00")
    assert tuple(device.read_several(US)["local-date"]) == (126, 12, 26, 6)
    await asyncio.sleep(1.255)
    values = device.read_several(US)
    assert (tuple(values["local-time"]), values["utc-offset"]) == ((0, 0, 0, 25), -60)
    assert not values["daylight-savings-status"]
    assert device.read(US, DATE) == "a47e0c1b07"  # Sunday is 7


@pytest.mark.parametrize(
    "parameters",
    [
        *(f"a4 {date} b4 091e0000" for date in ("ff070103", "7eff0103", "7e07ff03", "7e0701ff", "7e0d0103")),
        *(f"a4 {date} b4 091e0000" for date in ("7e072003", "7e021d07", "7e041f05", "7e000103", "7e070108")),
        *(
            f"a4 7e070103 b4 {time}"
            for time in ("ff1e0000", "091eff00", "091e00ff", "181e0000", "091e3c00", "091e0064")
        ),
        "a4 00010101 b4 00000000",
        "a4 fe0c1f02 b4 173b3b00",
        "",
        "a4 7e070103",
        "b4 091e0000 a4 7e070103",
        "a3 7e0701 b4 091e0000",
        "ac 7e070103 b4 091e0000",
        JULY + "00",
    ],
)
@on_fake_clock
async def test_a_wildcard_an_impossible_moment_or_a_malformed_request_is_ignored(tmp_path, parameters):
    device = Device(tmp_path)
    device.feed(LOCAL + parameters)
    device.feed(UTC + parameters)
    assert not device.devices.clock.is_synchronised


@on_fake_clock
async def test_the_date_counts_and_not_its_weekday(tmp_path):
    device = Device(tmp_path)
    device.feed(LOCAL + "a4 7e070105 b4 091e0000")
    assert device.read(US, DATE) == "a47e070103"


@pytest.mark.parametrize(
    ("request_", "date"),
    [(UTC + "a4 46010104 b4 00000000", "450c1f03"), (LOCAL + "a4 fd0c1f01 b4 173b3b00", "fe010102")],
)
@on_fake_clock
async def test_the_first_and_last_moments_that_are_taken_leave_a_bacnet_date(tmp_path, request_, date):
    device = Device(tmp_path, device=NEW_YORK)
    device.feed(request_)
    await asyncio.sleep(2)
    assert device.read(US, DATE) == f"a4{date}"


@on_fake_clock
async def test_only_a_writer_sets_the_clock(tmp_path, caplog):
    device = Device(tmp_path)
    device.app.ports["MS/TP"].may_write = lambda peer: False
    device.feed(LOCAL + JULY)
    device.feed(UTC + JULY)
    assert device.read(US, DATE) == UNSET
    assert "not among the writers" in caplog.text


@on_fake_clock
async def test_virtual_devices_share_the_clock_and_one_line_of_the_log(tmp_path, caplog):
    plant = Plant(tmp_path, range(1, 21)).online()
    caplog.set_level(logging.INFO, "bacbridge.bacnet.services.time_sync")
    plant.clients[7].feed(LOCAL + JULY)
    assert {client.read(ANY, DATE) for client in (plant.own, *plant.clients.values())} == {"a47e070103"}
    for client in plant.clients.values():
        await asyncio.sleep(0.1)
        client.feed(LOCAL + JULY)
    assert caplog.text.count("sets the clock to 2026-07-01 09:30:00") == 1


@on_fake_clock
async def test_a_reload_keeps_the_instant_and_takes_the_new_zone(tmp_path):
    device = Device(tmp_path, device=NEW_YORK)
    device.feed(LOCAL + JULY)
    device.reload(POINTS, 'timezone = "Europe/Berlin"')
    assert [device.read(US, TIME), device.read(US, OFFSET)] == ["b40f1e0000", "31c4"]


def test_the_decoder_gives_a_moment_or_nothing_or_rejects():
    chance = random.Random(1)
    outcomes = set()
    for _ in range(5000):
        octets = bytearray.fromhex(JULY)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(octets))
            octets[at : at + chance.choice((0, 1, 1, 1))] = chance.randbytes(chance.choice((0, 1, 1, 1)))
        try:
            moment = decode(bytes(octets))
        except Reject:
            outcomes.add("rejected")
        else:
            outcomes.add("a moment" if moment else "nothing")
            assert moment is None or 1900 <= moment.year <= 2154
    assert outcomes == {"rejected", "a moment", "nothing"}
