"""What the PLC's values raise."""

import asyncio
import logging
import random
from collections import Counter

import pytest

from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.alarms import alarms, event_log
from bacbridge.bacnet.services.notifications.content import Content
from bacbridge.errors import Offline
from bacbridge.events.event import EventState, EventType, NotifyType
from bacbridge.memory.location import Reading
from bacbridge.values.codec import as_real
from bacbridge.values.types import DATA_TYPES, LARGEST_REAL
from tests.support.bacnet.device import D0, M0, oid, real
from tests.support.bacnet.front_end import read, write
from tests.support.bacnet.reporting import hot
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table, table

STATES = {0: "Off", 1: "On", 8: "Hot", 9: "Tripped"}


@on_fake_clock
async def test_a_limit_is_strict_and_needs_no_reader(plant):
    await plant.start(hot(name="Flow"))
    assert [await plant.holds(each) for each in (80, 81, 78, 77)] == [[], ["high-limit"], [], ["normal"]]
    alarm, back = plant.events
    assert (alarm.device, alarm.text, alarm.ack_required) == (1234, "Flow: high-limit, 81", True)
    assert (alarm.values.limit, alarm.values.deadband, alarm.values.status_flags[:2]) == (80, 2, (True, False))
    assert (back.from_state.text, back.values.limit, back.ack_required) == ("high-limit", 80, False)
    assert (plant.reporter().acked, plant.reporter().stamps) == ((False, True, True), (alarm.stamp, None, back.stamp))


@pytest.mark.parametrize(
    ("name", "keys", "event_type"),
    [
        ("AI1", {"scale": 0.1, "high_limit": 21.3, "deadband": 0.1}, EventType.OUT_OF_RANGE),
        ("AO1", {"scale": 0.1, "high_limit": 21.3, "deadband": 0.1}, EventType.OUT_OF_RANGE),
        ("LAV1", {"scale": 0.1, "high_limit": 21.3, "deadband": 0.1}, EventType.DOUBLE_OUT_OF_RANGE),
        ("ACC1", {"high_limit": 213}, EventType.UNSIGNED_OUT_OF_RANGE),
    ],
)
@on_fake_clock
async def test_values_and_limits_compare_as_a_client_sees_them(plant, name, keys, event_type):
    await plant.start(point_table(name, "D0", type="uint16", **keys))
    edge = 212 if "deadband" in keys else 213
    assert [await plant.holds(each) for each in (213, 214, edge, edge - 1)] == [[], ["high-limit"], [], ["normal"]]
    assert {event.event_type for event in plant.events} == {event_type}


@pytest.mark.parametrize("kind", ["AI", "LAV", "ACC"])
@on_fake_clock
async def test_any_words_of_any_type_give_events_that_can_be_sent_and_stored(plant, kind):
    """Among them are NaNs, infinities, negative counts, and numbers that are too large for a REAL."""
    holds = (int,) if kind == "ACC" else (int, float)
    types = [name for name, data_type in DATA_TYPES.items() if data_type.holds in holds]
    await plant.start(*(point_table(f"{kind}{n}", "D0", type=each, high_limit=80) for n, each in enumerate(types)))
    chance = random.Random(1)
    for _ in range(40):
        plant.plc.words.update((D0 + n, chance.choice([0, 0, 50, 0x7F80, 0x7FEF, 0x7FF0, 0xFFFF])) for n in range(4))
        await asyncio.sleep(1)
    assert set(await plant.after(2)) == {"normal", "fault", "high-limit"}
    assert all(Content.of(event, 1).after_text for event in plant.events)
    await plant.restart()
    assert plant.heard() == []


