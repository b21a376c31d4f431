"""What has been heard on a line, and not yet dealt with."""

import asyncio
from collections.abc import Callable

KEPT_OCTETS = 4096
STRAY_OCTETS = 2  # what an RS-485 driver switching on can put before a reply; more may be a damaged frame


def without_echo(heard: bytes, request: bytes) -> bytes:
    return heard.replace(request, b"", 1)


class ReceiveBuffer:
    """The octets that have arrived, and a way to wait for more. `record` is given those taken, and what they were."""

    def __init__(self, record: Callable[[bytes, str], None]) -> None:
        self.octets = b""
        self.first_at = 0.0  # when the first of them arrived
        self.last_at = 0.0
        self._record = record
        self._arrival: asyncio.Future[None] | None = None

    def add(self, octets: bytes, now: float) -> None:
        if not self.octets:
            self.first_at = now
        self.last_at = now
        self.octets = (self.octets + octets)[-KEPT_OCTETS:]

    def take(self, verdict: str, count: int = KEPT_OCTETS) -> bytes:
        taken = self.octets[:count]
        self.octets = self.octets[count:]
        if taken:
            self._record(taken, verdict)
        return taken

    async def wait(self, until: float) -> None:
        """Wait until then, or until `wake`."""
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
