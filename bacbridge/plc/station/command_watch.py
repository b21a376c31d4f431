"""Shows a drive's command register, which cannot be polled itself."""

import asyncio
from collections.abc import Callable

from bacbridge.errors import DeviceError, is_silence
from bacbridge.memory.location import Location, Reading
from bacbridge.plc.scheduling.health import Health
from bacbridge.plc.station.command_registers import CommandRegisters
from bacbridge.site.plcs.spec import PlcSpec

_NOT_WRITTEN = DeviceError("the register cannot be read back, and has not been written yet")


def polled_location(plc: PlcSpec, location: Location) -> Location:
    """What is read in order to watch a location: for a command register its status, or else the drive's probe."""
    if location.readable:
        return location
    return CommandRegisters(plc.memory).recall(location) or plc.memory.location(plc.profile.probe or "")


class CommandWatch:
    """Call `hear` with each poll of `polled_location`, and `show` after each write."""

    def __init__(
        self,
        registers: CommandRegisters,
        health: Health,
        location: Location,
        listener: Callable[[Reading | DeviceError], None],
    ) -> None:
        self._registers, self._health, self._location, self._listener = registers, health, location, listener
        self._has_status = registers.recall(location) is not None
        self._status: Reading | None = None
        self._error: DeviceError | None = None  # why there is none

    def hear(self, outcome: Reading | DeviceError) -> None:
        if isinstance(outcome, DeviceError):
            self._status, self._error = None, outcome
        elif self._has_status:
            self._status, self._error = outcome, None
            self._registers.observe(self._location, outcome, asyncio.get_running_loop().time())
        else:
            self._error = _NOT_WRITTEN
        self.show()

    def show(self) -> None:
        held = self._registers.held(self._location, self._status)
        if held and not self._health.offline and not (self._error and is_silence(self._error)):
            self._listener(self._registers.shown(self._location, held))
        elif self._error:
            self._listener(self._error)
