"""A point with `pulse`: a bit that a client sets, and the bridge clears again.

The rule is that a bit that may be on is always cleared in the end. So the point has one fact, `_may_be_on`:

- It becomes true, and is saved in the state file, *before* the PLC is told to set the bit. After a crash, the next
  start finds it there and clears the bit.
- It becomes false when the PLC has answered a clearing write, or when the bit was certainly never set. A reload hands
  it on to the point that takes over.

While it is true, a timer runs: first for the length of the pulse, and then between tries to clear the bit.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from typing import Self

from bacbridge.errors import DeviceError, DoesNotFit, NotStored, Unverified, is_silence
from bacbridge.points.failure_log import FailureLog
from bacbridge.points.plc import Plc
from bacbridge.points.point import Point
from bacbridge.points.state import StateFile
from bacbridge.points.target import Unwatch
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.conversion import Value
from bacbridge.write_queue import Ticket

log = logging.getLogger(__name__)

CLEAR_PAUSE = 1.0  # seconds between tries to clear the bit


class PulsePoint(Point):
    """A binary point that returns to inactive by itself, like a push button."""

    __slots__ = ("_failures", "_may_be_on", "_state", "_timer", "_unwatch_online")

    def __init__(self, spec: PointSpec, plc: Plc, changed: Callable[[Point], None], state: StateFile) -> None:
        super().__init__(spec, plc, changed)
        self._state = state
        self._may_be_on = state.pulse_may_be_on(spec)
        self._failures = FailureLog(f"clearing the pulse of {self.label}", plc.failing_writes)
        self._timer: asyncio.TimerHandle | None = None
        self._unwatch_online: Unwatch | None = None

    def open(self) -> None:
        super().open()
        self._unwatch_online = self.plc.watch_online(self._on_online)

    def close(self) -> None:
        super().close()
        if self._unwatch_online:
            self._unwatch_online()
            self._unwatch_online = None
        self._clear_after(0)

    def take_over(self, old: Self) -> None:
        super().take_over(old)
        old._may_be_on = False  # this point has read it from the state file, and will clear the bit

    async def finish(self) -> None:
        """Take no more writes, and end a pulse now, while the PLC can still be reached."""
        self.closed = True
        await self._clear()

    async def send(self, value: Value, ticket: Ticket, deadline: float) -> None:
        """Start a pulse, lengthen it, or with inactive end it. Raises NotStored too."""
        if value:
            await self._start_pulse(value, ticket, deadline)
        else:
            await super().send(value, ticket, deadline)
            self.current._set_may_be_on(False)

    async def _start_pulse(self, value: Value, ticket: Ticket, deadline: float) -> None:
        was_on = self._may_be_on
        self._set_may_be_on(True)
        try:
            if not was_on:
                await self._save_state(deadline)
            await super().send(value, ticket, deadline)
        except (DeviceError, NotStored) as error:
            may_have_arrived = isinstance(error, DeviceError) and is_silence(error)
            self.current._set_may_be_on(was_on or may_have_arrived)
            self.current._clear_after(0)
            raise
        if self.current.closed:
            self.current._clear_after(0)
        else:
            self.current._clear_after(self.spec.pulse or 0)

    async def _save_state(self, deadline: float) -> None:
        time_left = deadline - asyncio.get_running_loop().time()
        if not await self._state.save(time_left):
            raise NotStored("the state file could not be written in time, so a crash would have left the bit on")

    def _set_may_be_on(self, may_be_on: bool) -> None:
        self._may_be_on = may_be_on
        if not may_be_on:
            self._failures.needless()
        self._state.note_pulse(self.spec, may_be_on)
        self._state.save_soon()
        self._cancel_timer()

    # Clearing the bit

    def _on_online(self, online: bool) -> None:
        if online and not self._timer:
            self._clear_after(0)

    def _clear_after(self, delay: float) -> None:
        self._cancel_timer()
        if self._may_be_on:
            self._timer = asyncio.get_running_loop().call_later(delay, self._on_timer)

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _on_timer(self) -> None:
        self._timer = None
        # A point that a reload has removed is not told whether its PLC is online, so it keeps trying.
        if self.plc.online or self.closed:
            self.plc.start(self._clear())
        else:
            self._clear_after(CLEAR_PAUSE)

    async def _clear(self) -> None:
        with self.take_ticket() as ticket:
            await ticket.wait()
            # A client's write may have gone ahead of this one, and ended the pulse or lengthened it.
            was_lengthened = self._timer is not None and not self.closed
            if not self._may_be_on or was_lengthened:
                return
            try:
                with contextlib.suppress(Unverified):  # the PLC answered; writing again would get no better proof
                    await super().send(0, ticket, self.plc.deadline())
            except (DeviceError, DoesNotFit) as error:
                self._failures.failed(error)
                self.current._clear_after(CLEAR_PAUSE)
                return
            self._failures.succeeded()
            self.current._set_may_be_on(False)
            log.info("write by the bridge: %s = 0, the end of its pulse", self.label)
