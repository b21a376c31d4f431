"""The failures that cross package boundaries."""

from enum import StrEnum


class BadInput(Exception):
    """A bad file or argument: exit status 2. The message names the place, the cause and the cure."""


class DeviceError(Exception):
    """A device or port failed: exit status 1."""


class PortError(DeviceError):
    """A port or socket cannot be opened, or has vanished."""


class NoReply(DeviceError):
    """Nothing that can be trusted came back in time."""


class Offline(NoReply):
    """A value is not known, because its whole device has stopped answering."""


class Stale(NoReply):
    """A value was last read too long ago to be trusted."""


class Unverified(NoReply):
    """A device has answered a write oddly, and cannot be asked what it holds. Sending it again would tell no more."""


class Cause(StrEnum):
    """Why a device refused, whatever code its own protocol uses."""

    ADDRESS = "address"
    VALUE = "value"
    UNSUPPORTED = "unsupported"
    DENIED = "denied"  # not in the device's present mode or state
    BUSY = "busy"
    DAMAGED = "damaged"  # the request arrived garbled
    UNREACHABLE = "unreachable"  # a gateway speaks for a silent device
    FAILURE = "failure"


class Refused(DeviceError):
    """The device answered with an error code."""

    def __init__(self, message: str, cause: Cause, code: int) -> None:
        super().__init__(message)
        self.cause = cause
        self.code = code


def is_silence(error: DeviceError) -> bool:
    """Whether the device itself said nothing, so that a write may or may not have reached it."""
    return error.cause is Cause.UNREACHABLE if isinstance(error, Refused) else isinstance(error, NoReply | PortError)


class DoesNotFit(Exception):
    """A value is outside a point's type or limits."""


class NotWritable(Exception):
    """A point is read-only."""


class NotStored(Exception):
    """The state file cannot be written, so a change would not survive a restart."""
