"""Joins the points that have alarms to their notification classes, and to their PLCs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from bacbridge.config.source import Source
from bacbridge.site.alarms.classes import Member, read_classes
from bacbridge.site.alarms.recipients import Reach
from bacbridge.site.alarms.spec import NotificationClassSpec
from bacbridge.site.device import DeviceTable
from bacbridge.site.links import BacnetIpTable, MstpTable
from bacbridge.site.plcs.spec import PlcSpec
from bacbridge.site.points.read import Placed


def notification_classes(
    source: Source,
    device: DeviceTable,
    mstp: MstpTable | None,
    bacnet_ip: BacnetIpTable | None,
    plcs: Iterable[PlcSpec],
    points: Sequence[Placed],
) -> tuple[NotificationClassSpec, ...]:
    """Those that tables define, and class 1 if a point needs it."""
    virtual = {plc.device_instance: plc.name for plc in plcs if plc.device_instance is not None}
    reach = Reach(mstp, bacnet_ip, device.virtual_network, {device.instance, *virtual})
    members = [Member(at, point.alarm.notification_class, point.device) for at, point in points if point.alarm]
    names = {(point.device, point.name): point.object for _, point in points}
    names[None, device.name] = "the device"
    for instance, name in virtual.items():
        names[instance, name] = f"device {instance}"
    return read_classes(source, reach, members, names)


def staying_to_report(plcs: Iterable[PlcSpec], points: Sequence[Placed]) -> list[PlcSpec]:
    """The PLCs with `when_offline` settled. A silent device could not report a fault, so alarms make it "fault"."""
    reporting = {point.plc for _, point in points if point.alarm}
    settled = []
    for plc in plcs:
        if plc.name in reporting and "when_offline" not in plc.given:
            plc = replace(plc, when_offline="fault")
        settled.append(plc)
    return settled
