"""Getting one target's notifications to it, one at a time and oldest first.

    state       event                                         next state
    IDLE        something is owed, and its time has come      IN_LINK; or PAUSED, if the recipient has to be asked for
    IN_LINK     an unconfirmed one has left                   IDLE: it is delivered
                a confirmed one has left                      AWAITING
                the link has given it up                      PAUSED
    AWAITING    a SimpleACK                                   IDLE: it is delivered
                an Error, a Reject or an Abort                PAUSED; or IDLE, if the recipient is choosy
                no answer within the APDU timeout             PAUSED
    PAUSED      a late answer                                 as in AWAITING
                the pause ends, or the recipient is heard     IDLE

A confirmed notification is one transaction for as long as it is unanswered, so each retry has the same invoke id, and
an answer counts however late it comes. `pace.py` has the pauses, and says when a recipient is choosy. What such a one
refuses is tried once more, without its text, and is then given up.
"""

import asyncio
import logging
import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import NamedTuple

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.port import Port
from bacbridge.bacnet.services.notifications.audiences import Addressee, Target
from bacbridge.bacnet.services.notifications.lanes import Lane
from bacbridge.bacnet.services.notifications.ledger import Account, Device, Ledger, Notification
from bacbridge.bacnet.services.notifications.locator import LINK_IS_DOWN, NO_DEVICE, NO_ROUTER, Locator, Place
from bacbridge.bacnet.services.notifications.pace import HEARD_PAUSE, SHORT_PAUSE, Pace
from bacbridge.bacnet.services.presence import Presence
from bacbridge.bacnet.transport.causes import Cause, cause_of
from bacbridge.bacnet.transport.pdu import Answer
from bacbridge.bacnet.transport.requester import ClientTransaction, Outcome, OutgoingRequest, Requester, State
from bacbridge.datalink.interface import BROADCAST, Trouble

log = logging.getLogger(__name__)

NO_ANSWER = Trouble("it does not answer", "Check that it is running, and its address")
_HEADER = {True: 4, False: 2}  # the octets of an APDU before its parameters, by whether it is confirmed


class Post(NamedTuple):
    """What the couriers share."""

    ledger: Ledger
    locator: Locator
    lanes: defaultdict[str, Lane]  # by the names of their links
    requester: Requester
    sender_for: Callable[[Device], Presence]
    addressee_for: Callable[[Account], Addressee | None]  # as its class lists it now
    on_settled: Callable[[Target, bool], None]  # told whether a notification was delivered, or given up


@dataclass(eq=False, slots=True)
class _Errand:
    """The notification that is being delivered."""

    account: Account
    notification: Notification
    addressee: Addressee
    transaction: ClientTransaction | None = None
    without_text: bool = False


