"""`heartbeat` and `bms_alive`: how a PLC's program can tell that the bridge, or the BMS, has gone.

Both are *life signs*: registers that the bridge writes for the PLC's program to watch. The heartbeat counts up for as
long as the bridge runs. `bms_alive` is 1 for as long as BACnet requests keep coming.

The stations of a line get their signs in turn. A sign has no deadline: on a full line it is late, and never left out.
"""

import asyncio
import contextlib
import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

from bacbridge.errors import DeviceError
from bacbridge.memory.location import Location
from bacbridge.points.failure_log import FailureLog
from bacbridge.points.table import PointTable
from bacbridge.site.plcs.signals import BEAT, RECHECK
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.write_queue import Purpose, Superseded

log = logging.getLogger(__name__)

# How many of a line's signs may wait at its scheduler. With two, one is ready when the other ends, and yet no job has
# to wait behind a whole round of them.
MOST_QUEUED = 2


class _Sign(ABC):
    """One life sign of one PLC. It is written only while the PLC is online; an offline PLC is left to the probes."""

    KEY: str  # that names it in the site file

    def __init__(self, spec: PlcSpec, location: Location, table: PointTable, turn: asyncio.Semaphore) -> None:
        self.spec = spec
        self._location = location
        self._table = table
        self._plc = table.plcs[spec.name]
        self._turn = turn
        self._name = f"the {self.KEY} of {spec.name} ({location.text})"
        self._failures = FailureLog(f"writing {self._name}", self._plc.failing_writes)
        self._task: asyncio.Task[None] | None = None
        self._watches = [self._plc.watch_online(self._on_online)]

    async def stop(self, successor: PlcSpec | None) -> None:
        """Stop writing it. `successor` is this PLC in the site that is about to be loaded."""
        is_online = self._plc.online
        while self._watches:
            unwatch = self._watches.pop()
            unwatch()
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        self._failures.needless()
        await self._sign_off(successor, is_online)

    def _on_online(self, online: bool) -> None:
        if online:
            self._task = self._plc.start(self._run())
        elif self._task:
            self._task.cancel()

    @abstractmethod
    async def _run(self) -> None:
        """Keep the sign up to date, until the task is cancelled."""

    async def _sign_off(self, successor: PlcSpec | None, is_online: bool) -> None:
        """Make any last write."""
        return

    async def _write(self, value: int) -> bool:
        """Write the sign, and return whether the PLC confirmed it."""
        target = self._plc.target
        while True:
            try:
                with target.write_queue.take_ticket(self._location.spans, Purpose.LIFE_SIGN) as ticket:
                    await target.write(self._location, [value], ticket=ticket)
            except Superseded:  # by a write to another bit of its word
                continue
            except DeviceError as error:
                if self._plc.online:  # else the line has said so
                    self._failures.failed(error)
                return False
            self._failures.succeeded()
            return True


class _Heartbeat(_Sign):
    """A word that counts up, or a bit that toggles, once each BEAT."""

    KEY = "heartbeat"
    _count = 0

    async def _run(self) -> None:
        while True:
            async with self._turn:
                next_beat = _now() + BEAT
                wraps_at = 2 if self._location.binary else 0x10000
                count = (self._count + 1) % wraps_at
                if await self._write(count):
                    self._count = count
            await asyncio.sleep(next_beat - _now())


class _BmsAlive(_Sign):
    """A bit that is on while the BMS sends requests. It is checked every RECHECK seconds, in case the PLC lost it."""

    KEY = "bms_alive"

    def __init__(self, spec: PlcSpec, location: Location, table: PointTable, turn: asyncio.Semaphore) -> None:
        self._written: bool | None = None
        self._trusted_until = 0.0  # the PLC is taken to hold what was written until then
        super().__init__(spec, location, table, turn)
        self._watches.append(self._plc.target.watch_restarts(self._on_miss))

    def _on_miss(self) -> None:
        """The PLC may have restarted."""
        self._trusted_until = 0.0

    @property
    def _alive(self) -> bool:
        return _now() - self._table.last_request < self.spec.bms_timeout

    async def _run(self) -> None:
        while True:
            if self._alive != self._written or _now() >= self._trusted_until:
                async with self._turn:
                    is_done = await self._bring_up_to_date(self._alive)
                if not is_done:
                    self._trusted_until = 0.0
                    await asyncio.sleep(BEAT)
            await asyncio.sleep(BEAT / 4)

    async def _bring_up_to_date(self, alive: bool) -> bool:
        """Write the bit, unless the PLC turns out to have it. Return whether the PLC has it now."""
        self._trusted_until = _now() + RECHECK
        if alive == self._written and await self._reads_as(alive):
            self._failures.needless()
            return True
        if not await self._write(int(alive)):
            return False
        if alive != self._written:
            log.info("write by the bridge: %s = %d", self._name, alive)
        self._written = alive
        return True

    async def _reads_as(self, alive: bool) -> bool:
        if self._location.readable:
            with contextlib.suppress(DeviceError):
                reading = await self._plc.target.read(self._location, purpose=Purpose.LIFE_SIGN)
                return reading.values == (alive,)
        return False

    async def _sign_off(self, successor: PlcSpec | None, is_online: bool) -> None:
        """Clear the bit, unless the next site carries on with it."""
        if successor and _bms_alive_place(successor) == _bms_alive_place(self.spec):
            return
        if is_online:
            with contextlib.suppress(DeviceError):
                async with self._turn:
                    await self._plc.target.write(self._location, [0], deadline=self._plc.deadline())
                log.info("write by the bridge: %s = 0", self._name)
                return
        if self._written:
            log.warning("%s could not be cleared", self._name)


def _now() -> float:
    return asyncio.get_running_loop().time()


def _bms_alive_place(spec: PlcSpec) -> object:
    return spec.line.port, spec.station, spec.bms_alive


class LifeSigns:
    """All the life signs of a site. Call `retire` before the table and the lines are reloaded, and `load` after."""

    def __init__(self, table: PointTable) -> None:
        self._table = table
        self._signs: dict[str, list[_Sign]] = {}
        self._turns: dict[str, asyncio.Semaphore] = {}  # by port

    def load(self, plcs: Iterable[PlcSpec]) -> None:
        for spec in plcs:
            if spec.name not in self._signs and (signs := list(self._start(spec))):
                self._signs[spec.name] = signs

    async def retire(self, successors: Iterable[PlcSpec] = ()) -> None:
        """Stop the signs of every PLC that is not among `successors` unchanged."""
        specs = {spec.name: spec for spec in successors}
        stops = []
        for name, signs in list(self._signs.items()):
            successor = specs.get(name)
            if signs[0].spec != successor:
                del self._signs[name]
                stops += [sign.stop(successor) for sign in signs]
        await asyncio.gather(*stops)

    def _start(self, spec: PlcSpec) -> Iterator[_Sign]:
        if not (spec.heartbeat or spec.bms_alive):
            return
        turn = self._turns.setdefault(spec.line.port, asyncio.Semaphore(MOST_QUEUED))
        if spec.heartbeat:
            yield _Heartbeat(spec, spec.heartbeat, self._table, turn)
        if spec.bms_alive:
            yield _BmsAlive(spec, spec.bms_alive, self._table, turn)
