"""`jobs_while`: a job runs only while a bit is on, in each PLC that it uses and that names one."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from bacbridge.errors import DeviceError
from bacbridge.jobs.devices import Devices
from bacbridge.memory.location import Reading
from bacbridge.site.jobs.device_address import DeviceAddress
from bacbridge.site.plcs.spec import PlcSpec

log = logging.getLogger(__name__)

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
            stops.callback(self._devices.watch(address, RUN_BIT_POLL, partial(self._hear, address, listener)))
        return stops

    async def until_on(self) -> None:
        while not self.on:
            self._changed.clear()
            await self._changed.wait()

    def _hear(self, address: DeviceAddress, listener: Callable[[], None], outcome: Reading | DeviceError) -> None:
        was_on = self.on
        is_on = isinstance(outcome, Reading) and bool(outcome.values[0])
        if is_on:
            self._off.discard(address.device)
        else:
            self._off.add(address.device)
        if isinstance(outcome, Reading) and self._devices.logged_run_bits.get(address, True) != is_on:
            self._devices.logged_run_bits[address] = is_on
            log.info("%s is %s (`jobs_while`)", address, "on, so its jobs run" if is_on else "off, so its jobs stop")
        if self.on != was_on:
            self._changed.set()
            listener()