@on_fake_clock
async def test_damaged_settings_are_taken_or_refused(plant):
    await plant.start(hot(), point_table("MSI1", "D2", states=STATES, notification_class=1))
    chance = random.Random(1)
    answers = set()
    for name, wanted, valid in 100 * [
        ("AI1", "deadband", real(2)),
        ("AI1", "limit-enable", "8206c0"),
        ("AI1", "event-enable", "8205e0"),
        ("AI1", "time-delay", "2105"),
        ("MSI1", "alarm-values", "21012102"),
    ]:
        octets = bytearray.fromhex(valid)
        at = chance.randrange(len(octets) + 1)
        octets[at : at + chance.randint(0, 2)] = chance.randbytes(chance.randint(0, 2))
        answers.add((await write(plant.client, name, wanted, octets.hex()))[:2])
    assert answers == {"20", "50", "60"}  # and never an Abort


@on_fake_clock
async def test_one_limit_passes_straight_to_the_other_and_a_disabled_one_clears_at_once(plant):
    await plant.start(hot(low_limit=10, time_delay=5))
    assert [await plant.holds(90, 4), await plant.after(3), await plant.holds(5, 7)] == [
        [],
        ["high-limit"],
        ["low-limit"],
    ]
    assert plant.events[-1].values.limit == 10
    await plant.change(limit_enable=(False, True))
    assert plant.heard() == ["normal"]


@on_fake_clock
async def test_a_delay_needs_an_unbroken_condition_and_ignores_the_clock(plant):
    await plant.start(hot(time_delay=10))
    await plant.change(time_delay_normal=30)
    assert await plant.holds(90, 8) + await plant.holds(50) + await plant.holds(90, 8) == []
    plant.devices.clock.set_local(plant.devices.clock.now().replace(year=2040, day=1, tzinfo=None))
    assert [await plant.holds(91, 1), await plant.after(3)] == [[], ["high-limit"]]
    assert plant.events[0].stamp.year == 2040
    assert [await plant.holds(50, 29), await plant.after(3)] == [[], ["normal"]]


@on_fake_clock
async def test_a_move_between_alarm_values_is_a_new_alarm(plant):
    await plant.start(point_table("MSI1", "D0", name="Pump", states=STATES, alarm_value=["Hot", "Tripped"]), wait=0)
    assert [await plant.holds(each) for each in (1, 8, 9, 0)] == [[], ["offnormal"], ["offnormal"], ["normal"]]
    assert plant.reporter("MSI1").texts == ("Pump: offnormal, Tripped", "", "Pump: normal, Off")


@on_fake_clock
async def test_a_dead_plc_is_a_fault_that_drops_a_pending_alarm(plant):
    await plant.start(hot(name="Flow", time_delay=20, alarm_text="Too hot"))
    await plant.holds(90)
    plant.plc.stations = set()
    assert await plant.after(60) == ["fault"]
    plant.plc.stations = {1}
    assert [await plant.after(19), await plant.after(20)] == [["normal"], ["high-limit"]]
    assert [(event.event_type, event.values.reliability) for event in plant.events] == [(19, 12), (19, 0), (5, 0)]
    assert plant.reporter().texts == ("Too hot", "Flow: fault, communication-failure", "Flow: normal, 90")


@pytest.mark.parametrize("keys", [{}, {"poll": 2}])
@on_fake_clock
async def test_a_delay_that_ends_before_a_dead_plc_counts_as_offline_raises_nothing(plant, keys):
    await plant.start(hot(time_delay=4, max_age=60, **keys), timeout=5, write_timeout=20)
    await plant.holds(90, 2.1)
    plant.plc.stations = set()
    assert await plant.after(60) == ["fault"]


@on_fake_clock
async def test_a_delay_that_ends_while_a_poll_is_overdue_waits_for_it(plant):
    await plant.start(hot(time_delay=4, max_age=60), timeout=10, write_timeout=30)
    await plant.holds(90, 2)
    plant.plc.delay = lambda request: 8
    assert [await plant.after(7), await plant.after(3)] == [[], ["high-limit"]]


