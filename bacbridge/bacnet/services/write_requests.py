"""The write requests that are under way in all the devices: how many are let in, and the task for each."""

import asyncio
import contextlib
import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Coroutine
from typing import Any

from bacbridge.bacnet.encoding.failures import Abort, Error
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.services.changes import Change, Failed, decode_changes, encode_failure
from bacbridge.bacnet.services.order import Place
from bacbridge.bacnet.services.writes import Writes
from bacbridge.bacnet.transport.deferred import DeferredAnswer
from bacbridge.bacnet.transport.quota import Quota
from bacbridge.bacnet.transport.refusals import Refusals
from bacbridge.bacnet.transport.request import ConfirmedRequest
from bacbridge.bacnet.transport.responder import Responder

log = logging.getLogger(__name__)

MAX_UNDER_WAY = 64  # of one client to one PLC, so that a busy client or a slow PLC leaves room for the others
CROWDED = 1024  # writes under way in all, beyond which a client has only its reserve for each PLC
RESERVE = 4
_TOO_LATE = (
    "write by %s: it took %.0f ms, too long for a slave to answer, so the client has to ask again. "
    "Have it write one value at a time; or raise the PLC's baud rate, or lower its `read_words`."
)


class WriteRequests:
    """Runs each write, or change to a list, as a task. Retries never get here: see transport/machine.py."""

    def __init__(self, refusals: Refusals) -> None:
        self.accepting = True
        self._refusals = refusals
        self._loop = asyncio.get_running_loop()
        self._queue: set[Place] = set()
        self._tasks: dict[asyncio.Task[None], set[str]] = {}  # with the PLCs that each writes to
        self._by_plc: defaultdict[str, Quota] = defaultdict(lambda: Quota(MAX_UNDER_WAY))

    def start(self, device: Writes, responder: Responder, request: ConfirmedRequest) -> None:
        arrived = self._loop.time() - request.waited
        changes = decode_changes(request)
        plcs = device.plcs(changes)
        if why := self._why_busy(request.peer, plcs):
            self.refuse(device, request, changes[0], why, Error("device", "device-busy"))
            return
        for plc in plcs:
            self._by_plc[plc].take(request.peer)
        place = Place(self._queue, plcs)
        self.run(self._run(device, request, changes, arrived, place, responder.defer(request)), plcs)

    def run(self, work: Coroutine[Any, Any, None], plcs: set[str]) -> None:
        """Run a request as a task. A stop waits for it, and so does a reload that changes one of these PLCs."""
        task = self._loop.create_task(work)
        self._tasks[task] = plcs
        task.add_done_callback(self._tasks.pop)

    def refuse(self, device: Writes, request: ConfirmedRequest, first: Change, why: str, error: Error) -> None:
        """Turn a whole request away, with `why` for the log and `error` for the client."""
        self._refusals.note(request.peer, f"a write to {device.name(first)}", why)
        request.answer(encode_failure(request, Failed(first, error)))

    async def finish(self) -> None:
        """Wait for the writes that are under way now."""
        if self._tasks:
            await asyncio.wait(list(self._tasks))

    @contextlib.asynccontextmanager
    async def held(self, plcs: set[str]) -> AsyncIterator[None]:
        """For a reload. Entered once the writes to these PLCs have ended; later ones wait until it is left."""
        earlier = [task for task, theirs in self._tasks.items() if not plcs.isdisjoint(theirs)]
        place = Place(self._queue, plcs)
        try:
            if earlier:
                await asyncio.wait(earlier)
            yield
        finally:
            place.leave()

    def _why_busy(self, client: Address, plcs: set[str]) -> str | None:
        if not self.accepting:
            return "the bridge is stopping, or is changing a link"
        if not all(self._has_room(client, self._by_plc[plc]) for plc in plcs):
            return "too many writes to one PLC are under way"
        return None

    def _has_room(self, client: Address, quota: Quota) -> bool:
        if len(self._tasks) >= CROWDED and quota.held_by(client) >= RESERVE:
            return False
        return quota.has_room(client)

    async def _run(
        self,
        device: Writes,
        request: ConfirmedRequest,
        changes: list[Change],
        arrived: float,
        place: Place,
        answer: DeferredAnswer,
    ) -> None:
        failed = None
        try:
            failed = await device.apply(request, changes, arrived, place)
            octets = encode_failure(request, failed) if failed else request.simple_ack()
        except Exception:
            log.exception("internal error in a write by %s", request.peer)
            octets = request.refusal(Abort("other"))
        finally:
            place.leave()
            for plc in place.plcs:
                self._by_plc[plc].give_back(request.peer)
        if failed and not device.presence.online:
            answer.withhold(octets)  # a silent device stays silent. A retry may come once it is back
            return
        answer.send(octets)
        has_been_retried = answer.request is not request
        if answer.is_wanted and not has_been_retried:
            _warn_if_too_late(request, self._loop.time() - arrived)


def _warn_if_too_late(request: ConfirmedRequest, seconds: float) -> None:
    if not request.port.initiates and seconds > request.peer.kind.reply_within:
        log.warning(_TOO_LATE, request.peer, 1000 * seconds)
