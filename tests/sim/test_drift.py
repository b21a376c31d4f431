import asyncio

import pytest

from bacbridge.memory.location import Reading
from bacbridge.sim.bus import Bus
from bacbridge.sim.drift import Drift
from bacbridge.values.codec import value_of
from bacbridge.values.types import DATA_TYPES
from tests.support.clock import on_fake_clock
from tests.support.sites import plc_table, point_table, site_of

NUMBERS = [name for name, row in DATA_TYPES.items() if row.holds is not str]


class Plant:
    def __init__(self, *maps, **keys):
        self.site = site_of(plc_table("modbus", **keys), *maps)
        self.device = Bus(self.site.plcs).drops["ahu"].device
        self.task = asyncio.create_task(Drift(self.site.points, {"ahu": self.device}, self.site.plcs).run())

    async def values(self, seconds=60):
        """Of the first point, each second. Raises if it is ever in fault."""
        point, seen = self.site.points[0], []
        for _ in range(seconds):
            await asyncio.sleep(1.01)
            words = (self.device.get(self.device.cell_at(*at)) for at in point.read_location.cells())
            seen.append(value_of(point, point.read_location.own_part(Reading(tuple(words)))))
        return seen


@pytest.mark.parametrize(
    ("subject", "address", "keys"),
    [
        *(("LAV0", "hr:0", {"type": name, "access": "read-only", "word_order": "DCBA"}) for name in NUMBERS),
        ("AI0", "hr:0.4-6", {"type": "int16"}),
        ("AI0", "hr:0", {"type": "int16", "scale": 1e-6}),
        ("AI0", "hr:0", {"type": "int16", "scale": 1000}),
        ("AI0", "hr:0", {"type": "int16", "scale_address": "hr:1"}),
        ("MSI0", "hr:0", {"states": {3: "Off", 9: "On"}}),
        ("BI0", "hr:0", {"on_value": 4, "off_value": 1}),
        ("CSV0", "hr:0", {"length": 2}),
    ],
)
@on_fake_clock
async def test_every_kind_of_input_moves_and_is_never_in_fault(subject, address, keys):
    assert len(set(await Plant(point_table(subject, address, **keys)).values())) > 1


@pytest.mark.parametrize(
    ("subject", "keys"), [("ACC0", {"type": "bcd32"}), ("LAV0", {"units": "kWh", "type": "int64"})]
)
@on_fake_clock
async def test_totals_rise(subject, keys):
    seen = await Plant(point_table(subject, "ir:0", **keys)).values(5)
    assert seen == sorted(set(seen))


@on_fake_clock
async def test_a_writable_point_starts_in_one_of_its_states_and_stays_there():
    plant = Plant(point_table("MSV0", "hr:0.0-7", states={3: "Off", 9: "On"}), point_table("AI0", "hr:0.8-15"))
    assert set(await plant.values()) == {1}


@on_fake_clock
async def test_a_point_shows_what_is_written_to_its_write_address():
    plant = Plant(point_table("BV0", "di:0", write_address="hr:5", on_value=18, off_value=1))
    assert await plant.values(1) == [0]
    plant.device.write("hr", 5, [18])
    assert (await plant.values(2))[-1] == 1


@on_fake_clock
async def test_the_heartbeat_is_left_to_the_bridge():
    assert set(await Plant(point_table("AI0", "hr:0", type="uint16"), heartbeat="hr:0").values(5)) == {0}


@on_fake_clock
async def test_the_bit_that_jobs_wait_for_is_on_and_stays_on():
    assert set(await Plant(point_table("BI0", "coil:7"), jobs_while="coil:7").values()) == {1}
