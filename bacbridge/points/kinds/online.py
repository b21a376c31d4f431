"""A point at the address `@online` that has an alarm."""

import asyncio
from collections.abc import Callable

from bacbridge.errors import DeviceError
from bacbridge.memory.location import Reading
from bacbridge.points.plc import Plc
from bacbridge.points.point import Point
from bacbridge.site.points.spec import PointSpec

FIRST_ANSWER_TIME = 10.0  # seconds


class OnlinePoint(Point):
    """It shows an absent PLC from the start, before the PLC has been asked. So it gives the PLC time to answer."""

    __slots__ = ("_has_been_told", "_timer")

    def __init__(self, spec: PointSpec, plc: Plc, changed: Callable[[Point], None]) -> None:
        super().__init__(spec, plc, changed)
        self._has_been_told = False
        self._timer: asyncio.TimerHandle | None = None  # runs until the PLC first answers, or its time is up

    @property
    def has_been_heard_from(self) -> bool:
        return self._timer is None and super().has_been_heard_from

    def _on_poll(self, outcome: Reading | DeviceError) -> None:
        is_online = isinstance(outcome, Reading) and bool(outcome.values[0])
        if is_online:
            self._cancel_timer()
        elif not self._has_been_told:
            self._timer = asyncio.get_running_loop().call_later(FIRST_ANSWER_TIME, self._give_up)
        self._has_been_told = True
        super()._on_poll(outcome)

    def close(self) -> None:
        super().close()
        self._cancel_timer()

    def _give_up(self) -> None:
        self._timer = None
        self._changed(self)

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
