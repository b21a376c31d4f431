"""The real bridge on pseudo-terminals and loopback, with simulated PLCs."""

import contextlib
from dataclasses import replace

from bacbridge.bridge import Bridge
from bacbridge.sim.jobs import simulated_jobs
from bacbridge.sim.outlets import SerialOutlet
from tests.support.jobs.plant import rig_of


@contextlib.asynccontextmanager
async def live(folder, *tables, simulate_jobs=True):
    """A Rig. `ports` are where a client finds the Modbus servers."""
    rig = rig_of(folder, *tables)
    async with contextlib.AsyncExitStack() as stack:
        outlets = {port: SerialOutlet(bus, folder / f"plc{n}") for n, (port, bus) in enumerate(rig.buses.items())}
        for outlet in outlets.values():
            await outlet.plug()
            stack.callback(outlet.close)
        # A loaded machine may keep a simulated PLC waiting for longer than a real one would take.
        plcs = [
            replace(plc, timeout=5, line=replace(plc.line, port=outlets[plc.line.port].port, echo=False))
            for plc in rig.site.plcs
        ]
        site = replace(rig.site, plcs=tuple(plcs))
        if simulate_jobs:
            site, notes = await stack.enter_async_context(simulated_jobs(site))
            rig.ports = [note.split()[-1] for note in notes if note.startswith("Modbus server")]
        rig.bridge = await stack.enter_async_context(Bridge(site))
        yield rig
        assert not rig.bridge.restart_wanted.is_set()
