"""The interface between a point and the device that holds its value."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

from bacbridge.errors import DeviceError
from bacbridge.memory.location import Location, Reading, Shown
from bacbridge.site.plcs.spec import ANSWER_TIME
from bacbridge.site.plcs.table import WRITE_TIMEOUT
from bacbridge.write_queue import Purpose, Ticket, WriteQueue

Unwatch = Callable[[], None]  # ends the watch that returned it


class Target(Protocol):
    """A device whose registers can be watched, read and written: a station on a line, or a UD Link's registers.

    Deadlines are on the event loop's clock. Nothing is sent once one has passed.
    """

    @property
    def write_time(self) -> float:
        """The seconds that a write may take, if its client is to have the answer within `write_timeout`."""
        return WRITE_TIMEOUT - ANSWER_TIME

    @property
    def place(self) -> object:
        """What identifies the device. A point keeps its value through a reload only if this stays equal."""
        return self

    @property
    def presence_is_known(self) -> bool:
        """Whether the device has answered or been given up. The watches on `@online` are told when that happens."""
        return True

    @cached_property
    def write_queue(self) -> WriteQueue:
        """The queue that keeps the writes to each of the device's registers in order."""
        return WriteQueue()

    def watch(
        self,
        location: Location,
        period: float,
        listener: Callable[[Reading | DeviceError], None],
        max_age: float | None = None,
        shown: Shown | None = None,
    ) -> Unwatch:
        """Poll `location` every `period` seconds. Tell `listener` the outcome of each poll and confirmed write.

        When the last reading grows older than `max_age`, the listener is told an error.
        `shown` is a reading that the listener kept through a reload, which must go stale in the same way.
        """

    def polls(self, location: Location) -> bool:
        """Whether a watch on `location` is told something every period, and not just when there is news."""
        return False

    def watch_restarts(self, listener: Callable[[], None]) -> Unwatch:
        """Tell `listener` when the device answers again after any sign that it may have restarted.

        What was last read from it may be from before the restart.
        """
        return lambda: None

    def keep_unread(self, location: Location) -> Unwatch:
        """Keep a write-only location out of every read: its neighbours' polls, and the probes of a silent device."""
        return lambda: None

    def join(self, first: Location, second: Location) -> Location | None:
        """Both as one location, if `second` follows `first` and the device takes them in one request."""
        return None

    async def read(
        self, location: Location, *, deadline: float | None = None, purpose: Purpose = Purpose.REQUEST
    ) -> Reading:
        """Return a fresh reading, or raise DeviceError. The read is as urgent as a write with the same `purpose`."""

    async def write(
        self,
        location: Location,
        values: Sequence[int],
        *,
        deadline: float | None = None,
        ticket: Ticket | None = None,
        once: bool = False,
    ) -> None:
        """Return once the device has confirmed the write, or raise DeviceError.

        `ticket` is the write's place in `write_queue`. One of the bridge's own writes may raise Superseded.
        With `once`, a write that the device may have taken is not sent again.
        """
