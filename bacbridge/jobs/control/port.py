"""What the control registers do for one of COM1 and COM2."""

import asyncio
import logging
from collections.abc import Coroutine, Iterator, Sequence
from typing import Any, NamedTuple

from bacbridge.errors import DeviceError, NoReply, PortError, Refused
from bacbridge.jobs.control.block import Block
from bacbridge.jobs.control.raw import BUSY, DONE, FAILED
from bacbridge.jobs.devices import Devices
from bacbridge.jobs.exchange import Exchange, copy_once
from bacbridge.jobs.job import Job, JobState, Spawn
from bacbridge.jobs.neighbours import group_rows
from bacbridge.jobs.udlink.link import Link
from bacbridge.jobs.udlink.parser import ReplyError
from bacbridge.site.jobs.spec import ControlSpec, RowSpec

log = logging.getLogger(__name__)

ONCE, CONTINUOUSLY, WITHOUT_END = 1, 2, 255
TIMEOUT = 1 << 1
GROUP_DONE = 26


class TriggerRegister(NamedTuple):
    """A trigger: a register, or one byte of it."""

    register: int
    shift: int = 0
    mask: int = 0xFF

    def value(self, word: int) -> int:
        return word >> self.shift & self.mask


class Port(Job):
    """`wake` is set when a request is done. A request is remembered until its trigger has been cleared or changed."""

    def __init__(
        self, com: int, control: ControlSpec, block: Block, devices: Devices, spawn: Spawn, wake: asyncio.Event
    ) -> None:
        super().__init__(spawn)
        spec, self._group_done_flag = control.coms[com], control.cr26_is_group_done and com == 0
        self._com, self._spec, self._block, self._devices, self._wake = com, spec, block, devices, wake
        self._tables = [
            [Exchange(group, devices, spawn, on=False) for group in group_rows(table, devices.plcs)]
            for table in spec.tables
        ]
        self._exchanges = [exchange for table in self._tables for exchange in table]
        self._rows = [row for exchange in self._exchanges for row in exchange.rows]
        self.raw_error: DeviceError | None = None
        self._no_such_group = False
        self._group_unannounced = False  # it has finished, and CR26 has yet to say so
        link = devices.targets[spec.link] if spec.link else None
        self._link = link if isinstance(link, Link) else None
        self._group, self._sequence = TriggerRegister(3 + 4 * com, 0, 0xFFFF), TriggerRegister(30, 8 - 8 * com)
        self._state_at = 20 + 4 * com
        self._state: tuple[int, int] | None = None  # the last group asked for, and how it went
        self._requests: dict[TriggerRegister, tuple[int, asyncio.Task[None]]] = {}

    async def open(self) -> None:
        for exchange in self._exchanges:
            await exchange.open()

    async def close(self) -> None:
        await super().close()
        await asyncio.gather(*(exchange.close() for exchange in self._exchanges))

    def states(self) -> Iterator[JobState]:
        for exchange in self._exchanges:
            yield from exchange.states()

    def halt(self) -> None:
        """Stop what runs without end: a PLC that comes back may have lost its data along with its triggers."""
        for exchange in self._exchanges:
            exchange.switch(())
        if self._requests.get(self._sequence, (0,))[0] == WITHOUT_END:
            self._requests.pop(self._sequence)[1].cancel()

    def done(self) -> list[TriggerRegister]:
        return [trigger for trigger, (_, task) in self._requests.items() if task.done()]

    async def obey(self, held: Sequence[int]) -> None:
        for index, (rows, exchanges) in enumerate(zip(self._spec.tables, self._tables, strict=True)):
            writes, words = divmod(index, 2)
            trigger = TriggerRegister(31 + 2 * writes + self._com, 0 if words else 8)
            at = 35 + 8 * writes + 4 * self._com + 2 * words
            mode, mask = trigger.value(held[trigger.register]), held[at] | held[at + 1] << 16
            chosen = {row for bit, row in enumerate(rows) if mask >> bit & 1 and row.enabled}
            for exchange in exchanges:
                exchange.switch(chosen if mode == CONTINUOUSLY else ())
            if mode == ONCE and trigger not in self._requests:
                self._begin(trigger, ONCE, self.finish(self._run_table(trigger, exchanges, chosen)))
        times, running = self._sequence.value(held[self._sequence.register]), self._requests.get(self._sequence)
        if running and running[0] != times:
            self._requests.pop(self._sequence)[1].cancel()
        if times and self._sequence not in self._requests:
            self._begin(self._sequence, times, self._run_sequences(None if times == WITHOUT_END else times))
        await self._obey_group(held)

    async def clear(self, trigger: TriggerRegister) -> None:
        """Read afresh, so that a new setting, or the other byte, is not wiped out."""
        value, _ = self._requests[trigger]
        (word,) = await self._block.read(trigger.register)
        if trigger.value(word) == value and (trigger, value) != (self._sequence, WITHOUT_END):
            await self._block.write(trigger.register, [word & ~(trigger.mask << trigger.shift)])
        del self._requests[trigger]
        self._group_unannounced |= trigger == self._group and self._group_done_flag

    async def announce(self) -> None:
        """After the trigger has been cleared, so that a program that waits for this may ask for the next group."""
        if self._group_unannounced:
            await self._block.write(GROUP_DONE, [1])
            self._group_unannounced = False

    def clear_errors(self) -> None:
        """A new request has begun. What is still repeating keeps its errors, and finished requests lose theirs."""
        self.raw_error, self._no_such_group = None, False
        for row in self._rows:
            if not row.repeating:
                row.failed_at = ""
        if self._link:
            self._link.clear_errors()

    def outputs(self) -> dict[int, int]:
        link, names = self._link, self._spec.plcs
        error_bits = ReplyError.NO_GROUP if self._no_such_group else ReplyError(0)
        for error_bit in link.error_bits.values() if link else ():
            error_bits |= error_bit
        errors = [self.raw_error, *(row.fault.error for row in self._rows if row.failed_at in names)]
        silent = (
            any(isinstance(error, NoReply | PortError) for error in errors)
            or any(station and station.health.offline for station in map(self._devices.station, names))
            or (link is not None and any(link.timed_out.values()))
        )
        sequence = self._requests.get(self._sequence)
        return {
            13 + self._com: int(error_bits),
            15 + self._com: next((error.code for error in errors if isinstance(error, Refused)), 0),
            17 + self._com: TIMEOUT * silent,
            **dict(enumerate(self._state or (), self._state_at)),
            self._state_at + 2: int(bool(sequence and not sequence[1].done())),
        }

    async def _obey_group(self, held: Sequence[int]) -> None:
        number = held[self._group.register]
        if self._state is None:
            self._state = held[self._state_at], held[self._state_at + 1]
            if self._state == (number, BUSY) and number:  # the bridge died with this request, and may have sent it
                self._state = number, FAILED
                self._begin(self._group, number, asyncio.sleep(0))
            elif self._state[1] not in (DONE, FAILED):
                self._state = 0, 0
        if number and self._group not in self._requests:
            if self._group_done_flag:
                await self._block.write(GROUP_DONE, [0])
            await self._block.write(self._state_at, [number, BUSY])
            self._state, self._group_unannounced = (number, BUSY), False
            self._begin(self._group, number, self.finish(self._run_group(number)))

    def _begin(self, trigger: TriggerRegister, value: int, work: Coroutine[Any, Any, None]) -> None:
        self.clear_errors()
        task = self.start(work)
        task.add_done_callback(lambda _: self._wake.set())
        self._requests[trigger] = value, task

    async def _run_table(self, trigger: TriggerRegister, exchanges: Sequence[Exchange], rows: set[RowSpec]) -> None:
        try:
            await copy_once(exchanges, rows)
        except asyncio.CancelledError:
            del self._requests[trigger]  # its trigger stays set, or the rows that were not reached would seem done
            raise

    async def _run_group(self, number: int) -> None:
        succeeded = False
        try:
            if self._link and number in self._link.groups:
                succeeded = await self._link.run(number)
            else:
                self._no_such_group = True
                log.warning("the control registers ask for group %d on COM%d, and there is none", number, self._com + 1)
        finally:
            self._state = number, DONE if succeeded else FAILED

    async def _run_sequences(self, times: int | None) -> None:
        if self._link:
            await asyncio.gather(*(self._link.repeat(sequence, times) for sequence in self._link.spec.sequences))
        if times is None:
            await asyncio.Event().wait()
