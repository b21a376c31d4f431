"""Simulators built from site files."""

import asyncio
from pathlib import Path

import pytest
from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient, AsyncModbusUdpClient

from bacbridge.memory.profile import FOLDER
from bacbridge.sim.devices.base import Cell
from bacbridge.sim.devices.catalog import device_for
from bacbridge.sim.drift import Drift
from bacbridge.sim.site import simulated_lines
from bacbridge.site.load import load_site
from tests.support.clock import on_fake_clock
from tests.support.contract.cases import CASES, SOCKET
from tests.support.contract.line import Rig, each
from tests.support.sites import plc_of, plc_table, point_table, site_of

EXAMPLES = sorted(Path(__file__).parents[2].glob("mappings/*.toml"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_point_of_every_example_is_on_its_simulated_device(path):
    site = load_site(path)
    devices = {plc.name: device_for(plc) for plc in site.plcs}
    for point in site.points:
        if point.plc in devices and point.location.readable:
            assert all(devices[point.plc].cell_at(*place) for place in point.location.cells()), point.object


@each([case for case in CASES if not case.label and case.protocol not in ("modbus-ascii", "modbus-tcp")])
@on_fake_clock
async def test_a_sites_own_profile_is_simulated_from_what_it_says(case, tmp_path):
    (own := tmp_path / "own.toml").write_text((FOLDER / f"{case.profile}.toml").read_text())
    rig = Rig.of(plc_of(str(own), case.protocol, **case.keys), case)
    values = dict(zip(case.words, range(256, 65536, 256), strict=False)) | dict.fromkeys(case.bits, 1)
    for address, value in values.items():
        await rig.write(address, value)
        assert await rig.read(address) == (value,), address
    assert [await rig.read(address) for address in case.inputs] == [(0,)] * len(case.inputs)


@pytest.mark.parametrize(
    ("protocol", "framer"),
    [("modbus-tcp", FramerType.SOCKET), ("modbus-rtu", FramerType.RTU), ("modbus-ascii", FramerType.ASCII)],
)
async def test_pymodbus_is_understood(protocol, framer):
    async with simulated_lines(site_of(plc_table("modbus", protocol, port=SOCKET, baud=115200))) as outlets:
        number = int(outlets["ahu"].port.rpartition(":")[2])
        async with AsyncModbusTcpClient("127.0.0.1", port=number, framer=framer, timeout=30) as client:
            await client.write_registers(10, [0x12, 2])
            await client.mask_write_register(address=10, and_mask=0xF2, or_mask=0x25)
            await client.write_coils(3, [True, False, True])
            both = await client.readwrite_registers(read_address=10, read_count=3, write_address=12, values=[7])
            assert both.registers == [0x17, 2, 7]
            assert (await client.read_coils(2, count=4)).bits[:4] == [False, True, False, True]
            assert (await client.read_holding_registers(65535, count=2)).exception_code == 2


@on_fake_clock
async def test_only_inputs_drift():
    site = site_of(
        plc_table(),
        point_table("AV0", "D0", type="int16", scale=0.1, access="read-only"),
        point_table("AV1", "D1", type="int16"),
        point_table("AV2", "D1", type="int16", access="read-only"),
        point_table("BV0", "D2.0"),
        point_table("BV1", "D2.1", access="read-only"),
    )
    device, held = device_for(site.plcs[0]), {}
    device.on_change = lambda cell, value: held.setdefault(cell, set()).add(value)
    drift = asyncio.create_task(Drift(site.points, {"ahu": device}).run())
    await asyncio.sleep(120)
    drift.cancel()
    assert (min(held[Cell("D", 0)]), max(held[Cell("D", 0)])) == (180, 220)
    assert held[Cell("D", 2)] == {0, 2}
    assert Cell("D", 1) not in held


async def test_pymodbus_is_understood_over_udp():
    async with simulated_lines(site_of(plc_table("modbus", "modbus-tcp", port="udp://127.0.0.1:502"))) as outlets:
        number = int(outlets["ahu"].port.rpartition(":")[2])
        async with AsyncModbusUdpClient("127.0.0.1", port=number, timeout=30) as client:
            await client.write_registers(10, [0x12, 2])
            assert (await client.read_holding_registers(10, count=2)).registers == [0x12, 2]
