"""A new type of object is one class and one row, and a new service is one handler and one row."""

import asyncio
import csv
from datetime import date

import pytest
from bacpypes3.basetypes import ObjectType

from bacbridge.bacnet.encoding import bacpypes, decode, tags
from bacbridge.bacnet.encoding.identifiers import object_identifier
from bacbridge.bacnet.export.ede import to_ede
from bacbridge.bacnet.export.epics import to_epics
from bacbridge.bacnet.objects import registry, status_flags
from bacbridge.bacnet.objects.base import CovObject
from bacbridge.bacnet.objects.properties import Property, array, tables
from bacbridge.bacnet.services import registry as services
from tests.support.bacnet.device import AV1, POINTS, US, Device, site_with, tight
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

INTEGER_VALUE = 45
TOY = f"{object_identifier(INTEGER_VALUE, 7):08x}"
DATE_LIST, ALARM_VALUES = 23, 7
CHRISTMAS_AND_NEW_YEAR = "0cff0c19ff 1e a47f010105 a47f010307 1f"


class Toy(CovObject):
    """A signed value, an array of numbers and a list of dates. The bridge's own device has one, if it has AV1."""

    value = 0

    def __init__(self, identifier):
        super().__init__(identifier)
        self.numbers = [1, 2]
        self.dates = []

    @classmethod
    def declared(cls, host):
        names = [point.name for point in host.site.points if point.object == "AV1" and not host.plc]
        return {object_identifier(INTEGER_VALUE, 7): name for name in names}

    def load(self, host, spec):
        self.name = f"Toy of {spec}"
        self.tables = TABLES

    def status_flags(self):
        return status_flags.encode()

    def has_moved(self, told, increment):
        return True

    def removed(self):
        return self

    async def write_value(self, write):
        self.value = decode.signed(write.value)

    async def write_numbers(self, write):
        if write.array_index is None:
            self.numbers = decode.list_of(decode.unsigned, write.value)
        else:
            self.numbers[write.array_index - 1] = decode.unsigned(write.value)

    async def write_dates(self, write):
        self.dates = decode.list_of_constructed("CalendarEntry", write.value)


TABLES = tables(
    [
        Property("present-value", lambda toy: tags.signed(toy.value), live=True, write=Toy.write_value),
        array("alarm-values", lambda toy: [tags.unsigned(n) for n in toy.numbers], write=Toy.write_numbers),
        Property("date-list", lambda toy: b"".join(map(bacpypes.encode, toy.dates)), write=Toy.write_dates),
    ]
)


def acknowledge(context, request):
    request.answer(request.simple_ack())


@pytest.fixture
def toys(monkeypatch):
    toy_type = registry.SupportedType("integer-value", INTEGER_VALUE, "Integer Value", "IV", Toy)
    toy_service = services.Service("VT-Close", True, 22, 22, acknowledge, changes=False, bibb="DM-VT-B")
    monkeypatch.setattr(registry, "TYPES", [*registry.TYPES, toy_type])
    monkeypatch.setattr(services, "SERVICES", [*services.SERVICES, toy_service])


def test_each_row_has_the_number_that_bacpypes3_gives_its_name():
    assert [row.number for row in registry.TYPES] == [ObjectType(row.name) for row in registry.TYPES]


@pytest.mark.usefixtures("toys")
@on_fake_clock
async def test_the_device_claims_both_toys_and_lists_the_object(tmp_path):
    device = Device(tmp_path)
    shown = device.read_several(US)
    assert "integer-value" in str(shown["protocol-object-types-supported"]).split(";")
    assert "vt-close" in str(shown["protocol-services-supported"]).split(";")
    assert device.read(US, 76).endswith(f"c4{TOY}")
    assert device.ask("16") == "2016"


@pytest.mark.usefixtures("toys")
def test_the_exports_have_both_toys():
    rows = list(csv.reader(to_ede(site_with(), date(2026, 1, 1)).splitlines(), delimiter=";"))
    assert rows[-1] == ["DEV1234_IV7", "1234", "Toy of Supply", "45", "7", "", "", "", "", "Y", "Y", "", "", "", "", ""]
    lines = [line.strip() for line in to_epics(site_with()).splitlines()]
    assert {"DM-VT-B", "VT-Close Execute", "Integer Value"} <= set(lines)
    start = lines.index("object-identifier: (integer-value, 7)")
    assert lines[start + 1 : start + 6] == [
        'object-name: "Toy of Supply"',
        "object-type: integer-value",
        "present-value: ? W",
        "alarm-values: {1, 2} W",
        "date-list: () W",
    ]


@pytest.mark.usefixtures("toys")
@on_fake_clock
async def test_the_toy_object_takes_a_primitive_an_array_an_element_and_a_constructed_list(tmp_path):
    device = Device(tmp_path)
    assert await device.write(TOY, "31fb") == "200f"
    assert await device.write(TOY, "2103 2104 2105", ALARM_VALUES) == "200f"
    assert await device.ask_and_wait(f"0f 0c{TOY} 1907 2902 3e 2109 3f") == "200f"
    assert await device.ask_and_wait(f"0f 0c{TOY} 1907 2900 3e 2109 3f") == tight("500f 9102 9128")
    assert await device.ask_and_wait(f"0f 0c{TOY} 1907 2904 3e 2109 3f") == tight("500f 9102 912a")
    assert await device.write(TOY, CHRISTMAS_AND_NEW_YEAR, DATE_LIST) == "200f"
    assert await device.write(TOY, "0cff0c19ff 2101", DATE_LIST) == tight("500f 9102 9109")
    assert device.read(TOY) == "31fb"
    assert device.read(TOY, ALARM_VALUES) == tight("2103 2109 2105")
    assert device.read(TOY, DATE_LIST) == tight(CHRISTMAS_AND_NEW_YEAR)


@pytest.mark.usefixtures("toys")
@on_fake_clock
async def test_a_subscriber_hears_of_a_write_to_the_toy_object(tmp_path):
    device = await Device.polled(tmp_path)
    assert device.ask(f"05 0901 1c{TOY} 2900 3900") == "2005"
    await asyncio.sleep(1)
    device.link.take()
    await device.write(TOY, "31fb")
    await asyncio.sleep(1)
    (notification,) = device.link.take()
    assert tight("0955 2e 31fb 2f") in notification.hex()


@pytest.mark.usefixtures("toys")
@on_fake_clock
async def test_the_toy_object_outlasts_a_reload_until_the_site_drops_it(tmp_path):
    device = Device(tmp_path)
    await device.write(TOY, "31fb")
    device.reload([point_table("AV1", "D10", name="Return")])
    assert device.read(TOY) == "31fb"
    assert device.read(TOY, 77) == tags.text("Toy of Return").hex()
    device.reload([point_table("AV2", "D2")])
    assert device.read(TOY) == device.read(AV1) == tight("500c 9101 911f")
    device.reload(POINTS)
    assert device.read(TOY) == "3100"


@on_fake_clock
async def test_a_type_is_there_only_from_the_revision_that_brought_it(tmp_path, monkeypatch):
    later = registry.SupportedType("integer-value", INTEGER_VALUE, "Integer Value", "IV", Toy, since_revision=20)
    monkeypatch.setattr(registry, "TYPES", [*registry.TYPES, later])
    device = Device(tmp_path)
    assert device.read(TOY) == tight("500c 9101 911f")
    assert not device.read_several(US)["protocol-object-types-supported"][INTEGER_VALUE]
    device.reload(POINTS, "protocol_revision = 24")
    assert device.read(TOY) == "3100"
