"""Mitsubishi FX computer link, formats 1 and 4."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from bacbridge.memory.location import Reading, Span
from bacbridge.protocols.base import Protocol, first_match, sum_check
from bacbridge.protocols.exchange import Dialogue, Exchange, Reply
from bacbridge.protocols.fx_link.description import FxLinkOptions
from bacbridge.protocols.mismatch import CUT_SHORT, text_mismatch
from bacbridge.protocols.station import StationSpec

ENQ, STX, ETX, ACK, NAK = b"\x05", b"\x02", b"\x03", b"\x06", b"\x15"

# That port acknowledges an ENQ, and refuses the rest. With eight data bits here, its parity bit shows too.
_BARE_NAK = re.compile(rb"[\x00\x06\xff]*[\x15\x95][\x00\x06\x15\x95\xff\r\n]*")
_PROGRAMMING_PORT = (
    "it answered with a bare NAK, as an FX's programming port does. "
    "Use a port that is set to computer link (b14 of D8120), and restart the PLC."
)


class FxLink(Protocol):
    def __init__(self, plc: StationSpec) -> None:
        super().__init__(plc)
        self._options = plc.options_as(FxLinkOptions)

    def read(self, span: Span) -> Dialogue[Reading]:
        reading: Reading = yield self.read_bits(span) if self.is_bits(span) else self.read_words(span)
        return reading

    def write(self, span: Span, values: Sequence[int]) -> Dialogue[None]:
        write = self.write_bits if self.is_bits(span) else self.write_words
        yield self.written(span, values, write(span, values))

    def read_bits(self, span: Span) -> Exchange:
        def reading(data: bytes) -> Reading:
            return Reading(tuple(int(character == ord("1")) for character in data))

        return self._read(b"BR", span, _devices(span, 5), b"[01]", span.size, reading)

    def read_words(self, span: Span) -> Exchange:
        def reading(data: bytes) -> Reading:
            return Reading(_counter_order(span, [int(data[at : at + 4], 16) for at in range(0, len(data), 4)]))

        command, width = (b"QR", 7) if _is_far(span) else (b"WR", 5)
        return self._read(command, span, _devices(span, width), b"[0-9A-F]", 4 * span.size, reading)

    def write_bits(self, span: Span, values: Sequence[int]) -> Exchange:
        return self._write(b"BW", span, _devices(span, 5) + b"".join(b"%d" % value for value in values))

    def write_words(self, span: Span, values: Sequence[int]) -> Exchange:
        command, width = (b"QW", 7) if _is_far(span) else (b"WW", 5)
        data = b"".join(b"%04X" % value for value in _counter_order(span, values))
        return self._write(command, span, _devices(span, width) + data)

    @property
    def _station(self) -> bytes:
        return b"%02XFF" % self.plc.station

    @property
    def _end(self) -> bytes:
        return b"\r\n" if self._options.link_format == 4 else b""

    def _sum(self, characters: bytes) -> bytes:
        return sum_check(characters) if self._options.sum_check else b""

    def _request(self, command: bytes, body: bytes) -> bytes:
        text = b"%s%s%X%s" % (self._station, command, round(self._options.wait * 100), body)
        return ENQ + text + self._sum(text) + self._end

    def _mismatch(self, request: bytes, heard: bytes) -> str | None:
        def is_sound(match: re.Match[bytes]) -> bool:
            return not match["data"] or match["rest"].startswith(self._sum(match["station"] + b"FF" + match["data"]))

        if _BARE_NAK.fullmatch(heard.rpartition(request)[2]):
            return _PROGRAMMING_PORT
        any_reply = rb"[\x02\x06\x15](?P<station>[0-9A-F]{2})FF(?P<data>[^\x02\x03]*\x03)?(?P<rest>.{0,4})"
        if match := re.search(any_reply, heard, re.DOTALL):
            if match[0].startswith(STX) and not match["data"]:
                return CUT_SHORT
            if match["data"] and self._sum(b"") and match["rest"] in (b"", b"\r\n"):
                return "the reply had no sum check. Turn it on in the PLC, or set sum_check = false."
            if match["data"] and len(match["rest"]) < len(self._sum(b"")):
                return CUT_SHORT
            if self._end and self._end not in match["rest"]:
                return "the reply did not end in CR LF. Set link_format = 1 if the PLC uses that."
        return text_mismatch(heard, any_reply, is_sound, self.plc.station, base=16)

    def _finder(
        self, good: bytes, accept: Callable[[re.Match[bytes]], Reply | None]
    ) -> Callable[[bytes], Reply | None]:
        def judge(match: re.Match[bytes]) -> Reply | None:
            return Reply(*match.span(), refusal=int(match["code"], 16)) if match["code"] else accept(match)

        return first_match(b"(?:%s|%s%s(?P<code>[0-9A-F]{2}))%s" % (good, NAK, self._station, self._end), judge)

    def _read(
        self, command: bytes, span: Span, body: bytes, digit: bytes, size: int, decode: Callable[[bytes], Reading]
    ) -> Exchange:
        def accept(match: re.Match[bytes]) -> Reply | None:
            return Reply(*match.span(), decode(match["data"])) if match["sum"] == self._sum(match["text"]) else None

        request = self._request(command, body)
        sum_size = len(self._sum(b""))
        good = b"%s(?P<text>%s(?P<data>%s{%d})%s)(?P<sum>.{%d})" % (STX, self._station, digit, size, ETX, sum_size)
        return Exchange(
            request=request,
            find=self._finder(good, accept),
            summary=self.summary("read", span),
            reply_size=6 + size + sum_size + len(self._end),
            shape=size,
            closing=ACK + self._station + self._end,
            mismatch=partial(self._mismatch, request),
        )

    def _write(self, command: bytes, span: Span, body: bytes) -> Exchange:
        request = self._request(command, body)
        return Exchange(
            request=request,
            find=self._finder(ACK + self._station, lambda match: Reply(*match.span())),
            summary=self.summary("write", span),
            reply_size=5 + len(self._end),
            shape=ACK,
            writes=True,
            mismatch=partial(self._mismatch, request),
        )


def _is_far(span: Span) -> bool:
    """Whether it passes what five characters can name."""
    return span.space in ("D", "R") and span.end > 10000


def _devices(span: Span, width: int) -> bytes:
    """The head device and the count, of which 256 is sent as 00."""
    letters, number, count = ("CN", span.start // 2, span.size // 2) if span.space == "CN32" else span
    digits = format(number, "o" if letters in ("X", "Y") else "d")
    return f"{letters}{digits.zfill(width - len(letters))}{count % 256:02X}".encode()


def _counter_order(span: Span, words: Sequence[int]) -> tuple[int, ...]:
    """A 32-bit counter travels high word first, unlike a pair of D registers."""
    return tuple(words[index ^ 1] for index in range(len(words))) if span.space == "CN32" else tuple(words)
