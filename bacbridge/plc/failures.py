"""The ways in which a request fails, and their wording. Each message offers only cures that can apply. No I/O."""

from bacbridge.errors import Cause, DeviceError, NoReply, Refused, is_silence
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Exchange, Summary
from bacbridge.site.plcs.spec import PlcSpec

SHOWN_OCTETS = 16


class Unheard(NoReply):
    """A request went out and nothing valid came back."""


class Spoilt(Unheard):
    """The same, but a late reply to a guest may have been in the way. That says nothing about the station."""


class Unsent(NoReply):
    """A request never went out, so the device has certainly not carried it out."""


class LineBusy(Unsent):
    """A request's deadline came before its turn did."""

    def __init__(self) -> None:
        super().__init__("the line was busy for too long")


class Retired(Unsent):
    """A reload replaced the station while the request was waiting."""

    def __init__(self, plc: PlcSpec) -> None:
        super().__init__(f"the settings of {plc.name} have been changed")


class Ambiguous(Unsent):
    """A request was held back, because its reply could not have been told from a late one."""

    def __init__(self, plc: PlcSpec) -> None:
        super().__init__(f"{plc.name}: its replies cannot yet be told from late ones")


class OddlyConfirmed(NoReply):
    """A write was answered, but neither confirmed nor refused."""


class NotShown(NoReply):
    """A write cannot go on until the device's reads show a value. They may soon."""


class Disputed(DeviceError):
    """A read drew two replies that differ."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(f"{summary}: two different replies came. Check that no other master uses the line.")


class Preempted(Exception):
    """A turn ended early to let an MS/TP slave's write pass. Nothing went wrong, and its work starts again."""


class Paused(Preempted):
    """A turn was preempted between two requests of a long read, which can go on from there."""


def may_have_arrived(error: DeviceError) -> bool:
    """Whether the device may have carried out the request in spite of the error."""
    return is_silence(error) and not isinstance(error, Unsent)


def too_slow(plc: PlcSpec, write: Exchange, delay: float, left: float) -> Unsent:
    """The error for a write that is not sent, because its device takes `delay` seconds and only `left` remain."""
    cause = f"{_where(plc)} takes {delay:.1f} s to answer, and {max(left, 0):.1f} s was left"
    return Unsent(f"{write.summary}: not sent, since {cause}. Raise `write_timeout`, which is {plc.write_timeout:g}.")


def oddly_confirmed(write: Exchange, reply: bytes) -> OddlyConfirmed:
    return OddlyConfirmed(f"{write.summary}: the answer was {_in_hex(reply)}, which is not its confirmation")


def refusal(protocol: Protocol, exchange: Exchange, code: int) -> Refused:
    """The error for a device's error code."""
    _, cause = _meaning(protocol, code)
    return Refused(f"{exchange.summary}: {refusal_text(protocol, code)}", cause, code)


def refusal_text(protocol: Protocol, code: int) -> str:
    meaning, _ = _meaning(protocol, code)
    return f"refused with code {protocol.code_text(code)}, {meaning}"


def late_reply_text(plc: PlcSpec, lateness: float) -> str:
    cure = f"It has answered {lateness:.1f} s after a request: raise `timeout`, which is {plc.timeout:g}."
    return f"no reply in time from {_where(plc)}. {cure}"


def invalid_reply_text(plc: PlcSpec, exchange: Exchange, heard: bytes, hint: str) -> str:
    """The protocol's own diagnosis of what was heard, or else the octets themselves."""
    cure = "Check the baud rate, format and wiring." if plc.line.serial else "Check `protocol` and the port number."
    diagnosis = exchange.mismatch(heard) or sentences(f"heard {_in_hex(heard)}.", cure, hint)
    return f"no valid reply from {_where(plc)}: {diagnosis}"


def silence_text(plc: PlcSpec, key: str, hint: str, *, new_connection: bool) -> str:
    """`key` is the one in the site file that ended the wait."""
    checks = "wiring and line settings" if plc.line.serial else "network and station number"
    cures = [f"Check its power, {checks}, or raise `{key}`."]
    if new_connection and plc.line.transport == "tcp":
        cures.append("If it needs a pause after connecting, raise `connect_delay`.")
    return sentences(f"no reply from {_where(plc)}.", *cures, hint)


def sentences(*parts: str) -> str:
    """Join those that are not empty."""
    return " ".join(part for part in parts if part)


def _meaning(protocol: Protocol, code: int) -> tuple[str, Cause]:
    """What an error code means. The device's profile overrules its protocol."""
    listed = {int(written, 16): (entry.text, entry.cause) for written, entry in protocol.plc.rules.errors.items()}
    return (protocol.errors | listed).get(code, ("a code that its profile does not list", Cause.FAILURE))


def _where(plc: PlcSpec) -> str:
    return f"station {plc.station} on {plc.line.port}"


def _in_hex(octets: bytes) -> str:
    shown = octets[:SHOWN_OCTETS].hex(" ").upper()
    return f"{shown} ..." if len(octets) > SHOWN_OCTETS else shown
