"""What has been heard on a line, and not yet dealt with."""

import asyncio
from collections.abc import Callable

KEPT_OCTETS = 4096


class Receiver:
    """`record` is given the octets that are taken, and what they were."""

    def __init__(self, record: Callable[[bytes, str], None]) -> None:
        self.octets = b""
        self.first_at = self.last_at = 0.0  # when the first and the last of them arrived
        self._record = record
        self._arrival: asyncio.Future[None] | None = None

    def add(self, octets: bytes, now: float) -> None:
        if not self.octets:
            self.first_at = now
        self.octets, self.last_at = (self.octets + octets)[-KEPT_OCTETS:], now

    def take(self, summary: str, count: int = KEPT_OCTETS) -> bytes:
        taken, self.octets = self.octets[:count], self.octets[count:]
        if taken:
            self._record(taken, summary)
        return taken

    async def wait(self, until: float) -> None:
        """Until then, or until `wake`."""
        loop = asyncio.get_running_loop()
        self._arrival = loop.create_future()
        timer = loop.call_at(until, self.wake)
        try:
            await self._arrival
        finally:
            timer.cancel()

    def wake(self) -> None:
        if self._arrival and not self._arrival.done():
            self._arrival.set_result(None)
