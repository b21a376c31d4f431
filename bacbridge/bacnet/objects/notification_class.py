"""The Notification Class object, which gives events their priorities and their recipients."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from bacbridge.bacnet.encoding import decode, tags
from bacbridge.bacnet.encoding.failures import Error, Reject
from bacbridge.bacnet.encoding.identifiers import instance_of, object_identifier
from bacbridge.bacnet.objects.base import Host, Object
from bacbridge.bacnet.objects.destinations import Destination, decode_destinations
from bacbridge.bacnet.objects.lists import ListOf
from bacbridge.bacnet.objects.properties import Property, Write, array, decode_short_text, tables
from bacbridge.bacnet.objects.settings import logged
from bacbridge.datalink.registry import links_of
from bacbridge.site.alarms.spec import MAX_RECIPIENTS, TRANSITIONS, NotificationClassSpec

if TYPE_CHECKING:
    from bacbridge.events.event import Event

NOTIFICATION_CLASS = 15  # the object type
LEAST_URGENT = 255


class Outlet(Protocol):
    """Where the classes of a running device send their events."""

    def owe(self, source: "NotificationClass", event: "Event") -> None:
        """Owe a notification to each of the class's destinations that takes the event."""

    def follow(self, source: "NotificationClass") -> None:
        """Take the class's Recipient_List, which may have changed."""


class NotificationClass(Object):
    """One class in one device. A virtual device's copy of a class is written and stored by itself."""

    named_by_site = False

    # The settings in force. Each set of three is in the order of TRANSITIONS.
    priorities: tuple[int, ...]
    ack_required: tuple[bool, ...]
    recipients: tuple[Destination, ...]
    description: str

    def __init__(self, identifier: int) -> None:
        super().__init__(identifier)
        self.instance = instance_of(identifier)
        self.outlet: Outlet | None = None  # an export has none

    @classmethod
    def declared(cls, host: Host) -> dict[int, NotificationClassSpec]:
        specs = host.site.classes_of(host.virtual_instance)
        return {object_identifier(NOTIFICATION_CLASS, spec.instance): spec for spec in specs}

    def load(self, host: Host, spec: NotificationClassSpec) -> None:
        self.name = spec.name
        self.tables = _TABLES
        self.virtual_instance = host.virtual_instance
        self._state = host.context.table.state
        self._can_send = any(link.initiates for link in links_of(host.site))
        self._site_values: dict[str, Any] = {
            "priorities": spec.priorities,
            "ack_required": spec.ack_required,
            "recipients": tuple(Destination.of_site(each) for each in spec.recipients),
            "description": "",
        }
        for name in _SETTINGS:
            self._take_stored(name)

    def notify(self, event: "Event") -> None:
        """Have its recipients told of a transition or an acknowledgement."""
        if self.outlet and self.recipients:
            self.outlet.owe(self, event)

    async def write_priority(self, write: Write) -> None:
        if write.array_index is not None:
            elements = _priority_elements(self)
            elements[write.array_index - 1] = tags.unsigned(decode.unsigned(write.value))
            write = write._replace(value=b"".join(elements))
        await self.write_setting(write, "priorities")

    async def write_recipients(self, write: Write) -> None:
        if write.value and not self._can_send:
            raise Error("property", "write-access-denied", "a slave cannot send notifications")
        await self.write_setting(write, "recipients")

    async def write_setting(self, write: Write, name: str) -> None:
        setting = _SETTINGS[name]
        value = setting.decode(write.value)
        stored = setting.encode(value).hex()
        device = f" of device {self.virtual_instance}" if self.virtual_instance is not None else ""
        with logged(write, f"NC{self.instance}{device} {setting.title} = {setting.show(value)}"):
            try:
                await self._state.keep_setting(self._key(name), stored, self._site_value(name), self.virtual_instance)
            finally:
                self._take_stored(name)
                if self.outlet:
                    self.outlet.follow(self)

    def _take_stored(self, name: str) -> None:
        stored = self._state.setting(self._key(name), self._site_value(name), self.virtual_instance)
        try:
            value = _SETTINGS[name].decode(bytes.fromhex(stored))
        except (ValueError, Error, Reject):  # the state file has been edited
            value = self._site_values[name]
        setattr(self, name, value)

    def _key(self, name: str) -> str:
        return f"NC{self.instance}.{_SETTINGS[name].title.lower()}"

    def _site_value(self, name: str) -> str:
        return _SETTINGS[name].encode(self._site_values[name]).hex()


class _Setting(NamedTuple):
    """A property that a client may write. The state file holds its encoded value, in hexadecimal."""

    title: str
    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Any]  # raises Error
    show: Callable[[Any], str] = repr  # for the log


def _encode_priorities(priorities: tuple[int, ...]) -> bytes:
    return b"".join(map(tags.unsigned, priorities))


def _decode_priorities(value: bytes) -> tuple[int, ...]:
    priorities = tuple(decode.list_of(decode.unsigned, value))
    if len(priorities) != len(TRANSITIONS) or max(priorities) > LEAST_URGENT:
        raise Error("property", "value-out-of-range", f"Priority is three numbers from 0 to {LEAST_URGENT}")
    return priorities


def _priority_elements(subject: NotificationClass) -> list[bytes]:
    return [tags.unsigned(priority) for priority in subject.priorities]


def _encode_recipients(recipients: tuple[Destination, ...]) -> bytes:
    return b"".join(each.encode() for each in recipients)


def _decode_recipients(value: bytes) -> tuple[Destination, ...]:
    recipients = tuple(decode_destinations(value))
    if len(recipients) > MAX_RECIPIENTS:
        raise Error("resources", "no-space-to-write-property", f"a class has at most {MAX_RECIPIENTS} recipients")
    return recipients


def _show_recipients(recipients: tuple[Destination, ...]) -> str:
    return "[" + ", ".join(str(each.recipient) for each in recipients) + "]"


def _split_recipients(subject: NotificationClass, value: bytes) -> Iterator[bytes]:
    return (each.encode() for each in decode_destinations(value))


# By the attributes that hold them.
_SETTINGS = {
    "priorities": _Setting("Priority", _encode_priorities, _decode_priorities),
    "ack_required": _Setting("Ack_Required", tags.flags, partial(decode.flags, size=len(TRANSITIONS))),
    "recipients": _Setting("Recipient_List", _encode_recipients, _decode_recipients, _show_recipients),
    "description": _Setting("Description", tags.text, decode_short_text),
}

_TABLES = tables(
    [
        Property(
            "description",
            lambda subject: tags.text(subject.description),
            required=False,
            write=partial(NotificationClass.write_setting, name="description"),
        ),
        Property("notification-class", lambda subject: tags.unsigned(subject.instance)),
        array("priority", _priority_elements, write=NotificationClass.write_priority),
        Property(
            "ack-required",
            lambda subject: tags.flags(subject.ack_required),
            write=partial(NotificationClass.write_setting, name="ack_required"),
        ),
        Property(
            "recipient-list",
            lambda subject: _encode_recipients(subject.recipients),
            write=NotificationClass.write_recipients,
            list_of=ListOf(_split_recipients, MAX_RECIPIENTS),
        ),
    ]
)
