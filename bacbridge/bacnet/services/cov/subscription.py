"""One COV subscription: what it watches, what counts as a change, and how it is told."""

import math
from typing import NamedTuple

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.objects import status_flags
from bacbridge.bacnet.objects.base import CovObject
from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.objects.properties import Read, look_up, property_number, reader
from bacbridge.bacnet.services.presence import Presence

_PRESENT_VALUE = property_number("present-value")
_STATUS_FLAGS = property_number("status-flags")
_PRIORITY_ARRAY = property_number("priority-array")

# The fixed parts of a BACnetPropertyValue.
_VALUE_OPENS = tags.opening(2)
_VALUE_CLOSES = tags.closing(2)
_BEFORE_FLAGS = tags.context(0, _STATUS_FLAGS) + _VALUE_OPENS


class Interest(NamedTuple):
    """Who watches what. A request that names the same renews or cancels the subscription."""

    peer: Address
    process: int
    object: int
    property: int | None = None  # None for SubscribeCOV
    element: int | None = None


class Terms(NamedTuple):
    """How a subscriber wants to be told, and for how long."""

    confirmed: bool
    lifetime: int  # in seconds; 0 stands for no end, as on the wire
    increment: float | None = None  # in place of the object's

    @property
    def seconds(self) -> float:
        """The lifetime, as a number to reckon with."""
        return self.lifetime or math.inf


class Subscription:
    """One subscriber's watch on one property, with what it was last told. Raises Error if that cannot be watched."""

    __slots__ = (
        "_read",
        "_told_flags",
        "_told_octets",
        "_told_value",
        "device",
        "ends",
        "interest",
        "is_cancelled",
        "is_held",
        "subject",
        "terms",
    )

    def __init__(self, device: Presence, database: Database, interest: Interest, terms: Terms, ends: float) -> None:
        self.device = device
        self.interest = interest
        self.terms = terms
        self.ends = ends  # on the event loop's clock
        self.is_cancelled = False
        self.is_held = False  # a notification is due, and waits until the device is no longer muted
        self._told_octets = b""
        self._told_flags = b""
        self._told_value: float | str = math.nan
        self.follow(database)

    def follow(self, database: Database) -> None:
        """Find the object and the property, at first and after each reload."""
        interest = self.interest
        subject = database.find(interest.object)
        if subject is None:
            raise Error("object", "unknown-object")
        if not isinstance(subject, CovObject):
            raise Error("object", "optional-functionality-not-supported")
        can_initiate = True  # a slave takes no subscription
        found = look_up(subject.tables[can_initiate], self._property, interest.element)
        if found.elements and interest.property != _PRIORITY_ARRAY:  # the others never change, and may be too long
            raise Error("property", "not-cov-property")
        self.subject: CovObject = subject
        self._read: Read = reader(found, interest.element)
        self._read(subject)  # an element that is not there is an Error

    @property
    def _property(self) -> int:
        return _PRESENT_VALUE if self.interest.property is None else self.interest.property

    def has_ended(self, now: float) -> bool:
        return self.is_cancelled or now >= self.ends

    def clear_to_send(self, now: float) -> bool:
        """Whether a notification that is due may leave. In a muted device it is marked as held, to be sent later."""
        self.is_held = self.device.muted
        return not self.is_held and not self.has_ended(now)

    def has_news(self) -> bool:
        """Whether the object differs enough from what the subscriber was last told."""
        subject = self.subject
        if subject.status_flags() != self._told_flags:
            return True
        if self._read(subject) == self._told_octets:
            return False
        return self._property != _PRESENT_VALUE or subject.has_moved(self._told_value, self.terms.increment)

    @property
    def was_told_of_a_fault(self) -> bool:
        return status_flags.show_a_fault(self._told_flags)

    @property
    def is_dismissed(self) -> bool:
        """Whether a reload has ended it, so that only its last notification remains."""
        return self.subject.is_removed

    def remaining(self, now: float) -> int:
        """The time remaining as it goes on the wire: whole seconds, where 0 stands for no end."""
        if self.is_dismissed:
            return 1
        if self.ends == math.inf:
            return 0
        return max(1, round(self.ends - now))

    def tell(self, now: float) -> bytes:
        """As `notification`, and later changes are measured from this one."""
        self._told_octets = self._read(self.subject)
        self._told_value = self.subject.value
        self._told_flags = self.subject.status_flags()
        return self._notification(self._told_octets, self._told_flags, now)

    def notification(self, now: float) -> bytes:
        """The parameters of a notification of the object as it is now."""
        return self._notification(self._read(self.subject), self.subject.status_flags(), now)

    def _notification(self, value: bytes, flags: bytes, now: float) -> bytes:
        values = tags.context(0, self._property) + tags.context(1, self.interest.element)
        values += _VALUE_OPENS + value + _VALUE_CLOSES
        if self._property != _STATUS_FLAGS:
            values += _BEFORE_FLAGS + flags + _VALUE_CLOSES
        return (
            tags.context(0, self.interest.process)
            + tags.context_identifier(1, self.device.identifier)
            + tags.context_identifier(2, self.subject.identifier)
            + tags.context(3, self.remaining(now))
            + tags.enclosed(4, values)
        )

    def listing(self, now: float) -> bytes:
        """Its entry in Active_COV_Subscriptions."""
        interest = self.interest
        address = tags.enclosed(1, tags.unsigned(interest.peer.network) + tags.octets(interest.peer.mac))
        recipient = tags.enclosed(0, address) + tags.context(1, interest.process)
        watched = tags.context_identifier(0, interest.object)
        watched += tags.context(1, self._property) + tags.context(2, interest.element)
        return (
            tags.enclosed(0, recipient)
            + tags.enclosed(1, watched)
            + tags.context(2, self.terms.confirmed)
            + tags.context(3, self.remaining(now))
            + tags.context_real(4, self.terms.increment)
        )
