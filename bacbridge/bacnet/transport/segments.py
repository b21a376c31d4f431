"""A result that takes several APDUs: the server's state SEGMENTED_RESPONSE. machine.py has its table.

The segments go a window at a time. The client's SegmentACK names the last one that it has, and moves the window on.

We propose a window of one segment: on a trunk each segment expects a reply, and the trunk would stand idle after
any that the client does not acknowledge at once. A client that answers with a wider one waits for that many.
"""

import asyncio
from collections.abc import Callable

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.transport.pdu import (
    COMPLEX_ACK_HEADER,
    PROPOSED_WINDOW,
    SEGMENT_HEADER,
    SegmentAck,
    encode_segment,
)
from bacbridge.bacnet.transport.request import ConfirmedRequest

# What one client can have. There is room for as much again, for the others.
MAX_TRANSFERS = 16  # of one device
MAX_OCTETS = 8_000_000  # of all devices' transfers together

MAX_OVERDUE = 4  # a client with as many transfers overdue is sent no segment while other frames wait for the token
MAX_SEGMENTS = 256
MAX_WINDOW = 16
RETRIED_FOR = 10.0  # seconds for which retries of a request keep its result, and so its values, alive


def longest_result(request: ConfirmedRequest) -> int:
    """How many octets of result this client can be sent, in segments if it takes them."""
    if not request.takes_segments:
        return request.longest_reply - COMPLEX_ACK_HEADER
    count = request.header.max_segments_accepted or MAX_SEGMENTS
    return count * (request.longest_reply - SEGMENT_HEADER)


class SegmentedResponse:
    """The transfer of one result. `must_give_way` says whether overdue segments have to stay off the link for now."""

    def __init__(
        self, request: ConfirmedRequest, result: bytes, must_give_way: Callable[[], bool], on_idle: Callable[[], None]
    ) -> None:
        self.request = request
        self._must_give_way = must_give_way
        self._on_idle = on_idle
        size = request.longest_reply - SEGMENT_HEADER
        self._segments = [result[at : at + size] for at in range(0, len(result), size)]
        self._acknowledged = 0  # how many segments, and so the sequence number at which the window begins
        self._sent = 0  # how many segments have been out
        self._window_size = PROPOSED_WINDOW
        self._tries = 0  # of this window
        self._loop = asyncio.get_running_loop()
        self._began = self._loop.time()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_overdue(self) -> bool:
        return self._tries > 1

    def start(self) -> None:
        self.request.postpone()  # a segment needs the token
        self._fill_window()

    def is_same(self, request: ConfirmedRequest) -> bool:
        """The header counts too, since it decides the size of the segments."""
        return request.apdu == self.request.apdu

    def take_retry(self, retry: ConfirmedRequest) -> bool:
        """Deal with a request that is the same as ours. False if its client has had a segment: it asks anew."""
        if self._acknowledged:
            self.end()
            return False
        # The same result again, since the first segment may yet arrive and must fit the others.
        retry.postpone()
        if self._loop.time() - self._began < RETRIED_FOR:
            self._tries = 0
        self._fill_window()
        return True

    def receive_ack(self, ack: SegmentAck) -> None:
        if not self._acknowledged <= ack.sequence_number < self._sent:
            return
        self._acknowledged = ack.sequence_number + 1
        self._window_size = min(ack.window_size or 1, MAX_WINDOW)
        self._tries = 0
        if self._acknowledged == len(self._segments):
            self.end()
        else:
            self._fill_window(resend=ack.negative)

    def end(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._on_idle()

    def _fill_window(self, resend: bool = True) -> None:
        """Send the segments of the window. Without `resend`, only those that have not been out."""
        if self._tries > apdu.RETRIES:
            self.end()
            return
        self._tries += 1
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(apdu.SEGMENT_TIMEOUT, self._fill_window)
        if self.is_overdue and self._must_give_way():
            return
        first = self._acknowledged if resend else self._sent
        end = min(self._acknowledged + self._window_size, len(self._segments))
        for sequence_number in range(first, end):
            self._send(sequence_number)
        self._sent = max(self._sent, end)

    def _send(self, sequence_number: int) -> None:
        request = self.request
        more_follows = sequence_number + 1 < len(self._segments)
        segment = encode_segment(
            request.header.invoke_id, request.service, sequence_number, more_follows, self._segments[sequence_number]
        )
        request.port.send(request.peer, segment, request.priority, expecting_reply=True, perishable=True)
