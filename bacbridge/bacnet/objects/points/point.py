"""The object that shows a point."""

import math
from typing import TYPE_CHECKING

from bacpypes3.basetypes import Reliability

from bacbridge.bacnet.encoding import decode
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects import status_flags
from bacbridge.bacnet.objects.base import CovObject, Host
from bacbridge.bacnet.objects.points import reliability
from bacbridge.bacnet.objects.points.datatypes import CODECS, REAL_PRECISION
from bacbridge.bacnet.objects.points.identifier import identifier_of
from bacbridge.bacnet.objects.points.tables import tables_for
from bacbridge.bacnet.objects.properties import Write, decode_short_text
from bacbridge.bacnet.objects.settings import logged
from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.values.conversion import Value
from bacbridge.values.objects import Family

if TYPE_CHECKING:
    from bacbridge.bacnet.objects.alarms.reporter import Reporter

_NORMAL = 0  # Event_State
_WITH_INCREMENT = (Family.ANALOG, Family.COUNT)


class PointObject(CovObject):
    """The BACnet object of one point. The point holds the value, so a read never waits for the PLC."""

    __slots__ = ("_host", "_simulated_reliability", "codec", "encoded_value", "encoding", "point", "reporter")

    def __init__(self, identifier: int) -> None:
        super().__init__(identifier)
        self._simulated_reliability: int | None = None  # written while out of service
        self.reporter: Reporter | None = None  # the database gives it one, if its point has an alarm
        # Present_Value is read far more often than it changes, so its last encoding is kept.
        self.encoded_value: Value | None = None
        self.encoding = b""

    @classmethod
    def declared(cls, host: Host) -> dict[int, Point]:
        return {identifier_of(point.spec): point for point in host.context.table.of_device(host.virtual_instance)}

    def load(self, host: Host, spec: Point) -> None:
        self._host = host
        self.point = point = spec
        self.name = point.spec.name
        self.tables = tables_for(point.spec, host.protocol_revision)
        self.codec = CODECS[point.spec.object_type.datatype]

    def successor(self, spec: Point) -> "PointObject":
        """A new point gets a new object, so that a write that is under way finishes on the point where it began."""
        if spec is self.point:  # the reload has not changed it
            return self
        successor = PointObject(self.identifier)
        if spec is self.point.current:  # the new point writes the same place as ours
            successor._simulated_reliability = self._simulated_reliability
        return successor

    @property
    def fingerprint(self) -> object:
        spec = self.point.spec
        texts = (spec.active_text, spec.inactive_text, *spec.state_texts)
        return (spec.object, spec.name, spec.description, spec.unit_code, spec.access, *texts)

    @property
    def origin(self) -> str:
        return f"{self.point.spec.plc} {self.point.spec.location.text}"

    # Reading.

    @property
    def value(self) -> Value:
        return self.point.value

    @property
    def out_of_service(self) -> bool:
        return self.point.out_of_service

    def status_flags(self) -> bytes:
        fault = self.reliability() != reliability.NO_FAULT
        in_alarm = self.event_state() != _NORMAL
        return status_flags.encode(fault, self.point.overridden, self.point.out_of_service, in_alarm)

    def event_state(self) -> int:
        return self.reporter.state if self.reporter else _NORMAL

    def reliability(self) -> int:
        if self._simulated_reliability is not None and self.point.out_of_service:
            return self._simulated_reliability
        return reliability.of(self._least_reliable, self._host.protocol_revision)

    @property
    def has_been_heard_from(self) -> bool:
        """Whether its Reliability is a finding, or was written, and does not merely stand for a value yet to come."""
        if self._simulated_reliability is not None and self.point.out_of_service:
            return True
        return self._least_reliable.has_been_heard_from

    @property
    def _least_reliable(self) -> Point:
        """The point whose quality it shows: its own, or while that is good its feedback."""
        point = self.point
        if point.feedback and point.quality is Quality.GOOD:
            return point.feedback
        return point

    def description(self) -> str:
        return str(self._host.context.table.state.point_setting(self.point.spec, "description"))

    def cov_increment(self) -> float:
        return float(self._host.context.table.state.point_setting(self.point.spec, "cov_increment"))

    # Reporting changes.

    @property
    def awaits_first_value(self) -> bool:
        point = self._least_reliable
        return point.quality is Quality.WAITING and not point.spec.write_only

    def has_moved(self, told: Value, increment: float | None) -> bool:
        value = self.point.value
        if isinstance(value, str) or isinstance(told, str) or self.point.spec.object_type.family not in _WITH_INCREMENT:
            return True
        if increment is None:
            increment = self.cov_increment()
        if not increment:
            return True
        # A step of 0.1 is a hair less than that between some neighbouring REALs. The increment may be a REAL too,
        # whatever the value is.
        slack = max(abs(value), abs(told)) * self.codec.precision + increment * REAL_PRECISION
        return abs(value - told) >= increment - slack

    def removed(self) -> "RemovedObject":
        removed = RemovedObject(self.identifier)
        removed.load(self._host, self.point)
        removed.reporter = self.reporter
        return removed

    # Writing. Present_Value has a file of its own.

    def set_out_of_service(self, out: bool, source: str) -> None:
        if out != self.point.out_of_service:
            self._simulated_reliability = None
        self.point.set_out_of_service(out, source=source)

    async def write_out_of_service(self, write: Write) -> None:
        self.set_out_of_service(decode.boolean(write.value), write.source)

    async def write_reliability(self, write: Write) -> None:
        written = decode.enumerated(write.value)
        revision = self._host.protocol_revision
        if not reliability.exists(written, revision):
            raise Error("property", "value-out-of-range", f"protocol revision {revision} has no Reliability {written}")
        with logged(write, f"{self.point.label} Reliability = {Reliability(written)}"):
            self._simulated_reliability = written
        if self.reporter and not self.point.closed:
            self.reporter.evaluate()

    async def write_description(self, write: Write) -> None:
        text = decode_short_text(write.value)
        with logged(write, f"{self.point.label} Description = {text!r}"):
            await self._host.context.table.state.keep_point_setting(self.point.spec, "description", text)

    async def write_cov_increment(self, write: Write) -> None:
        increment = float(self.codec.decode(write.value))
        if not 0 <= increment < math.inf:
            raise Error("property", "value-out-of-range")
        with logged(write, f"{self.point.label} COV_Increment = {increment:.7g}"):
            await self._host.context.table.state.keep_point_setting(self.point.spec, "cov_increment", increment)


class RemovedObject(PointObject):
    """An object that a reload has removed, as its subscribers last hear of it: in fault."""

    __slots__ = ()

    is_removed = True

    def reliability(self) -> int:
        return reliability.CONFIGURATION_ERROR
