"""The network layer of a node that has one link and routes nothing, such as a client on the command line."""

import asyncio
from collections.abc import Callable

from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.npdu import ALL_NETWORKS, parse
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.datalink.interface import Received
from bacbridge.datalink.kind import Settings
from bacbridge.datalink.registry import kind_named
from bacbridge.errors import NoReply

READY_WITHIN = 7.0  # seconds, which is three tries at a BBMD


class NonRouter:
    """Opens any link that the registry has, and gives one `port` onto it.

    `deliver` takes each APDU for this node, as a device's does, and must reply, postpone or say that no reply comes.
    `hear_router` takes each network-layer message for this node, with the MAC of the router that sent it.
    """

    def __init__(
        self,
        settings: Settings,
        deliver: Callable[[Port, Received, Message], None],
        hear_router: Callable[[bytes, bytes], None],
    ) -> None:
        self.link_name = settings.link_name
        self._deliver = deliver
        self._hear_router = hear_router
        self._ready = asyncio.Event()
        self.link = kind_named(self.link_name).open(settings, self._receive, self._ready.set, wait=False)
        self.port = Port(self.link)

    async def start(self) -> None:
        """Returns once the link says that it is ready. Raises PortError or NoReply, and then the link is closed."""
        await self.link.start()
        try:
            async with asyncio.timeout(READY_WITHIN):
                await self._ready.wait()
        except TimeoutError:
            await self.link.close()
            raise NoReply(self.link.why_not_ready) from None

    async def close(self) -> None:
        await self.link.close()

    def _receive(self, received: Received) -> None:
        if message := unwrap(self.link_name, received):
            self._deliver(self.port, received, message)
            return
        self.link.no_reply(received)
        npdu = parse(received.npdu)
        if npdu and npdu.for_routers and not npdu.destination:
            self._hear_router(received.source, npdu.payload)


def unwrap(link_name: str, received: Received) -> Message | None:
    """The APDU in an NPDU. None for a damaged header, another network's traffic, or a message between routers."""
    npdu = parse(received.npdu)
    if npdu is None or npdu.for_routers or npdu.destination not in (b"", ALL_NETWORKS):
        return None
    broadcast = bool(npdu.destination) or received.broadcast
    return Message(Address(link_name, received.source, npdu.source), npdu.payload, npdu.priority, broadcast)
