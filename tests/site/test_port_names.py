import pytest

from tests.support.sites import plc_table, site_of, table


def swap_warnings(*tables):
    return [warning.message for warning in site_of(*tables).warnings if "can swap" in warning.message]


def plcs_on(*ports):
    return [plc_table("modbus", "modbus-rtu", name=f"m{at}", station=at, port=port) for at, port in enumerate(ports, 1)]


@pytest.mark.parametrize("family", ["/dev/ttyUSB", "/dev/ttyACM"])
def test_numbered_names_get_one_warning(family):
    (warning,) = swap_warnings(*plcs_on(f"{family}0", f"{family}1", f"{family}2"))
    assert warning.startswith(f"{family}0 and {family}1 can swap") and "/dev/serial/by-id" in warning


def test_a_modbus_servers_port_counts():
    server = table("modbus_server", protocol="modbus-rtu", port="/dev/ttyUSB1", plc="m1")
    assert len(swap_warnings(*plcs_on("/dev/ttyUSB0"), server)) == 1


def test_names_that_cannot_swap_with_each_other_get_none():
    ports = ["/dev/ttyUSB0", "/dev/ttyUSB0", "/dev/ttyACM0", "/dev/ttyS0", "/dev/ttyS1", "/dev/serial/by-id/usb-x"]
    assert swap_warnings(*plcs_on(*ports)) == []
