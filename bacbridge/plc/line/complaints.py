"""What went wrong with a request, in words, with only the cures that can apply. No I/O."""

from bacbridge.errors import Cause, DeviceError, NoReply, Refused, is_silence
from bacbridge.plc.line.matcher import STRAY_OCTETS
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Exchange
from bacbridge.site.plcs.spec import PlcSpec

SHOWN_OCTETS = 16


class Unheard(NoReply):
    """A request went out and nothing valid came back."""


class Unsent(NoReply):
    """A request never went out, so the device has certainly not carried it out."""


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

    def __init__(self, summary: str) -> None:
        super().__init__(f"{summary}: two different replies came. Check that no other master uses the line.")


class MadeWay(Exception):
    """Nothing went wrong: a turn ended early to let an MS/TP slave's write pass, and its work starts again."""


class Paused(MadeWay):
    """The same at a dialogue's break, from which it can go on."""


def may_have_arrived(error: DeviceError) -> bool:
    """Whether the device may have carried out the request all the same."""
    return is_silence(error) and not isinstance(error, Unsent)


def beyond_echo(exchange: Exchange, heard: bytes) -> bytes:
    rest = heard.replace(exchange.request, b"", 1)
    return rest if len(rest) > STRAY_OCTETS else b""


def too_late(plc: PlcSpec, exchange: Exchange, lateness: float) -> Unheard:
    late = f"It has answered {lateness:.1f} s after a request: raise `timeout`, which is {plc.timeout:g}."
    return Unheard(f"{exchange.summary}: no reply in time from {_where(plc)}. {late}")


def too_slow(plc: PlcSpec, exchange: Exchange, delay: float, left: float) -> Unsent:
    slow = f"{_where(plc)} takes {delay:.1f} s to answer, and {max(left, 0):.1f} s was left"
    return Unsent(f"{exchange.summary}: not sent, since {slow}. Raise `write_timeout`, which is {plc.write_timeout:g}.")


def odd(exchange: Exchange, reply: bytes) -> OddlyConfirmed:
    return OddlyConfirmed(f"{exchange.summary}: the answer was {_in_hex(reply)}, which is not its confirmation")


def invalid(plc: PlcSpec, exchange: Exchange, heard: bytes, hint: str) -> Unheard:
    cure = "Check the baud rate, format and wiring." if plc.line.serial else "Check `protocol` and the port number."
    what = exchange.mismatch(heard) or f"heard {_in_hex(heard)}. {cure} {hint}".rstrip()
    return Unheard(f"{exchange.summary}: no valid reply from {_where(plc)}: {what}")


def silence(plc: PlcSpec, exchange: Exchange, new_connection: bool, hint: str, limit: str) -> Unheard:
    """`limit` is the key that ended the wait."""
    checks = "wiring and line settings" if plc.line.serial else "network and station number"
    cures = [f"Check its power, {checks}, or raise `{limit}`."]
    if new_connection and plc.line.transport == "tcp":
        cures.append("If it needs a pause after connecting, raise `connect_delay`.")
    return Unheard(" ".join(filter(None, [f"{exchange.summary}: no reply from {_where(plc)}.", *cures, hint])))


def refusal(protocol: Protocol, exchange: Exchange, code: int) -> Refused:
    listed = {int(written, 16): (entry.text, entry.cause) for written, entry in protocol.plc.rules.errors.items()}
    text, cause = (protocol.errors | listed).get(code, ("a code that its profile does not list", Cause.FAILURE))
    return Refused(f"{exchange.summary}: refused with code {protocol.code_text(code)}, {text}", cause, code)


def _where(plc: PlcSpec) -> str:
    return f"station {plc.station} on {plc.line.port}"


def _in_hex(octets: bytes) -> str:
    return octets[:SHOWN_OCTETS].hex(" ").upper() + " ..." * (len(octets) > SHOWN_OCTETS)
