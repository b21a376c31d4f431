"""Copies a group of exchange rows, and keeps their success bits true."""

import asyncio
import contextlib
import math
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

from bacbridge.errors import DeviceError
from bacbridge.jobs.devices import QUEUE_TIME, Devices
from bacbridge.jobs.job import Job, JobState, Spawn, state_of
from bacbridge.jobs.neighbours import RowGroup, plan_reads, plan_writes, source_line
from bacbridge.jobs.row import DESTINATION_POLL, SUCCESS_POLL, Row, destination_head
from bacbridge.jobs.run_bits import RunBits
from bacbridge.jobs.trigger import Trigger
from bacbridge.site.jobs.spec import RowSpec

REPORT_PAUSE = 1.0  # before a success bit that could not be written is tried again
APART_TIME = 60.0  # for which rows go one by one, if they work that way and not together


class Exchange(Job):
    """Copies the rows that are switched on, once each period."""

    def __init__(self, group: RowGroup, devices: Devices, spawn: Spawn, on: bool = True) -> None:
        super().__init__(spawn)
        self.rows = [Row(spec, on) for spec in group.rows]
        self._devices, self._first = devices, group.rows[0]  # whose period and kind they all have
        self._due, self._due_changed = 0.0, asyncio.Event()
        self._unreported = asyncio.Event()
        self._apart_until = 0.0
        self._run_bits = RunBits(devices, group.uses)

    async def open(self) -> None:
        first, devices = self._first, self._devices
        for row in self.rows:
            if row.spec.success:
                self._on_close.callback(devices.watch(row.spec.success, max(first.every, SUCCESS_POLL), row.see_bit))
            if first.on_change and first.enabled:
                self._watch_destination(row)
        if first.enabled:
            self._on_close.enter_context(self._run_bits.watch(self._run_bits_changed))
        self.start(self._catch_up())
        if not first.enabled:
            self._unreported.set()
        elif first.trigger:
            trigger = Trigger(devices, first.trigger, first.name, lambda: copy_once([self], [first]), self._run_bits)
            self.start(trigger.serve(self, first.every))
        else:
            self.start(self._repeat())

    def states(self) -> Iterator[JobState]:
        for row in self.rows:
            name = f"{row.spec.source} to {row.spec.destination}"
            yield state_of("exchange", name, row.succeeded, row.fault, row.bit_fault)

    def switch(self, chosen: Collection[RowSpec]) -> None:
        """Turn these rows on, and the others off."""
        for row in self.rows:
            if row.on != (row.spec in chosen):
                row.on, row.written = not row.on, None
                self._copy_within(0.0)

    async def once(self, chosen: Collection[RowSpec]) -> None:
        if rows := [row for row in self.rows if row.spec in chosen]:
            async with self._turn():
                await self.finish(self._copy(rows, repeating=False))

    async def reported(self) -> None:
        """Return when the success bits are right, however long that takes."""
        while self._unreported.is_set():
            async with self._turn():
                await self.finish(self._report(self._unsettled()))
            if self._unreported.is_set():
                await asyncio.sleep(REPORT_PAUSE)

    def _watch_destination(self, row: Row) -> None:
        def restarted() -> None:
            row.may_be_lost = True
            self._copy_within(DESTINATION_POLL)

        head = destination_head(row.spec)
        self._on_close.callback(self._devices.watch(head, DESTINATION_POLL, row.see_destination))
        self._on_close.callback(self._devices.targets[head.device].watch_restarts(restarted))

    def _run_bits_changed(self) -> None:
        for row in self.rows:
            row.written = None
        self._copy_within(0.0)

    def _running(self) -> list[Row]:
        return [row for row in self.rows if row.on and self._run_bits.on]

    def _copy_within(self, seconds: float) -> None:
        self._due = min(self._due, _now() + seconds)
        self._due_changed.set()

    async def _catch_up(self) -> None:
        while await self._unreported.wait():
            await self.reported()

    async def _repeat(self) -> None:
        self._due = _now()
        while True:
            async with self._turn():
                self._due = self._due + self._first.every if self._running() else math.inf
                await self.finish(self._round())
            self._due = max(self._due, _now())
            with contextlib.suppress(TimeoutError):
                while True:
                    self._due_changed.clear()
                    async with asyncio.timeout_at(None if self._due == math.inf else self._due):
                        await self._due_changed.wait()

    def _turn(self) -> asyncio.Lock:
        """Groups that read one line go one at a time, so no value grows old waiting for the writes of the others."""
        return self._devices.queue(source_line(self._first, self._devices.plcs), "rows")

    async def _round(self) -> None:
        running = self._running()
        await self._withdraw([row for row in self.rows if row not in running])
        await self._copy(self._running(), repeating=True)  # asked again: the program may have stopped meanwhile

    async def _copy(self, rows: Sequence[Row], repeating: bool) -> None:
        """A row that failed last time goes alone, so that it cannot fail its neighbours."""
        for row in rows:
            row.repeating, row.written = repeating, row.written if repeating else None
        apart = _now() < self._apart_until
        runs = [list(run) for _, run in groupby(rows, lambda row: row if apart or row.fault.error else None)]
        for run in runs:
            if not await self._try(run) and run:
                for row in run:
                    await self._try([row])
                if all(row.succeeded for row in run):
                    self._apart_until = _now() + APART_TIME
        for row in () if repeating else rows:
            row.bit = None  # a program that asks for a copy may have cleared the bit since it was last seen
        await self._report(rows)

    async def _try(self, rows: list[Row]) -> bool:
        """Rows leave the list when their outcome is known. An error is a row's own only if it was tried alone."""
        alone = len(rows) == 1
        try:
            while rows:
                await self._write(rows, await self._read(rows))
        except DeviceError as error:
            if alone:
                rows.pop().note(error)
            return False
        return True

    async def _read(self, rows: Sequence[Row]) -> dict[Row, tuple[int, ...]]:
        """The values of the first rows: as many as can be read before the earliest grows old."""
        values: dict[Row, tuple[int, ...]] = {}
        end = math.inf
        for row in rows:
            await self._check_destination(row)
        for request in plan_reads([row.spec.source for row in rows], self._devices.plcs):
            if _now() > end:
                break
            rows[0].failed_at = request.address.device
            read = await self._devices.read(request.address)
            values |= {rows[index]: request.part(rows[index].spec.source, read) for index in request.rows}
            end = min(end, _now() + QUEUE_TIME)
        return values

    async def _check_destination(self, row: Row) -> None:
        """A read first spares an EEPROM, since most signs of a restart are only a lost request."""
        doubt, row.may_be_lost, address = row.may_be_lost, False, row.spec.destination
        if doubt and row.written is not None:
            written, row.written, row.failed_at = row.written, None, address.device
            if address.location.readable and await self._devices.read(address) == written:
                row.written = written

    async def _write(self, pending: list[Row], values: dict[Row, tuple[int, ...]]) -> None:
        """Leaves in `pending` the rows whose values grew old meanwhile, to be read again."""
        rows = [row for row in values if not row.spec.on_change or values[row] != row.written]
        for row in [row for row in values if row not in rows]:
            row.note(None)
            pending.remove(row)
        end = _now() + QUEUE_TIME
        for request in plan_writes([row.spec.destination for row in rows], self._devices.plcs):
            if _now() > end:
                break
            sent = [rows[index] for index in request.rows]
            for row in sent:
                row.failed_at, row.written = request.address.device, None
            await self._devices.write(request.address, [value for row in sent for value in values[row]])
            for row in sent:
                routine = row.repeating and row.fault.error is None
                self._devices.log.note(row.spec.name, row.spec.destination, values[row], routine)
                row.written = values[row]
                row.note(None)
                pending.remove(row)

    async def _report(self, rows: Sequence[Row]) -> None:
        """Write the success bits that are wrong."""
        wrong = [(row, row.spec.success) for row in rows if row.spec.success and row.bit != row.succeeded]
        for row in rows:
            if row.bit == row.succeeded:
                row.bit_fault.note(None)
        plcs = {} if any(row.bit_fault.error for row, _ in wrong) else self._devices.plcs  # then one by one
        for request in plan_writes([address for _, address in wrong], plcs):
            sent = [wrong[index] for index in request.rows]
            try:
                await self._devices.write(request.address, [int(row.succeeded) for row, _ in sent])
            except DeviceError as error:
                for row, _ in sent:
                    row.bit = None
                    row.bit_fault.note(error)
                continue
            for row, address in sent:
                row.bit = int(row.succeeded)
                row.bit_fault.note(None)
                self._devices.log.note(f"the result of the {row.spec.name}", address, (row.bit,), row.repeating)
        if any(row.bit_fault.error for row in self.rows):
            self._unreported.set()
        else:
            self._unreported.clear()

    def _unsettled(self) -> list[Row]:
        return [row for row in self.rows if row.bit_fault.error or not row.spec.enabled]

    async def _shut_down(self) -> None:
        if any(row.spec.success and (row.repeating or self._unreported.is_set()) for row in self.rows):
            async with self._turn():
                await self._withdraw(self.rows, also=self._unsettled())

    async def _withdraw(self, rows: Sequence[Row], also: Sequence[Row] = ()) -> None:
        """The PLC must not go on trusting values that are no longer refreshed."""
        stopped = [row for row in rows if row.repeating]
        for row in stopped:
            row.repeating, row.succeeded, row.fault.error = False, False, None
        await self._report([row for row in rows if row in stopped or row in also])


async def copy_once(groups: Sequence[Exchange], chosen: Collection[RowSpec]) -> None:
    """Returns only when the success bits are right, since the clearing of a trigger tells the program to read them."""
    for group in groups:
        await group.once(chosen)
    for group in groups:
        if any(row.spec in chosen for row in group.rows):
            await group.reported()


def _now() -> float:
    return asyncio.get_running_loop().time()
