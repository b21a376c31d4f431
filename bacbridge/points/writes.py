"""Carries out a client's writes to points: in order, and with neighbours in one request to the PLC.

A client's request holds one value or, with WritePropertyMultiple, several. It goes like this:

1. Every value takes a ticket in its registers' queue at once, so that no later request can overtake any of them.
2. The values are written in order, up to the first that fails. Each waits for its ticket, and is then planned, sent and
   committed by its point.
3. Values that lie side by side in one PLC are sent together. If the PLC refuses such a merged request, they are sent
   again singly, which finds the one that it will not take.
4. Commands are saved in the state file. The client's answer waits for that, unless the disk fails or is too slow.
"""

import asyncio
import contextlib
import logging
from collections.abc import Sequence
from typing import NamedTuple

from bacbridge.errors import Cause, DeviceError, DoesNotFit, NoReply, NotStored, NotWritable, Refused
from bacbridge.points.merging import Block, merged
from bacbridge.points.plan import Plan
from bacbridge.points.point import Encoded, Point
from bacbridge.points.priority_array import LOWEST_PRIORITY, RELINQUISH_DEFAULT
from bacbridge.points.state import StateFile
from bacbridge.points.values import in_words
from bacbridge.store.saver import SAVE_TIME
from bacbridge.values.conversion import Value
from bacbridge.write_queue import Superseded, Ticket

log = logging.getLogger(__name__)

WriteError = NotWritable | DoesNotFit | NotStored | DeviceError
_WRITE_ERRORS = NotWritable, DoesNotFit, NotStored, DeviceError
# These refusals are not about any one value, so sending the values singly would not help.
_REFUSALS_OF_A_WHOLE_REQUEST = Cause.BUSY, Cause.DAMAGED, Cause.UNREACHABLE


class ValueWrite(NamedTuple):
    """One value that a client writes to one point."""

    point: Point
    value: Value | None  # None relinquishes
    priority: int = LOWEST_PRIORITY

    def __str__(self) -> str:
        label = self.point.label
        value = in_words(self.value)
        if self.priority == RELINQUISH_DEFAULT:
            return f"{label} Relinquish_Default = {value}"
        if self.point.priority_array:
            return f"{label} = {value} at priority {self.priority}"
        return f"{label} = {value}"


class Failure(NamedTuple):
    """The first write of a request that failed. Those before it were made.

    Those after it were not sent, unless they were merged with it into one request to the PLC.
    """

    index: int  # type: ignore[assignment]
    error: WriteError


async def write_values(writes: Sequence[ValueWrite], *, source: str, arrived: float | None = None) -> Failure | None:
    """Make and log the writes, up to the first that fails.

    `source` names the client, for the log. Each write has its PLC's write time, counted from when they `arrived`.
    """
    if arrived is None:
        arrived = asyncio.get_running_loop().time()
    with contextlib.ExitStack() as held:
        tickets = [held.enter_context(write.point.take_ticket()) for write in writes]
        batch = _Batch(writes, tickets, source, arrived)
        failure = await batch.write_all()
    await batch.save_commands(failure)
    return failure


async def write_value(
    point: Point, value: Value | None, priority: int = LOWEST_PRIORITY, *, source: str, arrived: float | None = None
) -> None:
    """Make a single write, and raise its error if it fails."""
    failure = await write_values([ValueWrite(point, value, priority)], source=source, arrived=arrived)
    if failure:
        raise failure.error


class _Part(NamedTuple):
    """A planned write that can be part of a merged request."""

    point: Point
    plan: Plan
    encoded: Encoded

    @property
    def block(self) -> Block:
        return Block(self.point.spec.write_location, self.encoded.words)


