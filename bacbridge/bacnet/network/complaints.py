"""Warnings about what other stations do, which they may do thousands of times a second."""

import logging
from collections import Counter
from collections.abc import Callable
from math import inf

log = logging.getLogger(__name__)

QUIET_FOR = 60.0


class Complaints:
    """A log of warnings that writes one line a minute for each topic, and counts the rest."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._quiet_until: dict[str, float] = {}
        self._unsaid: Counter[str] = Counter()

    def warn(self, topic: str, text: str) -> None:
        if self._now() < self._quiet_until.get(topic, -inf):
            self._unsaid[topic] += 1
            return
        self._quiet_until[topic] = self._now() + QUIET_FOR
        unsaid = self._unsaid.pop(topic, 0)
        if unsaid:
            text += f" ({unsaid} more like it were not logged)"
        log.warning("%s", text)
