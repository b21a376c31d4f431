"""The notifications that are owed to one subscriber. notifier.py has the theory."""

import math
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import NamedTuple

from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.services.cov.subscription import Subscription
from bacbridge.bacnet.transport.requester import ClientTransaction

# Each try at a station that does not answer stops the trunk for a quarter of a second.
ABSENT_PAUSE = 30.0
SHORTEST_PAUSE = 5.0  # if there is news for it, or it has been heard from

NOW = 0.0  # as a time at which a queue is due
NEVER = math.inf


class Outstanding(NamedTuple):
    """A confirmed notification that has been sent, and not yet answered."""

    subscription: Subscription
    transaction: ClientTransaction


@dataclass(eq=False, slots=True)
class SubscriberQueue:
    """One subscriber's notifications of one kind, confirmed or unconfirmed, from all the devices."""

    peer: Address
    confirmed: bool
    waiting: OrderedDict[Subscription, None] = field(default_factory=OrderedDict)
    parked: dict[Subscription, None] = field(default_factory=dict)  # what offline devices owe, while it is absent
    outstanding: Outstanding | None = None
    due_at: float = NOW  # when it may next send
    absent_since: float | None = None  # its latest failure to answer, unless it has answered since

    @property
    def is_absent(self) -> bool:
        return self.absent_since is not None

    @property
    def is_empty(self) -> bool:
        return not (self.waiting or self.parked or self.outstanding)

    def add(self, subscription: Subscription) -> None:
        self.parked.pop(subscription, None)
        self.waiting[subscription] = None

    def owe_again(self, subscription: Subscription) -> None:
        """Put a confirmed notification back. One that only asked who is there, for the roll call, is not owed."""
        if subscription.terms.confirmed:
            self.waiting[subscription] = None

    def discard(self, subscription: Subscription) -> None:
        self.waiting.pop(subscription, None)
        self.parked.pop(subscription, None)
        # A try at an absent subscriber runs its course, or each renewal would send another frame.
        if self.outstanding and self.outstanding.subscription is subscription and not self.is_absent:
            self.cancel_outstanding()
            self.due_at = NOW

    def cancel_outstanding(self) -> None:
        if self.outstanding:
            self.outstanding.transaction.cancel()
            self.outstanding = None

    def next_to_send(self, now: float) -> Subscription | None:
        """Whose notification comes next: a retry, or else the oldest. Those that may not leave are dropped."""
        if self.outstanding:
            if self.outstanding.subscription.clear_to_send(now):
                return self.outstanding.subscription
            self.cancel_outstanding()
        while self.waiting:
            oldest = next(iter(self.waiting))
            if oldest.clear_to_send(now):
                return oldest
            del self.waiting[oldest]
        return None

    def note_answer(self) -> None:
        self.outstanding = None
        self.absent_since = None
        self.due_at = NOW
        self.unpark()

    def note_failure(self, now: float) -> None:
        """The subscriber has answered no try. What a reload has dismissed is given up for good."""
        self.outstanding = None
        self.absent_since = now
        self.due_at = now + ABSENT_PAUSE
        for subscription in list(self.waiting):
            if subscription.is_dismissed:
                del self.waiting[subscription]
            elif not subscription.device.online:
                del self.waiting[subscription]
                self.parked[subscription] = None

    def unpark(self) -> None:
        self.waiting.update(self.parked)
        self.parked.clear()

    def shorten_pause(self) -> None:
        if self.absent_since is not None and not self.outstanding:
            self.due_at = min(self.due_at, self.absent_since + SHORTEST_PAUSE)
