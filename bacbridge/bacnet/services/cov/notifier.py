"""The notifier, which sends COV notifications at the pace that each link and each subscriber can take.

Each subscriber has a queue. A subscription waits in it at most once, and its value is read when its turn comes. So a
burst of changes is coalesced, and nothing here grows beyond the number of subscriptions. All devices share the queues,
so that a subscriber that is gone costs the trunk no more with 200 devices than with one. The queues take turns, and
send only while the link's own queue is short.

A notification stays owed until it has left or, if confirmed, has been answered. Confirmed ones go to a subscriber one
at a time. The transaction machine times them out, and each retry waits here for its turn, like a first try.

A subscriber that answers no try is absent. It still gets one try every ABSENT_PAUSE, or after SHORTEST_PAUSE if there
is news for it or it has been heard from. Its first answer makes it present again.

A device that has gone offline still owes its notifications, however long they take, or its subscribers would keep
dead values as good. But it is meant to fall silent, so what it owes to an absent subscriber is parked: it is not
tried again until that subscriber is heard from.
"""

import asyncio
import logging
from collections import OrderedDict
from collections.abc import Callable
from functools import partial

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.port import Port
from bacbridge.bacnet.services.cov.queue import ABSENT_PAUSE, NEVER, NOW, Outstanding, SubscriberQueue
from bacbridge.bacnet.services.cov.subscription import Subscription
from bacbridge.bacnet.transport.requester import Outcome, OutgoingRequest, Requester

log = logging.getLogger(__name__)

MAX_BACKLOG = 4  # frames waiting for the token; replies overtake even these
BURST = 8  # notifications in one turn of the event loop
PAUSE = 0.01  # seconds between bursts


