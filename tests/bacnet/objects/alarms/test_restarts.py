"""What a restart, a crash and a reload keep."""

import asyncio
import copy
import random
from datetime import datetime

import pytest

from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.alarms import records
from bacbridge.errors import NotStored
from tests.support.bacnet.device import D0, M0
from tests.support.bacnet.reporting import hot
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table, table

CLASS_1 = table("notification_class", instance=1)
CLASS_2 = table("notification_class", instance=2)
PLAIN = point_table("AI1", "D0", type="int16")
BOTH_WAYS = pytest.mark.parametrize("how", ["reload", "restart"])


def shown(reporter):
    return reporter.state, reporter.acked, reporter.stamps, reporter.texts


async def in_alarm(plant, *tables, **options):
    await plant.start(*tables or [hot()], **options)
    assert await plant.holds(90) == ["high-limit"]
    return plant.events[0]


@on_fake_clock
async def test_a_crash_repeats_no_alarm_and_loses_no_acknowledgement(plant):
    await plant.start(hot(), poll=0.1)
    await plant.holds(90, seconds=1)
    before = shown(plant.reporter())
    await plant.restart(wait=0)
    assert (shown(plant.reporter()), plant.listed()) == (before, ["AI1"])  # before the first poll
    assert await plant.holds(79) == []
    await plant.acknowledge(plant.events[0])
    await plant.restart()
    assert (plant.heard(), plant.reporter().acked) == ([], (True, True, True))
    await plant.crash()
    plant.plc.words[D0] = 50
    await plant.start(hot())
    assert (plant.heard(), plant.listed()) == (["normal"], [])
    await plant.restart()
    assert plant.reporter().stamps == (plant.events[0].stamp, None, plant.events[-1].stamp)


@on_fake_clock
async def test_a_restart_repeats_no_fault_and_no_alarm_value(plant):
    pump = point_table("MSI1", "D0", states={50: "Hot", 9: "Tripped", 0: "Off"}, alarm_value=["Hot", "Tripped"])
    await plant.start(pump)
    await plant.restart()
    plant.plc.stations = set()
    assert await plant.after(10) == ["offnormal", "fault"]
    await plant.restart(wait=20)
    assert (plant.heard(), plant.reporter("MSI1").state) == ([], 1)


@BOTH_WAYS
@on_fake_clock
async def test_an_edit_of_the_states_repeats_no_alarm_and_hides_none(plant, how):
    alarms = {"alarm_value": ["Hot", "Tripped"]}
    await plant.start(point_table("MSI1", "D0", states={50: "Hot", 9: "Tripped", 0: "Off"}, **alarms))
    await getattr(plant, how)(point_table("MSI1", "D0", states={0: "Off", 50: "Hot", 9: "Tripped"}, **alarms))
    assert plant.heard() == ["offnormal"]
    await plant.crash()
    plant.plc.words[D0] = 9
    await plant.start(point_table("MSI1", "D0", states={9: "Tripped", 0: "Off", 50: "Hot"}, **alarms))
    assert plant.heard() == ["offnormal"]


@on_fake_clock
async def test_a_stamp_is_good_after_any_change_to_the_clock(plant):
    alarm = await in_alarm(plant, device='timezone = "Europe/Berlin"')
    plant.devices.clock.set_local(datetime(2001, 7, 1, 12))
    await plant.restart(device='timezone = "Asia/Tokyo"')
    await plant.acknowledge(alarm)
    assert (plant.reporter().acked[0], plant.reporter().stamps[0]) == (True, alarm.stamp)


