"""The client's side of the transaction state machine: invoke ids, timeouts, retries, and matching the answers.

machine.py has the table of its states.
"""

import asyncio
import contextlib
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.encoding.failures import Abort
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.messages import REJECT_MESSAGE
from bacbridge.bacnet.network.port import Port
from bacbridge.bacnet.transport.pdu import Answer, Segment, encode_segment_ack
from bacbridge.bacnet.transport.segments import MAX_SEGMENTS
from bacbridge.datalink.interface import Settled

INVOKE_IDS = 256
MAX_OUTDATED = 16  # a transaction's earlier invoke ids, to which an answer is still taken
MAX_IN_DOUBT = 1024  # invoke ids that are remembered because an answer to them may still come
DOUBT_TIME = 60.0  # seconds for which each is remembered
SEGMENT_WAIT = (1 + apdu.RETRIES) * apdu.SEGMENT_TIMEOUT  # as long as a server goes on trying one segment


class State(Enum):
    IDLE = auto()
    AWAIT_CONFIRMATION = auto()
    RETRY_DUE = auto()
    SEGMENTED_CONF = auto()


@dataclass(frozen=True, slots=True)
class OutgoingRequest:
    """A confirmed request that is to be sent.

    A notification only has to arrive, and differs from other requests in that
    - any answer with its invoke id ends it, whatever service that names; but it asks for no result, so a ComplexACK
      is for somebody else;
    - it is perishable, so the link drops it rather than deliver old values;
    - a try that never left does not count, since that says nothing about the recipient.

    One that is *watched* must not be lost unnoticed. It is not perishable, its timeout begins when a try has left, and
    an answer that names another service is not for it.
    """

    peer: Address
    service: int
    parameters: bytes
    timeout: float = apdu.APDU_TIMEOUT
    retries: int = apdu.RETRIES
    is_notification: bool = False
    priority: int = 0  # of the network layer
    on_settled: Settled | None = None  # makes it watched, and is told of each try whether it has left


class Outcome(NamedTuple):
    """How a transaction has ended."""

    answer: Answer | None  # None if none came. Segments are joined into one ComplexACK
    is_outdated: bool = False  # it answers a try with earlier parameters, so the latest may have been lost
    router_reason: int | None = None  # of a Reject-Message-To-Network that came meanwhile


_Key = tuple[object, int]  # a peer's identity, and an invoke id


class Requester:
    """The table of the transactions that we have begun.

    An invoke id is *in doubt* once its transaction has ended with a try unanswered. A late answer would pass for that
    of the id's next use, so the id is used with that peer again only when no other is free. The doubt ends after
    DOUBT_TIME. Otherwise losses would add up until every request to a peer had the one id that was left.
    """

    def __init__(self, first_invoke_id: int = 0) -> None:
        self._next_invoke_id = first_invoke_id
        self._transactions: dict[_Key, ClientTransaction] = {}
        self._in_doubt: OrderedDict[_Key, float] = OrderedDict()  # until when, oldest first

    def start(
        self,
        ports: Mapping[str, Port],
        request: OutgoingRequest,
        on_end: Callable[[Outcome], None],
        on_retry_due: Callable[[], None] | None = None,
    ) -> "ClientTransaction":
        """Send a request. `ports` are the sender's, by link name; a reload may change them between tries.

        Retries go by themselves, unless there is an `on_retry_due`: its giver calls `retry` or `cancel` in due course.
        """
        return ClientTransaction(self, ports, request, on_end, on_retry_due)

    def awaits(self, peer: Address, segment: Segment) -> bool:
        """Whether this segment belongs to one of the transactions."""
        transaction = self._transactions.get((peer.identity, segment.invoke_id))
        return transaction is not None and not transaction.request.is_notification

    def receive(self, peer: Address, pdu: Answer | Segment) -> None:
        """Take what a server has sent."""
        transaction = self._transactions.get((peer.identity, pdu.invoke_id))
        if transaction is None:
            return
        if isinstance(pdu, Segment):
            transaction.receive_segment(pdu)
        else:
            transaction.receive_answer(pdu)

    def hear_router(self, router: bytes, message: bytes) -> None:
        """Take a network-layer message. A router's reason for turning a request away says more than silence."""
        if len(message) != 4 or message[0] != REJECT_MESSAGE:
            return
        reason = message[1]
        network = int.from_bytes(message[2:])
        for transaction in self._transactions.values():
            peer = transaction.request.peer
            if peer.route and peer.station == router and peer.network == network:
                transaction.router_reason = reason

    def close(self) -> None:
        for transaction in list(self._transactions.values()):
            transaction.cancel()

    def allocate(self, transaction: "ClientTransaction") -> int:
        """Give a transaction the next invoke id that is free with its peer."""
        peer = transaction.request.peer.identity
        self._end_old_doubts()
        invoke_id = self._free_id(peer)
        self._in_doubt.pop((peer, invoke_id), None)
        self._transactions[peer, invoke_id] = transaction
        return invoke_id

    def release(self, peer: Address, invoke_id: int, is_in_doubt: bool) -> None:
        key = peer.identity, invoke_id
        del self._transactions[key]
        if is_in_doubt:
            self._in_doubt[key] = asyncio.get_running_loop().time() + DOUBT_TIME
            if len(self._in_doubt) > MAX_IN_DOUBT:
                self._in_doubt.popitem(last=False)

    def _end_old_doubts(self) -> None:
        while self._in_doubt and next(iter(self._in_doubt.values())) <= asyncio.get_running_loop().time():
            self._in_doubt.popitem(last=False)

    def _free_id(self, peer: object) -> int:
        for _ in range(INVOKE_IDS):
            invoke_id = self._next_invoke_id
            self._next_invoke_id = (invoke_id + 1) % INVOKE_IDS
            if (peer, invoke_id) not in self._transactions and (peer, invoke_id) not in self._in_doubt:
                return invoke_id
        for whose, invoke_id in self._in_doubt:
            if whose == peer:
                return invoke_id
        raise Abort("out-of-resources")


