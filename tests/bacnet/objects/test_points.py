"""Each type of object, decoded by bacpypes3 and held to its lists of required properties."""

import asyncio
import re
import struct

import pytest
from bacpypes3.vendor import get_vendor_info

from bacbridge.bacnet.encoding import tags
from bacbridge.values.objects import OBJECT_TYPES
from tests.support.bacnet.device import CURRENT, D0, EVERY_TYPE, M0, WORDS, Device, decoded, oid, real, text
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

ACK, DENIED, WRONG_TYPE, OUT_OF_RANGE = "200f", "500f91029128", "500f91029109", "500f91029125"


def double(value):
    return "5508" + struct.pack(">d", value).hex()


# What is shown once the PLC holds WORDS and BITS, another value, and one that does not fit.
VALUES = {
    **dict.fromkeys(("AI", "AO", "AV"), (real(7), real(-3), real(101))),
    **dict.fromkeys(("BO", "BV"), ("9101", "9100", "9102")),
    "BI": ("9100", "9101", "9102"),
    **dict.fromkeys(("MSI", "MSO", "MSV"), ("2102", "2103", "2104")),
    "ACC": ("2401000001", "2105", "25050100000000"),
    "CSV": (text("AHU"), text("B"), text("too long")),
    "LAV": (double(2**32 + 1), double(2**40 + 1), double(2e15)),
}
BITS = dict.fromkeys(range(M0 + 10, M0 + 13), 1)


async def every_type(folder, device=CURRENT):
    device = Device(folder, EVERY_TYPE, device)
    device.plc.words |= WORDS
    device.plc.bits |= BITS
    await asyncio.sleep(1)
    return device


@on_fake_clock
async def test_each_type_has_the_properties_that_are_required_of_it(tmp_path):
    device = await every_type(tmp_path)
    for kind, row in OBJECT_TYPES.items():
        theirs = get_vendor_info(0).get_object_class(row.number)._required
        required = {re.sub("([A-Z])", r"-\1", name).lower() for name in theirs}
        required |= {"object-identifier", "object-name", "object-type"}
        assert set(device.read_several(oid(f"{kind}1"), 105)) == required, kind
        assert str(device.read_several(oid(f"{kind}1"))["object-type"]) == row.name
    count, states = device.read_several(oid("ACC1")), device.read_several(oid("MSO1"))
    assert (count["scale"].floatScale, count["max-pres-value"], str(count["units"])) == (
        0.5,
        2**32 - 1,
        "kilowatt-hours",
    )
    assert (states["number-of-states"], states["state-text"]) == (3, ["Off", "Cool", "Heat"])
    assert [device.read(oid(name), 84) for name in ("BI1", "BO1")] == ["9101", "9100"]
    assert [device.read(oid("LAV1"), number) for number in (22, 65, 104)] == [double(2), double(1e15), double(1)]


@on_fake_clock
async def test_each_type_is_read_notified_and_simulated_out_of_service(tmp_path):
    device = await every_type(tmp_path)
    for kind, (shown, other, unfit) in VALUES.items():
        subject = oid(f"{kind}1")
        assert (device.read(subject), device.read(subject, 103)) == (shown, "9100"), kind
        assert device.ask(f"05 0901 1c{subject} 2900") == "2005"
        assert await device.write(subject, "11", 81) == ACK
        await asyncio.sleep(0.1)
        assert [await device.write(subject, value) for value in (unfit, "11", other)] == [OUT_OF_RANGE, WRONG_TYPE, ACK]
        await asyncio.sleep(0.1)
        told = device.link.take()
        assert told[-1].hex().endswith(f"4e09552e{other}2f096f2e8204102f4f"), kind
        assert decoded(told[0]).monitoredObjectIdentifier[1] == 1
        assert (await device.write(subject, "10", 81), device.read(subject)) == (ACK, shown)
    assert device.plc.writes() == []


@on_fake_clock
async def test_outputs_and_values_are_commanded_but_not_at_priority_6_and_inputs_are_not(tmp_path):
    device = await every_type(tmp_path)
    for kind, (_, other, _) in VALUES.items():
        subject = oid(f"{kind}1")
        assert [await device.write(subject, value, tail="4906") for value in (other, "00")] == [DENIED] * 2
        if not OBJECT_TYPES[kind].writable:
            assert await device.write(subject, other, tail="4908") == DENIED
            continue
        assert (device.read(subject, 431), await device.write(subject, other, tail="4908")) == ("00", ACK)
        assert (device.read(subject), device.read(subject, 431)) == (other, "2108")
        assert device.read(subject, 87) == "00" * 7 + other + "00" * 8
        assert await device.write(subject, "00", tail="4908") == ACK
        assert device.read(subject) == device.read(subject, 104)


