"""The alarms of all the devices together, for the status page and the list of problems."""

from bacbridge.bacnet.device.devices import Devices
from bacbridge.bacnet.device.local_device import LocalDevice
from bacbridge.bacnet.encoding.identifiers import object_identifier
from bacbridge.bacnet.objects.alarms.reporter import Reporter
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.notification_class import NOTIFICATION_CLASS, NotificationClass
from bacbridge.bacnet.objects.points.identifier import identifier_of
from bacbridge.bacnet.services.notifications.outbox import Outbox
from bacbridge.points.point import Point
from bacbridge.site.spec import Site


class AlarmOverview:
    """A way into the running devices of a site with alarms. Each answer is that of the moment."""

    def __init__(self, devices: Devices, site: Site) -> None:
        self._classes = site.notification_classes
        self._devices = devices

    @property
    def outbox(self) -> Outbox:
        assert self._devices.own.outbox
        return self._devices.own.outbox

    def listed(self) -> list[Reporter]:
        """Those that are not normal, or await an acknowledgement."""
        listed: list[Reporter] = []
        for device in self._devices:
            listed += device.database.listed_alarms()
        return listed

    def reporter_of(self, point: Point) -> Reporter | None:
        spec = point.spec
        device = self._device(spec.device)
        subject = device.database.points.get(identifier_of(spec)) if device else None
        return subject.reporter if subject else None

    def instances(self) -> list[int | None]:
        """Of the devices, where None is the bridge's own."""
        return [None, *self._devices.virtual]

    def unheard_classes(self, instance: int | None) -> list[int]:
        """The classes of a device that have alarms to send, and no recipient. That is no news on a slave."""
        device = self._device(instance)
        if device is None or not any(port.initiates for port in device.ports.values()):
            return []
        database = device.database
        found = (database.find(object_identifier(NOTIFICATION_CLASS, each.instance)) for each in self._classes)
        empty = {each.instance for each in found if isinstance(each, NotificationClass) and not each.recipients}
        return sorted(_used_among(empty, database))

    def _device(self, instance: int | None) -> LocalDevice | None:
        return self._devices.own if instance is None else self._devices.virtual.get(instance)


def _used_among(classes: set[int], database: Database) -> set[int]:
    used: set[int] = set()
    for subject in database.points.values():
        if used == classes:
            break
        if subject.reporter is None:
            continue
        settings = subject.reporter.settings
        if settings.notification_class in classes and settings.event_detection_enable and any(settings.event_enable):
            used.add(settings.notification_class)
    return used