@BOTH_WAYS
@on_fake_clock
async def test_an_alarm_stands_through_an_edit_and_is_judged_by_the_new_limits(plant, how):
    alarm = await in_alarm(plant)
    await getattr(plant, how)(hot(name="Renamed", high_limit=85, type="uint16"))
    assert (plant.heard(), plant.reporter().stamps[0]) == ([], alarm.stamp)
    await getattr(plant, how)(hot(high_limit=95))
    assert (plant.heard(), plant.reporter().acked[0]) == (["normal"], False)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("tables", "options", "heard"),
    [
        ([PLAIN, CLASS_1], {}, [(1234, "normal")]),
        ([point_table("AV1", "D0"), CLASS_1], {}, [(1234, "normal")]),
        ([hot("D1")], {}, [(1234, "normal")]),
        ([hot("D2")], {}, [(1234, "normal"), (1234, "high-limit")]),
        ([hot()], {"instance": 99}, [(1234, "normal"), (99, "high-limit")]),
        ([hot()], {"device_instance": 2001}, [(1234, "normal"), (2001, "high-limit")]),
    ],
)
@on_fake_clock
async def test_an_alarm_ends_when_its_point_has_gone_or_moved(plant, how, tables, options, heard):
    plant.plc.words[D0 + 1] = 0
    alarm = await in_alarm(plant)
    await getattr(plant, how)(*tables, **options)
    assert [(event.device, event.to_state.text) for event in plant.events[1:]] == heard
    last = plant.events[1]
    assert (last.object, last.from_state, last.ack_required) == (alarm.object, alarm.to_state, False)
    assert len(plant.listed()) == len(plant.stored()["alarms"]) == len(heard) - 1


@BOTH_WAYS
@on_fake_clock
async def test_an_alarm_takes_on_another_name_of_its_port(plant, tmp_path, how):
    by_id = tmp_path / "by-id"
    by_id.symlink_to(tmp_path / "ttyUSB0")
    alarm = await in_alarm(plant, port=str(tmp_path / "ttyUSB0"))
    await getattr(plant, how)(hot(), port=str(by_id))
    by_id.unlink()
    by_id.symlink_to(tmp_path / "ttyUSB1")
    await plant.restart(port=str(by_id))
    assert (plant.heard(), plant.reporter().stamps[0]) == ([], alarm.stamp)


@pytest.mark.parametrize(("word", "heard"), [(90, ["high-limit"]), (50, ["normal"])])
@on_fake_clock
async def test_a_restored_alarm_that_still_stands_is_sent_once_more(plant, word, heard):
    alarm = await in_alarm(plant, hot(time_delay=1))
    await plant.after(1)
    await plant.crash()
    document = plant.stored()
    document["alarms"]["AI1"]["standing"]["is_restored"] = True
    plant.put_stored(document)
    plant.plc.words[D0] = word
    await plant.start(hot(time_delay=1))
    await plant.restart()
    assert (plant.heard(), plant.reporter().stamps[0]) == (heard, alarm.stamp)


@on_fake_clock
async def test_the_last_alarm_of_a_site_ends_too(plant):
    await in_alarm(plant, device_instance=2001)
    await plant.reload(PLAIN)
    assert (plant.heard(), plant.events[-1].device) == (["normal"], 2001)


@on_fake_clock
async def test_a_start_without_alarms_forgets_them(plant):
    await in_alarm(plant)
    await plant.change(high_limit=60)
    await plant.restart(PLAIN)
    assert (plant.stored()["alarms"], plant.stored()["alarm_settings"]) == ({}, {})


@on_fake_clock
async def test_a_reload_leaves_a_delay_running_and_stops_that_of_a_point_that_goes(plant):
    other = point_table("AI2", "D0", type="int16", high_limit=80, time_delay=10)
    await plant.start(hot(time_delay=10), other)
    await plant.holds(90, 6)
    await plant.reload(hot(time_delay=10), wait=6)
    assert (plant.heard(), plant.listed()) == (["high-limit"], ["AI1"])


@on_fake_clock
async def test_a_written_setting_is_kept_until_its_key_changes(plant):
    await plant.start(hot(), CLASS_2)
    await plant.change(
        high_limit=60.0, deadband=1.0, time_delay=7, notification_class=2, event_enable=(True, False, True)
    )
    before = plant.reporter().settings
    await plant.restart()
    assert (plant.reporter().settings, before.time_delay_normal) == (before, 7)
    await plant.reload(hot(high_limit=70))
    settings = plant.reporter().settings
    assert (settings.high_limit, settings.deadband, settings.notification_class) == (70, 1, 1)
    await plant.restart(hot())
    assert plant.reporter().settings.high_limit == 80


