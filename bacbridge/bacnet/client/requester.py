"""The client's side of a confirmed request: invoke ids, retries, and putting a segmented reply together."""

import asyncio
import itertools
import random
from dataclasses import dataclass, field

from bacpypes3.apdu import AbortReason, RejectReason
from bacpypes3.basetypes import ErrorClass, ErrorCode

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.messages import REJECT_MESSAGE, Reason
from bacbridge.bacnet.network.port import Port
from bacbridge.bacnet.services.segments import MAX_SEGMENTS
from bacbridge.errors import DeviceError, NoReply

MAX_AT_ONCE = 32
JOIN_WITHIN = 20.0  # seconds for a first frame to leave; a ring of 127 addresses is slow to find a newcomer

_TURNED_AWAY: dict[int, str] = {
    Reason.NO_ROUTE: "knows no way to that network",
    Reason.BUSY: "is busy",
    Reason.TOO_LONG: "finds the request too long for that network",
}


class Declined(DeviceError):
    """The device answered with an Error, a Reject or an Abort. `reason` is the standard's name for it."""

    def __init__(self, peer: Address, kind: str, reason: str) -> None:
        super().__init__(f"{peer} answered {kind}: {reason}")
        self.kind, self.reason = kind, reason


def declined(peer: Address, error: bytes) -> Declined:
    reader = tags.TagReader(error.removeprefix(tags.opening(0)))
    error_class, code = (int.from_bytes(reader.tag().content[-4:]) for _ in range(2))
    return Declined(peer, f"Error ({ErrorClass(error_class)})", str(ErrorCode(code)))


@dataclass
class _Transaction:
    service: int
    segments: list[bytes] = field(default_factory=list)
    outcome: bytes | Declined | None = None
    turned_away: str = ""
    progress: asyncio.Event = field(default_factory=asyncio.Event)


class Requester:
    def __init__(self, port: Port, timeout: float, retries: int) -> None:
        self._port, self._timeout, self._retries = port, timeout, retries
        self._open: dict[tuple[Address, int], _Transaction] = {}
        self._room = asyncio.Semaphore(MAX_AT_ONCE)
        # A random start keeps one run's write from looking like a retry of the last run's.
        self._invoke_ids = (number % 256 for number in itertools.count(random.randrange(256)))
        self._joined = False

    async def ask(self, peer: Address, service: int, parameters: bytes) -> bytes:
        """The parameters of the ack; or Declined, or NoReply."""
        async with self._room:
            invoke = next(number for number in self._invoke_ids if (peer, number) not in self._open)
            transaction = self._open[peer, invoke] = _Transaction(service)
            try:
                await self._carry_through(
                    peer, apdu.confirmed(invoke, service, parameters, accept_segments=True), transaction
                )
            finally:
                del self._open[peer, invoke]
        if isinstance(transaction.outcome, bytes):
            return transaction.outcome
        if transaction.turned_away and not transaction.outcome:
            raise NoReply(f"{peer} is not reached: the router {transaction.turned_away}.")
        raise transaction.outcome or NoReply(f"{peer} does not answer. Check its address, and that it is running.")

    async def send(self, peer: Address, message: bytes, expecting_reply: bool = False) -> None:
        """The first frame is seen off, so that joining the ring does not count against any timeout."""
        self._port.send(peer, message, expecting_reply=expecting_reply)
        deadline = asyncio.get_running_loop().time() + JOIN_WITHIN
        while not self._joined and self._port.link.backlog:
            if asyncio.get_running_loop().time() > deadline:
                raise NoReply(
                    f"no token came in {JOIN_WITHIN:g} s. Check the wiring and the baud rate, which must be given "
                    "on a silent trunk, and take a MAC that the other masters poll."
                )
            await asyncio.sleep(0.005)
        self._joined = True

    def hear(self, peer: Address, reply: bytes) -> None:
        """Take an ack, an Error, a Reject or an Abort. Raises Reject if it is malformed."""
        if (
            len(reply) < 3
            or (transaction := self._open.get((peer, reply[1]))) is None
            or transaction.outcome is not None
        ):
            return
        kind, detail = reply[0] >> 4, reply[2]
        if kind == apdu.REJECT:
            transaction.outcome = Declined(peer, "Reject", str(RejectReason(detail)))
        elif kind == apdu.ABORT:
            transaction.outcome = Declined(peer, "Abort", str(AbortReason(detail)))
        elif kind == apdu.COMPLEX_ACK and reply[0] & apdu.SEGMENTED:
            self._take_segment(peer, reply, transaction)
        elif detail != transaction.service or kind == apdu.SEGMENT_ACK:
            return
        else:
            transaction.outcome = declined(peer, reply[3:]) if kind == apdu.ERROR else reply[3:]
        transaction.progress.set()

    def hear_router(self, router: bytes, message: bytes) -> None:
        """Take a network-layer message. A router's reason for turning a request away says more than silence."""
        if len(message) == 4 and message[0] == REJECT_MESSAGE:
            for (peer, _), transaction in self._open.items():
                if (peer.station, peer.route[:2]) == (router, message[2:]):
                    transaction.turned_away = _TURNED_AWAY.get(message[1], f"turns it away for reason {message[1]}")

    async def _carry_through(self, peer: Address, request: bytes, transaction: _Transaction) -> None:
        for _ in range(1 + self._retries):
            await self.send(peer, request, expecting_reply=True)
            while transaction.outcome is None:
                patience = (1 + apdu.RETRIES) * apdu.SEGMENT_TIMEOUT if transaction.segments else self._timeout
                try:
                    async with asyncio.timeout(patience):
                        await transaction.progress.wait()
                except TimeoutError:
                    break
                transaction.progress.clear()
            if transaction.outcome is not None or transaction.segments:
                return

    def _take_segment(self, peer: Address, reply: bytes, transaction: _Transaction) -> None:
        segments = transaction.segments
        if len(reply) < 5 or reply[4] != transaction.service or len(segments) >= MAX_SEGMENTS:
            raise Reject("inconsistent-parameters")
        if in_order := reply[2] == len(segments):
            segments.append(reply[5:])
            if not reply[0] & apdu.MORE_FOLLOWS:
                transaction.outcome = b"".join(segments)
        if segments:
            first = apdu.SEGMENT_ACK << 4 | (0 if in_order else apdu.NEGATIVE)
            self._port.send(peer, bytes((first, reply[1], len(segments) - 1, 1)))
