"""The main process's handle on the link process."""

import asyncio
import logging
import marshal
import signal
import socket
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from dataclasses import astuple, replace
from functools import partial
from time import monotonic
from typing import Any

from bacbridge.datalink.interface import Callback, Datalink, Received, Sender, Settled, Trouble
from bacbridge.datalink.mstp.frame import BROADCAST, MAX_DATA
from bacbridge.datalink.mstp.process import messages
from bacbridge.datalink.mstp.queues.outbox import MAX_QUEUED
from bacbridge.datalink.mstp.queues.pending import Pending, Queued
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.datalink.mstp.status import FrameRecord, LinkStatus
from bacbridge.datalink.mstp.watch import RECENT, Record, is_routine
from bacbridge.errors import PortError
from bacbridge.ports import adapters

log = logging.getLogger(__name__)

# Silence is counted in looks, not seconds, so that a stall of this process is not blamed on the other.
LOOK_EVERY = 0.5
HUNG_AFTER = 8
SLOW_START = 40  # further looks allowed before the first report
CLOSE_WITHIN = 3.0
# If this process was stalled for longer, the asker may have given up, and its write must not happen after that.
REQUEST_LIFETIME = 2.0


class Link(Datalink):
    """An MS/TP station. It starts the link process, restarts it if it dies or hangs, and carries NPDUs both ways.

    `known_master` is the last other master that was heard, even if it has gone since.
    """

    def __init__(
        self, settings: LinkSettings, on_npdu: Callable[[Received], None], on_ready: Callable[[], None] = lambda: None
    ) -> None:
        self.settings = settings
        self.known_master: int | None = None
        self._on_npdu = on_npdu
        self._on_ready = on_ready
        self._process: subprocess.Popen[bytes] | None = None
        self._socket: socket.socket | None = None
        self._buffer = memoryview(bytearray(messages.MAX_SIZE))
        self._generation = 0
        self._silent_looks = 0
        self._keeper: asyncio.Task[None] | None = None
        self._settled = asyncio.Event()  # the process has reported, or ended
        self._unusable = ""
        self._restarting = False
        self._pending = Pending()
        self._status = LinkStatus("starting", baud=settings.baud)
        self._earlier_counts = dict(self._status.counters)
        self._routine: deque[Record] = deque(maxlen=RECENT)
        self._notable: deque[Record] = deque(maxlen=RECENT)

    async def start(self) -> None:
        """Raises PortError if the port is taken or cannot do what is asked. A missing port is waited for."""
        self._spawn(first=True)
        self._keeper = asyncio.create_task(self._keep_alive())
        await self._settled.wait()
        if self._unusable:
            await self.close()
            raise PortError(self._unusable)
        self._on_ready()

    def forget_departed(self) -> None:
        self.known_master = self._status.other_master

    async def close(self) -> None:
        """Send the replies already handed over, pass the token on, and end the process."""
        if self._keeper is not None:
            self._keeper.cancel()
            self._keeper = None
        try:
            if self._tell(messages.CLOSE):
                deadline = asyncio.get_running_loop().time() + CLOSE_WITHIN
                while self._socket is not None and asyncio.get_running_loop().time() < deadline:
                    await asyncio.sleep(0.005)
        finally:
            self._end_process("closed")
            if self._process is not None:
                await asyncio.to_thread(self._process.wait)

    def reply(self, received: Received, npdu: bytes, on_sent: Callback = None) -> None:
        """Answer at once if the asker still waits, else with the next token; a slave has none."""
        number = next(self._pending.numbers)
        order = (messages.REPLY, self._ticket(received), number, received.source[0], bytes(npdu))
        if 0 < len(npdu) <= MAX_DATA and len(self._pending.replies) < 2 * MAX_QUEUED and self._tell(*order):
            self._pending.replies[number] = on_sent
        else:
            self.no_reply(received)

    def postpone(self, received: Received) -> None:
        """Say Reply Postponed, or the asker would hold the trunk until its timeout.

        A slave cannot, and waits for an answer for as long as it may.
        """
        if not self.settings.slave and (ticket := self._ticket(received)):
            self._tell(messages.POSTPONE, ticket)

    def send(
        self,
        destination: bytes,
        npdu: bytes,
        expecting_reply: bool = False,
        on_undelivered: Callback = None,
        *,
        perishable: bool = False,
        owner: object = None,
    ) -> bool:
        """Queue a frame for the token. False if it cannot be taken; `on_undelivered` if it is given up later.

        A `perishable` frame carries values, and is given up within seconds.
        """
        return self._queue(destination, npdu, expecting_reply, perishable, Queued(owner, None, on_undelivered))

    def send_watched(
        self, destination: bytes, npdu: bytes, expecting_reply: bool, on_settled: Settled, *, owner: object = None
    ) -> None:
        queued = Queued(owner, partial(on_settled, True), partial(on_settled, False))
        if not self._queue(destination, npdu, expecting_reply, False, queued):
            on_settled(False)

    def _queue(self, destination: bytes, npdu: bytes, expecting_reply: bool, perishable: bool, queued: Queued) -> bool:
        if self.settings.slave or len(self._pending.queued) >= MAX_QUEUED:
            return False
        if not (0 < len(npdu) <= MAX_DATA and len(destination) <= 1):
            return False
        number = next(self._pending.numbers)
        order = (messages.SEND, number, _station(destination), bytes(npdu), bool(expecting_reply), perishable)
        if taken := self._tell(*order):
            self._pending.queued[number] = queued
        return taken

    def withdraw(self, owner: object = None) -> None:
        """Take back this owner's frames from `send` that still wait for the token."""
        if numbers := {number for number, queued in self._pending.queued.items() if queued.owner is owner}:
            self._tell(messages.WITHDRAW, numbers)

    def forward(self, destination: bytes, npdu: bytes, expecting_reply: bool, sender: Sender, lifetime: float) -> bool:
        """Queue a frame from another network, to leave within `lifetime` or never. False if there is no room."""
        pending, frame = self._pending, (sender, destination, npdu)
        if self.settings.slave or not (0 < len(npdu) <= MAX_DATA and pending.has_room_for(sender)):
            return False
        if pending.holds(frame):  # a retry of what has not left yet
            return True
        number, not_after = next(pending.numbers), monotonic() + lifetime
        order = (messages.FORWARD, number, _station(destination), npdu, expecting_reply, sender.name, not_after)
        if taken := self._tell(*order):
            pending.forward(number, frame)
        return taken

    def waiting(self, sender: Sender) -> int:
        """How many of this sender's frames from `forward` wait for the token."""
        return self._pending.by_sender[sender]

    @property
    def mac(self) -> bytes:
        return bytes((self.settings.mac,))

    @property
    def backlog(self) -> int:
        """How many frames from `send` wait for the token."""
        return len(self._pending.queued)

    @property
    def can_be_answered(self) -> bool:
        """A new master may poll every address for its successor, and nobody else can speak until it has one."""
        return self.status().counters["tokens_received"] > 1

    def configure(self, *, max_master: int | None = None, max_info_frames: int | None = None) -> None:
        old = self.settings
        self.settings = replace(
            old,
            max_master=old.max_master if max_master is None else int(max_master),
            max_info_frames=old.max_info_frames if max_info_frames is None else int(max_info_frames),
        )
        self._tell(messages.CONFIGURE, self.settings.max_master, self.settings.max_info_frames)

    def status(self) -> LinkStatus:
        return self._status

    def recent_frames(self) -> list[FrameRecord]:
        """Oldest first: the last 128 tokens and polls, and the last 128 other frames."""
        records = sorted((*self._routine, *self._notable), key=lambda record: record[0])
        return [FrameRecord(at, "tx" if sent else "rx", raw) for at, sent, raw in records]

    def _ticket(self, received: Received) -> int:
        generation, ticket = received.ticket
        return ticket if generation == self._generation else 0

    def _tell(self, *message: Any) -> bool:
        if self._socket is None:
            return False
        try:
            self._socket.send(marshal.dumps(message))
        except OSError:  # it has died or hung, which the reader or the keeper will see
            return False
        return True

    def _spawn(self, *, first: bool) -> None:
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        command = [sys.executable, "-P", "-m", "bacbridge.datalink.mstp.process", str(theirs.fileno())]
        # The child inherits the mask, which covers it until it has started to ignore these.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, messages.PARENTS_SIGNALS)
        try:
            ours.send(marshal.dumps((astuple(self.settings), first, adapters.histories)))
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, pass_fds=[theirs.fileno()]
            )
        except OSError:
            ours.close()
            raise
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()
        ours.setblocking(False)
        self._socket, self._generation, self._silent_looks = ours, self._generation + 1, -SLOW_START
        asyncio.get_running_loop().add_reader(ours, self._read, ours)

    async def _keep_alive(self) -> None:
        while True:
            await asyncio.sleep(LOOK_EVERY)
            self._silent_looks += 1
            if self._socket is not None:
                if self._silent_looks >= HUNG_AFTER:
                    self._fail("has hung")
            elif self._process is None or self._process.poll() is not None:
                try:
                    self._spawn(first=False)
                except OSError as error:
                    self._fail(f"cannot be started ({error})")

    def _fail(self, how: str) -> None:
        if self._keeper is not None and not self._unusable:
            if not self._restarting:
                log.error("%s: the MS/TP link process %s; starting another", self.settings.port, how)
            self._restarting = True
            counters = {**self._status.counters, "link_restarts": self._status.counters["link_restarts"] + 1}
            self._earlier_counts, self._status = dict(counters), replace(self._status, counters=counters)
        self._end_process("restarting")

    def _end_process(self, state: str) -> None:
        if self._socket is not None:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
            self._socket = None
        if self._process is not None:
            self._process.kill()
        self._status = LinkStatus(state, baud=self.settings.baud, counters=self._status.counters)
        self._settled.set()
        self._settle([(number, False) for number in self._pending.all()])

    def _read(self, source: socket.socket) -> None:
        try:
            size = source.recv_into(self._buffer)
        except (BlockingIOError, ConnectionResetError):  # after a reset, what it said last is still to be read
            return
        if not size:
            self._fail("has died")
            return
        kind, *details = marshal.loads(self._buffer[:size])
        if kind == messages.NPDU:
            station, npdu, broadcast, ticket, came_at = details
            if (waited := monotonic() - came_at) > REQUEST_LIFETIME and ticket:
                self._earlier_counts["frames_dropped"] += 1
            else:
                mac = bytes((station,))
                self._on_npdu(Received(mac, npdu, ticket != 0, broadcast, (self._generation, ticket), waited))
        elif kind == messages.OUTCOMES:
            self._settle(*details)
        elif kind == messages.REPORT:
            self._take_report(*details)
        elif kind == messages.ADAPTER:
            adapters.histories[self.settings.port] = details[0]
        elif kind == messages.LOG:
            log.log(details[0], "%s", details[1])
        else:
            self._unusable = details[0]

    def _settle(self, outcomes: list[tuple[int, bool]]) -> None:
        for number, sent in outcomes:
            if callback := self._pending.settle(number, sent):
                asyncio.get_running_loop().call_soon(callback)

    def _take_report(self, fields: dict[str, Any], records: list[Record], epoch: float) -> None:
        fields["counters"] = {name: count + self._earlier_counts[name] for name, count in fields["counters"].items()}
        fields["troubles"] = {name: Trouble(*parts) for name, parts in fields["troubles"].items()}
        self._status, self._silent_looks = LinkStatus(**fields), 0
        if self._status.other_master is not None:
            self.known_master = self._status.other_master
        for at, sent, raw in records:
            (self._routine if is_routine(raw) else self._notable).append((at + epoch, sent, raw))
        if self._restarting:
            log.info("%s: the MS/TP link process is running again", self.settings.port)
        self._restarting = False
        self._settled.set()


def _station(mac: bytes) -> int:
    """A MAC as a frame carries it."""
    return mac[0] if mac else BROADCAST
