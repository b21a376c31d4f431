"""Reads a block or a location, in as many requests as that takes."""

from collections.abc import Sequence

from bacbridge.errors import DeviceError
from bacbridge.memory.location import Location, Reading, Span
from bacbridge.plc.failures import Unheard
from bacbridge.plc.station.planner import Block, could_tear, pieces
from bacbridge.plc.station.session.session import BREAK, Session
from bacbridge.protocols.base import Protocol
from bacbridge.protocols.exchange import Dialogue

_new = tuple.__new__  # a large site makes ten thousand readings a second, and a named tuple's own way is slow

ROUNDS = 4  # of a value's pieces, before it is given up as changing too fast


async def read_now(session: Session, location: Location, deadline: float | None, *, urgent: bool) -> Reading:
    """Make one try at reading the whole words of a location, while holding the line."""
    probes = session.probes
    span, *more = pieces(location.spans, session.plc.memory.read_limit)
    probes.last_used = span
    if not more and (wider := probes.stand_in(span)):
        values, unit = await session.talk(session.protocol.read(wider), deadline, urgent=urgent)
        return Reading(values[span.start - wider.start : span.end - wider.start], unit)
    try:
        reading = await session.talk(read_location(session.protocol, location), deadline, urgent=urgent)
    except Unheard:
        probes.missed(span)
        raise
    probes.answered(span)
    return reading


def read_block(protocol: Protocol, block: Block) -> Dialogue[list[Reading]]:
    """The dialogue that reads a block. It returns the whole words of each of the block's watches."""
    if block.kind == "pieces":
        reading = yield from read_location(protocol, block.watches[0].location)
        return [reading]
    if block.kind == "gathered":
        assert protocol.gathering is not None
        readings = yield from protocol.gathering.read(block.spans)
        by_span = dict(zip(block.spans, readings, strict=True))
        return [_joined([by_span[span] for span in watch.location.spans]) for watch in block.watches]
    values, unit = yield from protocol.read(block.spans[0])
    if block.slices is None:
        return [Reading(_picked(values, block.spans[0], watch.location), unit) for watch in block.watches]
    return [_new(Reading, (values[own], unit)) for own in block.slices]


def read_location(protocol: Protocol, location: Location) -> Dialogue[Reading]:
    """The dialogue that reads one location, piece by piece."""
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
    unchanged = 0  # pieces in a row
    rereads = 0
    while unchanged < len(spans) - 1:
        if rereads == (ROUNDS - 1) * len(spans):
            raise DeviceError(f"{protocol.summary('read', spans[0])}: the parts of the value never held still")
        index = rereads % len(spans)
        rereads += 1
        yield BREAK
        reading = yield from protocol.read(spans[index])
        unchanged = unchanged + 1 if reading == readings[index] else 0
        readings[index] = reading


def _picked(values: tuple[int, ...], read: Span, location: Location) -> tuple[int, ...]:
    return tuple(values[at - read.start] for _, at in location.cells())


def _joined(readings: list[Reading]) -> Reading:
    return Reading(tuple(value for reading in readings for value in reading.values), readings[0].unit)
