"""The examples of the module's manual, as shipped in mappings/."""

import asyncio
import contextlib
import json
import re
from asyncio import sleep

from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

from bacbridge.points.quality import Quality
from bacbridge.sim.jobs import Terminal
from tests.support.clock import on_fake_clock
from tests.support.command import COMMAND, bacbridge
from tests.support.jobs.live import live
from tests.support.jobs.plant import MAPPINGS, running
from tests.support.waiting import until

METER_PORT = "/dev/serial/by-id/usb-meter-adapter"
SLAVE_PORT = "/dev/serial/by-id/usb-slave-adapter"

D, M = 0x1000, 0x0800
CR3 = 0x9000 + 9003 - 4096


def example(name):
    return (MAPPINGS / f"scm-{name}.toml").read_text()


@contextlib.asynccontextmanager
async def simulating(name):
    """A client of the Modbus server that `bacbridge simulate` announces."""
    process = await asyncio.create_subprocess_exec(*COMMAND, "simulate", MAPPINGS / f"scm-{name}.toml", stdout=-1)
    try:
        port = re.search(r"Modbus server .* on (\S+)", (await process.stdout.readuntil(b"another terminal")).decode())[
            1
        ]
        if port.startswith("tcp://"):
            client = AsyncModbusTcpClient("127.0.0.1", port=int(port.rsplit(":")[-1]), timeout=10)
        else:
            client = AsyncModbusSerialClient(port, timeout=10)
        async with client:
            yield client
    finally:
        process.terminate()
        await process.communicate()
    assert process.returncode == 0


async def comes_to_hold(client, address, *values, meanwhile=None):
    async with asyncio.timeout(60):
        while (await client.read_holding_registers(address, count=len(values), device_id=247)).registers != [*values]:
            if meanwhile:
                await meanwhile()
            await sleep(0.1)


async def test_the_plant_runs_under_simulate():
    async with simulating("plant") as panel:
        await comes_to_hold(panel, D + 200, 7, meanwhile=lambda: panel.write_register(D + 250, 7, device_id=247))
        await comes_to_hold(panel, D + 500, 0b11111, 0, 0b11111)


async def test_the_power_meter_runs_under_simulate():
    async with simulating("power-meter") as client:
        await comes_to_hold(client, D + 100, 1, 2, 3, 4, meanwhile=lambda: client.write_register(CR3, 3, device_id=247))


async def test_modbus_spelt_out_runs_under_simulate():
    async with simulating("modbus-spelt-out") as client:
        await comes_to_hold(client, D + 10, 1, meanwhile=lambda: client.write_coil(M, True, device_id=247))


async def test_the_examples_without_a_plc_get_values_from_their_simulated_devices(tmp_path):
    for name, values in (("meter-on-bacnet", [1, 2, 3]), ("hcfa-free", [10, 20])):
        text = example(name)
        async with live(tmp_path, text[text.index("[[ud_link]]") :]) as rig:
            await until(lambda: all(point.quality is Quality.GOOD for point in rig.bridge.table))
            assert [round(10 * point.value) for point in rig.bridge.table] == values


@on_fake_clock
async def test_the_plant_moves_what_the_manual_lists(tmp_path):
    text = re.sub(r"\[\[modbus_server\]\].*?\n\n", "", example("plant"), flags=re.DOTALL)
    async with running(tmp_path, text) as rig:
        rig.put("drive", "hr", 0x2103, 1)
        rig.put("second-plc", "D", 100, *range(10, 20))
        rig.put("thermostat", "hr", 0x1000, 2)
        for number, values in {150: [3, 4], 250: [5, 6], 350: range(20, 25), 451: [7]}.items():
            rig.put("plc", "D", number, *values)
        await sleep(5)
        read = [rig.get("plc", "D", *place) for place in [(100, 1), (200, 2), (300, 10), (400, 1), (500, 3)]]
        assert read == [[1], [5, 6], list(range(10, 20)), [2], [31, 0, 31]]
        assert (rig.get("drive", "hr", 0x2000, 2), rig.get("thermostat", "hr", 0x1001)) == ([3, 4], 7)
        assert (rig.get("servo", "hr", 0x020A), rig.get("second-plc", "D", 200, 5)) == (6, list(range(20, 25)))


