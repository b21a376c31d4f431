"""The notifications that are owed, in order, in memory and in the state file. It sends nothing, and has no timer."""

import logging
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, NamedTuple

from pydantic import Field

from bacbridge.bacnet.services.notifications.audiences import (
    Addressee,
    Audience,
    Audiences,
    Hexadecimal,
    Instance,
    Target,
)
from bacbridge.bacnet.services.notifications.content import Content
from bacbridge.store.section import Section
from bacbridge.store.store import Store

log = logging.getLogger(__name__)

SECTION = "notifications"

# The queue's limits. The first takes 10,000 points going to fault, to normal and into alarm again.
MAX_NOTIFICATIONS = 30_000
MAX_OCTETS = 8_000_000  # in the state file, a quarter of what that may hold

_FRAMING = 56  # octets of an entry in the state file, beside its three long fields

Device = int | None  # a virtual device's instance, or None for the bridge's own
Members = frozenset[Addressee]


class Entry(NamedTuple):
    """A notification as the state file holds it, under its number. It is a JSON array, which is quick to save."""

    audience: str  # its key
    device: Instance | None
    notification_class: int
    priority: Annotated[int, Field(ge=0, le=255)]
    before_text: Hexadecimal
    text: str
    after_text: Hexadecimal


class Notification:
    """An event that somebody is still owed."""

    __slots__ = ("audience", "entry", "key", "number")

    def __init__(self, number: int, entry: Entry, audience: Audience) -> None:
        self.number = number
        self.key = str(number)
        self.entry = entry
        self.audience: Audience | None = audience  # None once it is owed to nobody

    @property
    def content(self) -> Content:
        entry = self.entry
        return Content(entry.priority, bytes.fromhex(entry.before_text), entry.text, bytes.fromhex(entry.after_text))

    @property
    def octets(self) -> int:
        """The most that it takes in the state file, where a quotation mark or a backslash takes two."""
        entry = self.entry
        text = len(entry.text.encode()) + entry.text.count('"') + entry.text.count("\\")
        return _FRAMING + len(entry.before_text) + text + len(entry.after_text)

    def addressees(self, target: Target) -> list[Addressee]:
        """The ways in which this target is still to be told."""
        return self.audience.by_target.get(target, []) if self.audience else []


