"""A bit that the PLC sets to ask for something once, and that the bridge clears when it is done."""

import asyncio
from collections.abc import Awaitable, Callable

from bacbridge.errors import DeviceError
from bacbridge.jobs.devices import Devices
from bacbridge.jobs.job import Fault, Job
from bacbridge.jobs.run_bits import RunBits
from bacbridge.memory.location import Reading
from bacbridge.site.jobs.device_address import DeviceAddress


class Trigger:
    """One that is set while `run_bits` are off waits for them."""

    def __init__(
        self,
        devices: Devices,
        address: DeviceAddress,
        source: str,
        action: Callable[[], Awaitable[object]],
        run_bits: RunBits,
    ) -> None:
        self._run_bits = run_bits
        self._devices, self._address, self._source, self._action = devices, address, source, action
        self._fault = Fault(f"clearing the trigger {address}")
        self._is_set = asyncio.Event()
        self._served = False  # this setting has fired, so it must be seen off before it can fire again

    async def serve(self, job: Job, period: float) -> None:
        unwatch = self._devices.watch(self._address, period, self._hear)
        try:
            while await self._is_set.wait():
                await self._run_bits.until_on()
                if self._is_set.is_set() and not await job.finish(self._fire()):
                    await asyncio.sleep(period)
        finally:
            unwatch()

    def _hear(self, outcome: Reading | DeviceError) -> None:
        if isinstance(outcome, Reading) and outcome.values[0]:
            self._is_set.set()
        else:
            self._is_set.clear()
            self._served &= not isinstance(outcome, Reading)

    async def _fire(self) -> bool:
        if not self._served:
            self._served = True
            await self._action()
        if not self._served:  # the PLC took it back meanwhile, so a bit that is on now is a new request
            return True
        try:
            await self._devices.put(self._source, self._address, (0,))
        except DeviceError as error:
            self._fault.note(error)
            return False
        self._fault.note(None)
        self._served = False
        self._is_set.clear()
        return True
