import asyncio

import pytest
from bacpypes3.apdu import ConfirmedServiceChoice, UnconfirmedServiceChoice
from bacpypes3.basetypes import ServicesSupported

from bacbridge.bacnet.client.client import Client
from bacbridge.bacnet.services import registry
from bacbridge.bacnet.services.registry import CONFIRMED, UNCONFIRMED, Service
from tests.support.bacnet.device import AV1, Device, real
from tests.support.clock import on_fake_clock


def add(monkeypatch, *rows):
    monkeypatch.setattr(registry, "SERVICES", [*registry.SERVICES, *rows])


def acknowledge(context, request):
    request.answer(request.simple_ack())


def by_letters(numbers):
    return {name.replace("-", "").lower(): number for name, number in numbers.items()}


def test_each_row_has_the_numbers_that_bacpypes3_gives_its_name():
    bits = by_letters(ServicesSupported._bitstring_names) | {"readpropertyconditional": 13}  # which is withdrawn
    for each in registry.SERVICES:
        choices = by_letters((ConfirmedServiceChoice if each.confirmed else UnconfirmedServiceChoice)._enum_map)
        choices["whoami"] = choices.get("whoiam")  # as bacpypes3 spells it
        name = each.name.replace("-", "").lower()
        assert (each.choice, each.bit) == (choices[name], bits[name]), each.name


def test_what_anyone_may_send():
    assert registry.open_to_all(CONFIRMED) == {*range(1, 7), 12, 13, 14, 19, 26, *range(28, 34)}
    assert registry.open_to_all(UNCONFIRMED) == {0, 1, 2, 3, 5, 7, 8, 11, 12, 13}


@pytest.mark.parametrize(("mac", "reply"), [(3, "2016"), (247, "6009")])
@on_fake_clock
async def test_one_row_has_a_service_executed_where_it_can_be(tmp_path, monkeypatch, mac, reply):
    assert Device(tmp_path, mac=mac).ask("16") == "6009"
    add(monkeypatch, Service("VT-Close", CONFIRMED, 22, 22, acknowledge, changes=True, needs_initiation=True))
    assert Device(tmp_path, mac=mac).ask("16") == reply


@on_fake_clock
async def test_a_service_that_changes_anything_is_for_the_writers_alone(tmp_path, monkeypatch, caplog):
    heard = []
    add(
        monkeypatch,
        Service("AcknowledgeAlarm", CONFIRMED, 0, 0, acknowledge, changes=True),
        Service("TimeSynchronization", UNCONFIRMED, 6, 32, lambda _, each: heard.append(each.parameters), changes=True),
    )
    device = Device(tmp_path)
    device.app.ports["MS/TP"].may_write = lambda peer: peer.station == b"\x01"
    assert [device.ask("00", source=source) for source in (1, 2)] == ["2000", "50009105911d"]
    for source in 1, 2:
        device.feed(f"0100 1006 {source:02x}", source, broadcast=True)
    assert heard == [b"\x01"]
    assert "AcknowledgeAlarm by MS/TP 2 is refused: it is not among the writers" in caplog.text


@on_fake_clock
async def test_a_service_can_ask_another_device_beside_the_notifications(tmp_path, monkeypatch):
    """By the device's own ports, address cache and invoke ids."""
    reads = []

    def read_back(context, request):
        addresses = context.layer.address_cache()
        client = Client(context.presence.ports, context.layer.transactions.requester, addresses)
        for binding in addresses.bindings_of(77):
            reads.append(asyncio.create_task(client.read(binding.address, "AV1")))
        acknowledge(context, request)

    add(monkeypatch, Service("AcknowledgeAlarm", CONFIRMED, 0, 0, read_back, changes=False))
    device = await Device.polled(tmp_path)
    i_am = "0100 1000 c40200004d 2201e0 9100 2100"
    device.feed(i_am, source=9, broadcast=True)
    device.ask("00", source=9)
    assert reads == []  # nobody had asked for the cache, so nothing was kept
    device.feed(i_am, source=9, broadcast=True)
    device.ask(f"05 0907 1c{AV1} 2901", source=9)
    await asyncio.sleep(0.1)
    device.ask("00")
    await asyncio.sleep(0.1)
    assert [(apdu[2], apdu[3]) for apdu in device.link.take()] == [(0, 1), (1, 12)]
    device.feed(f"0104 3c 01 00 01 0c 0c{AV1} 1955 3e", source=9)
    device.feed(f"0104 38 01 01 01 0c {real(4)} 3f", source=9)
    assert await reads[0] == 4
    assert [apdu.hex() for apdu in device.link.take()] == ["40010001", "40010101"]
