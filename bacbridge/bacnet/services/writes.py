"""Making the changes that a WriteProperty, a WritePropertyMultiple or a list service asks of one device."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from itertools import groupby

from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.encoding.identifiers import WILDCARD
from bacbridge.bacnet.objects.base import CovObject, Object
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.properties import Property, Write, look_up, property_number
from bacbridge.bacnet.services.changes import Change, Failed
from bacbridge.bacnet.services.order import Place
from bacbridge.bacnet.services.presence import Presence
from bacbridge.bacnet.transport.request import ConfirmedRequest
from bacbridge.errors import Cause, DeviceError, DoesNotFit, NotStored, NotWritable, Refused
from bacbridge.points.writes import ValueWrite, write_values

log = logging.getLogger(__name__)

_PRESENT_VALUE = property_number("present-value")
# The lists that our objects have and that no client may change, which the list services still know for lists.
_READ_ONLY_LISTS = {
    property_number(name)
    for name in (
        "active-cov-subscriptions",
        "bbmd-broadcast-distribution-table",
        "bbmd-foreign-device-table",
        "device-address-binding",
        "routing-table",
    )
}
_NO_PLC = ""  # for ordering and shares, the objects that are no points count as one more PLC, of this name

# The error class and code that a client is given for each failure.
_NO_ANSWER = "communication", "timeout"
_BY_CAUSE = {
    Cause.ADDRESS: ("device", "operational-problem"),
    Cause.VALUE: ("property", "value-out-of-range"),
    Cause.UNSUPPORTED: ("device", "operational-problem"),
    Cause.DENIED: ("property", "write-access-denied"),
    Cause.BUSY: ("device", "device-busy"),
    Cause.DAMAGED: _NO_ANSWER,
    Cause.UNREACHABLE: _NO_ANSWER,
    Cause.FAILURE: ("device", "operational-problem"),
}
_BY_KIND = {
    NotWritable: ("property", "write-access-denied"),
    DoesNotFit: ("property", "value-out-of-range"),
    NotStored: ("resources", "no-space-to-write-property"),
}


class Writes:
    """Writes to the objects of one device. `on_written` gets the identifier of an object that may have changed."""

    def __init__(self, presence: Presence, database: Database, on_written: Callable[[int], None]) -> None:
        self.presence = presence
        self._database = database
        self._on_written = on_written
        self._editing = asyncio.Lock()  # a change to a part of a list or an array is made from the whole

    def plcs(self, changes: list[Change]) -> set[str]:
        """The names of the PLCs whose points these are."""
        subjects = (self._database.points.get(change.object) for change in changes)
        return {each.point.spec.plc if each else _NO_PLC for each in subjects}

    def name(self, change: Change) -> str:
        """What a change is to, for the log."""
        return f"{change} of device {self.presence.identifier & WILDCARD}"

    async def apply(
        self, request: ConfirmedRequest, changes: list[Change], arrived: float, place: Place
    ) -> Failed | None:
        """Make the changes in order, up to the first that fails."""
        if not place.is_first:
            failed = await self._wait(request, changes[0], arrived, place)
            if failed:
                return failed
        steps = self._steps(changes)
        for step in steps:
            if step is steps[-1]:
                place.leave()  # the points keep the order from here on
            if self._is_for_plc(step[0]):
                failed = await self._write_values(request, step, arrived)
            else:
                failed = await self._write(request, step[0], arrived)
            if failed:
                return failed
        return None

    def _steps(self, changes: list[Change]) -> list[list[Change]]:
        """Each run of points' values is one step, and so is each other change."""
        steps = []
        for are_for_plcs, run in groupby(changes, self._is_for_plc):
            if are_for_plcs:
                steps.append(list(run))
            else:
                steps.extend([change] for change in run)
        return steps

    def _is_for_plc(self, change: Change) -> bool:
        return change.property == _PRESENT_VALUE and not change.edit and change.object in self._database.points

    async def _wait(self, request: ConfirmedRequest, first: Change, arrived: float, place: Place) -> Failed | None:
        """Wait for the earlier requests, for as long as the first change may take."""
        deadline = None
        if subject := self._database.points.get(first.object):
            deadline = arrived + subject.point.target.write_time
        try:
            async with asyncio.timeout_at(deadline):
                await place.wait()
        except TimeoutError:
            error = Error(*_NO_ANSWER, "an earlier WritePropertyMultiple or a reload took all the time")
        else:
            if not self.presence.closed:
                return None
            error = Error("object", "unknown-object", "a reload has removed the device")
        self._log(request, first, error)
        return Failed(first, error)

    async def _write_values(self, request: ConfirmedRequest, changes: list[Change], arrived: float) -> Failed | None:
        """Write a run of Present_Values together, so that neighbours in a PLC's memory can share a request."""
        taken: list[tuple[Change, ValueWrite]] = []
        refused = None
        for change in changes:
            try:
                subject, found = self._find(request, change)
                assert found.for_plc
                value = found.for_plc(subject, _as_write(request, change, arrived))
            except Error as error:
                refused = Failed(change, error)  # those before it are still written
                break
            if value:
                taken.append((change, value))
        values = [value for _, value in taken]
        failure = await write_values(values, source=str(request.peer), arrived=arrived)
        if failure:
            change, _ = taken[failure.index]
            return Failed(change, _error_for(failure.error))
        if refused:
            self._log(request, refused.change, refused.error)
        return refused

    async def _write(self, request: ConfirmedRequest, change: Change, arrived: float) -> Failed | None:
        """Write any property but the Present_Value of a point."""
        try:
            subject, found = self._find(request, change)
            has_parts = found.list_of or found.elements
            async with self._editing if has_parts else contextlib.nullcontext():
                assert found.write
                write = _as_write(request, change, arrived)
                if change.edit and found.list_of:
                    write = write._replace(value=change.edit(found.list_of, subject, found.read(subject), change.value))
                await found.write(subject, write)
        except Error as error:
            self._log(request, change, error)
            return Failed(change, error)
        except (DeviceError, NotWritable, DoesNotFit, NotStored) as failure:
            return Failed(change, _error_for(failure))
        if isinstance(subject, CovObject):
            self._on_written(subject.identifier)
        return None

    def _log(self, request: ConfirmedRequest, change: Change, error: Error) -> None:
        log.warning("write by %s: %s failed: %s", request.peer, self.name(change), error)

    def _find(self, request: ConfirmedRequest, change: Change) -> tuple[Object | None, Property]:
        """The object and the property that a change is to. Raises Error unless that can be written now."""
        subject = self._database.find(change.object, request.peer.link_name)
        found = look_up(subject.tables[request.port.initiates] if subject else None, change.property, change.element)
        if change.edit and not (found.list_of or change.property in _READ_ONLY_LISTS):
            raise Error("services", "property-is-not-alist")  # as bacpypes3 spells it
        out_of_service = subject is not None and subject.out_of_service
        if not found.writable or (found.only_out_of_service and not out_of_service):
            raise Error("property", "write-access-denied")
        if found.elements and change.element is not None:
            if change.element == 0:  # the array's length, and none can be resized by itself
                raise Error("property", "write-access-denied")
            if change.element > len(found.elements(subject)):
                raise Error("property", "invalid-array-index")
        return subject, found


def _as_write(request: ConfirmedRequest, change: Change, arrived: float) -> Write:
    return Write(change.value, change.priority, str(request.peer), arrived, change.element)


def _error_for(failure: Exception) -> Error:
    """The Error for a failure of a point or a PLC, which has been logged where it arose."""
    if isinstance(failure, Refused):
        return Error(*_BY_CAUSE[failure.cause])
    for kind, class_and_code in _BY_KIND.items():
        if isinstance(failure, kind):
            return Error(*class_and_code)
    return Error(*_NO_ANSWER)
