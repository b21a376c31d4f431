"""From [[notification_class]] tables to notification classes."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from bacbridge.config.positions import Key
from bacbridge.config.source import Source
from bacbridge.site.alarms.keys import transition_bits
from bacbridge.site.alarms.recipients import BadRecipient, Reach, check_reach, recipient_of
from bacbridge.site.alarms.spec import CLASS_TABLES, DEFAULT_CLASS, NotificationClassSpec, RecipientSpec, recipient_text
from bacbridge.site.alarms.table import NotificationClassTable
from bacbridge.text import counted

MAX_CLASSES = 256


class Member(NamedTuple):
    """A point with an alarm: the place of its table, its class, and its virtual device if it is in one."""

    place: Key
    notification_class: int
    device: int | None


class PlacedClass(NamedTuple):
    """A class and the place of its table. One that no table defines has the place of its first point."""

    place: Key
    spec: NotificationClassSpec


def read_classes(
    source: Source, reach: Reach, members: Sequence[Member], names: Mapping[tuple[int | None, str], str]
) -> tuple[NotificationClassSpec, ...]:
    """`names` says what holds each name in each device, where the bridge's own device is None."""
    links_are_known = not any(name in source.data and getattr(reach, name) is None for name in ("mstp", "bacnet_ip"))
    classes: dict[int, PlacedClass] = {}
    for place, table in _tables(source):
        if first := classes.get(table.instance):
            cause = f"notification class {table.instance} is already defined {source.where(first.place)}."
            source.error((*place, "instance"), f"{cause} Give each its own instance.")
            continue
        recipients = _recipients(source, place, table, reach if links_are_known else None)
        classes[table.instance] = PlacedClass(place, _class_of(table, recipients))
    for member in members:
        if member.notification_class == DEFAULT_CLASS and DEFAULT_CLASS not in classes:
            classes[DEFAULT_CLASS] = PlacedClass(member.place, _class_of(NotificationClassTable(), ()))
    _check_names(source, list(classes.values()), members, names)
    if not source.errors:
        _warn_of_no_recipient(source, classes, members, reach)
    return tuple(classes[instance].spec for instance in sorted(classes))


def _tables(source: Source) -> Iterator[tuple[Key, NotificationClassTable]]:
    """Without those whose instance has been refused, and so is not known."""
    for count, (place, table) in enumerate(source.tables(NotificationClassTable, CLASS_TABLES), 1):
        if count > MAX_CLASSES:
            source.error(place, f"a site has {MAX_CLASSES} notification classes at most. Let points share them.")
            return
        if "instance" in table.model_fields_set or "instance" not in source.data[CLASS_TABLES][place[1]]:
            yield place, table


def _class_of(table: NotificationClassTable, recipients: tuple[RecipientSpec, ...]) -> NotificationClassSpec:
    offnormal, fault, normal = table.priority * 3 if len(table.priority) == 1 else table.priority
    return NotificationClassSpec(
        instance=table.instance,
        name=table.name or f"Notification class {table.instance}",
        priorities=(offnormal, fault, normal),
        ack_required=transition_bits(table.ack_required),
        recipients=recipients,
    )


def _recipients(
    source: Source, place: Key, table: NotificationClassTable, reach: Reach | None
) -> tuple[RecipientSpec, ...]:
    """`reach` is None if a link has mistakes of its own."""
    if table.recipients and reach and not reach.can_send:
        source.error((*place, "recipients"), _why_nothing_is_sent(reach))
        return ()
    recipients: list[RecipientSpec] = []
    for index, written in enumerate(table.recipients):
        at = (*place, "recipients", index)
        try:
            recipient = recipient_of(written)
            if reach:
                check_reach(recipient, reach)
        except BadRecipient as error:
            source.error(at, str(error))
            continue
        if recipient in recipients:
            source.warn(at, f"{recipient_text(recipient)} is listed twice, and is told once. Remove one.")
        else:
            recipients.append(recipient)
    return tuple(recipients)


def _why_nothing_is_sent(reach: Reach) -> str:
    if reach.mstp is None:
        return "the site has no BACnet link on which to tell recipients. Add an [mstp] or a [bacnet_ip] table."
    cure = "Make the bridge a master, add [bacnet_ip], or remove recipients and let the front end poll."
    return f"an MS/TP slave cannot start a message, so it cannot tell recipients. {cure}"


def _check_names(
    source: Source,
    classes: Sequence[PlacedClass],
    members: Sequence[Member],
    names: Mapping[tuple[int | None, str], str],
) -> None:
    """The bridge's own device has every class, and a virtual device those that its points use."""
    copies = dict.fromkeys((member.notification_class, member.device) for member in members)
    taken = dict(names)
    for place, spec in classes:
        devices = [None, *(device for instance, device in copies if instance == spec.instance)]
        holders = [taken[device, spec.name] for device in devices if (device, spec.name) in taken]
        if holders:
            cause = f'notification class {spec.instance} is named "{spec.name}", and so is {holders[0]}.'
            source.error((*place, "name"), f"{cause} Object names must differ.")
        taken.setdefault((None, spec.name), f"class {spec.instance}")


def _warn_of_no_recipient(
    source: Source, classes: Mapping[int, PlacedClass], members: Sequence[Member], reach: Reach
) -> None:
    for instance, count in Counter(member.notification_class for member in members).items():
        place, spec = classes[instance]
        if spec.recipients:
            continue
        if not reach.can_send:
            cure = "The bridge has no link on which it can start a message, so the front end must poll for them."
        elif place[0] == CLASS_TABLES:
            cure = 'Add recipients = ["device:100"], unless the front end enrols itself.'
        else:
            cure = "Add a [[notification_class]] with recipients, unless the front end enrols itself."
        effect = f"nobody is told of the alarms of its {counted(count, 'point')}"
        source.warn(place, f"notification class {instance} has no recipient, so {effect}. {cure}")