class Notifier:
    """The queues of all subscribers, and the timer that serves them."""

    def __init__(self, requester: Requester) -> None:
        self.unheard: set[Address] = set()  # those that `ask` has asked, and that have sent nothing since
        self.on_failure: Callable[[Address], None] = lambda peer: None  # a subscriber has answered no try
        self._requester = requester
        self._loop = asyncio.get_running_loop()
        # By subscriber and whether confirmed. The one that was served longest ago is first.
        self._queues: OrderedDict[tuple[Address, bool], SubscriberQueue] = OrderedDict()
        self._timer: asyncio.TimerHandle | None = None

    def close(self) -> None:
        for queue in self._queues.values():
            queue.cancel_outstanding()
        self._queues.clear()
        if self._timer:
            self._timer.cancel()

    def add(self, subscription: Subscription) -> None:
        """Owe its subscriber a notification."""
        self._enqueue(subscription, subscription.terms.confirmed)

    def ask(self, subscription: Subscription) -> None:
        """Find out whether the subscriber is there: notify it once with confirmation, whatever its terms."""
        self.unheard.add(subscription.interest.peer)
        self._enqueue(subscription, confirmed=True)

    def discard(self, subscription: Subscription) -> None:
        """Owe nothing for this subscription."""
        for confirmed in False, True:
            queue = self._queues.get((subscription.interest.peer, confirmed))
            if queue is None:
                continue
            queue.discard(subscription)
            if queue.is_empty:
                self._remove(queue)
            else:
                self._run_at(queue.due_at)

    def heard_from(self, peer: Address) -> None:
        """Note that this peer has sent something. If it is an absent subscriber, it may be back."""
        if self.unheard:
            self.unheard.discard(peer)
        queue = self._queues.get((peer, True)) if self._queues else None
        if queue and queue.is_absent:
            queue.unpark()
            queue.shorten_pause()
            self._run_at(queue.due_at)

    def _enqueue(self, subscription: Subscription, confirmed: bool) -> None:
        if not subscription.clear_to_send(self._loop.time()):
            return
        peer = subscription.interest.peer
        queue = self._queues.get((peer, confirmed))
        if queue is None:
            queue = self._queues[peer, confirmed] = SubscriberQueue(peer, confirmed)
        queue.add(subscription)
        queue.shorten_pause()
        self._run_at(queue.due_at)

    def _remove(self, queue: SubscriberQueue) -> None:
        del self._queues[queue.peer, queue.confirmed]

    # Taking turns.

    def _run_at(self, when: float) -> None:
        """Have `_run` called by then."""
        when = max(when, self._loop.time())
        if when == NEVER or (self._timer and self._timer.when() <= when):
            return
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_at(when, self._run)

    def _run(self) -> None:
        """Send one burst, going round the queues that are due."""
        self._timer = None
        now = self._loop.time()
        sent = 0
        due = [queue for queue in self._queues.values() if queue.due_at <= now]
        while due and sent < BURST:
            due_again = []
            for queue in due:
                if sent < BURST and self._serve(queue, now):
                    sent += 1
                    if not queue.confirmed:
                        due_again.append(queue)
            due = due_again
        next_due = min((queue.due_at for queue in self._queues.values()), default=NEVER)
        self._run_at(max(next_due, now + PAUSE))

    def _serve(self, queue: SubscriberQueue, now: float) -> bool:
        """Send this queue's next notification. False if there is none, or the link has no room."""
        subscription = queue.next_to_send(now)
        if subscription is None:
            queue.due_at = NEVER
            if queue.is_empty:
                self._remove(queue)
            return False
        port = subscription.device.ports.get(queue.peer.link_name)
        if port is None or port.backlog >= MAX_BACKLOG:
            return False
        self._queues.move_to_end((queue.peer, queue.confirmed))
        if not queue.confirmed:
            return self._send_unconfirmed(queue, subscription, port, now)
        queue.due_at = NEVER  # until the transaction machine calls back
        if queue.outstanding:
            self._retry(queue, queue.outstanding, now)
        else:
            self._send_confirmed(queue, subscription, now)
        return True

    # Sending.

    def _send_unconfirmed(self, queue: SubscriberQueue, subscription: Subscription, port: Port, now: float) -> bool:
        notification = apdu.unconfirmed(apdu.UNCONFIRMED_NOTIFICATION, subscription.tell(now))
        taken = port.send(queue.peer, notification, on_undelivered=partial(self.add, subscription), perishable=True)
        if taken:
            del queue.waiting[subscription]
        return taken

    def _send_confirmed(self, queue: SubscriberQueue, subscription: Subscription, now: float) -> None:
        del queue.waiting[subscription]
        request = OutgoingRequest(
            queue.peer,
            apdu.CONFIRMED_NOTIFICATION,
            _confirmed_parameters(subscription, now),
            retries=0 if queue.is_absent else apdu.RETRIES,
            is_notification=True,
        )
        on_end = partial(self._ended, queue, subscription)
        on_retry_due = partial(self._retry_due, queue)
        transaction = self._requester.start(subscription.device.ports, request, on_end, on_retry_due)
        queue.outstanding = Outstanding(subscription, transaction)

    def _retry(self, queue: SubscriberQueue, outstanding: Outstanding, now: float) -> None:
        """A retry repeats the same octets only while they are known to be still true."""
        subscription, transaction = outstanding
        if subscription.terms.confirmed and not subscription.has_news():
            transaction.retry()
            return
        queue.waiting.pop(subscription, None)
        transaction.retry(_confirmed_parameters(subscription, now))

    # What the transaction machine reports.

    def _retry_due(self, queue: SubscriberQueue) -> None:
        queue.due_at = NOW
        self._run_at(queue.due_at)

    def _ended(self, queue: SubscriberQueue, subscription: Subscription, outcome: Outcome) -> None:
        """An Error counts as an answer too: sending the same again would not help."""
        if outcome.answer is None:
            self._give_up(queue, subscription)
        else:
            if outcome.is_outdated:
                queue.owe_again(subscription)
            if queue.is_absent:
                log.info("%s answers COV notifications again", queue.peer)
            queue.note_answer()
        self._run_at(queue.due_at)

    def _give_up(self, queue: SubscriberQueue, subscription: Subscription) -> None:
        """The notification stays owed, so that a subscriber that returns does not keep an old value."""
        now = self._loop.time()
        if subscription.terms.confirmed and not queue.is_absent:
            log.warning("%s does not answer COV notifications; trying every %g s", queue.peer, ABSENT_PAUSE)
        if not subscription.has_ended(now):
            queue.owe_again(subscription)
        queue.note_failure(now)
        self.on_failure(queue.peer)


def _confirmed_parameters(subscription: Subscription, now: float) -> bytes:
    """A subscriber that did not ask for confirmed notifications may ignore the roll call's, so it counts as untold."""
    if subscription.terms.confirmed:
        return subscription.tell(now)
    return subscription.notification(now)
