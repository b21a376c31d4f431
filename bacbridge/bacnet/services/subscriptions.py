"""SubscribeCOV and SubscribeCOVProperty: the subscriptions of one device."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Collection, Iterator
from functools import lru_cache
from typing import Any

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.encoding.failures import Error, Reject
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.services import stored
from bacbridge.bacnet.services.notifier import Notifier
from bacbridge.bacnet.services.quota import Quota
from bacbridge.bacnet.services.refusals import Refusals
from bacbridge.bacnet.services.request import ConfirmedRequest
from bacbridge.bacnet.services.roll_call import RollCall
from bacbridge.bacnet.services.subscription import Interest, Sender, Subscription, Terms
from bacbridge.points.point import Quality

# What one subscriber can have. There is room for as many again, for the others.
MAX_SUBSCRIPTIONS = 4096  # of one device
MAX_IN_ALL = 20_000
DISMISSAL_WAITS = 300.0  # seconds, for a link that takes nothing. No table holds it, so it cannot be owed for ever


class Subscriptions:
    """`keep` is given the rows for the state file: at most once a second, and not for a renewal."""

    def __init__(
        self,
        sender: Sender,
        notifier: Notifier,
        roll_call: RollCall,
        refusals: Refusals,
        in_all: Quota,
        keep: Callable[[list[Any]], None],
    ) -> None:
        self._sender = sender
        self._keep = keep
        self._notifier = notifier
        self._roll_call = roll_call
        self._refusals = refusals
        self._quotas = Quota(MAX_SUBSCRIPTIONS), in_all
        self._loop = asyncio.get_running_loop()
        self._by_object: dict[int, tuple[Subscription, ...]] = {}
        self._all: dict[Interest, Subscription] = {}  # with those that have run out since the last sweep
        self._first_end = math.inf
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
        """A subscriber is told the present value once it is known, and not that the bridge has yet to poll."""
        for interest, terms, remaining in stored.recall(rows):
            with contextlib.suppress(Error):
                each = Subscription(self._sender, database, interest, terms, self._loop.time() + remaining)
                if interest not in self._all and self._has_room(interest.peer):
                    self._add(each)
                    self._refresh(each)
        if rows:
            self._save_soon()

    def close(self) -> None:
        """At a stop. What is stored then says when each subscription ends."""
        if len(self) or self._unsaved:
            self._save(with_ends=True)
        self.drop(lambda _: True)
        self._unsaved = False
        if self._timer:
            self._timer.cancel()
        if self in self._roll_call.tables:
            self._roll_call.tables.remove(self)

    def subscribe(self, database: Database, request: ConfirmedRequest) -> None:
        interest, terms = _decode(request)
        old = self._all.get(interest)
        if terms is None:
            if old:
                self.remove(old)
        else:
            ends = self._loop.time() + (terms.lifetime or math.inf)
            if old:
                self._renew(old, terms, ends)
            else:
                self._admit(Subscription(self._sender, database, interest, terms, ends), request)
            self._notifier.add(self._all[interest])
        request.answer(request.simple_ack())

    def changed(self, identifier: int) -> None:
        """An offline device has nothing more to say to a subscriber that knows of a fault. Its return updates them."""
        for subscription in self._by_object.get(identifier, ()):
            if self._sender.offline and subscription.was_told_of_a_fault:
                continue
            if subscription.has_news():
                self._notifier.add(subscription)

    def mute(self, muted: bool) -> None:
        """While the device is muted, its notifications wait."""
        self._sender.muted = muted
        for each in self._all.values():
            if each.held and not muted:
                self._notifier.add(each)

    def refresh(self) -> None:
        """Tell every subscriber the present value. A point that has yet to be read is told when it has been."""
        for each in self._all.values():
            self._refresh(each)

    def follow(self, database: Database) -> None:
        """After a reload. The subscribers to a point that was changed are told what it shows now."""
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
        """A reload has removed what it watches. The subscriber is told of a fault, or it would keep a good value."""
        ends = min(subscription.ends, self._loop.time() + DISMISSAL_WAITS)
        self.remove(subscription)
        subscription.subject = subscription.subject.removed()
        subscription.ends = ends
        self._notifier.add(subscription)

    def keep_only(self, link_names: Collection[str]) -> None:
        self.drop(lambda each: each.interest.peer.link_name not in link_names)

    def drop(self, unwanted: Callable[[Subscription], bool]) -> None:
        for each in [each for each in self._all.values() if unwanted(each)]:
            self.remove(each)

    def remove(self, subscription: Subscription) -> None:
        identifier = subscription.interest.object
        del self._all[subscription.interest]
        if others := tuple(each for each in self._by_object.pop(identifier) if each is not subscription):
            self._by_object[identifier] = others
        subscription.ends = -math.inf
        for quota in self._quotas:
            quota.give_back(subscription.interest.peer)
        self._notifier.discard(subscription)
        self._save_soon()

    def listing(self) -> bytes:
        self._sweep()
        now = self._loop.time()
        return b"".join(each.listing(now) for each in self._all.values())

    def _refresh(self, subscription: Subscription) -> None:
        point = subscription.subject.point  # no poll will tell of one that is write-only
        if point.quality is not Quality.WAITING or point.spec.write_only:
            self._notifier.add(subscription)

    def _has_room(self, peer: Address) -> bool:
        self._sweep()
        return all(quota.has_room(peer) for quota in self._quotas)

    def _admit(self, subscription: Subscription, request: ConfirmedRequest) -> None:
        has_room = self._has_room(request.peer)
        if has_room:
            self._add(subscription)
        if self.is_crowded:
            self._roll_call.want_room(request.peer)
        if not has_room:
            self._refusals.note(request, "a COV subscription", "there is no room for more of its subscriptions")
            raise Error("resources", "no-space-to-add-list-element")

    def _add(self, subscription: Subscription) -> None:
        for quota in self._quotas:
            quota.take(subscription.interest.peer)
        identifier = subscription.interest.object
        self._by_object[identifier] = (*self._by_object.get(identifier, ()), subscription)
        self._all[subscription.interest] = subscription
        self._first_end = min(self._first_end, subscription.ends)
        self._save_soon()

    def _renew(self, subscription: Subscription, terms: Terms, ends: float) -> None:
        self._notifier.discard(subscription)
        if terms.lifetime and subscription.terms.lifetime:  # some clients vary it; the longest is stored
            terms = terms._replace(lifetime=max(terms.lifetime, subscription.terms.lifetime))
        if terms != subscription.terms:
            self._save_soon()
        subscription.terms, subscription.ends, self._first_end = terms, ends, min(self._first_end, ends)
        self._tidy_at(self._first_end)

    def _sweep(self) -> None:
        if (now := self._loop.time()) >= self._first_end:
            self.drop(lambda each: now >= each.ends)
            self._first_end = min((each.ends for each in self._all.values()), default=math.inf)

    def _save_soon(self) -> None:
        self._unsaved = True
        self._tidy_at(self._loop.time())

    def _tidy_at(self, when: float) -> None:
        """On the next whole second, so that all devices' changes share a write to the disk."""
        if when < math.inf and not (self._timer and self._timer.when() <= math.floor(when) + 1):
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(math.floor(when) + 1, self._tidy)

    def _tidy(self) -> None:
        self._sweep()
        if self._unsaved:
            self._save(with_ends=False)
        self._timer = None
        self._tidy_at(self._first_end)

    def _save(self, with_ends: bool) -> None:
        now, self._unsaved = self._loop.time(), False
        self._keep([stored.row(s.interest, s.terms, s.ends - now if with_ends else None) for s in self._all.values()])


@lru_cache(maxsize=64)
def _shared(peer: Address) -> Address:
    """One subscriber may have thousands of subscriptions."""
    return peer


def _decode(request: ConfirmedRequest) -> tuple[Interest, Terms | None]:
    """No terms cancel the subscription."""
    reader = request.parameters()
    interest, increment = Interest(_shared(request.peer), reader.unsigned(0), reader.identifier(1)), None
    confirmed, lifetime = reader.optional_unsigned(2), reader.optional_unsigned(3)
    if request.service == apdu.SUBSCRIBE_COV_PROPERTY:
        reader.open(4)
        interest = interest._replace(property=reader.unsigned(0), element=reader.optional_unsigned(1))
        reader.close(4)
        increment = reader.optional_real(5)
    reader.end()
    if confirmed is None and lifetime is not None:
        raise Reject("missing-required-parameter")
    if (confirmed or 0) > 1 or not 0 <= (increment or 0) < math.inf:
        raise Reject("parameter-out-of-range")
    return interest, None if confirmed is None else Terms(bool(confirmed), lifetime or 0, increment)
