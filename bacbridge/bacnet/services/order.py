"""The order in which write requests are handed to the points: for each PLC, that of their arrival.

This queue stands in front of the one in `bacbridge.write_queue`, and does what that one cannot. That queue orders the
values for each register, of BACnet and jobs alike, from the moment when a point is given them. But some requests have
arrived and cannot be given to their points yet:

- A WritePropertyMultiple with other properties among its values goes in steps. Those others, such as Out_Of_Service,
  have no register, and decide what becomes of the values after them.
- While a reload replaces a PLC, the points and registers that a request will mean do not exist.

Later requests for the same PLCs wait here meanwhile. Any other request is handed over whole, and holds nobody up.
"""

import asyncio


class Place:
    """The place of one request, or of a reload, in the queue. Making it joins the queue, at the end."""

    def __init__(self, queue: set["Place"], plcs: set[str]) -> None:
        self.plcs = plcs
        self._queue = queue
        self._ahead = [place for place in queue if not plcs.isdisjoint(place.plcs)]
        self._left = asyncio.Event()
        queue.add(self)

    @property
    def is_first(self) -> bool:
        return self._queue.isdisjoint(self._ahead)

    async def wait(self) -> None:
        """Return once it is the first for all its PLCs."""
        for place in self._ahead:
            await place._left.wait()

    def leave(self) -> None:
        """Those behind go on only when this task next awaits, so a step that begins at once is still ahead."""
        self._queue.discard(self)
        self._ahead = []
        self._left.set()
