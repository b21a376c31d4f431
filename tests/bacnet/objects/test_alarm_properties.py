import asyncio
import math
import struct

import pytest

from bacbridge.bacnet.objects.properties import property_number
from tests.support.bacnet.device import CURRENT, EVERY_TYPE, WORDS, Device, oid, real, tight
from tests.support.bacnet.front_end import EVERY_TYPE_REPORTING, HIGH_LIMIT, acknowledgement, read, stamp, write
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

ALL, OPTIONAL, REQUIRED = 8, 80, 105
COMMON = {
    *("time-delay", "time-delay-normal", "notification-class", "event-enable", "acked-transitions", "notify-type"),
    *("event-time-stamps", "event-message-texts", "event-detection-enable"),
}
LIMITS = {"high-limit", "low-limit", "limit-enable"}
OWN = {
    **dict.fromkeys(("AI1", "AO1", "AV1", "LAV1"), LIMITS | {"deadband"}),
    **dict.fromkeys(("BI1", "BV1"), frozenset({"alarm-value"})),
    **dict.fromkeys(("BO1", "MSO1"), frozenset({"feedback-value"})),
    **dict.fromkeys(("MSI1", "MSV1", "CSV1"), frozenset({"alarm-values"})),
    "ACC1": LIMITS,
}
DONE, WRONG_TYPE, OUT_OF_RANGE, DENIED = "200f", "500f91029109", "500f91029125", "500f91029128"


def double(value):
    return "5508" + struct.pack(">d", value).hex()


async def every_type(folder, points=EVERY_TYPE_REPORTING, *more, **trunk):
    device = Device(folder, points, *more, **trunk)
    device.plc.words.update(WORDS)
    await asyncio.sleep(2)
    return device


def names(device, name):
    return [set(device.read_several(oid(name), group)) for group in (ALL, REQUIRED, OPTIONAL)]


@pytest.mark.parametrize(("revision", "mac"), [("", 247), (CURRENT, 3)])
@on_fake_clock
async def test_an_alarm_key_adds_the_standard_s_properties_and_a_reload_takes_them_away(tmp_path, revision, mac):
    """bacpypes3 decodes each value as the datatype that the standard gives it in that type of object."""
    device = await every_type(tmp_path, EVERY_TYPE, revision, mac=mac)
    before = {name: names(device, name) for name in OWN}
    device.reload(EVERY_TYPE_REPORTING, revision)
    for name, own in OWN.items():
        every, required, optional = before[name]
        assert every.isdisjoint(COMMON | own)
        assert names(device, name) == [every | COMMON | own, required, optional | COMMON | own]
        assert all(f"{property_number(each):02x}" in read(device, name, "property-list") for each in COMMON | own)
    device.reload(EVERY_TYPE, revision)
    assert {name: names(device, name) for name in OWN} == before


@on_fake_clock
async def test_the_properties_follow_the_keys_and_the_alarm(tmp_path):
    keys = {"high_limit": 80, "deadband": 2, "time_delay": 3, "event_enable": ["to-fault"], "alarm_text": "Hot"}
    device = await Device.polled(tmp_path, [point_table("AV1", "D0", **keys)])
    unused = "2ea4ffffffffb4ffffffff2f"
    expected = {
        "event-state": "9100",
        "high-limit": real(80),
        "deadband": real(2),
        "limit-enable": "820640",
        "time-delay": "2103",
        "time-delay-normal": "2103",
        "notification-class": "2101",
        "event-enable": "820540",
        "acked-transitions": "8205e0",
        "notify-type": "9100",
        "event-time-stamps": unused * 3,
        "event-message-texts": "7100" * 3,
        "event-detection-enable": "11",
    }
    assert {name: read(device, "AV1", name) for name in expected} == expected
    device.hold(0, 90)
    await asyncio.sleep(5)
    assert (read(device, "AV1", "event-state"), read(device, "AV1", "acked-transitions")) == ("9103", "820560")
    assert [stamp(device, "AV1", index) == unused for index in (1, 2, 3)] == [False, True, True]
    assert b"Hot".hex() in device.ask(f"0c 0c{oid('AV1')} 1a015f 2901")
    assert device.ask(f"0c 0c{oid('AV1')} 1982 2900").endswith("3e21033f")


@on_fake_clock
async def test_each_setting_reads_back_as_written_also_after_a_restart(tmp_path):
    points = (*EVERY_TYPE_REPORTING, "[[notification_class]]\ninstance = 7\n")
    written = [
        ("AI1", "low-limit", real(70.1)),  # above the high limit, which comes next
        ("AI1", "high-limit", real(80.1)),
        ("AI1", "deadband", real(0.1)),
        ("AI1", "limit-enable", "8206c0"),
        ("AI1", "time-delay", "24ffffffff"),
        ("AI1", "time-delay-normal", "2105"),
        ("AI1", "notification-class", "2107"),
        ("AI1", "event-enable", "8205a0"),
        ("AI1", "notify-type", "9101"),
        ("AI1", "event-detection-enable", "10"),
        ("LAV1", "high-limit", double(1e15 + 0.125)),
        ("ACC1", "high-limit", "24ffffffff"),
        ("BI1", "alarm-value", "9100"),
        ("BV1", "alarm-value", "9101"),
        ("MSI1", "alarm-values", "21032101"),
        ("MSV1", "alarm-values", ""),
    ]
    device = await every_type(tmp_path, points)
    assert [await write(device, *each) for each in written] == [DONE] * len(written)
    assert [(name, wanted, read(device, name, wanted)) for name, wanted, _ in written] == written
    await device.stop()
    device = Device(tmp_path, points)
    assert [(name, wanted, read(device, name, wanted)) for name, wanted, _ in written] == written


