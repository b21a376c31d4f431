"""Reads what can be read of `count` words of a `plc`, for `peek --decode` and `--find`.

Items hold the progress and new `words`, by their distance from the address `first`.
The last item holds the last `failure`, if there was any.
"""

import itertools
from collections.abc import AsyncIterator

from bacbridge.bridge import Bridge
from bacbridge.control_socket.lines.relay import Relay, admit, say_how_it_differs
from bacbridge.control_socket.messages import Json
from bacbridge.errors import is_silence
from bacbridge.plc.guest.guest import Guest
from bacbridge.scan.words import WordRange


def answer(bridge: Bridge, arguments: Json) -> AsyncIterator[Json]:
    relay = Relay(arguments["trace"])

    async def work() -> None:
        plc = await admit(lambda: bridge.site, arguments["plc"])
        say_how_it_differs(bridge.site, plc, relay.caller)
        first = plc.memory.parse(arguments["first"])
        read = WordRange(first, arguments["count"])
        sent = 0

        def report(doing: str, share: float) -> None:
            nonlocal sent
            new = list(itertools.islice(reversed(read.words.items()), len(read.words) - sent))
            sent = len(read.words)
            relay.send({"words": new, "doing": doing, "share": share})

        try:
            await read.read(Guest(bridge, plc, relay.caller), report)
        finally:
            report("Done", 1.0)
        if read.failure:
            relay.send({"failure": str(read.failure), "is_silence": is_silence(read.failure)})

    return relay.items_of(work)
