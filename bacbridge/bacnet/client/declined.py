"""A device's refusal of a request, in words."""

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.transport.causes import cause_of, cause_of_error
from bacbridge.bacnet.transport.pdu import Answer
from bacbridge.errors import DeviceError


class Declined(DeviceError):
    """The device answered with an Error, a Reject or an Abort. `reason` is the standard's name for the cause."""

    def __init__(self, peer: Address, kind: str, reason: str) -> None:
        super().__init__(f"{peer} answered {kind}: {reason}")
        self.kind = kind
        self.reason = reason


def raise_if_declined(peer: Address, answer: Answer) -> None:
    """Raises Declined unless the answer is an ack, or Reject if it is a malformed Error."""
    if answer.pdu_type in (apdu.ERROR, apdu.REJECT, apdu.ABORT):
        raise Declined(peer, *cause_of(answer))


def decode_error(peer: Address, parameters: bytes) -> Declined:
    """From an error class and code."""
    return Declined(peer, *cause_of_error(parameters))
