"""The ASCII link protocol of the DV1 inverter and its Shihlin relatives."""

import re
from collections.abc import Sequence

from bacbridge.memory.location import Reading, Span
from bacbridge.protocols.base import Protocol, first_match, sum_check
from bacbridge.protocols.dv1_link.description import Dv1LinkOptions
from bacbridge.protocols.exchange import Dialogue, Exchange, Reply, Summary
from bacbridge.protocols.mismatch import text_mismatch
from bacbridge.protocols.station import StationSpec

ENQ, STX, ETX, ACK, NAK = b"\x05", b"\x02", b"\x03", b"\x06", b"\x15"
WRITE, SET_PAGE = 0x80, 0xFF
UNITS = {b"0": 1.0, b"1": 0.1, b"2": 0.01, b"3": 0.001}


class Dv1Link(Protocol):
    """The page is set before every parameter, since a drive that was reset meanwhile would not say so."""

    def __init__(self, plc: StationSpec) -> None:
        super().__init__(plc)
        self._options = plc.options_as(Dv1LinkOptions)

    def read(self, span: Span) -> Dialogue[Reading]:
        command = yield from self._command(span)
        reading: Reading = yield self._read(command, self.summary("read", span))
        return reading

    def write(self, span: Span, values: Sequence[int]) -> Dialogue[None]:
        command = (yield from self._command(span)) + WRITE
        region = self.plc.memory.region_at(span.space, span.start)
        if (
            region
            and region.span
            and (wire := region.area.wire(self.plc.memory.addressing))
            and wire.write_base is not None
        ):
            command = wire.write_base + span.start - region.span.start
        yield self.written(span, values, self._write(command, values[0], self.summary("write", span)))

    def code_text(self, code: int) -> str:
        return f"{code:X}"

    def spare_probes(self) -> list[Exchange]:
        return [self._set_page(0)]

    def _command(self, span: Span) -> Dialogue[int]:
        if span.space == "command":
            return span.start
        page, number = divmod(span.start, 100)
        yield self._set_page(page)
        return number

    def _set_page(self, page: int) -> Exchange:
        return self._write(SET_PAGE, page, Summary(self.plc.name, f"select parameter page {page}"))

    @property
    def _station(self) -> bytes:
        return b"%02X" % self.plc.station

    @property
    def _end(self) -> bytes:
        return b"\r\n" if self._options.terminator == "crlf" else b"\r"

    def _request(self, command: int, data: bytes = b"") -> bytes:
        text = b"%s%02X%X%s" % (self._station, command, round(self._options.wait * 100), data)
        return ENQ + text + sum_check(text) + self._end

    def _mismatch(self, heard: bytes) -> str | None:
        def is_sound(match: re.Match[bytes]) -> bool:
            return not match["sum"] or match["sum"] == sum_check(match["station"] + match["data"])

        if self._end == b"\r\n" and re.search(rb"[\x02\x06\x15][0-9A-F\x03]{2,10}\r\Z", heard):
            return 'the reply ended in CR alone. Set terminator = "cr".'
        any_reply = rb"[\x02\x06\x15](?P<station>[0-9A-F]{2})(?:(?P<data>.{5})\x03(?P<sum>..)|[0-9A-F]?)\r"
        return text_mismatch(heard, any_reply, is_sound, self.plc.station, base=16)

    def _pattern(self, good: bytes) -> bytes:
        return b"(?:%s|%s%s(?P<code>[0-9A-F]))%s" % (good, NAK, self._station, self._end)

    def _read(self, command: int, summary: Summary) -> Exchange:
        """Format B, answered by E or D. After a damaged E comes B again: a repeat after F is unconfirmed."""

        def judge(match: re.Match[bytes]) -> Reply | None:
            if match["code"]:
                return Reply(*match.span(), refusal=int(match["code"], 16))
            reading = Reading((int(match["data"], 16),), UNITS[match["unit"]])
            return Reply(*match.span(), reading) if match["sum"] == sum_check(match["text"]) else None

        good = b"%s(?P<text>%s(?P<data>[0-9A-F]{4})(?P<unit>[0-3]))%s(?P<sum>..)" % (STX, self._station, ETX)
        find = first_match(self._pattern(good), judge)
        closing = ACK + self._station + self._end
        return Exchange(
            self._request(command),
            find,
            summary,
            11 + len(self._end),
            shape=STX,
            closing=closing,
            mismatch=self._mismatch,
        )

    def _write(self, command: int, value: int, summary: Summary) -> Exchange:
        """Format A, answered by C or D."""

        def judge(match: re.Match[bytes]) -> Reply:
            return Reply(*match.span(), refusal=int(match["code"], 16) if match["code"] else None)

        find = first_match(self._pattern(ACK + self._station), judge)
        request = self._request(command, b"%04X" % value)
        return Exchange(request, find, summary, 3 + len(self._end), shape=ACK, writes=True, mismatch=self._mismatch)
