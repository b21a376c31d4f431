"""On a bad line, no driver shows a wrong value, acknowledges a write that was not taken, or stays down."""

import asyncio
import contextlib
import random

import pytest

from bacbridge.errors import DeviceError, NoReply
from bacbridge.sim.bus import Fault
from tests.support.clock import now, on_fake_clock
from tests.support.contract.cases import ANY, DELTA, DV1, FP, FX, HCFA, LINK_CASES, VF200
from tests.support.contract.line import Rig, detectable, each
from tests.support.sites import plc_table, site_of

RECOVERY = 10


def watching(rig):
    values = rig.fill()
    for address in values:
        rig.watch(address)
    return values


def assert_all_well(rig, values):
    assert {address: rig.good(address) for address in values} == {address: {v} for address, v in values.items()}
    assert {address: rig.last(address) for address in values} == values


@each(LINK_CASES)
@on_fake_clock
async def test_silence_is_shown_and_recovered_from(case):
    rig = Rig(case)
    values = watching(rig)
    await asyncio.sleep(3)
    rig.drop.dead = True
    await asyncio.sleep(5)
    assert all(isinstance(rig.last(address), NoReply) for address in values)
    began = now()
    with pytest.raises(NoReply):
        await rig.write(rig.first, 77)
    assert now() - began < 2.5
    await asyncio.sleep(20)
    rig.drop.responder.forget()
    rig.drop.dead = False
    await asyncio.sleep(RECOVERY)
    assert_all_well(rig, values)
    assert rig.written() == []


@on_fake_clock
async def test_probes_stay_inside_an_area_so_that_its_last_word_recovers_as_soon_as_any():
    rig = Rig(FX)
    rig.watch("R32767")
    rig.drop.dead = True
    await asyncio.sleep(30)
    rig.drop.dead = False
    await asyncio.sleep(4)
    assert rig.last("R32767") == 0


@each(LINK_CASES)
@on_fake_clock
async def test_a_reset_between_two_polls_goes_unnoticed(case):
    """The device forgets its parameter page and its monitor registrations, and never misses a request."""
    rig = Rig(case)
    values = rig.fill()
    address = list(values)[:2][-1]
    rig.watch(address, period=2)
    await asyncio.sleep(3)
    rig.drop.responder.forget()
    await asyncio.sleep(RECOVERY)
    assert_all_well(rig, {address: values[address]})


@each(LINK_CASES)
@on_fake_clock
async def test_an_unplugged_port_is_opened_again(case):
    rig = Rig(case)
    values = watching(rig)
    await asyncio.sleep(3)
    rig.wire.unplug()
    await asyncio.sleep(5)
    assert all(isinstance(rig.last(address), DeviceError) for address in values)
    rig.wire.plugged = True
    await asyncio.sleep(RECOVERY)
    assert_all_well(rig, values)


@each(LINK_CASES)
@on_fake_clock
async def test_one_spoiled_exchange_never_becomes_a_value(case):
    rig = Rig(case)
    values = watching(rig)
    for fault in detectable(case):
        for skipped in (0, 1):
            rig.bus.faults += [None] * skipped + [fault]
            await asyncio.sleep(RECOVERY if case.profile == "modbus" else 4)  # its reads all look alike
            assert not rig.bus.faults
            assert_all_well(rig, values)


@each(LINK_CASES)
@on_fake_clock
async def test_a_late_reply_is_not_the_next_requests(case):
    rig = Rig(case, retries=0)
    values = rig.fill()
    for lateness in (0.45, 0.55, 0.7, 1.0, 1.05, 1.3, 1.6, 2.1, 3.0):
        rig.bus.lateness = lateness
        rig.bus.faults.append(Fault.LATE)
        for address, value in 2 * list(values.items()):
            with contextlib.suppress(DeviceError):
                assert await rig.read(address) == (value,), lateness
        await asyncio.sleep(RECOVERY)
        assert await rig.read(rig.first) == (values[rig.first],)


