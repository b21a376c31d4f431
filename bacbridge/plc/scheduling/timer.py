"""One timer for many moments."""

import asyncio
import math
from collections.abc import Callable


class Timer:
    """A one-shot timer, which calls `callback` at the earliest moment that it has been given since it last fired."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._when = math.inf
        self._handle: asyncio.TimerHandle | None = None

    def fire_by(self, when: float) -> None:
        if when < self._when:
            self.cancel()
            self._when = when
            self._handle = asyncio.get_running_loop().call_at(when, self._fire)

    def fire_if_due(self) -> None:
        """Do at once what the event loop would do when it came to the timer."""
        if self._when <= asyncio.get_running_loop().time():
            self._fire()

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel()
        self._when = math.inf
        self._handle = None

    def _fire(self) -> None:
        self.cancel()
        self._callback()


def loop_time() -> float:
    """The time on the event loop's clock, on which all timers and deadlines are set."""
    return asyncio.get_running_loop().time()
