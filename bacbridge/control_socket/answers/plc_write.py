"""Makes `writes` to a `plc`, for `poke`. Each is a location and its values. `user` names the writer, for the log."""

from collections.abc import AsyncIterator

from bacbridge.bridge import Bridge
from bacbridge.control_socket.lines.encoding import location_from_json
from bacbridge.control_socket.lines.relay import Relay, admit, say_how_it_differs
from bacbridge.control_socket.messages import Json
from bacbridge.errors import BadInput
from bacbridge.plc.guest.admission import disagreement
from bacbridge.plc.guest.guest import Guest


def answer(bridge: Bridge, arguments: Json) -> AsyncIterator[Json]:
    relay = Relay(arguments["trace"])

    async def work() -> None:
        plc = await admit(lambda: bridge.site, arguments["plc"])
        if difference := disagreement(bridge.site, plc):
            raise BadInput(f"{difference}. Nothing was written. Reload the bridge, or match the file to it.")
        say_how_it_differs(bridge.site, plc, relay.caller)
        guest = Guest(bridge, plc, relay.caller)
        for location, values in arguments["writes"]:
            await guest.write(location_from_json(location), values, f"poke ({arguments['user']})")

    return relay.items_of(work)
