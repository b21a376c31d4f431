"""A site as the rest of the program sees it: checked, with every default filled in."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from bacbridge.config.source import Problem
from bacbridge.site.alarms.spec import NotificationClassSpec
from bacbridge.site.device import DeviceTable, StatusTable
from bacbridge.site.links import BacnetIpTable, MstpTable
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.spec import PointSpec

if TYPE_CHECKING:
    from bacbridge.site.jobs.spec import JobsSpec


@dataclass(frozen=True)
class Site:
    path: Path
    device: DeviceTable
    mstp: MstpTable | None
    bacnet_ip: BacnetIpTable | None
    status: StatusTable | None
    plcs: tuple[PlcSpec, ...]
    points: tuple[PointSpec, ...]
    state_file: Path
    warnings: tuple[Problem, ...]
    jobs: "JobsSpec | None" = None
    notification_classes: tuple[NotificationClassSpec, ...] = ()
    encodings: dict[str, str] = field(default_factory=dict)  # that each PLC's CSV list was read in, by the PLC's name
    digests: frozenset[str] = field(default=frozenset(), compare=False)  # of its files, as they were when read

    def classes_of(self, device: int | None) -> tuple[NotificationClassSpec, ...]:
        """The bridge's own device, None, has every class. A virtual device has a copy of each that it uses."""
        if device is None or not self.notification_classes:
            return self.notification_classes
        used = self._classes_used.get(device, ())
        return tuple(each for each in self.notification_classes if each.instance in used)

    @cached_property
    def _classes_used(self) -> dict[int | None, set[int]]:
        used: dict[int | None, set[int]] = {}
        for point in self.points:
            if point.alarm:
                used.setdefault(point.device, set()).add(point.alarm.notification_class)
        return used

    @cached_property
    def feedbacks(self) -> tuple[PointSpec, ...]:
        """What is polled besides the points: the feedback of each output that has a feedback_address."""
        return tuple(point.alarm.feedback for point in self.points if point.alarm and point.alarm.feedback)