@on_fake_clock
async def test_a_delay_waits_for_no_poll_of_what_is_never_polled(plant):
    online = point_table("BI1", "@online", alarm_value="inactive", time_delay=30)
    await plant.start(online, point_table("AV1", "D8", access="write-only", high_limit=10, time_delay=5))
    await plant.command("AV1", 50)
    assert await plant.after(6) == ["high-limit"]
    plant.plc.stations = set()
    assert [await plant.after(25), await plant.after(25)] == [["fault"], ["offnormal"]]


@on_fake_clock
async def test_another_reliability_is_another_fault_and_recovery_passes_through_normal(plant):
    await plant.start(hot(invalid=[999]))
    assert await plant.holds(999) == ["fault"]
    plant.plc.stations = set()
    assert await plant.after(10) == ["fault"]
    plant.plc.stations = {1}
    assert await plant.holds(90, 20) == ["normal", "high-limit"]
    stamps = [event.stamp for event in plant.events]
    assert stamps == sorted(set(stamps))


@on_fake_clock
async def test_a_flood_of_faults_lets_the_event_loop_turn(plant):
    await plant.start(point_table("BI0", "M0", count=300, alarm_value="active"))
    first = asyncio.Event()
    plant.table.listeners.append(lambda _: first.set())
    plant.plc.stations = set()
    await first.wait()
    assert len(plant.events) == alarms.FAULTS_PER_TURN
    assert await plant.after(0.01) == ["fault"] * 300


@on_fake_clock
async def test_a_point_that_recovers_before_its_turn_in_a_flood_still_reports_its_fault(plant):
    plant.plc.words.update((D0 + n, 0) for n in range(100))
    await plant.start(hot(count=100, time_delay=5))
    await plant.holds(90, 4)
    station = plant.rig.station
    station._poller.show_error(list(station._poller.watches), Offline("no reply"))
    plant.subject("AI1").point._on_poll(Reading((91,)))
    plant.subject("AI99").point._on_poll(Reading((5,)))
    assert [(event.to_state.text, event.values.value) for event in plant.events] == [
        ("fault", 90),
        ("normal", 91),
        ("fault", 0),
        ("normal", 5),
    ]
    assert Counter(await plant.after(4)) == {"fault": 100, "normal": 100}  # and the delay has started again


@on_fake_clock
async def test_a_stale_value_is_a_fault(plant):
    await plant.start(hot(max_age=2), timeout=2, write_timeout=10)
    plant.plc.stations = set()
    assert await plant.after(2.1) == ["fault"]


@on_fake_clock
async def test_what_has_no_value_yet_raises_nothing(plant):
    plant.plc.delay = lambda request: 0.15
    await plant.start(hot(low_limit=10), point_table("AV1", "D8", access="write-only", low_limit=10))
    plant.plc.stations = set()
    assert await plant.after(10) == ["fault"]
    plant.plc.stations = {1}
    assert await plant.after(20) == ["normal"]
    await plant.command("AV1", 5)
    assert (plant.heard(), plant.listed()) == (["low-limit"], ["AI1", "AV1"])


@pytest.mark.parametrize(("stations", "at_first"), [({1}, []), (set(), ["offnormal"])])
@on_fake_clock
async def test_online_is_no_alarm_before_the_plc_could_answer(plant, stations, at_first):
    plant.plc.stations = stations
    await plant.start(point_table("BI1", "@online", alarm_value="inactive"))
    assert plant.heard() == at_first
    plant.plc.stations = set()
    assert at_first + await plant.after(5) == ["offnormal"]


@on_fake_clock
async def test_online_waits_for_a_first_answer_however_late(plant):
    plant.plc.delay = lambda request: 14
    await plant.start(point_table("BI1", "@online", alarm_value="inactive"), wait=20, timeout=15, write_timeout=30)
    assert (plant.heard(), plant.subject("BI1").value) == ([], 1)