@each(LINK_CASES)
@on_fake_clock
async def test_a_late_acknowledgement_is_not_the_next_writes(case):
    rig = Rig(case, retries=0)
    for lateness in (0.55, 1.05, 1.3, 2.1):
        await rig.write(rig.first, 1)
        await asyncio.sleep(1)
        rig.bus.lateness = lateness
        rig.bus.faults += [Fault.LATE, *[Fault.UNHEARD] * 3]
        for value in (2, 3):
            with contextlib.suppress(DeviceError):
                await rig.write(rig.first, value)
                assert rig.device.get(rig.cell) == value, lateness
        rig.bus.faults.clear()
        await asyncio.sleep(RECOVERY)


@each(LINK_CASES)
@pytest.mark.parametrize("fault", [Fault.SPLIT, Fault.NOISE, Fault.DOUBLED], ids=lambda fault: fault.name.lower())
@on_fake_clock
async def test_a_whole_reply_is_taken_however_it_arrives(case, fault):
    rig = Rig(case, retries=0)
    values = rig.fill()
    rig.bus.chances = {fault: 1.0}
    for address, value in 3 * list(values.items()):
        assert await rig.read(address) == (value,)
    await rig.write(rig.first, 9)
    assert rig.written() == [(rig.cell, 9)]


@each([case for case in LINK_CASES if case.protocol != "modbus-tcp" and case.label != "tcp"])
@pytest.mark.parametrize("declared", [{}, {"echo": True}, {"echo": False}], ids=str)
@on_fake_clock
async def test_an_echo_is_neither_a_value_nor_an_acknowledgement(case, declared):
    rig = Rig(case, **declared)
    rig.bus.echo = rig.drop.dead = True
    for address in (rig.first, *list(case.bits)[:1]):
        with pytest.raises(DeviceError):
            await rig.write(address, 1)
    rig.drop.dead = False
    values = watching(rig)
    await asyncio.sleep(RECOVERY)
    assert_all_well(rig, values)
    await rig.write(rig.first, 9)
    assert rig.written() == [(rig.cell, 9)]


@each(LINK_CASES)
@on_fake_clock
async def test_a_storm_of_faults(case):
    rig, chance = Rig(case, seed=7), random.Random(7)
    values = watching(rig)
    target = list(values)[-1]
    held = {values.pop(target)}
    rig.bus.chances = dict.fromkeys(detectable(case), 0.03)
    for value in range(1, 40):
        rig.bus.lateness = chance.uniform(0.3, 2.5)
        with contextlib.suppress(DeviceError):
            await rig.write(target, value)
            assert rig.device.get(case.words[target]) == value
        sent = len(rig.device.writes)
        held.add(rig.device.get(case.words[target]))
        await asyncio.sleep(chance.uniform(0, 0.8))
        assert len(rig.device.writes) == sent
    rig.bus.chances = {}
    await asyncio.sleep(RECOVERY)
    assert_all_well(rig, values)
    assert rig.good(target) <= held
    assert {cell for cell, _ in rig.written()} == {case.words[target]}


@pytest.mark.parametrize(
    "pair",
    [*((case, case) for case in (DELTA, FX, FP, HCFA, DV1)), (FP, VF200), (ANY, FX), (DV1, FP), (DV1, FX)],
    ids=lambda pair: f"{pair[0]}+{pair[1]}",
)
@on_fake_clock
async def test_stations_on_one_line_keep_apart(pair):
    tables = [
        plc_table(case.profile, case.protocol, name=f"s{station}", station=station, format="8E1")
        for station, case in enumerate(pair, 1)
    ]
    plcs = site_of(*tables).plcs
    one = Rig.of(plcs[0], pair[0])
    other = Rig.of(plcs[1], pair[1], beside=one)
    values = watching(one)
    other.device.put(other.cell, 7)
    other.watch(other.first)
    one.bus.chances = {Fault.LATE: 0.05, Fault.DOUBLED: 0.05}
    await asyncio.sleep(30)
    one.bus.chances, other.drop.dead = {}, True
    await asyncio.sleep(RECOVERY)
    assert_all_well(one, values)
    assert other.good(other.first) == {7}
    assert isinstance(other.last(other.first), NoReply)
    await one.write(one.first, 8)
    assert (one.written(), other.written()) == ([(one.cell, 8)], [])
