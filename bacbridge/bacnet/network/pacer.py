"""Spreads out work that comes for hundreds of devices at once, so that replies get in between."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Hashable

MAX_WAITING = 16384
PAUSE = 0.005  # seconds between bursts


class Pacer:
    """A queue of jobs. It does `burst` of them at a time, oldest first, while `has_room` says so."""

    def __init__(self, burst: int, has_room: Callable[[], bool] = lambda: True) -> None:
        self._burst = burst
        self._has_room = has_room
        self._jobs: OrderedDict[tuple[object, Hashable], Callable[[], object]] = OrderedDict()  # by owner and name
        self._timer: asyncio.TimerHandle | None = None

    def add(self, owner: object, name: Hashable, job: Callable[[], object]) -> bool:
        """False if the queue is full. A job takes the place of a waiting one with the same owner and name."""
        if len(self._jobs) >= MAX_WAITING:
            return False
        self._jobs[owner, name] = job
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(0, self._run)
        return True

    def withdraw(self, owner: object) -> None:
        """Drop this owner's jobs."""
        for whose, name in list(self._jobs):
            if whose is owner:
                del self._jobs[whose, name]

    def close(self) -> None:
        self._jobs.clear()

    def _run(self) -> None:
        if not self._jobs:
            self._timer = None
            return
        # Set first, so that a job that raises does not stop the others.
        self._timer = asyncio.get_running_loop().call_later(PAUSE, self._run)
        for _ in range(self._burst):
            if self._jobs and self._has_room():
                _, job = self._jobs.popitem(last=False)
                job()