@on_fake_clock
async def test_a_wrong_write_gets_its_error_and_changes_nothing(tmp_path):
    device = await every_type(tmp_path)
    for name, wanted, value, error in (
        ("AI1", "high-limit", "2150", WRONG_TYPE),
        ("AI1", "high-limit", double(80), WRONG_TYPE),
        ("AI1", "high-limit", real(1) * 2, WRONG_TYPE),
        ("AI1", "high-limit", "", WRONG_TYPE),
        ("LAV1", "high-limit", real(80), WRONG_TYPE),
        ("ACC1", "low-limit", real(80), WRONG_TYPE),
        ("AI1", "limit-enable", "2101", WRONG_TYPE),
        ("AI1", "time-delay", "31ff", WRONG_TYPE),
        ("AI1", "event-detection-enable", "9101", WRONG_TYPE),
        ("BI1", "alarm-value", "11", WRONG_TYPE),
        ("MSI1", "alarm-values", "2101 9102", WRONG_TYPE),
        ("AI1", "high-limit", real(math.nan), OUT_OF_RANGE),
        ("AI1", "low-limit", real(-math.inf), OUT_OF_RANGE),
        ("LAV1", "deadband", double(math.nan), OUT_OF_RANGE),
        ("AI1", "deadband", real(-1), OUT_OF_RANGE),
        ("AI1", "time-delay", "25050100000000", OUT_OF_RANGE),
        ("AI1", "limit-enable", "820780", OUT_OF_RANGE),
        ("AI1", "event-enable", "8100", OUT_OF_RANGE),
        ("AI1", "notify-type", "9102", OUT_OF_RANGE),
        ("AI1", "notification-class", "2102", OUT_OF_RANGE),
        ("AI1", "notification-class", "2403c00001", OUT_OF_RANGE),  # an instance that would spill into the type
        ("BI1", "alarm-value", "9102", OUT_OF_RANGE),
        ("MSI1", "alarm-values", "2101 2104", OUT_OF_RANGE),
        ("MSI1", "alarm-values", "2100", OUT_OF_RANGE),
        ("AI1", "event-state", "9102", DENIED),
        ("AI1", "acked-transitions", "820500", DENIED),
        ("AI1", "event-time-stamps", "1901" * 3, DENIED),
        ("BO1", "feedback-value", "9101", DENIED),
        ("CSV1", "alarm-values", "7100", DENIED),
    ):
        before = read(device, name, wanted)
        assert (await write(device, name, wanted, value), read(device, name, wanted)) == (error, before), (
            wanted,
            value,
        )


@pytest.mark.parametrize("order", [1, -1])
@on_fake_clock
async def test_one_request_sets_up_an_alarm_in_either_order(tmp_path, order):
    device = await Device.polled(tmp_path, [point_table("AV1", "D0", notification_class=1)])
    changes = [f"092d 2e{real(20)}2f", f"093b 2e{real(10)}2f", "0934 2e8206c02f"][::order]
    assert await device.ask_and_wait(f"10 0c{oid('AV1')} 1e {' '.join(changes)} 1f") == "2010"
    assert read(device, "AV1", "event-state") == "9103"


@on_fake_clock
async def test_one_request_that_enables_the_limits_first_raises_no_passing_alarm(tmp_path):
    device = await Device.polled(tmp_path, [point_table("AV1", "D0", notification_class=1)])
    changes = f"0934 2e8206c02f 093b 2e{real(10)}2f 092d 2e{real(80)}2f"
    assert await device.ask_and_wait(f"10 0c{oid('AV1')} 1e {changes} 1f") == "2010"
    assert read(device, "AV1", "event-message-texts") == "710071007100"


@on_fake_clock
async def test_the_list_services_change_alarm_values(tmp_path):
    device = await every_type(tmp_path)

    async def change(service, elements, name="MSI1"):
        answer = await device.ask_and_wait(f"{service} 0c{oid(name)} 1907 3e {elements} 3f")
        return answer, read(device, name, "alarm-values")

    assert await change("08", "2101") == ("2008", "2101")
    assert await change("08", "220001 2102") == ("2008", "21012102")
    assert read(device, "MSI1", "event-state") == "9102"
    assert await change("08", "2103 2104") == (tight("5008 0e910291250f 1902"), "21012102")
    assert await change("09", "2101 2103") == (tight("5009 0e910591510f 1902"), "21012102")
    assert await change("09", "2101 2109") == (tight("5009 0e910591510f 1902"), "21012102")
    assert await change("09", "2102") == ("2009", "2101")
    assert read(device, "MSI1", "event-state") == "9100"
    assert await change("08", "7100", "CSV1") == (tight("5008 0e910591160f 1900"), "")


@on_fake_clock
async def test_a_subscriber_to_acked_transitions_hears_of_an_acknowledgement(tmp_path):
    device = await Device.polled(tmp_path, [point_table("AV1", "D0", high_limit=20)])
    assert device.ask(f"1c 0901 1c{oid('AV1')} 2900 393c 4e09004f") == "201c"
    await asyncio.sleep(1)
    device.link.take()
    await device.ask_and_wait(acknowledgement(oid("AV1"), HIGH_LIMIT, stamp(device, "AV1", 1)))
    await asyncio.sleep(1)
    assert ["09002e8205e02f" in each.hex() for each in device.link.take()] == [True]
