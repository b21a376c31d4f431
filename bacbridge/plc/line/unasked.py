"""Packets that a device sends without being asked."""

import asyncio

from bacbridge.plc.line.line import Line, Outcome
from bacbridge.plc.line.matcher import Match
from bacbridge.protocols.exchange import Exchange

KEPT_FOR_LISTENER = 1.0  # a packet that came longer ago than this is out of date
ENDING_PAUSE = 0.1  # the silence that ends a packet


async def overhear(line: Line, exchange: Exchange, own: bytes, until: float) -> Outcome:
    """Wait for a packet, while holding the line. `own` is what was last sent, in case its echo is still there."""
    assert exchange.find is not None
    loop, heard, junk = asyncio.get_running_loop(), line.receiver, b""
    if loop.time() - heard.first_at > KEPT_FOR_LISTENER:
        heard.take("not awaited")
    while True:
        if line.echo is not False:
            heard.octets = heard.octets.removeprefix(own)
        reply, quiet_at = exchange.find(heard.octets), line.active_until + ENDING_PAUSE
        ended = loop.time() >= quiet_at
        if reply and (ended or not reply.tentative or reply.end < len(heard.octets)):
            packet = heard.take("packet", reply.end)
            return Outcome(Match(reply, packet[reply.start :]), packet, 0.0)
        if ended or loop.time() >= until:
            junk = heard.take("no valid packet") or junk
        line.raise_if_lost()
        if loop.time() >= until:
            return Outcome(None, junk, 0.0)
        await heard.wait(min(until, quiet_at) if heard.octets else until)
