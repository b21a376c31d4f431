"""Keeps the page's work from delaying the answers to BACnet requests, which share its event loop."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import TypeVar

T = TypeVar("T")

REST = 0.001


class Throttle:
    """A rate limiter: however many clients ask, one short piece of work runs at a time, with a rest before each."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()

    async def turn(self) -> None:
        """The turn lasts until the caller's next await."""
        async with self._lock:
            await asyncio.sleep(REST)

    async def slices(self, items: Sequence[T], size: int) -> AsyncIterator[Sequence[T]]:
        """`size` items should be under half a millisecond's work."""
        for start in range(0, len(items), size):
            await self.turn()
            yield items[start : start + size]
