"""A client with no device behind it, as the command line needs."""

import random
from typing import Self

from bacbridge.bacnet.client.client import RETRIES, Client
from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.encoding.failures import Reject
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.non_router import NonRouter
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.bacnet.transport import pdu
from bacbridge.bacnet.transport.address_cache import AddressCache
from bacbridge.bacnet.transport.request import ConfirmedRequest
from bacbridge.bacnet.transport.requester import INVOKE_IDS, Requester
from bacbridge.datalink.interface import Received
from bacbridge.datalink.kind import Settings


class StandaloneClient(Client):
    """A client on one link, which the network layer opens for it from `settings`. It runs inside `async with`."""

    def __init__(self, settings: Settings, *, timeout: float = apdu.APDU_TIMEOUT, retries: int = RETRIES) -> None:
        # A random start keeps one run's write from looking like a retry of the last run's.
        requester = Requester(first_invoke_id=random.randrange(INVOKE_IDS))
        self._network = NonRouter(settings, self._deliver, requester.hear_router)
        self.link_name = settings.link_name
        ports = {self.link_name: self._network.port}
        super().__init__(ports, requester, AddressCache(), timeout=timeout, retries=retries)

    async def __aenter__(self) -> Self:
        await self._network.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._network.close()

    def peer(self, address: str | int) -> Address:
        """A station on the client's own link."""
        return Address.parse(self.link_name, str(address))

    def _deliver(self, port: Port, received: Received, message: Message) -> None:
        decoded = pdu.decode(message.apdu)
        if decoded is None:
            port.no_reply(received)
            return
        if isinstance(decoded, pdu.RequestHeader) and not message.broadcast:
            self._answer(ConfirmedRequest(port, received, message, decoded))
            return
        port.postpone(received)  # the ack of a segment goes with the token
        if isinstance(decoded, pdu.Answer | pdu.Segment):
            self._requester.receive(message.peer, decoded)
        elif isinstance(decoded, pdu.Unconfirmed):
            self._hear(message.peer, decoded)

    def _answer(self, request: ConfirmedRequest) -> None:
        if request.header.service == apdu.CONFIRMED_NOTIFICATION:
            request.answer(request.simple_ack())
            self.hear_notification(request.peer, request.parameters)
        else:
            request.answer(request.refusal(Reject("unrecognized-service")))

    def _hear(self, peer: Address, request: pdu.Unconfirmed) -> None:
        if request.service == apdu.I_AM:
            self._addresses.hear_i_am(peer, request.parameters)
        elif request.service == apdu.I_HAVE:
            self.hear_i_have(peer, request.parameters)
        elif request.service == apdu.UNCONFIRMED_NOTIFICATION:
            self.hear_notification(peer, request.parameters)
