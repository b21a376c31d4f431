"""The alarms of a whole bridge and of each device, through starts and reloads.

A start and a reload have the same steps:

1. `end_strays` gives a last to-normal for each standing alarm that the new site file has no place for. A reload does it
   first, while the old devices and their classes still exist. A start can do it only once it has made its devices.
2. Each device's database makes a DeviceAlarms, which gives the objects their reporters. An export stops here.
3. `start` has those reporters follow their points.
"""

import bisect
import logging
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from bacbridge.bacnet.objects.alarms import messages
from bacbridge.bacnet.objects.alarms.event_log import EventLog
from bacbridge.bacnet.objects.alarms.records import Records
from bacbridge.bacnet.objects.alarms.reporter import Reporter
from bacbridge.bacnet.objects.alarms.written import WrittenSettings
from bacbridge.bacnet.objects.base import Context, Host
from bacbridge.bacnet.objects.notification_class import NotificationClass
from bacbridge.points.point import Point
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.spec import Site

if TYPE_CHECKING:
    from bacbridge.bacnet.objects.database import Database


class Alarms:
    """What the reporters of all devices share. It outlasts reloads."""

    def __init__(self, context: Context) -> None:
        self._table = context.table
        self.clock = context.clock
        self.store = context.table.state.store
        self.records = Records(self.store)
        self.written = WrittenSettings(context.table.state)
        self.transitions = EventLog("Changes of alarm state")
        self.acknowledgements = EventLog("Acknowledgements")
        self.reporters: dict[Point, Reporter] = {}  # those that have been started
        self.on_change: Callable[[Point], None] = lambda point: None  # its object's state or record has changed

    def end_strays(self, site: Site, databases: Sequence["Database"]) -> None:
        """The first database is that of the bridge's own device, whose classes stand in for any that have gone."""
        classes = {each.instance: _classes_in(each) for each in databases}
        own_classes = classes[databases[0].instance]
        for key, record in self.records.take_strays(site):
            standing = record.standing
            if standing is None:
                continue
            self.transitions.note(logging.INFO, key, f"ends its {standing.state.text} state, as {messages.ENDED}")
            sender = (own_classes | classes.get(record.device, {})).get(standing.notification_class)
            if sender and standing.notifies_normal:
                sender.notify(messages.ending(key, record, self.clock.now()))

    def start(self, databases: Iterable["Database"]) -> None:
        """Follow the reporters of these devices, and no others."""
        before = self.reporters
        subjects = (subject for database in databases for subject in database.points.values())
        self.reporters = {subject.point: subject.reporter for subject in subjects if subject.reporter}
        for point, reporter in before.items():
            if point not in self.reporters:
                reporter.close()
        for reporter in self.reporters.values():
            reporter.evaluate()

    def follow_settings(self, spec: PointSpec) -> None:
        """Put a point's written settings in force."""
        point = self._table.get(spec.kind, spec.instance, spec.device)
        if point and (reporter := self.reporters.get(point)):
            reporter.load_settings()
            reporter.evaluate()

    def close(self) -> None:
        self.start(())
        self.records.flush()
        self.transitions.flush()
        self.acknowledgements.flush()


class DeviceAlarms:
    """The reporting objects of one device, and the classes that they can use. Each reload makes a new one."""

    def __init__(self, host: Host, database: "Database") -> None:
        self.alarms = host.context.alarms
        self.instance = host.instance
        self.classes = _classes_in(database)
        self.listed: list[Reporter] = []  # not normal, or unacknowledged; in the order of their identifiers
        for subject in database.points.values():
            if subject.reporter:
                subject.reporter.load(self)
            elif subject.point.spec.alarm:
                subject.reporter = Reporter(subject, self)
            if subject.reporter and subject.reporter.is_listed:
                self.listed.append(subject.reporter)
        self.listed.sort(key=_identifier)

    def changed(self, reporter: Reporter) -> None:
        """A reporter has a new record."""
        at = bisect.bisect_left(self.listed, _identifier(reporter), key=_identifier)
        was_listed = at < len(self.listed) and self.listed[at] is reporter
        if reporter.is_listed and not was_listed:
            self.listed.insert(at, reporter)
        elif was_listed and not reporter.is_listed:
            del self.listed[at]
        self.alarms.on_change(reporter.point)


def _identifier(reporter: Reporter) -> int:
    return reporter.subject.identifier


def _classes_in(database: "Database") -> dict[int, NotificationClass]:
    return {each.instance: each for each in database if isinstance(each, NotificationClass)}
