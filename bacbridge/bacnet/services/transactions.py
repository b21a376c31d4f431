"""The write requests of all the devices, from their arrival until their answers have left.

Once its answer has left, a request is over. What arrives before that with the same sender, invoke id and content
is a retry, and shares the answer. What arrives afterwards is a new write, however much it looks like the last.
"""

import asyncio
import contextlib
import logging
from collections import OrderedDict, defaultdict
from collections.abc import AsyncIterator
from dataclasses import dataclass

from bacbridge.bacnet.encoding.failures import Abort, Error
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.services import writes
from bacbridge.bacnet.services.order import Place, WriteOrder
from bacbridge.bacnet.services.quota import Quota
from bacbridge.bacnet.services.refusals import NOT_A_WRITER, Refusals
from bacbridge.bacnet.services.request import ConfirmedRequest
from bacbridge.bacnet.services.writes import Change, Failed, Writes

log = logging.getLogger(__name__)

MAX_UNDER_WAY = 64  # of one client to one PLC, so that a busy client or a slow PLC leaves room for the others
CROWDED = 1024  # writes under way in all, beyond which a client has only its reserve for each PLC
RESERVE = 4
MAX_KEPT = 1024
KEPT_FOR = 20.0  # seconds for which an answer that could not leave waits for the client's retry
POSTPONE_AFTER = 0.05  # the whole trunk waits until we answer or postpone
_TOO_LATE = (
    "write by %s: it took %.0f ms, too long for a slave to answer, so the client has to ask again. "
    "Have it write one value at a time; or raise the PLC's baud rate, or lower its `read_words`."
)

_Key = tuple[Writes, Address, int]  # the device, the client and its invoke id


@dataclass(slots=True)
class _Write:
    request: ConfirmedRequest  # the latest try
    ended: float = 0.0
    unsent: bytes | None = None  # the answer, until it has left


class Transactions:
    def __init__(self, refusals: Refusals) -> None:
        self._refusals = refusals
        self._loop = asyncio.get_running_loop()
        self._under_way: dict[_Key, _Write] = {}  # those whose answer is still wanted
        self._ended: OrderedDict[_Key, _Write] = OrderedDict()  # oldest first
        self._order = WriteOrder()
        self._tasks: dict[asyncio.Task[None], set[str]] = {}  # with the PLCs that each writes to
        self._by_plc: defaultdict[str, Quota] = defaultdict(lambda: Quota(MAX_UNDER_WAY))
        self.accepting = True

    def supersede(self, device: Writes, request: ConfirmedRequest) -> None:
        """Take every request first. If it reuses a write's invoke id, that write's answer would pass for its own."""
        if self._under_way or self._ended:
            key = device, request.peer, request.invoke
            known = self._under_way if key in self._under_way else self._ended
            if (write := known.get(key)) and write.request.content != request.content:
                del known[key]

    def handle(self, device: Writes, request: ConfirmedRequest) -> None:
        key = device, request.peer, request.invoke
        arrived = self._loop.time() - request.waited
        self._forget_old()
        if write := self._under_way.get(key):
            write.request = request
            request.postpone()
        elif (write := self._ended.get(key)) and write.unsent:
            write.request = request
            _answer(write, write.unsent)
        elif write and arrived < write.ended:  # a retry that still lay unread when the answer left
            request.ignore()
        else:
            self._start(key, request, arrived)

    async def finish(self) -> None:
        """Wait for the writes that are under way now."""
        if self._tasks:
            await asyncio.wait(list(self._tasks))

    @contextlib.asynccontextmanager
    async def held(self, plcs: set[str]) -> AsyncIterator[None]:
        """For a reload. Entered once the writes to these PLCs have ended; later ones wait until it is left."""
        earlier = [task for task, theirs in self._tasks.items() if not plcs.isdisjoint(theirs)]
        place = self._order.join(plcs)
        try:
            if earlier:
                await asyncio.wait(earlier)
            yield
        finally:
            place.leave()

    def _forget_old(self) -> None:
        too_old = self._loop.time() - KEPT_FOR
        while self._ended and next(iter(self._ended.values())).ended < too_old:
            self._ended.popitem(last=False)
        while len(self._ended) > MAX_KEPT:  # answers that have left go first, so a busy client pushes out no other's
            have_left = (key for key, write in self._ended.items() if not write.unsent)
            del self._ended[next(have_left, next(iter(self._ended)))]

    def _start(self, key: _Key, request: ConfirmedRequest, arrived: float) -> None:
        device = key[0]
        changes = writes.decode(request)
        plcs = device.plcs(changes)
        if obstacle := self._obstacle(request, plcs):
            why, error = obstacle
            self._refusals.note(request, f"a write to {device.name(changes[0])}", why)
            request.answer(writes.refusal(request, changes[0], error))
            return
        self._ended.pop(key, None)
        write = self._under_way[key] = _Write(request)
        for plc in plcs:
            self._by_plc[plc].take(request.peer)
        task = self._loop.create_task(self._run(key, write, changes, self._order.join(plcs), arrived))
        self._tasks[task] = plcs
        task.add_done_callback(self._tasks.pop)

    def _obstacle(self, request: ConfirmedRequest, plcs: set[str]) -> tuple[str, Error] | None:
        if not request.port.may_write(request.peer):
            return NOT_A_WRITER, Error("property", "write-access-denied")
        if not self.accepting:
            return "the bridge is stopping, or is changing a link", Error("device", "device-busy")
        if not all(self._has_room(request.peer, self._by_plc[plc]) for plc in plcs):
            return "too many writes to one PLC are under way", Error("device", "device-busy")
        return None

    def _has_room(self, client: Address, quota: Quota) -> bool:
        if len(self._tasks) >= CROWDED and quota.held_by(client) >= RESERVE:
            return False
        return quota.has_room(client)

    async def _run(self, key: _Key, write: _Write, changes: list[Change], place: Place, arrived: float) -> None:
        device = key[0]
        request = write.request
        failed: Failed | None = None
        slow = self._loop.call_later(POSTPONE_AFTER, request.postpone)
        try:
            failed = await device.apply(request, changes, arrived, place)
            answer = writes.refusal(request, *failed) if failed else request.simple_ack()
        except Exception:
            log.exception("internal error in a write by %s", request.peer)
            answer = request.refusal(Abort("other"))
        finally:
            slow.cancel()
            place.leave()
            for plc in place.plcs:
                self._by_plc[plc].give_back(request.peer)
        if self._under_way.get(key) is not write:
            return
        write.ended = self._loop.time()
        self._ended[key] = self._under_way.pop(key)
        if failed and not device.online:
            write.unsent = answer  # for a retry that comes once the device is back
            write.request.ignore()
            return
        _answer(write, answer)
        was_slow = write.ended - arrived > request.peer.kind.reply_within
        if was_slow and not request.port.initiates and write.request is request:
            log.warning(_TOO_LATE, request.peer, 1000 * (write.ended - arrived))


def _answer(write: _Write, answer: bytes) -> None:
    def sent() -> None:
        write.unsent = None

    write.unsent = answer
    write.request.answer(answer, sent)
