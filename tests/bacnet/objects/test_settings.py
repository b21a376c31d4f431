import asyncio

import pytest

from tests.support.bacnet.device import AV1, AV3, POINTS, US, Device, real, text
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table

ACK, WRONG_TYPE, OUT_OF_RANGE = "200f", "500f91029109", "500f91029125"
WRITTEN = {(AV1, 22): real(2), (AV1, 28): text("水温"), (AV3, 104): real(20), (US, 28): text("a"), (US, 58): text("b")}


@on_fake_clock
async def test_what_clients_write_is_kept_until_the_site_s_own_value_changes(tmp_path):
    device = await Device.polled(tmp_path)
    assert {await device.write(subject, value, number) for (subject, number), value in WRITTEN.items()} == {ACK}
    assert ({key: device.read(*key) for key in WRITTEN}, device.holds(4)) == (WRITTEN, 20)
    await device.stop()
    device = Device(tmp_path)
    assert {key: device.read(*key) for key in WRITTEN} == WRITTEN
    device.reload([point_table("AV1", "D0", cov_increment=1), POINTS[2]], 'location = "Roof"')
    assert {key: device.read(*key) for key in WRITTEN} == WRITTEN | {(AV1, 22): real(1), (US, 58): text("Roof")}
    device.reload(POINTS)
    assert device.read(US, 58) == text("")


@pytest.mark.parametrize(
    ("subject", "number", "value", "reply"),
    [
        (AV1, 22, real(-1), OUT_OF_RANGE),
        (AV1, 22, "447fc00000", OUT_OF_RANGE),
        (AV1, 22, "447f800000", OUT_OF_RANGE),
        (AV1, 22, "2101", WRONG_TYPE),
        (AV3, 104, "00", WRONG_TYPE),
        (AV3, 104, "447fc00000", OUT_OF_RANGE),
        (AV1, 28, text("é" * 201), OUT_OF_RANGE),
        (US, 58, text("a\nb"), OUT_OF_RANGE),
        (US, 58, "720141", "500f91029129"),
        (US, 28, "70", WRONG_TYPE),
    ],
)
@on_fake_clock
async def test_a_bad_value_changes_nothing(tmp_path, subject, number, value, reply):
    device = Device(tmp_path)
    before = device.read(subject, number)
    assert (await device.write(subject, value, number), device.read(subject, number)) == (reply, before)


@on_fake_clock
async def test_a_written_increment_decides_what_is_notified(tmp_path):
    device = await Device.polled(tmp_path)
    await device.write(AV1, real(5), 22)
    device.ask(f"05 0901 1c{AV1} 2900")
    await asyncio.sleep(1)
    device.hold(0, 25.0)
    await asyncio.sleep(1)
    assert (len(device.link.take()), await device.write(AV1, real(1), 22)) == (1, ACK)
    await asyncio.sleep(0.1)
    assert [real(25) in apdu.hex() for apdu in device.link.take()] == [True]
