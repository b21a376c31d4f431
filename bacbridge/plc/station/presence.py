"""Serves the watches on `@online`, which show whether a station answers."""

import math
from collections.abc import Callable

from bacbridge.memory.location import Location, Reading
from bacbridge.plc.station.planner import Listener, Watch
from bacbridge.plc.station.poller import Poller
from bacbridge.plc.station.session.session import Session


class Presence:
    """Whether one station is online, and the watches on that.

    Only a request can show it. So if nothing is polled as often as those watches ask, a poll is added for the purpose.
    A watch with an infinite period is content with any poll.

    `online` starts as the station was before a reload, and stays so until it has answered or been given up.
    """

    def __init__(self, session: Session, poller: Poller, online: bool) -> None:
        self.online = online
        self.is_known = online  # an absent station is given the chance to answer with its new settings
        self._session = session
        self._poller = poller
        self._periods: dict[Listener, float] = {}
        self._own_watch: Watch | None = None
        poller.before_planning = self._keep_polled

    def watch(self, period: float, listener: Listener) -> Callable[[], None]:
        def stop() -> None:
            self._periods.pop(listener, None)
            self._poller.replan()

        self._periods[listener] = period
        self._poller.replan()
        listener(Reading((int(self.online),)))
        return stop

    def health_changed(self) -> None:
        state = self._session.health.state
        online = state == "answering"
        if state != "waiting" and (online != self.online or not self.is_known):
            self.online = online
            self.is_known = True
            for listener in list(self._periods):
                listener(Reading((int(online),)))

    def _keep_polled(self) -> None:
        """Add or remove a watch of its own, just before the poller plans."""
        watches = self._poller.watches
        if self._own_watch:
            del watches[self._own_watch]
            self._own_watch = None
        if not self._periods:
            return
        period = min(self._periods.values())
        if any(watch.period <= period for watch in watches):
            return
        if period == math.inf:
            period = self._session.plc.poll
        self._own_watch = Watch(self._readable_location(), period, lambda _: None, incidental=True)
        watches[self._own_watch] = None

    def _readable_location(self) -> Location:
        if first := next(iter(self._poller.watches), None):
            return first.location
        return Location("the probe", (self._session.probes.familiar(0),))
