import asyncio

import pytest

from bacbridge.errors import BadInput
from bacbridge.memory.location import Reading
from bacbridge.sim.alarms import FIRST_ALARM, PHASE, AlarmPlant, chosen_points, with_local_recipients
from bacbridge.sim.bus import Bus
from bacbridge.sim.drift import Drift
from bacbridge.sim.plausible import is_alarm
from bacbridge.values.codec import value_of
from tests.support.clock import on_fake_clock
from tests.support.sites import TRUNK, plc_table, point_table, site_of, table

STATES = {0: "Tripped", 1: "Off", 2: "On"}


class Plant:
    def __init__(self, *maps, profile="modbus", alarms=()):
        self.site = site_of(plc_table(profile), *maps)
        self.device = Bus(self.site.plcs).drops["ahu"].device
        devices = {"ahu": self.device}
        parts = (
            Drift(self.site.points, devices),
            AlarmPlant(self.site.points, devices, chosen_points(self.site, alarms)),
        )
        self.tasks = [asyncio.create_task(part.run()) for part in parts]

    def value(self, point):
        """As the wire reads it."""
        words = (word for span in point.location.spans for word in self.device.read(span.space, span.start, span.size))
        return value_of(point, point.location.own_part(Reading(tuple(words))))

    def in_alarm(self):
        point = self.site.points[0]
        if feedback := point.alarm.feedback:
            return self.value(feedback) != self.value(point)
        return is_alarm(point, self.value(point))


@pytest.mark.parametrize(
    ("subject", "address", "keys"),
    [
        ("AI1", "hr:0", {"high_limit": 5}),
        ("AI1", "hr:0", {"type": "int16", "scale": 0.1, "low_limit": 400, "deadband": 10}),
        ("AI1", "hr:0", {"type": "int16", "low_limit": -3, "high_limit": -1}),
        ("AI1", "hr:0", {"type": "int16", "high_limit": 32000, "invalid": 0x7FFF}),
        ("AI1", "hr:0.4-6", {"high_limit": 6}),
        ("AV1", "hr:0", {"type": "uint16", "low_limit": 16, "high_limit": 26, "max": 26}),
        ("ACC1", "hr:0", {"high_limit": 100}),
        ("BI1", "hr:0.3", {"alarm_value": "active"}),
        ("BV1", "coil:0", {"alarm_value": "inactive"}),
        ("MSI1", "hr:0", {"states": STATES, "alarm_value": "Tripped"}),
        ("BO1", "coil:0", {"feedback_address": "di:0", "invert": True}),
        ("MSO1", "hr:0", {"states": {3: "Low", 4: "High"}, "feedback_address": "ir:0"}),
    ],
)
@on_fake_clock
async def test_a_point_is_in_alarm_only_while_that_is_asked_for(subject, address, keys):
    plant = Plant(point_table(subject, address, **keys), alarms=[subject.lower()])
    await asyncio.sleep(0.5)
    seen = []
    for _ in range(int(FIRST_ALARM + 2 * PHASE)):
        seen.append(plant.in_alarm())
        await asyncio.sleep(1)
    assert seen == [False] * 5 + [True] * 31 + [False] * 29


@on_fake_clock
async def test_a_point_recovers_past_a_deadband_of_most_of_its_range():
    plant = Plant(point_table("AI1", "hr:0", type="int16", low_limit=10, high_limit=20, deadband=8), alarms=["AI1"])
    await asyncio.sleep(FIRST_ALARM + PHASE + 2)
    assert plant.value(plant.site.points[0]) == 11


@on_fake_clock
async def test_a_meter_can_be_put_in_alarm():
    plant = Plant(point_table("AI1", "ir:0", high_limit=253), profile="eastron-sdm630", alarms=["AI1"])
    assert not plant.in_alarm()
    await asyncio.sleep(FIRST_ALARM + 1)
    assert plant.in_alarm()


@on_fake_clock
async def test_feedback_follows_its_command_and_does_not_drift():
    plant = Plant(point_table("BO1", "coil:0", feedback_address="di:0"), point_table("BI1", "di:0"))
    for command in (1, 0, 1):
        plant.device.write("coil", 0, [command])
        for seconds in (0.2, 30):
            await asyncio.sleep(seconds)
            assert plant.value(plant.site.points[1]) == command


@pytest.mark.parametrize(
    ("name", "said"),
    [("AI7", "no point"), ("AI2", "Give it high_limit"), ("AI3", "no value of AI3"), ("BI1", "shows no register")],
)
def test_a_point_that_cannot_be_put_in_alarm_is_refused(name, said):
    maps = point_table("AI2", "hr:0", notification_class=1), point_table("BI1", "@online", alarm_value="inactive")
    with pytest.raises(BadInput, match=said):
        Plant(*maps, point_table("AI3", "hr:2", type="uint16", low_limit=0), alarms=[name])


def test_no_real_computer_is_told():
    told = table("notification_class", recipients=["192.168.1.5", "127.0.0.1:4000", "device:9"])
    site, left_out = with_local_recipients(site_of(told, trunk=f'{TRUNK}[bacnet_ip]\naddress = "eth0"\n'))
    assert (len(site.notification_classes[0].recipients), left_out) == (2, ["192.168.1.5:47808"])
