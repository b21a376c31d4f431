"""WriteProperty and WritePropertyMultiple."""

import asyncio
import logging
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

from bacpypes3.basetypes import ObjectType, PropertyIdentifier

from bacbridge.bacnet.encoding import apdu, tags
from bacbridge.bacnet.encoding.failures import Error, Reject
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.point import PointObject
from bacbridge.bacnet.objects.properties import (
    INSTANCE_BITS,
    WILDCARD,
    Object,
    Property,
    Write,
    look_up,
    property_number,
)
from bacbridge.bacnet.services.order import Place
from bacbridge.bacnet.services.request import ConfirmedRequest
from bacbridge.errors import Cause, DeviceError, DoesNotFit, NotStored, NotWritable, Refused
from bacbridge.points.writes import ValueWrite, write_values

log = logging.getLogger(__name__)

_PRESENT_VALUE = property_number("present-value")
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


class Change(NamedTuple):
    object: int
    property: int
    element: int | None
    value: bytes
    priority: int

    def __str__(self) -> str:
        return (
            f"{ObjectType(self.object >> INSTANCE_BITS)} {self.object & WILDCARD} {PropertyIdentifier(self.property)}"
        )


class Failed(NamedTuple):
    change: Change
    error: Error


def decode(request: ConfirmedRequest) -> list[Change]:
    """All of it before any is done, so that a rejected request has changed nothing."""
    reader = request.parameters()
    if request.service == apdu.WRITE_PROPERTY:
        changes = [_change(reader, reader.identifier(0), 1)]
        reader.end()
        return changes
    changes = []
    while reader.more or not changes:
        identifier = reader.identifier(0)
        reader.open(1)
        changes.append(_change(reader, identifier, 0))
        while not reader.closes(1):
            changes.append(_change(reader, identifier, 0))
    return changes


def _change(reader: tags.TagReader, identifier: int, first: int) -> Change:
    wanted, index = reader.unsigned(first), reader.optional_unsigned(first + 1)
    value, priority = reader.enclosed(first + 2), reader.optional_unsigned(first + 3)
    if priority is not None and not 1 <= priority <= 16:
        raise Reject("parameter-out-of-range")
    return Change(identifier, wanted, index, value, priority or 16)


def refusal(request: ConfirmedRequest, change: Change, error: Error) -> bytes:
    if request.service == apdu.WRITE_PROPERTY:
        return request.refusal(error)
    failed = (
        tags.context_identifier(0, change.object) + tags.context(1, change.property) + tags.context(2, change.element)
    )
    return request.error(tags.enclosed(0, apdu.error_type(error)) + tags.enclosed(1, failed))


class Writes:
    """One device's. `written` is told of each point's object that a write may have changed."""

    def __init__(self, database: Database, written: Callable[[PointObject], None]) -> None:
        self._database, self._written = database, written
        self.online = False  # as its device is
        self.closed = False  # its device has left the site

    def plcs(self, changes: list[Change]) -> set[str]:
        """The PLCs whose points these are. The other objects count as one more, with no name."""
        found = (self._database.points.get(change.object) for change in changes)
        return {each.point.spec.plc if each else "" for each in found}

    async def apply(
        self, request: ConfirmedRequest, changes: list[Change], arrived: float, place: Place
    ) -> Failed | None:
        """Make the changes in order, up to the first that fails."""
        if not place.is_first and (failed := await self._wait(request, changes[0], arrived, place)):
            return failed
        steps = _steps(changes)
        for step in steps:
            if step is steps[-1]:
                place.leave()
            if step[0].property == _PRESENT_VALUE:
                failed = await self._write_values(request, step, arrived)
            else:
                failed = await self._write(request, step[0], arrived)
            if failed:
                return failed
        return None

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
            if not self.closed:
                return None
            error = Error("object", "unknown-object", "a reload has removed the device")
        self._log(request, first, error)
        return Failed(first, error)

    async def _write_values(self, request: ConfirmedRequest, changes: list[Change], arrived: float) -> Failed | None:
        """Together, so that neighbours in a PLC's memory can share a request."""
        taken: list[tuple[Change, ValueWrite]] = []
        refused = None
        for change in changes:
            try:
                subject, found = self._find(request, change)
                assert found.for_plc
                if value := found.for_plc(subject, Write(change.value, change.priority, str(request.peer), arrived)):
                    taken.append((change, value))
            except Error as error:
                refused = Failed(change, error)
                break
        values = [value for _, value in taken]
        if failure := await write_values(values, source=str(request.peer), arrived=arrived):
            return Failed(taken[failure.index][0], _error_for(failure.error))
        if refused:
            self._log(request, *refused)
        return refused

    async def _write(self, request: ConfirmedRequest, change: Change, arrived: float) -> Failed | None:
        try:
            subject, found = self._find(request, change)
            assert found.write
            await found.write(subject, Write(change.value, change.priority, str(request.peer), arrived))
        except Error as error:
            self._log(request, change, error)
            return Failed(change, error)
        except (DeviceError, NotWritable, DoesNotFit, NotStored) as failure:
            return Failed(change, _error_for(failure))
        if isinstance(subject, PointObject):
            self._written(subject)
        return None

    def name(self, change: Change) -> str:
        return f"{change} of device {self._database.device.identifier & WILDCARD}"

    def _log(self, request: ConfirmedRequest, change: Change, error: Error) -> None:
        log.warning("write by %s: %s failed: %s", request.peer, self.name(change), error)

    def _find(self, request: ConfirmedRequest, change: Change) -> tuple[Object | None, Property]:
        subject = self._database.find(change.object, request.peer.link_name)
        found = look_up(subject.tables[request.port.initiates] if subject else None, change.property, change.element)
        out_of_service = isinstance(subject, PointObject) and subject.point.out_of_service
        if not found.writable or (found.only_out_of_service and not out_of_service):
            raise Error("property", "write-access-denied")
        return subject, found


def _steps(changes: list[Change]) -> list[list[Change]]:
    """Each run of values is one step, and so is each change of another property."""
    steps = []
    for are_values, run in groupby(changes, lambda change: change.property == _PRESENT_VALUE):
        if are_values:
            steps.append(list(run))
        else:
            steps.extend([change] for change in run)
    return steps


def _error_for(failure: Exception) -> Error:
    """Such a failure has been logged where it arose."""
    if isinstance(failure, Refused):
        return Error(*_BY_CAUSE[failure.cause])
    return Error(*next((error for kind, error in _BY_KIND.items() if isinstance(failure, kind)), _NO_ANSWER))
