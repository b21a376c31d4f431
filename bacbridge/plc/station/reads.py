"""The dialogues that read a block or a location. No I/O."""

from collections.abc import Sequence

from bacbridge.errors import DeviceError
from bacbridge.memory.location import Location, Reading, Span
from bacbridge.plc.station.planner import Block, could_tear, pieces
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Dialogue, Exchange

_new = tuple.__new__  # a large site makes ten thousand readings a second, and a named tuple's own way is slow

ROUNDS = 4  # of a value's pieces, before it is given up as changing too fast
BREAK = Exchange(b"", None, "a break", 0)  # between two pieces. It is not sent: others may use the line there


def read_block(protocol: Protocol, block: Block) -> Dialogue[list[Reading]]:
    """The whole words of each of its watches."""
    if block.kind == "pieces":
        return [(yield from read_location(protocol, block.watches[0].location))]
    if block.kind == "gathered":
        assert protocol.gathering is not None
        by_span = dict(zip(block.spans, (yield from protocol.gathering.read(block.spans)), strict=True))
        return [_joined([by_span[span] for span in watch.location.spans]) for watch in block.watches]
    values, unit = yield from protocol.read(block.spans[0])
    if block.slices is None:
        return [Reading(_picked(values, block.spans[0], watch.location), unit) for watch in block.watches]
    return [_new(Reading, (values[own], unit)) for own in block.slices]


def _picked(values: tuple[int, ...], read: Span, location: Location) -> tuple[int, ...]:
    return tuple(values[at - read.start] for _, at in location.cells())


def read_location(protocol: Protocol, location: Location) -> Dialogue[Reading]:
    spans = pieces(location.spans, protocol.plc.memory.read_limit)
    readings: list[Reading] = []
    for span in spans:
        if readings:
            yield BREAK
        readings.append((yield from protocol.read(span)))
    if could_tear(location):
        yield from _until_steady(protocol, spans, readings)
    return _joined(readings)


def _until_steady(protocol: Protocol, spans: Sequence[Span], readings: list[Reading]) -> Dialogue[None]:
    """Go round until all pieces but one are the same before and after it: the device then held them all at once."""
    unchanged = 0
    for turn in range((ROUNDS - 1) * len(spans)):
        if unchanged == len(spans) - 1:
            return
        index = turn % len(spans)
        yield BREAK
        reading = yield from protocol.read(spans[index])
        unchanged, readings[index] = unchanged + 1 if reading == readings[index] else 0, reading
    if unchanged < len(spans) - 1:
        raise DeviceError(f"{protocol.summary('read', spans[0])}: the parts of the value never held still")


def _joined(readings: list[Reading]) -> Reading:
    return Reading(tuple(value for reading in readings for value in reading.values), readings[0].unit)
