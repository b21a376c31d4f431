"""The demo's steps, each of which has to work before the next begins."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable
from dataclasses import replace
from pathlib import Path

from bacbridge.bacnet.client.standalone import StandaloneClient
from bacbridge.errors import DeviceError
from bacbridge.sim.demo.controller import Controller
from bacbridge.sim.demo.plant import Plc
from bacbridge.sim.demo.screen import Screen
from bacbridge.sim.session import command_name, running_bridge
from bacbridge.sim.site import on_port, virtual_links
from bacbridge.site.load import load_site

SITE = Path(__file__).with_name("site.toml")
PATIENCE = 30.0  # seconds for each step, which a slow machine may need
EVERY = 0.5
SETPOINT = "AV1"
NEW_SETPOINT = 16.5


class Tour:
    """One run of the demo. `worked` is set once discovery, live values and the write have all been seen."""

    def __init__(self) -> None:
        self.worked = False
        self._site = load_site(SITE)
        self._addresses = {point.object: point.location.text for point in self._site.points}
        self._screen = Screen(self._addresses)

    async def run(self, seconds: float) -> None:
        """Run for `seconds`, or for as long as the steps take."""
        loop = asyncio.get_running_loop()
        end = loop.time() + seconds
        async with contextlib.AsyncExitStack() as stack:
            self._plc = Plc()
            await stack.enter_async_context(self._plc.running())
            site, links = stack.enter_context(virtual_links(self._site))
            site = replace(site, plcs=(on_port(site.plcs[0], self._plc.port),))
            await stack.enter_async_context(running_bridge(site))
            stack.callback(self._screen.close)
            self._screen.introduce(links, command_name())
            self._controller = Controller(await stack.enter_async_context(StandaloneClient(links.client)))
            for name, step in {"Discovery": self._discover, "Live values": self._watch, "Write": self._write}.items():
                self._screen.passed(name, await _patiently(name, step))
            self.worked = True
            while True:
                self._screen.values(self._controller.rows)
                if loop.time() >= end:
                    break
                await asyncio.sleep(min(EVERY, end - loop.time()))
                await _patiently("Live values", self._refresh)
            if seconds < math.inf:
                self._screen.conclude("Discovery, live values and a write all worked.")

    async def _discover(self) -> str:
        found, name = await self._controller.discover()
        points = len(self._controller.rows)
        return f'Who-Is found device {found.instance}, "{name}", at MAC {found.peer.station_text}, with {points} points'

    async def _watch(self) -> str:
        await self._controller.refresh()
        moving = [row for row in self._controller.rows if len(set(row.readings)) > 1]
        if not moving:
            raise DeviceError("no value has changed")
        return f"all {len(self._controller.rows)} are good, and they move with the plant"

    async def _write(self) -> str:
        await self._controller.write(SETPOINT, NEW_SETPOINT)
        held = await self._plc.setpoint()
        await self._controller.refresh()
        (row,) = (row for row in self._controller.rows if row.object == SETPOINT)
        if (held, row.readings[-1]) != (NEW_SETPOINT, NEW_SETPOINT):
            raise DeviceError(f"{NEW_SETPOINT} was written, but the PLC holds {held:g} and {SETPOINT} reads {row.text}")
        return f"{SETPOINT} = {NEW_SETPOINT} was acknowledged, and the PLC's {self._addresses[SETPOINT]} holds {held:g}"

    async def _refresh(self) -> str:
        try:
            await self._controller.refresh()
        except DeviceError:
            self._screen.values(self._controller.rows)
            raise
        return ""


async def _patiently(name: str, step: Callable[[], Awaitable[str]]) -> str:
    loop = asyncio.get_running_loop()
    began = loop.time()
    while True:
        try:
            return await step()
        except DeviceError as error:
            if loop.time() - began > PATIENCE:
                raise DeviceError(f'The demo\'s step "{name}" did not work within {PATIENCE:g} s: {error}') from None
        await asyncio.sleep(EVERY / 2)
