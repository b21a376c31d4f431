"""Warnings about what other stations do, which they may do thousands of times a second."""

import logging
from collections import Counter
from collections.abc import Callable
from math import inf

from bacbridge.datalink.interface import Trouble

log = logging.getLogger(__name__)

QUIET_FOR = 60.0
REMEMBERED_FOR = 3600.0  # routers seldom repeat themselves


class Complaints:
    """A log of warnings that writes one line a minute for each topic, and counts the rest."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._quiet_until: dict[str, float] = {}
        self._unsaid: Counter[str] = Counter()
        self._disputes: dict[str, tuple[float, Trouble]] = {}  # the latest on each topic, and when it was heard

    def dispute(self, topic: str, trouble: Trouble) -> None:
        """Warn that another station contradicts the site file, and remember it."""
        self._disputes[topic] = (self._now(), trouble)
        self.warn(topic, str(trouble))

    def disputes(self) -> list[Trouble]:
        """Those that have been heard lately."""
        since = self._now() - REMEMBERED_FOR
        return [trouble for heard_at, trouble in self._disputes.values() if heard_at > since]

    def forget_disputes(self) -> None:
        self._disputes.clear()

    def warn(self, topic: str, text: str) -> None:
        if self._now() < self._quiet_until.get(topic, -inf):
            self._unsaid[topic] += 1
            return
        self._quiet_until[topic] = self._now() + QUIET_FOR
        unsaid = self._unsaid.pop(topic, 0)
        if unsaid:
            text += f" ({unsaid} more like it were not logged)"
        log.warning("%s", text)
