"""The table of object types: the one place that says which of them a device can hold.

Object_List, Protocol_Object_Types_Supported, the EDE list and the EPICS all follow from these rows.
To add a type, write a subclass of `base.Object`, or of `base.CovObject` if it reports changes, and add its row.
"""

from dataclasses import dataclass

from bacbridge.bacnet.objects.base import Object
from bacbridge.bacnet.objects.device import DEVICE, Device
from bacbridge.bacnet.objects.network_port import NETWORK_PORT, NetworkPort
from bacbridge.bacnet.objects.notification_class import NOTIFICATION_CLASS, NotificationClass
from bacbridge.bacnet.objects.points.point import PointObject
from bacbridge.values.objects import OBJECT_TYPES as POINT_TYPES

OLDEST_REVISION = 14  # that a device can claim


@dataclass(frozen=True)
class SupportedType:
    """One of the standard's types of object, and the class that implements it."""

    name: str  # as the standard's enumeration spells it
    number: int
    title: str  # as an EPICS spells it
    abbreviation: str  # in an EDE list's keynames
    implementation: type[Object]  # it says which objects a device has, and holds the hooks; types may share one
    since_revision: int = OLDEST_REVISION  # the protocol revision that brought it, if a later one


# Object_List follows this order of the classes.
TYPES = [
    SupportedType("device", DEVICE, "Device", "DEV", Device),
    SupportedType("network-port", NETWORK_PORT, "Network Port", "PORT", NetworkPort, since_revision=17),
    SupportedType("notification-class", NOTIFICATION_CLASS, "Notification Class", "NC", NotificationClass),
    *(SupportedType(row.name, row.number, row.title, row.abbreviation, PointObject) for row in POINT_TYPES.values()),
]


def supported(protocol_revision: int) -> dict[int, SupportedType]:
    """The types that a device of this revision supports, by their numbers."""
    return {row.number: row for row in TYPES if row.since_revision <= protocol_revision}
