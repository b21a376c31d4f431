"""A client's writes, in order, with neighbours in one request to the PLC."""

import asyncio
import contextlib
import logging
from collections.abc import Sequence
from typing import NamedTuple

from bacbridge.errors import Cause, DeviceError, DoesNotFit, NoReply, NotStored, NotWritable, Refused
from bacbridge.memory.location import Location
from bacbridge.points.disk import SAVE_TIME
from bacbridge.points.point import Plan, Point, in_words
from bacbridge.points.pulse import PulsePoint
from bacbridge.points.state import StateFile
from bacbridge.values.conversion import Value

log = logging.getLogger(__name__)

RELINQUISH_DEFAULT = 17  # as a priority: it wins when the 16 above it are empty

WriteError = NotWritable | DoesNotFit | NotStored | DeviceError
_ERRORS = NotWritable, DoesNotFit, NotStored, DeviceError
_OF_THE_WHOLE_REQUEST = Cause.BUSY, Cause.DAMAGED, Cause.UNREACHABLE


class ValueWrite(NamedTuple):
    point: Point
    value: Value | None  # None relinquishes
    priority: int = 16

    def __str__(self) -> str:
        point, value = self.point, in_words(self.value)
        if self.priority == RELINQUISH_DEFAULT:
            return f"{point.label} Relinquish_Default = {value}"
        return f"{point.label} = {value}" + (f" at priority {self.priority}" if point.priorities else "")


class Failure(NamedTuple):
    index: int  # type: ignore[assignment]
    error: WriteError


async def write_values(
    writes: Sequence[ValueWrite], *, source: str, arrived: float | None = None, repeat: bool = False
) -> Failure | None:
    """Make and log the writes up to the first that fails. Each has its PLC's write time, from when they `arrived`.

    `repeat` marks what may be a retry of writes already made: each is sent again only if the PLC no longer holds it.
    """
    request = _Request(writes, source, asyncio.get_running_loop().time() if arrived is None else arrived, repeat)
    failure = None
    try:
        while request.done < len(writes):
            await request.write_next()
    except _ERRORS as error:
        log.warning("write by %s: %s failed: %s", source, writes[request.done], error)
        failure = Failure(request.done, error)
    await request.store(in_time=failure is not None)
    return failure


async def write_value(
    point: Point, value: Value | None, priority: int = 16, *, source: str, arrived: float | None = None
) -> None:
    """A single write, which raises its failure."""
    if failure := await write_values([ValueWrite(point, value, priority)], source=source, arrived=arrived):
        raise failure.error


class _Request:
    def __init__(self, writes: Sequence[ValueWrite], source: str, arrived: float, repeat: bool) -> None:
        self._writes, self._source, self._arrived, self._repeat = writes, source, arrived, repeat
        self.done = 0
        self._singly_until = 0  # the end of a merged request that was refused
        self._state: StateFile | None = None  # once it has been found to have room

    async def write_next(self) -> None:
        """One write, or as many as go in one request."""
        write = self._writes[self.done]
        point = write.point
        with contextlib.ExitStack() as locks:
            if not point.out_of_service:
                await self._lock(point, locks)
            if point.out_of_service:  # it may have been taken out while we waited
                point.simulate(write.value, write.priority)
                self._count(", out of service")
                return
            plans = [await self._plan(write)]
            location = point.spec.write_location if _can_merge(point, plans[0]) else None
            while location and (more := await self._neighbour(self.done + len(plans), location, locks)):
                location = more[0]
                plans.append(more[1])
            if location and len(plans) > 1:
                await self._send_merged(location, plans)
            else:
                await self._send(point, plans[0])

    async def store(self, in_time: bool) -> None:
        """The PLC has confirmed these commands, so a disk that fails now is no reason for an Error."""
        if self._state is None:
            return
        wait = SAVE_TIME
        if in_time:
            wait = self._deadline(self._writes[self.done].point) - asyncio.get_running_loop().time()
        try:
            await self._state.save(wait)
        except NotStored as error:
            log.error("write by %s: its commands are in force, but a restart would lose them: %s", self._source, error)

    def _deadline(self, point: Point) -> float:
        return self._arrived + point.target.write_time

    async def _lock(self, point: Point, locks: contextlib.ExitStack) -> None:
        if lock := point.lock:
            try:
                async with asyncio.timeout_at(self._deadline(point)):
                    await lock.acquire()
            except TimeoutError:
                raise NoReply("an earlier write to this point took all the time") from None
            locks.callback(lock.release)

    async def _plan(self, write: ValueWrite) -> Plan:
        plan = write.point.plan(write.value, write.priority)
        if plan.stores and self._state is None:
            await plan.stores.check_room()
            self._state = plan.stores
        return plan

    async def _neighbour(
        self, index: int, location: Location, locks: contextlib.ExitStack
    ) -> tuple[Location, Plan] | None:
        """A write that can join the request. One that is busy, or will fail, waits until it is the first."""
        if self.done < self._singly_until or index == len(self._writes):
            return None
        point = self._writes[index].point
        if point.plc is not self._writes[self.done].point.plc or (point.lock and point.lock.locked()):
            return None
        if (joined := point.target.join(location, point.spec.write_location)) is None:
            return None
        try:
            await self._lock(point, locks)
            if point.out_of_service:
                return None
            plan = await self._plan(self._writes[index])
        except _ERRORS:
            return None
        return (joined, plan) if _can_merge(point, plan) else None

    async def _send(self, point: Point, plan: Plan) -> None:
        if plan.send is not None and isinstance(point, PulsePoint):
            await point.pulse(plan.send, self._deadline(point), self._source, self._repeat)
        elif plan.send is not None:
            await point.send(plan.send, self._deadline(point), if_changed=self._repeat)
        point.current.commit(plan)
        self._count()

    async def _send_merged(self, location: Location, plans: list[Plan]) -> None:
        points = [write.point for write in self._writes[self.done : self.done + len(plans)]]
        values = [plan.send for plan in plans if plan.send is not None]
        sent = [point.encoded(value) for point, value in zip(points, values, strict=True)]
        try:
            await points[0].target.write(
                location,
                [word for each in sent for word in each.words],
                deadline=self._deadline(points[0]),
                if_changed=self._repeat and all(point.reads_back for point in points),
            )
        except DeviceError as error:
            for point in points:  # a device may take some of the words before it refuses one
                point.current.unconfirmed(error)
            if not isinstance(error, Refused) or error.cause in _OF_THE_WHOLE_REQUEST:
                raise
            self._singly_until = self.done + len(plans)
            return
        for point, plan, each in zip(points, plans, sent, strict=True):
            point.current.confirmed(each)
            point.current.commit(plan)
            self._count()

    def _count(self, note: str = "") -> None:
        log.info("write by %s: %s%s", self._source, self._writes[self.done], note)
        self.done += 1


def _can_merge(point: Point, plan: Plan) -> bool:
    spec = point.spec
    reads_first = spec.scale_is_read or spec.on_release == "previous"
    return plan.send is not None and not (reads_first or spec.pulse)
