"""`writers`: which clients may change anything, and what is left to everybody else."""

from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network

from bacbridge.bacnet.encoding import apdu
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.npdu import Npdu
from bacbridge.datalink.registry import kind_named

# What anyone may send through the router: finding, reading, subscribing and notifying. All else counts as a write.
_OPEN_CONFIRMED = {
    1: "ConfirmedCOVNotification",
    2: "ConfirmedEventNotification",
    3: "GetAlarmSummary",
    4: "GetEnrollmentSummary",
    5: "SubscribeCOV",
    6: "AtomicReadFile",
    12: "ReadProperty",
    13: "ReadPropertyConditional",
    14: "ReadPropertyMultiple",
    19: "ConfirmedTextMessage",
    26: "ReadRange",
    28: "SubscribeCOVProperty",
    29: "GetEventInformation",
    30: "SubscribeCOVPropertyMultiple",
    31: "ConfirmedCOVNotificationMultiple",
    32: "ConfirmedAuditNotification",
    33: "AuditLogQuery",
}
_OPEN_UNCONFIRMED = {
    0: "I-Am",
    1: "I-Have",
    2: "UnconfirmedCOVNotification",
    3: "UnconfirmedEventNotification",
    5: "UnconfirmedTextMessage",
    7: "Who-Has",
    8: "Who-Is",
    11: "UnconfirmedCOVNotificationMultiple",
    12: "UnconfirmedAuditNotification",
    13: "Who-Am-I",
}
_OPEN_NETWORK_MESSAGES = {
    0x00: "Who-Is-Router-To-Network",
    0x01: "I-Am-Router-To-Network",
    0x02: "I-Could-Be-Router-To-Network",
    0x03: "Reject-Message-To-Network",
    0x04: "Router-Busy-To-Network",
    0x05: "Router-Available-To-Network",
    0x07: "Initialize-Routing-Table-Ack",
    0x12: "What-Is-Network-Number",
    0x13: "Network-Number-Is",
}
_READ_ROUTING_TABLE = b"\x06\x00"  # Initialize-Routing-Table with no entries
_ANSWERS = range(apdu.SIMPLE_ACK, apdu.ABORT + 1)

_WRITE_FILE, _DELETE_OBJECT, _LIFE_SAFETY = 7, 11, 27
_CONTROLS = apdu.COMMUNICATION_CONTROL, apdu.REINITIALIZE
_WITH_PLAIN_ERROR = {apdu.WRITE_PROPERTY, _WRITE_FILE, _DELETE_OBJECT, _LIFE_SAFETY, *_CONTROLS}
_WRITE_ACCESS_DENIED, _ACCESS_DENIED = bytes.fromhex("9102 9128"), bytes.fromhex("9104 9155")
_SECURITY_ERROR = 5


class Writers:
    """`listed` is one link's key: MACs and subnets, or None for everybody."""

    def __init__(self, listed: Sequence[int | str] | None = None) -> None:
        self._everybody = listed is None
        self._macs = {each for each in listed or () if isinstance(each, int)}
        self._subnets = [IPv4Network(each) for each in listed or () if isinstance(each, str)]

    def allow(self, peer: Address) -> bool:
        """The station on our link must be listed, since it could claim to speak for any client behind it."""
        if self._everybody:
            return True
        if not self._lists(peer.kind.host(peer.station)):
            return False
        if self._subnets and peer.route:
            # Ethernet and Secure Connect have six octets too, and no message says which kind of network it began on.
            ip = kind_named("BACnet/IP")
            if ip.is_station(peer.mac):
                return self._lists(ip.host(peer.mac))
        return True

    def _lists(self, host: int | IPv4Address) -> bool:
        if isinstance(host, IPv4Address):
            return any(host in subnet for subnet in self._subnets)
        return host in self._macs


def is_write(npdu: Npdu) -> bool:
    """Whether it might change the device that gets it: anything that is not known to be harmless."""
    payload = npdu.payload
    if npdu.for_routers:
        return payload[0] not in _OPEN_NETWORK_MESSAGES and not payload.startswith(_READ_ROUTING_TABLE)
    kind = payload[0] >> 4
    if kind == apdu.CONFIRMED:
        return _service(payload) not in _OPEN_CONFIRMED
    if kind == apdu.UNCONFIRMED:
        return len(payload) < 2 or payload[1] not in _OPEN_UNCONFIRMED
    return kind not in _ANSWERS


def describe(npdu: Npdu) -> str:
    """What a write is, for the log."""
    payload = npdu.payload
    service = _service(payload)
    if npdu.for_routers:
        return f"network message {payload[0]}"
    if service in (apdu.WRITE_PROPERTY, apdu.WRITE_PROPERTY_MULTIPLE):
        return "a write"
    if service is not None:
        return f"confirmed service {service}"
    if payload[0] >> 4 == apdu.UNCONFIRMED and len(payload) > 1:
        return f"unconfirmed service {payload[1]}"
    return "a malformed message"


def refusal(npdu: Npdu) -> bytes | None:
    """The APDU that refuses a write on another device's behalf, if it wants an answer."""
    if npdu.for_routers or (service := _service(npdu.payload)) is None:
        return None
    invoke = npdu.payload[2]
    if service not in _WITH_PLAIN_ERROR or npdu.payload[0] & apdu.SEGMENTED:
        return bytes((apdu.ABORT << 4 | apdu.FROM_SERVER, invoke, _SECURITY_ERROR))
    return bytes((apdu.ERROR << 4, invoke, service)) + (
        _ACCESS_DENIED if service in _CONTROLS else _WRITE_ACCESS_DENIED
    )


def _service(request: bytes) -> int | None:
    at = 5 if request[0] & apdu.SEGMENTED else 3
    return request[at] if request[0] >> 4 == apdu.CONFIRMED and len(request) > at else None
