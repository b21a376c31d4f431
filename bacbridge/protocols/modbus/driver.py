"""Modbus RTU, ASCII and TCP. pymodbus encodes the requests; matching replies to them is done here."""

import struct
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache, partial

from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from bacbridge.errors import Cause
from bacbridge.memory.location import Reading, Span
from bacbridge.protocols.base import Forwarding, Protocol, unpack_bits
from bacbridge.protocols.exchange import Dialogue, Exchange, Reply, Summary
from bacbridge.protocols.modbus.description import TCP_PORT, TcpOptions, is_tcp_port
from bacbridge.protocols.modbus.framing import FRAMINGS, Frame
from bacbridge.protocols.modbus.mismatch import mismatch
from bacbridge.protocols.modbus.pdu import ECHO_TEST, WRITES, Expected, expected_for, may_write, reply_size, written_by
from bacbridge.protocols.station import StationSpec

_READS: dict[str, type[ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "di": bit_message.ReadDiscreteInputsRequest,
    "hr": register_message.ReadHoldingRegistersRequest,
    "ir": register_message.ReadInputRegistersRequest,
}
_CODEC = DecodePDU(False)

ACKNOWLEDGE = 0x05


class Modbus(Protocol):
    errors = {
        0x01: ("illegal function", Cause.UNSUPPORTED),
        0x02: ("illegal data address", Cause.ADDRESS),
        0x03: ("illegal data value", Cause.VALUE),
        0x04: ("device failure", Cause.FAILURE),
        ACKNOWLEDGE: ("acknowledge", Cause.BUSY),
        0x06: ("device busy", Cause.BUSY),
        0x07: ("negative acknowledge", Cause.FAILURE),
        0x08: ("memory parity error", Cause.FAILURE),
        0x0A: ("gateway path unavailable", Cause.UNREACHABLE),
        0x0B: ("gateway target failed to respond", Cause.UNREACHABLE),
    }

    def __init__(self, plc: StationSpec) -> None:
        super().__init__(plc)
        self._framing = FRAMINGS[plc.protocol]
        self._check_ids = not isinstance(plc.options, TcpOptions) or plc.options.check_ids
        self._transaction = 0
        self.forwarding = _Forwarding(self)
        if all(int(code, 16) != ACKNOWLEDGE for code in plc.rules.errors):  # else the maker means something else by it
            self.accepted_code = ACKNOWLEDGE

    @property
    def silence_hint(self) -> str:
        plc = self.plc
        if not self._framing.numbered and is_tcp_port(plc.line.port) and "modbus-tcp" in plc.memory.profile.protocols:
            return f'Port {TCP_PORT} usually speaks Modbus TCP: try protocol = "modbus-tcp".'
        return super().silence_hint

    @property
    def sender(self) -> Hashable:
        return super().sender if self._check_ids else self.family

    def read(self, span: Span) -> Dialogue[Reading]:
        request = _read_request(span)

        def reading(pdu: bytes) -> Reading:
            bits = self.is_bits(span)
            return Reading(unpack_bits(pdu[2:], 0, span.size) if bits else struct.unpack(f">{span.size}H", pdu[2:]))

        result: Reading = yield self.exchange(request, self.summary("read", span), reading)
        return result

    def write(self, span: Span, values: Sequence[int]) -> Dialogue[None]:
        request: ModbusPDU
        if self.is_bits(span):
            single = span.size == 1 and self.plc.rules.write_bit_function == 5
            kind = bit_message.WriteSingleCoilRequest if single else bit_message.WriteMultipleCoilsRequest
            request = kind(address=span.start, bits=[bool(value) for value in values])
        elif span.size == 1 and self.plc.rules.write_function == 6:
            request = register_message.WriteSingleRegisterRequest(address=span.start, registers=values)
        else:
            request = register_message.WriteMultipleRegistersRequest(
                address=span.start, count=span.size, registers=values
            )
        yield self.written(span, values, self.exchange(_encode(request), self.summary("write", span)))

    def spare_probes(self) -> list[Exchange]:
        """Not every device knows the echo test, so it is only for those whose probe can be read in one size alone."""
        memory = self.plc.memory
        if not memory.profile.probe:
            return []
        probe = memory.location(memory.profile.probe).spans[0]
        region = memory.region_at(probe.space, probe.start)
        if region and region.span and min(region.span.size, memory.read_limit(probe.space)) > 1:
            return []
        return [self.exchange(ECHO_TEST + b"\x12\x34", Summary(self.plc.name, "echo test"))]

    def exchange(self, pdu: bytes, summary: Summary, decode: Callable[[bytes], object] = bytes) -> Exchange:
        """Any request. Only a reply with the right station, function, length and confirmation is taken."""
        framing, station, expected = self._framing, self.plc.station, expected_for(pdu)
        if framing.numbered:
            self._transaction = self._transaction % 65535 + 1
        transaction = self._transaction

        def find(octets: bytes) -> Reply | None:
            for frame in framing.candidates(octets, station, expected):
                if not self._is_ours(frame, transaction):
                    continue
                if framing.numbered and frame.end < len(octets) and _is_spliced(frame, framing.frames(octets)):
                    continue
                if expected.is_refusal(frame.pdu):
                    return Reply(frame.start, frame.end, refusal=frame.pdu[1])
                if expected.is_good(frame.pdu):
                    tentative = expected.size is None and not framing.delimited
                    return Reply(frame.start, frame.end, decode(frame.pdu), tentative=tentative)
            return None

        request = framing.frame(pdu, station, transaction)
        numbered = framing.numbered and self._check_ids
        name = transaction if numbered else 0
        return Exchange(
            request=request,
            find=find,
            summary=summary,
            reply_size=len(request) + framing.characters * ((expected.size or 253) - len(pdu)),
            shape=(name, expected.head),
            refusal_shape=(name, expected.refused),
            writes=may_write(pdu),
            numbered=numbered,
            find_odd=partial(self._find_odd, pdu, transaction) if pdu[0] in WRITES else None,
            holds_reply=framing.holds_reply,
            mismatch=partial(
                mismatch, framing, Frame(0, len(request), station, pdu, True, transaction), self._check_ids
            ),
        )

    def _is_ours(self, frame: Frame, transaction: int) -> bool:
        if self._check_ids and (frame.station, frame.transaction) != (self.plc.station, transaction):
            return False
        return frame.sound

    def _find_odd(self, request: bytes, transaction: int, octets: bytes) -> Reply | None:
        """A sound frame with the write's function: about as long as a confirmation, or as the whole request."""
        function = request[:1]
        for size in sorted({*range(1, 9), len(request)}):
            for frame in self._framing.candidates(octets, self.plc.station, Expected(function, size, b"\0")):
                if frame.pdu.startswith(function) and self._is_ours(frame, transaction):
                    return Reply(frame.start, frame.end)
        return None


def _is_spliced(frame: Frame, frames: Iterable[Frame]) -> bool:
    """Modbus TCP has no checksum, so a reply that was cut short would be completed by the start of the next."""
    overlapping = (other for other in frames if frame.start < other.start < frame.end < other.end)
    return any(reply_size(other.pdu[:2]) == len(other.pdu) for other in overlapping if len(other.pdu) > 1)


def _encode(request: ModbusPDU) -> bytes:
    return bytes([request.function_code]) + _CODEC.encode(request)


@lru_cache(maxsize=4096)
def _read_request(span: Span) -> bytes:
    return _encode(_READS[span.space](address=span.start, count=span.size))


class _Forwarding(Forwarding):
    def __init__(self, protocol: Modbus) -> None:
        self._protocol = protocol

    def exchange(self, pdu: bytes, summary: Summary) -> Exchange:
        return self._protocol.exchange(pdu, summary)

    def written_by(self, pdu: bytes) -> tuple[Span, tuple[int, ...]] | None:
        return written_by(pdu)

    def confirmation(self, pdu: bytes) -> bytes:
        return expected_for(pdu).head

    def may_write(self, pdu: bytes) -> bool:
        return may_write(pdu)