@on_fake_clock
async def test_the_power_meters_five_groups(tmp_path):
    dialogues = [
        ("10 05 09 0E 16", "", [0, 0, 0]),
        ("10 05 29 2E 16", "10 05 00 05 16", [0, 0, 0]),
        ("10 05 89 8E 16", "68 08 08 68 05 00 01 02 03 04 05 06 1A 16", [0x0102, 0x0304, 0x0506]),
        ("10 05 A9 AE 16", "68 06 06 68 05 80 00 01 00 02 88 16", [1, 2, 0x0506]),
        ("68 03 03 68 05 89 07 95 16", "68 05 05 68 05 00 07 13 88 A7 16", [5000, 2, 0x0506]),
    ]
    replies = {bytes.fromhex(request): bytes.fromhex(reply) for request, reply, _ in dialogues}
    text = re.sub(r"\[\[modbus_server\]\].*?\n\n", "", example("power-meter"), flags=re.DOTALL)
    async with running(tmp_path, text, others={METER_PORT: lambda request: [(0.02, replies[request])]}) as rig:
        rig.put("plc", "D", 1, 0x0700)
        for group, (_, _, words) in enumerate(dialogues, 1):
            rig.put("plc", "D", 9003, group)
            await sleep(3)
            assert (rig.get("plc", "D", 100, 3), rig.get("plc", "D", 9020, 2)) == (words, [group, 2])
        assert [octets for _, octets in rig.wires[METER_PORT].sent] == list(replies)


async def test_modbus_spelt_out_against_pymodbus(tmp_path):
    bits = [SimData(0x0500, values=[False] * 16, datatype=DataType.BITS)]
    words = [SimData(0x100A, values=[0xBEEF], datatype=DataType.REGISTERS)]
    with contextlib.closing(Terminal()) as ours, contextlib.closing(Terminal()) as theirs:
        ours.hear, theirs.hear = theirs.send, ours.send
        server = ModbusSerialServer(SimDevice(0xF6, simdata=(bits, bits, words, words)), port=theirs.port)
        await server.serve_forever(background=True)
        text = re.sub(r"\[\[modbus_server\]\].*?\n\n", "", example("modbus-spelt-out"), flags=re.DOTALL)
        try:
            async with live(
                tmp_path, text.replace(f'"{SLAVE_PORT}"', f'"{ours.port}"\ntimeout = 20'), simulate_jobs=False
            ) as rig:
                rig.put("plc", "D", 0, 0x100A)
                rig.put("plc", "M", 0, 1)
                await until(lambda: rig.get("plc", "M", 0) == 0)
                assert rig.get("plc", "D", 10) == 0xBEEF
                assert await server.async_getValues(0xF6, 1, 0x0500, 1) == [True]
        finally:
            await server.shutdown()


async def test_check_shows_a_sample_of_each_packet():
    report = json.loads((await bacbridge("check", "--json", MAPPINGS / "scm-power-meter.toml")).out)
    samples = [row["sample"] for row in report["ud_link"]]
    assert (len(samples), samples[0], samples[-2]) == (9, "10 05 09 0E 16", "68 03 03 68 05 89 01 8F 16")


async def test_check_warns_when_the_rows_do_not_fit_their_line(tmp_path):
    (tmp_path / "site.toml").write_text(example("plant").replace("count = 10", "count = 100\nevery = 0.2"))
    done = await bacbridge("check", tmp_path / "site.toml")
    assert re.search(r"site.toml:8: warning: data exchange and polling need 2\d\d% of \S+plc-adapter", done.err)
    assert "second-plc D100" in done.out
