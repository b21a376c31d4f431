"""One UD Link device: runs its groups one at a time, and keeps the bridge's registers honest."""

import asyncio
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence

from bacbridge.errors import DeviceError, NoReply, PortError
from bacbridge.jobs.devices import Devices
from bacbridge.jobs.job import Fault, Job, JobState, Spawn, acquire, periodically, state_of
from bacbridge.jobs.run_bits import RunBits
from bacbridge.jobs.trigger import Trigger
from bacbridge.jobs.udlink.parser import ReplyError
from bacbridge.jobs.udlink.registers import Online, Registers
from bacbridge.jobs.udlink.requester import BadReply, LateReply, Requester
from bacbridge.jobs.udlink.run import Run
from bacbridge.jobs.udlink.variables import Variables
from bacbridge.memory.location import ONLINE, Location, Reading, Shown
from bacbridge.plc.line.line import Line
from bacbridge.points.target import Target
from bacbridge.site.jobs.udlink.registers import numbers
from bacbridge.site.jobs.udlink.spec import LinkSpec, SequenceSpec
from bacbridge.write_queue import Purpose, Ticket

MISSES = 2  # commands in a row, each answered before, after which the device counts as silent
REOPEN_PAUSE = 1.0
UNWRITTEN_REPORT = 2.0  # how often a register that was never written says so, which lets a commandable point restore it


