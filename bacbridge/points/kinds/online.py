"""A point at the address `@online` that has an alarm."""

from collections.abc import Callable

from bacbridge.errors import DeviceError
from bacbridge.memory.location import Reading
from bacbridge.points.plc import Plc
from bacbridge.points.point import Point
from bacbridge.site.points.spec import PointSpec


class OnlinePoint(Point):
    """It is inactive from the start, which is no finding until its PLC has been asked and given up."""

    __slots__ = ("_is_known",)

    def __init__(self, spec: PointSpec, plc: Plc, changed: Callable[[Point], None]) -> None:
        super().__init__(spec, plc, changed)
        self._is_known = False

    @property
    def has_been_heard_from(self) -> bool:
        return self._is_known

    def _on_poll(self, outcome: Reading | DeviceError) -> None:
        super()._on_poll(outcome)
        if self.target.presence_is_known and not self._is_known:
            self._is_known = True
            self._changed(self)
