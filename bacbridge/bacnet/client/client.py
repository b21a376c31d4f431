"""A small BACnet client, to try a bridge from the other end."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from bacpypes3.basetypes import PropertyIdentifier

from bacbridge.bacnet.client import notation
from bacbridge.bacnet.client.notation import parse_object, parse_property
from bacbridge.bacnet.client.requester import Requester, declined
from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.non_router import NonRouter
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.bacnet.objects.properties import WILDCARD
from bacbridge.bacnet.services.request import ConfirmedRequest
from bacbridge.datalink.interface import Received
from bacbridge.datalink.ip.link import IpSettings
from bacbridge.datalink.kind import Settings
from bacbridge.errors import DeviceError, NoReply
from bacbridge.site.links import STANDARD_PORT

MAX_FOUND = 10_000
LONGEST_POLL = 6.0  # seconds, for 127 addresses at 9600 baud
STILL_COMING = 1.0
TWIN_WITHIN = 0.2  # for a second device with the same instance to answer
I_HAVE_WITHIN = 0.5
_PROCESS = 1

Listener = Callable[[dict[str, Any]], None]


class Found(NamedTuple):
    instance: int
    peer: Address


class Client:
    """Runs inside `async with`. `local` is a link's settings, or an address as in [bacnet_ip], where port 0 is any.

    Objects and properties are written as `notation` reads them. A failure is Declined, NoReply or another DeviceError.
    """

    def __init__(
        self,
        local: Settings | str,
        *,
        timeout: float = apdu.APDU_TIMEOUT,
        retries: int = 2,
    ) -> None:
        settings = IpSettings(local, broadcast_port=STANDARD_PORT) if isinstance(local, str) else local
        self._timeout, self._retries = timeout, retries
        self._network = NonRouter(settings, self._deliver, self._hear_router)
        self.link_name, self.link, self._port = settings.link_name, self._network.link, self._network.port
        self._requester = Requester(self._port, timeout, retries)
        self._found: set[Found] = set()
        self._had: dict[tuple[Address, str], int] = {}
        self._listeners: dict[tuple[Address, int], Listener] = {}

    async def __aenter__(self) -> Self:
        await self._network.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._network.close()

    def peer(self, address: str | int) -> Address:
        return Address.parse(self.link_name, str(address))

    async def discover(self, seconds: float = 1.0, via: Address | None = None) -> list[Found]:
        """Send Who-Is to every network, and listen: for longer if answers are still coming."""
        await self._who_is(b"", via)
        await asyncio.sleep(max(0.0, seconds - STILL_COMING))
        heard = -1
        while heard != len(self._found):
            heard = len(self._found)
            await asyncio.sleep(min(seconds, STILL_COMING))
        return sorted(self._found)

    async def find(self, instance: int, via: Address | None = None) -> Address:
        """The address of a device, on whichever network it is."""

        def holders() -> list[Address]:
            return sorted(found.peer for found in self._found if found.instance == instance)

        for _ in range(1 + self._retries):
            await self._who_is(tags.context(0, instance) + tags.context(1, instance), via)
            if await _within(self._timeout, holders):
                await asyncio.sleep(TWIN_WITHIN)
                first, *twins = holders()
                if twins:
                    raise DeviceError(f"both {first} and {twins[0]} are device {instance}. Give one another instance.")
                return first
        raise NoReply(f"device {instance} does not answer Who-Is. `bacbridge discover` lists those that do.")

    async def who_has(self, peer: Address, name: str) -> int | None:
        """The object of that name, if the device says so soon."""
        self._had.clear()
        await self._requester.send(peer, apdu.unconfirmed(apdu.WHO_HAS, notation.name_parameter(name)))
        await _within(I_HAVE_WITHIN, lambda: (peer, name) in self._had)
        return self._had.get((peer, name))

    async def _who_is(self, limits: bytes, via: Address | None) -> None:
        self._found.clear()
        everyone = Address.everyone(self.link_name)
        asked = everyone._replace(station=via.station) if via else everyone
        await self._requester.send(asked, apdu.unconfirmed(apdu.WHO_IS, limits))
        await _within(LONGEST_POLL, lambda: self.link.can_be_answered or self._found)

    async def ask(self, peer: Address, service: int, parameters: bytes) -> bytes:
        """Any confirmed request. Returns the parameters of its ack."""
        return await self._requester.ask(peer, service, parameters)

    async def read(self, peer: Address, subject: str, name: str = "present-value", index: int | None = None) -> Any:
        identifier, wanted = parse_object(subject), parse_property(name)
        request = tags.context_identifier(0, identifier) + tags.context(1, wanted) + tags.context(2, index)
        with _understood(peer):
            reader = tags.TagReader(await self.ask(peer, apdu.READ_PROPERTY, request))
            _expect(_is_same(identifier, reader.identifier(0)))
            _expect((reader.unsigned(1), reader.optional_unsigned(2)) == (wanted, index))
            return notation.decode(identifier, wanted, index, reader.enclosed(3))

    async def read_many(self, peer: Address, subjects: Sequence[str], *names: str) -> list[dict[str, Any]]:
        """For each object, these properties by name; "all" gives every one. One that failed is a Declined."""
        identifiers = [parse_object(subject) for subject in subjects]
        wanted = tags.enclosed(
            1, b"".join(tags.context(0, parse_property(name)) for name in names or ["present-value"])
        )
        request = b"".join(tags.context_identifier(0, identifier) + wanted for identifier in identifiers)
        with _understood(peer):
            reader = tags.TagReader(await self.ask(peer, apdu.READ_PROPERTY_MULTIPLE, request))
            return [dict(_results(peer, identifier, reader)) for identifier in identifiers]

    async def write(
        self,
        peer: Address,
        subject: str,
        value: float | str | None,
        priority: int | None = None,
        name: str = "present-value",
    ) -> None:
        """None relinquishes."""
        identifier, wanted = parse_object(subject), parse_property(name)
        request = tags.context_identifier(0, identifier) + tags.context(1, wanted)
        request += tags.enclosed(3, notation.encode(identifier, wanted, value)) + tags.context(4, priority)
        await self.ask(peer, apdu.WRITE_PROPERTY, request)

    async def subscribe(
        self, peer: Address, subject: str, listener: Listener | None, *, confirmed: bool = False, lifetime: int = 0
    ) -> None:
        """`listener` gets each notification's properties by name. None cancels."""
        identifier = parse_object(subject)
        request = tags.context(0, _PROCESS) + tags.context_identifier(1, identifier)
        if listener:
            self._listeners[peer, identifier] = listener
            request += tags.context(2, confirmed) + tags.context(3, lifetime)
        else:
            self._listeners.pop((peer, identifier), None)
        await self.ask(peer, apdu.SUBSCRIBE_COV, request)

    def _hear_router(self, router: bytes, message: bytes) -> None:
        self._requester.hear_router(router, message)

    def _deliver(self, port: Port, received: Received, message: Message) -> None:
        if len(message.apdu) < 3:
            port.no_reply(received)
            return
        octets, kind = message.apdu, message.apdu[0] >> 4
        with contextlib.suppress(Reject):
            if kind == apdu.CONFIRMED and not message.broadcast:
                self._answer(ConfirmedRequest(self._port, received, message))
                return
            self.link.postpone(received)  # the ack of a segment goes with the token
            if kind > apdu.UNCONFIRMED:
                self._requester.hear(message.peer, octets)
            elif kind == apdu.UNCONFIRMED and octets[1] == apdu.UNCONFIRMED_NOTIFICATION:
                self._notified(message.peer, tags.TagReader(octets[2:]))
            elif kind == apdu.UNCONFIRMED and octets[1] == apdu.I_AM and len(self._found) < MAX_FOUND:
                self._found.add(
                    Found(int.from_bytes(tags.TagReader(octets[2:]).tag().content) & WILDCARD, message.peer)
                )
            elif kind == apdu.UNCONFIRMED and octets[1] == apdu.I_HAVE and len(self._had) < MAX_FOUND:
                reader = tags.TagReader(octets[2:])
                _, subject, name = (reader.tag().content for _ in range(3))
                self._had[message.peer, tags.decode_text(name) or ""] = int.from_bytes(subject)

    def _answer(self, request: ConfirmedRequest) -> None:
        if request.content[:1] == bytes((apdu.CONFIRMED_NOTIFICATION,)):
            request.answer(request.simple_ack())
            self._notified(request.peer, request.parameters())
        else:
            request.answer(request.refusal(Reject("unrecognized-service")))

    def _notified(self, peer: Address, reader: tags.TagReader) -> None:
        _, _, identifier, _ = reader.unsigned(0), reader.identifier(1), reader.identifier(2), reader.unsigned(3)
        reader.open(4)
        values = {}
        while not reader.closes(4):
            wanted, index = reader.unsigned(0), reader.optional_unsigned(1)
            values[str(PropertyIdentifier(wanted))] = notation.decode(identifier, wanted, index, reader.enclosed(2))
            reader.optional(3)
        if listener := self._listeners.get((peer, identifier)):
            listener(values)


async def _within(seconds: float, condition: Callable[[], object]) -> bool:
    deadline = asyncio.get_running_loop().time() + seconds
    while not condition() and asyncio.get_running_loop().time() < deadline:
        await asyncio.sleep(0.01)
    return bool(condition())


def _results(peer: Address, identifier: int, reader: tags.TagReader) -> Iterator[tuple[str, Any]]:
    _expect(_is_same(identifier, reader.identifier(0)))
    reader.open(1)
    while not reader.closes(1):
        wanted, index = reader.unsigned(2), reader.optional_unsigned(3)
        if reader.is_opening(5):
            yield str(PropertyIdentifier(wanted)), declined(peer, reader.enclosed(5))
        else:
            yield str(PropertyIdentifier(wanted)), notation.decode(identifier, wanted, index, reader.enclosed(4))


def _is_same(asked: int, answered: int) -> bool:
    return asked in (answered, answered | WILDCARD)


def _expect(condition: bool) -> None:
    if not condition:
        raise Reject("inconsistent-parameters")


@contextlib.contextmanager
def _understood(peer: Address) -> Iterator[None]:
    try:
        yield
    except Reject:
        raise DeviceError(f"{peer} sent an answer that is malformed, or is not for what was asked.") from None