@on_fake_clock
async def test_a_command_that_an_older_release_stored_at_priority_6_can_be_released(tmp_path):
    device = Device(tmp_path, EVERY_TYPE)
    device.table.state.keep_commands(device.table.get("AV", 1).spec, [*[None] * 5, 50.0, *[None] * 10], 1.0)
    await device.table.state.save()
    await device.stop()
    device = await every_type(tmp_path)
    assert (device.read(oid("AV1"), 431), await device.write(oid("AV1"), "00", tail="4906")) == ("2106", ACK)
    assert device.read(oid("AV1")) == real(1)


@pytest.mark.parametrize(("name", "register", "word", "reliability"), [("AI1", 10, 0x8000, 1), ("MSI1", 13, 5, 25)])
@on_fake_clock
async def test_what_is_no_value_has_a_reliability_of_its_own(tmp_path, name, register, word, reliability):
    device = await every_type(tmp_path)
    good = device.read(oid(name))
    device.plc.words[D0 + register] = word
    await asyncio.sleep(1)
    assert [device.read(oid(name), number) for number in (85, 103, 111)] == [good, f"91{reliability:02x}", "820440"]


@on_fake_clock
async def test_revision_14_has_no_reliability_for_a_value_outside_the_states(tmp_path):
    device = await every_type(tmp_path, device="")
    device.plc.words[D0 + 13] = 5
    await asyncio.sleep(1)
    assert device.read(oid("MSI1"), 103) == "9107"
    device.reload(EVERY_TYPE, CURRENT)
    assert device.read(oid("MSI1"), 103) == "9119"


@pytest.mark.parametrize(("revision", "last"), [("", 15), (CURRENT, 25)])
@on_fake_clock
async def test_only_a_reliability_of_the_revision_or_a_proprietary_one_is_written(tmp_path, revision, last):
    device, subject = await every_type(tmp_path, revision), oid("AI1")
    await device.write(subject, "11", 81)
    for value in 0, 10, 12, last, 64, 65535:
        assert await device.write(subject, tags.enumerated(value).hex(), 103) == ACK
    for value in 11, last + 1, 40, 63, 65536:
        assert await device.write(subject, tags.enumerated(value).hex(), 103) == OUT_OF_RANGE


@pytest.mark.parametrize(
    ("name", "keys", "resolution"),
    [
        ("AV1", {"type": "int16", "scale": 0.1}, real(0.1)),
        ("AI1", {"type": "uint32"}, real(1)),
        ("AI1", {"type": "int16", "scale": -0.5, "offset": 3}, real(0.5)),
        ("LAV1", {"type": "int64", "scale": 0.001}, double(0.001)),
        ("AV1", {"type": "float32", "scale": 0.1}, "500c91029120"),
        ("AI1", {"type": "int16", "scale_address": "D1"}, "500c91029120"),
    ],
)
@on_fake_clock
async def test_the_resolution_of_an_integer_is_its_scale(tmp_path, name, keys, resolution):
    assert Device(tmp_path, [point_table(name, "D0", **keys)]).read(oid(name), 106) == resolution


@on_fake_clock
async def test_a_large_value_is_notified_by_its_increment_and_not_by_the_precision_of_a_real(tmp_path):
    device = await every_type(tmp_path)
    device.ask(f"05 0901 1c{oid('LAV1')} 2900")
    counts = []
    for word in 1, 2, 3:
        device.plc.words[D0 + 20] = word
        await asyncio.sleep(1)
        counts.append(len(device.link.take()))
    assert counts == [1, 0, 1]


@pytest.mark.parametrize(
    ("name", "address", "keys", "value"),
    [
        ("AI0", "D0", {}, real(7)),
        ("AO0", "D0", {"relinquish_default": 1}, real(7)),
        ("BO0", "M0", {"pulse": 1}, "9101"),
    ],
)
@on_fake_clock
async def test_what_was_written_out_of_service_outlasts_a_reload_unless_the_point_moves(
    tmp_path, name, address, keys, value
):
    device, subject = await Device.polled(tmp_path, [point_table(name, address, **keys)]), oid(name)

    def shown():
        return [device.read(subject, number) for number in (85, 87, 103, 111)]

    await device.write(subject, "11", 81)
    await device.write(subject, value, tail="4908")
    await device.write(subject, "9102", 103)
    before = shown()
    device.reload([point_table(name, address, description="Edited", **keys)])
    await asyncio.sleep(2)
    assert (shown(), before[0], before[2]) == (before, value, "9102")
    device.reload([point_table(name, f"{address[0]}8", **keys)])
    assert (shown()[0] != value, shown()[2:], device.plc.writes()) == (True, ["910c", "820450"], [])
