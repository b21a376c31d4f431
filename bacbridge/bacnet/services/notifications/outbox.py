"""The outbox, which keeps each event notification until each of its recipients has it.

WHAT IS OWED. An event is owed to each destination of its class that takes it when it happens. It is encoded once, and
`ledger.py` holds it, in memory and in the state file, until the last of them has it. Past the ledger's limits the
oldest go. `shelf.py` keeps a long queue from being rewritten at each save.

A CRASH. Sending does not wait for the disk, so a crash may undo an event that a recipient has had. To keep that rare,
an event after a quiet time starts its save at once. What was confirmed just before a crash may come again.

WHO SENDS IT. Each recipient has one `courier.py`, however many classes and devices owe it something. So it gets them in
the order in which they happened, a dead one holds up no other, and it costs the trunk one try at a time. `locator.py`
finds its address, and `lanes.py` keeps all the couriers together to a small share of each link's queue.

A DEVICE'S STATE. DeviceCommunicationControl holds one device's notifications, and the other devices' pass them. A
device that is silent with its PLC still sends, since its faults are the news. What a device owes when a reload removes
it is sent by the bridge's own device, under the old one's identifier.

A CHANGE OF THE LIST. Front ends register again by leaving the list and joining it. So what a class owes a recipient
that it does not list, with that process identifier, is held for KEEP_UNLISTED and only then dropped. A class that has
gone has the same time in which to deliver what it owes.
"""

import asyncio
import logging
from collections import Counter, defaultdict
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from bacbridge.bacnet.encoding import tags
from bacbridge.bacnet.encoding.identifiers import object_identifier
from bacbridge.bacnet.network.address import Address
from bacbridge.bacnet.objects.destinations import Destination
from bacbridge.bacnet.objects.device import DEVICE
from bacbridge.bacnet.objects.notification_class import NotificationClass
from bacbridge.bacnet.services.notifications import ledger
from bacbridge.bacnet.services.notifications.audiences import Addressee, Target
from bacbridge.bacnet.services.notifications.content import Content
from bacbridge.bacnet.services.notifications.courier import Courier, Post
from bacbridge.bacnet.services.notifications.lanes import Lane
from bacbridge.bacnet.services.notifications.ledger import Account, Device, Ledger
from bacbridge.bacnet.services.notifications.locator import GLOBAL, Locator
from bacbridge.bacnet.services.presence import Presence
from bacbridge.bacnet.transport.address_cache import AddressCache
from bacbridge.bacnet.transport.requester import Requester
from bacbridge.datalink.interface import Trouble
from bacbridge.datalink.registry import links_of
from bacbridge.events.event import Event
from bacbridge.site.spec import Site
from bacbridge.store.store import Store

log = logging.getLogger(__name__)

SAVE_AFTER = 0.75  # seconds from a change to its save, which all the changes meanwhile share
KEEP_UNLISTED = 600.0  # seconds

_List = dict[Addressee, list[Destination]]


class RecipientReport(NamedTuple):
    """How one recipient stands."""

    name: str
    owed: int
    unreachable_since: float | None  # on the event loop's clock
    why: Trouble | None  # if it is unreachable
    dropped: int  # since the start: pushed out of a full queue, or refused by the recipient


