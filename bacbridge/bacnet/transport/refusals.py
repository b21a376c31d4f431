"""The log of requests that are turned away, thinned so that a client that keeps trying cannot fill it."""

import asyncio
import logging
from collections import Counter

from bacbridge.bacnet.network.address import Address

log = logging.getLogger(__name__)

PERIOD = 60.0
MAX_NAMED = 16  # clients and reasons in one period; the others are only counted

NOT_A_WRITER = "it is not among the writers"


class Refusals:
    """Logs a client's first refusal in each period at once, and the rest as a count at the period's end."""

    def __init__(self) -> None:
        self._unlogged: Counter[tuple[str, str]] = Counter()  # by client and reason
        self._timer: asyncio.TimerHandle | None = None

    def note(self, client: Address, what: str, why: str) -> None:
        key = str(client), why
        if key in self._unlogged:
            self._unlogged[key] += 1
        elif len(self._unlogged) < MAX_NAMED:
            self._unlogged[key] = 0
            log.warning("%s by %s is refused: %s", what, client, why)
        else:
            self._unlogged["other clients", why] += 1
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(PERIOD, self.flush)

    def flush(self) -> None:
        """End the period."""
        if self._timer:
            self._timer.cancel()
            self._timer = None
        for (client, why), count in self._unlogged.items():
            if count:
                log.warning("%d more requests by %s were refused: %s", count, client, why)
        self._unlogged.clear()