@BOTH_WAYS
@on_fake_clock
async def test_a_limit_that_a_client_has_enabled_outlasts_an_edit_of_the_other(plant, how):
    await plant.start(point_table("AI1", "D0", type="int16", notification_class=1))
    await plant.change(high_limit=60.0, limit_enable=(False, True))
    await getattr(plant, how)(point_table("AI1", "D0", type="int16", low_limit=10))
    assert (await plant.holds(61), plant.reporter().settings.limit_enable) == (["high-limit"], (True, True))
    await getattr(plant, how)(point_table("AI1", "D0", type="int16", notification_class=1))
    assert (plant.heard(), plant.reporter().settings.limit_enable) == ([], (False, True))


@on_fake_clock
async def test_written_alarm_values_follow_their_states(plant):
    await plant.start(point_table("MSI1", "D0", states={50: "On", 9: "Tripped"}, notification_class=1))
    await plant.change("MSI1", alarm_values=(2,))
    await plant.reload(point_table("MSI1", "D0", states={0: "Off", 50: "On", 9: "Tripped"}, notification_class=1))
    assert (plant.heard(), await plant.holds(9)) == ([], ["offnormal"])


@pytest.mark.parametrize(
    "setting",
    [
        {"high_limit": float("nan")},
        {"low_limit": float("-inf")},
        {"deadband": -1.0},
        {"time_delay": 2**32},
        {"notify_type": 2},
        {"notification_class": 2},
    ],
)
@on_fake_clock
async def test_a_setting_out_of_range_is_refused(plant, setting):
    await plant.start(hot(), wait=0)
    with pytest.raises(Error, match="value-out-of-range"):
        await plant.change(**setting)


@on_fake_clock
async def test_a_full_disk_refuses_settings_but_stops_no_alarm_or_acknowledgement(plant):
    await plant.start(hot())
    plant.volume.full = True
    with pytest.raises(NotStored):
        await plant.change(high_limit=10.0)
    assert [plant.heard(), await plant.holds(90)] == [[], ["high-limit"]]
    await plant.acknowledge(plant.events[0])
    plant.volume.full = False
    await asyncio.sleep(3)
    await plant.restart()
    assert (plant.heard(), plant.reporter().acked[0]) == ([], True)


@on_fake_clock
async def test_a_flood_takes_few_saves_and_leaves_a_small_file(plant, monkeypatch):
    monkeypatch.setattr(records, "MOST_SETTLED", 10)
    quiet = table("notification_class", instance=1, ack_required=[])
    await plant.start(point_table("BI0", "M0", count=100, alarm_value="active"), quiet)
    saves = []
    monkeypatch.setattr(plant.volume, "put", lambda *arguments, put=plant.volume.put: saves.append(put(*arguments)))
    plant.plc.bits.update((M0 + n, 1) for n in range(100))
    assert (len(await plant.after(2)), len(plant.stored()["alarms"]), len(saves)) == (100, 100, 1)
    plant.plc.bits.clear()
    assert (len(await plant.after(2)), len(plant.stored()["alarms"])) == (100, 10)


def leaves(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from leaves(child)


@on_fake_clock
async def test_a_damaged_entry_loses_only_itself(plant):
    other = point_table("AI2", "D0", type="int16", high_limit=80)
    await plant.start(hot(), other)
    await plant.change(high_limit=70.0, limit_enable=(True, True), notify_type=1)
    await plant.holds(90)
    sound = plant.stored()
    before = shown(plant.reporter("AI2"))
    chance = random.Random(0)
    for _ in range(60):
        await plant.crash()
        document = copy.deepcopy(sound)
        node, key = chance.choice([*leaves(document["alarms"]["AI1"]), *leaves(document["alarm_settings"])])
        node[key] = chance.choice([None, "x", -1, 0, 1, 2, 1e300, 2**70, [], {}, "0001-01-01T00:00:00", True])
        plant.put_stored(document)
        await plant.start(hot(), other, wait=0.5)
        assert (shown(plant.reporter("AI2")), plant.reporter().state.text) == (before, "high-limit")
        assert "30" in {plant.client.ask(request)[:2] for request in ("0e 0c00000001 1e 0908 1f", "1d")}
