"""A point's Reliability, which tells a client why its value cannot be trusted."""

from bacpypes3.basetypes import Reliability

from bacbridge.bacnet.encoding.numbers import number
from bacbridge.points.point import Point
from bacbridge.points.quality import Quality

RELIABILITIES = {
    Quality.GOOD: "no-fault-detected",
    Quality.WAITING: "communication-failure",
    Quality.SILENT: "communication-failure",
    Quality.REFUSED: "configuration-error",
    Quality.UNAVAILABLE: "process-error",
    Quality.INVALID: "unreliable-other",
    Quality.NO_READING: "no-sensor",
    Quality.UNKNOWN_STATE: "multi-state-out-of-range",
}
_NUMBERS = {quality: number(Reliability, name) for quality, name in RELIABILITIES.items()}
NO_FAULT = number(Reliability, "no-fault-detected")
CONFIGURATION_ERROR = number(Reliability, "configuration-error")

_STANDARD = {14: {*range(11), *range(12, 16)}, 24: {*range(11), *range(12, 26)}}  # by protocol revision
_PROPRIETARY = range(64, 1 << 16)


def exists(reliability: int, protocol_revision: int) -> bool:
    return reliability in _STANDARD[protocol_revision] or reliability in _PROPRIETARY


def of(point: Point, protocol_revision: int) -> int:
    """The Reliability that stands for the point's quality."""
    reliability = _NUMBERS[point.quality]
    if point.quality is Quality.UNKNOWN_STATE:
        is_binary = not point.spec.states  # its word is neither on nor off
        if is_binary or not exists(reliability, protocol_revision):
            return _NUMBERS[Quality.INVALID]
    return reliability
