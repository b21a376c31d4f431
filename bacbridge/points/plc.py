"""What the points of one PLC share: its target, whether it is online, and the tasks that write to it."""

import asyncio
import math
from collections.abc import Callable, Coroutine
from typing import Any

from bacbridge.errors import DeviceError
from bacbridge.memory.location import ONLINE, Reading
from bacbridge.points.readiness import Readiness
from bacbridge.points.target import Target, Unwatch

Spawn = Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]


class Plc:
    """One `[[plc]]` of the site, as its points see it. A reload that changes the PLC retires it and makes another."""

    def __init__(self, target: Target, spawn: Spawn) -> None:
        self.target = target
        self.readiness = Readiness()
        # Each restore and refresh holds this, so that a thousand of them reach the line one at a time.
        self.upkeep_lock = asyncio.Lock()
        self.online = False  # kept up to date only while somebody watches it, and False until the first answer
        self.failing_writes: dict[str, str] = {}  # of the bridge's own: what each is for, and its latest error
        self._spawn = spawn
        self._is_retired = False
        self._tasks: set[asyncio.Task[None]] = set()
        self._online_listeners: dict[Callable[[bool], None], None] = {}  # a set that keeps its order
        self._unwatch_target: Unwatch | None = None

    def watch_online(self, listener: Callable[[bool], None]) -> Unwatch:
        """Tell `listener` whether the PLC is online, now and at each change."""
        if self._unwatch_target is None:
            # An endless period asks for no poll of its own: the points' polls show whether the PLC is there.
            self._unwatch_target = self.target.watch(ONLINE, math.inf, self._on_online)
        self._online_listeners[listener] = None
        listener(self.online)

        def unwatch() -> None:
            self._online_listeners.pop(listener, None)
            if not self._online_listeners and self._unwatch_target:
                self._unwatch_target()
                self._unwatch_target = None
                self.online = False

        return unwatch

    def watch_ready(self, listener: Callable[[bool], None]) -> Unwatch:
        """Tell `listener` whether the PLC is online with every point polled. It may hear the same twice."""

        def tell() -> None:
            listener(self.online and self.readiness.all_polled)

        self.readiness.listeners[tell] = None
        unwatch_online = self.watch_online(lambda _: tell())

        def unwatch() -> None:
            self.readiness.listeners.pop(tell, None)
            unwatch_online()

        return unwatch

    def deadline(self) -> float:
        """The moment by which a write that starts now must have ended."""
        return asyncio.get_running_loop().time() + self.target.write_time

    def start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None] | None:
        """Run `work` as a task, for as long as this PLC is in the site."""
        if self._is_retired:
            work.close()
            return None
        task = self._spawn(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def retire(self) -> None:
        """The PLC has left the site, so its tasks end and no more start."""
        self._is_retired = True
        for task in self._tasks:
            task.cancel()

    def _on_online(self, outcome: Reading | DeviceError) -> None:
        online = isinstance(outcome, Reading) and bool(outcome.values[0])
        if online == self.online:
            return
        self.online = online
        for listener in list(self._online_listeners):
            listener(online)