@on_fake_clock
async def test_online_repeats_no_alarm_and_is_raised_at_once_for_a_plc_that_has_been_given_up(plant):
    plant.plc.stations = set()
    await plant.start(point_table("BI1", "@online", alarm_value="inactive"))
    await plant.restart()
    assert plant.heard() == ["offnormal"]
    await plant.reload(*(point_table(each, "@online", alarm_value="inactive") for each in ("BI1", "BI2")), wait=0)
    assert (plant.heard(), plant.listed()) == (["offnormal"], ["BI1", "BI2"])


@on_fake_clock
async def test_out_of_service_it_follows_the_written_value_and_reliability(plant):
    await plant.start(hot())
    await write(plant.client, "AI1", "out-of-service", "11")
    assert await plant.holds(99) == []
    await write(plant.client, "AI1", "present-value", real(90))
    await write(plant.client, "AI1", "reliability", "9107")
    await write(plant.client, "AI1", "reliability", "9100")
    await write(plant.client, "AI1", "present-value", real(50))
    assert plant.heard() == ["high-limit", "fault", "normal", "high-limit", "normal"]
    assert plant.events[1].values.status_flags == (True, True, False, True)
    assert len({event.stamp for event in plant.events}) == 5
    await write(plant.client, "AI1", "out-of-service", "10")
    assert plant.heard() == ["high-limit"]


@on_fake_clock
async def test_status_flags_and_subscribers_show_an_alarm_that_a_delay_raises(plant):
    await plant.start(hot(time_delay=5))
    plant.client.ask(f"05 0901 1c{oid('AI1')} 2900 3900")
    await plant.holds(90)
    assert plant.client.link.take()[-1].hex().endswith("8204002f4f")
    await plant.after(5)
    assert [each.hex()[-10:] for each in plant.client.link.take()] == ["8204802f4f"]
    assert (read(plant.client, "AI1", "status-flags"), read(plant.client, "AI1", "event-state")) == ("820480", "9103")


@on_fake_clock
async def test_event_enable_stops_only_the_sending(plant):
    await plant.start(hot(event_enable=["to-normal"]))
    assert (await plant.holds(90), plant.reporter().state, plant.reporter().acked[0]) == ([], 3, False)
    assert await plant.holds(50) == ["normal"]


@on_fake_clock
async def test_without_detection_it_rests_and_sends_nothing(plant):
    await plant.start(hot())
    await plant.holds(90)
    await plant.change(event_detection_enable=False)
    reporter = plant.reporter()
    assert (reporter.state, reporter.acked, reporter.stamps) == (0, (True,) * 3, (None,) * 3)
    assert (await plant.holds(95), plant.listed(), plant.stored()["alarms"]) == ([], [], {})
    await plant.change(event_detection_enable=True, notify_type=1)
    assert (await plant.holds(50), plant.events[-1].notify_type) == (["high-limit", "normal"], NotifyType.EVENT)


@pytest.mark.parametrize(("name", "value"), [("alarm-value", "9101"), ("event-enable", "8205e0")])
@on_fake_clock
async def test_a_binary_object_with_a_class_alone_reports_only_faults_until_it_is_set_up(plant, name, value):
    plant.plc.bits[M0] = 1
    await plant.start(point_table("BI1", "M0", notification_class=1))
    assert (plant.heard(), plant.listed(), read(plant.client, "BI1", "event-enable")) == ([], [], "820560")
    plant.plc.stations = set()
    assert await plant.after(10) == ["fault"]
    plant.plc.stations = {1}
    assert await plant.after(20) == ["normal"]
    await write(plant.client, "BI1", name, value)
    assert await plant.after(1) == ["offnormal"]
    await plant.restart()
    assert [read(plant.client, "BI1", each) for each in ("alarm-value", "event-enable")] == ["9101", "8205e0"]
    assert (plant.heard(), plant.reporter("BI1").state) == ([], EventState.OFFNORMAL)


@on_fake_clock
async def test_writing_back_what_was_read_of_event_enable_sets_up_nothing(plant):
    plant.plc.bits[M0] = 1
    await plant.start(point_table("BI1", "M0", notification_class=1))
    await write(plant.client, "BI1", "event-enable", read(plant.client, "BI1", "event-enable"))
    assert (plant.heard(), plant.listed()) == ([], [])


