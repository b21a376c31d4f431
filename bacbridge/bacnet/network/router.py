"""The router: it takes each NPDU to our own device, to a virtual one, or to another link.

It does no I/O. The server attaches a port for each open link, and there may be any number.

THE NETWORKS. A link is a network, with the number that the site gives it, if any. Traffic passes between the links
that have numbers, if there are two or more. Each PLC with a device_instance is a device on the virtual network, which
exists only here, and is reached from every link on which we may initiate. With no numbers at all we are no router,
and only the first two rows below apply.

WHERE AN NPDU GOES follows from its destination:

    none, or our home       our own device; a network-layer message goes to `messages.py`
    all networks            our own device, the virtual devices, and a broadcast on each other routed link;
                            but a network-layer message that is only for neighbours goes to `messages.py` alone
    the virtual network     one virtual device; or, for a Who-Is or Who-Has, all that it concerns (`virtual.py`)
    another link's network  that link (`forwarder.py`)
    a learned network       the router that told of it (`routes.py`)
    any other               Reject-Message-To-Network; and we ask the other links, so that a retry may get through

OUR HOME. A router's own device must have one address, or a front end would find it once on each network. So it lives
on the first link whose MAC is fixed, such as a trunk, where its address is the same whatever happens to the computer's,
and whether we route or not. While that link is routed, the other routed links see the device at that route, its home.
A client there may still send a request straight to our MAC on its own link. It is then answered from that MAC, and
its Address is marked `direct`. The mark does not depend on routing, so its subscriptions outlast a reload that turns
routing on or off. If no link has a fixed MAC the device has no home, and is reached only directly, on each link.

THE ASKER WAITS. On a token ring, whoever sends a request holds the whole link until we reply or postpone. So the link
is told something about every NPDU. The methods that return a bool return True if that has been seen to, by a device
or by themselves. Otherwise `receive` tells the link that no reply is coming, which does no harm after a Reject.

THE GUARDS. `gate.py` lets only a link's `writers` change anything beyond us. Whatever is passed on has a lifetime, so
that a write cannot happen after its client has given up. And a flood from one link cannot take another over: senders
take turns in its queue, and repeated broadcasts are dropped (`router_port.py`).
"""

from collections.abc import Callable, Iterator, Mapping

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network import messages
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.complaints import Complaints
from bacbridge.bacnet.network.duplicates import I_AM, Duplicates
from bacbridge.bacnet.network.forwarder import Forwarder
from bacbridge.bacnet.network.gate import Gate, OpenServices
from bacbridge.bacnet.network.messages import Messages, Reason, reject
from bacbridge.bacnet.network.npdu import ALL_NETWORKS, mac_in, network_in, parse, route
from bacbridge.bacnet.network.port import Device
from bacbridge.bacnet.network.router_port import Arrival, DevicePort, RouterPort
from bacbridge.bacnet.network.routes import NextHop, Routes, routed_links
from bacbridge.bacnet.network.virtual import VirtualNetwork
from bacbridge.bacnet.network.writers import Writers
from bacbridge.datalink.interface import Datalink, Received
from bacbridge.datalink.registry import links_of, longest_apdu
from bacbridge.site.spec import Site

_ANSWERS_TO_NOTIFICATIONS = apdu.SIMPLE_ACK, apdu.ERROR, apdu.REJECT
_SETS_THE_CLOCK = apdu.unconfirmed(apdu.TIME_SYNCHRONIZATION, b""), apdu.unconfirmed(apdu.UTC_TIME_SYNCHRONIZATION, b"")


