"""The point table: all the points of a site, and what becomes of them at a reload."""

import asyncio
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import chain

from bacbridge.memory.location import ONLINE
from bacbridge.points.carry_over import writes_alike
from bacbridge.points.kinds.commandable import CommandablePoint
from bacbridge.points.kinds.commanded_pulse import CommandedPulse
from bacbridge.points.kinds.giving_back import GivingBackPoint
from bacbridge.points.kinds.holding import HoldingPoint
from bacbridge.points.kinds.pulse import PulsePoint
from bacbridge.points.plc import Plc, Spawn
from bacbridge.points.point import Point
from bacbridge.points.state import StateFile
from bacbridge.points.target import Target, Unwatch
from bacbridge.site.points.spec import PointSpec

# A request that follows a longer silence than this may have waited while the process was paused. See `note_request`.
IDLE_TIME = 0.1


class _ReadyWatch:
    """A listener to whether a PLC is ready. It follows the PLC by its name, through reloads."""

    __slots__ = ("_listener", "_told", "_unwatch", "plc_name")

    def __init__(self, plc_name: str, listener: Callable[[bool], None]) -> None:
        self.plc_name = plc_name
        self._listener = listener
        self._told: bool | None = None
        self._unwatch: Unwatch | None = None

    def follow(self, plc: Plc | None) -> None:
        if self._unwatch:
            self._unwatch()
            self._unwatch = None
        if plc:
            self._unwatch = plc.watch_ready(self._tell)

    def _tell(self, ready: bool) -> None:
        if ready != self._told:
            self._told = ready
            self._listener(ready)


