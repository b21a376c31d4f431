"""Sends COV notifications at the pace that each link and each subscriber can take.

A subscription waits in line at most once and its value is read when its turn comes, so a burst of changes
is coalesced and nothing here grows beyond the number of subscriptions. All devices share the lines, so that
a subscriber that is gone costs the trunk no more with 200 devices than with one.

A notification stays owed until it has left or, if confirmed, has been answered. That holds for a device that has
gone offline too, however long it takes. Such a device only stops trying a subscriber that has failed to answer,
until that subscriber is heard from.
"""

import asyncio
import itertools
import logging
import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.services.subscription import Subscription

log = logging.getLogger(__name__)

MAX_BACKLOG = 4  # frames waiting for the token; replies overtake even these
BURST = 8  # notifications in one turn of the event loop
PAUSE = 0.01
# Each try at a station that does not answer stops the trunk for a quarter of a second.
ABSENT_PAUSE = 30.0
SHORTEST_PAUSE = 5.0  # if there is news for it, or it has been heard from


@dataclass(slots=True)
class _Sent:
    subscription: Subscription
    invoke: int
    apdu: bytes
    tries: int = 0  # without those that never left
    outdated: set[int] = field(default_factory=set)  # the invoke ids of earlier tries, which told of other values

    def undelivered(self) -> None:
        self.tries -= 1


@dataclass(slots=True)
class _Line:
    """One subscriber's notifications of one kind. Only one confirmed notification is out at a time."""

    waiting: OrderedDict[Subscription, None] = field(default_factory=OrderedDict)
    parked: dict[Subscription, None] = field(default_factory=dict)  # what offline devices owe, while given up
    sent: _Sent | None = None
    not_before: float = 0.0
    given_up_at: float | None = None  # while the subscriber does not answer

    def owe(self, subscription: Subscription) -> None:
        """Put a confirmed notification back in line. One that only asked who is there is not owed."""
        if subscription.terms.confirmed:
            self.waiting[subscription] = None

    def park(self) -> None:
        """The subscriber has failed to answer. What a reload has dismissed is given up for good."""
        for subscription in list(self.waiting):
            if subscription.is_dismissed:
                del self.waiting[subscription]
            elif subscription.sender.offline:
                del self.waiting[subscription]
                self.parked[subscription] = None

    def unpark(self) -> None:
        self.waiting.update(self.parked)
        self.parked.clear()


