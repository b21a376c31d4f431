"""SubscribeCOV and SubscribeCOVProperty: the subscriptions of one device."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.services import stored
from bacbridge.bacnet.services.cov.notifier import Notifier
from bacbridge.bacnet.services.cov.parameters import decode_subscription
from bacbridge.bacnet.services.cov.roll_call import RollCall
from bacbridge.bacnet.services.cov.subscription import Interest, Subscription, Terms
from bacbridge.bacnet.services.presence import Presence
from bacbridge.bacnet.transport.quota import Quota
from bacbridge.bacnet.transport.refusals import Refusals
from bacbridge.bacnet.transport.request import ConfirmedRequest

# What one subscriber can have. There is room for as many again, for the others.
MAX_SUBSCRIPTIONS = 4096  # of one device
MAX_IN_ALL = 20_000
DISMISSAL_WAITS = 300.0  # seconds for which the last notification of a removed object waits for a blocked link


class Subscriptions:
    """The table of one device's subscriptions. It decides who is owed a notification, and the notifier sends them.

    `in_all` is the quota that all devices share. `keep` is given the rows for the state file: at most once a second,
    and not for a renewal.
    """

    def __init__(
        self,
        device: Presence,
        notifier: Notifier,
        roll_call: RollCall,
        refusals: Refusals,
        in_all: Quota,
        keep: Callable[[list[Any]], None],
    ) -> None:
        self._device = device
        self._keep = keep
        self._notifier = notifier
        self._roll_call = roll_call
        self._refusals = refusals
        self._quotas = Quota(MAX_SUBSCRIPTIONS), in_all
        self._loop = asyncio.get_running_loop()
        self._by_object: dict[int, tuple[Subscription, ...]] = {}
        self._all: dict[Interest, Subscription] = {}  # with those that have run out since the last sweep
        self._first_end = math.inf  # none runs out before this
        self._unsaved = False
        self._timer: asyncio.TimerHandle | None = None
        self._roll_call.tables.append(self)

    def __iter__(self) -> Iterator[Subscription]:
        self._sweep()
        return iter(self._all.values())

    def __len__(self) -> int:
        self._sweep()
        return len(self._all)

    @property
    def is_crowded(self) -> bool:
        return any(quota.is_crowded for quota in self._quotas)

    def restore(self, database: Database, rows: list[Any]) -> None:
        """Take up the stored subscriptions. Nothing is sent to one before its point's first poll."""
        for interest, terms, remaining in stored.recall(rows):
            with contextlib.suppress(Error):
                each = Subscription(self._device, database, interest, terms, self._loop.time() + remaining)
                if interest not in self._all and self._has_room(interest.peer):
                    self._add(each)
                    self._refresh(each)
        if rows:
            self._save_soon()

    def close(self) -> None:
        """Store the subscriptions, with when each one ends, and empty the table."""
        if len(self) or self._unsaved:
            self._save(with_ends=True)
        self.remove_all()
        self._unsaved = False
        if self._timer:
            self._timer.cancel()
        if self in self._roll_call.tables:
            self._roll_call.tables.remove(self)

    def subscribe(self, database: Database, request: ConfirmedRequest) -> None:
        """Execute a request that makes, renews or cancels a subscription."""
        interest, terms = decode_subscription(request)
        subscription = self._all.get(interest)
        if terms is not None:
            ends = self._loop.time() + terms.seconds
            if subscription:
                self._renew(subscription, terms, ends)
            else:
                subscription = Subscription(self._device, database, interest, terms, ends)
                self._admit(subscription)
            self._notifier.add(subscription)
        elif subscription:
            self.remove(subscription)
        request.answer(request.simple_ack())

    def changed(self, identifier: int) -> None:
        """Notify the subscribers to an object that may have changed, if it is news to them."""
        for subscription in self._by_object.get(identifier, ()):
            # An offline device has nothing more to say to one that knows of a fault. Its return updates them all.
            if not self._device.online and subscription.was_told_of_a_fault:
                continue
            if subscription.has_news():
                self._notifier.add(subscription)

    def release_held(self) -> None:
        """Send the notifications that fell due while the device was muted."""
        for each in self._all.values():
            if each.is_held:
                self._notifier.add(each)

    def refresh(self) -> None:
        """Tell every subscriber the present value. A point that has yet to be read is told when it has been."""
        for each in self._all.values():
            self._refresh(each)

    def follow(self, database: Database) -> None:
        """Follow a reload. The subscribers to a point that it has changed are told what that shows now."""
        for each in list(self._all.values()):
            before = each.subject
            try:
                each.follow(database)
            except Error:
                self.dismiss(each)
                continue
            if each.subject is not before:
                self._notifier.add(each)

    def dismiss(self, subscription: Subscription) -> None:
        """End a subscription whose object a reload has removed. It is told of a fault, or would keep a good value."""
        self._take_out(subscription)
        subscription.subject = subscription.subject.removed()
        subscription.ends = min(subscription.ends, self._loop.time() + DISMISSAL_WAITS)
        self._notifier.add(subscription)

    def keep_only(self, link_names: Collection[str]) -> None:
        """Remove the subscriptions that came by any other link."""
        self._remove_if(lambda each: each.interest.peer.link_name not in link_names)

    def remove_all(self) -> None:
        self._remove_if(lambda _: True)

    def remove(self, subscription: Subscription) -> None:
        """End a subscription, without a word to its subscriber."""
        subscription.is_cancelled = True
        self._take_out(subscription)

    def listing(self) -> bytes:
        """The value of Active_COV_Subscriptions."""
        self._sweep()
        now = self._loop.time()
        return b"".join(each.listing(now) for each in self._all.values())

    def _refresh(self, subscription: Subscription) -> None:
        if not subscription.subject.awaits_first_value:
            self._notifier.add(subscription)

    def _has_room(self, peer: Address) -> bool:
        self._sweep()
        return all(quota.has_room(peer) for quota in self._quotas)

    def _admit(self, subscription: Subscription) -> None:
        peer = subscription.interest.peer
        has_room = self._has_room(peer)
        if has_room:
            self._add(subscription)
        if self.is_crowded:
            self._roll_call.want_room(peer)
        if not has_room:
            self._refusals.note(peer, "a COV subscription", "there is no room for more of its subscriptions")
            raise Error("resources", "no-space-to-add-list-element")

    def _add(self, subscription: Subscription) -> None:
        for quota in self._quotas:
            quota.take(subscription.interest.peer)
        identifier = subscription.interest.object
        self._by_object[identifier] = (*self._by_object.get(identifier, ()), subscription)
        self._all[subscription.interest] = subscription
        self._first_end = min(self._first_end, subscription.ends)
        self._save_soon()

    def _take_out(self, subscription: Subscription) -> None:
        identifier = subscription.interest.object
        del self._all[subscription.interest]
        others = tuple(each for each in self._by_object.pop(identifier) if each is not subscription)
        if others:
            self._by_object[identifier] = others
        for quota in self._quotas:
            quota.give_back(subscription.interest.peer)
        self._notifier.discard(subscription)
        self._save_soon()

    def _remove_if(self, is_unwanted: Callable[[Subscription], bool]) -> None:
        unwanted = [each for each in self._all.values() if is_unwanted(each)]
        for each in unwanted:
            self.remove(each)

    def _renew(self, subscription: Subscription, terms: Terms, ends: float) -> None:
        self._notifier.discard(subscription)
        if terms.lifetime and subscription.terms.lifetime:  # some clients vary it; the longest is stored
            terms = terms._replace(lifetime=max(terms.lifetime, subscription.terms.lifetime))
        if terms != subscription.terms:
            self._save_soon()
        subscription.terms = terms
        subscription.ends = ends
        self._first_end = min(self._first_end, ends)
        self._tidy_at(self._first_end)

    # Running out, and storing. One timer serves both.

    def _sweep(self) -> None:
        """Remove the subscriptions that have run out."""
        now = self._loop.time()
        if now >= self._first_end:
            self._remove_if(lambda each: each.has_ended(now))
            self._first_end = min((each.ends for each in self._all.values()), default=math.inf)

    def _save_soon(self) -> None:
        self._unsaved = True
        self._tidy_at(self._loop.time())

    def _tidy_at(self, when: float) -> None:
        """Tidy on the first whole second after `when`, so that all devices' changes share a write to the disk."""
        if when == math.inf:
            return
        whole_second = math.floor(when) + 1
        if self._timer and self._timer.when() <= whole_second:
            return
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_at(whole_second, self._tidy)

    def _tidy(self) -> None:
        self._sweep()
        if self._unsaved:
            self._save(with_ends=False)
        self._timer = None
        self._tidy_at(self._first_end)

    def _save(self, with_ends: bool) -> None:
        self._unsaved = False
        now = self._loop.time()
        rows = []
        for each in self._all.values():
            remaining = each.ends - now if with_ends else None
            rows.append(stored.row(each.interest, each.terms, remaining))
        self._keep(rows)
