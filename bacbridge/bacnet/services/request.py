"""A confirmed request on its way to an answer."""

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.apdu import COMPLEX_ACK, ERROR, REJECT, SIMPLE_ACK, SIZES, abort, error_type
from bacbridge.bacnet.encoding.failures import Abort, Error, Reject
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.datalink.interface import Callback, Received

_SIZE_BY_CODE = (*SIZES, *[SIZES[0]] * (16 - len(SIZES)))  # a reserved code gets the size that every device takes


class ConfirmedRequest:
    """One that has at least an invoke id."""

    __slots__ = ("_received", "apdu", "invoke", "peer", "port", "priority")

    def __init__(self, port: Port, received: Received, message: Message) -> None:
        self.port, self._received = port, received
        self.peer, self.apdu, self.priority, _ = message
        self.invoke = self.apdu[2]

    @property
    def service(self) -> int:
        return self.apdu[3]

    @property
    def content(self) -> bytes:
        """The service and its parameters: what a retry has in common with the first try."""
        return self.apdu[3:]

    @property
    def waited(self) -> float:
        return self._received.waited

    def parameters(self) -> tags.TagReader:
        return tags.TagReader(self.apdu[4:])

    def longest_reply(self) -> int:
        """The lower of their limit and the port's."""
        theirs, ours = _SIZE_BY_CODE[self.apdu[1] & 15], self.port.longest_reply(self.peer)
        return theirs if theirs < ours else ours

    @property
    def most_segments(self) -> int | None:
        """None if the client names no limit."""
        code = self.apdu[1] >> 4 & 7
        return 1 << code if 0 < code < 7 else None

    def simple_ack(self) -> bytes:
        return bytes((SIMPLE_ACK << 4, self.invoke, self.service))

    def complex_ack(self, result: bytes) -> bytes:
        return bytes((COMPLEX_ACK << 4, self.invoke, self.service)) + result

    def error(self, parameters: bytes) -> bytes:
        return bytes((ERROR << 4, self.invoke, self.service)) + parameters

    def refusal(self, failure: Error | Reject | Abort) -> bytes:
        if isinstance(failure, Error):
            return self.error(error_type(failure))
        if isinstance(failure, Reject):
            return bytes((REJECT << 4, self.invoke, failure.reason))
        return abort(self.invoke, failure, server=True)

    def answer(self, apdu: bytes, on_sent: Callback = None) -> None:
        self.port.reply(self._received, self.peer, apdu, self.priority, on_sent)

    def postpone(self) -> None:
        self.port.postpone(self._received)

    def ignore(self) -> None:
        """Give no answer. A master still says Reply Postponed, or the trunk would stand idle for 300 ms."""
        if self.port.initiates:
            self.port.postpone(self._received)
        else:
            self.port.no_reply(self._received)
