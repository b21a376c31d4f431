"""The main process's account of the frames that the link process holds. It is what bounds the queues there."""

import itertools
from collections import Counter
from typing import NamedTuple

from bacbridge.datalink.interface import RESERVED_PLACES, Callback, Sender
from bacbridge.datalink.mstp.queues.outbox import MAX_QUEUED

MAX_FORWARDED = 2 * MAX_QUEUED


class Queued(NamedTuple):
    """Whose a frame of our own is, and what is called when it is settled."""

    owner: object
    on_sent: Callback
    on_undelivered: Callback


class Pending:
    """Each table is keyed by the frame's number."""

    def __init__(self) -> None:
        self.numbers = itertools.count()
        self.replies: dict[int, Callback] = {}  # called if it is sent
        self.queued: dict[int, Queued] = {}
        self._forwarded: dict[int, tuple[Sender, bytes, bytes]] = {}  # sender, destination and NPDU
        self.by_sender: Counter[Sender] = Counter()

    def has_room_for(self, sender: Sender) -> bool:
        """No sender gets more places than are left free, so a flood from one leaves room for the others."""
        free = MAX_FORWARDED - len(self._forwarded)
        reserve = RESERVED_PLACES if sender.has_reserve else 0
        return self.by_sender[sender] < max(free, reserve)

    def holds(self, frame: tuple[Sender, bytes, bytes]) -> bool:
        return frame in self._forwarded.values()

    def forward(self, number: int, frame: tuple[Sender, bytes, bytes]) -> None:
        self._forwarded[number] = frame
        self.by_sender[frame[0]] += 1

    def all(self) -> list[int]:
        return [*self.replies, *self.queued, *self._forwarded]

    def settle(self, number: int, sent: bool) -> Callback:
        """Forget a frame. Returns what is to be called."""
        if frame := self._forwarded.pop(number, None):
            self.by_sender -= Counter((frame[0],))
        if queued := self.queued.pop(number, None):
            return queued.on_sent if sent else queued.on_undelivered
        on_sent = self.replies.pop(number, None)
        return on_sent if sent else None
