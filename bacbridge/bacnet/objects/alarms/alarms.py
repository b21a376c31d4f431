"""The alarms of each device and of the whole bridge, through starts and reloads.

1. A reload first calls `end_strays`, while the old devices and their classes still exist. That gives a last to-normal
   for each standing alarm that the new site file has no place for.
2. Each device's database makes a DeviceAlarms, which gives the objects their reporters. An export stops here.
3. `start` ends any strays that the state file brought, and has the reporters follow their points.

Values come a reply at a time, but all the points of a silent PLC fail in one turn of the event loop. Reporting ten
thousand faults takes a second, so their reports are put off, and the loop serves its clients between slices of them.
A point that changes again before its turn reports its fault first.
"""

import asyncio
import bisect
import logging
from collections import deque
from collections.abc import Callable, Iterable, Sequence

from bacbridge.bacnet.objects.alarms import messages
from bacbridge.bacnet.objects.alarms.reporter import Reporter
from bacbridge.bacnet.objects.alarms.shared import Shared
from bacbridge.bacnet.objects.base import Context, Host, Object
from bacbridge.bacnet.objects.notification_class import NotificationClass
from bacbridge.bacnet.objects.points.point import PointObject
from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.site.points.spec import PointSpec
from bacbridge.site.spec import Site

FAULTS_PER_TURN = 50

_SILENT = Quality.SILENT


class DeviceAlarms:
    """The reporters of one device, and the classes that they can use. Each reload makes a new one."""

    def __init__(self, host: Host, database: Iterable[Object]) -> None:
        self.shared = host.context.part(Shared)
        self.instance = host.instance
        self.classes = {each.instance: each for each in database if isinstance(each, NotificationClass)}
        subjects = (each for each in database if isinstance(each, PointObject) and each.point.spec.alarm)
        self.reporters = [self._reporter_for(subject) for subject in subjects]
        self.listed = sorted((each for each in self.reporters if each.is_listed), key=_identifier)

    def _reporter_for(self, subject: PointObject) -> Reporter:
        if subject.reporter:
            subject.reporter.load(self)
        else:
            subject.reporter = Reporter(subject, self)
        return subject.reporter

    def changed(self, reporter: Reporter) -> None:
        """The reporter has a new record."""
        at = bisect.bisect_left(self.listed, _identifier(reporter), key=_identifier)
        was_listed = at < len(self.listed) and self.listed[at] is reporter
        if reporter.is_listed and not was_listed:
            self.listed.insert(at, reporter)
        elif was_listed and not reporter.is_listed:
            del self.listed[at]
        self.shared.on_change(reporter.point)


class Alarms:
    """The reporters of a running bridge. `on_change` is called with a point whose object has a new record."""

    def __init__(self, context: Context, on_change: Callable[[Point], None]) -> None:
        self._reporters: dict[Point, Reporter] = {}
        self._silent: deque[Point] = deque()  # whose faults have yet to be reported
        self._table = context.table
        self._devices: Sequence[DeviceAlarms] = ()
        self._shared = context.part(Shared)
        self._shared.on_change = on_change
        self._shared.on_written = self._follow_settings

    def start(self, site: Site, devices: Sequence[DeviceAlarms]) -> None:
        """Follow these devices' reporters, and no others. The first device is the bridge's own."""
        before = self._reporters
        self._devices = devices
        self._reporters = {reporter.point: reporter for device in devices for reporter in device.reporters}
        for point, reporter in before.items():
            if point not in self._reporters:
                reporter.close()
        self.end_strays(site)
        for reporter in self._reporters.values():
            reporter.evaluate()

    def follow(self, point: Point) -> None:
        """Take a change of any point."""
        reporter = self._reporters.get(point)
        if reporter is None:
            return
        if point.quality is not _SILENT or point.out_of_service:
            reporter.evaluate()
            return
        reporter.put_off()
        if not self._silent:
            asyncio.get_running_loop().call_soon(self._report_faults)
        self._silent.append(point)

    def _report_faults(self) -> None:
        for _ in range(min(len(self._silent), FAULTS_PER_TURN)):
            if reporter := self._reporters.get(self._silent.popleft()):
                reporter.evaluate()
        if self._silent:
            asyncio.get_running_loop().call_soon(self._report_faults)

    def end_strays(self, site: Site) -> None:
        """The classes of the bridge's own device stand in for any that have gone."""
        shared = self._shared
        classes = {device.instance: device.classes for device in self._devices}
        own_classes = self._devices[0].classes if self._devices else {}
        for key, record in shared.records.take_strays(site):
            standing = record.standing
            if standing is None:
                continue
            shared.transitions.note(logging.INFO, key, f"ends its {standing.state.text} state, as {messages.ENDED}")
            sender = (own_classes | classes.get(record.device, {})).get(standing.notification_class)
            if sender and standing.notifies_normal:
                sender.notify(messages.ending(key, record, shared.clock.now()))

    def prune_settings(self) -> None:
        self._shared.written.prune(point.spec for point in self._reporters)

    def close(self) -> None:
        for reporter in self._reporters.values():
            reporter.close()
        self._reporters = {}
        self._shared.flush()

    def _follow_settings(self, spec: PointSpec) -> None:
        point = self._table.get(spec.kind, spec.instance, spec.device)
        if point and (reporter := self._reporters.get(point)):
            reporter.load_settings()
            reporter.evaluate()


def _identifier(reporter: Reporter) -> int:
    return reporter.subject.identifier