class Notifier:
    def __init__(self) -> None:
        self.unheard: set[Address] = set()  # those that `ask` has asked, and that have sent nothing since
        self.on_failure: Callable[[Address], None] = lambda peer: None  # a subscriber has answered no try
        self._loop = asyncio.get_running_loop()
        self._lines: OrderedDict[tuple[Address, bool], _Line] = OrderedDict()
        self._invoke_ids = itertools.cycle(range(256))
        self._timer: asyncio.TimerHandle | None = None

    def close(self) -> None:
        self._lines.clear()
        if self._timer:
            self._timer.cancel()

    def add(self, subscription: Subscription) -> None:
        self._queue(subscription, subscription.terms.confirmed)

    def ask(self, subscription: Subscription) -> None:
        """Find out whether the subscriber is there: notify it once with confirmation, whatever its terms."""
        self.unheard.add(subscription.interest.peer)
        self._queue(subscription, confirmed=True)

    def discard(self, subscription: Subscription) -> None:
        for confirmed in False, True:
            key = subscription.interest.peer, confirmed
            if (line := self._lines.get(key)) is None:
                continue
            line.waiting.pop(subscription, None)
            line.parked.pop(subscription, None)
            if line.sent and line.sent.subscription is subscription and line.given_up_at is None:
                line.sent, line.not_before = None, 0.0
                self._hasten(line)
            if not (line.waiting or line.sent or line.parked):
                del self._lines[key]

    def heard_from(self, peer: Address) -> None:
        """A subscriber that did not answer may be back."""
        if self.unheard:
            self.unheard.discard(peer)
        if self._lines and (line := self._lines.get((peer, True))) and line.given_up_at is not None:
            line.unpark()
            self._hasten(line)

    def answered(self, peer: Address, invoke: int) -> None:
        """An error counts too: sending the same again would not help."""
        line = self._lines.get((peer, True))
        if line and (sent := line.sent) and (invoke == sent.invoke or invoke in sent.outdated):
            if invoke != sent.invoke:  # the latest may have been lost
                line.owe(sent.subscription)
            if line.given_up_at is not None:
                log.info("%s answers COV notifications again", peer)
            line.sent, line.not_before, line.given_up_at = None, 0.0, None
            line.unpark()
            self._hasten(line)
        self.heard_from(peer)

    def _queue(self, subscription: Subscription, confirmed: bool) -> None:
        if _can_leave(subscription, self._loop.time()):
            key = subscription.interest.peer, confirmed
            line = self._lines.get(key) or self._lines.setdefault(key, _Line())
            line.parked.pop(subscription, None)
            line.waiting[subscription] = None
            self._hasten(line)

    def _hasten(self, line: _Line) -> None:
        if line.given_up_at is not None and not line.sent:
            line.not_before = min(line.not_before, line.given_up_at + SHORTEST_PAUSE)
        self._run_at(max(line.not_before, self._loop.time()))

    def _run_at(self, when: float) -> None:
        if self._timer and when < self._timer.when():
            self._timer.cancel()
            self._timer = None
        if self._timer is None and when < math.inf:
            self._timer = self._loop.call_at(when, self._run)

    def _run(self) -> None:
        self._timer, now, budget = None, self._loop.time(), BURST
        ready = [key for key, line in self._lines.items() if line.not_before <= now]
        while ready and budget:
            served = []
            for key in ready:
                if budget and self._serve(key, now):
                    budget -= 1
                    served.append(key)
            ready = [key for key in served if not key[1]]
        self._run_at(max(now + PAUSE, min((line.not_before for line in self._lines.values()), default=math.inf)))

    def _serve(self, key: tuple[Address, bool], now: float) -> bool:
        """Send this line's next frame, if there is one and the link has room."""
        (peer, confirmed), line = key, self._lines[key]
        retries = apdu.RETRIES if line.given_up_at is None else 0
        if line.sent and line.sent.tries > retries:
            self._give_up(peer, line, line.sent, now)
            return False
        if line.sent and not _can_leave(line.sent.subscription, now):
            line.sent = None
        while line.waiting and not _can_leave(next(iter(line.waiting)), now):
            line.waiting.popitem(last=False)
        if not (line.waiting or line.sent):
            line.not_before = math.inf
            if not line.parked:
                del self._lines[key]
            return False
        subscription = line.sent.subscription if line.sent else next(iter(line.waiting))
        port = subscription.sender.ports.get(peer.link_name)
        if port is None or port.backlog >= MAX_BACKLOG:
            return False
        self._lines.move_to_end(key)
        if not confirmed:
            notification = apdu.unconfirmed(apdu.UNCONFIRMED_NOTIFICATION, subscription.tell(now))
            if taken := port.send(peer, notification, on_undelivered=partial(self.add, subscription), perishable=True):
                del line.waiting[subscription]
            return taken
        sent = self._next_try(line, now)
        line.not_before = now + apdu.APDU_TIMEOUT
        taken = port.send(peer, sent.apdu, expecting_reply=True, on_undelivered=sent.undelivered, perishable=True)
        if not taken:
            sent.undelivered()
        return taken

    def _next_try(self, line: _Line, now: float) -> _Sent:
        """A retry repeats the same octets only while they are still true."""
        if (sent := line.sent) is None:
            subscription = line.waiting.popitem(last=False)[0]
            sent = line.sent = _Sent(subscription, *self._confirmed(subscription, now))
        elif sent.subscription.has_news() or not sent.subscription.terms.confirmed:
            line.waiting.pop(sent.subscription, None)
            sent.outdated.add(sent.invoke)
            sent.invoke, sent.apdu = self._confirmed(sent.subscription, now)
        sent.tries += 1
        return sent

    def _confirmed(self, subscription: Subscription, now: float) -> tuple[int, bytes]:
        invoke = next(self._invoke_ids)
        if not subscription.terms.confirmed:  # a subscriber that did not ask for this may ignore it: it is not told
            return invoke, apdu.confirmed(invoke, apdu.CONFIRMED_NOTIFICATION, subscription.notification(now))
        return invoke, apdu.confirmed(invoke, apdu.CONFIRMED_NOTIFICATION, subscription.tell(now))

    def _give_up(self, peer: Address, line: _Line, sent: _Sent, now: float) -> None:
        """The notification stays due, so that a subscriber that returns does not keep an old value."""
        if line.given_up_at is None and sent.subscription.terms.confirmed:
            log.warning("%s does not answer COV notifications; trying every %g s", peer, ABSENT_PAUSE)
        if now < sent.subscription.ends:
            line.owe(sent.subscription)
        line.sent, line.not_before, line.given_up_at = None, now + ABSENT_PAUSE, now
        line.park()
        self.on_failure(peer)


def _can_leave(subscription: Subscription, now: float) -> bool:
    """If its device is muted, the subscription is marked as held, and the device adds it again later."""
    subscription.held = subscription.sender.muted
    return now < subscription.ends and not subscription.held
