"""How the line on a `port` is spoken, for `scan`: an item for each of its PLCs, with its line, protocol and options."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import asdict

from bacbridge.bridge import Bridge
from bacbridge.control_socket.messages import Json
from bacbridge.plc.guest.admission import plcs_on


async def answer(bridge: Bridge, arguments: Json) -> AsyncIterator[Json]:
    for plc in plcs_on(bridge.site, arguments["port"]):
        line = bridge.lines.get(plc.line.port)
        yield {
            "line": asdict(plc.line),
            "echoes": bool(line and line.echo),
            "protocol": plc.protocol,
            "options": plc.options.model_dump(mode="json", exclude_none=True),
        }
        await asyncio.sleep(0)
