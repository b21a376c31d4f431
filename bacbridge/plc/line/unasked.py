"""Packets that a device sends without being asked, as some do under UD Link."""

import asyncio

from bacbridge.plc.line.in_flight import Match, Outcome
from bacbridge.plc.line.line import Line
from bacbridge.protocols.exchange import Finder

KEPT_FOR_LISTENER = 1.0  # a packet that came longer ago than this is out of date
ENDING_PAUSE = 0.1  # the silence that ends a packet


async def overhear(line: Line, find: Finder, last_sent: bytes, until: float) -> Outcome:
    """Wait for a packet, while holding the line. The echo of what was `last_sent` is passed over."""
    loop = asyncio.get_running_loop()
    buffer = line.buffer
    junk = b""
    if loop.time() - buffer.first_at > KEPT_FOR_LISTENER:
        buffer.take("not awaited")
    while True:
        if line.echo is not False:
            buffer.octets = buffer.octets.removeprefix(last_sent)
        quiet_at = line.channel.active_until + ENDING_PAUSE
        is_quiet = loop.time() >= quiet_at
        if reply := find(buffer.octets):
            may_go_on = reply.tentative and reply.end >= len(buffer.octets) and not is_quiet
            if not may_go_on:
                packet = buffer.take("packet", reply.end)
                return Outcome(Match(reply, packet[reply.start :]), packet, 0.0)
        time_is_up = loop.time() >= until
        if is_quiet or time_is_up:
            junk = buffer.take("no valid packet") or junk
        line.channel.raise_if_lost()
        if time_is_up:
            return Outcome(None, junk, 0.0)
        await buffer.wait(min(until, quiet_at) if buffer.octets else until)
