"""A foreign device: one that sends and hears broadcasts through a BBMD on another subnet. No I/O."""

import asyncio
import logging
from collections.abc import Callable
from math import inf

from bacbridge.datalink.ip import bvll
from bacbridge.datalink.ip.address import format_mac
from bacbridge.datalink.ip.bvll import Broadcast, Normal, Transmit, datagram

log = logging.getLogger(__name__)

RETRY_EVERY = 2.0
TRIES = 3  # without an answer, before the registration counts as lost
LOST_RETRY_EVERY = 10.0


class Foreign(Normal):
    def __init__(self, transmit: Transmit, own: bytes, bbmd: bytes, ttl: int) -> None:
        super().__init__(transmit)
        self._own, self._bbmd, self._ttl = own, bbmd, ttl
        self._name = format_mac(bbmd)
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._tries, self._registered, self._forgotten_at = 0, False, -inf
        self._trouble = ""

    @property
    def state(self) -> str:
        return "registered" if self._registered else f"the BBMD {self._trouble}" if self._trouble else "registering"

    def start(self, ready: Callable[[], None]) -> None:
        self._ready = ready
        self._register()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._registered:
            self._transmit(self._bbmd, datagram(bvll.DELETE_FDT_ENTRY, self._own))

    def broadcast(self, npdu: bytes) -> None:
        if self._registered:
            self._transmit(self._bbmd, datagram(bvll.DISTRIBUTE, npdu))

    def hear(self, function: int, body: bytes, sender: bytes, to_all: bool) -> Broadcast | None:
        if function == bvll.RESULT and sender == self._bbmd and len(body) == 2:
            self._answered(int.from_bytes(body))
        return super().hear(function, body, sender, to_all)

    def _answered(self, code: int) -> None:
        if code == bvll.SUCCESS and self._tries:
            self._tries = 0
            self._register_in(self._ttl / 2)
            if not self._registered:
                log.info("registered as a foreign device with the BBMD at %s", self._name)
                self._registered, self._trouble = True, ""
                self._ready()
        elif code == bvll.NAKS[bvll.REGISTER]:
            self._lose("refuses to register us. Let it take foreign devices, or make room in its table")
        elif code == bvll.NAKS[bvll.DISTRIBUTE] and self._loop.time() > self._forgotten_at + LOST_RETRY_EVERY:
            # It has restarted, and forgotten us.
            self._registered, self._forgotten_at = False, self._loop.time()
            self._register()

    def _register(self) -> None:
        if self._tries >= TRIES and not self._trouble:
            self._lose("does not answer. Check its address and port, and any firewall on the way")
        self._tries += 1
        self._register_in(LOST_RETRY_EVERY if self._tries > TRIES else RETRY_EVERY)
        self._transmit(self._bbmd, datagram(bvll.REGISTER, self._ttl.to_bytes(2)))

    def _register_in(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(seconds, self._register)

    def _lose(self, trouble: str) -> None:
        if trouble != self._trouble:
            log.warning("the BBMD at %s %s. Trying again until it works.", self._name, trouble)
        self._registered, self._trouble = False, trouble
