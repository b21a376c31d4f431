"""Alarms, their recipients and the bridge's time, as facts to show. A site without alarms has none of these."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from bacbridge.clock import LEAST_STEP, Clock
from bacbridge.site.alarms.spec import TRANSITIONS
from bacbridge.status.texts import shown
from bacbridge.status.throttle import Throttle
from bacbridge.status.view import Alarms, Json, Recipient, Reporter, View
from bacbridge.text import duration
from bacbridge.values.objects import Family

NORMAL = "normal"
FAULT = "fault"
STANDING = ("offnormal", "high-limit", "low-limit", FAULT)

# A dead PLC puts thousands of points in fault, and they must not bury the one pump that has tripped.
_RANKS = {FAULT: 1, NORMAL: 2}  # the other states have 0


async def summary(view: View, throttle: Throttle) -> Json:
    """The fields that a site with alarms adds to its status."""
    alarms = view.alarms
    if alarms is None:
        return {}
    states: Counter[str] = Counter()
    unacknowledged = 0
    await throttle.turn()
    async for some in throttle.slices(alarms.listed(), 200):
        states.update([reporter.state.text for reporter in some])
        unacknowledged += sum(not all(reporter.acked) for reporter in some)
    await throttle.turn()
    outbox = alarms.outbox
    return {
        "clock": _clock(view.clock),
        "alarms": {
            "standing": {state: states[state] for state in STANDING},
            "unacknowledged": unacknowledged,
            "notifications": {"waiting": outbox.owed, "sent": outbox.sent, "dropped": outbox.dropped},
            "recipients": [_recipient(each) for each in outbox.report()],
        },
    }


async def in_order(alarms: Alarms | None, throttle: Throttle) -> list[Reporter]:
    """Plant alarms, then faults, then those that have ended. Of each, the unacknowledged and the newest come first."""
    if alarms is None:
        return []
    groups: dict[tuple[int, bool], dict[Reporter, datetime]] = {}
    await throttle.turn()
    async for some in throttle.slices(alarms.listed(), 200):
        for reporter in some:
            rank = _RANKS.get(reporter.state.text, 0), all(reporter.acked)
            groups.setdefault(rank, {})[reporter] = _since(reporter) or datetime.min
    ordered = []
    for _, stamps in sorted(groups.items()):
        await throttle.turn()
        ordered += sorted(stamps, key=stamps.__getitem__, reverse=True)
    return ordered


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
        "since": since.isoformat(timespec="milliseconds") if since else None,
        "text": reporter.texts[reporter.state.transition],
        "unacknowledged": _named([not acked for acked in reporter.acked]),
    }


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
