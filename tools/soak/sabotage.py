"""`python -m tools.soak.sabotage NAME run SITE`: the bridge with one guarantee broken on purpose.

A mode whose name begins with "slave-" is built into the slave, and any other into the main bridge.
"""

import asyncio
import contextlib
import itertools
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from bacbridge.bacnet.objects.notification_class import NotificationClass
from bacbridge.bacnet.services.writes import Writes
from bacbridge.bridge import Bridge
from bacbridge.cli.main import main
from bacbridge.errors import DeviceError, NoReply, PortError
from bacbridge.events.event import Event, EventState
from bacbridge.memory.location import Location, Reading
from bacbridge.plc.line.connection import Connection
from bacbridge.plc.scheduling.scheduler import Scheduler
from bacbridge.plc.scheduling.task import Task, Urgency
from bacbridge.plc.station.planner import Listener
from bacbridge.plc.station.poller import Poller
from bacbridge.plc.station.station import Station
from bacbridge.points.kinds.holding import Delivery, HoldingPoint
from bacbridge.points.state import StateFile
from bacbridge.site.plcs.table import WRITE_TIMEOUT
from bacbridge.site.spec import Site
from tools.soak.record.findings import Guarantee

BREAKS: dict[str, tuple[Guarantee, Callable[[], None]]] = {}

_write, _watch, _open, _add = Station.write, Station.watch, Connection.open, Scheduler.add
_write_values = Writes._write_values
_reload = Bridge.reload
_notify = NotificationClass.notify
_calls = itertools.count(1)
_kept: list[object] = []


def _breaks(guarantee: Guarantee, owner: type, method: str) -> Callable[[Callable[..., Any]], None]:
    """The function takes the method's place, and gives the mode its name."""

    def register(stand_in: Callable[..., Any]) -> None:
        BREAKS[stand_in.__name__.replace("_", "-")] = guarantee, lambda: setattr(owner, method, stand_in)

    return register


def _one_in(count: int) -> bool:
    return next(_calls) % count == 0


@_breaks(Guarantee.VALUES, Station, "watch")
def wrong_value(self: Station, location: Location, period: float, listener: Listener, *more: Any) -> Callable[[], None]:
    def hear(outcome: Reading | DeviceError) -> None:
        if isinstance(outcome, Reading) and not location.binary and _one_in(20):
            outcome = Reading(tuple(word ^ 1 for word in outcome.values))
        listener(outcome)

    return _watch(self, location, period, hear, *more)


@_breaks(Guarantee.AGE, Station, "watch")
def stale_value(self: Station, location: Location, period: float, listener: Listener, *more: Any) -> Callable[[], None]:
    return _watch(self, location, period, lambda outcome: listener(outcome) if isinstance(outcome, Reading) else None)


@_breaks(Guarantee.AGE, Poller, "_expire")
def old_value(*_: object) -> None:
    """A value stays good until its station is found to be offline."""


@_breaks(Guarantee.TAKEN, Scheduler, "add")
def refused_write(self: Scheduler, task: Task, urgency: Urgency, when: float) -> None:
    """One write in 20 waits too long for its turn."""
    _add(self, task, urgency, when + WRITE_TIMEOUT if urgency is Urgency.WRITE and _one_in(20) else when)


@_breaks(Guarantee.ACKNOWLEDGED, Station, "write")
async def lost_write(self: Station, location: Location, values: Sequence[int], **options: Any) -> None:
    if not _one_in(50):
        await _write(self, location, values, **options)


@_breaks(Guarantee.ACKNOWLEDGED, StateFile, "keep_commands")
def lost_command(*_: object) -> None:
    """Commands are acknowledged without being stored."""


@_breaks(Guarantee.ADDRESSES, Station, "write")
async def stray_write(self: Station, location: Location, values: Sequence[int], **options: Any) -> None:
    await _write(self, location, values, **options)
    if _one_in(50):
        next_door = replace(location, spans=tuple(span._replace(start=span.start + 1) for span in location.spans))
        await _write(self, next_door, values)