class _Batch:
    """The writes of one client's request, while they are carried out."""

    def __init__(self, writes: Sequence[ValueWrite], tickets: list[Ticket], source: str, arrived: float) -> None:
        self._writes = writes
        self._tickets = tickets  # one for each write
        self._source = source
        self._arrived = arrived
        self._next = 0  # the index of the first write that is not done
        self._merge_from = 0  # the writes before this index were refused together, and go singly
        self._has_checked_disk = False
        self._state_to_save: StateFile | None = None

    async def write_all(self) -> Failure | None:
        try:
            while self._next < len(self._writes):
                await self._write_next()
        except _WRITE_ERRORS as error:
            log.warning("write by %s: %s failed: %s", self._source, self._writes[self._next], error)
            return Failure(self._next, error)
        return None

    async def save_commands(self, failure: Failure | None) -> None:
        """Wait for the disk. The PLC has confirmed these commands, so a failure now is no reason for an Error."""
        if self._state_to_save is None:
            return
        wait = SAVE_TIME
        if failure:  # the client must hear of that before it gives up
            wait = self._deadline(self._writes[failure.index].point) - asyncio.get_running_loop().time()
        try:
            await self._state_to_save.save(wait)
        except NotStored as error:
            log.error("write by %s: its commands are in force, but a restart would lose them: %s", self._source, error)

    async def _write_next(self) -> None:
        """Make the next write, and with it as many as fit in the same request."""
        write = self._writes[self._next]
        point = write.point
        if not point.out_of_service:
            await self._wait_for_ticket(point)
        if point.out_of_service:  # asked again, since it may have been taken out while we waited
            point.simulate(write.value, write.priority)
            self._mark_done(", out of service")
            return
        plan = await self._plan(write)
        if merger := await self._merge_with_neighbours(point, plan):
            block, parts = merger
            await self._send_merged(block, parts)
        else:
            await self._send_singly(point, plan)

    async def _wait_for_ticket(self, point: Point) -> None:
        try:
            await self._tickets[self._next].wait(self._deadline(point))
        except Superseded:
            raise NoReply("the values before it took so long that a later write went first") from None

    async def _plan(self, write: ValueWrite) -> Plan:
        """Plan a write. A command that could not be stored is refused here, before the PLC has it."""
        plan = write.point.plan(write.value, write.priority)
        command = plan.command
        if command is None:
            return plan
        if command.must_be_stored and not self._has_checked_disk:
            await command.state_file.check_room()
            self._has_checked_disk = True
        # A repeated command waits for a working disk too, since the first one may not be saved yet.
        if command.must_be_stored or not command.state_file.problem:
            self._state_to_save = command.state_file
        return plan

    async def _merge_with_neighbours(self, point: Point, plan: Plan) -> tuple[Block, list[_Part]] | None:
        """The next write and those after it as one block, with its parts. None if the next write goes alone."""
        is_last = self._next == len(self._writes) - 1
        if is_last or self._next < self._merge_from:
            return None
        first = _as_part(point, plan)
        if first is None:
            return None
        parts = [first]
        block = first.block
        for index in range(self._next + 1, len(self._writes)):
            neighbour = await self._plan_neighbour(index, point)
            if neighbour is None:
                break
            longer = merged(point.target, block, neighbour.block)
            if longer is None or not self._tickets[index].begin():
                break
            parts.append(neighbour)
            block = longer
        if len(parts) == 1:
            return None
        return block, parts

    async def _plan_neighbour(self, index: int, first: Point) -> _Part | None:
        """Plan a later write ahead of its turn. None if it is held up or will fail: it then waits for its turn."""
        write = self._writes[index]
        if write.point.plc is not first.plc or write.point.out_of_service:
            return None
        if not self._tickets[index].is_behind_only(self._tickets):
            return None
        try:
            plan = await self._plan(write)
        except _WRITE_ERRORS:
            return None
        if write.point.out_of_service:  # since the disk was checked
            return None
        return _as_part(write.point, plan)

    async def _send_singly(self, point: Point, plan: Plan) -> None:
        if plan.to_send is not None:
            await point.send(plan.to_send, self._tickets[self._next], self._deadline(point))
        point.current.commit(plan)
        self._mark_done()

    async def _send_merged(self, block: Block, parts: list[_Part]) -> None:
        first = parts[0].point
        ticket = self._tickets[self._next]
        try:
            await first.target.write(block.location, block.values, deadline=self._deadline(first), ticket=ticket)
        except DeviceError as error:
            for part in parts:  # a device may take some of the words before it refuses one
                part.point.current.unconfirmed(error)
            if not isinstance(error, Refused) or error.cause in _REFUSALS_OF_A_WHOLE_REQUEST:
                raise
            self._merge_from = self._next + len(parts)
            return
        for part in parts:
            part.point.current.confirmed(part.encoded)
            part.point.current.commit(part.plan)
            self._mark_done()

    def _mark_done(self, remark: str = "") -> None:
        log.info("write by %s: %s%s", self._source, self._writes[self._next], remark)
        self._tickets[self._next].give_back()
        self._next += 1

    def _deadline(self, point: Point) -> float:
        return self._arrived + point.target.write_time


def _as_part(point: Point, plan: Plan) -> _Part | None:
    """None if the write sends nothing, or needs more than its words put in the PLC."""
    spec = point.spec
    reads_first = spec.scale_is_read or spec.on_release == "previous"
    if plan.to_send is None or reads_first or spec.pulse:
        return None
    return _Part(point, plan, point.encode(plan.to_send))
