"""What a device sees of the network layer: a port to send by, and the messages that it is handed."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.npdu import FIXED_OCTETS, MOST_HOPS, Npdu
from bacbridge.datalink.interface import Callback, Datalink, Received, Settled


class Message(NamedTuple):
    """An APDU that has arrived for a device."""

    peer: Address  # its sender
    apdu: bytes
    priority: int
    broadcast: bool

    @property
    def audience(self) -> Address:
        """Where the I-Am or I-Have that answers it goes: to the asker alone, unless it is sure to hear a broadcast."""
        if self.broadcast and self.peer.kind.all_hear_broadcasts:
            return self.peer.neighbours
        return self.peer


class Port:
    """A device's way onto one link. It takes APDUs, and gives each its network header."""

    source = b""  # the device's route, if it is on another network than the link's

    def __init__(self, link: Datalink, initiates: bool = True, longest_apdu: int = 480) -> None:
        self.link = link
        self.initiates = initiates  # false for a slave, which can only answer at once
        self.longest_apdu = longest_apdu

    @property
    def backlog(self) -> int:
        """How many messages from `send` wait for the link."""
        return self.link.backlog

    @property
    def network(self) -> int:
        """The number of the link's network, or 0 if that is not known."""
        return 0

    def at(self, source: bytes) -> Self:
        """The same way onto the link, for answering from another of the device's addresses."""
        other = copy.copy(self)
        other.source = source
        return other

    def may_write(self, peer: Address) -> bool:
        """Whether this client is among the link's `writers`."""
        return True

    def longest_reply(self, peer: Address) -> int:
        """The longest APDU that the device may send, and that fits the link beside the routes."""
        room = peer.kind.longest_npdu - FIXED_OCTETS - len(peer.route) - len(self.source)
        return min(self.longest_apdu, room)

    def reply(self, received: Received, peer: Address, apdu: bytes, priority: int, on_sent: Callback = None) -> None:
        """Answer a request. `on_sent` is called if the answer leaves."""
        self.link.reply(received, self._npdu(peer, apdu, priority, False), on_sent)

    def postpone(self, received: Received) -> None:
        """Free the link now, because the answer will be slow."""
        self.link.postpone(received)

    def no_reply(self, received: Received) -> None:
        """Free the link, because no answer will come."""
        self.link.no_reply(received)

    def send(
        self,
        peer: Address,
        apdu: bytes,
        priority: int = 0,
        expecting_reply: bool = False,
        on_undelivered: Callback = None,
        *,
        perishable: bool = False,
    ) -> bool:
        """Send anything but a reply, on the terms of `Datalink.send`."""
        npdu = self._npdu(peer, apdu, priority, expecting_reply)
        return self.link.send(peer.station, npdu, expecting_reply, on_undelivered, perishable=perishable)

    def send_watched(
        self, peer: Address, apdu: bytes, priority: int, expecting_reply: bool, on_settled: Settled
    ) -> None:
        """Send on the terms of `Datalink.send_watched`."""
        npdu = self._npdu(peer, apdu, priority, expecting_reply)
        self.link.send_watched(peer.station, npdu, expecting_reply, on_settled, owner=self)

    def withdraw(self) -> None:
        """Take back what the device has given to `send`, and still waits."""
        self.link.withdraw()

    def _npdu(self, peer: Address, apdu: bytes, priority: int, expecting_reply: bool) -> bytes:
        source = b"" if peer.direct else self.source
        return Npdu(apdu, False, peer.route, source, MOST_HOPS, priority, expecting_reply).encode()


class Device(Protocol):
    """What the router needs of each of our devices."""

    ports: dict[str, Port]  # by the names of their links. The router fills it

    @property
    def may_initiate(self) -> bool:
        """Whether it may send requests of its own accord."""

    def deliver(self, port: Port, received: Received, message: Message) -> None:
        """Take an APDU, and then reply, postpone, or say that no reply is coming."""

    def announce(self, link_name: str) -> None:
        """Broadcast an I-Am on this link, if it may."""

    def hear_router(self, router: Address, networks: Sequence[int]) -> None:
        """Take an I-Am-Router-To-Network. Only the bridge's own device is given those."""
