"""The notifications that are owed, in order, in memory and in the state file. It sends nothing, and has no timer."""

import logging
import time
from collections import OrderedDict, deque
from collections.abc import Iterable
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
from bacbridge.bacnet.services.notifications.shelf import Shelf
from bacbridge.points.state import NOTIFICATIONS
from bacbridge.store.store import Store

log = logging.getLogger(__name__)


# The queue's limits. The first takes 10,000 points going to fault, to normal and into alarm again.
MAX_NOTIFICATIONS = 30_000
MAX_OCTETS = 8_000_000  # as the state file holds them

_FRAMING = 56  # octets of an entry in the state file, beside its three long fields

Device = int | None  # a virtual device's instance, or None for the bridge's own


class Account(NamedTuple):
    """One class of one of our devices, and an addressee to whom it owes notifications."""

    device: Device
    notification_class: int
    addressee: Addressee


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
        self.audience = audience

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

    def accounts(self) -> list[Account]:
        """Those in which it is still owed."""
        entry = self.entry
        return [Account(entry.device, entry.notification_class, each) for each in self.audience.members]


class Ledger:
    """Each notification is held once, and stands in the queue of each account in which it is owed.

    A target has several accounts, so that a device which may not speak, or a class that has lost it, holds up no other.
    """

    def __init__(self, store: Store) -> None:
        self.shelf: Shelf[Entry] = Shelf(store, NOTIFICATIONS, Entry)
        self._audiences = Audiences(store)
        self._all: OrderedDict[int, Notification] = OrderedDict()  # by number, oldest first
        self._queues: dict[Target, dict[Account, deque[Notification]]] = {}  # none is empty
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

    def owed_to(self, target: Target) -> dict[Account, int]:
        return {account: len(queue) for account, queue in self._queues.get(target, {}).items()}

    def oldest(self, account: Account) -> Notification | None:
        queue = self._queues.get(account.addressee.target, {}).get(account)
        return queue[0] if queue else None

    def heads(self, target: Target) -> list[tuple[Account, Notification]]:
        """The oldest in each of a target's accounts, oldest first."""
        heads = [(account, queue[0]) for account, queue in self._queues.get(target, {}).items()]
        return sorted(heads, key=lambda head: (head[1].number, head[0].addressee.process))

    def add(self, device: Device, notification_class: int, content: Content, members: Iterable[Addressee]) -> None:
        audience = self._audiences.take(members)
        priority, before_text, text, after_text = content
        entry = Entry(audience.key, device, notification_class, priority, before_text.hex(), text, after_text.hex())
        self._enter(Notification(self._next_number, entry, audience))
        self._next_number += 1

    def settle(self, account: Account) -> None:
        """Take the oldest off an account."""
        notification = self._dequeue(account)
        before = notification.audience
        members = before.members - {account.addressee}
        if not members:
            self._forget(notification)
            return
        notification.audience = self._audiences.take(members)
        notification.entry = notification.entry._replace(audience=notification.audience.key)
        self.shelf.put(notification.key, notification.entry)
        self._audiences.give_back(before)

    def drop_oldest(self) -> list[Account]:
        """Returns the accounts in which it was still owed."""
        oldest = next(iter(self._all.values()))
        accounts = oldest.accounts()
        for account in accounts:
            self._dequeue(account)
        self._forget(oldest)
        return accounts

    def _dequeue(self, account: Account) -> Notification:
        target = account.addressee.target
        queues = self._queues[target]
        queue = queues[account]
        notification = queue.popleft()
        if not queue:
            del queues[account]
        if not queues:
            del self._queues[target]
        return notification

    def _forget(self, notification: Notification) -> None:
        del self._all[notification.number]
        self._octets -= notification.octets
        self.shelf.put(notification.key, None)
        self._audiences.give_back(notification.audience)

    def _load(self) -> None:
        audiences = self._audiences.stored()
        numbered = {}
        for key, entry in self.shelf.load().items():
            if _is_number(key) and audiences.get(entry.audience):
                numbered[int(key)] = entry
            else:
                log.warning("a notification in the state file is damaged, and is dropped: %r", entry.text)
                self.shelf.put(key, None)
        for number in sorted(numbered):
            entry = numbered[number]
            audience = self._audiences.take(audiences[entry.audience])
            if audience.key != entry.audience:
                entry = entry._replace(audience=audience.key)
            self._enter(Notification(number, entry, audience))
        self._audiences.forget_unused()

    def _enter(self, notification: Notification) -> None:
        self._all[notification.number] = notification
        self._octets += notification.octets
        self.shelf.put(notification.key, notification.entry)
        for account in notification.accounts():
            queues = self._queues.setdefault(account.addressee.target, {})
            queue = queues.get(account)
            if queue is None:
                queue = queues[account] = deque()
            queue.append(notification)


def _is_number(key: str) -> bool:
    return key.isdecimal() and len(key) < 20 and str(int(key)) == key
