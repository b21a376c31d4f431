import asyncio
import sys
import time
import zoneinfo
from datetime import datetime, timedelta

import pytest

from bacbridge.clock import Clock
from bacbridge.config.source import BadFile
from bacbridge.store.disk import FileDisk
from bacbridge.store.store import Store
from tests.support.bacnet.live import on_loopback
from tests.support.clock import on_fake_clock
from tests.support.computer import FakeComputer
from tests.support.jobs.plant import running
from tests.support.sites import site_of

moment = datetime.fromisoformat


def shown(clock):
    return clock.now().isoformat(" ", "minutes")


def store_in(folder):
    store = Store(FileDisk(folder / "state.json"))
    store.read()
    return store


@pytest.fixture(params=["named", "the computer's"])
def clock_in(request, monkeypatch):
    """Makes a clock in a zone, which either the site or the computer gives."""

    def make(zone, utc):
        computer = FakeComputer(utc).computer
        if request.param == "named":
            return Clock(zone, None, computer)
        monkeypatch.setenv("TZ", zone)
        return Clock(None, None, computer)

    yield make
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("zone", "january", "july"),
    [
        ("America/New_York", (-300, False), (-300, True)),
        ("Europe/Berlin", (60, False), (60, True)),
        ("Australia/Sydney", (600, True), (600, False)),
        ("Asia/Kathmandu", (345, False), (345, False)),
        ("Europe/Dublin", (0, False), (0, True)),  # its data has a negative summer time, in winter
        ("Africa/Casablanca", (60, False), (60, False)),
        ("Australia/Lord_Howe", (660, False), (630, False)),  # half an hour
        ("Antarctica/Troll", (0, False), (120, False)),
    ],
)
@on_fake_clock
async def test_the_offset_and_summer_time_always_add_up_to_the_local_time(clock_in, zone, january, july):
    clock = clock_in(zone, "2025-01-01 00:00")
    for day, (minutes, is_summer) in {"2025-01-15": january, "2025-07-15": july}.items():
        clock.set_utc(moment(day))
        assert clock.standard_offset(clock.now()) == timedelta(minutes=minutes)
        assert clock.is_summer_time(clock.now()) is is_summer
    for week in range(53):
        clock.set_utc(moment("2025-01-01") + timedelta(weeks=week))
        now = clock.now()
        assert clock.standard_offset(now) + timedelta(hours=clock.is_summer_time(now)) == now.utcoffset()


@pytest.mark.parametrize(
    ("zone", "utc", "sent", "result"),
    [
        ("Europe/Berlin", "2026-03-29 00:00", "2026-03-29 02:30", "2026-03-29 03:30+02:00"),
        ("Europe/Berlin", "2026-03-29 09:00", "2026-03-29 02:30", "2026-03-29 03:30+02:00"),
        ("Europe/Berlin", "2026-10-25 00:31", "2026-10-25 02:30", "2026-10-25 02:30+02:00"),
        ("Europe/Berlin", "2026-10-25 01:29", "2026-10-25 02:30", "2026-10-25 02:30+01:00"),
        ("Europe/Berlin", "2026-10-25 01:01", "2026-10-25 02:59", "2026-10-25 02:59+02:00"),
        ("Europe/Dublin", "2026-10-25 01:29", "2026-10-25 01:30", "2026-10-25 01:30+00:00"),
        ("Australia/Lord_Howe", "2026-04-04 15:14", "2026-04-05 01:45", "2026-04-05 01:45+10:30"),
    ],
)
@on_fake_clock
async def test_a_skipped_time_is_winter_time_and_a_repeated_one_is_the_nearer(clock_in, zone, utc, sent, result):
    clock = clock_in(zone, utc)
    clock.set_local(moment(sent))
    assert shown(clock) == result


@on_fake_clock
async def test_a_summer_time_sent_to_a_clock_that_is_lost_in_winter_gains_no_hour(clock_in):
    clock = clock_in("America/New_York", "2000-01-01 12:00")
    clock.set_local(moment("2026-07-01 12:00"))
    await asyncio.sleep(120.1)
    assert shown(clock) == "2026-07-01 12:02-04:00"


