"""A listed point on one PLC. Its number and name depend on that PLC alone, and never on the other stations."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bacbridge.site.device import LAST_INSTANCE
from bacbridge.site.plcs.naming import has_placeholder
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.block import Mapped
from bacbridge.site.points.spec import PointSpec

LONGEST_NAME = 200  # octets


def on_station(listed: Sequence[Mapped], plc: PlcSpec) -> list[PointSpec]:
    shares_device = plc.device_instance is None
    shift = plc.instance_offset + plc.station * plc.instance_step if shares_device else 0
    home = plc.home
    points = [
        replace(
            point,
            instance=point.instance + shift,
            name=sys.intern(plc.point_name(point.name)),
            listed_name=point.name,
            plc=plc.name,
            device=plc.device_instance,
            home=home,
        )
        for _, point in listed
    ]
    return [_with_own_feedback(point) for point in points]


def _with_own_feedback(point: PointSpec) -> PointSpec:
    if point.alarm is None or point.alarm.feedback is None:
        return point
    feedback = replace(
        point.alarm.feedback,
        instance=point.instance,
        name=point.name,
        plc=point.plc,
        device=point.device,
        home=point.home,
    )
    return replace(point, alarm=replace(point.alarm, feedback=feedback))


def numbering_mistakes(plc: PlcSpec, points: Sequence[PointSpec]) -> Iterator[tuple[str, str]]:
    """Each with the key of [[plc]] that is at fault."""
    for key in sorted(plc.given & {"instance_offset", "instance_step"}):
        if plc.points is None:
            yield key, f"{key} numbers the objects of a point list, and there is none. Add points, or remove {key}."
        elif plc.device_instance is not None:
            yield key, f"a virtual device's objects keep their listed numbers. Remove {key}, or device_instance."
    if past := next((point for point in points if point.instance > LAST_INSTANCE), None):
        key = "instance_step" if plc.instance_step else "instance_offset"
        yield key, f'"{past.name}" would be {past.object}, and BACnet\'s last number is {LAST_INSTANCE}. Lower {key}.'


def naming_mistakes(plc: PlcSpec, points: Sequence[PointSpec]) -> Iterator[tuple[str, str]]:
    """Each with the key of [[plc]] that is at fault."""
    if len(points) > 1 and not has_placeholder(plc.point_names, "name"):
        yield "point_names", f'every point of the list would be named "{points[0].name}". Add {{name}} to point_names.'
    if long := next((point for point in points if len(point.name.encode()) > LONGEST_NAME), None):
        cause = f"the name of {long.object} would be over {LONGEST_NAME} bytes."
        if plc.naming.point_names is None:
            yield "name", f"{cause} Shorten this name, or the list's."
        else:
            yield "point_names", f"{cause} Shorten point_names, or the name in the list."


def step_cure(listed: Sequence[Mapped], plc: PlcSpec) -> str:
    """How to keep apart the objects of one table's stations."""
    step = max(100, 10 ** len(str(max(point.instance for _, point in listed))))
    if plc.instance_step:
        return f"Raise instance_step to {step}."
    return f"Add instance_step = {step}, or make each station a BACnet device with device_instance."