class Outbox:
    """All the devices share one. It is the `Outlet` of their classes."""

    def __init__(self, store: Store, requester: Requester, addresses: AddressCache) -> None:
        self.sent = 0  # since the start, counted for each recipient
        self.dropped = 0
        self.is_full = False  # from the first that is pushed out, until half of the room is free
        self._store = store
        self._loop = asyncio.get_running_loop()
        self._ledger = Ledger(store)
        self._lanes: defaultdict[str, Lane] = defaultdict(Lane)
        self._locator = Locator(addresses, self._lanes)
        self._post = Post(
            self._ledger, self._locator, self._lanes, requester, self._sender_for, self._addressee_for, self._settled
        )
        self._link_names: list[str] = []  # of the links on which we may initiate
        self._senders: dict[Device, Presence] = {}
        self._lists: defaultdict[Device, dict[int, _List]] = defaultdict(dict)  # by device, and then by class
        self._unlisted: dict[Account, asyncio.TimerHandle] = {}  # each timer drops what is owed
        self._couriers: dict[Target, Courier] = {}
        self._dropped: Counter[Target] = Counter()
        self._tidying: asyncio.Handle | None = None
        self._saving: asyncio.TimerHandle | None = None
        self._hurried_at = -inf  # when an event last started a save at once
        for target in self._ledger.targets:
            self._courier(target)

    @property
    def owed(self) -> int:
        """The events that somebody has yet to get."""
        return len(self._ledger)

    def report(self) -> list[RecipientReport]:
        """Each recipient that is owed something, or has lost something. One that has left the list is owed nothing."""
        reports = []
        for target, courier in self._couriers.items():
            accounts = self._ledger.owed_to(target)
            owed = sum(count for account, count in accounts.items() if self._addressee_for(account))
            since = courier.pace.unreachable_since if owed else None
            why = None if since is None else courier.why
            if owed or self._dropped[target]:
                reports.append(RecipientReport(str(target), owed, since, why, self._dropped[target]))
        return sorted(reports, key=lambda each: each.name)

    def address_bindings(self) -> bytes:
        """Device_Address_Binding: where the devices among the recipients were last heard from."""
        instances = {target.recipient.device for target in self._listed_targets()}
        bindings = b""
        for instance in sorted(each for each in instances if each is not None):
            if binding := self._locator.binding_of(instance):
                address = tags.unsigned(binding.address.network) + tags.octets(binding.address.mac)
                bindings += tags.identifier(object_identifier(DEVICE, instance)) + address
        return bindings

    def close(self) -> None:
        """What is owed stays in the store."""
        for courier in self._couriers.values():
            courier.close()
        for lane in self._lanes.values():
            lane.close()
        for handle in self._tidying, self._saving, *self._unlisted.values():
            if handle:
                handle.cancel()
        self._ledger.shelf.close()

    # The devices and their classes.

    def load_device(self, site: Site, device: Device, presence: Presence, classes: Iterable[NotificationClass]) -> None:
        """Follow a device at its start, and at each reload."""
        self._link_names = [link.name for link in links_of(site) if link.initiates]
        self._senders[device] = presence
        if device is None and site.state_file != self._store.path:
            self._ledger.shelf.open_all()  # the state file is about to move
        self._lists[device] = {}
        for source in classes:
            source.outlet = self
            self.follow(source)
        self._tidy_soon()

    def remove_device(self, device: int) -> None:
        self._senders.pop(device, None)
        self._lists.pop(device, None)
        self._tidy_soon()

    def follow(self, source: NotificationClass) -> None:
        self._lists[source.virtual_instance][source.instance] = self._list_of(source)
        self._tidy_soon()

    def owe(self, source: NotificationClass, event: Event) -> None:
        listed = self._lists[source.virtual_instance].get(source.instance) or self._list_of(source)
        addressees = [
            addressee
            for addressee, destinations in listed.items()
            if any(each.takes(event.transition, event.stamp) for each in destinations)
        ]
        if not addressees:
            return
        content = Content.of(event, source.priorities[event.transition])
        self._ledger.add(source.virtual_instance, source.instance, content, addressees)
        for addressee in addressees:
            courier = self._courier(addressee.target)
            if not courier.is_at_work:
                courier.wake()
        self._keep_within_limits()
        self._save_event()

    def wake(self) -> None:
        """Look again at what can be sent, since a device's state has changed."""
        for courier in self._couriers.values():
            courier.wake()

    # What is heard.

    def heard_from(self, peer: Address) -> None:
        """Note that this peer has sent something. If it is a recipient that does not answer, it may be back."""
        if peer.route:
            self._locator.hear_router(Address(peer.link_name, peer.station), [peer.network])
        if not self._ledger:
            return
        for target, courier in self._couriers.items():
            if courier.is_at_work and self._locator.is_at(target.recipient, peer):
                courier.hear()

    def hear_router(self, router: Address, networks: Iterable[int]) -> None:
        """Take an I-Am-Router-To-Network."""
        networks = set(networks)
        self._locator.hear_router(router, networks)
        for target, courier in self._couriers.items():
            if target.recipient.network in networks:
                courier.hear()

    # For the couriers.

    def _sender_for(self, device: Device) -> Presence:
        return self._senders.get(device) or self._senders[None]

    def _addressee_for(self, account: Account) -> Addressee | None:
        listed = self._lists[account.device].get(account.notification_class)
        if listed is None or account.addressee in listed:
            return account.addressee
        other_way = account.addressee._replace(confirmed=not account.addressee.confirmed)
        return other_way if other_way in listed else None

    def _settled(self, target: Target, delivered: bool) -> None:
        if delivered:
            self.sent += 1
        else:
            self._count_dropped(target)
        self._note_room()
        self._save_soon()

    # Housekeeping.

    def _list_of(self, source: NotificationClass) -> _List:
        """A broadcast cannot be confirmed. A local or a global one goes on every link."""
        listed: _List = {}
        for destination in source.recipients:
            recipient = destination.recipient
            confirmed = destination.confirmed and not recipient.is_broadcast
            on_every_link = recipient.is_broadcast and recipient.network in (0, GLOBAL)
            for link_name in self._link_names if on_every_link else [""]:
                addressee = Addressee(Target(recipient, link_name), destination.process, confirmed)
                listed.setdefault(addressee, []).append(destination)
        return listed

    def _listed_targets(self) -> set[Target]:
        lists = (listed for by_class in self._lists.values() for listed in by_class.values())
        return {addressee.target for listed in lists for addressee in listed}

    def _is_listed(self, account: Account) -> bool:
        return account.notification_class in self._lists[account.device] and self._addressee_for(account) is not None

    def _courier(self, target: Target) -> Courier:
        courier = self._couriers.get(target)
        if courier is None:
            courier = self._couriers[target] = Courier(target, self._post)
            self._locator.seek_router(target.recipient.network)
        return courier

    def _keep_within_limits(self) -> None:
        while self._ledger.share_used > 1:
            if not self.is_full:
                self.is_full = True
                limits = f"{ledger.MAX_NOTIFICATIONS:,} notifications or {ledger.MAX_OCTETS // 10**6} MB"
                log.warning("the queue of notifications is at its limit of %s, so the oldest are dropped", limits)
            for account in self._ledger.drop_oldest():
                self._count_dropped(account.addressee.target)

    def _count_dropped(self, target: Target) -> None:
        self.dropped += 1
        self._dropped[target] += 1

    def _note_room(self) -> None:
        if self.is_full and self._ledger.share_used <= 0.5:
            self.is_full = False
            log.info("the queue of notifications has room again")

    def _tidy_soon(self) -> None:
        """Once, after all the devices of a reload."""
        if self._tidying is None:
            self._tidying = self._loop.call_soon(self._tidy)

    def _tidy(self) -> None:
        """Follow the lists, and forget the recipients that are neither listed nor owed anything."""
        self._tidying = None
        self._time_unlisted()
        for target in self._couriers.keys() - self._listed_targets() - set(self._ledger.targets):
            self._couriers.pop(target).close()
            self._dropped.pop(target, None)
        self._locator.keep_routers({target.recipient.network for target in self._couriers})
        self._note_room()
        self.wake()

    def _time_unlisted(self) -> None:
        accounts = (account for target in self._ledger.targets for account in self._ledger.owed_to(target))
        unlisted = {account for account in accounts if not self._is_listed(account)}
        for account in self._unlisted.keys() - unlisted:
            self._unlisted.pop(account).cancel()
        for account in unlisted - self._unlisted.keys():
            self._unlisted[account] = self._loop.call_later(KEEP_UNLISTED, self._drop, account)

    def _drop(self, account: Account) -> None:
        del self._unlisted[account]
        target = account.addressee.target
        count = 0
        while self._ledger.oldest(account):
            self._ledger.settle(account)
            count += 1
        if count:
            words = "%s is no recipient of NC%d, so %d notifications are dropped"
            log.warning(words, target, account.notification_class, count)
        self._save_soon()
        self._tidy_soon()

    def _save_event(self) -> None:
        if self._loop.time() >= self._hurried_at + SAVE_AFTER:
            self._hurried_at = self._loop.time()
            self._loop.call_soon(self._store.save_soon)  # whose work begins a turn after the couriers'
        self._save_soon()

    def _save_soon(self) -> None:
        if self._saving is None:
            self._saving = self._loop.call_later(SAVE_AFTER, self._save)

    def _save(self) -> None:
        self._saving = None
        self._store.save_soon()
