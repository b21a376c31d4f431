"""Passes NPDUs from one link to another, for devices that are not ours."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network.gate import Gate
from bacbridge.bacnet.network.messages import Reason, reject
from bacbridge.bacnet.network.npdu import Npdu, mac_in
from bacbridge.bacnet.network.router_port import OTHER_BROADCASTS, QUESTIONS, Arrival, RouterPort
from bacbridge.bacnet.network.routes import NextHop
from bacbridge.datalink.interface import PERISHABLE_LIFETIME, Sender

WRITE_LIFETIME = 2.0  # from its arrival. A client gives up after 3 s, and its write must not happen after that


class Forwarder:
    """Checks each NPDU that is to cross, gives it its source and a lifetime, and hands it to the other link."""

    def __init__(self, gate: Gate, now: Callable[[], float]) -> None:
        self._gate = gate
        self._now = now
        self.forwarded = 0  # messages for one station that were handed to the other link
        self.turned_away = 0  # those that were not: too long, too late, no room, or not from a writer

    def unicast(self, arrival: Arrival, way: NextHop) -> bool:
        """Pass an NPDU to one station: the device itself, or the next router. False if it is turned away."""
        if self._try_unicast(arrival, way):
            self.forwarded += 1
            return True
        self.turned_away += 1
        return False

    def broadcast(self, arrival: Arrival, ports: Sequence[RouterPort], destination: bytes) -> None:
        """Broadcast an NPDU on these ports. Of APDUs, only an unconfirmed request may be broadcast."""
        npdu = arrival.npdu
        may_be_broadcast = npdu.for_routers or npdu.payload[0] >> 4 == apdu.UNCONFIRMED
        if not (ports and may_be_broadcast and self._gate.admits_client(arrival)):
            return
        lifetime = self._lifetime(arrival)
        if lifetime <= 0:
            return
        sender = OTHER_BROADCASTS
        if arrival.is_question:
            sender = QUESTIONS
            arrival.port.asked_by(arrival.received)
        for port in ports:
            port.broadcast(_passed_on(arrival, destination), sender, lifetime)

    def _try_unicast(self, arrival: Arrival, way: NextHop) -> bool:
        port, received, npdu = arrival
        onto = way.port
        if way.router is None:  # the last hop, on which the destination becomes the link's own address
            station = mac_in(npdu.destination)
            destination = b""
        else:
            station = way.router
            destination = npdu.destination
        if not onto.kind.is_station(station) or station == onto.link.mac:
            reject(arrival, Reason.BAD_ADDRESS)
            return False
        if destination and npdu.hops == 1:  # it would reach the next router with none left
            return False
        if not self._gate.admits_client(arrival):
            return False
        octets = _passed_on(arrival, destination).encode()
        if len(octets) > onto.kind.longest_npdu:
            reject(arrival, Reason.TOO_LONG)
            return False
        lifetime = self._lifetime(arrival)
        if lifetime <= 0 or self._now() < way.busy_until:
            reject(arrival, Reason.BUSY)
            return False
        if arrival.is_question:
            port.asked_by(received)
        # A host has one turn in the other link's queue, however many MACs it uses.
        sender = Sender(f"{port.link_name} {port.kind.host(received.source)}")
        if not onto.link.forward(station, octets, npdu.expecting_reply, sender, lifetime):
            reject(arrival, Reason.BUSY)
            return False
        return True

    def _lifetime(self, arrival: Arrival) -> float:
        """The seconds that it has left. Anything but a write may carry values, and stale ones would look current."""
        whole = WRITE_LIFETIME if self._gate.is_write(arrival.npdu) else PERISHABLE_LIFETIME
        return whole - arrival.received.waited


def _passed_on(arrival: Arrival, destination: bytes) -> Npdu:
    npdu = arrival.npdu
    return replace(npdu, destination=destination, source=arrival.origin, hops=npdu.hops - 1)
