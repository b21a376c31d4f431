"""The server's side of the transaction state machine: the requests to one device that outlast their arrival.

machine.py has the table of its states.
"""

from functools import partial

from bacbridge.bacnet.encoding.failures import Abort
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.transport import segments
from bacbridge.bacnet.transport.deferred import DeferredAnswer, KeptAnswers
from bacbridge.bacnet.transport.pdu import Answer, SegmentAck
from bacbridge.bacnet.transport.quota import Quota
from bacbridge.bacnet.transport.refusals import Refusals
from bacbridge.bacnet.transport.request import ConfirmedRequest
from bacbridge.bacnet.transport.segments import SegmentedResponse

_Key = tuple[Address, int]  # the client and its invoke id


class Responder:
    """The table of one device's transactions as a server. `TransactionMachine.new_responder` makes it."""

    def __init__(self, kept_answers: KeptAnswers, segmented_octets: Quota, refusals: Refusals) -> None:
        self._kept_answers = kept_answers
        self._octets = segmented_octets
        self._refusals = refusals
        self._places = Quota(segments.MAX_TRANSFERS)
        # No key is in both.
        self._deferred: dict[_Key, DeferredAnswer] = {}
        self._transfers: dict[_Key, SegmentedResponse] = {}

    # What arrives.

    def supersede(self, request: ConfirmedRequest) -> None:
        """End any other transaction that has this one's invoke id. Call it for every request, even one to ignore."""
        earlier = self._find(request)
        if earlier and not earlier.is_same(request):
            earlier.end()

    def take_retry(self, request: ConfirmedRequest) -> bool:
        """After `supersede`: deal with the request if it is a retry. False if it has to be executed."""
        earlier = self._find(request)
        return earlier is not None and earlier.take_retry(request)

    def receive_segment_ack(self, client: Address, ack: SegmentAck) -> bool:
        """False if it belongs to no transfer."""
        transfer = self._transfers.get((client, ack.invoke_id))
        if transfer is None or ack.from_server:
            return False
        transfer.receive_ack(ack)
        return True

    def receive_abort(self, client: Address, abort: Answer) -> None:
        if transfer := self._transfers.get((client, abort.invoke_id)):
            transfer.end()

    # What a service can do, beside answering at once.

    def defer(self, request: ConfirmedRequest) -> DeferredAnswer:
        """Promise an answer that will take time. Retries that come meanwhile share it."""
        key = _key(request)
        if finished := self._deferred.get(key):
            finished.end()
        self._kept_answers.forget_old()
        answer = DeferredAnswer(request, self._kept_answers, partial(self._forget_deferred, key))
        self._deferred[key] = answer
        return answer

    def send_result(self, request: ConfirmedRequest, result: bytes) -> None:
        """Answer with a ComplexACK, in segments if it needs them. Raises Abort if it cannot be sent."""
        ack = request.complex_ack(result)
        if len(ack) <= request.longest_reply:
            request.answer(ack)
        elif len(result) <= segments.longest_result(request):
            self._start_transfer(request, result)
        else:
            raise too_long(request)

    def end_transfers(self) -> None:
        for transfer in list(self._transfers.values()):
            transfer.end()

    def _find(self, request: ConfirmedRequest) -> DeferredAnswer | SegmentedResponse | None:
        if not (self._deferred or self._transfers):  # as for nearly every read
            return None
        key = _key(request)
        return self._deferred.get(key) or self._transfers.get(key)

    def _forget_deferred(self, key: _Key) -> None:
        del self._deferred[key]

    def _start_transfer(self, request: ConfirmedRequest, result: bytes) -> None:
        client = request.peer
        if not self._places.held_by(client) and not self._places.has_room(client):
            self._end_one_overdue()
        has_room = self._places.has_room(client) and self._octets.has_room(client, len(result))
        if not has_room or self._must_give_way(request):
            self._refusals.note(client, "a long read", "too many segmented replies await their acknowledgement")
            raise Abort("out-of-resources")
        self._places.take(client)
        self._octets.take(client, len(result))
        on_idle = partial(self._forget_transfer, request, len(result))
        transfer = SegmentedResponse(request, result, partial(self._must_give_way, request), on_idle)
        self._transfers[_key(request)] = transfer
        transfer.start()

    def _forget_transfer(self, request: ConfirmedRequest, octets: int) -> None:
        del self._transfers[_key(request)]
        self._places.give_back(request.peer)
        self._octets.give_back(request.peer, octets)

    def _must_give_way(self, request: ConfirmedRequest) -> bool:
        """Segments that are never acknowledged would keep the link's queue full, and hold up everybody's frames."""
        if not request.port.backlog:
            return False
        overdue = [each for each in self._transfers.values() if each.is_overdue and each.request.peer == request.peer]
        return len(overdue) >= segments.MAX_OVERDUE

    def _end_one_overdue(self) -> None:
        """A client that uses a new port for each request looks like many, and no share holds it back."""
        for transfer in self._transfers.values():
            if transfer.is_overdue:
                transfer.end()
                return


def too_long(request: ConfirmedRequest) -> Abort:
    """The Abort for a result that is longer than `segments.longest_result`."""
    return Abort("buffer-overflow" if request.takes_segments else "segmentation-not-supported")


def _key(request: ConfirmedRequest) -> _Key:
    return request.peer, request.header.invoke_id
