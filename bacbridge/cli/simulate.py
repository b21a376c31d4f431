"""`bacbridge simulate`."""

import asyncio
import contextlib
import logging
import shlex
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Annotated

import typer

from bacbridge.cli.arguments import SiteFile
from bacbridge.sim.alarms import AlarmPlant, chosen_points, with_local_recipients
from bacbridge.sim.drift import Drift
from bacbridge.sim.session import command_name, duration, in_background, run_until_stopped, running_bridge
from bacbridge.sim.site import Links, on_port, simulated_lines, virtual_links
from bacbridge.site.load import load_site
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.spec import Site
from bacbridge.text import counted

log = logging.getLogger(__name__)


def simulate(
    site: SiteFile,
    seconds: Annotated[float | None, typer.Option(metavar="N", help="Stop after this long.")] = None,
    alarm: Annotated[
        list[str] | None, typer.Option(metavar="POINT", help="Put this point in alarm and back, every 30 s.")
    ] = None,
) -> None:
    """Run a site against simulated PLCs, on a virtual trunk and loopback. Its real ports are never opened."""
    length, loaded = duration(seconds), load_site(site)
    for warning in loaded.warnings:
        log.warning("%s", warning)
    run_until_stopped(_simulate(loaded, length, chosen_points(loaded, alarm or [])))


async def _simulate(real: Site, seconds: float, in_alarm: list[PointSpec]) -> None:
    async with contextlib.AsyncExitStack() as stack:
        site, links = stack.enter_context(virtual_links(real))
        outlets = await stack.enter_async_context(simulated_lines(site))
        site = replace(site, plcs=tuple(on_port(plc, outlets[plc.name].port) for plc in site.plcs))
        notes: list[str] = []
        devices = {name: outlet.bus.drops[name].device for name, outlet in outlets.items()}
        drift = Drift(site.points, devices, site.plcs)
        plant = AlarmPlant(site.points, devices, in_alarm)
        if site.jobs:  # its jobs move the values, and some registers are triggers that must lie still
            from bacbridge.sim.jobs import simulated_jobs

            drift.settle()
            site, notes = await stack.enter_async_context(simulated_jobs(site))
        else:
            await stack.enter_async_context(in_background(drift.run()))
        await stack.enter_async_context(in_background(plant.run()))
        site, left_out = with_local_recipients(site)
        if left_out:
            notes.append(f"Not notified {', '.join(left_out)}  (a simulation tells no real computer of its alarms)")
        await stack.enter_async_context(running_bridge(site))
        print("\n".join(_welcome(site, links, notes)), flush=True)
        await asyncio.sleep(seconds)


def _is_read(point: PointSpec) -> bool:
    return point.location.readable and not point.write_only


def _described(alike: list[PlcSpec]) -> str:
    first, last = alike[0], alike[-1]
    if first is last:
        device = "" if first.device_instance is None else f", device {first.device_instance}"
        return f"{first.name}: {first.profile_name}, {first.protocol}, station {first.station}{device}"
    virtual = [plc.device_instance for plc in alike if plc.device_instance is not None]
    devices = f", devices {min(virtual)} to {max(virtual)}" if virtual else ""
    return f"{first.name} to {last.name}: {first.profile_name}, {first.protocol}, {len(alike)} stations{devices}"


def _welcome(site: Site, links: Links, notes: list[str]) -> Iterator[str]:
    client, command = links.client, command_name()
    points = counted(len(site.points), "point")
    yield f"Simulating {site.path} as device {site.device.instance}, with {points}. Ctrl-C stops it."
    yield ""
    yield f"  MS/TP trunk  {client.port}  ({client.baud} baud; the bridge is MAC {links.mac})"
    yield f"  Spare port   {links.spare}  (the same trunk, for a second program)"
    yield f"  BACnet/IP    {links.ip}"
    yield f"  Status page  {links.page}"
    for _, alike in groupby(site.plcs, lambda plc: (plc.profile_name, plc.protocol, plc.points or plc.name)):
        yield f"  PLC          {_described(list(alike))}"
    yield from (f"  {note}" for note in notes)
    readable = (point.object for point in site.points if point.device is None and _is_read(point))
    subject = next(readable, "device object-name")
    yield ""
    yield "Read from it in another terminal:"
    yield ""
    yield f"  {command} read {links.ip} {subject}"
    trunk = f"--port {shlex.quote(client.port)} --mac {client.mac} --baud {client.baud}"
    yield f"  {command} read {links.mac} {subject} {trunk}"
    if routed := next((point for point in site.points if point.device is not None and _is_read(point)), None):
        yield f"  {command} read device:{routed.device} {routed.object} --via {links.ip}"
    yield ""
