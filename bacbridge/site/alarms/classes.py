"""From [[notification_class]] tables to notification classes."""

from collections.abc import Iterable
from ipaddress import IPv4Address

from bacbridge.config.source import Source
from bacbridge.site.alarms.keys import transition_bits
from bacbridge.site.alarms.spec import DEFAULT_CLASS, NotificationClassSpec, RecipientSpec
from bacbridge.site.alarms.table import NotificationClassTable
from bacbridge.site.links import station_address


def read_classes(source: Source, used: Iterable[int]) -> tuple[NotificationClassSpec, ...]:
    tables = {table.instance: table for _, table in source.tables(NotificationClassTable, "notification_class")}
    if DEFAULT_CLASS in used:
        tables.setdefault(DEFAULT_CLASS, NotificationClassTable(instance=DEFAULT_CLASS))
    return tuple(_class_of(table) for table in tables.values())


def _class_of(table: NotificationClassTable) -> NotificationClassSpec:
    offnormal, fault, normal = (table.priority * 3)[:3]
    return NotificationClassSpec(
        instance=table.instance,
        name=table.name or f"NC{table.instance}",
        priorities=(offnormal, fault, normal),
        ack_required=transition_bits(table.ack_required),
        recipients=tuple(_recipient(each) for each in table.recipients),
    )


def _recipient(written: str | int) -> RecipientSpec:
    if isinstance(written, int):
        return RecipientSpec(mac=bytes([written]))
    if written.startswith("device:"):
        return RecipientSpec(device=int(written.removeprefix("device:")))
    host, port = station_address(written).split(":")
    return RecipientSpec(mac=IPv4Address(host).packed + int(port).to_bytes(2))
