"""The log of events, thinned so that neither a flood nor one chattering point can fill it."""

import asyncio
import logging
from collections import Counter

log = logging.getLogger(__name__)

PERIOD = 60.0
MOST_LINES = 100  # in one period
MOST_FOR_ONE = 6  # object, in one period
MOST_NAMED = 3  # objects, in the line that counts the rest


class EventLog:
    """Logs the first lines of each period at once, and the rest as a count at its end. `what` names them: "alarms"."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._logged: Counter[str] = Counter()  # by object
        self._unlogged: Counter[str] = Counter()
        self._lines = 0
        self._timer: asyncio.TimerHandle | None = None

    def note(self, level: int, subject: str, text: str) -> None:
        if self._lines < MOST_LINES and self._logged[subject] < MOST_FOR_ONE:
            self._lines += 1
            self._logged[subject] += 1
            log.log(level, "%s %s", subject, text)
        else:
            self._unlogged[subject] += 1
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(PERIOD, self.flush)

    def flush(self) -> None:
        """End the period."""
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if self._unlogged:
            most = ", ".join(f"{subject}: {count}" for subject, count in self._unlogged.most_common(MOST_NAMED))
            log.warning("%s that were not logged: %d. The most were of %s", self._what, self._unlogged.total(), most)
        self._logged.clear()
        self._unlogged.clear()
        self._lines = 0
