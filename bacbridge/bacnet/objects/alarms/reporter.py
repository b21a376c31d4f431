"""Intrinsic reporting in one point's object.

The Reporter gives its Detector a sample whenever the point changes, whether or not anybody reads it. For each
transition it makes a new Record and tells its Notification Class, both in one turn of the event loop. So every save of
the state file holds both the record and the notifications that are owed, or neither.

While the point awaits its first value there is no sample, and the stored state stands.

A delay that ends while the point's poll is overdue waits for that poll, since the PLC may have died.

A sample may be *put off*, when many points fail at once. It is still judged before any later one.
"""

import asyncio
import contextlib
import logging
from datetime import datetime
from typing import Any, Protocol

from bacbridge.bacnet.encoding.failures import Error
from bacbridge.bacnet.objects.alarms import messages
from bacbridge.bacnet.objects.alarms.messages import Snapshot
from bacbridge.bacnet.objects.alarms.records import belongs_to, new_record
from bacbridge.bacnet.objects.alarms.shared import Shared
from bacbridge.bacnet.objects.notification_class import NotificationClass
from bacbridge.bacnet.objects.properties import Write
from bacbridge.bacnet.objects.settings import logged
from bacbridge.errors import NotStored
from bacbridge.events.algorithms import LIMIT_DATATYPES, event_type_for, quiet_range
from bacbridge.events.detector import Detector, Sample
from bacbridge.events.event import Event, EventState, EventType, NotifyType, Transition
from bacbridge.events.numbers import rounded
from bacbridge.events.record import Latest, Record, Standing, as_stamp
from bacbridge.events.settings import is_allowed, settings_for
from bacbridge.points.kinds.feedback import Feedback
from bacbridge.points.point import Point
from bacbridge.points.quality import Quality
from bacbridge.store.saver import SAVE_TIME

LONGEST_OPERATOR = 64  # characters of an acknowledgement's source that are repeated

_GOOD = Quality.GOOD
_NONE_YET = (None, None, None)


class Subject(Protocol):
    """What a reporter needs of its object."""

    identifier: int
    point: Point

    @property
    def has_been_heard_from(self) -> bool: ...

    def reliability(self) -> int: ...


class Holder(Protocol):
    """What a reporter needs of its device."""

    shared: Shared
    instance: int
    classes: dict[int, NotificationClass]  # by instance

    def changed(self, reporter: "Reporter") -> None:
        """The reporter has a new record."""


