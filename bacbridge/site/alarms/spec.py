"""Notification classes and recipients: checked, with every default filled in."""

from dataclasses import dataclass
from datetime import time
from ipaddress import IPv4Address

TRANSITIONS = ("to-offnormal", "to-fault", "to-normal")
CLASS_TABLES = "notification_class"  # their heading in the site file
DEFAULT_CLASS = 1
MAX_RECIPIENTS = 32  # of one class
LOCAL_NETWORK = 0
ALL_NETWORKS = 65535
TRUNK_OCTETS = 1  # of an address
IP_OCTETS = 6
END_OF_DAY = time(23, 59, 59, 990_000)

Transitions = tuple[bool, bool, bool]  # in the order of TRANSITIONS
ALL_TRANSITIONS: Transitions = (True, True, True)


@dataclass(frozen=True, slots=True, kw_only=True)
class RecipientSpec:
    """A BACnetDestination. It is a device if `device` is set, and otherwise the address `network` and `mac`."""

    device: int | None = None
    network: int = LOCAL_NETWORK
    mac: bytes = b""  # one octet on MS/TP, six on BACnet/IP, and none for a broadcast
    process: int = 0
    confirmed: bool = True
    days: tuple[bool, ...] = (True,) * 7  # Monday first
    from_time: time = time()
    to_time: time = END_OF_DAY
    transitions: Transitions = ALL_TRANSITIONS


@dataclass(frozen=True, slots=True, kw_only=True)
class NotificationClassSpec:
    """A Notification Class. The bridge's own device has all of them, and a virtual device those that it uses."""

    instance: int
    name: str
    priorities: tuple[int, int, int]  # in the order of TRANSITIONS
    ack_required: Transitions
    recipients: tuple[RecipientSpec, ...] = ()


def recipient_text(recipient: RecipientSpec) -> str:
    """Who it is, for people."""
    if recipient.device is not None:
        return f"device {recipient.device}"
    if recipient.network == ALL_NETWORKS:
        return "a broadcast on all networks"
    if recipient.network == LOCAL_NETWORK:
        return mac_text(recipient.mac)
    return f"{mac_text(recipient.mac)} on network {recipient.network}"


def host_of(recipient: RecipientSpec) -> IPv4Address | None:
    """Its IP address, if it is named by one."""
    return IPv4Address(recipient.mac[:4]) if len(recipient.mac) == IP_OCTETS else None


def mac_text(mac: bytes) -> str:
    """An address without its network, for people."""
    if not mac:
        return "a broadcast"
    if len(mac) == TRUNK_OCTETS:
        return f"MAC {mac[0]}"
    if len(mac) == IP_OCTETS:
        return f"{IPv4Address(mac[:4])}:{int.from_bytes(mac[4:])}"
    return f"0x{mac.hex().upper()}"
