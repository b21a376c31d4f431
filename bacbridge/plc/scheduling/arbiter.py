"""Runs a line's scheduler on the event loop."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable
from typing import Any

from bacbridge.plc.failures import LineBusy
from bacbridge.plc.scheduling.health import Health, Phase
from bacbridge.plc.scheduling.scheduler import Scheduler
from bacbridge.plc.scheduling.spare_time import LONGEST_WAIT, GuestTask
from bacbridge.plc.scheduling.task import Task, Urgency


class Arbiter:
    """Grants a line to one task at a time, in the order that the scheduler chooses.

    Most users call `take`. A poller adds its tasks to the scheduler itself, and calls `wake` and `release`.
    `alert_holder` makes the task that has the line consider again whether to give way.
    """

    def __init__(self, scheduler: Scheduler, alert_holder: Callable[[], None]) -> None:
        self._scheduler = scheduler
        self._alert_holder = alert_holder
        self._extension: asyncio.Future[Any] | None = None
        self._timer: asyncio.Handle | None = None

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
        """Hold the line for one turn. Raises LineBusy at the deadline. A device with no `health` counts as online."""
        granted = asyncio.Event()
        task = Task(health or Health(phase=Phase.ONLINE), granted.set, cost)
        self._scheduler.add(task, urgency, max(asyncio.get_running_loop().time(), not_before))
        async with self._turn(granted, deadline, lambda: self._scheduler.remove(task)):
            yield

    @contextlib.asynccontextmanager
    async def take_spare(
        self, health: Health, host: Health | None, not_before: float, cost: float
    ) -> AsyncIterator[None]:
        """Hold the line for one of a guest's turns. Raises LineBusy if the line has no time to spare."""
        spare_time = self._scheduler.spare_time
        granted = asyncio.Event()
        task = GuestTask(health, granted.set, cost, due=not_before, host=host)
        spare_time.waiting.append(task)
        deadline = max(not_before, spare_time.earned_at) + LONGEST_WAIT
        async with self._turn(granted, deadline, lambda: spare_time.waiting.remove(task)):
            yield

    @contextlib.asynccontextmanager
    async def _turn(
        self, granted: asyncio.Event, deadline: float | None, withdraw: Callable[[], None]
    ) -> AsyncIterator[None]:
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
                withdraw()
                self.wake()

    def wake(self) -> None:
        """Call after changing what the scheduler holds."""
        if self._scheduler.workload.turn:
            self._alert_holder()
            return
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_soon(self._grant_next)

    def release(self) -> None:
        """End the turn under way, as soon as any extension is over."""
        extension = self._extension
        self._extension = None
        if extension and not extension.done():
            extension.add_done_callback(lambda _: self.release())
            return
        self._scheduler.finished(asyncio.get_running_loop().time())
        self._grant_next()

    def extend(self, until: asyncio.Future[Any]) -> None:
        """Keep the line until then, even if the turn is released. So a writer need not wait for what only follows."""
        self._extension = until

    async def wait_out_extension(self) -> None:
        """Call before each request of a turn."""
        if self._extension:
            await asyncio.wait([self._extension])
            self._extension = None

    def _grant_next(self) -> None:
        loop = asyncio.get_running_loop()
        self._timer = None
        choice = self._scheduler.next(loop.time())
        if isinstance(choice, Task):
            choice.start()
        elif choice < math.inf:
            self._timer = loop.call_at(choice, self._grant_next)
