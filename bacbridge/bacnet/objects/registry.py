"""The table of object types: the one place that says which of them a device can hold.

Object_List, Protocol_Object_Types_Supported, the EDE list and the EPICS all follow from these rows.
To add a type, write a subclass of `base.Object`, or of `base.CovObject` if it reports changes, and add its row.
"""

import importlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bacbridge.bacnet.objects.base import Object
from bacbridge.bacnet.objects.device import DEVICE, Device
from bacbridge.bacnet.objects.network_port import NETWORK_PORT, NetworkPort
from bacbridge.bacnet.objects.points.point import PointObject
from bacbridge.site.spec import Site
from bacbridge.values.objects import OBJECT_TYPES as POINT_TYPES

OLDEST_REVISION = 14  # that a device can claim


class OnDemand(NamedTuple):
    """A class in this folder that is imported only for a site that has such objects."""

    module: str
    name: str
    is_needed: Callable[[Site], bool]


@dataclass(frozen=True)
class SupportedType:
    """One of the standard's types of object, and the class that implements it."""

    name: str  # as the standard's enumeration spells it
    number: int
    title: str  # as an EPICS spells it
    abbreviation: str  # in an EDE list's keynames
    implementation: type[Object] | OnDemand  # says which objects a device has, and holds the hooks; may be shared
    since_revision: int = OLDEST_REVISION  # the protocol revision that brought it, if a later one


_NOTIFICATION_CLASS = OnDemand("notification_class", "NotificationClass", lambda site: bool(site.notification_classes))

# Object_List follows this order of the classes.
TYPES = [
    SupportedType("device", DEVICE, "Device", "DEV", Device),
    SupportedType("network-port", NETWORK_PORT, "Network Port", "PORT", NetworkPort, since_revision=17),
    SupportedType("notification-class", 15, "Notification Class", "NC", _NOTIFICATION_CLASS),
    *(SupportedType(row.name, row.number, row.title, row.abbreviation, PointObject) for row in POINT_TYPES.values()),
]


def supported(protocol_revision: int) -> dict[int, SupportedType]:
    """The types that a device of this revision supports, by their numbers."""
    return {row.number: row for row in TYPES if row.since_revision <= protocol_revision}


def implementations(types: Iterable[SupportedType], site: Site) -> Iterator[type[Object]]:
    """The classes of these types that a site may need, each once."""
    for each in dict.fromkeys(row.implementation for row in types):
        if not isinstance(each, OnDemand):
            yield each
        elif each.is_needed(site):
            yield getattr(importlib.import_module(f"{__package__}.{each.module}"), each.name)
