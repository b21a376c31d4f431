from datetime import time

import pytest

from bacbridge.site.alarms.spec import END_OF_DAY, NotificationClassSpec, RecipientSpec
from tests.support.sites import TRUNK, plc_table, point_table, table

HOT = point_table("AI1", "D0", high_limit=80)
IP = '[bacnet_ip]\naddress = "192.168.1.20/24:47808"\n'
SLAVE = '[mstp]\nport = "/dev/trunk"\nmac = 200\n'
ROUTER = f"{TRUNK}network = 5\n{IP}network = 6\n[device]\nvirtual_network = 7\n"
DESK = bytes([192, 168, 1, 5, 0xBA, 0xC0])


def told(*recipients, **keys):
    written = [table("x", value=each).removeprefix("[[x]]\nvalue = ").strip() for each in recipients]
    return f"[[notification_class]]\nrecipients = [{', '.join(written)}]\n" + table("x", **keys).removeprefix("[[x]]\n")


def test_class_1_is_made_with_its_defaults(load):
    assert load(HOT).notification_classes == (
        NotificationClassSpec(
            instance=1, name="Notification class 1", priorities=(150, 150, 200), ack_required=(True, True, False)
        ),
    )


@pytest.mark.parametrize(("written", "priorities"), [(7, (7, 7, 7)), ([1, 2, 3], (1, 2, 3))])
def test_one_priority_or_three(load, written, priorities):
    (only,) = load(told(priority=written, ack_required="to-normal"), HOT).notification_classes
    assert (only.priorities, only.ack_required) == (priorities, (False, False, True))


@pytest.mark.parametrize(
    ("written", "fields"),
    [
        ("Device: 100", {"device": 100}),
        ("192.168.1.5", {"mac": DESK}),
        (0, {"mac": b"\0"}),
        ("5", {"mac": b"\5"}),
        ("broadcast", {"confirmed": False}),
        ({"address": "192.168.1.255", "confirmed": False}, {"mac": b"\xc0\xa8\x01\xff\xba\xc0", "confirmed": False}),
        ({"address": "broadcast", "network": 65535}, {"network": 65535, "confirmed": False}),
        ({"address": "0x0A0B0C", "network": 9}, {"network": 9, "mac": b"\x0a\x0b\x0c"}),
        ({"device": 0, "process": 7, "confirmed": False}, {"device": 0, "process": 7, "confirmed": False}),
        ({"device": 1, "days": ["Sat-Mon", "wednesday"]}, {"device": 1, "days": (1, 0, 1, 0, 0, 1, 1)}),
        ({"device": 1, "from": "7:30", "to": "23:59"}, {"device": 1, "from_time": time(7, 30), "to_time": END_OF_DAY}),
        ({"device": 1, "transitions": "to-fault"}, {"device": 1, "transitions": (False, True, False)}),
    ],
)
def test_each_form_of_recipient(load, written, fields):
    assert load(told(written), HOT).notification_classes[0].recipients == (RecipientSpec(**fields),)


def test_a_time_needs_no_quotes(load):
    site = load("[[notification_class]]\nrecipients = [{ device = 1, to = 17:00:00 }]\n", HOT)
    assert site.notification_classes[0].recipients[0].to_time == time(17)


