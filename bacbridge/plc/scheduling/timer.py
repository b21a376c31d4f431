"""One timer for many moments."""

import asyncio
import math
from collections.abc import Callable


class Alarm:
    """It rings once, at the earliest of the moments that it has been given since it last rang."""

    def __init__(self, ring: Callable[[], None]) -> None:
        self._ring = ring
        self._when = math.inf
        self._timer: asyncio.TimerHandle | None = None

    def ring_by(self, when: float) -> None:
        if when < self._when:
            self.cancel()
            self._when, self._timer = when, asyncio.get_running_loop().call_at(when, self._go_off)

    def ring_if_due(self) -> None:
        """Do now what the event loop would do once it came to the timer."""
        if self._when <= asyncio.get_running_loop().time():
            self._go_off()

    def cancel(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._when, self._timer = math.inf, None

    def _go_off(self) -> None:
        self.cancel()
        self._ring()
