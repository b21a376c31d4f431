"""What the handler of a service has to work with."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bacbridge.bacnet.objects.database import Database
from bacbridge.bacnet.services.control import Control
from bacbridge.bacnet.services.cov import subscriptions
from bacbridge.bacnet.services.cov.notifier import Notifier
from bacbridge.bacnet.services.cov.roll_call import RollCall
from bacbridge.bacnet.services.cov.subscriptions import Subscriptions
from bacbridge.bacnet.services.presence import Presence
from bacbridge.bacnet.services.reads import MultipleReads
from bacbridge.bacnet.services.write_requests import WriteRequests
from bacbridge.bacnet.services.writes import Writes
from bacbridge.bacnet.transport.address_cache import AddressCache
from bacbridge.bacnet.transport.machine import TransactionMachine
from bacbridge.bacnet.transport.quota import Quota
from bacbridge.bacnet.transport.responder import Responder
from bacbridge.points.state import NOTIFICATIONS
from bacbridge.site.spec import Site
from bacbridge.store.store import Store

if TYPE_CHECKING:
    from bacbridge.bacnet.services.notifications.outbox import Outbox


class ApplicationLayer:
    """The parts that all devices share, so that tables and queues are bounded in total however many there are."""

    def __init__(self) -> None:
        self.transactions = TransactionMachine()
        self.addresses: AddressCache | None = None  # a site that looks for no device keeps no I-Am
        self.outbox: Outbox | None = None  # a site without alarms has none
        self.reads = MultipleReads()
        self.write_requests = WriteRequests(self.transactions.refusals)
        self.notifier = Notifier(self.transactions.requester)
        self.roll_call = RollCall(self.notifier)
        self.subscription_quota = Quota(subscriptions.MAX_IN_ALL)

    def address_cache(self) -> AddressCache:
        """The one address cache. It is made when it is first asked for, and hears each I-Am from then on."""
        if self.addresses is None:
            self.addresses = AddressCache()
        return self.addresses

    def outbox_for(self, site: Site, store: Store) -> "Outbox | None":
        """The one outbox. It is made once the site has a class, or the store holds a notification that is owed."""
        if self.outbox is None and (site.notification_classes or store.has_unowned(NOTIFICATIONS)):
            from bacbridge.bacnet.services.notifications.outbox import Outbox

            self.outbox = Outbox(store, self.transactions.requester, self.address_cache())
        return self.outbox

    def close(self) -> None:
        if self.outbox:
            self.outbox.close()
        self.roll_call.close()
        self.notifier.close()
        self.transactions.close()


@dataclass(frozen=True, slots=True)
class ServiceContext:
    """The parts of the one device that a request is for."""

    layer: ApplicationLayer
    presence: Presence
    database: Database
    responder: Responder
    control: Control
    subscriptions: Subscriptions
    writes: Writes