@pytest.mark.parametrize(
    ("written", "links", "said"),
    [
        ("bms.example:47808", ROUTER, "A host's name cannot be used"),
        ("192.168.1.500", ROUTER, "IP address"),
        (1000, ROUTER, 'write "device:1000"'),
        (True, ROUTER, "must be an IP address"),
        ("device:4194303", ROUTER, "4194302"),
        ("device:65536", ROUTER, "the bridge itself"),
        (3, ROUTER, "the bridge itself"),
        ("192.168.1.20", ROUTER, "the bridge itself"),
        ("192.168.1.255", ROUTER, 'Write "broadcast"'),
        ("0xFF", ROUTER, 'Write "broadcast"'),
        ("0x0102", ROUTER, "neither MS/TP nor BACnet/IP"),
        ({"address": 9, "network": 6}, ROUTER, "network 6 is BACnet/IP"),
        ({"address": "192.168.1.5", "network": 5}, ROUTER, "network 5 is the MS/TP trunk"),
        ({"address": 9, "network": 7}, ROUTER, "virtual devices"),
        ({"address": 9, "network": 65535}, ROUTER, "every network"),
        ({"address": "broadcast", "confirmed": True}, ROUTER, "cannot be confirmed"),
        ({"device": 1, "address": 9}, ROUTER, "either a device or an address"),
        ({"process": 1}, ROUTER, "either a device or an address"),
        ({"device": 1, "network": 9}, ROUTER, "Remove network"),
        ({"device": 1, "from": "18:00", "to": "06:00"}, ROUTER, "list the recipient twice"),
        ({"device": 1, "from": "25:00"}, ROUTER, "time of day"),
        ({"device": 1, "days": "weekend"}, ROUTER, "range of days"),
        ({"device": 1, "transitions": []}, ROUTER, "told nothing"),
        ({"device": 1, "proces": 1}, ROUTER, 'Did you mean "process"?'),
        (9, IP, "no [mstp]"),
        ("192.168.1.5", TRUNK, "no [bacnet_ip]"),
        ("device:100", SLAVE, "slave cannot start a message"),
        (9, SLAVE + IP, "slave cannot start a message"),
    ],
)
def test_a_recipient_that_cannot_be_told_is_refused(refusal, written, links, said):
    message = refusal(told(written), HOT, links=links)
    assert message.startswith("2: ")
    assert said in message


def test_a_slave_tells_recipients_on_ip(load):
    assert len(load(told("device:100", "192.168.1.5"), HOT, links=SLAVE + IP).notification_classes[0].recipients) == 2


def test_32_recipients_at_most(load, refusal):
    devices = [f"device:{number}" for number in range(33)]
    assert len(load(told(*devices[:32]), HOT).notification_classes[0].recipients) == 32
    assert "32" in refusal(told(*devices), HOT)


def test_a_repeated_recipient_is_told_once(load):
    site = load(told("192.168.1.5", "192.168.1.5:47808"), HOT)
    assert len(site.notification_classes[0].recipients) == 1
    assert "listed twice" in site.warnings[0].message


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ([told(priority=[1, 2])], "one number, or three"),
        ([told(priority=256)], "255"),
        ([told(), told()], "already defined on line 1"),
        ([told(), told(instance=-1)], "instance = -1"),
        ([told(name="AI1")], "and so is AI1"),
        ([told(name="bacbridge 65536")], "and so is the device"),
        ([told(name="A"), told(instance=2, name="A")], "and so is class 1"),
    ],
)
def test_a_bad_class_is_refused(refusal, tables, said):
    assert said in refusal(*tables, HOT)


def test_a_virtual_device_has_the_classes_that_it_uses(load, refusal):
    keys = {"links": ROUTER, "plc": plc_table(device_instance=2001)}
    site = load(told(), told(instance=2, name="AI1"), HOT, **keys)
    assert [[each.instance for each in site.classes_of(device)] for device in (None, 2001)] == [[1, 2], [1]]
    assert "and so is AI1" in refusal(told(name="AI1"), HOT, **keys)


def test_one_warning_for_each_class_whose_alarms_reach_nobody(load):
    others = point_table("BI0", "M0", count=3, alarm_value="active", notification_class=2)
    site = load(told(instance=2), told(instance=3), HOT, others)
    assert [warning.message.split(".")[0] for warning in site.warnings] == [
        "notification class 2 has no recipient, so nobody is told of the alarms of its 3 points",
        "notification class 1 has no recipient, so nobody is told of the alarms of its 1 point",
    ]
