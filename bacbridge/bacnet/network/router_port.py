"""A link as the router sees it, and each of our devices' share of it."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from math import inf
from typing import NamedTuple

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.npdu import Npdu, route
from bacbridge.bacnet.network.pacer import Pacer
from bacbridge.bacnet.network.port import Message, Port
from bacbridge.bacnet.network.writers import Writers
from bacbridge.datalink.interface import (
    BROADCAST,
    FRAME_LIFETIME,
    PERISHABLE_LIFETIME,
    RESERVED_PLACES,
    Callback,
    Datalink,
    Received,
    Sender,
)
from bacbridge.datalink.registry import kind_named

MAX_BACKLOG = 16  # beyond it the bridge's own I-Am is not sent, so that a storm of Who-Is cannot fill the link's queue

# Where broadcasts are scarce, the same one is passed on only a few times: each Who-Is draws an I-Am from every station.
MAX_REPEATS = 3
REPEATS_WITHIN = 2.0

# Askers that do not hear our broadcasts, and for how many seconds each gets copies.
MAX_ASKERS = 8
ASKER_LISTENS = 10.0

# Those who take turns in a link's queue, beside each host on the other links.
VIRTUAL_DEVICES = Sender("virtual devices", has_reserve=True)
ROUTER = Sender("router", has_reserve=True)
QUESTIONS = Sender("questions", has_reserve=True)
OTHER_BROADCASTS = Sender("other broadcasts", has_reserve=True)

# How these APDUs begin.
_ANSWERS = apdu.unconfirmed(apdu.I_AM, b""), apdu.unconfirmed(apdu.I_HAVE, b"")
_QUESTIONS = apdu.unconfirmed(apdu.WHO_IS, b""), apdu.unconfirmed(apdu.WHO_HAS, b"")


class RouterPort:
    """The router's port onto a directly connected network."""

    def __init__(self, link_name: str, link: Datalink, initiates: bool, now: Callable[[], float]) -> None:
        self.link_name = link_name
        self.kind = kind_named(link_name)
        self.link = link
        self.initiates = initiates
        self._now = now

        # What the site says, which the router fills in at each reload.
        self.network = 0  # none
        self.routed = False  # traffic passes between this link and others
        self.writers = Writers()

        self.learned_network = 0  # from another router's Network-Number-Is
        self.announcements = Pacer(RESERVED_PLACES, self._has_room_to_announce)  # of the virtual devices
        self._askers: dict[bytes, float] = {}  # when each stops getting copies, oldest first
        self._repeats: Counter[bytes] = Counter()  # by payload
        self._repeats_since = -inf

    def has_mac(self, mac: bytes) -> bool:
        """Whether this is our own address on the link."""
        return self.kind.is_own(self.link.mac, mac)

    def asked_by(self, received: Received) -> None:
        """Note a question whose answers will be broadcast. An asker that would not hear them gets copies."""
        if received.hears_broadcasts:
            return
        self._askers.pop(received.source, None)
        self._askers[received.source] = self._now() + ASKER_LISTENS
        if len(self._askers) > MAX_ASKERS:
            del self._askers[next(iter(self._askers))]

    def audience(self) -> list[bytes]:
        """The MACs to which a broadcast answer goes."""
        return [BROADCAST, *self._listening_askers()]

    def _listening_askers(self) -> list[bytes]:
        now = self._now()
        return [station for station, until in self._askers.items() if now < until]

    def tell_all(self, npdu: Npdu) -> None:
        """Broadcast the router's own word to this network."""
        self.broadcast(npdu, ROUTER, FRAME_LIFETIME)

    def broadcast(self, npdu: Npdu, sender: Sender, lifetime: float) -> None:
        scarce = self.kind.broadcasts_are_scarce
        if scarce and self._times_sent_lately(npdu) >= MAX_REPEATS:
            return
        octets = npdu.encode()
        if self.link.forward(BROADCAST, octets, False, sender, lifetime) and scarce:
            self._repeats[npdu.payload] += 1
        if npdu.for_routers or npdu.payload.startswith(_ANSWERS):
            for station in self._listening_askers():
                self.link.forward(station, octets, False, sender, lifetime)

    def _times_sent_lately(self, npdu: Npdu) -> int:
        if self._now() - self._repeats_since > REPEATS_WITHIN:
            self._repeats.clear()
            self._repeats_since = self._now()
        return self._repeats[npdu.payload]

    def _has_room_to_announce(self) -> bool:
        """They keep within their reserve, so that no flood can take their places."""
        return self.link.waiting(VIRTUAL_DEVICES) < RESERVED_PLACES


class Arrival(NamedTuple):
    """An NPDU that has come in by one of the router's ports."""

    port: RouterPort
    received: Received
    npdu: Npdu

    @property
    def sender(self) -> Address:
        """The device with which it began."""
        return Address(self.port.link_name, self.received.source, self.npdu.source)

    @property
    def origin(self) -> bytes:
        """The route back to that device, as other networks need it."""
        return self.npdu.source or route(self.port.network, self.received.source)

    @property
    def is_question(self) -> bool:
        """Whether it is a Who-Is or a Who-Has."""
        return not self.npdu.for_routers and self.npdu.payload.startswith(_QUESTIONS)

    def message(self, *, broadcast: bool, direct: bool = False) -> Message:
        """Its APDU, as a device is handed it."""
        port, received, npdu = self
        peer = Address(port.link_name, received.source, npdu.source, direct)
        return Message(peer, npdu.payload, npdu.priority, broadcast)

    def answer(self, payload: bytes, *, for_routers: bool, source: bytes = b"") -> None:
        """Send the router's own word to the sender. With `source`, it speaks for the device at that route."""
        port, received, npdu = self
        octets = Npdu(payload, for_routers, npdu.source, source, priority=npdu.priority).encode()
        if received.expecting_reply:
            port.link.reply(received, octets)
        else:
            port.link.forward(received.source, octets, False, ROUTER, PERISHABLE_LIFETIME)


class DevicePort(Port):
    """One device's share of a link. The I-Am and I-Have of a `virtual` one wait their turn among the others'."""

    def __init__(self, shared: RouterPort, virtual: bool) -> None:
        super().__init__(shared.link, shared.initiates)
        self._shared = shared
        self._virtual = virtual

    @property
    def network(self) -> int:
        return self._shared.network or self._shared.learned_network

    def may_write(self, peer: Address) -> bool:
        return self._shared.writers.allow(peer)

    def withdraw(self) -> None:
        self._shared.announcements.withdraw(self)
        self.link.withdraw(self)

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
        npdu = self._npdu(peer, apdu, priority, expecting_reply)
        if apdu.startswith(_ANSWERS):
            if self._virtual:
                return self._announce_in_turn(peer.station, npdu)
            if self.link.backlog >= MAX_BACKLOG:
                return False
        return self.link.send(peer.station, npdu, expecting_reply, on_undelivered, perishable=perishable, owner=self)

    def _announce_in_turn(self, destination: bytes, npdu: bytes) -> bool:
        stations = self._shared.audience() if destination == BROADCAST else [destination]
        for station in stations:
            send = partial(self.link.forward, station, npdu, False, VIRTUAL_DEVICES, FRAME_LIFETIME)
            if not self._shared.announcements.add(self, (station, npdu), send):
                return False
        return True
