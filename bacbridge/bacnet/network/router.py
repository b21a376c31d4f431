"""Takes each NPDU to our own device, a virtual one or the other link. No I/O of its own: the server gives it links.

With no network numbers it is no router, and only the first of those happens.
"""

from collections.abc import Callable, Mapping

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network import messages, writers
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.complaints import Complaints
from bacbridge.bacnet.network.duplicates import I_AM, Duplicates
from bacbridge.bacnet.network.gate import Gate
from bacbridge.bacnet.network.messages import Messages, Reason, reject
from bacbridge.bacnet.network.npdu import ALL_NETWORKS, Npdu, parse, route
from bacbridge.bacnet.network.port import Message
from bacbridge.bacnet.network.router_port import OTHER_BROADCASTS, QUESTIONS, DevicePort, RouterPort, is_question
from bacbridge.bacnet.network.routes import Route, Routes, routed_links
from bacbridge.bacnet.network.virtual import Device, VirtualNetwork
from bacbridge.datalink.interface import PERISHABLE_LIFETIME, Datalink, Received, Sender
from bacbridge.datalink.registry import links_of, longest_apdu
from bacbridge.site.spec import Site

WRITE_LIFETIME = 2.0  # from its arrival. A client gives up after 3 s, and its write must not happen after that
_ANSWERS_TO_NOTIFICATIONS = apdu.SIMPLE_ACK, apdu.ERROR, apdu.REJECT  # all devices' notifications share one sender


