"""Why a server has refused a request, by the standard's names."""

from typing import NamedTuple

from bacpypes3.apdu import AbortReason, RejectReason
from bacpypes3.basetypes import ErrorClass, ErrorCode

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.transport.pdu import Answer

_BUSY = {
    "busy",
    "device-busy",
    "communication-disabled",
    "configuration-in-progress",
    "out-of-resources",
    "preempted-by-higher-priority-task",
    "application-exceeded-reply-time",
    "unrecognized-service",
}


class Cause(NamedTuple):
    """Such as "Error (object)" and "unknown-object"."""

    kind: str
    reason: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.reason}"

    @property
    def is_busy(self) -> bool:
        """Whether it lies in the server's present state, and not in the request."""
        return self.reason in _BUSY or self.kind == "Error (resources)"


def cause_of(refusal: Answer) -> Cause:
    """Of an Error, a Reject or an Abort. Raises Reject if it is malformed."""
    if refusal.pdu_type == apdu.ERROR:
        return cause_of_error(refusal.parameters)
    if refusal.reason is None:
        raise Reject("missing-required-parameter")
    if refusal.pdu_type == apdu.REJECT:
        return Cause("Reject", str(RejectReason(refusal.reason)))
    return Cause("Abort", str(AbortReason(refusal.reason)))


def cause_of_error(parameters: bytes) -> Cause:
    """From an error class and code. Some services, such as WritePropertyMultiple, enclose those in context tag 0."""
    reader = tags.TagReader(parameters.removeprefix(tags.opening(0)))
    error_class = int.from_bytes(reader.tag().content[-4:])
    code = int.from_bytes(reader.tag().content[-4:])
    return Cause(f"Error ({ErrorClass(error_class)})", str(ErrorCode(code)))
