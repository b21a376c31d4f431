"""A link as the router sees it, and as each of our devices does."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from math import inf

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.npdu import Npdu
from bacbridge.bacnet.network.pacer import Pacer
from bacbridge.bacnet.network.port import Port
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
ANNOUNCEMENTS_AT_ONCE = RESERVED_PLACES  # so that no flood can take their places
# Each Who-Is on the trunk draws an I-Am from every station.
MAX_REPEATS, REPEATS_WITHIN = 3, 2.0
MAX_ASKERS, ASKER_LISTENS = 8, 10.0

# Those who take turns on the trunk, beside each IP host.
VIRTUAL_DEVICES, ROUTER, QUESTIONS, OTHER_BROADCASTS = (
    Sender(name, has_reserve=True) for name in ("virtual devices", "router", "questions", "other broadcasts")
)

_ANSWERS = apdu.unconfirmed(apdu.I_AM, b""), apdu.unconfirmed(apdu.I_HAVE, b"")
_QUESTIONS = apdu.unconfirmed(apdu.WHO_IS, b""), apdu.unconfirmed(apdu.WHO_HAS, b"")


def is_question(npdu: Npdu) -> bool:
    return not npdu.for_routers and npdu.payload[:2] in _QUESTIONS


class RouterPort:
    """A directly connected network."""

    def __init__(self, link_name: str, link: Datalink, initiates: bool, now: Callable[[], float]) -> None:
        self.link_name, self.link, self.initiates, self._now = link_name, link, initiates, now
        self.network = 0  # as configured
        self.learned_network = 0
        self.writers = Writers()
        self.kind = kind_named(link_name)
        self.announcements = Pacer(ANNOUNCEMENTS_AT_ONCE, lambda: link.waiting(VIRTUAL_DEVICES) < ANNOUNCEMENTS_AT_ONCE)
        self._askers: dict[bytes, float] = {}
        self._repeats: Counter[bytes] = Counter()
        self._repeats_since = -inf

    def has_mac(self, mac: bytes) -> bool:
        return self.kind.is_own(self.link.mac, mac)

    def asked_by(self, received: Received) -> None:
        """Answers are broadcast. A tool on another subnet or UDP port would not hear them, so it gets copies."""
        if received.hears_broadcasts:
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

    def broadcast(self, npdu: Npdu, sender: Sender, lifetime: float) -> None:
        octets, now = npdu.encode(), self._now()
        if self.kind.broadcasts_are_scarce:
            if now - self._repeats_since > REPEATS_WITHIN:
                self._repeats, self._repeats_since = Counter(), now
            if self._repeats[npdu.payload] < MAX_REPEATS and self.link.forward(
                BROADCAST, octets, False, sender, lifetime
            ):
                self._repeats[npdu.payload] += 1
            return
        for station in self.audience() if npdu.for_routers or npdu.payload[:2] in _ANSWERS else [BROADCAST]:
            self.link.forward(station, octets, False, sender, lifetime)

    def audience(self) -> list[bytes]:
        """Where a broadcast answer goes."""
        return [BROADCAST, *(station for station, until in self._askers.items() if self._now() < until)]


class DevicePort(Port):
    """One device's share of a link. The I-Am and I-Have of a `virtual` one wait their turn among the others'."""

    def __init__(self, shared: RouterPort, virtual: bool) -> None:
        super().__init__(shared.link, shared.initiates)
        self.shared, self._virtual = shared, virtual

    def may_write(self, peer: Address) -> bool:
        return self.shared.writers.allow(peer)

    def withdraw(self) -> None:
        self.shared.announcements.withdraw(self)
        self.shared.link.withdraw(self)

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
        link, npdu = self.shared.link, self._npdu(peer, apdu, priority, expecting_reply)
        if apdu[:2] in _ANSWERS:
            if self._virtual:
                stations = self.shared.audience() if peer.station == BROADCAST else [peer.station]
                return all(self._announce(station, npdu) for station in stations)
            if link.backlog >= MAX_BACKLOG:
                return False
        return link.send(peer.station, npdu, expecting_reply, on_undelivered, perishable=perishable, owner=self)

    def _announce(self, station: bytes, npdu: bytes) -> bool:
        job = partial(self.shared.link.forward, station, npdu, False, VIRTUAL_DEVICES, FRAME_LIFETIME)
        return self.shared.announcements.add(self, (station, npdu), job)