@pytest.mark.parametrize(("name", "word"), [("AI1", 50), ("AI1", -50), ("LAV1", 50), ("LAV1", -50), ("ACC1", 50)])
@on_fake_clock
async def test_limits_that_are_enabled_before_they_are_written_raise_nothing(plant, name, word):
    await plant.start(point_table(name, "D0", type="int16", notification_class=1, deadband=1))
    await plant.change(name, limit_enable=(True, True))
    assert await plant.holds(word) == []
    await plant.change(name, high_limit=word + 5)
    assert [await plant.holds(word + 5), await plant.holds(word + 6)] == [[], ["high-limit"]]


@on_fake_clock
async def test_objects_without_an_algorithm_report_their_faults(plant):
    tables = point_table("CSV1", "D0", length=1, notification_class=1), point_table("BO1", "M0", notification_class=1)
    await plant.start(*tables)
    plant.plc.stations = set()
    assert await plant.after(10) == ["fault", "fault"]
    plant.plc.stations = {1}
    assert await plant.holds(0x4142, 20) == ["normal", "normal"]


@on_fake_clock
async def test_extreme_and_contradictory_limits_settle(plant):
    await plant.start(hot())
    await plant.change(deadband=LARGEST_REAL, low_limit=LARGEST_REAL, limit_enable=(True, True))
    assert [plant.heard(), await plant.holds(90), await plant.holds(91)] == [["low-limit"], ["high-limit"], []]
    await plant.change(limit_enable=(False, True), high_limit=-LARGEST_REAL)
    assert (plant.heard(), plant.reporter().settings.high_limit) == ([], as_real(-LARGEST_REAL))


@on_fake_clock
async def test_an_acknowledgement_names_the_latest_transition(plant):
    await plant.start(hot(low_limit=10), table("notification_class", instance=1, ack_required=["to-offnormal"]))
    await plant.holds(90)
    await plant.holds(5)
    await plant.holds(50)
    high, low, _ = plant.events
    reporter = plant.reporter()
    for state, stamp, code in [
        (3, high.stamp, 14),
        (4, None, 14),
        (1, low.stamp, 14),
        (3, low.stamp, 73),
        (5, low.stamp, 73),
    ]:
        with pytest.raises(Error) as refusal:
            await reporter.acknowledge(state, stamp, "Ann", "a client")
        assert (refusal.value.error_class, refusal.value.code, plant.listed()) == (5, code, ["AI1"])
    await reporter.acknowledge(EventState.OFFNORMAL, low.stamp, "Ann", "a client")
    await plant.acknowledge(low)
    told = [(event.notify_type, event.to_state, event.event_type, event.text) for event in plant.events[3:]]
    assert (told, plant.listed()) == ([(2, 4, 5, "Acknowledged by Ann")] * 2, [])


@on_fake_clock
async def test_the_log_names_each_event_until_there_are_too_many(plant, caplog):
    caplog.set_level(logging.INFO, event_log.log.name)
    await plant.start(hot(name="Flow"), point_table("BI0", "M0", count=200, alarm_value="active"))
    await plant.holds(90)
    await plant.acknowledge(plant.events[0])
    for _ in range(5):
        await plant.holds(50)
        await plant.holds(90)
    plant.plc.bits.update((M0 + n, 1) for n in range(200))
    await asyncio.sleep(event_log.PERIOD)
    lines = [record.getMessage() for record in caplog.records if record.name == event_log.log.name]
    assert lines[:2] == [
        "AI1 (Flow) goes from normal to high-limit, 90",
        "AI1 (Flow): high-limit is acknowledged by 'Ann' at a client",
    ]
    assert len(lines) == event_log.MOST_LINES + 2
    assert lines[-1].startswith("Changes of alarm state that were not logged: 111. The most were of AI1: 5, ")
