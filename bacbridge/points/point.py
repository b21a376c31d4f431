"""The plain point: one value in a PLC, how far to trust it, and the way to write it.

Reading. A point watches its location, and the target tells it the outcome of each poll: a reading or an error.
A reading is decoded to `value`. An error changes `quality` and `fault`, and leaves the last good value on show.
A write-only point is never polled, and shows what was last written instead.

Writing. A client's write has three steps, which `writes.py` takes in turn:

1. `plan` checks the value and works out what the PLC must be told. It changes nothing that a client can see.
2. `send` tells the PLC, and returns when the PLC has confirmed.
3. `commit` makes the write count, as by putting a command in the priority array.

So a write that fails changes no command. If the PLC may have taken it all the same, `unconfirmed` is called.

Reloading. A reload replaces a point whose settings have changed. The new point inherits from the old one by
`keep_value` and `take_over`. A write may be under way meanwhile, so whatever follows an `await` is done to `current`.
"""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from time import monotonic
from typing import NamedTuple, Self

from bacbridge.errors import Cause, DeviceError, DoesNotFit, NoReply, NotWritable, Offline, Refused, Stale, is_silence
from bacbridge.memory.location import Reading, Shown
from bacbridge.points.plan import Plan
from bacbridge.points.plc import Plc
from bacbridge.points.priority_array import PriorityArray
from bacbridge.points.quality import Quality, quality_after
from bacbridge.points.target import Unwatch
from bacbridge.points.values import as_kept
from bacbridge.site.points.spec import PointSpec
from bacbridge.values.codec import Undecodable, as_held, check, encode, unit_of
from bacbridge.values.conversion import Value
from bacbridge.values.decoder import decoder
from bacbridge.values.objects import Family
from bacbridge.write_queue import Purpose, Ticket

log = logging.getLogger(__name__)

_BEFORE_ANY_READING: dict[Family, Value] = {Family.TEXT: "", Family.MULTI_STATE: 1}  # otherwise 0
_NOT_WRITTEN = DeviceError("the point is write-only, and has not been written yet")
_NOT_CONFIRMED = DeviceError("the point is write-only, and its last write was not confirmed")


class Encoded(NamedTuple):
    """A value that is ready for the PLC."""

    value: Value  # as the PLC will hold it, after rounding
    words: tuple[int, ...]


