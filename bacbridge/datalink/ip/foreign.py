"""A foreign device: one that sends and hears broadcasts through a BBMD on another subnet. No I/O.

It is either registered or not, and one timer always runs, at whose end it sends Register-Foreign-Device:

    the BBMD accepts            registered; the next goes after half of the time to live
    no answer                   another after RETRY_EVERY
    TRIES without an answer     not registered; another each LOST_RETRY_EVERY, for ever
    the BBMD refuses            not registered; the tries go on
    it refuses a broadcast      it has restarted and forgotten us: not registered, and another at once

While it is not registered, its broadcasts go nowhere. Each new registration calls `ready`, so that they are made good.
"""

import asyncio
import logging
from collections.abc import Callable
from math import inf

from bacbridge.datalink.interface import Trouble
from bacbridge.datalink.ip import bvll
from bacbridge.datalink.ip.address import format_mac
from bacbridge.datalink.ip.bvll import Broadcast, Normal, Transmit, datagram

log = logging.getLogger(__name__)

RETRY_EVERY = 2.0
TRIES = 3  # without an answer, before the registration counts as lost
LOST_RETRY_EVERY = 10.0

# Each cause is what the BBMD does.
_REFUSES = Trouble("refuses to register us", "Let it take foreign devices, or make room in its table")
_IS_SILENT = Trouble("does not answer", "Check its address and port, and any firewall on the way")


class Foreign(Normal):
    """A foreign device at the MAC `own`, whose registration with `bbmd` holds for `ttl` seconds."""

    def __init__(self, transmit: Transmit, own: bytes, bbmd: bytes, ttl: int) -> None:
        super().__init__(transmit)
        self._own = own
        self._bbmd = bbmd
        self._ttl = ttl
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self.is_registered = False
        self._tries = 0  # since the last one that was accepted
        self._forgotten_at = -inf
        self.trouble: Trouble | None = None  # what the BBMD does wrong

    @property
    def state(self) -> str:
        """The registration, in words for the status page."""
        if self.is_registered:
            return "registered"
        if self.trouble:
            return f"the BBMD {self.trouble.cause}. {self.trouble.cure}"
        return "registering"

    def start(self, ready: Callable[[], None]) -> None:
        self._ready = ready
        self._register()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self.is_registered:
            self._transmit(self._bbmd, datagram(bvll.DELETE_FDT_ENTRY, self._own))

    def broadcast(self, npdu: bytes) -> None:
        if self.is_registered:
            self._transmit(self._bbmd, datagram(bvll.DISTRIBUTE, npdu))

    def hear(self, function: int, body: bytes, sender: bytes, to_all: bool) -> Broadcast | None:
        if function == bvll.RESULT and sender == self._bbmd and len(body) == 2:
            self._answered(int.from_bytes(body))
        return super().hear(function, body, sender, to_all)

    def _answered(self, code: int) -> None:
        if code == bvll.SUCCESS and self._tries:
            self._accepted()
        elif code == bvll.NAKS[bvll.REGISTER]:
            self._lose(_REFUSES)
        elif code == bvll.NAKS[bvll.DISTRIBUTE]:
            self._forgotten()

    def _accepted(self) -> None:
        self._tries = 0
        self._register_in(self._ttl / 2)
        if not self.is_registered:
            log.info("registered as a foreign device with the BBMD at %s", format_mac(self._bbmd))
            self.is_registered = True
            self.trouble = None
            self._ready()

    def _forgotten(self) -> None:
        """Not too often: a new registration draws broadcasts, which a BBMD may go on refusing."""
        if self._loop.time() > self._forgotten_at + LOST_RETRY_EVERY:
            self._forgotten_at = self._loop.time()
            self.is_registered = False
            self._register()

    def _lose(self, trouble: Trouble) -> None:
        if trouble != self.trouble:
            log.warning("the BBMD at %s %s Trying again until it works.", format_mac(self._bbmd), trouble)
        self.is_registered = False
        self.trouble = trouble

    def _register(self) -> None:
        if self._tries >= TRIES and not self.trouble:
            self._lose(_IS_SILENT)
        self._tries += 1
        self._register_in(LOST_RETRY_EVERY if self._tries > TRIES else RETRY_EVERY)
        self._transmit(self._bbmd, datagram(bvll.REGISTER, self._ttl.to_bytes(2)))

    def _register_in(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(seconds, self._register)
