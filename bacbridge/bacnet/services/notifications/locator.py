"""Finding where a recipient is: on which link, and behind which router."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from math import inf
from typing import NamedTuple

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.network import messages
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.npdu import ALL_NETWORKS, Npdu, network_in, route
from bacbridge.bacnet.network.port import Port
from bacbridge.bacnet.objects.destinations import Recipient
from bacbridge.bacnet.services.notifications.audiences import Target
from bacbridge.bacnet.services.notifications.lanes import Lane
from bacbridge.bacnet.services.presence import Presence
from bacbridge.bacnet.transport.address_cache import AddressCache, Binding
from bacbridge.datalink.interface import BROADCAST, Trouble
from bacbridge.datalink.registry import kind_named

FRESH_FOR = 60.0  # seconds for which an I-Am, or a router's word, is good enough for an unconfirmed notification
GLOBAL = network_in(ALL_NETWORKS)

LINK_IS_DOWN = Trouble("its link sends nothing", "Check the link's cable and its settings")
NO_SUCH_LINK = Trouble("no link can send to such an address", "Correct the recipient's address or its network number")
NO_DEVICE = Trouble("no device answers a Who-Is for it", "Check its instance, and that it hears our broadcasts")
NO_ROUTER = Trouble("no router answers for its network", "Check the network's number, and the router")


class Place(NamedTuple):
    """Where a recipient is, and the longest APDU that it is known to take."""

    peer: Address
    longest_apdu: int


class _Router(NamedTuple):
    address: Address
    heard_at: float


class Locator:
    """Finds a recipient from what has been heard, and asks the network for one that it cannot find."""

    def __init__(self, addresses: AddressCache, lanes: defaultdict[str, Lane]) -> None:
        self._addresses = addresses
        self._lanes = lanes
        self._loop = asyncio.get_running_loop()
        self._routers: dict[int, _Router | None] = {}  # by the networks that recipients are on

    def seek_router(self, network: int) -> None:
        """From now on, note the router to this network."""
        self._routers.setdefault(network, None)

    def keep_routers(self, networks: Iterable[int]) -> None:
        """Forget the routers to all other networks."""
        self._routers = {network: self._routers.get(network) for network in networks}

    def hear_router(self, router: Address, networks: Iterable[int]) -> None:
        for network in networks:
            if network in self._routers:
                self._routers[network] = _Router(router, self._loop.time())

    def find(self, target: Target, sender: Presence, confirmed: bool) -> Place | Trouble:
        """Nothing tells us that an unconfirmed notification has gone astray, so it needs a recent word."""
        ports = _initiating(sender)
        recipient = target.recipient
        since = -inf if confirmed else self._loop.time() - FRESH_FOR
        if not ports or (target.link_name and target.link_name not in ports):
            return LINK_IS_DOWN
        if recipient.device is not None:
            return self._device(recipient.device, ports, since)
        if target.link_name:
            everywhere = ALL_NETWORKS if recipient.network == GLOBAL else b""
            return Place(Address(target.link_name, BROADCAST, everywhere), apdu.MAX_APDU)
        if links := _links_on(recipient.network, ports):
            return _neighbour(recipient.mac, links)
        router = self._routers.get(recipient.network)
        if router is None or router.heard_at < since or router.address.link_name not in ports:
            return NO_ROUTER
        return Place(router.address._replace(route=route(recipient.network, recipient.mac)), apdu.MAX_APDU)

    def through_any_router(self, recipient: Recipient, sender: Presence, turn: int) -> Place:
        """A remote station, by way of a broadcast that whichever router knows its network passes on to it alone."""
        link_names = list(_initiating(sender))
        link_name = link_names[turn % len(link_names)]
        return Place(Address(link_name, BROADCAST, route(recipient.network, recipient.mac)), apdu.MAX_APDU)

    def is_at(self, recipient: Recipient, peer: Address) -> bool:
        """Whether a message from this address may be the recipient's own."""
        if recipient.device is None:
            return peer.mac == recipient.mac
        return any(each.address.identity == peer.identity for each in self._addresses.bindings_of(recipient.device))

    def binding_of(self, instance: int) -> Binding | None:
        bindings = self._addresses.bindings_of(instance)
        return bindings[-1] if bindings else None

    def ask(self, recipient: Recipient, sender: Presence) -> None:
        """Ask on each link for a device, or for the router to a remote network. Other recipients need no question."""
        ports = _initiating(sender)
        for link_name, port in ports.items():
            for question in _questions(recipient, ports, port):
                send = partial(self._send, sender, link_name, question)
                self._lanes[link_name].when_free(question.payload, send)

    def _send(self, sender: Presence, link_name: str, question: Npdu) -> None:
        """It has no source, even for a virtual device, since a broadcast to the virtual network takes no I-Am."""
        port = sender.ports.get(link_name)
        if port and not sender.muted:
            lane = self._lanes[link_name]
            lane.take()
            port.link.send_watched(BROADCAST, question.encode(), False, lambda _: lane.give_back(), owner=port)

    def _device(self, instance: int, ports: Mapping[str, Port], since: float) -> Place | Trouble:
        for binding in reversed(self._addresses.bindings_of(instance)):
            if binding.heard_at >= since and binding.address.link_name in ports:
                return Place(binding.address, _longest_apdu(binding))
        return NO_DEVICE


def _initiating(sender: Presence) -> dict[str, Port]:
    return {link_name: port for link_name, port in sender.ports.items() if port.initiates}


def _links_on(network: int, ports: Mapping[str, Port]) -> dict[str, Port]:
    """The links that are this network. Network 0 is all of them."""
    return {link_name: port for link_name, port in ports.items() if network in (0, port.network)}


def _neighbour(mac: bytes, links: Mapping[str, Port]) -> Place | Trouble:
    """A station of our own networks is on the link whose MACs have that form."""
    for link_name, port in links.items():
        kind = kind_named(link_name)
        if mac == BROADCAST:
            return Place(Address(link_name, BROADCAST), apdu.MAX_APDU)
        if kind.is_station(mac) and not kind.is_own(port.link.mac, mac):
            return Place(Address(link_name, mac), kind.longest_apdu)
    return NO_SUCH_LINK


def _longest_apdu(binding: Binding) -> int:
    """What its I-Am claims, if that makes sense. Behind a router, the way there may take less than the device."""
    claimed = binding.max_apdu_length_accepted
    if claimed is None or claimed < min(apdu.SIZES):
        return apdu.MAX_APDU
    return min(claimed, apdu.MAX_APDU) if binding.address.route else claimed


def _questions(recipient: Recipient, ports: Mapping[str, Port], port: Port) -> list[Npdu]:
    if recipient.device is not None:
        limits = tags.context(0, recipient.device) + tags.context(1, recipient.device)
        return [Npdu(apdu.unconfirmed(apdu.WHO_IS, limits), destination=ALL_NETWORKS)]
    if recipient.network == GLOBAL or _links_on(recipient.network, ports):
        return []
    questions = [messages.listing(messages.WHO_IS_ROUTER, [recipient.network])]
    if not port.network:  # the network may be this link's own, whose number the site does not give
        questions.append(messages.listing(messages.WHAT_IS_NETWORK_NUMBER))
    return questions