class Courier:
    """The sender for one target."""

    def __init__(self, target: Target, post: Post) -> None:
        self.target = target
        self.why = LINK_IS_DOWN  # the latest obstacle
        self.pace = Pace()
        self._post = post
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._errand: _Errand | None = None
        self._is_in_link = False
        self._is_giving_up = False  # it has given up the last notification, and the log has said so
        self._is_logged_unreachable = False
        self._is_closed = False

    @property
    def is_at_work(self) -> bool:
        return self._errand is not None

    def wake(self) -> None:
        """Look again at what is owed, who may speak, and whether it is time."""
        if self._is_closed or (self._timer and self._timer.when() == 0):
            return
        self._run_at(0)

    def hear(self) -> None:
        """The recipient, or the router to it, has sent something."""
        if self.pace.hear():
            self.wake()

    def close(self) -> None:
        self._is_closed = True
        self._end_errand()
        if self._timer:
            self._timer.cancel()

    # Choosing what to do.

    def _run_at(self, when: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_at(when, self._on_timer)

    def _on_timer(self) -> None:
        self._timer = None
        self._run()

    def _run(self) -> None:
        errand = None if self._is_closed else self._choose_errand()
        if errand is None or self._is_in_link:
            return
        if errand.transaction and errand.transaction.state is State.AWAIT_CONFIRMATION:
            return
        if self._loop.time() < self.pace.due_at:
            self._run_at(self.pace.due_at)
            return
        sender = self._sender(errand)
        place = self._place(errand, sender)
        if place is None:
            return
        lane = self._post.lanes[place.peer.link_name]
        if lane.is_full:
            lane.when_free(self, self._run)
        else:
            self._send(errand, sender, place)

    def _choose_errand(self) -> _Errand | None:
        """The one under way, for as long as it is owed and may be sent that way; or else the oldest."""
        errand = self._errand
        if errand and self._is_owed(errand) and self._addressee(errand.account) == errand.addressee:
            return errand
        self._end_errand()
        for account, notification in self._post.ledger.heads(self.target):
            if addressee := self._addressee(account):
                self._errand = _Errand(account, notification, addressee)
                self.pace.note_work()
                return self._errand
        self._start_afresh()
        return None

    def _is_owed(self, errand: _Errand) -> bool:
        return self._post.ledger.oldest(errand.account) is errand.notification

    def _addressee(self, account: Account) -> Addressee | None:
        """None while the account's notifications are held."""
        if self._post.sender_for(account.device).muted:
            return None
        return self._post.addressee_for(account)

    def _sender(self, errand: _Errand) -> Presence:
        return self._post.sender_for(errand.account.device)

    def _place(self, errand: _Errand, sender: Presence) -> Place | None:
        """Where to send it. With None, a pause has begun."""
        locator = self._post.locator
        confirmed = errand.addressee.confirmed
        found = locator.find(self.target, sender, confirmed)
        if isinstance(found, Place):
            return found
        if found == NO_ROUTER and confirmed and self.pace.questions:
            return locator.through_any_router(self.target.recipient, sender, self.pace.questions)
        if found in (NO_DEVICE, NO_ROUTER):
            self._ask(sender)
            self.pace.note_absence()
            self._pause(found, self.pace.until_next_question, if_heard=0)
        else:
            self._pause(found, SHORT_PAUSE)
        return None

    def _ask(self, sender: Presence) -> None:
        if self.pace.until_next_question <= 0:
            self.pace.note_question()
            self._post.locator.ask(self.target.recipient, sender)

    # Sending.

    def _send(self, errand: _Errand, sender: Presence, place: Place) -> None:
        peer = place.peer
        port = sender.ports[peer.link_name]
        content = errand.notification.content
        _, process, confirmed = errand.addressee
        room = min(place.longest_apdu, port.longest_reply(peer)) - _HEADER[confirmed]
        parameters = content.parameters(process, 0 if errand.without_text else room)
        if len(parameters) > room:
            self._give_up(errand, f"it takes no APDU of over {place.longest_apdu} octets")
            return
        self.pace.note_try()
        self._is_in_link = True
        self._post.lanes[peer.link_name].take()
        if confirmed:
            self._send_confirmed(errand, sender.ports, peer, parameters, content.network_priority)
        else:
            octets = apdu.unconfirmed(apdu.UNCONFIRMED_EVENT_NOTIFICATION, parameters)
            port.send_watched(peer, octets, content.network_priority, False, partial(self._settled, errand, peer))

    def _send_confirmed(
        self, errand: _Errand, ports: dict[str, Port], peer: Address, parameters: bytes, priority: int
    ) -> None:
        if transaction := errand.transaction:
            request = transaction.request
            if transaction.ports is ports and request.peer == peer and request.parameters == parameters:
                transaction.retry()
                return
            transaction.cancel()
        request = OutgoingRequest(
            peer,
            apdu.CONFIRMED_EVENT_NOTIFICATION,
            parameters,
            retries=sys.maxsize,
            is_notification=True,
            priority=priority,
            on_settled=partial(self._settled, errand, peer),
        )
        on_end = partial(self._answered, errand)
        errand.transaction = self._post.requester.start(ports, request, on_end, partial(self._timed_out, errand))

    # What comes of it.

    def _settled(self, errand: _Errand, peer: Address, has_left: bool) -> None:
        self._is_in_link = False
        if not self._is_closed:
            self._follow_link(errand, has_left)
        self._post.lanes[peer.link_name].give_back()

    def _follow_link(self, errand: _Errand, has_left: bool) -> None:
        if has_left and not errand.addressee.confirmed:
            self._finish(errand, delivered=True)
            self.pace.note_unconfirmed()
        elif errand is self._errand and not has_left:
            self._pause(LINK_IS_DOWN, SHORT_PAUSE)
        self.wake()

    def _timed_out(self, errand: _Errand) -> None:
        assert errand.transaction
        self._ask(self._sender(errand))  # it may have moved
        self.pace.note_absence()
        has_no_router = errand.transaction.request.peer.station == BROADCAST
        self._pause(NO_ROUTER if has_no_router else NO_ANSWER, self.pace.slowed(0), if_heard=HEARD_PAUSE)

    def _answered(self, errand: _Errand, outcome: Outcome) -> None:
        assert outcome.answer
        errand.transaction = None
        if outcome.answer.pdu_type == apdu.SIMPLE_ACK:
            self._finish(errand, delivered=True)
        else:
            self._refused(errand, outcome.answer)

    def _refused(self, errand: _Errand, answer: Answer) -> None:
        try:
            cause = cause_of(answer)
        except Reject:
            cause = Cause("with a refusal", "it is malformed")
        if cause.is_busy:
            self.pace.note_absence()
        else:
            self.pace.note_refusal()
        if cause.is_busy or not self.pace.is_choosy:
            self._pause(Trouble(f"it answers {cause}", "Check the front end"), self.pace.slowed(apdu.APDU_TIMEOUT))
        elif errand.without_text:
            self._give_up(errand, f"it answers {cause}")
        else:
            errand.without_text = True
            self.wake()

    def _give_up(self, errand: _Errand, why: str) -> None:
        if not self._is_giving_up:
            text = errand.notification.entry.text
            log.warning("a notification to %s is given up, since %s: %r", self.target, why, text)
        self._finish(errand, delivered=False)

    def _finish(self, errand: _Errand, delivered: bool) -> None:
        self._is_giving_up = not delivered
        if delivered and self._is_logged_unreachable:
            log.info("the recipient %s can be reached again", self.target)
        if self._is_owed(errand):  # a full queue may have pushed it out meanwhile
            self._post.ledger.settle(errand.account)
            self._post.on_settled(self.target, delivered)
        self._start_afresh()
        self.wake()

    def _start_afresh(self) -> None:
        self.why = LINK_IS_DOWN  # until a try has left, nothing else can hold it up
        self._is_logged_unreachable = False
        self.pace.start_afresh()
        self._end_errand()

    def _end_errand(self) -> None:
        if self._errand and self._errand.transaction:
            self._errand.transaction.cancel()
        self._errand = None

    def _pause(self, why: Trouble, seconds: float, if_heard: float = inf) -> None:
        self.why = why
        self.pace.pause(seconds, if_heard)
        self.wake()
        if self.pace.unreachable_since is not None and not self._is_logged_unreachable:
            self._is_logged_unreachable = True
            log.warning("the recipient %s cannot be reached, and its notifications wait: %s", self.target, why)
