"""Panasonic MEWTOCOL-COM, in single frames of fewer than 118 characters."""

import operator
import re
import struct
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import islice

from bacbridge.memory.location import Reading, Span
from bacbridge.protocols.base import Gathering, Protocol, first_match, pack_bits, unpack_bits
from bacbridge.protocols.exchange import Declined, Dialogue, Exchange, Reply, Summary
from bacbridge.protocols.mewtocol.description import ANY_STATION, MewtocolOptions
from bacbridge.protocols.mismatch import text_mismatch
from bacbridge.protocols.station import StationSpec

REGISTERS = {"DT": "D", "LD": "L", "FL": "F"}
MONITORED_WORDS, MONITORED_CONTACTS = 16, 40
CONTACTS_PER_FRAME = 20
NOT_REGISTERED = 0x62
_ANY_REPLY = rb"(?P<text>%(?:(?P<station>[0-9]{2})|EE)[$!][^%\r]*)(?P<bcc>[^%\r]{2})\r"


class Mewtocol(Protocol):
    def __init__(self, plc: StationSpec) -> None:
        super().__init__(plc)
        self._monitor = _Monitor(self)
        self.gathering = self._monitor if plc.options_as(MewtocolOptions).monitor else None

    def read(self, span: Span) -> Dialogue[Reading]:
        summary = self.summary("read", span)
        if not self.is_bits(span):
            command = "RD" if span.space in REGISTERS else "RCC"
            exchange = self.exchange(command, _words(span), summary, 4 * span.size, lambda data: Reading(_unhex(data)))
        elif span.size <= 8:
            command, count = ("RCS", "") if span.size == 1 else ("RCP", span.size)
            body = f"{count}{''.join(_contacts(span))}"
            exchange = self.exchange(command, body, summary, span.size, _digits, digit="[01]")
        else:
            words = Span(f"W{span.space}", span.start // 16, (span.end - 1) // 16 - span.start // 16 + 1)

            def reading(data: str) -> Reading:
                return Reading(unpack_bits(bytes.fromhex(data), span.start % 16, span.size))

            exchange = self.exchange("RCC", _words(words), summary, 4 * words.size, reading)
        result: Reading = yield exchange
        return result

    def write(self, span: Span, values: Sequence[int]) -> Dialogue[None]:
        summary = self.summary("write", span)
        if not self.is_bits(span):
            data = struct.pack(f"<{span.size}H", *values).hex().upper()
            command = "WD" if span.space in REGISTERS else "WCC"
            yield self.written(span, values, self.exchange(command, _words(span) + data, summary))
        elif span.start % 16 == span.size % 16 == 0:
            words = Span(f"W{span.space}", span.start // 16, span.size // 16)
            yield self.exchange("WCC", _words(words) + pack_bits(values).hex().upper(), summary)
        else:
            settings = [f"{contact}{value}" for contact, value in zip(_contacts(span), values, strict=True)]
            for at in range(0, span.size, 8):
                some = settings[at : at + 8]
                command, count = ("WCS", "") if len(some) == 1 else ("WCP", len(some))
                yield self.exchange(command, f"{count}{''.join(some)}", summary)

    def forget(self) -> None:
        self._monitor.registered = ()

    def exchange(
        self,
        command: str,
        body: str,
        summary: Summary,
        size: int = 0,
        decode: Callable[[str], object] = str,
        digit: str = "[0-9A-F]",
        any_size: bool = False,
    ) -> Exchange:
        def judge(match: re.Match[bytes]) -> Reply | None:
            if not _is_sound(match):
                return None
            if match["code"]:
                return Reply(*match.span(), refusal=int(match["code"], 16))
            return Reply(*match.span(), decode(match["data"].decode()))

        station = str(self.plc.station).zfill(2)
        # A PLC that is asked as EE may answer as EE, or with its own number.
        head = "%(?:EE|[0-9]{2})" if self.plc.station == ANY_STATION else f"%{station}"
        data = f"{digit}{{{'0,110' if any_size else size}}}"
        pattern = rf"(?P<text>{head}(?:\${command[:2]}(?P<data>{data})|!(?P<code>[0-9A-F]{{2}})))(?P<bcc>..)\r"
        text = f"%{station}#{command}{body}".encode()
        return Exchange(
            request=text + _bcc(text) + b"\r",
            find=first_match(pattern.encode(), judge),
            summary=summary,
            reply_size=9 + size,
            shape=(command[:2], None if any_size else size),
            writes=size == 0,
            mismatch=self._mismatch,
        )

    def _mismatch(self, heard: bytes) -> str | None:
        asked = None if self.plc.station == ANY_STATION else self.plc.station
        return text_mismatch(heard, _ANY_REPLY, _is_sound, asked, base=10)


class _Monitor(Gathering):
    """MC and MD register contacts and words, and MG reads them."""

    def __init__(self, protocol: Mewtocol) -> None:
        self._protocol = protocol
        self.registered: tuple[Span, ...] = ()

    def fits(self, spans: Sequence[Span]) -> bool:
        words = [span for span in spans if not self._protocol.is_bits(span)]
        size = sum(span.size for span in words)
        contacts = sum(span.size for span in spans) - size
        return size <= MONITORED_WORDS and contacts <= MONITORED_CONTACTS and all(s.space in REGISTERS for s in words)

    def read(self, spans: Sequence[Span]) -> Dialogue[list[Reading]]:
        """Read scattered spans with one MG, registering them first if the device does not have them."""
        if self.registered == tuple(spans):
            try:
                if readings := (yield self.exchange(spans)):
                    return list(readings)
            except Declined as declined:
                if declined.code != NOT_REGISTERED:
                    raise
        yield from self._register(spans)
        if not (readings := (yield self.exchange(spans))):
            raise Declined(NOT_REGISTERED)
        self.registered = tuple(spans)
        return list(readings)

    def exchange(self, spans: Sequence[Span]) -> Exchange:
        """MG. Its value is None if the device holds a list of another size."""
        contacts = sum(span.size for span in spans if self._protocol.is_bits(span))
        bit_size, word_size = (contacts + 7) // 8 * 2, 4 * (sum(span.size for span in spans) - contacts)

        def readings(data: str) -> list[Reading] | None:
            match = re.fullmatch(f".{bit_size:02X}(.{{{bit_size}}}){word_size:02X}(.{{{word_size}}})", data)
            if not match:
                return None
            bits, words = iter(unpack_bits(bytes.fromhex(match[1]), 0, contacts)), iter(_unhex(match[2]))
            return [
                Reading(tuple(islice(bits if self._protocol.is_bits(span) else words, span.size))) for span in spans
            ]

        summary = Summary(self._protocol.plc.name, "read what is registered")
        return self._protocol.exchange("MG", "", summary, 5 + bit_size + word_size, readings, any_size=True)

    def _register(self, spans: Sequence[Span]) -> Dialogue[None]:
        self.registered = ()
        summary = Summary(self._protocol.plc.name, "register points to monitor")
        contacts = [contact for span in spans if self._protocol.is_bits(span) for contact in _contacts(span)]
        words = [span for span in spans if not self._protocol.is_bits(span)]
        yield self._protocol.exchange("MC", "FFFFF", summary)
        yield self._protocol.exchange("MD", "FFFFFF", summary)
        for at in range(0, len(contacts), CONTACTS_PER_FRAME):
            yield self._protocol.exchange("MC", "".join(contacts[at : at + CONTACTS_PER_FRAME]), summary)
        if words:
            names = (f"{REGISTERS[span.space]}{at:05}" for span in words for at in range(span.start, span.end))
            yield self._protocol.exchange("MD", "".join(names), summary)


def _is_sound(frame: re.Match[bytes]) -> bool:
    return frame["bcc"] == _bcc(frame["text"])


def _bcc(text: bytes) -> bytes:
    return b"%02X" % reduce(operator.xor, text)


def _words(span: Span) -> str:
    """The area, the first word and the last."""
    if span.space in REGISTERS:
        return f"{REGISTERS[span.space]}{span.start:05}{span.end - 1:05}"
    return f"{span.space[1]}{span.start:04}{span.end - 1:04}"


def _contacts(span: Span) -> list[str]:
    if span.space in ("T", "C"):
        return [f"{span.space}{at:04}" for at in range(span.start, span.end)]
    return [f"{span.space}{at // 16:03}{at % 16:X}" for at in range(span.start, span.end)]


def _unhex(data: str) -> tuple[int, ...]:
    return struct.unpack(f"<{len(data) // 4}H", bytes.fromhex(data))


def _digits(data: str) -> Reading:
    return Reading(tuple(map(int, data)))
