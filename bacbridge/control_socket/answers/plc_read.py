"""Reads `locations` of a `plc`, for `peek`. There is an item with a `reading` for each, in order."""

from collections.abc import AsyncIterator

from bacbridge.bridge import Bridge
from bacbridge.control_socket.lines.encoding import location_from_json
from bacbridge.control_socket.lines.relay import Relay, admit, say_how_it_differs
from bacbridge.control_socket.messages import Json
from bacbridge.plc.guest.guest import Guest


def answer(bridge: Bridge, arguments: Json) -> AsyncIterator[Json]:
    relay = Relay(arguments["trace"])

    async def work() -> None:
        plc = await admit(lambda: bridge.site, arguments["plc"])
        say_how_it_differs(bridge.site, plc, relay.caller)
        guest = Guest(bridge, plc, relay.caller)
        for location in arguments["locations"]:
            relay.send({"reading": await guest.read(location_from_json(location))})

    return relay.items_of(work)
