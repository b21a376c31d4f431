"""The log of requests that are turned away, thinned so that a client that keeps trying cannot fill it."""

import asyncio
import logging
from collections import Counter

from bacbridge.bacnet.services.request import ConfirmedRequest

log = logging.getLogger(__name__)

PERIOD = 60.0
MAX_NAMED = 16  # clients and reasons in one period; the others are only counted

NOT_A_WRITER = "it is not among the writers"


class Refusals:
    """A client's first refusal in each period is logged at once, and the rest as a count at its end."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._timer: asyncio.TimerHandle | None = None

    def note(self, request: ConfirmedRequest, what: object, why: str) -> None:
        key = str(request.peer), why
        if key in self._counts:
            self._counts[key] += 1
        elif len(self._counts) < MAX_NAMED:
            self._counts[key] = 0
            log.warning("%s by %s is refused: %s", what, *key)
        else:
            self._counts["other clients", why] += 1
        self._timer = self._timer or asyncio.get_running_loop().call_later(PERIOD, self.flush)

    def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
        for (client, why), count in self._counts.items():
            if count:
                log.warning("%d more requests by %s were refused: %s", count, client, why)
        self._counts, self._timer = Counter(), None
