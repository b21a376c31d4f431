"""Alarms, their recipients and the bridge's time, as facts to show. A site without alarms never imports this."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from operator import itemgetter
from typing import Self

from bacbridge.clock import LEAST_STEP, Clock
from bacbridge.events.event import EventState
from bacbridge.site.alarms.spec import TRANSITIONS
from bacbridge.status.texts import shown
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import Alarms, Json, Recipient, Reporter
from bacbridge.text import duration
from bacbridge.values.objects import Family

NORMAL = "normal"
FAULT = "fault"
IN_ALARM = ("offnormal", "high-limit", "low-limit")
STATES = (*IN_ALARM, FAULT, NORMAL)


class Census:
    """The points that are not normal or await an acknowledgement. One look at each serves a whole answer."""

    def __init__(self, alarms: Alarms, groups: dict[tuple[str, bool], list[Reporter]]) -> None:
        self.alarms = alarms
        self._groups = groups  # by the event state, and whether they are acknowledged

    @classmethod
    async def take(cls, alarms: Alarms, throttle: Throttle) -> Self:
        groups: defaultdict[tuple[EventState, bool], list[Reporter]] = defaultdict(list)
        async for some in throttle.slices(alarms.listed(), 400):
            for reporter in some:
                groups[reporter.state, all(reporter.acked)].append(reporter)
        return cls(alarms, {(state.text, is_acked): reporters for (state, is_acked), reporters in groups.items()})

    def find(self, states: Collection[str] = STATES, acknowledged: Collection[bool] = (False, True)) -> list[Reporter]:
        found: list[Reporter] = []
        for (state, is_acked), reporters in self._groups.items():
            if state in states and is_acked in acknowledged:
                found += reporters
        return found

    async def in_order(self, throttle: Throttle) -> list[Reporter]:
        """Plant alarms, then faults, then those that have ended; of each, the unacknowledged and the newest first.

        A dead PLC puts thousands of points in fault, and they must not bury the one pump that has tripped.
        """
        ordered: list[Reporter] = []
        for states in IN_ALARM, (FAULT,), (NORMAL,):
            for is_acked in False, True:
                ordered += await _newest_first(self.find(states, (is_acked,)), throttle)
        return ordered

    def summary(self, clock: Clock) -> Json:
        """The fields that a site with alarms adds to its status."""
        outbox = self.alarms.outbox
        return {
            "clock": _clock(clock),
            "alarms": {
                "standing": {state: len(self.find((state,))) for state in (*IN_ALARM, FAULT)},
                "unacknowledged": len(self.find(acknowledged=(False,))),
                "notifications": {"waiting": outbox.owed, "sent": outbox.sent, "dropped": outbox.dropped},
                "recipients": [_recipient(each) for each in outbox.report()],
            },
        }


async def _newest_first(reporters: Sequence[Reporter], throttle: Throttle) -> list[Reporter]:
    """Those of one second stay in the order of their objects."""
    by_second: defaultdict[datetime, list[Reporter]] = defaultdict(list)
    async for some in throttle.slices(reporters, 400):
        for reporter in some:
            since = _since(reporter) or datetime.min
            by_second[since.replace(microsecond=0)].append(reporter)
    return [reporter for second in sorted(by_second, reverse=True) for reporter in by_second[second]]


def mark(reporter: Reporter) -> Json:
    """What a point's row says of its alarm."""
    return {"state": reporter.state.text, "acknowledged": all(reporter.acked)}


def row(reporter: Reporter) -> Json:
    spec = reporter.point.spec
    return {"object": spec.object, "device": spec.device, "name": spec.name, "plc": spec.plc} | _event(reporter)


def detail(reporter: Reporter) -> Json:
    """Its event state, and the settings in force, which a front end may have written."""
    spec = reporter.point.spec
    settings = reporter.settings
    has_limits = spec.object_type.family in (Family.ANALOG, Family.COUNT)
    low_enabled, high_enabled = settings.limit_enable
    feedback = spec.alarm.feedback if spec.alarm else None
    return _event(reporter) | {
        "high_limit": shown(spec, settings.high_limit) if has_limits and high_enabled else None,
        "low_limit": shown(spec, settings.low_limit) if has_limits and low_enabled else None,
        "deadband": shown(spec, settings.deadband) if has_limits else None,
        "alarm_values": [shown(spec, value) for value in settings.alarm_values],
        "feedback_address": feedback.location.text if feedback else None,
        "time_delay": settings.time_delay,
        "time_delay_normal": settings.time_delay_normal,
        "event_enable": _named(settings.event_enable),
        "detection_enabled": settings.event_detection_enable,
        "notification_class": settings.notification_class,
    }


def _event(reporter: Reporter) -> Json:
    since = _since(reporter)
    return mark(reporter) | {
        "since": _as_text(since) if since else None,
        "text": reporter.texts[reporter.state.transition],
        "unacknowledged": _named([not acked for acked in reporter.acked]),
        "earlier": _earlier(reporter),
    }


def _earlier(reporter: Reporter) -> list[Json]:
    """The unacknowledged transitions before the present state, oldest first, such as a trip that has cleared."""
    earlier = []
    for transition, acked in enumerate(reporter.acked):
        if acked or transition == reporter.state.transition:
            continue
        time = _as_text(reporter.stamps[transition])
        earlier.append({"transition": TRANSITIONS[transition], "time": time, "text": reporter.texts[transition]})
    return sorted(earlier, key=itemgetter("time"))


def _as_text(stamp: datetime | None) -> str:
    assert stamp
    return stamp.isoformat(timespec="milliseconds")


def _since(reporter: Reporter) -> datetime | None:
    return reporter.stamps[reporter.state.transition]


def _named(flags: Sequence[bool]) -> list[str]:
    return [name for name, is_set in zip(TRANSITIONS, flags, strict=True) if is_set]


def _recipient(recipient: Recipient) -> Json:
    since = recipient.unreachable_since
    return {
        "name": recipient.name,
        "waiting": recipient.owed,
        "dropped": recipient.dropped,
        "unreachable_for": None if since is None else round(asyncio.get_running_loop().time() - since, 1),
        "cause": recipient.why.cause if recipient.why else None,
    }


def _clock(clock: Clock) -> Json:
    now = clock.now()
    return {
        "time": now.isoformat(timespec="seconds"),
        "zone": now.tzname(),
        "synchronised": clock.is_synchronised,
        "correction": round(clock.correction, 2),
        "source": _source(clock),
    }


def _source(clock: Clock) -> str:
    if not clock.is_synchronised:
        return "from the computer"
    correction = clock.correction
    if abs(correction) < LEAST_STEP:
        return "set by a front end"
    side = "ahead of" if correction > 0 else "behind"
    return f"set by a front end, {duration(round(abs(correction)))} {side} the computer"