@on_fake_clock
async def test_a_step_of_the_computer_s_clock_counts_only_until_the_first_synchronisation():
    pi = FakeComputer("1970-01-01 00:00")
    clock = Clock("UTC", None, pi.computer)
    pi.step_to("1999-01-01 00:00")
    assert (shown(clock), clock.is_synchronised, clock.correction) == ("1999-01-01 00:00+00:00", False, 0)
    clock.set_utc(moment("2026-07-01 12:00"))
    await asyncio.sleep(60.1)
    pi.step_to("2026-07-01 12:01:05.1")
    assert (shown(clock), clock.is_synchronised) == ("2026-07-01 12:01+00:00", True)
    assert clock.correction == pytest.approx(-5, abs=0.001)


@on_fake_clock
async def test_a_synchronisation_outlasts_a_restart_but_not_a_reboot(tmp_path):
    pi = FakeComputer("1970-01-01 00:00")
    store = store_in(tmp_path)
    Clock("UTC", store, pi.computer).set_utc(moment("2026-07-01 12:00"))
    await asyncio.sleep(60.1)
    pi.step_to("2026-07-01 13:00")
    assert shown(Clock("UTC", store_in(tmp_path), pi.computer)) == "2026-07-01 12:01+00:00"
    for pi.boot_id in ("second", None):
        clock = Clock("UTC", store_in(tmp_path), pi.computer)
        assert (shown(clock), clock.is_synchronised) == ("2026-07-01 13:00+00:00", False)
    await store.close()


@on_fake_clock
async def test_a_bridge_that_starts_again_has_the_time_that_it_was_given(tmp_path):
    async with running(tmp_path, on_loopback()) as rig:
        rig.bridge.clock.set_utc(moment("2000-07-01 12:00"))
    async with running(tmp_path, on_loopback()) as rig:
        assert rig.bridge.clock.now().year == 2000


@on_fake_clock
async def test_a_synchronisation_that_agrees_does_not_wear_the_disk(tmp_path):
    store = store_in(tmp_path)
    clock = Clock("UTC", store, FakeComputer("1970-01-01 00:00").computer)
    assert store.snapshot() == {}  # release 0.2 takes an unknown section for damage, even an empty one
    clock.set_utc(moment("2026-07-01 12:00"))
    stored = store.snapshot()
    clock.set_utc(moment("2026-07-01 12:00:00.6"))
    assert store.snapshot() == stored
    clock.set_utc(moment("2026-07-01 12:00:01.2"))  # small steps add up
    assert store.snapshot() != stored
    await store.close()


@pytest.mark.parametrize("booted", ["1e300", "NaN", '"noon"'])
@on_fake_clock
async def test_a_damaged_entry_leaves_the_computer_s_time(tmp_path, booted):
    entry = f'{{"boot_id": "first", "booted": {booted}}}'
    (tmp_path / "state.json").write_text(f'{{"version": 2, "clock": {{"device": {entry}}}}}')
    assert shown(Clock("UTC", store_in(tmp_path), FakeComputer("2026-07-01 12:00").computer)).startswith("2026-07-01")


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("Europe/Berln", 'You may mean "Europe/Berlin".'),
        ("europe/berlin", 'You may mean "Europe/Berlin".'),
        ("New York", 'You may mean "America/New_York".'),
        ("Europe/Sydney", 'You may mean "Australia/Sydney".'),
        ("utc", 'You may mean "Etc/UTC".'),
        ("UTC+1", "Give an IANA name"),
        ("GMT+1", "Give an IANA name"),  # Etc/GMT+1 is an hour behind
        ("+01:00", "Give an IANA name"),
        ("Europe", "Give an IANA name"),
        ("../zone", "Give an IANA name"),
        ("zone.tab", "Give an IANA name"),
    ],
)
def test_a_wrong_zone_is_refused_with_a_likely_spelling(name, advice):
    with pytest.raises(BadFile) as refusal:
        site_of(f'[device]\ntimezone = "{name}"\n')
    assert f"is no time zone. {advice}" in str(refusal.value)


def test_a_computer_without_zone_data_is_told_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "tzdata", None)
    zoneinfo.reset_tzpath([])
    try:
        with pytest.raises(BadFile, match="Install its package tzdata"):
            site_of('[device]\ntimezone = "Asia/Thimphu"\n')
        assert Clock().now().utcoffset() is not None
    finally:
        zoneinfo.reset_tzpath()
