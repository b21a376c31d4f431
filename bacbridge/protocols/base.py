"""What every protocol provides."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from bacbridge.errors import Cause
from bacbridge.memory.location import Reading, Span
from bacbridge.protocols.exchange import Dialogue, Exchange, Reply, Summary
from bacbridge.protocols.station import StationSpec


class Gathering(ABC):
    """Reads scattered spans in one request. A device holds one such list at a time."""

    @abstractmethod
    def fits(self, spans: Sequence[Span]) -> bool: ...

    @abstractmethod
    def read(self, spans: Sequence[Span]) -> Dialogue[list[Reading]]: ...

    @abstractmethod
    def exchange(self, spans: Sequence[Span]) -> Exchange:
        """What each read sends once the device has the list."""


class Forwarding(ABC):
    """Passes on another master's requests as they are."""

    @abstractmethod
    def exchange(self, pdu: bytes, summary: Summary) -> Exchange:
        """Its value is the reply's PDU."""

    @abstractmethod
    def written_by(self, pdu: bytes) -> tuple[Span, tuple[int, ...]] | None:
        """What it changes, if that is known."""

    @abstractmethod
    def confirmation(self, pdu: bytes) -> bytes:
        """The reply that confirms a write which `written_by` knows."""

    @abstractmethod
    def may_write(self, pdu: bytes) -> bool: ...


class Protocol(ABC):
    """Speaks to one station. Every span it is given lies in one area, within the limits for a request."""

    # What a device's error codes mean, where its profile does not say.
    errors: dict[int, tuple[str, Cause]] = {}
    accepted_code: int | None = None  # the error code which says that a request is taken, but needs time
    gathering: Gathering | None = None
    forwarding: Forwarding | None = None

    def __init__(self, plc: StationSpec) -> None:
        self.plc = plc
        self._describe = lru_cache(maxsize=256)(plc.memory.describe)  # the same polls are named again and again
        self.family = plc.family

    @property
    def sender(self) -> Hashable:
        """Equal for the stations of a line whose replies cannot be told apart."""
        return self.family, self.plc.station

    @property
    def reply_delay(self) -> float:
        """How long each request tells the device to hold its reply back."""
        return self.plc.options.reply_delay

    @property
    def silence_hint(self) -> str:
        """A further cure for a device that has never answered, or nothing.

        A socket does not show what is spoken on it, so a protocol that the site left to the profile may be wrong.
        """
        plc = self.plc
        others = [name for name in plc.memory.profile.protocols if name != plc.protocol]
        if plc.line.transport == "serial" or "protocol" in plc.given or not others:
            return ""
        if "modbus-tcp" in others:
            others = ["modbus-tcp"]
        choices = " or ".join(f'"{name}"' for name in others)
        return f"With no `protocol` key, the bridge speaks {plc.protocol} on this socket: try protocol = {choices}."

    def code_text(self, code: int) -> str:
        """An error code as the manual prints it."""
        return f"{code:02X}"

    @abstractmethod
    def read(self, span: Span) -> Dialogue[Reading]: ...

    @abstractmethod
    def write(self, span: Span, values: Sequence[int]) -> Dialogue[None]: ...

    def spare_probes(self) -> list[Exchange]:
        """Harmless requests whose replies look unlike a read's, for sites whose reads all look alike."""
        return []

    def forget(self) -> None:  # noqa: B027
        """Drop what is believed about the device's state, since it may have been reset."""

    def written(self, span: Span, values: Sequence[int], exchange: Exchange) -> Exchange:
        """A write's exchange, which awaits no reply if the profile says that none comes."""
        return exchange if self.plc.memory.is_answered(span, values) else replace(exchange, find=None, reply_size=0)

    def is_bits(self, span: Span) -> bool:
        return self.plc.memory.space(span.space).bits

    def summary(self, verb: str, span: Span) -> Summary:
        return Summary(self.plc.name, f"{verb} {self._describe(span)}")


def first_match(pattern: bytes, judge: Callable[[re.Match[bytes]], Reply | None]) -> Callable[[bytes], Reply | None]:
    """A finder that returns the first match, at any offset, that `judge` accepts."""
    compiled = re.compile(pattern, re.DOTALL)

    def find(octets: bytes) -> Reply | None:
        return next(filter(None, map(judge, overlapping(compiled, octets))), None)

    return find


def overlapping(pattern: re.Pattern[bytes], octets: bytes) -> Iterator[re.Match[bytes]]:
    at = 0
    while match := pattern.search(octets, at):
        yield match
        at = match.start() + 1


def sum_check(characters: bytes) -> bytes:
    return b"%02X" % (sum(characters) & 0xFF)


def unpack_bits(octets: bytes, first: int, count: int) -> tuple[int, ...]:
    """Bit 0 of the first octet comes first."""
    packed = int.from_bytes(octets, "little") >> first
    return tuple(packed >> index & 1 for index in range(count))


def pack_bits(bits: Sequence[int]) -> bytes:
    return sum(bit << index for index, bit in enumerate(bits)).to_bytes((len(bits) + 7) // 8, "little")
