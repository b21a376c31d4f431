"""The router's guard: it passes a write on only from a client that its link's `writers` lists.

The router cannot know what a message will do to another maker's device. So a write is whatever is not known to be
harmless: anyone may find, read, subscribe, notify and answer, and nothing else.
"""

from collections.abc import Container
from typing import NamedTuple

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network import messages
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.complaints import Complaints
from bacbridge.bacnet.network.npdu import Npdu, mac_in
from bacbridge.bacnet.network.router_port import Arrival

_OPEN_NETWORK_MESSAGES = {
    *messages.LOCAL,
    messages.I_COULD_BE_ROUTER,
    messages.REJECT_MESSAGE,
    messages.ROUTING_TABLE_ACK,
}
_ANSWERS = range(apdu.SIMPLE_ACK, apdu.ABORT + 1)  # these types of PDU

# A service whose Error is only a class and a code is refused with one. Any other is aborted.
_ATOMIC_WRITE_FILE = 7
_DELETE_OBJECT = 11
_LIFE_SAFETY_OPERATION = 27
_WRITE_ACCESS_DENIED = bytes.fromhex("9102 9128")  # of the class "property"
_ACCESS_DENIED = bytes.fromhex("9104 9155")  # of the class "security"
_ERRORS = {
    apdu.WRITE_PROPERTY: _WRITE_ACCESS_DENIED,
    _ATOMIC_WRITE_FILE: _WRITE_ACCESS_DENIED,
    _DELETE_OBJECT: _WRITE_ACCESS_DENIED,
    _LIFE_SAFETY_OPERATION: _WRITE_ACCESS_DENIED,
    apdu.COMMUNICATION_CONTROL: _ACCESS_DENIED,
    apdu.REINITIALIZE: _ACCESS_DENIED,
}
_SECURITY_ERROR = 5  # the reason of that Abort


class OpenServices(NamedTuple):
    """The services that anyone may send, by their service choices."""

    confirmed: Container[int]
    unconfirmed: Container[int]


class Gate:
    """Says whether a message may pass. One that may not has been logged, and answered if it can be."""

    def __init__(self, open_services: OpenServices, complaints: Complaints) -> None:
        self._open = open_services
        self._complaints = complaints

    def is_write(self, npdu: Npdu) -> bool:
        """Whether it might change the device that gets it."""
        payload = npdu.payload
        if npdu.for_routers:
            return payload[0] not in _OPEN_NETWORK_MESSAGES and not payload.startswith(messages.READ_ROUTING_TABLE)
        pdu_type = payload[0] >> 4
        if pdu_type == apdu.CONFIRMED:
            service = _confirmed_service(payload)
            return service is None or service not in self._open.confirmed
        if pdu_type == apdu.UNCONFIRMED:
            return len(payload) < 2 or payload[1] not in self._open.unconfirmed
        return pdu_type not in _ANSWERS

    def admits_client(self, arrival: Arrival) -> bool:
        return self._admits(arrival, arrival.sender)

    def admits_relay(self, arrival: Arrival) -> bool:
        """A BBMD could name any origin, so it must be a writer too."""
        relay = arrival.received.relay
        return relay is None or self._admits(arrival, Address(arrival.port.link_name, relay))

    def _admits(self, arrival: Arrival, sender: Address) -> bool:
        port, received, npdu = arrival
        if not self.is_write(npdu) or port.writers.allow(sender):
            return True
        what = _describe(npdu)
        self._complaints.warn("writers", f"{what} by {sender} is not passed on: it is not among the writers")
        is_for_one_device = bool(mac_in(npdu.destination))
        if is_for_one_device and received.relay is None and (refusal := _refusal(npdu)):
            arrival.answer(refusal, for_routers=False, source=npdu.destination)
        return False


def _describe(npdu: Npdu) -> str:
    """What a write is, for the log."""
    payload = npdu.payload
    if npdu.for_routers:
        return f"network message {payload[0]}"
    service = _confirmed_service(payload)
    if service in (apdu.WRITE_PROPERTY, apdu.WRITE_PROPERTY_MULTIPLE):
        return "a write"
    if service is not None:
        return f"confirmed service {service}"
    if payload[0] >> 4 == apdu.UNCONFIRMED and len(payload) > 1:
        return f"unconfirmed service {payload[1]}"
    return "a malformed message"


def _refusal(npdu: Npdu) -> bytes | None:
    """The APDU that refuses a write on another device's behalf. None if the write wants no answer."""
    request = npdu.payload
    service = _confirmed_service(request)
    if npdu.for_routers or service is None:
        return None
    invoke_id = request[2]
    if service in _ERRORS and not request[0] & apdu.SEGMENTED:
        return bytes((apdu.ERROR << 4, invoke_id, service)) + _ERRORS[service]
    return bytes((apdu.ABORT << 4 | apdu.FROM_SERVER, invoke_id, _SECURITY_ERROR))


def _confirmed_service(octets: bytes) -> int | None:
    """The service choice of a confirmed request. None for any other APDU, and for one that is cut short."""
    at = 5 if octets[0] & apdu.SEGMENTED else 3  # a segment also has a sequence number and a window size
    if octets[0] >> 4 != apdu.CONFIRMED or len(octets) <= at:
        return None
    return octets[at]
