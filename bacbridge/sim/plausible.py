"""A believable value for any point, as time goes by. It is no alarm."""

import contextlib
import math
from collections.abc import Iterator

from bacbridge.errors import DoesNotFit
from bacbridge.site.points.alarms.limits import value_range
from bacbridge.site.points.spec import AlarmSpec, PointSpec
from bacbridge.values.codec import as_held, encode
from bacbridge.values.conversion import Value
from bacbridge.values.objects import Family

PERIOD = 60.0
STATE_TIME = 10.0
USUAL, SWING = 20.0, 2.0
_BY_UNIT = {"volts": (230.0, 2.0), "hertz": (50.0, 0.1), "power-factor": (0.9, 0.05), "degrees-fahrenheit": (70.0, 4.0)}


def plausible_words(point: PointSpec, seconds: float, unit: float | None) -> tuple[int, ...] | None:
    """None if nothing that was tried fits."""
    for value in _values(point, seconds, unit):
        with contextlib.suppress(DoesNotFit):
            if not is_alarm(point, as_held(point, value, unit)):
                return encode(point, value, unit)
    return None


def is_alarm(point: PointSpec, value: Value) -> bool:
    """Whether the value would raise the point's alarm, or keep one from clearing."""
    alarm = point.alarm
    if alarm is None or isinstance(value, str):
        return False
    low, high = _normal_range(alarm)
    return value in alarm.alarm_values or not low < value < high


def _normal_range(alarm: AlarmSpec) -> tuple[float, float]:
    """Where the alarms of both limits clear, or the high one if the deadband leaves no such place."""
    low = -math.inf if alarm.low_limit is None else alarm.low_limit
    high = math.inf if alarm.high_limit is None else alarm.high_limit
    if low + alarm.deadband < high - alarm.deadband:
        return low + alarm.deadband, high - alarm.deadband
    return low, high - alarm.deadband


def _within_limits(point: PointSpec, alarm: AlarmSpec, wave: float) -> Iterator[float]:
    """Between two limits, or some way inside a single one."""
    low, high = _normal_range(alarm)
    least, most = value_range(point)
    step = 1 if point.object_type.family is Family.COUNT else abs(point.scale)
    if math.isinf(low):
        low = high - max(abs(high) / 2, 4 * step)
    elif math.isinf(high):
        high = low + max(abs(low) / 2, 4 * step)
    low = max(low, least)
    high = min(high, most)
    value = (low + high) / 2 + wave * (high - low) / 4
    yield round(value) if point.object_type.family is Family.COUNT else value
    yield from (low, high)


def _values(point: PointSpec, seconds: float, unit: float | None) -> Iterator[Value]:
    """The most believable first."""
    family, wave = point.object_type.family, math.sin(2 * math.pi * seconds / PERIOD + point.instance)
    turn = int(seconds / STATE_TIME) + point.instance
    least, most = point.raw_limits
    alarm = point.alarm
    if alarm and (alarm.low_limit, alarm.high_limit) != (None, None):
        yield from _within_limits(point, alarm, wave)
    if family is Family.BINARY:
        yield from (int(wave > 0), int(wave <= 0))
    elif family is Family.MULTI_STATE:
        yield from ((turn + step) % len(point.states) + 1 for step in range(len(point.states)))
    elif family is Family.TEXT:
        yield f"SIM-{turn % 1000:03}"[-2 * point.words :]
    elif family is Family.COUNT:
        yield (1000 + int(seconds)) % (int(most) + 1)
    else:
        step = point.scale * (unit or 1)
        if point.min is not None and point.max is not None:
            yield (point.min + point.max) / 2 + wave * (point.max - point.min) / 4
        if "-hours" in point.units:  # a meter's total
            yield (1000 + int(seconds)) * max(abs(step), 0.1)
        usual, swing = _BY_UNIT.get(point.units, (USUAL + point.instance % 10, SWING))
        if abs(step) <= swing:
            yield round(usual + swing * wave, 1 if swing >= 1 else 2)
        # The scale, the limits or a narrow field rule those out, so move a few counts.
        span = min(most - max(least, 0), 40)
        yield point.offset + step * span * (2 + wave) / 4
        yield from (limit for limit in (point.min, point.max) if limit is not None)
