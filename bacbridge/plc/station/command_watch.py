"""Shows a drive's command register, which cannot be polled itself."""

import asyncio

from bacbridge.errors import DeviceError, is_silence
from bacbridge.memory.location import Location, Reading
from bacbridge.plc.scheduling.health import Health
from bacbridge.plc.station.command_registers import CommandRegisters
from bacbridge.plc.station.planner import Listener
from bacbridge.site.plcs.spec import PlcSpec

_NOT_WRITTEN = DeviceError("the register cannot be read back, and has not been written yet")


def polled_location(plc: PlcSpec, location: Location) -> Location:
    """What is read in order to watch a location: for a command register its status, or else the drive's probe."""
    if location.readable:
        return location
    return CommandRegisters(plc.memory).recall(location) or plc.memory.location(plc.profile.probe or "")


class CommandWatch:
    """One listener's watch on a command register. Call `hear` with each poll of `polled_location`."""

    def __init__(self, registers: CommandRegisters, health: Health, location: Location, listener: Listener) -> None:
        self._registers = registers
        self._health = health
        self._location = location
        self._listener = listener
        self._has_status = registers.recall(location) is not None
        self._status: Reading | None = None
        self._error: DeviceError | None = None  # why there is no status

    def hear(self, outcome: Reading | DeviceError) -> None:
        if isinstance(outcome, DeviceError):
            self._status = None
            self._error = outcome
        elif self._has_status:
            self._status = outcome
            self._error = None
            self._registers.observe(self._location, outcome, asyncio.get_running_loop().time())
        else:
            self._error = _NOT_WRITTEN
        self.show()

    def show(self) -> None:
        """Call after each write too. What was written stands while the drive answers, even if only with a refusal."""
        held = self._registers.held(self._location, self._status)
        is_silent = self._health.offline or (self._error is not None and is_silence(self._error))
        if held and not is_silent:
            self._listener(self._registers.shown(self._location, held))
        elif self._error:
            self._listener(self._error)
