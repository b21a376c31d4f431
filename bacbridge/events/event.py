"""Event states, the transitions between them, and the record of one event. The numbers are the standard's."""

from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum

from bacbridge.events.numbers import fits
from bacbridge.values.conversion import Value
from bacbridge.values.objects import Datatype

Flags = tuple[bool, bool, bool]  # one for each Transition, in their order


class _Named(IntEnum):
    @property
    def text(self) -> str:
        """Its name as the standard spells it, such as "high-limit"."""
        return self.name.lower().replace("_", "-")


class Transition(_Named):
    """A kind of transition. Its number is its place in every set of three, such as Event_Enable."""

    TO_OFFNORMAL = 0
    TO_FAULT = 1
    TO_NORMAL = 2


class EventState(_Named):
    """The property Event_State."""

    NORMAL = 0
    FAULT = 1
    OFFNORMAL = 2
    HIGH_LIMIT = 3
    LOW_LIMIT = 4

    @property
    def transition(self) -> Transition:
        """The kind of transition that leads to it. Both limits count as offnormal."""
        if self is EventState.NORMAL:
            return Transition.TO_NORMAL
        if self is EventState.FAULT:
            return Transition.TO_FAULT
        return Transition.TO_OFFNORMAL


class EventType(_Named):
    """An event algorithm. Its number is also the tag of a notification's values."""

    CHANGE_OF_STATE = 1
    COMMAND_FAILURE = 3
    OUT_OF_RANGE = 5
    DOUBLE_OUT_OF_RANGE = 14
    UNSIGNED_OUT_OF_RANGE = 16
    CHANGE_OF_RELIABILITY = 19


class NotifyType(_Named):
    """What a notification is. The property Notify_Type is one of the first two."""

    ALARM = 0
    EVENT = 1
    ACK_NOTIFICATION = 2


@dataclass(frozen=True, slots=True, kw_only=True)
class EventValues:
    """What an object showed at a transition. The event's type says which of these a notification carries."""

    datatype: Datatype  # of `value`, `deadband`, `limit` and `feedback`
    value: Value  # Present_Value; for COMMAND_FAILURE, the command
    status_flags: tuple[bool, bool, bool, bool]  # in-alarm, fault, overridden, out-of-service
    reliability: int = 0
    deadband: int | float | None = None  # for OUT_OF_RANGE and its kin
    limit: int | float | None = None  # likewise: the limit crossed, or on a return the limit left
    feedback: int | None = None  # if the output has a feedback

    def __post_init__(self) -> None:
        """Refuse what could not be encoded, as may come from a damaged state file."""
        given = (each for each in (self.value, self.deadband, self.limit, self.feedback) if each is not None)
        if not all(fits(self.datatype, each) for each in given) or not fits(Datatype.ENUMERATED, self.reliability):
            raise ValueError("a value does not fit its datatype")


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """One transition or acknowledgement: all that its notification needs, apart from a recipient and a priority.

    An acknowledgement has the notify type ACK_NOTIFICATION, the state that was acknowledged as `to_state`, and neither
    `from_state` nor `values`.
    """

    device: int  # its instance
    object: int  # its identifier
    stamp: datetime  # local time without a zone, in whole hundredths of a second
    notification_class: int
    event_type: EventType
    notify_type: NotifyType
    text: str
    to_state: EventState
    from_state: EventState | None = None
    ack_required: bool = False
    values: EventValues | None = None

    @property
    def transition(self) -> Transition:
        """Which of its class's priorities it has, and which of a destination's transitions must be set."""
        return self.to_state.transition
