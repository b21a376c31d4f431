"""A host's addresses, kept up to date without holding anything else up, however long a lookup takes."""

import asyncio
import contextlib
import ipaddress
import math
import socket

from bacbridge.config.fields import Endpoint
from bacbridge.plc.line.lookups import LookupResult, Lookups, SocketAddress

KEPT = 60.0  # after this long the addresses are looked up again, and used meanwhile

# Together well within the unit's TasksMax. A name that fails is often slow to, and is asked for again and again,
# so such names queue apart from the others.
_LOOKUPS = Lookups(most_threads=24)
_LOOKUPS_AFTER_A_FAILURE = Lookups(most_threads=8)


class Resolver:
    """The addresses of one endpoint. A lookup outlives the attempt to connect that started it."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._lookup: asyncio.Future[LookupResult] | None = None
        self._queue = _LOOKUPS
        self._found: list[SocketAddress] = []
        self._good_until = 0.0
        self._failures = 0
        with contextlib.suppress(ValueError):  # a host that is given by its address is never looked up
            family = socket.AF_INET if ipaddress.ip_address(endpoint.host).version == 4 else socket.AF_INET6
            self._found = [(family, tuple(endpoint))]
            self._good_until = math.inf

    @property
    def pending(self) -> bool:
        """Whether no address is known yet."""
        return not self._found

    def connecting_failed(self) -> None:
        """The host did not answer, so it may have moved, or its first address may be one that swallows packets."""
        self._failures += 1
        if self._good_until != math.inf:
            self._good_until = 0.0

    async def addresses(self) -> list[SocketAddress]:
        """The addresses in the order in which to try them. Raises OSError.

        It may be cancelled, and called again for the same lookup's result.
        """
        if self._lookup is None and asyncio.get_running_loop().time() >= self._good_until:
            self._lookup = asyncio.wrap_future(self._queue.start(self._endpoint))
            self._lookup.add_done_callback(self._finish)
        if not self._found and self._lookup:
            outcome = await asyncio.shield(self._lookup)
            if isinstance(outcome, OSError):
                raise outcome
        first = self._failures % max(1, len(self._found))
        return self._found[first:] + self._found[:first]

    def _finish(self, lookup: asyncio.Future[LookupResult]) -> None:
        self._lookup = None
        outcome = lookup.result()
        if isinstance(outcome, OSError):
            self._queue = _LOOKUPS_AFTER_A_FAILURE
            return
        self._queue = _LOOKUPS
        self._found = [(family, (host, self._endpoint.port, *scope)) for family, (host, _, *scope) in outcome]
        self._good_until = lookup.get_loop().time() + KEPT
