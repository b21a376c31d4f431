import pytest

from bacbridge.sheets.listed import ALARM_COLUMNS
from bacbridge.site.points.spec import AlarmSpec
from bacbridge.values.objects import ALARM_KEYS
from tests.support.sites import plc_table, point_table, table

STATES = {0: "Off", 1: "On", 8: "Tripped", 9: "Dry, stopped"}
TOLD = table("notification_class", recipients=["device:100"])
VIRTUAL = "[device]\nvirtual_network = 7\n"


def test_a_site_without_alarms_has_no_class(load):
    site = load(point_table("AI1", "D0"))
    assert (site.points[0].alarm, site.notification_classes, site.feedbacks) == (None, (), ())


@pytest.mark.parametrize(
    ("subject", "address", "keys", "alarm"),
    [
        ("AI1", "D0", {"high_limit": 80}, {"high_limit": 80}),
        ("AO1", "D0", {"low_limit": -0.5, "deadband": 2}, {"low_limit": -0.5, "deadband": 2}),
        ("ACC1", "D0", {"type": "uint64", "high_limit": 2**60 + 1}, {"high_limit": 2**60 + 1}),
        ("AI1", "D0", {"notification_class": 1}, {}),
        ("AI1", "D0", {"time_delay": 5.0}, {"time_delay": 5}),
        ("CSV1", "D0", {"length": 2, "alarm_text": "No reader"}, {"text": "No reader"}),
        ("BO1", "M0", {"event_enable": ["TO_OFFNORMAL", "normal"]}, {"event_enable": (True, False, True)}),
        ("BI1", "M0", {"event_enable": []}, {"event_enable": (False, False, False)}),
        ("BI1", "M0", {"alarm_value": "Inactive"}, {"alarm_values": (0,)}),
        ("BV1", "M0", {"alarm_value": True}, {"alarm_values": (1,)}),
        ("BI1", "M0", {"alarm_value": "off", "active_text": "Off"}, {"alarm_values": (1,)}),
        ("MSI1", "D0", {"states": STATES, "alarm_value": ["dry, stopped", 3]}, {"alarm_values": (3, 4)}),
        ("MSV1", "D0", {"states": STATES, "alarm_value": "Off, Tripped"}, {"alarm_values": (1, 3)}),
    ],
)
def test_one_key_is_enough(load, subject, address, keys, alarm):
    site = load(point_table(subject, address, **keys))
    assert site.points[0].alarm == AlarmSpec(**alarm)
    assert [each.instance for each in site.notification_classes] == [1]


def test_like_points_share_their_alarm(load):
    points = load(point_table("AI1", "D0", count=2, high_limit=8), point_table("AI9", "D9", high_limit=8.0)).points
    assert len({id(point.alarm) for point in points}) == 1


@pytest.mark.parametrize(
    ("subject", "keys", "said"),
    [
        ("AI1", {"high_limit": 5, "low_limit": 5}, "low_limit (5) must be below high_limit (5)"),
        ("AI1", {"high_limit": 22, "low_limit": 18, "deadband": 4}, "could never clear"),
        ("AI1", {"high_limit": 22, "deadband": -1}, "deadband = -1"),
        ("AI1", {"type": "uint16", "high_limit": 2, "deadband": 3}, "would clear only below -1"),
        ("AI1", {"type": "uint16", "low_limit": 65000, "deadband": 600}, "would clear only above 65600"),
        ("AI1", {"type": "uint16", "low_limit": -1}, "can never be passed"),
        ("AI1", {"type": "uint16", "high_limit": -1}, "could never clear"),
        ("AI1", {"type": "int16", "scale": 0.1, "high_limit": 3276.8}, "runs from -3276.8 to 3276.7"),
        ("AI1", {"type": "uint16", "scale": -1, "low_limit": 1}, "could never clear"),
        ("AI1", {"high_limit": "80"}, "without quotes"),
        ("AI1", {"high_limit": True}, "must be a number"),
        ("AI1", {"time_delay": 0.5}, "whole number"),
        ("AI1", {"event_enable": ["to-alarm"]}, "to-offnormal"),
        ("AI1", {"alarm_value": "active"}, "Use high_limit or low_limit"),
        ("AI1", {"notification_class": 2}, "there is no notification class 2"),
        ("AO1", {"feedback_address": "D9"}, "Only a BO or an MSO"),
        ("ACC1", {"high_limit": 10.5}, "whole number"),
        ("ACC1", {"deadband": 1e30}, "could never clear"),
        ("AI1", {"low_limit": 0.1, "high_limit": 0.4, "deadband": 0.3}, "spans the 0.3 between the limits"),
        ("CSV1", {"length": 2, "high_limit": 1}, "which is text"),
        ("BI1", {"on_value": 1, "high_limit": 1}, "Use alarm_value"),
        ("BI1", {"on_value": 1, "alarm_value": 2}, 'must be "active" or "inactive"'),
        ("BI1", {"on_value": 1, "alarm_value": ["active", "inactive"]}, "always be in alarm"),
        ("MSI1", {"states": STATES, "alarm_value": "Triped"}, 'Did you mean "Tripped"?'),
        ("MSI1", {"states": STATES, "alarm_value": 8}, 'For the raw value 8, write "Tripped"'),
        ("MSO1", {"states": STATES, "alarm_value": "Off"}, "Use feedback_address"),
        ("MSO1", {"states": STATES, "feedback_address": "M0"}, "M0 is a bit"),
        ("BO1", {"on_value": 1, "feedback_address": "Q0"}, "feedback_address: BO1 on Q0"),
        ("BO1", {"on_value": 1, "feedback_address": "@online"}, "is no feedback"),
        ("BO1", {"on_value": 1, "pulse": 1, "feedback_address": "M0"}, "rests at inactive"),
    ],
)
def test_a_mistake_is_refused_at_its_key(refusal, subject, keys, said):
    message = refusal(point_table(subject, "D0", **keys))
    assert message.startswith(f"{3 + len(keys)}: ")
    assert said in message


