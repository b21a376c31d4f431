"""A link as the router sees it, and as each of our devices does."""

import socket
from collections import Counter
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Protocol

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network.ip.link import IpLink
from bacbridge.bacnet.network.ip.repeats import Answer
from bacbridge.bacnet.network.ip.sockets import is_local
from bacbridge.bacnet.network.npdu import Datalink, Medium, Npdu, Peer, Port, is_ip_station
from bacbridge.bacnet.network.pacer import Pacer
from bacbridge.bacnet.network.writers import Writers
from bacbridge.datalink.mstp.frame import BROADCAST, MAX_DATA
from bacbridge.datalink.mstp.queues.outgoing import FRAME_LIFETIME, PERISHABLE_LIFETIME
from bacbridge.datalink.mstp.queues.pending import RESERVED, Callback
from bacbridge.datalink.mstp.received import Received

LONGEST_IP_NPDU = 1497
MAX_BACKLOG = 16  # beyond it the bridge's own I-Am is not sent, so that a storm of Who-Is cannot fill the link's queue
ANNOUNCEMENTS_AT_ONCE = RESERVED  # so that no flood can take their places
# Each Who-Is on the trunk draws an I-Am from every station.
MAX_REPEATS, REPEATS_WITHIN = 3, 2.0
MAX_ASKERS, ASKER_LISTENS = 8, 10.0

# Those who take turns on the trunk, beside each IP host.
VIRTUAL_DEVICES, ROUTER, QUESTIONS, OTHER_BROADCASTS = range(-4, 0)

_ANSWERS = apdu.unconfirmed(apdu.I_AM, b""), apdu.unconfirmed(apdu.I_HAVE, b"")
_QUESTIONS = apdu.unconfirmed(apdu.WHO_IS, b""), apdu.unconfirmed(apdu.WHO_HAS, b"")


def is_question(npdu: Npdu) -> bool:
    return not npdu.for_routers and npdu.payload[:2] in _QUESTIONS


class RouterLink(Datalink, Protocol):
    @property
    def mac(self) -> bytes: ...

    def send(
        self,
        destination: int,
        npdu: bytes,
        expecting_reply: bool = False,
        on_undelivered: Callback = None,
        *,
        perishable: bool = False,
        owner: object = None,
    ) -> bool: ...

    def withdraw(self, owner: object = None) -> None: ...

    def forward(self, destination: int, npdu: bytes, expecting_reply: bool, sender: int, lifetime: float) -> bool: ...

    def waiting(self, sender: int) -> int: ...


class RouterPort:
    """A directly connected network."""

    def __init__(self, medium: Medium, link: RouterLink, initiates: bool, now: Callable[[], float]) -> None:
        self.medium, self.link, self.initiates, self._now = medium, link, initiates, now
        self.network = 0  # as configured
        self.learned_network = 0
        self.writers = Writers()
        self.longest_npdu = MAX_DATA if medium == "MS/TP" else LONGEST_IP_NPDU
        self.announcements = Pacer(ANNOUNCEMENTS_AT_ONCE, lambda: link.waiting(VIRTUAL_DEVICES) < ANNOUNCEMENTS_AT_ONCE)
        self._askers: dict[int, float] = {}
        self._repeats: Counter[bytes] = Counter()
        self._repeats_since = -inf

    def mac_of(self, station: int) -> bytes:
        return Peer(self.medium, station).mac

    def station_of(self, mac: bytes) -> int | None:
        """None if no station of this link can have that address."""
        station = int.from_bytes(mac)
        if self.medium == "MS/TP":
            return station if len(mac) == 1 and station != BROADCAST else None
        return station if len(mac) == 6 and is_ip_station(station) else None

    def has_mac(self, mac: bytes) -> bool:
        """Whether this is our own address on the link. On 0.0.0.0, that is any address of this computer."""
        own = self.link.mac
        if own[:4] == bytes(4) and len(mac) == len(own):
            return mac[4:] == own[4:] and is_local(socket.inet_ntoa(mac[:4]))
        return mac == own

    def asked_by(self, received: Received) -> None:
        """Answers are broadcast. A tool on another subnet or UDP port would not hear them, so it gets copies."""
        if self.medium == "MS/TP":
            return
        on_our_port = received.source.to_bytes(6)[4:] == self.link.mac[4:]
        if received.broadcast and on_our_port and not received.other_subnet:
            return
        self._askers.pop(received.source, None)
        self._askers[received.source] = self._now() + ASKER_LISTENS
        if len(self._askers) > MAX_ASKERS:
            del self._askers[next(iter(self._askers))]

    def answer(self, received: Received, npdu: Npdu) -> None:
        """The router's own word to whoever sent this."""
        if received.expecting_reply:
            self.link.reply(received, npdu.encode())
        else:
            self.link.forward(received.source, npdu.encode(), False, ROUTER, PERISHABLE_LIFETIME)

    def tell_all(self, npdu: Npdu) -> None:
        """The router's own word to this network."""
        self.broadcast(npdu, ROUTER, FRAME_LIFETIME)

    def broadcast(self, npdu: Npdu, sender: int, lifetime: float) -> None:
        octets, now = npdu.encode(), self._now()
        if self.medium == "MS/TP":
            if now - self._repeats_since > REPEATS_WITHIN:
                self._repeats, self._repeats_since = Counter(), now
            if self._repeats[npdu.payload] < MAX_REPEATS and self.link.forward(
                BROADCAST, octets, False, sender, lifetime
            ):
                self._repeats[npdu.payload] += 1
            return
        for station in self.audience() if npdu.for_routers or npdu.payload[:2] in _ANSWERS else [BROADCAST]:
            self.link.forward(station, octets, False, sender, lifetime)

    def audience(self) -> list[int]:
        """Where a broadcast answer goes."""
        return [BROADCAST, *(station for station, until in self._askers.items() if self._now() < until)]


class DevicePort(Port):
    """One device's share of a link. The I-Am and I-Have of a `virtual` one wait their turn among the others'."""

    def __init__(self, shared: RouterPort, virtual: bool) -> None:
        super().__init__(shared.link, shared.initiates)
        self.shared, self._virtual = shared, virtual

    def may_write(self, peer: Peer) -> bool:
        return self.shared.writers.allow(peer)

    def expect_repeat(self, received: Received, answer: Answer) -> None:
        if isinstance(self.link, IpLink):
            self.link.repeats.expect(received, answer)

    def withdraw(self) -> None:
        self.shared.announcements.withdraw(self)
        self.shared.link.withdraw(self)

    def send(
        self,
        peer: Peer,
        apdu: bytes,
        priority: int = 0,
        expecting_reply: bool = False,
        on_undelivered: Callback = None,
        *,
        perishable: bool = False,
    ) -> bool:
        link, npdu = self.shared.link, peer.npdu(apdu, priority, expecting_reply, self.source)
        if apdu[:2] in _ANSWERS:
            if self._virtual:
                stations = self.shared.audience() if peer.station == BROADCAST else [peer.station]
                return all(self._announce(station, npdu) for station in stations)
            if link.backlog >= MAX_BACKLOG:
                return False
        return link.send(peer.station, npdu, expecting_reply, on_undelivered, perishable=perishable, owner=self)

    def _announce(self, station: int, npdu: bytes) -> bool:
        job = partial(self.shared.link.forward, station, npdu, False, VIRTUAL_DEVICES, FRAME_LIFETIME)
        return self.shared.announcements.add(self, (station, npdu), job)
