"""Replies that take several APDUs.

We propose a window of one segment: on a trunk each segment expects a reply, and the trunk would stand idle after
any that the client does not acknowledge at once. A client that answers with a wider one waits for that many.
"""

import asyncio
from dataclasses import dataclass

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.encoding.failures import Abort
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.services.quota import Quota
from bacbridge.bacnet.services.refusals import Refusals
from bacbridge.bacnet.services.request import ConfirmedRequest

# What one client can have. There is room for as much again, for the others.
MAX_TRANSFERS = 16  # of one device
MAX_OCTETS = 8_000_000  # of all devices' transfers together
MAX_OVERDUE = 4  # a client with as many transfers overdue is sent no segment while other frames wait for the token
MAX_SEGMENTS = 256
MAX_WINDOW = 16
RETRIED_FOR = 10.0  # seconds for which retries of a request keep its result, and so its values, alive
_HEADER = 5


def room(request: ConfirmedRequest, longest: int) -> int:
    """How long a result may be for this client, which takes APDUs of that length."""
    if not (request.apdu[0] & apdu.ACCEPTS_SEGMENTS and request.port.initiates):
        return longest - 3
    return (longest - _HEADER) * (request.most_segments or MAX_SEGMENTS)


def is_possible(request: ConfirmedRequest) -> bool:
    return request.port.initiates and bool(request.apdu[0] & apdu.ACCEPTS_SEGMENTS)


@dataclass(slots=True)
class _Transfer:
    request: ConfirmedRequest
    segments: list[bytes]
    began: float
    sequence: int = 0  # of the first segment that awaits its ack
    window: int = 1
    sent: int = 0  # how many have been out
    tries: int = 0
    timer: asyncio.TimerHandle | None = None

    @property
    def is_overdue(self) -> bool:
        return self.tries > 1


class Segments:
    def __init__(self, octets: Quota, refusals: Refusals) -> None:
        self._refusals = refusals
        self._octets = octets
        self._places = Quota(MAX_TRANSFERS)
        self._transfers: dict[tuple[Address, int], _Transfer] = {}

    def start(self, request: ConfirmedRequest, result: bytes) -> None:
        client = request.peer
        if not self._places.held_by(client) and not self._places.has_room(client):
            self._drop_one_stalled()
        has_room = self._places.has_room(client) and self._octets.has_room(client, len(result))
        if not has_room or self._must_give_way(request):
            self._refusals.note(request, "a long read", "too many segmented replies await their acknowledgement")
            raise Abort("out-of-resources")
        self._places.take(client)
        self._octets.take(client, len(result))
        size = request.longest_reply() - _HEADER
        segments = [result[at : at + size] for at in range(0, len(result), size)]
        transfer = _Transfer(request, segments, asyncio.get_running_loop().time())
        self._transfers[request.peer, request.invoke] = transfer
        request.postpone()  # a segment needs the token
        self._send(transfer)

    def takes(self, request: ConfirmedRequest) -> bool:
        """Whether this retries a request whose first segment is out. Another with that id ends the transfer."""
        if not self._transfers or (transfer := self._transfers.get((request.peer, request.invoke))) is None:
            return False
        if transfer.sequence or transfer.request.apdu != request.apdu:
            self.drop(request.peer, request.invoke)
            return False
        # The same result again, since the first segment may yet arrive and must fit the others.
        request.postpone()
        if asyncio.get_running_loop().time() - transfer.began < RETRIED_FOR:
            transfer.tries = 0
        self._send(transfer)
        return True

    def acknowledged(self, peer: Address, invoke: int, sequence: int, window: int, negative: bool) -> bool:
        """Whether there is such a transfer. A negative ack also names the last segment that has arrived."""
        transfer = self._transfers.get((peer, invoke))
        if transfer and transfer.sequence <= sequence < transfer.sent:
            transfer.sequence, transfer.window, transfer.tries = sequence + 1, min(window or 1, MAX_WINDOW), 0
            self._send(transfer, again=negative)
        return transfer is not None

    def drop(self, peer: Address, invoke: int) -> None:
        if transfer := self._transfers.pop((peer, invoke), None):
            self._places.give_back(peer)
            self._octets.give_back(peer, sum(map(len, transfer.segments)))
            if transfer.timer:
                transfer.timer.cancel()

    def close(self) -> None:
        for peer, invoke in list(self._transfers):
            self.drop(peer, invoke)

    def _must_give_way(self, request: ConfirmedRequest) -> bool:
        """Segments that are never acknowledged would keep the link's queue full, and hold up everybody's frames."""
        if not request.port.backlog:
            return False
        overdue = [each for each in self._transfers.values() if each.is_overdue and each.request.peer == request.peer]
        return len(overdue) >= MAX_OVERDUE

    def _drop_one_stalled(self) -> None:
        """A client that uses a new port for each request looks like many, and no share holds it back."""
        for (peer, invoke), transfer in self._transfers.items():
            if transfer.is_overdue:
                self.drop(peer, invoke)
                return

    def _send(self, transfer: _Transfer, again: bool = True) -> None:
        """Fill the window."""
        request, segments = transfer.request, transfer.segments
        if transfer.sequence == len(segments) or transfer.tries > apdu.RETRIES:
            self.drop(request.peer, request.invoke)
            return
        if transfer.timer:
            transfer.timer.cancel()
        transfer.tries += 1
        transfer.timer = asyncio.get_running_loop().call_later(apdu.SEGMENT_TIMEOUT, self._send, transfer)
        if transfer.is_overdue and self._must_give_way(request):
            return
        end = min(transfer.sequence + transfer.window, len(segments))
        for sequence in range(transfer.sequence if again else transfer.sent, end):
            first = apdu.COMPLEX_ACK << 4 | apdu.SEGMENTED | apdu.MORE_FOLLOWS * (sequence + 1 < len(segments))
            header = bytes((first, request.invoke, sequence, 1, request.service))
            segment = header + segments[sequence]
            request.port.send(request.peer, segment, request.priority, expecting_reply=True, perishable=True)
        transfer.sent = max(transfer.sent, end)