class ClientTransaction:
    """One request of ours, from its first try until its answer or its last timeout. `Requester.start` makes it."""

    def __init__(
        self,
        requester: Requester,
        ports: Mapping[str, Port],
        request: OutgoingRequest,
        on_end: Callable[[Outcome], None],
        on_retry_due: Callable[[], None] | None,
    ) -> None:
        self.request = request
        self.state = State.IDLE
        self.router_reason: int | None = None
        self._requester = requester
        self.ports = ports
        self._on_end = on_end
        self._on_retry_due = on_retry_due or self.retry
        self._parameters = request.parameters
        self._invoke_id = requester.allocate(self)
        self._outdated_ids: list[int] = []
        self._tries = 0
        self._segments: list[bytes] = []
        self._timer: asyncio.TimerHandle | None = None
        self._send()

    # What its sender can do.

    def retry(self, parameters: bytes | None = None) -> None:
        """Send the next try: the same octets again, or other `parameters` under a new invoke id."""
        if parameters is not None:
            self._parameters = parameters
            self._change_invoke_id()
        self._send()

    def cancel(self) -> None:
        """End it without an outcome."""
        if self.state is not State.IDLE:
            self._release(is_in_doubt=True)

    @contextlib.contextmanager
    def timeout_suspended(self) -> Iterator[None]:
        """For while the try is known to wait in the link's queue. Its whole timeout begins afterwards."""
        self._stop_timer()
        yield
        if self.state is State.AWAIT_CONFIRMATION:
            self._start_timer(self.request.timeout)

    # Events.

    def receive_answer(self, answer: Answer) -> None:
        if self._is_answered_by(answer):
            self._end(Outcome(answer, is_outdated=answer.invoke_id != self._invoke_id))

    def _is_answered_by(self, answer: Answer) -> bool:
        if self.request.on_settled and answer.service not in (None, self.request.service):
            return False
        if self.request.is_notification:
            return answer.pdu_type != apdu.COMPLEX_ACK
        is_reject_or_abort = answer.reason is not None  # which name no service
        return is_reject_or_abort or answer.service == self.request.service

    def receive_segment(self, segment: Segment) -> None:
        if segment.service != self.request.service or len(self._segments) >= MAX_SEGMENTS:
            return
        is_next = segment.sequence_number == len(self._segments)
        if is_next:
            self._segments.append(segment.octets)
        if not self._segments:
            return  # the first was lost, so there is nothing to acknowledge
        if port := self.ports.get(self.request.peer.link_name):
            ack = encode_segment_ack(segment.invoke_id, len(self._segments) - 1, negative=not is_next)
            port.send(self.request.peer, ack)
        if is_next and not segment.more_follows:
            self.receive_answer(Answer(apdu.COMPLEX_ACK, segment.invoke_id, segment.service, b"".join(self._segments)))
            return
        self.state = State.SEGMENTED_CONF
        self._start_timer(SEGMENT_WAIT)

    def _time_out(self) -> None:
        if self.state is State.SEGMENTED_CONF or self._tries > self.request.retries:
            self._end(Outcome(None, router_reason=self.router_reason))
            return
        self.state = State.RETRY_DUE
        self._on_retry_due()

    def _never_left(self) -> None:
        if self.request.is_notification:
            self._tries -= 1

    def _settled(self, on_settled: Settled, has_left: bool) -> None:
        if self.state is State.AWAIT_CONFIRMATION and has_left:
            self._start_timer(self.request.timeout)
        elif self.state is State.AWAIT_CONFIRMATION:
            self._never_left()
            self.state = State.RETRY_DUE
        on_settled(has_left)

    # Actions.

    def _send(self) -> None:
        request = self.request
        self.state = State.AWAIT_CONFIRMATION
        self._tries += 1
        port = self.ports.get(request.peer.link_name)
        notifies = request.is_notification
        octets = apdu.confirmed(self._invoke_id, request.service, self._parameters, accept_segments=not notifies)
        if port and request.on_settled:
            port.send_watched(request.peer, octets, request.priority, True, partial(self._settled, request.on_settled))
            return
        self._start_timer(request.timeout)
        taken = port and port.send(request.peer, octets, request.priority, True, self._never_left, perishable=notifies)
        if not taken:
            self._never_left()

    def _change_invoke_id(self) -> None:
        if len(self._outdated_ids) == MAX_OUTDATED:
            self._requester.release(self.request.peer, self._outdated_ids.pop(0), is_in_doubt=True)
        new_id = self._requester.allocate(self)
        self._outdated_ids.append(self._invoke_id)
        self._invoke_id = new_id

    def _end(self, outcome: Outcome) -> None:
        self._release(is_in_doubt=outcome.answer is None or self._tries > 1)
        self._on_end(outcome)

    def _release(self, is_in_doubt: bool) -> None:
        self.state = State.IDLE
        self._stop_timer()
        for invoke_id in self._invoke_id, *self._outdated_ids:
            self._requester.release(self.request.peer, invoke_id, is_in_doubt)

    def _start_timer(self, seconds: float) -> None:
        self._stop_timer()
        self._timer = asyncio.get_running_loop().call_later(seconds, self._time_out)

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
