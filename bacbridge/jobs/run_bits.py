"""`jobs_while`: a job runs only while a bit is on, in each PLC that it uses and that names one."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from bacbridge.errors import DeviceError
from bacbridge.jobs.devices import Devices
from bacbridge.memory.location import Reading
from bacbridge.site.jobs.device_address import DeviceAddress
from bacbridge.site.plcs.spec import PlcSpec

RUN_BIT_POLL = 0.5


def run_bits_of(names: Iterable[str], plcs: Mapping[str, PlcSpec]) -> list[DeviceAddress]:
    """Those of some devices. A UD Link device has none."""
    named = (plcs[name] for name in sorted(set(names)) if name in plcs)
    return [DeviceAddress(plc.name, plc.jobs_while) for plc in named if plc.jobs_while]


class RunBits:
    """Those of one job. A bit that has no good reading counts as off."""

    def __init__(self, devices: Devices, names: Iterable[str]) -> None:
        self._devices = devices
        self._addresses = run_bits_of(names, devices.plcs)
        self._off = {address.device for address in self._addresses}
        self._changed = asyncio.Event()

    @property
    def on(self) -> bool:
        return not self._off

    def watch(self, listener: Callable[[], None] = lambda: None) -> contextlib.ExitStack:
        """Poll the bits until what is returned is closed. `listener` is called whenever `on` has changed."""
        stops = contextlib.ExitStack()
        for address in self._addresses:
            stops.callback(self._devices.watch(address, RUN_BIT_POLL, partial(self._hear, address.device, listener)))
        return stops

    async def until_on(self) -> None:
        while not self.on:
            self._changed.clear()
            await self._changed.wait()

    def _hear(self, device: str, listener: Callable[[], None], outcome: Reading | DeviceError) -> None:
        was_on = self.on
        if isinstance(outcome, Reading) and outcome.values[0]:
            self._off.discard(device)
        else:
            self._off.add(device)
        if self.on != was_on:
            self._changed.set()
            listener()
