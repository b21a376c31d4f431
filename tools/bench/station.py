"""A station under test, on a two-master trunk with the controller."""

import asyncio
import contextlib
import sys
import tempfile
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

from bacbridge.sim.trunk import VirtualTrunk
from tools.bench.controller import BAUD, STATION, Controller, read_one
from tools.bench.plc import VALUES
from tools.bench.processes import Family, running

START_WITHIN = 60.0
NONSTOP = 0.2  # a poll period shorter than a scan

_SITE = """
[device]
max_instance = {last}

[mstp]
port = "{port}"
mac = {mac}
baud = {baud}
max_master = {mac}
"""
_PLC = """
[[plc]]
name = "plc{station}"
profile = "delta-dvp"
protocol = "modbus-rtu"
port = "{port}"
baud = 115200
format = "8N1"
station = {station}
poll = {poll}

[[map]]
object = "AV{first}"
plc = "plc{station}"
address = "D0"
count = {count}

[[map]]
object = "BV{first}"
plc = "plc{station}"
address = "M0"
count = {count}
"""


@dataclass
class Rig:
    trunk: VirtualTrunk
    controller: Controller
    station: Family
    start_up: float  # seconds to the first answer


def site_head(port: str, values: int) -> str:
    """The tables of a bridge that is the trunk's station, and has room for so many AVs."""
    return _SITE.format(last=values - 1, port=port, mac=STATION, baud=BAUD)


def module(name: str, *arguments: object) -> list[str]:
    return [sys.executable, "-m", name, *map(str, arguments)]


@contextlib.asynccontextmanager
async def any_station(command: Sequence[str]) -> AsyncIterator[Rig]:
    """`{port}` in the command stands for the station's serial port."""
    with VirtualTrunk(2, BAUD) as trunk:
        async with joined(trunk, [word.replace("{port}", trunk.ports[STATION]) for word in command]) as rig:
            yield rig


@contextlib.asynccontextmanager
async def bridge(
    program: str = "bacbridge", plcs: int = 1, poll: float = NONSTOP, more: str = ""
) -> AsyncIterator[tuple[Rig, Path]]:
    """The bridge with 768 points on each PLC and `more` in its site file, and the log of the PLCs' line."""
    with VirtualTrunk(2, BAUD) as trunk, tempfile.TemporaryDirectory() as folder:
        site, port, log = (Path(folder, name) for name in ("site.toml", "plc", "plc.log"))
        tables = [_PLC.format(station=n + 1, port=port, poll=poll, first=n * VALUES, count=VALUES) for n in range(plcs)]
        site.write_text(site_head(trunk.ports[STATION], plcs * VALUES) + "".join(tables) + more)
        async with running(module("tools.bench.plc", site, log)) as line:
            await wait_for(port.exists, line, "made no port")
            async with joined(trunk, module(program, "run", site)) as rig:
                yield rig, log
            line.check()


@contextlib.asynccontextmanager
async def joined(trunk: VirtualTrunk, command: Sequence[str]) -> AsyncIterator[Rig]:
    controller = Controller(trunk.ports[0])
    async with contextlib.AsyncExitStack() as stack:
        await controller.link.start()
        stack.push_async_callback(controller.link.close)
        while not trunk.frames:
            await asyncio.sleep(0.01)
        began = monotonic()
        station = await stack.enter_async_context(running(command))
        # A request to a station that is not there yet would hold the trunk, and blur the time.
        missing = f"did not join as a master at MAC {STATION} and {BAUD} baud"
        await wait_for(lambda: any(frame.source == STATION for frame in trunk.frames), station, missing)
        if await controller.ask(read_one(1)) is None:
            raise station.failure("has no AV1 to read")
        yield Rig(trunk, controller, station, monotonic() - began)


async def wait_for(condition: Callable[[], bool], family: Family, otherwise: str) -> None:
    deadline = monotonic() + START_WITHIN
    while not condition():
        family.check()
        if monotonic() > deadline:
            raise family.failure(otherwise)
        await asyncio.sleep(0.01)
