"""Watches on whether a station is online."""

import math
from collections.abc import Callable

from bacbridge.errors import DeviceError
from bacbridge.memory.location import Location, Reading
from bacbridge.plc.station.planner import Watch
from bacbridge.plc.station.poller import Poller
from bacbridge.plc.station.session import Session


class Presence:
    """If nothing else is polled as often as they ask, a probe is. An infinite period is content with any poll.

    `online` starts as the station was before a reload, and stays so until it has answered or been given up.
    """

    def __init__(self, session: Session, poller: Poller, online: bool) -> None:
        self._session, self._poller = session, poller
        self._watches: dict[Callable[[Reading | DeviceError], None], float] = {}
        self.online = online
        self._own: Watch | None = None
        poller.before_planning = self._keep_polled

    def watch(self, period: float, listener: Callable[[Reading | DeviceError], None]) -> Callable[[], None]:
        def stop() -> None:
            self._watches.pop(listener, None)
            self._poller.replan()

        self._watches[listener] = period
        self._poller.replan()
        listener(Reading((int(self.online),)))
        return stop

    def health_changed(self) -> None:
        state = self._session.health.state
        online = state == "answering"
        if state != "waiting" and online != self.online:
            self.online = online
            for listener in list(self._watches):
                listener(Reading((int(online),)))

    def _keep_polled(self) -> None:
        watches = self._poller.watches
        if self._own:
            del watches[self._own]
        self._own = None
        period = min(self._watches.values(), default=math.inf)
        if self._watches and all(watch.period > period for watch in watches):
            first = next(iter(watches), None)
            location = first.location if first else Location("the probe", (self._session.probes.familiar(0),))
            self._own = Watch(
                location, period if period < math.inf else self._session.plc.poll, lambda _: None, incidental=True
            )
            watches[self._own] = None
