"""How far a point's value can be trusted. The texts are public: the status page and the metrics show them."""

from enum import StrEnum

from bacbridge.errors import Cause, DeviceError, Refused, is_silence
from bacbridge.values.codec import Flaw, Undecodable


class Quality(StrEnum):
    """Good, or the reason why a point is in fault."""

    GOOD = "good"
    WAITING = "waiting"  # for the first poll
    SILENT = "silent"  # the device gives no usable reply, or the last reading is too old
    REFUSED = "refused"  # the device has no such address
    UNAVAILABLE = "unavailable"  # the device answers, but cannot give this value now
    INVALID = "invalid"  # the words hold no value of the point's type
    NO_READING = "no-reading"  # the device says so, with one of the point's `invalid` values
    UNKNOWN_STATE = "unknown-state"  # the number is not among the point's states


def quality_after(error: DeviceError | Undecodable) -> Quality:
    """The quality of a point whose poll failed, or whose words could not be decoded."""
    if isinstance(error, Undecodable):
        return _quality_of_flaw(error.kind)
    if is_silence(error):
        return Quality.SILENT
    if isinstance(error, Refused):
        return _quality_of_refusal(error.cause)
    return Quality.UNAVAILABLE


def _quality_of_flaw(flaw: Flaw) -> Quality:
    if flaw is Flaw.NO_READING:
        return Quality.NO_READING
    if flaw is Flaw.NO_SUCH_STATE:
        return Quality.UNKNOWN_STATE
    return Quality.INVALID


def _quality_of_refusal(cause: Cause) -> Quality:
    if cause is Cause.DAMAGED:  # the request was damaged on its way, which is a fault of the line
        return Quality.SILENT
    if cause in (Cause.ADDRESS, Cause.VALUE, Cause.UNSUPPORTED):
        return Quality.REFUSED
    return Quality.UNAVAILABLE