class Point:
    """One value in a PLC. It calls `changed` whenever anything that it shows has changed."""

    __slots__ = (
        "_changed",
        "_decode",
        "_is_poll_awaited",
        "_last_good",
        "_last_sent",
        "_latest",
        "_successor",
        "_unwatch",
        "closed",
        "fault",
        "feedback",
        "out_of_service",
        "overridden",
        "plc",
        "quality",
        "spec",
        "target",
        "updated",
        "value",
    )

    def __init__(self, spec: PointSpec, plc: Plc, changed: Callable[["Point"], None]) -> None:
        self.spec = spec
        self.plc = plc
        self.target = plc.target
        self.closed = False  # it has left the table, and takes no more writes
        self.feedback: Point | None = None  # the table gives an output one, if it has a `feedback_address`

        # What clients see. A binary value is 0 or 1, and a multi-state value is the number of its state.
        self.value: Value = _BEFORE_ANY_READING.get(spec.object_type.family, 0)
        self.quality = Quality.WAITING
        self.fault = ""  # why the quality is not good, in words
        self.updated: float | None = None  # time.monotonic() of the last reading
        self.out_of_service = False
        self.overridden = False

        # What the PLC has said. It is still followed while the point is out of service, but not shown.
        self._latest: Reading | Encoded | DeviceError | None = None
        self._last_good: Value = self.value
        self._last_sent: Encoded | DeviceError = _NOT_WRITTEN  # stands in for a poll if the point is write-only

        self._changed = changed
        self._decode = decoder(spec)
        self._is_poll_awaited = False
        self._successor: Self | None = None
        self._unwatch: Unwatch | None = None

    # What a point shows

    @property
    def name(self) -> str:
        """Its object, as the log names it: "AV3", or "AV3 of device 1005"."""
        if self.spec.device is None:
            return self.spec.object
        return f"{self.spec.object} of device {self.spec.device}"

    @property
    def label(self) -> str:
        """Its object and the address that is written: "AV3 (ahu D100)"."""
        return f"{self.name} ({self.spec.plc} {self.spec.write_location.text})"

    @property
    def words(self) -> tuple[int, ...] | None:
        """The raw words, bit or field of the last poll, with any scale register last. None if the poll failed."""
        if isinstance(self._latest, Reading):
            return self._latest.values
        if isinstance(self._latest, Encoded):
            return self._latest.words
        return None

    @property
    def is_stale(self) -> bool:
        """Whether it is in fault only because its last reading is too old."""
        return isinstance(self._latest, Stale) and not self.out_of_service

    @property
    def is_overdue(self) -> bool:
        """Whether a poll should have renewed the value that it shows by now."""
        spec = self.spec
        if self.updated is None or self.out_of_service or spec.write_only or not self.target.polls(spec.read_location):
            return False
        return monotonic() > self.updated + spec.poll

    @property
    def has_been_heard_from(self) -> bool:
        """Whether it has been polled, with any outcome; or if it is write-only, whether anybody has written it."""
        if self.spec.write_only:
            return self._last_sent is not _NOT_WRITTEN
        return self.quality is not Quality.WAITING

    @property
    def command(self) -> Value | None:
        """What the PLC has been told to hold. None while that is the PLC's own affair."""
        return None

    @property
    def priority_array(self) -> PriorityArray | None:
        """The commands that clients see. None if the point is not commandable."""
        return None

    @property
    def priorities(self) -> list[Value | None] | None:
        """The 16 slots of `priority_array`."""
        array = self.priority_array
        return list(array.slots) if array else None

    @property
    def current_priority(self) -> int | None:
        array = self.priority_array
        return array.current_priority if array else None

    # Its life in the table

    def open(self) -> None:
        """Start to follow the PLC."""
        self._watch()
        awaits_first_poll = self._latest is None or isinstance(self._latest, Offline)
        if awaits_first_poll and not self.spec.write_only:
            self.plc.readiness.expect(self)
        if self.feedback:
            self.feedback.open()

    def close(self) -> None:
        self.closed = True
        if self._unwatch:
            self._unwatch()
            self._unwatch = None
        self.plc.readiness.forget(self)
        if self.feedback:
            self.feedback.close()

    def keep_value(self, old: "Point") -> None:
        """Inherit the reading of a replaced point that read the same place in the same way. Call it before `open`."""
        self._latest = old._latest
        self._last_good = old._last_good
        self.updated = old.updated
        self._show_as(old)
        self._show()

    def take_over(self, old: Self) -> None:
        """Inherit the writes of a replaced point that wrote the same place in the same way. Call it before `open`."""
        old._successor = self
        if self.spec.write_only:
            self._last_sent = old._last_sent
            self.updated = old.updated
        if old.out_of_service:
            self._show_as(old)

    @property
    def current(self) -> Self:
        """This point, or the one that has taken over from it since."""
        if self._successor:
            return self._successor.current
        return self

    def _show_as(self, old: "Point") -> None:
        self.value = old.value
        self.quality = old.quality
        self.fault = old.fault

    # Out of service

    def set_out_of_service(self, out: bool, *, source: str) -> None:
        """Cut the point off from the PLC, or connect it again. `source` names the client, for the log."""
        log.info("write by %s: %s Out_Of_Service = %s", source, self.name, out)
        if out != self.out_of_service:
            self._set_service(out)
            if self.feedback:
                self.feedback._set_service(out)
            self._changed(self)

    def _set_service(self, out: bool) -> None:
        self.out_of_service = out
        self._on_service_change()
        self._show()

    def simulate(self, value: Value | None, priority: int) -> None:
        """Take a write while out of service. It is shown, and never reaches the PLC."""
        self.value = self._checked(value)
        self._changed(self)

    def _on_service_change(self) -> None:
        """Out_Of_Service has just changed."""

    # Writing

    def take_ticket(self, purpose: Purpose = Purpose.REQUEST) -> Ticket:
        """Take a place in the queue of the writes to this point's registers."""
        return self.target.write_queue.take_ticket(self.spec.write_location.spans, purpose)

    @property
    def is_being_written(self) -> bool:
        """Whether somebody's write to its registers is under way, or waiting."""
        return self.target.write_queue.has_request(self.spec.write_location.spans)

    def plan(self, value: Value | None, priority: int) -> Plan:
        """Check a client's write. Raises NotWritable, DoesNotFit or NoReply."""
        if self.spec.access == "read-only":
            raise NotWritable("the point is read-only")
        self._check_open()
        # A scale that is read from the PLC may have changed since the poll. Then `send` reads it, and checks.
        if value is None or not self.spec.scale_is_read:
            self._checked(value)
        return Plan(to_send=value)

    async def send(self, value: Value, ticket: Ticket, deadline: float) -> None:
        """Write a value to the PLC, and return once the PLC has confirmed it."""
        spec = self.spec
        scale = self._polled_scale
        if spec.scale_is_read and spec.read_location.readable:
            scale = await self._read_scale(ticket, deadline)
        encoded = self.encode(value, scale)
        # A pulse is never set twice: the PLC's program may have acted on the first, and cleared the bit.
        once = bool(spec.pulse and value)
        try:
            await self.target.write(spec.write_location, encoded.words, deadline=deadline, ticket=ticket, once=once)
        except DeviceError as error:
            ticket.raise_if_superseded()  # then the later write has decided what the PLC holds
            may_be_partly_written = spec.write_location.size > 1  # only its second half may have been refused
            if is_silence(error) or may_be_partly_written:
                self.current.unconfirmed(error)
            raise
        self.current.confirmed(encoded)

    def commit(self, plan: Plan) -> None:
        """Make a write count. The PLC has confirmed whatever the plan had for it."""

    def encode(self, value: Value, scale: float | None = None) -> Encoded:
        """Convert a value for the PLC. `scale` is what its `scale_address` gave, if the point has one."""
        return Encoded(as_held(self.spec, value, scale), encode(self.spec, value, scale))

    def confirmed(self, encoded: Encoded) -> None:
        """The PLC has confirmed a write."""
        if self.spec.write_only:
            self._last_sent = encoded
            self.updated = monotonic()
            self._show_last_sent(online=True)

    def unconfirmed(self, error: DeviceError) -> None:
        """A write has failed, but the PLC may have taken it, or part of it, all the same."""
        if self.spec.write_only:
            self._last_sent = _NOT_CONFIRMED
            self._show_last_sent(self.plc.online)

    def _check_open(self) -> None:
        if self.closed:
            raise NoReply(f"the settings of {self.spec.object} have been changed")

    def _checked(self, value: Value | None) -> Value:
        """The value as the point keeps it. Raises DoesNotFit if the point cannot take it."""
        if value is None:
            raise DoesNotFit("only a commandable point takes null")
        check(self.spec, value, self._polled_scale)
        return as_kept(self.spec, value)

    @property
    def _polled_scale(self) -> float | None:
        """The scale that the last poll read from the PLC, if it read one."""
        if not isinstance(self._latest, Reading):
            return None
        try:
            return unit_of(self.spec, self._latest)
        except Undecodable:
            return None

    async def _read_now(self, ticket: Ticket, deadline: float) -> Reading:
        """Read the point, as urgently as the write that holds the ticket."""
        return await self.target.read(self.spec.read_location, deadline=deadline, purpose=ticket.purpose)

    async def _read_scale(self, ticket: Ticket, deadline: float) -> float | None:
        """Read the scale afresh, just before a write."""
        reading = await self._read_now(ticket, deadline)
        try:
            scale = unit_of(self.spec, reading)
        except Undecodable as error:
            raise Refused(str(error), Cause.FAILURE, 0) from None
        if scale != self._polled_scale and self._unwatch and not self.spec.write_only:
            # The old watch would show the written words at the scale of its last poll, so start a new one.
            self._unwatch()
            self._on_poll(reading)
            self._watch()
        return scale

    # Following the PLC

    def _watch(self) -> None:
        spec = self.spec
        if spec.write_only:
            watches = ExitStack()
            watches.callback(self.target.keep_unread(spec.location))
            watches.callback(self.plc.watch_online(self._show_last_sent))
            self._unwatch = watches.close
            return
        shown = None
        if isinstance(self._latest, Reading) and self.updated is not None:
            shown = Shown(self._latest, monotonic() - self.updated)
        self._unwatch = self.target.watch(spec.read_location, spec.poll, self._on_poll, spec.max_age, shown)

    def report_next_poll(self) -> None:
        """Count the next poll as a change, even if it finds none."""
        self._is_poll_awaited = True

    def _on_poll(self, outcome: Reading | DeviceError) -> None:
        """Take the outcome of a poll. This runs for every point at every poll, so the same words cost little."""
        is_reading = type(outcome) is Reading
        if is_reading:
            self.updated = monotonic()
        if outcome == self._latest and not self._is_poll_awaited:
            return
        was_awaited = self._is_poll_awaited
        was_reading = type(self._latest) is Reading
        self._is_poll_awaited = False
        self._latest = outcome
        if self._show() or was_awaited:
            self._changed(self)
        if not (is_reading and was_reading):
            self.plc.readiness.note(self, outcome)

    def _show_last_sent(self, online: bool) -> None:
        """Show a write-only point: what was last written, for as long as the PLC answers."""
        if online:
            self._latest = self._last_sent
        elif self._latest is not None:
            self._latest = NoReply(f"{self.spec.plc} is not answering")
        if self._show():
            self._changed(self)

    def _show(self) -> bool:
        """Bring the value, quality and fault up to date with the PLC. Return whether clients must be told."""
        if self.out_of_service:
            return False
        latest = self._latest
        error: DeviceError | Undecodable | None = None
        if type(latest) is Reading:
            try:
                self._last_good = self._decode(latest)
            except Undecodable as undecodable:
                error = undecodable
        elif isinstance(latest, Encoded):
            self._last_good = latest.value
        elif isinstance(latest, DeviceError):
            error = latest

        if error is not None:
            quality = quality_after(error)
        elif latest is None:
            quality = Quality.WAITING
        else:
            quality = Quality.GOOD
        has_changed = self._last_good != self.value or quality is not self.quality
        self.value = self._last_good
        self.quality = quality
        self.fault = "" if error is None else str(error)
        return has_changed
