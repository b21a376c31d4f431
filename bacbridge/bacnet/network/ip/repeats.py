"""Requests that a neighbour sends again and again, answered without being taken apart each time. No I/O."""

from collections.abc import Callable

from bacbridge.bacnet.network.ip.bvll import BACNET_IP, HEADER, UNICAST
from bacbridge.bacnet.network.npdu import socket_address
from bacbridge.datalink.mstp.received import Received

MOST_REPEATS = 512
_INVOKE_ID = 8  # its place in a datagram with no route
_UNROUTED = range(8)  # control octets

# Given an invoke id: the APDU of the answer, or None if the request needs a closer look this time.
Answer = Callable[[int], bytes | None]


class Repeats:
    def __init__(self) -> None:
        self._answers: dict[tuple[tuple[str, int], bytes, bytes], tuple[bytes, Answer]] = {}

    def expect(self, received: Received, answer: Answer) -> None:
        """The same request from the same sender, whatever its invoke id, may be given to `answer`."""
        npdu = received.npdu
        if npdu[1] in _UNROUTED and received.relay is None:
            if len(self._answers) >= MOST_REPEATS:
                del self._answers[next(iter(self._answers))]
            datagram = HEADER.pack(BACNET_IP, UNICAST, len(npdu) + HEADER.size) + npdu
            key = socket_address(received.source), datagram[:_INVOKE_ID], datagram[_INVOKE_ID + 1 :]
            self._answers[key] = bytes((1, npdu[1] & 3)), answer

    def answer(self, sender: tuple[str, int], datagram: bytes) -> bytes | None:
        known = self._answers.get((sender, datagram[:_INVOKE_ID], datagram[_INVOKE_ID + 1 :]))
        if known is None or (apdu := known[1](datagram[_INVOKE_ID])) is None:
            return None
        return HEADER.pack(BACNET_IP, UNICAST, len(apdu) + 6) + known[0] + apdu
