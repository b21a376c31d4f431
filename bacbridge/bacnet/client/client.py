"""A BACnet client: it finds devices, and reads, writes and subscribes to their objects."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from bacbridge.bacnet.client import notation, results
from bacbridge.bacnet.client.declined import raise_if_declined
from bacbridge.bacnet.client.notation import parse_object, parse_property
from bacbridge.bacnet.client.results import Values
from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.messages import Reason
from bacbridge.bacnet.network.port import Port
from bacbridge.bacnet.transport.address_cache import AddressCache
from bacbridge.bacnet.transport.requester import Outcome, OutgoingRequest, Requester
from bacbridge.errors import DeviceError, NoReply

MAX_AT_ONCE = 32  # requests
MAX_I_HAVES = 10_000
RETRIES = 2

# In seconds.
JOIN_WITHIN = 20.0  # for a first frame to leave; a ring of 127 addresses is slow to find a newcomer
LONGEST_POLL = 6.0  # for a newcomer to poll 127 addresses at 9600 baud, during which nobody else can speak
STILL_COMING = 1.0
TWIN_WITHIN = 0.2  # for a second device with the same instance to answer
I_HAVE_WITHIN = 0.5

_PROCESS = 1  # our subscriber process identifier
_TURNED_AWAY: dict[int, str] = {
    Reason.NO_ROUTE: "knows no way to that network",
    Reason.BUSY: "is busy",
    Reason.TOO_LONG: "finds the request too long for that network",
}

Listener = Callable[[Values], None]


class Found(NamedTuple):
    """A device that has answered Who-Is."""

    instance: int
    peer: Address


class Client:
    """Asks other devices through `ports`, which are by link name. It opens nothing, and receives nothing itself.

    Whoever has the ports gives answers to `requester` and each I-Am to `addresses`, and calls the `hear` methods.
    Objects and properties are written as `notation` reads them. A failure is Declined, NoReply or another DeviceError.
    """

    def __init__(
        self,
        ports: Mapping[str, Port],
        requester: Requester,
        addresses: AddressCache,
        *,
        timeout: float = apdu.APDU_TIMEOUT,
        retries: int = RETRIES,
    ) -> None:
        self._ports = ports
        self._requester = requester
        self._addresses = addresses
        self._timeout = timeout
        self._retries = retries
        self._room = asyncio.Semaphore(MAX_AT_ONCE)
        self._joined: set[str] = set()  # the links on which a frame of ours has left
        self._i_haves: dict[tuple[Address, str], int] = {}  # the object's identifier, by its device and name
        self._listeners: dict[tuple[Address, int], Listener] = {}  # by device and object

    # Finding devices and objects.

    async def discover(self, seconds: float = 1.0, via: Address | None = None) -> list[Found]:
        """Send Who-Is to every network, or to the router `via`. Listen for `seconds`, and then while answers come."""
        asked_at = await self._who_is(b"", via)
        await asyncio.sleep(max(0.0, seconds - STILL_COMING))
        while True:
            before = self._addresses.heard_since(asked_at)
            await asyncio.sleep(min(seconds, STILL_COMING))
            heard = self._addresses.heard_since(asked_at)
            if len(heard) == len(before):
                return sorted(Found(each.instance, each.address) for each in heard)

    async def find(self, instance: int, via: Address | None = None) -> Address:
        """The address of a device, on whichever network it is. It is always asked, since it may have moved."""
        asked_at = math.inf

        def holders() -> list[Address]:
            return sorted(each.address for each in self._addresses.bindings_of(instance) if each.heard_at >= asked_at)

        for _ in range(1 + self._retries):
            asked_at = await self._who_is(tags.context(0, instance) + tags.context(1, instance), via)
            if await _within(self._timeout, holders):
                break
        await asyncio.sleep(TWIN_WITHIN)
        found = holders()
        if not found:
            raise NoReply(f"device {instance} does not answer Who-Is. `bacbridge discover` lists those that do.")
        if len(found) > 1:
            raise DeviceError(f"both {found[0]} and {found[1]} are device {instance}. Give one another instance.")
        return found[0]

    async def who_has(self, peer: Address, name: str) -> int | None:
        """The identifier of the object that has this name, if the device says so soon."""
        self._i_haves.clear()
        await self._send(peer, apdu.unconfirmed(apdu.WHO_HAS, notation.name_parameter(name)))
        await _within(I_HAVE_WITHIN, lambda: (peer, name) in self._i_haves)
        return self._i_haves.get((peer, name))

    async def _who_is(self, limits: bytes, via: Address | None) -> float:
        """Send Who-Is, and wait until others are able to answer. Returns when it was sent."""
        asked_at = asyncio.get_running_loop().time()
        if via:
            audiences = [Address.everyone(via.link_name)._replace(station=via.station)]
        else:
            audiences = [Address.everyone(name) for name, port in self._ports.items() if port.initiates]
        for audience in audiences:
            await self._send(audience, apdu.unconfirmed(apdu.WHO_IS, limits))
        links = [self._ports[audience.link_name].link for audience in audiences]

        def others_can_speak() -> bool:
            return all(link.can_be_answered for link in links) or bool(self._addresses.heard_since(asked_at))

        await _within(LONGEST_POLL, others_can_speak)
        return asked_at

    # Confirmed requests.

    async def read(self, peer: Address, subject: str, name: str = "present-value", index: int | None = None) -> Any:
        identifier = parse_object(subject)
        wanted = parse_property(name)
        request = tags.context_identifier(0, identifier) + tags.context(1, wanted) + tags.context(2, index)
        ack = await self.ask(peer, apdu.READ_PROPERTY, request)
        with results.understood(peer):
            return results.read_property_ack(ack, identifier, wanted, index)

    async def read_many(self, peer: Address, subjects: Sequence[str], *names: str) -> list[Values]:
        """For each object, these properties by name; "all" gives every one. One that failed is a Declined."""
        identifiers = [parse_object(subject) for subject in subjects]
        wanted = b"".join(tags.context(0, parse_property(name)) for name in names or ["present-value"])
        request = b"".join(tags.context_identifier(0, each) + tags.enclosed(1, wanted) for each in identifiers)
        ack = await self.ask(peer, apdu.READ_PROPERTY_MULTIPLE, request)
        with results.understood(peer):
            return results.read_property_multiple_ack(ack, peer, identifiers)

    async def write(
        self,
        peer: Address,
        subject: str,
        value: float | str | None,
        priority: int | None = None,
        name: str = "present-value",
    ) -> None:
        """A value of None relinquishes."""
        identifier = parse_object(subject)
        wanted = parse_property(name)
        request = tags.context_identifier(0, identifier) + tags.context(1, wanted)
        request += tags.enclosed(3, notation.encode(identifier, wanted, value)) + tags.context(4, priority)
        await self.ask(peer, apdu.WRITE_PROPERTY, request)

    async def subscribe(
        self, peer: Address, subject: str, listener: Listener | None, *, confirmed: bool = False, lifetime: int = 0
    ) -> None:
        """`listener` gets the values of each notification. None cancels the subscription."""
        identifier = parse_object(subject)
        request = tags.context(0, _PROCESS) + tags.context_identifier(1, identifier)
        if listener:
            self._listeners[peer, identifier] = listener
            request += tags.context(2, confirmed) + tags.context(3, lifetime)
        else:
            self._listeners.pop((peer, identifier), None)
        await self.ask(peer, apdu.SUBSCRIBE_COV, request)

    async def ask(self, peer: Address, service: int, parameters: bytes) -> bytes:
        """Make any confirmed request. Returns the parameters of its ack."""
        async with self._room:
            outcome = await self._transact(OutgoingRequest(peer, service, parameters, self._timeout, self._retries))
        if outcome.answer:
            with results.understood(peer):
                raise_if_declined(peer, outcome.answer)
            return outcome.answer.parameters
        if outcome.router_reason is None:
            raise NoReply(f"{peer} does not answer. Check its address, and that it is running.")
        why = _TURNED_AWAY.get(outcome.router_reason, f"turns it away for reason {outcome.router_reason}")
        raise NoReply(f"{peer} is not reached: the router {why}.")

    # What other devices send of their own accord. What is malformed is ignored.

    def hear_i_have(self, peer: Address, parameters: bytes) -> None:
        with contextlib.suppress(Reject):
            identifier, name = results.i_have(parameters)
            if len(self._i_haves) < MAX_I_HAVES:
                self._i_haves[peer, name] = identifier

    def hear_notification(self, peer: Address, parameters: bytes) -> None:
        with contextlib.suppress(Reject):
            identifier, values = results.cov_notification(parameters)
            if listener := self._listeners.get((peer, identifier)):
                listener(values)

    # Sending.

    async def _transact(self, request: OutgoingRequest) -> Outcome:
        ended: asyncio.Queue[Outcome] = asyncio.Queue()
        transaction = self._requester.start(self._ports, request, on_end=ended.put_nowait)
        try:
            with transaction.timeout_suspended():
                await self._join(request.peer.link_name)
            return await ended.get()
        finally:
            transaction.cancel()

    async def _send(self, peer: Address, unconfirmed: bytes) -> None:
        self._ports[peer.link_name].send(peer, unconfirmed)
        await self._join(peer.link_name)

    async def _join(self, link_name: str) -> None:
        """Wait for our first frame on a link to leave, so that joining a token ring counts against no timeout."""
        port = self._ports.get(link_name)
        if port is None or link_name in self._joined:
            return
        if not await _within(JOIN_WITHIN, lambda: link_name in self._joined or not port.backlog):
            raise NoReply(
                f"no token came in {JOIN_WITHIN:g} s. Check the wiring and the baud rate, which must be given "
                "on a silent trunk, and take a MAC that the other masters poll."
            )
        self._joined.add(link_name)


async def _within(seconds: float, condition: Callable[[], object]) -> bool:
    """Wait until the condition holds. False if it does not within that time."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + seconds
    while not condition():
        if loop.time() >= deadline:
            return False
        await asyncio.sleep(0.01)
    return True
