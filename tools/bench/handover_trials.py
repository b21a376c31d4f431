"""The hand-over's commands, run against a bridge of 10,000 points on the trunk."""

import asyncio
import contextlib
import tempfile
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from time import monotonic

from bacbridge.errors import DeviceError
from bacbridge.sim.trunk import VirtualTrunk
from tools.bench.controller import BAUD, STATION
from tools.bench.ip_trials import MANY, POINTS, meters
from tools.bench.processes import running
from tools.bench.station import START_WITHIN, Rig, joined, module, site_head
from tools.bench.trials import Figures, slow_token


async def commands(seconds: float, count: int = MANY) -> Figures:
    """The slowest run of each command in seconds, and the token use meanwhile."""
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "site.toml")
        status = module("bacbridge", "status", site)
        checkout = module("bacbridge", "checkout", site, "--output", Path(folder, "checkout.xlsx"))
        async with _bridge(site, count) as rig:
            await _until_well(status)
            return await _repeated("status", status, rig, seconds) | await _repeated("checkout", checkout, rig, seconds)


@contextlib.asynccontextmanager
async def _bridge(site: Path, count: int) -> AsyncIterator[Rig]:
    async with meters(count, virtual=False) as plant:
        with VirtualTrunk(2, BAUD) as trunk:
            site.write_text(site_head(trunk.ports[STATION], count * POINTS) + plant)
            async with joined(trunk, module("bacbridge", "run", site)) as rig:
                yield rig


async def _until_well(status: Sequence[str]) -> None:
    """Wait for the first polls. If `status` still finds a problem, that is the error."""
    deadline = monotonic() + START_WITHIN
    while True:
        try:
            await _timed(status)
            return
        except DeviceError:
            if monotonic() > deadline:
                raise


async def _repeated(name: str, command: Sequence[str], rig: Rig, seconds: float) -> Figures:
    """Run a command without a pause for at least `seconds`. The tokens are those of the whole time."""
    began = monotonic()
    times = [await _timed(command)]
    while monotonic() - began < seconds:
        times.append(await _timed(command))
    frames = [frame for frame in rig.trunk.frames if frame.start >= began]
    return {name: max(times)} | slow_token(f"{name}_token", frames)


async def _timed(command: Sequence[str]) -> float:
    """From the start of its process to the end. Raises DeviceError unless it succeeds."""
    began = monotonic()
    async with running(command) as family:
        if await asyncio.to_thread(family.process.wait) != 0:
            family.check()
        return monotonic() - began