@_breaks(Guarantee.REFUSED, Station, "write")
async def late_write(self: Station, location: Location, values: Sequence[int], **options: Any) -> None:
    async def keep_trying() -> None:
        while True:
            await asyncio.sleep(0.5)
            with contextlib.suppress(DeviceError):
                return await _write(self, location, values)

    try:
        await _write(self, location, values, **options)
    except (NoReply, PortError):
        _kept.append(asyncio.create_task(keep_trying()))
        raise


@_breaks(Guarantee.ACKNOWLEDGED, Station, "write")
async def slave_early_answer(self: Station, location: Location, values: Sequence[int], **_: Any) -> None:
    """The slave is always in time, since it does not wait for the PLC."""

    async def write_later() -> None:
        await asyncio.sleep(0.1)
        with contextlib.suppress(DeviceError):
            await _write(self, location, values)

    _kept.append(asyncio.create_task(write_later()))


@_breaks(Guarantee.ORDER, Writes, "_write_values")
async def overtaken_write(self: Writes, *arguments: Any) -> Any:
    """One request in three is slow to join its register's queue."""
    if _one_in(3):
        await asyncio.sleep(0.05)
    return await _write_values(self, *arguments)


@_breaks(Guarantee.ONCE, Station, "write")
async def repeated_write(self: Station, location: Location, values: Sequence[int], **options: Any) -> None:
    await _write(self, location, values, **options)
    if _one_in(3):
        await _write(self, location, values, **options)


@_breaks(Guarantee.OVERRIDE, HoldingPoint, "_reading_decides")
def command_always_wins(self: HoldingPoint, reading: Reading) -> bool:
    return self._wanted is not None and reading != self._latest


@_breaks(Guarantee.OVERRIDE, HoldingPoint, "_reading_decides")
def panel_always_wins(self: HoldingPoint, reading: Reading) -> bool:
    return self._delivery is not Delivery.DELIVERED


@_breaks(Guarantee.RELOAD, Bridge, "reload")
async def half_reload(self: Bridge, site: Site) -> None:
    """After a reload has failed, the old points are made anew."""
    try:
        await _reload(self, site)
    except PortError:
        self.table.load((), {})
        self._load_points()
        self._server.load(self.site)
        raise


@_breaks(Guarantee.ALARMS, NotificationClass, "notify")
def lost_alarm(self: NotificationClass, event: Event) -> None:
    if not _one_in(10):
        _notify(self, event)


@_breaks(Guarantee.ALARMS, NotificationClass, "notify")
def invented_alarm(self: NotificationClass, event: Event) -> None:
    """One return to normal in five is followed by an alarm, at the same value."""
    _notify(self, event)
    if event.values and event.to_state is EventState.NORMAL and _one_in(5):
        _notify(self, replace(event, from_state=EventState.NORMAL, to_state=EventState.HIGH_LIMIT))


@_breaks(Guarantee.ALARMS, NotificationClass, "notify")
def overtaken_alarm(self: NotificationClass, event: Event) -> None:
    """One event in five is slow to join its recipients' queues."""
    if _one_in(5):
        asyncio.get_running_loop().call_later(1, _notify, self, event)
    else:
        _notify(self, event)


@_breaks(Guarantee.RECOVERY, Connection, "open")
async def no_recovery(self: Connection, deadline: float | None) -> None:
    if self in _kept and self._spec.transport == "serial":
        raise self.lost()
    _kept.append(self)
    await _open(self, deadline)


@_breaks(Guarantee.MEMORY, Station, "write")
async def memory_leak(self: Station, location: Location, values: Sequence[int], **options: Any) -> None:
    _kept.append(b"leak" * 100_000)
    await _write(self, location, values, **options)


@_breaks(Guarantee.DESCRIPTORS, Station, "write")
async def descriptor_leak(self: Station, location: Location, values: Sequence[int], **options: Any) -> None:
    if _one_in(5):
        os.open(os.devnull, os.O_RDONLY)
    await _write(self, location, values, **options)


@_breaks(Guarantee.NO_CRASH, Station, "write")
async def crash(self: Station, location: Location, values: Sequence[int], **options: Any) -> None:
    if _one_in(50):
        raise RuntimeError("sabotage")
    await _write(self, location, values, **options)


if __name__ == "__main__":
    BREAKS[sys.argv.pop(1)][1]()
    main()
