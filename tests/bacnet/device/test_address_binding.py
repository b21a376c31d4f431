from tests.support.bacnet.device import US, Device
from tests.support.clock import on_fake_clock
from tests.support.sites import point_table
from tests.support.status.alarms import told

DEVICE_ADDRESS_BINDING = 30


@on_fake_clock
async def test_the_device_shows_where_it_has_found_its_recipients(tmp_path):
    device = await Device.polled(tmp_path, [point_table("AI1", "D0", high_limit=80), told(["device:4000"])])
    assert device.read(US, DEVICE_ADDRESS_BINDING) == ""
    device.feed("0100 1000 c402000fa0 2201e0 9103 2105", source=7, broadcast=True)
    assert device.read(US, DEVICE_ADDRESS_BINDING) == "c402000fa0" + "2100" + "6107"
