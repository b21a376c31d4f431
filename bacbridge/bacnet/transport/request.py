"""Requests that have been received, as the handler of a service is given them."""

from typing import NamedTuple

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.encoding.failures import Abort, Error, Reject
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.bacnet.transport.pdu import RequestHeader
from bacbridge.datalink.interface import Callback, Received


class UnconfirmedRequest(NamedTuple):
    """A received BACnet-Unconfirmed-Request-PDU."""

    port: Port
    message: Message
    parameters: bytes


class ConfirmedRequest:
    """A received BACnet-Confirmed-Request-PDU, with the way back to its sender.

    The sender may be holding the link. So each one must get `answer`, `postpone` or `ignore`, and soon.
    """

    __slots__ = ("_received", "apdu", "header", "longest_reply", "peer", "port", "priority")

    def __init__(self, port: Port, received: Received, message: Message, header: RequestHeader) -> None:
        self.port = port
        self.peer = message.peer
        self.priority = message.priority
        self.apdu = message.apdu
        self.header = header
        # The longest APDU that the client takes, and the port can carry.
        self.longest_reply = min(header.max_apdu_length_accepted, port.longest_reply(message.peer))
        self._received = received

    @property
    def service(self) -> int:
        """Its service choice. No handler is given a request that has none."""
        assert self.header.service is not None
        return self.header.service

    @property
    def parameters(self) -> bytes:
        return self.apdu[4:]

    @property
    def content(self) -> bytes:
        """The service choice and the parameters: what a retry has in common with the first try."""
        return self.apdu[3:]

    @property
    def waited(self) -> float:
        """The seconds that passed between its arrival on the link and its delivery to the device."""
        return self._received.waited

    @property
    def takes_segments(self) -> bool:
        """Whether the answer may be segmented. A slave cannot send the later segments."""
        return self.header.segmented_response_accepted and self.port.initiates

    # The APDUs that can answer it.

    def simple_ack(self) -> bytes:
        return bytes((apdu.SIMPLE_ACK << 4, self.header.invoke_id, self.service))

    def complex_ack(self, result: bytes) -> bytes:
        return bytes((apdu.COMPLEX_ACK << 4, self.header.invoke_id, self.service)) + result

    def error(self, parameters: bytes) -> bytes:
        return bytes((apdu.ERROR << 4, self.header.invoke_id, self.service)) + parameters

    def refusal(self, failure: Error | Reject | Abort) -> bytes:
        if isinstance(failure, Error):
            return self.error(apdu.error_type(failure))
        if isinstance(failure, Reject):
            return bytes((apdu.REJECT << 4, self.header.invoke_id, failure.reason))
        return apdu.abort(self.header.invoke_id, failure, server=True)

    # What can be done with it.

    def answer(self, octets: bytes, on_sent: Callback = None) -> None:
        """Send one of those APDUs. `on_sent` is called if it leaves."""
        self.port.reply(self._received, self.peer, octets, self.priority, on_sent)

    def postpone(self) -> None:
        """Free the link, because the answer will be slow."""
        self.port.postpone(self._received)

    def ignore(self) -> None:
        """Give no answer. A master still says Reply Postponed, or the trunk would stand idle for 300 ms."""
        if self.port.initiates:
            self.port.postpone(self._received)
        else:
            self.port.no_reply(self._received)
