"""The writes that the bridge makes of its own accord, to keep a point's value in the PLC."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable

from bacbridge.errors import DeviceError, DoesNotFit
from bacbridge.points.failure_log import FailureLog
from bacbridge.points.point import Point
from bacbridge.values.conversion import Value
from bacbridge.write_queue import Purpose, Superseded, Ticket


class Upkeep:
    """One point's way into the write queue for its restores and refreshes.

    They give way: a client's write to the same register supersedes one that has not been sent yet.
    """

    __slots__ = ("_ticket",)

    def __init__(self) -> None:
        self._ticket: Ticket | None = None  # of the write that is under way

    @contextlib.asynccontextmanager
    async def turn(self, point: Point) -> AsyncIterator[Ticket]:
        """Wait until the PLC's other upkeep and the register's older writes have ended. May raise Superseded."""
        async with point.plc.upkeep_lock:
            try:
                with point.take_ticket(Purpose.UPKEEP) as ticket:
                    self._ticket = ticket
                    await ticket.wait()
                    yield ticket
            finally:
                self._ticket = None

    def withdraw(self) -> None:
        """Cancel the write that is under way, if it has not been sent yet."""
        if self._ticket:
            self._ticket.supersede()


class Refresher:
    """Writes a point's value again whenever `period` seconds have passed without a write, for the key `refresh`.

    `wanted` gives the value, or None while the bridge keeps nothing in the PLC.
    """

    __slots__ = ("_failures", "_period", "_point", "_timer", "_upkeep", "_wanted")

    def __init__(self, point: Point, period: float, upkeep: Upkeep, wanted: Callable[[], Value | None]) -> None:
        self._point = point
        self._period = period
        self._upkeep = upkeep
        self._wanted = wanted
        self._failures = FailureLog(f"refreshing {point.label}", point.plc.failing_writes)
        self._timer: asyncio.TimerHandle | None = None

    def restart(self) -> None:
        """Count the period from now, or stop if there is nothing to refresh."""
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if self._value_to_refresh() is None:
            self._failures.needless()
        else:
            self._timer = asyncio.get_running_loop().call_later(self._period, self._on_due)

    def _value_to_refresh(self) -> Value | None:
        if self._point.closed or not self._point.plc.online:
            return None
        return self._wanted()

    def _on_due(self) -> None:
        self._timer = None
        self._point.plc.start(self._refresh())

    async def _refresh(self) -> None:
        point = self._point
        try:
            async with self._upkeep.turn(point) as ticket:
                if self._timer:  # a client wrote while we waited, which restarted the period
                    return
                value = self._value_to_refresh()
                if value is not None and not point.out_of_service:
                    await point.send(value, ticket, point.plc.deadline())
                    self._failures.succeeded()
        except Superseded:  # the client's write may fail, so wait for it and look again
            point.plc.start(self._refresh())
            return
        except (DeviceError, DoesNotFit) as error:
            self._failures.failed(error)
        self.restart()
