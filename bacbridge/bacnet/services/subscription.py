"""One COV subscription: what it watches, what counts as a change, and how it is told."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.network.port import Port
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.point import FAULT_FLAGS, PointObject, RemovedObject
from bacbridge.bacnet.objects.properties import Read, look_up, property_number, reader
from bacbridge.values.objects import Family

_VALUE, _FLAGS, _PRIORITIES = map(property_number, ("present-value", "status-flags", "priority-array"))
_BEFORE_FLAGS, _OPENS, _CLOSES = tags.context(0, _FLAGS) + tags.opening(2), tags.opening(2), tags.closing(2)
_PRECISION = 2.0**-23  # of an increment, which may be a REAL whatever the value is


@dataclass(eq=False, slots=True)
class Sender:
    """The device whose notifications these are."""

    ports: Mapping[str, Port]
    identifier: int = 0
    muted: bool = False  # by DeviceCommunicationControl: its notifications wait
    offline: bool = False  # it has only its last notifications to send


class Interest(NamedTuple):
    """Who watches what. A request that names the same renews or cancels the subscription."""

    peer: Address
    process: int
    object: int
    property: int | None = None  # None for SubscribeCOV
    element: int | None = None


class Terms(NamedTuple):
    confirmed: bool
    lifetime: int  # in seconds; 0 stands for no end
    increment: float | None = None  # in place of the object's


class Subscription:
    """Raises Error if there is no such thing to watch."""

    __slots__ = (
        "_read",
        "_told",
        "_told_flags",
        "_told_value",
        "ends",
        "held",
        "interest",
        "sender",
        "subject",
        "terms",
    )

    def __init__(self, sender: Sender, database: Database, interest: Interest, terms: Terms, ends: float) -> None:
        self.sender, self.interest, self.terms, self.ends = sender, interest, terms, ends
        self.held = False  # a notification is due, and waits until the device may send
        self._told = self._told_flags = b""
        self._told_value: float | str = math.nan
        self.follow(database)

    def follow(self, database: Database) -> None:
        _, _, identifier, wanted, element = self.interest
        if not isinstance(subject := database.find(identifier), PointObject):
            raise Error("object", "optional-functionality-not-supported" if subject else "unknown-object")
        found = look_up(subject.tables[True], self._property, element)
        if found.elements and wanted != _PRIORITIES:  # these never change, and may not fit a notification
            raise Error("property", "not-cov-property")
        self.subject: PointObject = subject
        self._read: Read = reader(found, element)
        self._read(subject)  # an element that is not there is an Error

    @property
    def _property(self) -> int:
        return _VALUE if self.interest.property is None else self.interest.property

    def has_news(self) -> bool:
        subject = self.subject
        if subject.status_flags() != self._told_flags:
            return True
        if self._read(subject) == self._told:
            return False
        value, told = subject.point.value, self._told_value
        if isinstance(value, str) or isinstance(told, str) or not (increment := self._increment()):
            return True
        # A step of 0.1 is a hair less than that between some neighbouring REALs.
        slack = max(abs(value), abs(told)) * subject.codec.precision + increment * _PRECISION
        return abs(value - told) >= increment - slack

    @property
    def was_told_of_a_fault(self) -> bool:
        return self._told_flags in FAULT_FLAGS

    @property
    def is_dismissed(self) -> bool:
        """Whether a reload has ended it, so that only its last notification remains."""
        return isinstance(self.subject, RemovedObject)

    def _increment(self) -> float:
        if self._property != _VALUE or self.subject.point.spec.object_type.family not in (Family.ANALOG, Family.COUNT):
            return 0.0
        return self.subject.cov_increment() if self.terms.increment is None else self.terms.increment

    def remaining(self, now: float) -> int:
        """In seconds; 0 stands for no end."""
        if self.is_dismissed:
            return 1
        return 0 if self.ends == math.inf else max(1, round(self.ends - now))

    def tell(self, now: float) -> bytes:
        """As `notification`, and later changes are measured from this one."""
        self._told = self._read(self.subject)
        self._told_value = self.subject.point.value
        self._told_flags = self.subject.status_flags()
        return self._notification(self._told, self._told_flags, now)

    def notification(self, now: float) -> bytes:
        """The parameters of a notification of the object as it is now."""
        return self._notification(self._read(self.subject), self.subject.status_flags(), now)

    def _notification(self, value: bytes, flags: bytes, now: float) -> bytes:
        subject, interest = self.subject, self.interest
        values = tags.context(0, self._property) + tags.context(1, interest.element) + _OPENS + value + _CLOSES
        if interest.property != _FLAGS:
            values += _BEFORE_FLAGS + flags + _CLOSES
        objects = tags.context_identifier(1, self.sender.identifier) + tags.context_identifier(2, subject.identifier)
        time = tags.context(3, self.remaining(now))
        return tags.context(0, interest.process) + objects + time + tags.enclosed(4, values)

    def listing(self, now: float) -> bytes:
        """Its entry in Active_COV_Subscriptions."""
        peer, process, identifier, _, element = self.interest
        address = tags.enclosed(1, tags.unsigned(peer.network) + tags.octets(peer.mac))
        watched = tags.context_identifier(0, identifier) + tags.context(1, self._property) + tags.context(2, element)
        return (
            tags.enclosed(0, tags.enclosed(0, address) + tags.context(1, process))
            + tags.enclosed(1, watched)
            + tags.context(2, self.terms.confirmed)
            + tags.context(3, self.remaining(now))
            + tags.context_real(4, self.terms.increment)
        )