class Router:
    """The network layer of a running bridge. Call `load` before anything else."""

    def __init__(self, now: Callable[[], float], open_services: OpenServices) -> None:
        self.complaints = Complaints(now)
        self._now = now
        self._routes = Routes()
        self.ports: Mapping[str, RouterPort] = self._routes.ports  # by the names of their links
        self._virtual = VirtualNetwork()
        self._messages = Messages(self._routes, self.complaints, now)
        self._gate = Gate(open_services, self.complaints)
        self.forwarder = Forwarder(self._gate, now)
        self.duplicates = Duplicates(self._routes)
        self._routed: set[str] = set()  # the names of the links between which traffic passes
        self._home_link: str | None = None
        self._home = b""  # our own device's route, while its link is routed

    @property
    def routing(self) -> bool:
        """Whether traffic passes between links."""
        return bool(self._routed)

    # Setting up.

    def load(self, site: Site, own: Device, virtual: Mapping[int, Device]) -> None:
        """Follow a site, or any change to it or its devices. `virtual` is keyed by instance."""
        before = self._topology()
        self.complaints.forget_disputes()
        self._own = own
        self._longest_apdu = longest_apdu(site)
        self._links = {link.name: link for link in links_of(site)}
        self._routed = {link.name for link in routed_links(self._links.values())}
        self._choose_home()
        self._routes.virtual_network = site.device.virtual_network or 0
        self._virtual.load(site.device, virtual)
        self.duplicates.load(own, [site.device.instance, *virtual])
        for port in self.ports.values():
            self._connect(port)
        if self._topology() != before:
            self._routes.learned.clear()
            for link_name in self.ports:
                self.announce(link_name)

    def attach(self, link_name: str, link: Datalink) -> None:
        """Give the router, and each device, a port onto one of the site's links."""
        port = RouterPort(link_name, link, self._links[link_name].initiates, self._now)
        self._routes.ports[link_name] = port
        self._connect(port)

    def detach(self, link_name: str) -> None:
        self._routes.remove(link_name).announcements.close()
        for device in self._devices():
            device.ports.pop(link_name, None)

    def close(self) -> None:
        self._virtual.close()
        self.duplicates.close()

    def announce(self, link_name: str) -> None:
        """A link has become able to broadcast. Its network hears of us, and the other networks hear of it."""
        port = self.ports[link_name]
        self._messages.announce(port)
        self.duplicates.search()
        for other in self._routes.onward(port):
            other.tell_all(messages.listing(messages.I_AM_ROUTER, [port.network]))
        for device in self._devices():
            if link_name in device.ports:
                device.announce(link_name)

    def _devices(self) -> Iterator[Device]:
        yield self._own
        yield from self._virtual.devices.values()

    def _choose_home(self) -> None:
        self._home_link = None
        self._home = b""
        for link in self._links.values():
            if link.fixed_mac:
                self._home_link = link.name
                if link.network and link.name in self._routed:
                    self._home = route(link.network, link.fixed_mac)
                return

    def _topology(self) -> object:
        """All that the other routers and the clients must be told of, if it changes."""
        networks = [port.network for port in self.ports.values()]
        return self._routed, self._home, self._routes.virtual_network, self._virtual.mac_octets, networks

    def _connect(self, port: RouterPort) -> None:
        """Give a port its settings, and each device its share of it."""
        if link := self._links.get(port.link_name):
            port.network = link.network or 0
            port.writers = Writers(link.writers)
        port.routed = port.link_name in self._routed
        is_away_from_home = port.routed and port.link_name != self._home_link
        self._share(port, self._own, self._home if is_away_from_home else b"")
        if port.initiates:
            for instance, device in self._virtual.devices.items():
                self._share(port, device, self._virtual.route_of(instance))

    def _share(self, shared: RouterPort, device: Device, source: bytes) -> None:
        port = device.ports.setdefault(shared.link_name, DevicePort(shared, virtual=device is not self._own))
        port.source = source
        port.longest_apdu = self._longest_apdu

    # Routing.

    def receive(self, link_name: str, received: Received) -> None:
        """Take an NPDU from a link."""
        port = self.ports.get(link_name)
        if port is None:
            return
        npdu = parse(received.npdu)
        if npdu is None or not self._take(Arrival(port, received, npdu)):
            port.link.no_reply(received)

    def _take(self, arrival: Arrival) -> bool:
        port, received, npdu = arrival
        routes = self._routes
        if npdu.source and routes.is_router_on(port):
            origin = network_in(npdu.source)
            if origin in routes.connected_beyond(port):  # it has come round a loop
                return False
            routes.learn([origin], port, received.source)
        if npdu.payload.startswith(I_AM) and not npdu.for_routers:
            self.duplicates.hear(arrival.sender, npdu.payload)
        if npdu.for_routers and npdu.payload[0] == messages.I_AM_ROUTER:
            self._own.hear_router(Address(port.link_name, received.source), messages.networks_in(npdu))
        if not npdu.destination:
            return self._to_us(arrival)
        # A global broadcast on a link that is not routed reaches only our devices, which apply `writers` anyway.
        ends_here = npdu.destination == ALL_NETWORKS and not port.routed
        if not ends_here and not self._gate.admits_relay(arrival):
            return False
        if npdu.destination == ALL_NETWORKS:
            self._to_everyone(arrival)
            return False
        if npdu.destination == self._home and port.routed:
            return self._to_us(arrival)
        if not routes.is_router_on(port):  # then it is for some other router
            return False
        if npdu.hops == 0:  # it may be going round a loop
            return False
        if npdu.network == port.network:  # it is on that network already
            return False
        if npdu.network == routes.virtual_network:
            return self._to_virtual(arrival)
        if way := routes.find(npdu.network, port):
            return self._to_other_link(arrival, way)
        reject(arrival, Reason.NO_ROUTE)
        for other in routes.onward(port):
            other.tell_all(messages.listing(messages.WHO_IS_ROUTER, [npdu.network]))
        return False

    def _to_us(self, arrival: Arrival) -> bool:
        """It has no destination, or has our home."""
        port, received, npdu = arrival
        if npdu.for_routers:
            self._messages.hear(arrival)
            return False
        if npdu.destination:
            self._to_own_device(arrival, broadcast=False)
        else:
            direct = port.link_name != self._home_link and not _is_unconfirmed(arrival)
            self._to_own_device(arrival, broadcast=received.broadcast, direct=direct)
        return True

    def _to_own_device(self, arrival: Arrival, *, broadcast: bool, direct: bool = False) -> None:
        port = self._own.ports[arrival.port.link_name]
        self._own.deliver(port, arrival.received, arrival.message(broadcast=broadcast, direct=direct))

    def _to_everyone(self, arrival: Arrival) -> None:
        port, _, npdu = arrival
        if not npdu.for_routers:
            self._to_own_device(arrival, broadcast=True)
            if npdu.hops > 0:
                self._virtual.ask_all(arrival)
        elif npdu.payload[0] in messages.LOCAL:
            self._messages.hear(arrival)
            return
        if npdu.hops > 1:
            self.forwarder.broadcast(arrival, self._routes.onward(port), ALL_NETWORKS)

    def _to_virtual(self, arrival: Arrival) -> bool:
        port, received, npdu = arrival
        mac = mac_in(npdu.destination)
        if not mac:
            if not npdu.for_routers and npdu.payload.startswith(_SETS_THE_CLOCK):  # which all our devices share
                self._to_own_device(arrival, broadcast=True)
            self._virtual.ask_all(arrival)
            return False
        if len(mac) != self._virtual.mac_octets:
            reject(arrival, Reason.BAD_ADDRESS)
            return False
        if npdu.for_routers:
            port.link.postpone(received)
        elif mac == self._virtual.own_mac:
            self._to_own_virtual_mac(arrival)
        elif mac in self._virtual.instances:
            if not self._virtual.deliver(self._virtual.instances[mac], received, arrival.message(broadcast=False)):
                port.link.postpone(received)
        elif npdu.payload[0] >> 4 in _ANSWERS_TO_NOTIFICATIONS:
            # A reload has removed that device. All the devices' notifications have one sender, which still waits.
            self._to_own_device(arrival, broadcast=False)
        else:
            port.link.postpone(received)
        return True

    def _to_own_virtual_mac(self, arrival: Arrival) -> None:
        """A request for the MAC of the bridge's own port on the virtual network is answered from there."""
        port = self._own.ports[arrival.port.link_name]
        if not _is_unconfirmed(arrival):
            port = port.at(arrival.npdu.destination)
        self._own.deliver(port, arrival.received, arrival.message(broadcast=False))

    def _to_other_link(self, arrival: Arrival, way: NextHop) -> bool:
        port, received, npdu = arrival
        if messages.is_reject(npdu):
            self._messages.rejected(arrival)
        if way.router is None and not mac_in(npdu.destination):  # a broadcast on one of our own links
            if npdu.network == network_in(self._home) and not npdu.for_routers:
                self._to_own_device(arrival, broadcast=True)
            self.forwarder.broadcast(arrival, [way.port], b"")
            return False
        if not self.forwarder.unicast(arrival, way):
            return False
        port.link.postpone(received)
        return True


def _is_unconfirmed(arrival: Arrival) -> bool:
    """What answers such a request is an I-Am or an I-Have, which always gives the device's usual address."""
    return arrival.npdu.payload[0] >> 4 == apdu.UNCONFIRMED
