"""A UD Link device as the target of points."""

from asyncio import sleep

import pytest

from bacbridge.errors import DeviceError
from bacbridge.memory.location import ONLINE, Location, Span
from tests.support.clock import on_fake_clock
from tests.support.jobs.plant import running
from tests.support.jobs.udlink import PORT, Meter, ask, link, points


def register(number, **keys):
    return Location(f"D{number}", (Span("D", number, 1),), **keys)


def meter_of(rig):
    return rig.bridge._jobs.targets["meter"]


def watch(rig, location, max_age=None):
    heard = []
    meter_of(rig).watch(location, 1, lambda outcome: heard.append(getattr(outcome, "values", None)), max_age)
    return heard


@on_fake_clock
async def test_fields_and_a_scale_register_are_read(tmp_path):
    groups = link(f"{ask(1)}, {ask(2, 'two')}")
    async with running(tmp_path, groups, points(1), others={PORT: Meter()}) as rig:
        heard = watch(rig, register(1, bit=4, width=4).followed_by(register(2)))
        await sleep(0.5)
        assert heard[-1] == (101 >> 4, 102)


@on_fake_clock
async def test_writing_a_field_keeps_the_rest_of_its_word(tmp_path):
    meter, sends = Meter(), '{ send = "AA 02 setting", receive = "BB two CS" }'
    async with running(tmp_path, link(ask(1), sends), points(1), others={PORT: meter}) as rig:
        target, field = meter_of(rig), register(9, bit=4, width=8)
        with pytest.raises(DeviceError, match="other bits"):
            await target.write(field, [0x12])
        await target.write(register(9), [0xABCD])
        await target.write(field, [0x12])
        assert "02a12d" in meter.asked
        assert (await target.read(field)).values == (0x12,)


@on_fake_clock
async def test_a_register_older_than_max_age_is_a_fault_until_it_is_read_again(tmp_path):
    slow = link(ask(1), sequence="groups = [1]\nevery = 20")
    async with running(tmp_path, slow, points(1), others={PORT: Meter()}) as rig:
        heard = watch(rig, register(1), max_age=5)
        await sleep(10)
        late = watch(rig, register(1), max_age=5)
        await sleep(11)
        assert (heard, late) == ([(101,), None, (101,)], [None, (101,)])


@on_fake_clock
async def test_online_follows_the_device_and_never_fails(tmp_path):
    meter = Meter()
    async with running(tmp_path, link(ask(1)), points(1), others={PORT: meter}) as rig:
        heard = watch(rig, ONLINE)
        for ignored, online in [(set(), 1), ({1}, 0), (set(), 1)]:
            meter.ignored = ignored
            await sleep(5)
            assert heard[-1] == (online,)
        assert None not in heard
