"""A frame that waits for the token, and how long it may."""

from math import inf
from typing import NamedTuple

from bacbridge.datalink.interface import FRAME_LIFETIME, PERISHABLE_LIFETIME

REPLY_LIFETIME = 10.0  # by then the client has given up, and may use the invoke id again


class Outgoing(NamedTuple):
    number: int  # the main process's name for it
    destination: int
    npdu: bytes
    expecting_reply: bool
    is_reply: bool
    queued_at: float
    perishable: bool = False
    sender: str | None = None  # its name, for a frame from another network
    not_after: float = inf

    def is_too_old(self, now: float, ahead: float) -> bool:
        if self.perishable:
            return now + ahead - self.queued_at > PERISHABLE_LIFETIME
        return now > self.not_after or now - self.queued_at > (REPLY_LIFETIME if self.is_reply else FRAME_LIFETIME)
