"""The bridge's own registers for one UD Link device. Each holds a word, or the reason that it has none."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from bacbridge.errors import DeviceError, NoReply
from bacbridge.memory.location import Location, Reading

Listener = Callable[[Reading | DeviceError], None]


class Online:
    """The device's `@online` bit."""

    def __init__(self) -> None:
        self.reading = Reading((0,))
        self.is_known = False  # whether the device has answered, or has been given up
        self._listeners: list[Listener] = []

    def set(self, online: bool) -> None:
        self.reading = Reading((int(online),))
        self.is_known = True
        for listener in list(self._listeners):
            listener(self.reading)

    def watch(self, listener: Listener) -> Callable[[], None]:
        def stop() -> None:
            first.cancel()
            self._listeners.remove(listener)

        self._listeners.append(listener)
        first = asyncio.get_running_loop().call_soon(lambda: listener(self.reading))
        return stop


class Registers:
    """`replied` are those that replies fill. Only they grow old: the others hold what the bridge has sent."""

    def __init__(self, name: str, replied: set[int]) -> None:
        self._name, self._replied = name, replied
        self._unread = NoReply(f"{name} has not given this value yet")
        self._held: dict[int, int | DeviceError] = {}
        self._changed_at: dict[int, float] = {}
        self._watches: defaultdict[int, dict[Callable[[], None], None]] = defaultdict(dict)

    def has_value(self, number: int) -> bool:
        return isinstance(self._held.get(number), int)

    def words(self, location: Location, pending: Mapping[int, int] = {}) -> tuple[int, ...]:
        """`pending` values stand in for those held."""
        outcome = self._outcome(location, pending)
        if isinstance(outcome, DeviceError):
            raise type(outcome)(*outcome.args)  # the one that is kept must not gather tracebacks
        return outcome.values

    def watch(self, location: Location, listener: Listener, max_age: float | None = None) -> Callable[[], None]:
        loop, numbers = asyncio.get_running_loop(), [number for _, number in location.cells()]
        timer: asyncio.Handle
        ageing = self._replied.intersection(numbers)

        def expire() -> None:
            listener(DeviceError(f"{self._name} has not given {location.text} for {max_age:g} s, which is its max_age"))

        def show() -> None:
            nonlocal timer
            timer.cancel()
            outcome = self._outcome(location, {})
            if isinstance(outcome, DeviceError):
                if outcome is not self._unread:
                    listener(outcome)
                return
            if max_age is not None and ageing:
                if (stale_at := min(self._changed_at[number] for number in ageing) + max_age) <= loop.time():
                    expire()
                    return
                timer = loop.call_at(stale_at, expire)
            listener(location.own_part(outcome))

        def stop() -> None:
            timer.cancel()
            for number in numbers:
                self._watches[number].pop(show, None)

        for number in numbers:
            self._watches[number][show] = None
        timer = loop.call_soon(show)
        return stop

    def update(self, changes: Mapping[int, int | DeviceError]) -> None:
        """All of them change before anybody is told, so no 32-bit value is seen half new."""
        self._held |= changes
        self._changed_at |= dict.fromkeys(changes, asyncio.get_running_loop().time())
        for show in {show: None for number in changes for show in self._watches.get(number, ())}:
            show()

    def invalidate(self, numbers: Iterable[int], error: DeviceError) -> None:
        self.update(dict.fromkeys(numbers, error))

    def _outcome(self, location: Location, pending: Mapping[int, int]) -> Reading | DeviceError:
        held = [pending.get(number, self._held.get(number, self._unread)) for _, number in location.cells()]
        errors = (one for one in held if isinstance(one, DeviceError))
        return next(errors, None) or Reading(tuple(one for one in held if isinstance(one, int)))