class Ledger:
    """Each notification is held once, and stands in the queue of each target that is owed it.

    A target has a queue for each of our devices, so that a device which may not speak holds up no other.
    """

    def __init__(self, store: Store) -> None:
        self._section: Section[Entry] = store.section(SECTION, Entry)
        self._audiences = Audiences(store)
        self._all: OrderedDict[int, Notification] = OrderedDict()  # by number, oldest first
        self._queues: dict[Target, dict[Device, deque[Notification]]] = {}
        self._octets = 0
        self._load()
        # A state file that appears late is merged by key, so a run must not use the numbers of an earlier one.
        self._next_number = max(next(reversed(self._all), 0) + 1, time.time_ns() // 1000)

    def __len__(self) -> int:
        return len(self._all)

    @property
    def targets(self) -> list[Target]:
        """Those that are owed something."""
        return list(self._queues)

    @property
    def share_used(self) -> float:
        """Of the nearer of the two limits."""
        return max(len(self._all) / MAX_NOTIFICATIONS, self._octets / MAX_OCTETS)

    def owed_to(self, target: Target) -> int:
        return sum(map(len, self._queues.get(target, {}).values()))

    def first(self, target: Target, may_speak: Callable[[Device], bool]) -> Notification | None:
        """The oldest that is owed to this target by a device that may speak."""
        heads = (queue[0] for device, queue in self._queues.get(target, {}).items() if may_speak(device))
        return min(heads, key=lambda each: each.number, default=None)

    def add(self, device: Device, notification_class: int, content: Content, members: Iterable[Addressee]) -> Audience:
        audience = self._audiences.take(members)
        priority, before_text, text, after_text = content
        entry = Entry(audience.key, device, notification_class, priority, before_text.hex(), text, after_text.hex())
        self._enter(Notification(self._next_number, entry, audience), audience)
        self._next_number += 1
        return audience

    def settle(self, notification: Notification, addressee: Addressee) -> None:
        """Owe it to this addressee no more."""
        if addressee not in notification.addressees(addressee.target):
            return
        assert notification.audience
        self._address(notification, notification.audience.members - {addressee})
        if not notification.addressees(addressee.target):
            self._leave_queue(notification, addressee.target)

    def drop_oldest(self) -> list[Target]:
        """Returns those that were still owed it."""
        oldest = next(iter(self._all.values()))
        assert oldest.audience
        targets = list(oldest.audience.by_target)
        self._address(oldest, ())
        for target in targets:
            self._leave_queue(oldest, target)
        return targets

    def drop_all(self, target: Target) -> None:
        for device in list(self._queues.get(target, {})):
            self._change(device, self._queues[target][device], lambda members: _without(target, members))

    def revise(self, device: Device, notification_class: int, listed: Collection[Addressee]) -> dict[Target, int]:
        """Make what a class owes agree with its list. Returns how many each target that it has lost was owed."""
        of_device = set().union(*(queues.get(device, ()) for queues in self._queues.values()))
        of_class = [each for each in of_device if each.entry.notification_class == notification_class]
        return self._change(device, of_class, lambda members: _as_listed(members, listed))

    def _load(self) -> None:
        audiences = self._audiences.stored()
        numbered = {}
        for key, entry in list(self._section.items()):
            if _is_number(key) and audiences.get(entry.audience):
                numbered[int(key)] = entry
            else:
                log.warning("a notification in the state file is damaged, and is dropped: %r", entry.text)
                self._section.put(key, None)
        for number in sorted(numbered):
            entry = numbered[number]
            audience = self._audiences.take(audiences[entry.audience])
            if audience.key != entry.audience:
                entry = entry._replace(audience=audience.key)
            self._enter(Notification(number, entry, audience), audience)
        self._audiences.forget_unused()

    def _enter(self, notification: Notification, audience: Audience) -> None:
        self._all[notification.number] = notification
        self._octets += notification.octets
        self._section.put(notification.key, notification.entry)
        device = notification.entry.device
        for target in audience.by_target:
            try:
                self._queues[target][device].append(notification)
            except KeyError:
                self._queues.setdefault(target, {})[device] = deque([notification])

    def _change(
        self, device: Device, notifications: Iterable[Notification], change: Callable[[Members], Members]
    ) -> dict[Target, int]:
        """Give some of a device's notifications other audiences. Returns how many have left each target's queue."""
        lost: set[Target] = set()
        for audience, group in _by_audience(notifications).items():
            members = change(audience.members)
            if members != audience.members:
                lost |= audience.by_target.keys() - {each.target for each in members}
                for notification in group:
                    self._address(notification, members)
        dropped = {}
        for target in lost:
            queue = self._queues[target][device]
            kept = deque(each for each in queue if each.audience and target in each.audience.by_target)
            dropped[target] = len(queue) - len(kept)
            self._queues[target][device] = kept
            self._forget_if_empty(target, device)
        return dropped

    def _address(self, notification: Notification, members: Collection[Addressee]) -> None:
        before = notification.audience
        assert before
        if members:
            notification.audience = self._audiences.take(members)
            notification.entry = notification.entry._replace(audience=notification.audience.key)
            self._section.put(notification.key, notification.entry)
        else:
            notification.audience = None
            del self._all[notification.number]
            self._octets -= notification.octets
            self._section.put(notification.key, None)
        self._audiences.give_back(before)

    def _leave_queue(self, notification: Notification, target: Target) -> None:
        device = notification.entry.device
        self._queues[target][device].remove(notification)
        self._forget_if_empty(target, device)

    def _forget_if_empty(self, target: Target, device: Device) -> None:
        queues = self._queues[target]
        if not queues[device]:
            del queues[device]
        if not queues:
            del self._queues[target]


def _by_audience(notifications: Iterable[Notification]) -> dict[Audience, list[Notification]]:
    groups: dict[Audience, list[Notification]] = {}
    for each in notifications:
        assert each.audience
        groups.setdefault(each.audience, []).append(each)
    return groups


def _without(target: Target, members: Members) -> Members:
    return frozenset(each for each in members if each.target != target)


def _as_listed(members: Members, listed: Collection[Addressee]) -> Members:
    """Those that are still listed. One that has only changed between confirmed and unconfirmed is told the new way."""
    kept = set()
    for each in members:
        if each in listed:
            kept.add(each)
        elif (changed := each._replace(confirmed=not each.confirmed)) in listed:
            kept.add(changed)
    return frozenset(kept)


def _is_number(key: str) -> bool:
    return key.isdecimal() and len(key) < 20 and str(int(key)) == key