@pytest.mark.parametrize(
    ("subject", "keys", "said"),
    [
        ("AI1", {"deadband": 1}, "use cov_increment"),
        ("AI1", {"deadband": 1, "time_delay": 5}, "no high_limit or low_limit, so it reports only its faults"),
        ("BI1", {"on_value": 1, "alarm_text": "Tripped"}, "BI1 has alarm_text but no alarm_value"),
        ("MSI1", {"states": STATES, "alarm_value": 1}, 'state 1 of MSI1 is "Off"'),
        ("MSO1", {"states": STATES, "relinquish_default": 1, "feedback_address": "D1"}, "Set time_delay"),
    ],
)
def test_a_likely_slip_draws_a_warning(load, subject, keys, said):
    (warning,) = load(point_table(subject, "D0", **keys), TOLD).warnings
    assert said in warning.message


def test_a_point_that_names_its_class_may_leave_its_limits_to_the_front_end(load):
    assert load(point_table("AI1", "D0", deadband=1, time_delay=5, notification_class=1), TOLD).warnings == ()


def test_feedback_steps_with_count_and_is_read_as_its_output_is(load):
    site = load(
        point_table("BO1", "M0", count=2, invert=True, feedback_address="D5.15"),
        point_table("MSO1", "D0", count=2, type="uint32", states=STATES, feedback_address="D10"),
        point_table("BO5", "D20", on_value=5, off_value=6, feedback_address="X0"),
    )
    assert [(each.kind, each.location.text, each.invert, each.on_value) for each in site.feedbacks] == [
        ("BI", "D5.15", True, None),
        ("BI", "D6.0", True, None),
        ("MSI", "D10", False, None),
        ("MSI", "D12", False, None),
        ("BI", "X0", False, None),
    ]
    assert site.feedbacks[2].states == site.points[2].states
    assert {each.access for each in site.feedbacks} == {"read-only"}


def test_the_feedback_of_a_bit_is_a_bit(refusal):
    assert "BO1 needs a bit" in refusal(point_table("BO1", "M0", feedback_address="D0"))


def test_a_drive_follows_by_its_named_register(load):
    site = load(point_table("BO1", "run", feedback_address="running"), plc=plc_table("vf200"))
    assert site.feedbacks[0].location != site.points[0].write_location


def test_each_station_has_its_own_feedback(load):
    plc = plc_table(name="u{station}", station="1-2", points="list.csv", instance_step=100)
    site = load(plc=plc, listed="object,address,feedback_address\nBO0,M0,x0\n")
    assert [(each.plc, each.home) for each in site.feedbacks] == [(each.plc, each.home) for each in site.points]
    assert [each.plc for each in site.feedbacks] == ["u1", "u2"]


@pytest.mark.parametrize(
    ("keys", "plc_keys", "when_offline"),
    [({}, {}, "silent"), ({"high_limit": 1}, {}, "fault"), ({"high_limit": 1}, {"when_offline": "silent"}, "silent")],
)
def test_a_virtual_device_with_an_alarm_stays(load, keys, plc_keys, when_offline):
    site = load(VIRTUAL, point_table("AI1", "D0", **keys), plc=plc_table(device_instance=2001, **plc_keys))
    assert site.plcs[0].when_offline == when_offline


def test_lists_know_every_alarm_key():
    assert set(ALARM_COLUMNS) == ALARM_KEYS


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"type": "uint16", "low_limit": 0, "high_limit": 100}, "low_limit (0) can never be passed"),
        ({"type": "int16", "scale": 0.1, "high_limit": 3276.7}, "high_limit (3276.7) can never be passed"),
        ({"type": "int16", "scale": -0.1, "low_limit": -3276.7}, "low_limit (-3276.7) can never be passed"),
        ({"type": "uint16", "high_limit": 0}, "could never clear"),
        ({"type": "uint16", "high_limit": 2, "deadband": 2}, "would clear only below 0"),
        ({"type": "uint16", "offset": 0.1, "high_limit": 0.3, "deadband": 0.2}, "would clear only below 0.1"),
    ],
)
def test_a_limit_at_the_end_of_the_range_gets_a_warning(load, keys, said):
    (warning,) = load(TOLD, point_table("AI1", "D0", **keys)).warnings
    assert said in warning.message
