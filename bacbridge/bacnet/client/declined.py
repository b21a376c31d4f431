"""A device's refusal of a request, in words."""

from bacpypes3.apdu import AbortReason, RejectReason
from bacpypes3.basetypes import ErrorClass, ErrorCode

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.network.address import Address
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
    if answer.pdu_type == apdu.ERROR:
        raise decode_error(peer, answer.parameters)
    if answer.pdu_type == apdu.REJECT:
        raise Declined(peer, "Reject", str(RejectReason(answer.reason)))
    if answer.pdu_type == apdu.ABORT:
        raise Declined(peer, "Abort", str(AbortReason(answer.reason)))


def decode_error(peer: Address, parameters: bytes) -> Declined:
    """From an error class and code. Some services, such as WritePropertyMultiple, enclose those in context tag 0."""
    reader = tags.TagReader(parameters.removeprefix(tags.opening(0)))
    error_class = int.from_bytes(reader.tag().content[-4:])
    code = int.from_bytes(reader.tag().content[-4:])
    return Declined(peer, f"Error ({ErrorClass(error_class)})", str(ErrorCode(code)))
