import asyncio

import pytest

from bacbridge.bacnet.transport import refusals
from tests.support.bacnet.device import AV1, POINTS, Device, real, tight
from tests.support.clock import on_fake_clock

LOCKED, WRONG = 'password = "sé"', "9104911a"


@on_fake_clock
async def test_a_disabled_device_answers_nothing_but_control(tmp_path):
    device = await Device.polled(tmp_path)
    assert device.ask("11 1901") == "2011"
    await asyncio.sleep(70)
    device.reload(POINTS)
    device.feed("0100 1008", broadcast=True)
    assert [device.read(AV1), await device.write(AV1, real(1)), device.ask("7f")] == [None] * 3
    assert (device.link.sent, device.link.ignored, device.link.postponed, device.plc.writes()) == ([], 1, 3, [])
    assert [device.ask("14 0901"), device.ask("11 1900"), device.read(AV1)] == ["2014", "2011", real(21.5)]


@on_fake_clock
async def test_for_one_minute_nothing_is_sent_of_our_own_accord(tmp_path):
    device = await Device.polled(tmp_path)
    device.ask(f"05 0907 1c{AV1} 2900")
    await asyncio.sleep(1)
    device.link.take()
    device.feed("0104 00 03 04 11 09 01 19 02")
    device.hold(0, 30.0)
    device.app.announce("MS/TP")
    await asyncio.sleep(59)
    assert (device.link.take(), device.read(AV1)) == ([], real(30))
    device.feed("0100 1008", broadcast=True)
    device.feed(f"0100 1007 2c{AV1}", broadcast=True)
    assert [apdu[:2].hex() for apdu in device.link.take()] == ["1000"]
    await asyncio.sleep(2)
    (notification,) = device.link.take()
    assert real(30) in notification.hex()


@on_fake_clock
async def test_a_later_order_replaces_the_time_of_an_earlier_one(tmp_path):
    device = await Device.polled(tmp_path)
    assert [device.ask("11 0901 1901"), device.ask("11 0902 1901")] == ["2011"] * 2
    await asyncio.sleep(119)
    assert device.read(AV1) is None
    await asyncio.sleep(2)
    assert device.read(AV1) == real(21.5)


@pytest.mark.parametrize(
    ("service", "reply", "events"),
    [
        ("11 1901", f"5011{WRONG}", []),
        ("11 1901 2b007365", f"5011{WRONG}", []),
        ("11 1901 28", f"5011{WRONG}", []),
        ("11 1900 2c0073c3a9", "2011", []),
        ("11 1900 2b0573e9", "2011", []),
        ("11 1903 2c0073c3a9", "6008", []),
        ("11 0b010000 1901 2c0073c3a9", "6006", []),
        ("11 0901", "6005", []),
        ("14 0900", f"5014{WRONG}", []),
        ("14 0900 1c0073c3a9", "2014", ["restart"]),
        ("14 0901 1c0073c3a9", "2014", ["restart"]),
        ("14 0902 1c0073c3a9", "50149105912d", []),
        ("14 0909 1c0073c3a9", "6008", []),
    ],
)
@on_fake_clock
async def test_the_password_and_the_parameters_are_checked(tmp_path, service, reply, events):
    device = await Device.polled(tmp_path, device=LOCKED)
    assert (device.ask(service), device.events, device.read(AV1)) == (reply, events, real(21.5))


@on_fake_clock
async def test_a_reload_changes_the_password(tmp_path):
    device = Device(tmp_path)
    assert device.ask("11 1900 2b007365") == "2011"
    device.reload(POINTS, LOCKED)
    assert device.ask("11 1900 2b007365") == f"5011{WRONG}"


@on_fake_clock
async def test_a_silenced_slave_releases_the_trunk_without_reply_postponed(tmp_path):
    device = Device(tmp_path, mac=247)
    assert [device.ask("11 1901"), device.read(AV1), device.link.postponed, device.link.ignored] == ["2011", None, 0, 1]


@on_fake_clock
async def test_a_client_that_is_no_writer_may_only_read_and_subscribe_and_cannot_fill_the_log(tmp_path, caplog):
    device = await Device.polled(tmp_path)
    device.app.ports["MS/TP"].may_write = lambda peer: peer.station == bytes((99,))
    many = await device.ask_and_wait(f"10 0c{AV1} 1e 0951 2e 11 2f 1f")
    assert many == tight(f"5010 0e 9102 9128 0f 1e 0c{AV1} 1951 1f")
    assert [device.ask("11 1901"), device.ask("14 0901")] == ["50119105911d", "50149105911d"]
    assert {await device.write(AV1, real(1), source=n % 50) for n in range(200)} == {"500f91029128"}
    assert (device.plc.writes(), device.events, device.read(AV1, 81)) == ([], [], "10")
    assert (device.ask(f"05 0907 1c{AV1} 2900"), await device.write(AV1, real(1), source=99)) == ("2005", "200f")
    assert (
        "a write to analog-value 1 out-of-service of device 1234 by MS/TP 0 is refused: it is not among the writers"
        in caplog.text
    )
    assert caplog.text.count("refused") == refusals.MAX_NAMED
    await asyncio.sleep(refusals.PERIOD)
    assert "6 more requests by MS/TP 0 were refused" in caplog.text
    assert "136 more requests by other clients were refused" in caplog.text


@on_fake_clock
async def test_only_a_writers_request_shows_that_the_bms_is_alive(tmp_path):
    device = await Device.polled(tmp_path)
    device.app.ports["MS/TP"].may_write = lambda peer: peer.station == bytes((99,))
    before = device.table.last_request
    assert (device.read(AV1), await device.write(AV1, real(1))) == (real(21.5), "500f91029128")
    assert device.table.last_request == before
    device.ask(f"0c 0c{AV1} 1955", source=99)
    assert device.table.last_request > before


@pytest.mark.parametrize("state", range(2, 7))
@on_fake_clock
async def test_backup_and_restore_are_refused_as_disabled_while_communication_is(tmp_path, state):
    device = Device(tmp_path)
    assert [device.ask("11 1901"), device.ask(f"14 09{state:02x}")] == ["2011", "501491059153"]
    assert [device.ask("11 1902"), device.ask(f"14 09{state:02x}")] == ["2011", "50149105912d"]
