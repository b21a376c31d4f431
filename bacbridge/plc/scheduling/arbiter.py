"""Runs a line's scheduler on the event loop."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable
from typing import Any

from bacbridge.plc.line.complaints import Unsent
from bacbridge.plc.scheduling.health import Health, Phase
from bacbridge.plc.scheduling.scheduler import Scheduler
from bacbridge.plc.scheduling.task import Task, Urgency


class LineBusy(Unsent):
    def __init__(self) -> None:
        super().__init__("the line was busy for too long")


class Turns:
    """After changing `scheduler`, `wake`. `nudge` has the line's user ask it again whether to give way."""

    def __init__(self, scheduler: Scheduler, nudge: Callable[[], None]) -> None:
        self.scheduler, self._nudge = scheduler, nudge
        self._busy = False
        self._extension: asyncio.Future[Any] | None = None
        self._timer: asyncio.Handle | None = None

    def wake(self) -> None:
        if self._busy:
            self._nudge()
            return
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_soon(self._advance)

    def release(self, _: object = None) -> None:
        """End the turn of the task that was started."""
        extension, self._extension = self._extension, None
        if extension and not extension.done():
            extension.add_done_callback(self.release)
            return
        self._busy = False
        self.scheduler.finished(asyncio.get_running_loop().time())
        self._advance()

    def extend(self, until: asyncio.Future[Any]) -> None:
        """Keep the line, even if the present turn is released, while a reply is still being waited for."""
        self._extension = until

    async def catch_up(self) -> None:
        """Wait for such a reply, before the next request of the same turn."""
        if self._extension:
            await asyncio.wait([self._extension])
            self._extension = None

    @contextlib.asynccontextmanager
    async def take(
        self,
        urgency: Urgency,
        deadline: float | None = None,
        health: Health | None = None,
        *,
        not_before: float = 0.0,
        cost: float = 0.0,
    ) -> AsyncIterator[None]:
        """One turn. A device with no `health` of its own counts as online. Raises LineBusy at the deadline."""
        loop = asyncio.get_running_loop()
        granted = asyncio.Event()
        task = Task(health or Health(phase=Phase.ONLINE), granted.set, cost)
        self.scheduler.add(task, urgency, max(loop.time(), not_before))
        self.wake()
        try:
            try:
                async with asyncio.timeout_at(deadline):
                    await granted.wait()
            except TimeoutError:
                raise LineBusy from None
            yield
        finally:
            if granted.is_set():
                self.release()
            else:
                self.scheduler.remove(task)
                self.wake()

    def _advance(self) -> None:
        loop, self._timer = asyncio.get_running_loop(), None
        choice = self.scheduler.next(loop.time())
        if isinstance(choice, Task):
            self._busy = True
            choice.start()
        elif choice < math.inf:
            self._timer = loop.call_at(choice, self._advance)
