"""Notification classes and recipients: checked, with every default filled in."""

from dataclasses import dataclass
from datetime import time

TRANSITIONS = ("to-offnormal", "to-fault", "to-normal")
CLASS_TABLES = "notification_class"  # their heading in the site file
DEFAULT_CLASS = 1
MAX_RECIPIENTS = 32  # of one class
LOCAL_NETWORK = 0
ALL_NETWORKS = 65535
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