class Router:
    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._routes, self._virtual, self._complaints = Routes(), VirtualNetwork(), Complaints(now)
        self._messages = Messages(self._routes, self._complaints, now)
        self.ports = self._routes.ports
        self.duplicates = Duplicates(self._routes)
        self._gate = Gate(self._complaints)
        self._home = b""  # the route of our own device, while we route between the links
        self.offered = self.forwarded = 0  # messages for one device beyond the other link

    @property
    def routing(self) -> bool:
        return self._routes.between_links

    def load(self, site: Site, own: Device, virtual: Mapping[int, Device]) -> None:
        """Call this first, and again after any change to the site or its devices."""
        routes = self._routes
        self._links = {link.name: link for link in links_of(site)}
        before = self._topology()
        self._site, self._own = site, own
        self._longest_apdu = longest_apdu(site)
        self._virtual.load(site.device, virtual)
        self.duplicates.load(own, [site.device.instance, *virtual])
        routes.virtual_network = site.device.virtual_network or 0
        # On the trunk, where its address is the same whatever happens to the computer's, and whether we route or not.
        home = next((link for link in self._links.values() if link.fixed_mac), None)
        self._home_link = home.name if home else None
        routed = routed_links(self._links.values())
        self._home = route(home.network, home.fixed_mac) if routed and home and home.network and home.fixed_mac else b""
        routes.between_links = bool(routed)
        self._connect()
        if self._topology() != before:
            routes.learned.clear()
            for link_name in self.ports:
                self.announce(link_name)

    def attach(self, link_name: str, link: Datalink, initiates: bool = True) -> None:
        self.ports[link_name] = RouterPort(link_name, link, initiates, self._now)
        self._connect()

    def detach(self, link_name: str) -> None:
        port = self.ports.pop(link_name)
        port.announcements.close()
        self._routes.learned = {number: way for number, way in self._routes.learned.items() if way.port is not port}
        for device in (self._own, *self._virtual.devices.values()):
            device.ports.pop(link_name, None)

    def close(self) -> None:
        self._virtual.close()
        self.duplicates.close()

    def announce(self, link_name: str) -> None:
        """A link can broadcast now. Its network hears what we route to, and the other link's hears of it."""
        port = self.ports[link_name]
        self._messages.announce(port)
        self.duplicates.search()
        for other in self._routes.onward(port):
            other.tell_all(messages.listing(messages.I_AM_ROUTER, [port.network]))
        for device in (self._own, *self._virtual.devices.values()):
            if link_name in device.ports:
                device.announce(link_name)

    def receive(self, link_name: str, received: Received) -> None:
        if (port := self.ports.get(link_name)) is None:
            return
        octets = received.npdu
        if len(octets) > 2 and octets[0] == 1 and octets[1] < 8 and received.relay is None:
            if octets[2:4] == I_AM:
                self.duplicates.hear(Address(link_name, received.source), octets[2:])
            self._to_own(port, received, octets[2:], b"", octets[1] & 3, received.broadcast, straight=True)
        elif (npdu := parse(octets)) is None or not self._take(port, received, npdu):
            port.link.no_reply(received)

    def _take(self, port: RouterPort, received: Received, npdu: Npdu) -> bool:
        """Whether the sender has been, or will be, given an answer or Reply Postponed."""
        routes, destination = self._routes, npdu.destination
        if npdu.source and routes.is_router_on(port):
            origin = int.from_bytes(npdu.source[:2])
            if origin in routes.connected_beyond(port):  # it has come round a loop
                return False
            routes.learn([origin], port, received.source)
        if npdu.payload[:2] == I_AM and not npdu.for_routers:
            self.duplicates.hear(Address(port.link_name, received.source, npdu.source), npdu.payload)
        ends_here = not destination or (destination == ALL_NETWORKS and not self.routing)
        if not ends_here and not self._gate.admits_relay(port, received, npdu):
            return False
        if not destination or destination == self._home:
            if npdu.for_routers:
                self._messages.hear(port, received, npdu)
                return False
            broadcast = received.broadcast and not destination
            self._to_own(port, received, npdu.payload, npdu.source, npdu.priority, broadcast, straight=not destination)
            return True
        if destination == ALL_NETWORKS:
            self._to_everyone(port, received, npdu)
        elif routes.is_router_on(port) and npdu.hops and npdu.network != port.network:
            if npdu.network == routes.virtual_network:
                return self._to_virtual(port, received, npdu)
            if way := routes.find(npdu.network, port):
                return self._to_other_link(port, received, npdu, way)
            reject(port, received, npdu, Reason.NO_ROUTE)
            for other in routes.onward(port):  # so that a retry may get through
                other.tell_all(messages.listing(messages.WHO_IS_ROUTER, [npdu.network]))
        return False

    def _to_own(
        self,
        port: RouterPort,
        received: Received,
        payload: bytes,
        source: bytes,
        priority: int,
        broadcast: bool,
        *,
        straight: bool = False,
    ) -> None:
        """A request sent `straight` to us is answered from the same address. An I-Am always gives the device's own.

        A client is the same peer whether we route or not, so its subscriptions outlast a reload that changes that.
        """
        own = self._own.ports[port.link_name]
        direct = straight and port.link_name != self._home_link and payload[0] >> 4 != apdu.UNCONFIRMED
        peer = Address(port.link_name, received.source, source, direct)
        self._own.deliver(own, received, Message(peer, payload, priority, broadcast))

    def _to_everyone(self, port: RouterPort, received: Received, npdu: Npdu) -> None:
        if not npdu.for_routers:
            self._to_own(port, received, npdu.payload, npdu.source, npdu.priority, broadcast=True)
            if npdu.hops:
                self._ask_virtual(port, received, npdu)
        elif npdu.payload[0] in messages.LOCAL:
            self._messages.hear(port, received, npdu)
            return
        if npdu.hops > 1:
            for other in self._routes.onward(port):
                self._broadcast(port, received, npdu, other, ALL_NETWORKS)

    def _to_virtual(self, port: RouterPort, received: Received, npdu: Npdu) -> bool:
        if not (mac := npdu.destination[3:]):
            self._ask_virtual(port, received, npdu)
            return False
        table = self._site.device
        if len(mac) != table.virtual_mac_octets:
            reject(port, received, npdu, Reason.BAD_ADDRESS)
            return False
        message = Message(Address(port.link_name, received.source, npdu.source), npdu.payload, npdu.priority, False)
        instance = self._virtual.instances.get(mac)
        if npdu.for_routers:
            port.link.postpone(received)
        elif mac == table.virtual_mac(table.instance):
            self._to_own_virtual_mac(port, received, message, npdu.destination)
        elif instance is None and npdu.payload[0] >> 4 in _ANSWERS_TO_NOTIFICATIONS:
            self._own.deliver(self._own.ports[port.link_name], received, message)  # for a device that a reload removed
        elif instance is None or not self._virtual.deliver(instance, received, message):
            port.link.postpone(received)
        return True

    def _to_own_virtual_mac(self, port: RouterPort, received: Received, message: Message, address: bytes) -> None:
        """A request for the MAC of the bridge's own port on the virtual network is answered from there."""
        own = self._own.ports[port.link_name]
        if message.apdu[0] >> 4 != apdu.UNCONFIRMED:  # an I-Am gives the device's usual address
            own = own.at(address)
        self._own.deliver(own, received, message)

    def _ask_virtual(self, port: RouterPort, received: Received, npdu: Npdu) -> None:
        if is_question(npdu) and self._virtual.devices:
            port.asked_by(received)
            peer = Address(port.link_name, received.source, npdu.source)
            self._virtual.ask_all(received, Message(peer, npdu.payload, npdu.priority, True))

    def _to_other_link(self, port: RouterPort, received: Received, npdu: Npdu, way: Route) -> bool:
        mac, station, destination = npdu.destination[3:], way.router, npdu.destination
        if npdu.for_routers and npdu.payload[0] == messages.REJECT_MESSAGE:
            self._messages.rejected(port, received.source, npdu)
        if station is None and not mac:
            if self._home.startswith(destination[:2]) and not npdu.for_routers:
                self._to_own(port, received, npdu.payload, npdu.source, npdu.priority, broadcast=True)
            self._broadcast(port, received, npdu, way.port, b"")
            return False
        self.offered += 1
        if station is None:
            station, destination = mac if way.port.kind.is_station(mac) else None, b""
        if station is None or station == way.port.link.mac:
            reject(port, received, npdu, Reason.BAD_ADDRESS)
            return False
        if destination and npdu.hops == 1:
            return False
        if not self._gate.admits_client(port, received, npdu):
            return False
        octets, lifetime = self._passed_on(port, received, npdu, destination).encode(), _lifetime(received, npdu)
        if len(octets) > way.port.kind.longest_npdu:
            reject(port, received, npdu, Reason.TOO_LONG)
        elif self._now() < way.busy_until or lifetime <= 0:
            reject(port, received, npdu, Reason.BUSY)
        else:
            if is_question(npdu):
                port.asked_by(received)
            sender = Sender(f"{port.link_name} {port.kind.host(received.source)}")
            if way.port.link.forward(station, octets, npdu.expecting_reply, sender, lifetime):
                port.link.postpone(received)
                self.forwarded += 1
                return True
            reject(port, received, npdu, Reason.BUSY)
        return False

    def _broadcast(
        self, port: RouterPort, received: Received, npdu: Npdu, onto: RouterPort, destination: bytes
    ) -> None:
        if not npdu.for_routers and npdu.payload[0] >> 4 != apdu.UNCONFIRMED:
            return
        if self._gate.admits_client(port, received, npdu) and (lifetime := _lifetime(received, npdu)) > 0:
            if is_question(npdu):
                port.asked_by(received)
            sender = QUESTIONS if is_question(npdu) else OTHER_BROADCASTS
            onto.broadcast(self._passed_on(port, received, npdu, destination), sender, lifetime)

    def _passed_on(self, port: RouterPort, received: Received, npdu: Npdu, destination: bytes) -> Npdu:
        source = npdu.source or route(port.network, received.source)
        return npdu._replace(destination=destination, source=source, hops=npdu.hops - 1)

    def _topology(self) -> tuple[object, ...]:
        return (
            self._home,
            self._routes.virtual_network,
            self._virtual.mac_octets,
            [port.network for port in self.ports.values()],
        )

    def _connect(self) -> None:
        """Give each link its settings, and each device a port on each link."""
        site, network = self._site, self._routes.virtual_network
        for link_name, port in self.ports.items():
            if table := self._links.get(link_name):
                port.network, port.writers = table.network or 0, writers.Writers(table.writers)
            self._join(self._own, port, b"" if link_name == self._home_link else self._home, virtual=False)
            for instance, device in self._virtual.devices.items():
                if port.initiates:
                    self._join(device, port, route(network, site.device.virtual_mac(instance)), virtual=True)

    def _join(self, device: Device, shared: RouterPort, source: bytes, *, virtual: bool) -> None:
        port = device.ports.setdefault(shared.link_name, DevicePort(shared, virtual))
        port.source, port.longest_apdu = source, self._longest_apdu


def _lifetime(received: Received, npdu: Npdu) -> float:
    """Anything else may carry values, which would pass for present ones whenever they arrived."""
    return (WRITE_LIFETIME if writers.is_write(npdu) else PERISHABLE_LIFETIME) - received.waited