class Link(Job, Target):
    """A target for points. `error_bits` and `timed_out` hold, by group, what went wrong in its last run."""

    def __init__(self, spec: LinkSpec, line: Line, late: LateReply, devices: Devices, spawn: Spawn) -> None:
        super().__init__(spawn)
        self.spec, self._line, self._devices = spec, line, devices
        self.groups = {group.number: group for group in spec.groups}
        self.error_bits: dict[int, ReplyError] = {}
        self.timed_out: dict[int, bool] = {}
        self._requester = Requester(spec, line, late)
        self._online = Online()
        self._repeated: list[SequenceSpec] = []  # those that are running
        self._faults = {group.number: Fault(f"{spec.name} {group}") for group in spec.groups}
        self._lock = asyncio.Lock()
        self._answered: set[tuple[int, int]] = set()
        self._missed: list[tuple[int, int]] = []
        self._closed = False
        self._run_bits = RunBits(devices, [spec.registers])  # of the sequences
        own = spec.groups if spec.registers == spec.name else ()
        self._stores = {g.number: numbers(address for one in g.commands for address in one.stored) for g in own}
        self._sends = {g.number: numbers(address for one in g.commands for address in one.sent) for g in own}
        self._registers = Registers(spec.name, set[int]().union(*self._stores.values()))

    @property
    def place(self) -> object:
        return self.spec.layout

    @property
    def presence_is_known(self) -> bool:
        return self._online.is_known

    @property
    def silence(self) -> Exception | None:
        """The error that shows its device to be absent. None while it is online, or has not been asked."""
        if self._online.reading.values[0]:
            return None
        errors = (fault.error for fault in self._faults.values())
        return next((error for error in errors if isinstance(error, BadReply | PortError)), None)

    def take_over(self, old: "Link") -> None:
        """Before any use: keep the registers of the link that a reload replaces, at the same place."""
        self._registers, self._online = old._registers, old._online
        self._answered, self._missed = old._answered, old._missed

    async def open(self) -> None:
        spec = self.spec
        for group in spec.groups:
            if group.trigger:
                action = functools.partial(self.run, group.number)
                run_bits = RunBits(self._devices, [spec.registers, group.trigger.device])
                self._on_close.enter_context(run_bits.watch())
                trigger = Trigger(self._devices, group.trigger, f"{spec.name} {group}", action, run_bits)
                self.start(trigger.serve(self, spec.poll))
        self._on_close.enter_context(self._run_bits.watch())
        for sequence in () if spec.controlled else spec.sequences:
            self.start(self.repeat(sequence, sequence.times))
        if settings := set[int]().union(*self._sends.values()).difference(*self._stores.values()):
            self.start(self._report_unwritten(settings))

    async def close(self) -> None:
        self._closed = True
        await super().close()

    def states(self) -> Iterator[JobState]:
        for number, fault in self._faults.items():
            yield state_of("ud_link", f"{self.spec.name} {self.groups[number]}", fault.tried, fault)

    async def run(self, number: int, routine: bool = False) -> bool:
        """Whether the group succeeded."""
        await self._lock.acquire()
        return await self.finish(self._run(number, routine, {}, None)) is None

    async def repeat(self, sequence: SequenceSpec, times: int | None) -> None:
        rounds = 0
        self._repeated.append(sequence)
        try:
            async for _ in periodically(sequence.every):
                for number, on_error in sequence.steps:
                    await self._run_bits.until_on()
                    if not await self.run(number, routine=True) and on_error:
                        await self.run(on_error, routine=True)
                if (rounds := rounds + 1) == times:
                    return
                if not self._line.is_open:
                    await asyncio.sleep(REOPEN_PAUSE)
        except asyncio.CancelledError:
            if not self._closed:
                self.start(self._no_longer_read(sequence))
            raise
        finally:
            self._repeated.remove(sequence)

    def clear_errors(self) -> None:
        """Of the groups that no running sequence will try again."""
        repeated = {number for sequence in self._repeated for number, _ in sequence.steps}
        for number in self.error_bits.keys() - repeated:
            del self.error_bits[number], self.timed_out[number]

    def watch(
        self,
        location: Location,
        period: float,
        listener: Callable[[Reading | DeviceError], None],
        max_age: float | None = None,
        shown: Shown | None = None,
    ) -> Callable[[], None]:
        """What is `shown` needs no care: the registers still have it, with its age."""
        if location == ONLINE:
            return self._online.watch(listener)
        return self._registers.watch(location, listener, max_age)

    async def read(
        self, location: Location, *, deadline: float | None = None, purpose: Purpose = Purpose.REQUEST
    ) -> Reading:
        return (
            self._online.reading if location == ONLINE else location.own_part(Reading(self._registers.words(location)))
        )

    async def write(
        self,
        location: Location,
        values: Sequence[int],
        *,
        deadline: float | None = None,
        ticket: Ticket | None = None,
        once: bool = False,
    ) -> None:
        """Runs the first group that sends the registers, and returns only if the device took them.

        Writes are tried once and strictly in turn here, so no ticket is needed to keep their order.
        """
        cells = [number for _, number in location.cells()]
        group = next((number for number, sent in self._sends.items() if sent.issuperset(cells)), None)
        if group is None:
            raise DeviceError(f"no one group of {self.spec.name} sends all of {location.text}")
        await acquire(self._lock, deadline, f"{self.spec.name} was busy with another group for too long")
        if self._closed:
            self._lock.release()
            raise NoReply(f"the settings of {self.spec.name} have been changed")
        held = self._registers.words(location) if all(map(self._registers.has_value, cells)) else None
        if location.bit is not None and held:
            values = (location.put_into(held[0], values[0]),)
        elif location.bit is not None:
            self._lock.release()
            raise DeviceError(f"the other bits beside {location.text} of {self.spec.name} are not known")
        if error := await self.finish(self._run(group, False, dict(zip(cells, values, strict=True)), deadline, once)):
            raise _copy_of(error)

    async def _run(
        self, number: int, routine: bool, pending: Mapping[int, int], deadline: float | None, once: bool = False
    ) -> DeviceError | None:
        """Releases the lock, which the caller has taken: the group holds it to its end even if the caller gives up."""
        try:
            name = f"{self.spec.name} {self.groups[number]}"
            variables = Variables(self.spec, self._devices, self._registers, name, routine, pending)
            run = Run(
                name, self.groups[number], self._requester, variables, functools.partial(self._note, number), deadline
            )
            error = await run.go(unrepeatable=set(pending) if once else set())
        finally:
            self._lock.release()
        if error is None and not run.taken.issuperset(pending):
            error = DeviceError(f"{name} ended without the device taking the value")
        self.error_bits[number], self.timed_out[number] = run.error_bits, run.timed_out
        has_failed_twice = isinstance(error, BadReply) and isinstance(self._faults[number].error, BadReply)
        if has_failed_twice and not self._online.is_known:  # so the other groups of its sequence have had a turn too
            self._online.set(False)
        self._faults[number].note(error)
        reason = _copy_of(error) if error else DeviceError(f"the last run of {name} did not give this value")
        changes: dict[int, int | DeviceError] = dict.fromkeys(self._stores.get(number, ()), reason)
        changes |= dict.fromkeys(pending, reason) if error else pending
        self._registers.update({at: held for at, held in changes.items() if at not in variables.stored})
        return error

    def _note(self, number: int, index: int, error: DeviceError | None) -> None:
        command, key = self.groups[number].commands[index], (number, index)
        if error is None and command.receive:
            self._answered = self._answered.difference(self._missed) | {key}
            self._missed.clear()
            self._online.set(True)
        elif error:
            if self._stores:
                self._registers.invalidate(numbers(command.stored), _copy_of(error))
            if isinstance(error, BadReply) and key in self._answered:
                self._missed = [*self._missed[1 - MISSES :], key]
            if isinstance(error, PortError) or (isinstance(error, BadReply) and len(self._missed) == MISSES):
                self._online.set(False)
                self._registers.invalidate(
                    set[int]().union(*self._stores.values(), *self._sends.values()), _copy_of(error)
                )

    async def _no_longer_read(self, sequence: SequenceSpec) -> None:
        async with self._lock:
            stores = (self._stores.get(number or 0, ()) for step in sequence.steps for number in step)
            self._registers.invalidate(set[int]().union(*stores), DeviceError("the sequence that reads it is stopped"))

    async def _report_unwritten(self, settings: set[int]) -> None:
        unwritten = DeviceError(f"the register of {self.spec.name} has not been written yet")
        async for _ in periodically(UNWRITTEN_REPORT):
            self._registers.invalidate(
                [number for number in settings if not self._registers.has_value(number)], unwritten
            )


def _copy_of(error: DeviceError) -> DeviceError:
    return NoReply(str(error)) if isinstance(error, NoReply | PortError) else DeviceError(str(error))
