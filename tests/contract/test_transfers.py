"""On a good line, every driver reads and writes the right place, within its device's limits."""

import asyncio
import random

import pytest

from bacbridge.errors import Cause, Refused
from bacbridge.memory.profile import shipped, shipped_profile
from bacbridge.sim.devices.base import Why
from bacbridge.sim.devices.meters import METERS
from tests.support.clock import on_fake_clock
from tests.support.contract.cases import CASES, FX
from tests.support.contract.line import Rig, each, following


def test_every_profile_and_protocol_has_a_case():
    """The meters cannot be written, so tests/test_library.py has them on each of their protocols."""
    offered = {
        (name, protocol) for name in set(shipped()) - set(METERS) for protocol in shipped_profile(name).protocols
    }
    assert {(case.profile, case.protocol) for case in CASES} == offered


@each(CASES)
@on_fake_clock
async def test_reads_each_area(case):
    rig = Rig(case)
    for address, value in rig.fill().items():
        assert await rig.read(address) == (value,), address
    for address, cell in (case.bits | case.inputs).items():
        for value in (1, 0):
            rig.device.put(cell, value)
            assert await rig.read(address) == (value,), address
    assert rig.written() == []
    assert rig.drop.hurried == 0


@each(CASES)
@on_fake_clock
async def test_writes_each_area_and_nothing_else(case):
    rig = Rig(case)
    for address, cell in (case.words | case.bits).items():
        for value in (0x1A2B, 0) if address in case.words else (1, 0):
            rig.device.writes.clear()
            await rig.write(address, value)
            assert rig.written() == [(cell, value)], address
    assert rig.drop.hurried == 0


@each([case for case in CASES if case.counters])
@on_fake_clock
async def test_a_long_counter_has_its_low_word_first(case):
    rig = Rig(case)
    for address, cell in case.counters.items():
        await rig.write(address, 0x5678, 0x1234)
        assert [rig.device.get(half) for half in following(cell, 2)] == [0x5678, 0x1234]
        assert await rig.read(address, 2) == (0x5678, 0x1234)


@each(CASES)
@on_fake_clock
async def test_writing_a_bit_of_a_word_keeps_the_rest(case):
    rig = Rig(case)
    rig.device.put(rig.cell, 0x1234)
    await rig.write(f"{rig.first}.3", 1)
    await rig.write(f"{rig.first}.12", 0)
    assert rig.device.get(rig.cell) == 0x023C


@each(CASES)
@on_fake_clock
async def test_long_runs_stay_within_the_limits(case):
    rig, chance = Rig(case), random.Random(1)
    runs = [(rig.first, rig.cell, case.neighbours, 0x10000)]
    runs += [(address, cell, 2100, 2) for address, cell in list(case.bits.items())[:1]]
    for address, cell, count, bound in runs:
        values = tuple(chance.randrange(bound) for _ in range(count))
        rig.device.on_write = (record := []).append
        await rig.write(address, *values, seconds=600)
        assert [(write.cell, write.value) for write in record] == list(zip(following(cell, count), values, strict=True))
        await asyncio.sleep(1)
        refusals = rig.station.health.refusals
        assert await rig.read(address, count) == values
        assert rig.station.health.refusals == refusals
    assert rig.drop.hurried == 0


@each(CASES)
@on_fake_clock
async def test_polls_follow_the_device(case):
    rig = Rig(case)
    points = case.words | case.bits | case.inputs
    for address in points:
        rig.watch(address)
    for turn in range(3):
        for place, cell in enumerate(points.values()):
            rig.device.put(cell, 1000 * turn + place if place < len(case.words) else (turn + place) % 2)
        await asyncio.sleep(4)
        assert {address: rig.last(address) for address in points} == {
            address: rig.device.get(cell) for address, cell in points.items()
        }
    health = rig.station.health
    assert (health.timeouts, health.refusals, rig.drop.hurried, rig.written()) == (0, 0, 0, [])


@each(CASES)
@on_fake_clock
async def test_a_refusal_carries_the_manuals_code_and_words(case):
    rig = Rig(case)
    rig.device.refusal = Why.VALUE
    code = {"fx-link": 0x07, "dv1-link": 0xC, "mewtocol": 0x61, "dip": 0x04}.get(case.protocol, 0x03)
    with pytest.raises(Refused) as refused:
        await rig.write(rig.first, 5)
    assert (refused.value.code, refused.value.cause) == (0x21 if case.profile == "as600m" else code, Cause.VALUE)
    assert "does not list" not in str(refused.value)
    rig.device.refusal = None
    await rig.write(rig.first, 6)
    assert rig.written() == [(rig.cell, 6)]
    assert rig.station.health.timeouts == 0


@each(CASES)
@on_fake_clock
async def test_a_missing_address_spoils_only_its_own_point(case):
    rig = Rig(case)
    memory = rig.plc.memory
    addresses = [str(memory.step(memory.parse(rig.first), step)) for step in range(3)]
    for address, cell in zip(addresses, following(rig.cell, 3), strict=True):
        rig.device.put(cell, cell.number + 1)
        rig.watch(address)
    rig.device.missing.add(following(rig.cell, 2)[1])
    await asyncio.sleep(10)
    before, missing, after = map(rig.last, addresses)
    assert (before, after) == (rig.cell.number + 1, rig.cell.number + 3)
    assert isinstance(missing, Refused)
    assert rig.good(addresses[1]) == set()


@each([case for case in CASES if case.protocol == "dip"])
@pytest.mark.parametrize("flag", [0x00, 0x20])
@on_fake_clock
async def test_a_dip_error_is_never_a_bit_that_is_on(case, flag):
    rig = Rig(case)
    rig.drop.responder.error_flag = flag
    rig.device.missing.add(case.bits["M101"])
    with pytest.raises(Refused):
        await rig.read("M101")


@on_fake_clock
async def test_computer_link_closes_each_read():
    rig = Rig(FX)
    await rig.read("D0")
    await rig.write("D0", 1)
    await rig.read("M3")
    assert rig.drop.responder.closed == 2