class PointTable:
    """All the points of a site. It iterates in object order, device by device.

    A `device` is a virtual device's instance, or None for the bridge's own device.
    Each of `listeners` is called with a point whenever what it shows changes.
    """

    def __init__(self, state: StateFile, spawn: Spawn = asyncio.create_task) -> None:
        self.state = state
        self._spawn = spawn
        self.listeners: list[Callable[[Point], None]] = []
        self.plcs: dict[str, Plc] = {}
        self.catch_up: Callable[[], None] = lambda: None  # expires the values that have gone stale
        self.last_request = -math.inf  # from the BMS, on the event loop's clock
        self._last_any_request = -math.inf
        self._devices: dict[int | None, dict[tuple[str, int], Point]] = {}
        self._ready_watches: set[_ReadyWatch] = set()
        self._on_change = self._tell_listeners  # bound once, and shared by every point

    def __iter__(self) -> Iterator[Point]:
        return chain.from_iterable(points.values() for points in self._devices.values())

    def __len__(self) -> int:
        return sum(map(len, self._devices.values()))

    def get(self, kind: str, instance: int, device: int | None = None) -> Point | None:
        return self._devices.get(device, {}).get((kind, instance))

    def of_device(self, device: int | None) -> Collection[Point]:
        return self._devices.get(device, {}).values()

    def note_request(self, from_bms: bool = True) -> None:
        """Note that a confirmed BACnet request has come. Call it before any value is looked at.

        Only a request `from_bms` shows that the BMS is alive. But any request must see no stale value, and after the
        process has been paused the event loop serves its sockets before the timers that would expire one.
        """
        now = asyncio.get_running_loop().time()
        if from_bms:
            self.last_request = now
        was_idle = now - self._last_any_request > IDLE_TIME
        self._last_any_request = now
        if was_idle:
            self.catch_up()

    def watch_ready(self, plc: str, listener: Callable[[bool], None]) -> Unwatch:
        """Tell `listener` whether a PLC is ready, now and at each change.

        A PLC is ready while it is online, once each of its points has been polled.
        """
        watch = _ReadyWatch(plc, listener)
        self._ready_watches.add(watch)
        watch.follow(self.plcs.get(plc))

        def unwatch() -> None:
            self._ready_watches.discard(watch)
            watch.follow(None)

        return unwatch

    async def end_pulses(self, staying: Collection[PointSpec] = ()) -> None:
        """End the pulses of all points but those `staying`. Call it before a stop or a reload takes their PLCs away."""
        staying_pulses = {spec for spec in staying if spec.pulse}
        leaving = [point for point in self if isinstance(point, PulsePoint) and point.spec not in staying_pulses]
        await asyncio.gather(*(point.finish() for point in leaving))

    def load(self, specs: Sequence[PointSpec], targets: Mapping[str, Target]) -> None:
        """Take a site's points. One that has not changed stays the same object, with its value and commands."""
        old_plcs = self.plcs
        old_points = list(self)
        self.plcs = {name: self._plc_for(target, old_plcs.get(name)) for name, target in targets.items()}
        new_points = self._place_points(specs)

        # The new points open before the old ones close, so that a poll that both need is never dropped.
        self._open_unheard(new_points)
        for point in old_points:
            if self.get(point.spec.kind, point.spec.instance, point.spec.device) is not point:
                point.close()

        for watch in list(self._ready_watches):
            plc = self.plcs.get(watch.plc_name)
            if plc is not old_plcs.get(watch.plc_name):
                watch.follow(plc)
        for name, plc in old_plcs.items():
            if self.plcs.get(name) is not plc:
                plc.retire()

    def _plc_for(self, target: Target, old: Plc | None) -> Plc:
        if old and old.target is target:
            return old
        return Plc(target, self._spawn)

    def _place_points(self, specs: Sequence[PointSpec]) -> list[Point]:
        """Fill the table afresh, and return the points that had to be made."""
        devices: dict[int | None, dict[tuple[str, int], Point]] = {}
        made = []
        for spec in sorted(specs, key=_object_order):
            plc = self.plcs[spec.plc]
            old = self.get(spec.kind, spec.instance, spec.device)
            if old and old.spec == spec and old.plc is plc and not old.closed:
                point = old
                point.spec = spec  # equal, but its address may be typed another way
            else:
                point = self._make(spec, plc)
                if spec.alarm and spec.alarm.feedback:
                    from bacbridge.points.kinds.feedback import Feedback  # many sites do without

                    point.feedback = Feedback(spec.alarm.feedback, point, self._on_change)
                if old:
                    _inherit(point, old)
                made.append(point)
            devices.setdefault(spec.device, {})[spec.kind, spec.instance] = point
        self._devices = devices
        return made

    def _make(self, spec: PointSpec, plc: Plc) -> Point:
        """A point of the kind that its settings ask for."""
        changed = self._on_change
        is_commandable = spec.access == "commandable"
        if spec.pulse and is_commandable:
            return CommandedPulse(spec, plc, changed, self.state)
        if spec.pulse:
            return PulsePoint(spec, plc, changed, self.state)
        if is_commandable and spec.on_release == "previous":
            return GivingBackPoint(spec, plc, changed, self.state)
        if is_commandable:
            return CommandablePoint(spec, plc, changed, self.state)
        if spec.refresh:
            return HoldingPoint(spec, plc, changed)
        if spec.alarm and spec.location == ONLINE:
            from bacbridge.points.kinds.online import OnlinePoint  # many sites do without

            return OnlinePoint(spec, plc, changed)
        return Point(spec, plc, changed)

    def _open_unheard(self, points: list[Point]) -> None:
        """Open new points without telling the listeners, who do not know them yet."""
        listeners = self.listeners
        self.listeners = []
        for point in points:
            point.open()
        self.listeners = listeners

    def _tell_listeners(self, point: Point) -> None:
        if not point.closed:
            for listener in self.listeners:
                listener(point)


def _object_order(spec: PointSpec) -> tuple[bool, int | None, str, int]:
    is_virtual = spec.device is not None
    return is_virtual, spec.device, spec.kind, spec.instance


def _inherit(point: Point, old: Point) -> None:
    """Give a new point whatever is still true of the one that it replaces."""
    if type(old) is type(point) and writes_alike(old.spec, point.spec):
        point.take_over(old)
    point.out_of_service = old.out_of_service
    if old.target.place == point.target.place and old.spec.reads_like(point.spec):
        point.keep_value(old)
    if point.feedback:
        point.feedback.out_of_service = point.out_of_service
        if old.feedback:
            _inherit(point.feedback, old.feedback)
