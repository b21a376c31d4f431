"""Asks some `stations` for a `span`, in the manner of a `plc`, for `scan`. Each item is a station's `Result`."""

from collections.abc import AsyncIterator

from bacbridge.bridge import Bridge
from bacbridge.control_socket.lines.relay import Relay, admit
from bacbridge.control_socket.messages import Json
from bacbridge.memory.location import Span
from bacbridge.scan.sweep import Result, Sweep


def answer(bridge: Bridge, arguments: Json) -> AsyncIterator[Json]:
    relay = Relay()

    def report(result: Result) -> None:
        relay.send(result._asdict() | {"garbled": result.garbled.hex()})

    async def work() -> None:
        plc = await admit(lambda: bridge.site, arguments["plc"])
        await Sweep(bridge, plc, Span(*arguments["span"]), relay.caller).run(arguments["stations"], report)

    return relay.items_of(work)