class Reporter:
    """The event state of one object, with its stamps, texts, acknowledgements and settings."""

    __slots__ = ("_detector", "_device", "_put_off", "_quiet", "_record", "_timer", "point", "settings", "subject")

    def __init__(self, subject: Subject, device: Holder) -> None:
        self.subject = subject
        self.point = subject.point
        self._quiet: tuple[float, float] | None = None  # the least and the most of good values that change nothing
        self._put_off: Snapshot | None = None
        self._timer: asyncio.TimerHandle | None = None  # only while a condition is pending
        self._start_from(device.shared.records.find(self.point.spec, device.instance))
        self.load(device)

    def load(self, device: Holder) -> None:
        """Follow a reload that has kept the point."""
        self._device = device
        if self._record and not belongs_to(self._record, self.point.spec, device.instance):
            self._start_from(None)
        self.load_settings()

    def load_settings(self) -> None:
        written = self._device.shared.written.of(self.point.spec)
        if written.get("notification_class") not in self._device.classes:
            written.pop("notification_class", None)
        self.settings = settings_for(self.point.spec, written)
        self._quiet = None

    def close(self) -> None:
        self._wake_at(None)

    # What it shows

    @property
    def state(self) -> EventState:
        return self._detector.state

    @property
    def event_type(self) -> EventType:
        """Its algorithm."""
        return self._detector.event_type

    @property
    def acked(self) -> tuple[bool, ...]:
        return tuple(each.acked if each else True for each in self._latest)

    @property
    def stamps(self) -> tuple[datetime | None, ...]:
        return tuple(each.stamp if each else None for each in self._latest)

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(each.text if each else "" for each in self._latest)

    @property
    def feedback_value(self) -> int:
        """Present_Value, if the output has no feedback."""
        return int((self.point.feedback or self.point).value)

    @property
    def notification_class(self) -> NotificationClass:
        return self._device.classes[self.settings.notification_class]

    @property
    def is_listed(self) -> bool:
        """Whether it is not normal, or awaits an acknowledgement."""
        return self._record is not None and not self._record.is_settled

    @property
    def _latest(self) -> tuple[Latest | None, ...]:
        return self._record.latest if self._record else _NONE_YET

    # Detection

    def evaluate(self) -> None:
        """Follow the object. This runs at every change of every point that has an alarm."""
        point = self.point
        quiet = self._quiet
        if quiet and point.quality is _GOOD and not point.out_of_service and quiet[0] <= point.value <= quiet[1]:  # type: ignore[operator]
            return
        self._detect(asyncio.get_running_loop().time())

    def put_off(self) -> None:
        """Note a fault as it is now, and leave the work of reporting it to the next `evaluate`."""
        self._quiet = None
        self._put_off = self._put_off or self._snapshot()

    def _detect(self, now: float) -> None:
        detector = self._detector
        put_off = self._put_off
        self._put_off = None
        self._quiet = None
        if not self.settings.event_detection_enable:
            self._rest()
            return
        if put_off:
            self._judge(put_off, now)
        snapshot = self._snapshot()
        if snapshot is None:
            detector.drop_pending()
        else:
            self._judge(snapshot, now)
            datatype = LIMIT_DATATYPES.get(detector.event_type)
            if datatype and detector.due is None and detector.state is not EventState.FAULT:
                self._quiet = quiet_range(datatype, self.settings, detector.state)
        self._wake_at(detector.due)

    def _judge(self, snapshot: Snapshot, now: float) -> None:
        from_state = self.state
        while self._detector.step(self.settings, snapshot.sample, now):
            self._report(from_state, snapshot)
            from_state = self.state
        is_judged = snapshot.sample.value is not None or self.state is EventState.FAULT
        if is_judged and self._detector.due is None:  # or the state may be about to end
            self._repeat_if_restored()

    def _repeat_if_restored(self) -> None:
        """Since a backup was made, the front end may have seen its alarm end, or may never have been told of it."""
        record = self._record
        if record and record.standing and record.standing.is_restored:
            self._keep(record.repeated())
            self._notify(messages.repetition(record, self.settings))

    def _snapshot(self) -> Snapshot | None:
        point = self.point
        sample = self._sample()
        if sample is None:
            return None
        feedback = int(point.feedback.value) if point.feedback else None
        return Snapshot(sample, point.value, point.overridden, point.out_of_service, feedback)

    def _sample(self) -> Sample | None:
        point = self.point
        pair = point.feedback.compare() if isinstance(point.feedback, Feedback) else None
        if not self.subject.has_been_heard_from:
            return None
        reliability = self.subject.reliability()
        if pair:
            return Sample(reliability, pair.command, pair.feedback)
        if self.event_type in (EventType.COMMAND_FAILURE, EventType.CHANGE_OF_RELIABILITY):
            return Sample(reliability)
        assert not isinstance(point.value, str)
        return Sample(reliability, rounded(point.spec.object_type.datatype, point.value))

    def _wake_at(self, due: float | None) -> None:
        if self._timer and self._timer.when() != due:
            self._timer.cancel()
            self._timer = None
        if due is not None and self._timer is None:
            self._timer = asyncio.get_running_loop().call_at(due, self._on_timer, due)

    def _on_timer(self, due: float) -> None:
        self._timer = None
        watched = self.point.feedback or self.point
        if watched.is_overdue:
            watched.report_next_poll()
        else:
            self._detect(max(due, asyncio.get_running_loop().time()))  # a timer may fire a little early

    def _report(self, from_state: EventState, snapshot: Snapshot) -> None:
        """Record and notify the transition that the detector has just made."""
        device = self._device
        spec = self.point.spec
        settings = self.settings
        to_state = self.state
        record = self._record or new_record(spec, device.instance)
        event_type = messages.reported_type(self.event_type, from_state, to_state)
        values = messages.values_of(spec, settings, snapshot, event_type, (from_state, to_state))
        event = Event(
            device=device.instance,
            object=self.subject.identifier,
            stamp=record.next_stamp(device.shared.clock.now()),
            notification_class=settings.notification_class,
            event_type=event_type,
            notify_type=settings.notify_type,
            text=messages.message_text(spec, to_state, values),
            from_state=from_state,
            to_state=to_state,
            ack_required=self.notification_class.ack_required[to_state.transition],
            values=values,
        )
        raw_state = spec.states[int(values.value) - 1][0] if spec.states else None
        self._keep(record.after(event, settings.event_enable[Transition.TO_NORMAL], raw_state))
        self._notify(event)
        level = logging.INFO if to_state is EventState.NORMAL else logging.WARNING
        summary = messages.summary(spec, to_state, values)
        device.shared.transitions.note(
            level, self.point.name, f"({spec.name}) goes from {from_state.text} to {summary}"
        )

    def _notify(self, event: Event) -> None:
        if self.settings.event_enable[event.transition]:
            self.notification_class.notify(event)

    def _rest(self) -> None:
        """Without detection it is normal and acknowledged, with no stamps, and nobody is told."""
        self._detector.drop_pending()
        self._wake_at(None)
        if self._record:
            self._start_from(None)
            self._keep(None)

    def _start_from(self, record: Record | None) -> None:
        self._record = record
        if record and record.standing:
            self._detector = Detector(record.algorithm, record.state, self._cause_of(record.standing))
        else:
            self._detector = Detector(event_type_for(self.point.spec))

    def _cause_of(self, standing: Standing) -> object:
        if standing.state is EventState.FAULT:
            return standing.values.reliability
        numbers = {raw: number for number, (raw, _) in enumerate(self.point.spec.states, start=1)}
        return standing.values.value if standing.raw_state is None else numbers.get(standing.raw_state)

    def _keep(self, record: Record | None) -> None:
        self._record = record
        self._device.shared.records.keep(self.point.spec, record)
        self._device.changed(self)

    # What clients ask

    async def acknowledge(
        self, state: int, stamp: datetime | None, operator: str, source: str, wait: float = SAVE_TIME
    ) -> None:
        """Acknowledge the latest transition to a state, or raise Error. `operator` is the client's own text.

        It returns once that is on the disk, or after `wait` seconds.
        """
        shared = self._device.shared
        latest = self._transition_named(state, stamp)
        operator = operator[:LONGEST_OPERATOR]
        assert self._record
        self._keep(self._record.acknowledged(latest.to_state.transition))
        event = Event(
            device=self._device.instance,
            object=self.subject.identifier,
            stamp=as_stamp(shared.clock.now()),
            notification_class=self.settings.notification_class,
            event_type=latest.event_type,
            notify_type=NotifyType.ACK_NOTIFICATION,
            text=f"Acknowledged by {operator or source}",
            to_state=latest.to_state,
        )
        self._notify(event)
        what = f"({self.point.spec.name}): {latest.to_state.text} is acknowledged by {operator!r} at {source}"
        shared.acknowledgements.note(logging.INFO, self.point.name, what)
        with contextlib.suppress(NotStored):  # the store has warned, and tries again
            await shared.store.save(wait)

    def _transition_named(self, number: int, stamp: datetime | None) -> Latest:
        try:
            state = EventState(number)
        except ValueError:
            raise Error("services", "invalid-event-state") from None
        latest = self._latest[state.transition]
        if latest is None or latest.stamp != stamp:
            raise Error("services", "invalid-time-stamp")
        if state not in (latest.to_state, EventState.OFFNORMAL):  # which stands for either limit
            raise Error("services", "invalid-event-state")
        return latest

    async def change(self, name: str, value: Any, write: Write) -> None:
        """Store one of the Settings, and then judge by it. Raises Error, or NotStored."""
        point = self.point
        shared = self._device.shared
        if not is_allowed(point.spec, name, value):
            raise Error("property", "value-out-of-range")
        if name == "notification_class" and value not in self._device.classes:
            raise Error("property", "value-out-of-range", f"the device has no Notification Class {value}")
        with logged(write, f"{point.name} {name.title()} = {messages.setting_in_words(point.spec, value)}"):
            try:
                await shared.written.keep(point.spec, name, value)
            finally:
                shared.on_written(point.spec)  # a reload may have replaced this reporter meanwhile
