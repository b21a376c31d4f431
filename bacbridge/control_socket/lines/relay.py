"""Runs a guest's work beside its answer, and passes on what it has to say.

Besides its own items, each such answer may hold {"note": "a sentence for the user"} and {"frame": [...]}.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

from bacbridge.control_socket.lines.encoding import plc_from_json
from bacbridge.control_socket.messages import Json
from bacbridge.plc.guest.admission import admitted, disagreement, running_twin
from bacbridge.plc.guest.turns import Caller
from bacbridge.plc.line.line import Frame
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.spec import Site

_unfinished: set[asyncio.Task[None]] = set()  # work may outlast its answer by one request


class Relay:
    """The items of one answer, on their way from the work to the command."""

    def __init__(self, trace: bool = False) -> None:
        self._items: asyncio.Queue[Json | None] = asyncio.Queue()
        self.caller = Caller(lambda note: self.send({"note": note}))
        if trace:
            self.caller.trace = self._send_frame

    def send(self, item: Json) -> None:
        self._items.put_nowait(item)

    async def items_of(self, work: Callable[[], Coroutine[Any, Any, None]]) -> AsyncIterator[Json]:
        """Raises what the work raises. Closing it stops the work, but cuts no request short."""
        task = asyncio.create_task(work())
        _unfinished.add(task)
        task.add_done_callback(self._ended)
        try:
            while (item := await self._items.get()) is not None:
                yield item
            task.result()
        finally:
            self.caller.leave(task)

    def _ended(self, task: asyncio.Task[None]) -> None:
        _unfinished.discard(task)
        if not task.cancelled():
            task.exception()  # which is no fault of the bridge's, even if the command is not there to hear it
        self._items.put_nowait(None)

    def _send_frame(self, frame: Frame) -> None:
        self.send({"frame": [frame.time, frame.sent, frame.octets.hex(), frame.summary]})


async def admit(site_now: Callable[[], Site], plc: Json) -> PlcSpec:
    """The PLC that a command has sent, on the running line. The work is done on a thread, so a reload may undo it."""
    while True:
        site = site_now()
        spec = await asyncio.to_thread(_admit, site, plc)
        if site_now() is site:
            return spec


def say_how_it_differs(site: Site, plc: PlcSpec, caller: Caller) -> None:
    """Tell the user if the running site does not have the PLC as the command's file has it."""
    if difference := disagreement(site, plc):
        caller.tell(f"{difference}. This goes by the file.")
    elif running_twin(site, plc) is None:
        caller.tell(f'"{plc.name}" is not in the running site {site.path}. This goes by the file.')


def _admit(site: Site, plc: Json) -> PlcSpec:
    return admitted(site, plc_from_json(plc))
