"""Polls the block, obeys its triggers and keeps its state registers true."""

import asyncio
import contextlib
from collections.abc import Iterator

from bacbridge import __version__
from bacbridge.errors import DeviceError
from bacbridge.jobs.control.block import Block
from bacbridge.jobs.control.port import GROUP_DONE, Port
from bacbridge.jobs.control.raw import RawRequest
from bacbridge.jobs.devices import Devices
from bacbridge.jobs.job import GRACE, Fault, Job, JobState, Spawn, state_of
from bacbridge.jobs.run_bits import RunBits
from bacbridge.site.jobs.spec import ControlSpec

MODEL = 0x4042  # DVPSCM52
_ALWAYS_CLEAR = (12, 19)  # among the module's error registers, with nothing for a bridge to report
_SUMMARY = {0x02: (13, 14), 0x04: (17, 18), 0x08: (15, 16)}


def firmware() -> int:
    """1.2 reads 0102 in hex."""
    major, minor = __version__.split(".")[:2]
    return int(f"{major}{minor:0>2}", 16)


class Control(Job):
    """One task reads and writes the block, so that a read from before a trigger was cleared cannot fire it again."""

    def __init__(self, spec: ControlSpec, devices: Devices, spawn: Spawn) -> None:
        super().__init__(spawn)
        self._spec, self._block, self._wake = spec, Block(spec, devices), asyncio.Event()
        self._ports = [Port(com, spec, self._block, devices, spawn, self._wake) for com in range(len(spec.coms))]
        self._raw = RawRequest(spec.coms, self._block, devices, self._raw_done)
        self._fault = Fault(f"reaching the control registers at {spec.device} {spec.block.text}")
        self._run_bits = RunBits(devices, [spec.device])

    async def open(self) -> None:
        self._on_close.enter_context(self._run_bits.watch(self._wake.set))
        for port in self._ports:
            await port.open()
        self.start(self._poll())

    async def close(self) -> None:
        await super().close()
        await asyncio.gather(*(port.close() for port in self._ports))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(GRACE):
                await self._look(running=False)

    def states(self) -> Iterator[JobState]:
        name = f"{self._spec.device} {self._spec.block.text}"
        yield state_of("control_registers", name, self._fault.tried, self._fault)
        for port in self._ports:
            yield from port.states()

    async def _poll(self) -> None:
        while True:
            self._wake.clear()
            await self.finish(self._look(running=self._run_bits.on))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._spec.poll):
                    await self._wake.wait()

    async def _look(self, running: bool) -> None:
        try:
            await self._serve(running)
        except DeviceError as error:
            self._fault.note(error)
            for port in self._ports:
                port.halt()
        else:
            self._fault.note(None)

    async def _serve(self, running: bool) -> None:
        """Results are written before the trigger is cleared, so the PLC program finds them when it sees that."""
        held = await self._block.poll()
        for port in self._ports:
            if running:
                await port.obey(held)
            else:
                port.halt()
        await self._raw.serve(running)
        done = [(port, trigger) for port in self._ports for trigger in port.done()]
        wanted = {0: MODEL, 1: firmware(), 10: int(running), **dict.fromkeys(_ALWAYS_CLEAR, 0)}
        for port in self._ports:
            wanted |= port.outputs()
        if self._spec.cr26_is_group_done:
            del wanted[GROUP_DONE]  # the program may clear it
        wanted[11] = sum(bit for bit, registers in _SUMMARY.items() if any(wanted[number] for number in registers))
        await self._block.correct(wanted)
        for port, trigger in done:
            await port.clear(trigger)
        for port in self._ports:
            await port.announce()
        await self._raw.report()

    def _raw_done(self, com: int, error: DeviceError | None) -> None:
        self._ports[com].clear_errors()
        self._ports[com].raw_error = error
