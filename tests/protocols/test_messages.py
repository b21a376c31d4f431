"""What the user is told of a device that speaks something else, through a whole station on the fake clock."""

import asyncio

import pytest

from bacbridge.errors import DeviceError
from bacbridge.plc.station.station import Station
from tests.support.clock import on_fake_clock
from tests.support.plc.wire import Wire
from tests.support.sites import plc_of, site_of, table


async def failure_of_a_read(plc, address, wire):
    station = Station(plc, wire.line(plc.line))
    with pytest.raises(DeviceError) as failure:
        await station.read(plc.memory.location(address))
    return str(failure.value)


@pytest.mark.parametrize("echo", [False, True])
@on_fake_clock
async def test_a_bare_nak_is_not_silence(echo):
    wire = Wire(lambda _: [(0.03, b"\x15")])
    wire.echo = echo
    said = await failure_of_a_read(plc_of("fx3u", "fx-link"), "D0", wire)
    assert "a bare NAK, as an FX's programming port does" in said
    assert "power" not in said


@pytest.mark.parametrize("habit", ["says nothing", "hangs up", "sends something else"])
@on_fake_clock
async def test_a_socket_with_no_protocol_key_has_that_named(habit):
    def answer(_):
        if habit == "hangs up":
            asyncio.get_running_loop().call_later(0.01, wire.hang_up)
        return [(0.01, b"\x99" * 9)] if habit == "sends something else" else []

    wire = Wire(answer)
    (plc,) = site_of(table("plc", name="meter", profile="modbus", port="tcp://127.0.0.1:5020")).plcs
    assert 'try protocol = "modbus-tcp"' in await failure_of_a_read(plc, "hr:0", wire)
