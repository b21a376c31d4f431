"""What an object remembers of its events. A Record is also its entry in the state file."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import pydantic.dataclasses

from bacbridge.events.algorithms import LIMIT_DATATYPES
from bacbridge.events.event import Event, EventState, EventType, EventValues, NotifyType, Transition
from bacbridge.events.numbers import LARGEST_UNSIGNED_32

HUNDREDTH = timedelta(milliseconds=10)
MOST_AHEAD = timedelta(seconds=1)  # of the clock, that a stamp is moved to keep it after those before

_YEARS = range(1900, 2155)  # that a BACnet date can have
_INSTANCES = range(2**22)


@dataclass(frozen=True, slots=True, kw_only=True)
class Latest:
    """An object's latest transition of one kind."""

    to_state: EventState
    event_type: EventType
    stamp: datetime
    text: str
    acked: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Standing:
    """How a state that is not normal was reported. It is enough to end that state once its object has gone."""

    state: EventState
    notification_class: int
    notify_type: NotifyType
    notifies_normal: bool  # the to-normal bit of Event_Enable
    values: EventValues
    raw_state: int | None = None  # the PLC's number for a multi-state value, which outlasts an edit of `states`
    is_restored: bool = False  # it comes from a backup, and its recipients have not been told of it since


@pydantic.dataclasses.dataclass(frozen=True, slots=True, kw_only=True)  # which is saved several times as fast
class Record:
    """One object's event state, stamps, message texts and acknowledgements. Raises ValueError if they make no sense."""

    # Whose they are. They pass only to a point that is the same in all four.
    device: int  # its instance
    object: int  # its identifier
    place: str  # the port, station and address that it shows
    algorithm: EventType

    latest: tuple[Latest | None, Latest | None, Latest | None] = (None, None, None)  # by Transition
    standing: Standing | None = None  # None while it is normal

    def __post_init__(self) -> None:
        if self.device not in _INSTANCES or not 0 <= self.object <= LARGEST_UNSIGNED_32:
            raise ValueError("there is no such object")
        for transition, each in enumerate(self.latest):
            if each and (each.to_state.transition != transition or not self._can_reach(each.to_state)):
                raise ValueError("there is no such transition")
            if each and (each.stamp.tzinfo or each.stamp.year not in _YEARS):
                raise ValueError("a stamp is no BACnet date and time")
        if self.standing:
            cause = self.latest[self.standing.state.transition]
            if cause is None or cause.to_state is not self.standing.state or cause.to_state is EventState.NORMAL:
                raise ValueError("no transition has led to its state")

    def _can_reach(self, state: EventState) -> bool:
        if state in (EventState.HIGH_LIMIT, EventState.LOW_LIMIT):
            return self.algorithm in LIMIT_DATATYPES
        if state is EventState.OFFNORMAL:
            return self.algorithm in (EventType.CHANGE_OF_STATE, EventType.COMMAND_FAILURE)
        return True

    @property
    def state(self) -> EventState:
        return self.standing.state if self.standing else EventState.NORMAL

    @property
    def is_settled(self) -> bool:
        """Whether it is normal, and awaits no acknowledgement."""
        return self.standing is None and all(each.acked for each in self.latest if each)

    @property
    def last_stamp(self) -> datetime:
        return max((each.stamp for each in self.latest if each), default=datetime.min)

    def next_stamp(self, now: datetime) -> datetime:
        """The stamp of a transition at this local time. Those that come in one instant are a hundredth apart."""
        stamp = as_stamp(now)
        for earlier in sorted(each.stamp for each in self.latest if each):
            if stamp <= earlier < stamp + MOST_AHEAD:
                stamp = earlier + HUNDREDTH
        return stamp

    def after(self, event: Event, notifies_normal: bool, raw_state: int | None) -> "Record":
        """The record once a transition has been made."""
        assert event.values
        latest = Latest(
            to_state=event.to_state,
            event_type=event.event_type,
            stamp=event.stamp,
            text=event.text,
            acked=not event.ack_required,
        )
        standing = None
        if event.to_state is not EventState.NORMAL:
            standing = Standing(
                state=event.to_state,
                notification_class=event.notification_class,
                notify_type=event.notify_type,
                notifies_normal=notifies_normal,
                values=event.values,
                raw_state=raw_state,
            )
        return self._with(event.transition, latest, standing)

    def acknowledged(self, transition: Transition) -> "Record":
        latest = self.latest[transition]
        assert latest
        return self._with(transition, replace(latest, acked=True), self.standing)

    def repeated(self) -> "Record":
        """The record once a restored state has been notified again."""
        assert self.standing
        return replace(self, standing=replace(self.standing, is_restored=False))

    def _with(self, transition: Transition, latest: Latest, standing: Standing | None) -> "Record":
        three = list(self.latest)
        three[transition] = latest
        return replace(self, latest=(three[0], three[1], three[2]), standing=standing)


def as_stamp(now: datetime) -> datetime:
    """A local time as BACnet carries it. Having no zone, it is the same after any change to the clock."""
    return now.replace(tzinfo=None, fold=0, microsecond=now.microsecond // 10_000 * 10_000)
