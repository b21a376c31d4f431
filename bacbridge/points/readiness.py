"""Whether all of a PLC's points have been polled, so that a device with `when_offline = "silent"` may answer again.

A point is *awaited* from its start, and again from when its PLC goes offline. It is *settled* once it shows what the
PLC holds, or a fault that is here to stay, such as a refused address.

A poll can also fail in a way that may pass, as with "busy" or a lost reply. Such a point is awaited for GRACE seconds
more, and is then given up on: one bad point must not keep the whole device silent.
"""

import asyncio
from collections.abc import Callable, Hashable

from bacbridge.errors import DeviceError, NoReply, Offline, PortError, Refused
from bacbridge.memory.location import Reading
from bacbridge.points.quality import Quality, quality_after

GRACE = 10.0


class Readiness:
    """The points of one PLC that are still awaited."""

    def __init__(self) -> None:
        self.listeners: dict[Callable[[], None], None] = {}  # called when `all_polled` has changed
        self._awaited: set[Hashable] = set()
        self._failing: set[Hashable] = set()  # awaited points whose polls have failed
        self._given_up: set[Hashable] = set()  # their failures are not waited out again, until they have been read
        self._timer: asyncio.TimerHandle | None = None

    @property
    def all_polled(self) -> bool:
        return not self._awaited

    def expect(self, point: Hashable) -> None:
        """Await a point."""
        was_all_polled = self.all_polled
        self._awaited.add(point)
        self._failing.discard(point)
        if was_all_polled:
            self._tell()

    def note(self, point: Hashable, outcome: Reading | DeviceError) -> None:
        """Take the outcome of a point's poll."""
        if isinstance(outcome, Reading):
            self.forget(point)
        elif isinstance(outcome, Offline):
            self.expect(point)
        elif point in self._awaited and point not in self._given_up and _may_pass(outcome):
            self._failing.add(point)
            if self._timer is None:
                self._timer = asyncio.get_running_loop().call_later(GRACE, self._give_up)
        else:
            self._settle(point)

    def forget(self, point: Hashable) -> None:
        """The point has been read, or has left the site."""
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
    """Whether a later poll may well succeed where this one failed."""
    return isinstance(outcome, NoReply | PortError | Refused) and quality_after(outcome) is not Quality.REFUSED
