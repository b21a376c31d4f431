"""The read that a line has just answered, which a second reply may still dispute. No I/O, no clock.

If its reply was another master's, and a read of the same shape follows at once, that one takes the real reply for its
own, and so on: the line is out of step. So reads that follow each other like that are withdrawn together.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from bacbridge.protocols.exchange import Exchange


@dataclass(slots=True)
class LastRead:
    """Its reply was taken at once. If that was not its own, another comes by `until`.

    `shown` holds the way to withdraw each value that stands or falls with it.
    """

    exchange: Exchange
    reply: bytes
    until: float
    shown: dict[Hashable, Callable[[], None]] = field(default_factory=dict)

    def follow(self, before: "LastRead", sent_at: float) -> None:
        if sent_at < before.until and self.exchange.shape == before.exchange.shape:
            self.shown = before.shown

    def hear(self, octets: bytes, now: float) -> None:
        """`octets` have come since, and are not the answer to a later request."""
        assert self.exchange.find is not None
        other = self.exchange.find(octets) if now <= self.until else None
        if other and octets[other.start : other.end] != self.reply:
            while self.shown:
                _, withdraw = self.shown.popitem()
                withdraw()
