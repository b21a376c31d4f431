"""Whether each of a PLC's points shows what the PLC holds now, or a fault that is here to stay."""

import asyncio
from collections.abc import Callable, Hashable

from bacbridge.errors import DeviceError, NoReply, Offline, PortError, Refused
from bacbridge.memory.location import Reading
from bacbridge.points.quality import Quality, quality_after

PATIENCE = 10.0  # with a first poll that fails in a way that may pass


class Readiness:
    """A point is awaited from its start, and from when its PLC goes offline, until it has been read or refused.

    One that only fails, as with "busy" or a lost reply, is given up on after a while: it must not silence the others.
    """

    def __init__(self) -> None:
        self.listeners: dict[Callable[[], None], None] = {}  # called when `all_polled` has changed
        self._awaited: set[Hashable] = set()
        self._failing: set[Hashable] = set()  # of those
        self._given_up: set[Hashable] = set()  # their failures are not waited out again, until they have been read
        self._timer: asyncio.TimerHandle | None = None

    @property
    def all_polled(self) -> bool:
        return not self._awaited

    def expect(self, point: Hashable) -> None:
        was_all_polled = self.all_polled
        self._awaited.add(point)
        self._failing.discard(point)
        if was_all_polled:
            self._tell()

    def note(self, point: Hashable, outcome: Reading | DeviceError) -> None:
        if isinstance(outcome, Reading):
            self.forget(point)
        elif isinstance(outcome, Offline):
            self.expect(point)
        elif point in self._awaited and point not in self._given_up and _may_pass(outcome):
            self._failing.add(point)
            self._timer = self._timer or asyncio.get_running_loop().call_later(PATIENCE, self._give_up)
        else:
            self._settle(point)

    def forget(self, point: Hashable) -> None:
        self._given_up.discard(point)
        self._settle(point)

    def _settle(self, point: Hashable) -> None:
        if point not in self._awaited:
            return
        self._awaited.remove(point)
        self._failing.discard(point)
        if self._timer and not self._failing:
            self._timer.cancel()
            self._timer = None
        if self.all_polled:
            self._awaited = set()  # an emptied set keeps its memory
            self._tell()

    def _give_up(self) -> None:
        self._timer = None
        self._given_up |= self._failing
        for point in list(self._failing):
            self._settle(point)

    def _tell(self) -> None:
        for listener in list(self.listeners):
            listener()


def _may_pass(outcome: DeviceError) -> bool:
    return isinstance(outcome, NoReply | PortError | Refused) and quality_after(outcome) is not Quality.REFUSED
