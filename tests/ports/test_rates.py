"""What each command says of a rate that a PC's built-in port cannot give."""

import os

import pytest

from bacbridge.cli.scan import scan
from bacbridge.cli.trunk import trunk
from bacbridge.datalink.mstp.autobaud import RATES, BaudHunt
from bacbridge.datalink.mstp.wire import Wire
from bacbridge.errors import DeviceError
from bacbridge.ports import PortUnusable, open_serial
from bacbridge.reservations import refuse_unusable_ports
from bacbridge.scan.settings import Choices, settings_for
from bacbridge.scan.wires import SerialWire
from tests.support.sites import plc_table, site_of, table

CANNOT = "This port cannot run at 76800"


@pytest.fixture(autouse=True)
def built_in(chip):
    chip(kind=4, base=115200)


def test_auto_baud_says_so_once_and_only_when_no_other_rate_has_worked(path, caplog):
    wire, hunt = Wire(path, None), BaudHunt(0)
    wire.follow(hunt, 0)
    assert (wire.baud, caplog.text) == (38400, "")
    for _ in range(3 * len(RATES)):
        hunt.move_on(0)
        wire.follow(hunt, 0)
        assert wire.baud == hunt.baud != 76800
    wire.close()
    assert caplog.text.count(CANNOT) == 1


def test_the_trunk_doctor_says_so_and_does_not_blame_the_wiring(pty, path, monkeypatch, caplog):
    def tune_and_hear_noise(wire, hunt, now, tune=Wire.tune):
        tune(wire, hunt, now)
        os.write(pty[0], b"\xe0\x1c" * 4)

    monkeypatch.setattr(Wire, "tune", tune_and_hear_noise)
    with pytest.raises(DeviceError, match=CANNOT) as caught:
        trunk(path, 0.2)
    assert "Swap" not in str(caught.value) and caplog.text == ""


def test_a_scan_at_that_rate_alone_ends_at_once(path, caplog):
    with pytest.raises(PortUnusable, match=CANNOT):
        scan(path, baud=["76800"])
    assert caplog.text == ""


def test_a_scan_at_other_rates_too_says_so_once_and_goes_on(path, caplog):
    wire = SerialWire(path, False)
    settings = wire.possible(settings_for(path, Choices(bauds=[76800, 9600])))
    assert all(wire.tune(setting) for setting in settings)
    wire.close()
    assert {setting.plc.line.baud for setting in settings} == {9600}
    assert caplog.text.count(CANNOT) == 1


async def test_a_plcs_rate_stops_the_start(path):
    with pytest.raises(PortUnusable, match=CANNOT):
        await refuse_unusable_ports(site_of(plc_table("modbus", "modbus-rtu", port=path, baud=76800)))


async def test_a_modbus_servers_rate_stops_the_start(path):
    server = table("modbus_server", protocol="modbus-rtu", port=path, baud=76800, plc="ahu")
    with pytest.raises(PortUnusable, match=CANNOT):
        await refuse_unusable_ports(site_of(plc_table("modbus", "modbus-rtu"), server))


async def test_a_port_that_is_missing_or_locked_does_not(path):
    site = site_of(plc_table("modbus", "modbus-rtu"), plc_table("modbus", "modbus-rtu", name="other", port=path))
    with open_serial(path, 19200):
        await refuse_unusable_ports(site)
    await refuse_unusable_ports(site)
    open_serial(path, 9600).close()
